"""The outcome and each coefficient's path, with the controls beside them."""

from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.widgets.binding import Mirror, act, queued, stable_key, tied
from pages.widgets.chart import load_plotly, show_chart
from pages.widgets.display import fit_to_screen, on_screen
from pages.widgets.model.terms import DYNAMICS_HELP, offer_dynamics, row_label
from pages.widgets.state import Visit
from pages.widgets.text import discreet, literal
from ssmimpute import Result
from ssmimpute.basics.phrases import told_apart
from ssmimpute.present.figures.workbench import OUTCOME_HEIGHT, PATH_HEIGHT, Views, workbench
from ssmimpute.present.tables.rows import Rows
from ssmimpute.workspace import tuning
from ssmimpute.workspace.analysis import Analysis

_CONTROLS = 330  # Pixels.


def show_bench(visit: Visit, analysis: Analysis, views: Views, suggested: Result | None) -> None:
    data = analysis.prepared()
    rows = Rows(data, on_screen(visit), views, suggested)
    drawn = [position for position in rows.positions if rows.has_path(position)]
    figure = workbench(data, drawn, views, rows.display.events)
    with st.container(gap=None):
        with st.container(horizontal=True, wrap=False, gap=None, key="bench"):
            controls = st.container(width=_CONTROLS, gap=None)
            with st.container():
                thinned = fit_to_screen(figure, analysis, has_events=True)
                show_chart(figure, "trajectories", data.calendar, act(tuning.move_date))
                if thinned:
                    st.caption(thinned)
            with controls:
                _describe_outcome(rows, OUTCOME_HEIGHT + figure.layout.margin.t - 4)
                for position in drawn:
                    with _row(analysis, position, height=PATH_HEIGHT, gap="xxsmall", vertical_alignment="center"):
                        _name(rows, position, with_remark=True)
                        with st.container(horizontal=True, wrap=False, vertical_alignment="center", gap="xsmall"):
                            offer_dynamics(analysis, position, ("path", drawn.index(position)))
        with st.container(key="constants", gap=None):
            for number, position in enumerate(own for own in rows.positions if own not in drawn):
                with _row(analysis, position, height=38, horizontal=True, wrap=False, vertical_alignment="center"):
                    with st.container(width=200):
                        _name(rows, position, with_remark=False)
                    if rows.is_curve(position):
                        line = act(tuning.straighten, analysis.model.term(position).column)
                        st.button(
                            "Make it a line",
                            f"line-{stable_key(row_label(analysis, position))}",
                            on_click=queued(line),
                            size="small",
                        )
                        st.page_link("pages/findings.py", label="See the curve", icon=":material/arrow_forward:")
                        continue
                    with st.container(
                        horizontal=True, wrap=False, vertical_alignment="center", width=_CONTROLS, gap="xsmall"
                    ):
                        offer_dynamics(analysis, position, ("line", number))
                    value, interval = rows.value(position)
                    st.markdown(f"{value} :gray[{literal(f'{interval} {rows.remark(position)}')}]")
    load_plotly()


def offer_terms(analysis: Analysis) -> None:
    model = analysis.model
    unused = (name for name in analysis.survey.offered(model) if name not in analysis.predictors)
    in_use = (model.outcome, *model.predictors)
    columns = list(dict.fromkeys([*in_use, *unused]))
    names = dict(zip(columns, told_apart(list(map(discreet, columns))), strict=True))
    tied(
        st.selectbox,
        "Add a coefficient",
        columns,
        format_func=lambda column: names[column] + (", one more lag" if column in in_use else ""),
        placeholder="Add a predictor or a lag…",
        label_visibility="collapsed",
        width=_CONTROLS,
        to=Mirror("add-term", None, act(tuning.add_term)),
    )


def _row(analysis: Analysis, position: int, **layout: Any) -> DeltaGenerator:
    return st.container(key=f"row-{stable_key(row_label(analysis, position))}", border=False, **layout)


def _describe_outcome(rows: Rows, height: int) -> None:
    with st.container(height=height, border=False, key="row-outcome", gap="xxsmall", vertical_alignment="center"):
        st.markdown(f"**{literal(rows.outcome)}** :gray[:small[{literal(rows.about_outcome)}]]")
        st.caption(f":blue[●] answered &nbsp; :orange[▮] imputed, {rows.level} &nbsp; ━ typical level")
        st.caption("Click a path to add a change. Drag one to move it.", help=DYNAMICS_HELP)


def _name(rows: Rows, position: int, *, with_remark: bool) -> None:
    remark = f" :gray[:small[{literal(rows.remark(position))}]]" if with_remark and rows.remark(position) else ""
    notes = "\n\n".join(map(literal, rows.notes(position)))
    st.markdown(f"**{literal(rows.name(position))}**{remark}", help=notes or None)
