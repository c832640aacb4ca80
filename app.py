"""The Streamlit entry: navigation, nothing else."""

import streamlit as st

if __name__ == "__main__":
    # An emoji, because a Material icon on the tab would be fetched from Google.
    st.set_page_config(page_title="SSMimpute", page_icon="📈", layout="wide", initial_sidebar_state=230)
    st.sidebar.caption("Data stay on this computer.")  # The menu folds only above other content.
    st.navigation(
        {
            "": [
                st.Page("pages/start.py", title="Start", icon=":material/home:", default=True),
                st.Page("pages/data.py", title="Data", icon=":material/table:"),
                st.Page("pages/model.py", title="Model", icon=":material/tune:"),
                st.Page("pages/findings.py", title="Findings", icon=":material/lightbulb:"),
                st.Page("pages/report.py", title="Report", icon=":material/description:"),
                st.Page("pages/saving.py", title="Save and update", icon=":material/save:"),
                st.Page("pages/cohort.py", title="Cohort", icon=":material/groups:"),
            ],
            "Look closer": [
                st.Page("pages/coefficients.py", title="Coefficients", icon=":material/show_chart:"),
                st.Page("pages/imputation.py", title="Imputation", icon=":material/healing:"),
                st.Page("pages/events.py", title="Clinical events", icon=":material/event:"),
                st.Page("pages/checks.py", title="Checks", icon=":material/fact_check:"),
                st.Page("pages/sensitivity.py", title="Missing days", icon=":material/swap_vert:"),
            ],
            "For experts": [
                st.Page("pages/change_points.py", title="Change points", icon=":material/ads_click:"),
                st.Page("pages/compare_models.py", title="Compare models", icon=":material/leaderboard:"),
                st.Page("pages/compare_methods.py", title="Compare methods", icon=":material/balance:"),
                st.Page("pages/simulation.py", title="Simulation", icon=":material/casino:"),
            ],
        },
        expanded=12,  # The experts' pages start folded away.
    ).run()
