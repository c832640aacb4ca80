"""The Streamlit entry: navigation, nothing else."""

import streamlit as st

if __name__ == "__main__":
    # An emoji, because a Material icon on the tab would be fetched from Google.
    st.set_page_config(page_title="SSMimpute", page_icon="📈", layout="wide")
    pages = [
        st.Page("pages/start.py", title="Start", default=True),
        st.Page("pages/data.py", title="Data"),
        st.Page("pages/model.py", title="Model"),
        st.Page("pages/findings.py", title="Findings"),
        st.Page("pages/imputation.py", title="Imputation"),
        st.Page("pages/checks.py", title="Checks"),
        st.Page("pages/cohort.py", title="Cohort"),
        st.Page("pages/report.py", title="Report"),
        st.Page("pages/simulation.py", title="Simulation"),
    ]
    st.navigation(pages, position="top").run()
