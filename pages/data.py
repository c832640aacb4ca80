from functools import partial

import streamlit as st

from pages.widgets.binding import mirror, on_input
from pages.widgets.frame import open_page, show_figure, show_warnings
from pages.widgets.reading import ask_about_codes, ask_about_file, ask_about_people, choose_participant
from pages.widgets.text import literal
from ssmimpute import SSMImputeError, figures
from ssmimpute.data.missingness import Gaps
from ssmimpute.demos import demos
from ssmimpute.model import editing
from ssmimpute.wording import counted

visit = open_page("Data")
analysis = visit.analysis

upload, demo = st.columns(2)
upload.file_uploader("Upload a participant's CSV file", **on_input("upload", visit.open_file))
demo.selectbox(
    "Or open a synthetic demo participant",
    demos(),
    index=None,
    format_func=lambda entry: entry.title,
    **mirror("demo", analysis and analysis.demo, visit.open_demo),
)
if analysis is None:
    st.caption(
        "The file needs a header row, a column of dates or day numbers, and a column of numbers for the outcome."
    )
    st.stop()
if analysis.demo:
    demo.caption(analysis.demo.description)

model = analysis.model
measures = [name for name in dict.fromkeys([*analysis.numeric, *model.columns]) if name != model.time]
time, outcome, predictors = st.columns([1, 1, 2])
time.selectbox(
    "Date",
    [name for name in dict.fromkeys([*analysis.times, *analysis.table, model.time]) if name != model.outcome],
    help="A column of dates, or of whole numbers such as study days or years.",
    **mirror("time", model.time, partial(visit.edit, editing.with_time)),
)
outcome.selectbox(
    "Outcome",
    measures,
    help="The score to explain and to impute.",
    **mirror("outcome", model.outcome, partial(visit.edit, editing.with_outcome)),
)
predictors.multiselect(
    "Predictors",
    [name for name in measures if name != model.outcome],
    help="What may go with the outcome. Their lags are chosen on the next page.",
    **mirror("predictors", list(model.predictors), partial(visit.edit, editing.with_predictors)),
)

with st.container():
    choose_participant(visit, analysis)
    try:
        data = analysis.prepared()
    except SSMImputeError as error:
        ask_about_file(visit, analysis, error)
        ask_about_people(visit, analysis, None)
        st.dataframe(analysis.table.head(200), hide_index=True)
        st.stop()
    ask_about_file(visit, analysis)
    show_warnings(data.warnings)
    ask_about_people(visit, analysis, data)
    ask_about_codes(visit, analysis, data)

gaps, calendar = Gaps.of(data.table[model.outcome]), data.calendar
with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(
        f"**{counted(calendar.size, calendar.unit)}**, {calendar.name(0)} to {calendar.name(calendar.size - 1)}. "
        f"{literal(model.outcome)} is missing on **{gaps.days:,} ({gaps.days / calendar.size:.0%})**"
        + (f", shown in grey. The longest gap is {counted(gaps.longest, calendar.unit)}." if gaps.days else "."),
        width="stretch",
    )
    if st.button("Next: the model", type="primary"):
        st.switch_page("pages/model.py")

series, pattern, reading = st.tabs(["Series", "Pattern of gaps", "How the file was read"])
with series:
    show_figure(figures.series(data), "series")
with pattern:
    show_figure(figures.gaps(data), "gaps")
with reading:
    st.text("\n".join(data.log))
    st.dataframe(data.table.set_axis(data.table.index.astype(str)))
