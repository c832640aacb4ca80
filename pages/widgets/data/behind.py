"""The Data page's plot of the series, in which a click on a day shows the file's rows for that day."""

from dataclasses import replace

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.binding import Mirror, tied
from pages.widgets.chart import load_plotly, show_chart
from pages.widgets.display import fit_to_screen
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import SSMImputeError
from ssmimpute.data.behind import behind
from ssmimpute.model.checks import Time
from ssmimpute.present.tables.behind import row_table, sentence
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.typed import typed_time

_ROW_HEIGHT, _MOST_IN_VIEW = 28, 8


def show_series(visit: Visit, analysis: Analysis, figure: go.Figure) -> None:
    calendar = analysis.prepared().calendar.by_day

    def clicked(row: str, old: Time | None, new: Time | None) -> None:
        visit.choices["behind"] = None if new is None else calendar.step_of(new)

    def typed(text: str) -> None:
        if not 0 <= (step := calendar.step_of(typed_time(analysis, text))) < calendar.size:
            raise SSMImputeError(f"'{text}' lies outside {calendar.name(0)} to {calendar.name(calendar.size - 1)}.")
        visit.choices["behind"] = step

    rows = [
        {"axis": axis.plotly_name.replace("axis", ""), "changes": [], "cursor": "pointer"}
        for axis in figure.select_yaxes()
    ]
    thinned = fit_to_screen(figure.update_layout(meta=rows), analysis, has_events=False)
    show_chart(figure, "series", calendar, clicked)
    if thinned:
        st.caption(thinned)
    tied(
        st.text_input,
        f"Click a {calendar.unit} to see the file's rows for it, or type one",
        placeholder=calendar.name(calendar.size // 2),
        width=420,
        to=Mirror("behind-day", "", typed),
    )
    load_plotly()
    if (position := visit.choices.pop("behind", None)) is not None and 0 <= position < calendar.size:
        title = f"The file's rows for {replace(calendar, spelled=True).name(position)}"
        st.dialog(title, width="medium")(_show_rows)(analysis, position)


def _show_rows(analysis: Analysis, position: int) -> None:
    with st.container(gap="xsmall"):
        for making in behind(analysis.catalogue, analysis.model, position):
            st.markdown(literal(sentence(making)))
            if rows := len(making.rows):
                height = _ROW_HEIGHT * min(rows, _MOST_IN_VIEW) + 38
                st.dataframe(row_table(making), hide_index=True, height=height, row_height=_ROW_HEIGHT)
