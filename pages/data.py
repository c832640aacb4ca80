from dataclasses import replace

import streamlit as st

from pages.widgets.binding import Mirror, act, edit, tied
from pages.widgets.cohort.model import offer_as_cohort
from pages.widgets.data.auxiliary import offer_auxiliary
from pages.widgets.data.behind import show_series
from pages.widgets.data.columns import choose_columns
from pages.widgets.data.days import edit_days, edit_files, offer_step
from pages.widgets.data.derived import edit_derived
from pages.widgets.data.reading import (
    ask_about_files,
    edit_layout,
    list_answers,
)
from pages.widgets.data.values import edit_values
from pages.widgets.display import show_figure
from pages.widgets.frame import open_page
from pages.widgets.intake import offer_any_files
from pages.widgets.needs import offer_notes, show_warnings
from pages.widgets.questions import ask_first_question
from pages.widgets.text import literal
from ssmimpute import figures
from ssmimpute.basics.phrases import counted, share
from ssmimpute.data.missingness import Gaps
from ssmimpute.model import editing
from ssmimpute.present.naming.display import with_readable_names
from ssmimpute.present.tables.text import gravest_first
from ssmimpute.reading.beiwe.download import CODINGS, SHEET
from ssmimpute.workspace import choosing, opening
from ssmimpute.workspace.demos import demos

visit = open_page("data")
analysis = visit.work.analysis

upload, demo = st.columns(2)
with upload:
    offer_any_files(visit, "Upload a study's export, or any other of its files")
tied(
    demo.selectbox,
    "Or open a synthetic demo participant",
    demos(),
    format_func=lambda entry: entry.title,
    to=Mirror("demo", analysis and analysis.demo, act(opening.open_demo)),
)
if analysis is None:
    st.caption(
        "CSV, Excel, SPSS, Stata, R or Parquet, or Beiwe's raw download. It needs a column of dates or day "
        "numbers, and an outcome in numbers or in fixed words."
    )
    st.stop()
if analysis.demo:
    demo.caption(analysis.demo.description)
else:
    demo.caption(literal(f"Open: {analysis.name}. This page shows the identifier even while it is hidden."))

data, error = analysis.days, analysis.problem
model, survey, sheets = analysis.model, analysis.survey, analysis.files[0].sheets
display = with_readable_names(visit.work.display, model)

several_sheets, several_people = len(sheets) > 1, len(survey.people) > 1
cells = iter(st.columns([*[1] * (several_sheets + several_people), 1, 1.2, 2]))
if several_sheets:
    sheet = Mirror(
        "sheet", SHEET if model.data.sheet in CODINGS else model.data.sheet, act(opening.open_sheet, analysis.files[0])
    )
    tied(next(cells).selectbox, "Sheet", sheets, to=sheet)
if several_people:
    who = model.data.participant
    choice = Mirror("participant", who, act(choosing.choose, "participant"))
    tied(
        next(cells).selectbox,
        "Participant",
        list(dict.fromkeys([*survey.people, *filter(None, [who])])),
        placeholder="Choose one",
        to=choice,
    )
time = model.time or next(iter(survey.times[0]), None)
if data and not model.time:
    time = data._time_column or time
tied(
    next(cells).selectbox,
    "Date",
    [
        name
        for name in dict.fromkeys([*survey.times[0], *analysis.catalogue.tables[0], time])
        if name not in (model.outcome, None)
    ],
    help="A column of dates, or of whole numbers such as study days or years.",
    to=Mirror("time", time, edit(editing.with_time)),
)
choose_columns(survey, model, choosing.edit_model, *cells)

with st.container():
    ask_about_files(analysis, error)
    offer_step(model, data, choosing.edit_model)
    if several_people and model.data.participant is None:
        offer_as_cohort(visit, f"Or look at all {len(survey.people)} together")
    if data and data.questions:
        ask_first_question(visit, analysis)
    elif data:
        notes = gravest_first(data.notices, data.scope)
        show_warnings(notes.grave)
        gaps, calendar = Gaps.of(data.table[model.outcome]), replace(data.calendar, spelled=True)
        outcome = display.names(model, units=False)[model.outcome]
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(
                f"**{counted(calendar.size, calendar.unit)}**, {calendar.name(0)} to "
                f"{calendar.name(calendar.size - 1)}. "
                f"{literal(outcome)} is missing on **{gaps.days:,} ({share(gaps.days / calendar.size)})**"
                + (
                    f", shown in grey. The longest gap is {counted(gaps.longest, calendar.unit)}." if gaps.days else "."
                ),
                width="stretch",
            )
            offer_notes(notes.notes)
            st.button("Next: the model", type="primary", on_click=setattr, args=(visit, "destination", "model"))

titles = [
    "Series",
    "Pattern of gaps",
    "Help for the gaps",
    "Days",
    "Values",
    "New columns",
    "More files",
    "How the file was read",
]
series, pattern, auxiliary, days, values, derived, files, reading = tabs = st.tabs(
    titles, key="data-tab", on_change="rerun"
)
with next((tab for tab in tabs if tab.open), series):  # Drawing only the open tab keeps every click quick.
    if days.open:
        edit_days(analysis, data)
    elif values.open:
        edit_values(analysis)
    elif derived.open:
        edit_derived(analysis)
    elif files.open:
        edit_files(visit, analysis)
    elif reading.open:
        st.text("\n".join(data.log if data else ()))
        list_answers(analysis)
        edit_layout(analysis)
        if data:
            st.dataframe(data.table.set_axis(data.table.index.astype(str)))
    elif not data:
        st.dataframe(analysis.catalogue.tables[0].head(200), hide_index=True)
    elif auxiliary.open:
        offer_auxiliary(visit, analysis, data)
    elif pattern.open:
        show_figure(figures.gaps(data), "gaps")
    else:
        show_series(visit, analysis, figures.series(data, display=display))
