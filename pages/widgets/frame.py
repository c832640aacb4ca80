"""What surrounds every page: its title, messages, progress, and what it needs before it can show."""

from collections.abc import Sequence
from typing import NoReturn

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.state import Analysis, Visit, current_visit
from pages.widgets.text import literal
from ssmimpute import Result, SSMImputeError
from ssmimpute.data.preparation import Prepared
from ssmimpute.figures.style import PLOT_CONFIG

# Streamlit's default margins would take a sixth of a laptop's screen.
_COMPACT = """<style>
[data-testid=stMainBlockContainer] { padding: 2.6rem 2.5rem 3rem }
[data-testid=stHeader] { height: 2.5rem; min-height: 2.5rem }
[data-testid=stAlertContainer] { padding: .5rem .9rem }
</style>"""


def open_page(title: str, *, follows_run: bool = False) -> Visit:
    """With `follows_run`, the page gives way to the results when a fit ends."""
    visit = current_visit()
    visit.collect()
    destination, visit.destination = visit.destination, None
    if destination and follows_run:
        st.switch_page(destination)
    st.html(_COMPACT)
    # One container, so that a message coming or going does not shift the page's other elements.
    with st.container():
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.subheader(title, anchor=False, width="content")
            if visit.analysis:
                st.caption(literal(visit.analysis.name))
        if visit.error:
            st.error(literal(visit.error))
        if visit.notice:
            st.toast(literal(visit.notice))
        visit.error = visit.notice = None
        if visit.job:
            _progress(visit)
    return visit


@st.fragment(run_every=0.3)
def _progress(visit: Visit) -> None:
    job = visit.job
    if job is None or job.wait():
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom", key="progress"):
        st.progress(min(job.fraction, 1.0), literal(f"{job.title}: {job.message}"))
        st.button("Cancel", on_click=visit.cancel)


def require_data(visit: Visit) -> tuple[Analysis, Prepared]:
    if visit.analysis is None:
        st.info("No data are open yet. Upload a file or open a demo participant.")
        _send_to("Data")
    try:
        return visit.analysis, visit.analysis.prepared()
    except SSMImputeError as error:
        st.error(literal(str(error)))
        _send_to("Data")


def _send_to(title: str) -> NoReturn:
    st.page_link(f"pages/{title.lower()}.py", label=f"Go to {title}", icon=":material/arrow_forward:")
    st.stop()


def require_result(visit: Visit) -> Result:
    """Shows whatever qualifies the result, above its numbers."""
    if visit.result is None:
        require_data(visit)
        if not visit.job:
            st.info("There is no result yet. Choose a model and run it.")
            _send_to("Model")
        st.stop()
    with st.container():
        if not visit.is_current(visit.result):
            with st.container(horizontal=True, vertical_alignment="center"):
                source = literal(visit.result_source)
                st.warning(f"**Out of date.** The data or the model changed after this fit of {source}.")
                st.button("Run again", type="primary", on_click=visit.run, disabled=bool(visit.job))
        show_cautions(visit.result)
    return visit.result


def show_cautions(result: Result) -> None:
    if not result.converged:
        st.error("**This fit did not converge.** Do not trust the numbers below.")
    show_warnings(result.warnings)


def show_warnings(warnings: Sequence[str]) -> None:
    if warnings:
        bullet = "- " * (len(warnings) > 1)
        st.warning("\n".join(bullet + literal(warning) for warning in warnings))


def show_figure(figure: go.Figure, key: str) -> None:
    st.plotly_chart(figure, config=PLOT_CONFIG, key=key, height=figure.layout.height)


def choose_level(key: str, default: float) -> float:
    return st.segmented_control(
        "Band",
        (0.8, 0.9, 0.95, 0.99),
        default=default,
        format_func="{:.0%}".format,
        required=True,
        key=key,
        persist_state="session",
        help="The chance, under the model, that a band or an interval holds the true value.",
    )
