import streamlit as st

from pages.widgets.autosave import offer_autosave, offer_kept_work
from pages.widgets.binding import act, queued
from pages.widgets.frame import open_page
from pages.widgets.intake import offer_any_files
from ssmimpute.workspace import opening
from ssmimpute.workspace.demos import demos

visit = open_page("start", "SSMimpute")
st.markdown(
    "See how one participant has been, what goes with their mood, **when that changed**, and what the **missing days** "
    "probably looked like."
)

offer_kept_work(visit)

own, demo = st.columns([3, 2], border=True)
with own:
    st.markdown("#### Open your files")
    offer_any_files(visit, "One file or several. The app works out what each is.")
    st.markdown(
        "- **A study's export** as it comes: CSV, Excel, SPSS, Stata, R, Parquet, or Beiwe's surveys\n"
        "- **More of the same participant:** sleep or calls, a table of events, a model file\n"
        "- **A saved analysis or cohort,** and with it next month's export\n"
        "- **A whole cohort:** a file for each participant, or a zip of them"
    )
with demo:
    st.markdown("#### Or see a finished analysis")
    st.write("A synthetic participant, followed for two years through a relapse, with 164 of 708 days missing.")
    if st.button("Show the demo analysis", type="primary", on_click=queued(act(opening.open_demo, demos()[0]))):
        visit.destination = "findings"
        st.rerun()
    st.page_link("pages/data.py", label="Other demo participants", icon=":material/person:")
    st.page_link("pages/cohort.py", label="A demo cohort, or one long file", icon=":material/groups:")

steps = {
    "Data": "Check that the file was read right.",
    "Model": "Click to let an effect drift or jump.",
    "Findings": "Read or present how they have been.",
    "Report": "Take away one page, and save the work.",
}
for number, (column, (title, text)) in enumerate(zip(st.columns(len(steps)), steps.items(), strict=True), start=1):
    column.markdown(f"**{number}. {title}**  \n{text}")
with st.container(horizontal=True, vertical_alignment="center"):
    offer_autosave(visit)
    st.caption(
        "Your data stay on this computer. Without this switch, nothing is written to disk unless you download it."
    )
