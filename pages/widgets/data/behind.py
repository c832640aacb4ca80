"""A click on a day shows the files' rows behind it."""

from dataclasses import replace

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.binding import guarded
from pages.widgets.display import show_figure
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import SSMImputeError
from ssmimpute.data.behind import behind
from ssmimpute.present.behind import row_table, sentence
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.typed import typed_time

_ROW_HEIGHT, _MOST_IN_VIEW = 28, 8


def show_series(visit: Visit, analysis: Analysis, figure: go.Figure) -> None:
    calendar = analysis.prepared().calendar

    def clicked() -> None:
        if points := st.session_state["series"].selection.points:
            visit.choices["behind"] = calendar.step_of(calendar.parse(points[0]["x"]))

    def typed() -> None:
        if text := st.session_state["behind-day"].strip():
            if not 0 <= (step := calendar.step_of(typed_time(analysis, text))) < calendar.size:
                raise SSMImputeError(f"'{text}' lies outside {calendar.name(0)} to {calendar.name(calendar.size - 1)}.")
            visit.choices["behind"], st.session_state["behind-day"] = step, ""

    unseen = {"marker": {"opacity": 0}}
    for number, axis in enumerate(figure.select_yaxes(), start=1):  # Only markers can be clicked.
        place = {
            "x": calendar.index,
            "y": [sum(axis.range) / 2] * calendar.size,
            "xaxis": f"x{number}",
            "yaxis": f"y{number}",
        }
        marker = {"opacity": 0, "maxdisplayed": 1}  # They need not be drawn, which would take over a second.
        figure.add_scatter(mode="markers", hoverinfo="none", selected=unseen, unselected=unseen, marker=marker, **place)
    figure.update_traces(unselected={"marker": {"opacity": 1}}, selector={"hoverinfo": "skip"}).update_layout(
        dragmode="zoom"
    )
    show_figure(figure, "series", over_time=analysis, on_select=clicked, selection_mode="points")
    st.text_input(
        f"Click a {calendar.unit} to see the file's rows behind it, or type one",
        placeholder=calendar.name(calendar.size // 2),
        key="behind-day",
        on_change=guarded(typed),
        width=420,
    )
    if (position := visit.choices.pop("behind", None)) is not None and 0 <= position < calendar.size:
        st.dialog(f"Behind {replace(calendar, spelled=True).name(position)}", width="medium")(_show_rows)(
            analysis, position
        )


def _show_rows(analysis: Analysis, position: int) -> None:
    with st.container(gap="xsmall"):
        for making in behind(analysis.catalogue, analysis.model, position):
            st.markdown(literal(sentence(making)))
            if rows := len(making.rows):
                height = _ROW_HEIGHT * min(rows, _MOST_IN_VIEW) + 38
                st.dataframe(row_table(making), hide_index=True, height=height, row_height=_ROW_HEIGHT)
