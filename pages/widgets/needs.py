"""Stops a page that lacks the data or the fit that it needs, and shows the warnings that belong above its numbers."""

from collections.abc import Sequence
from typing import NoReturn

import streamlit as st

from pages.widgets.binding import queued
from pages.widgets.fields import with_field_names
from pages.widgets.questions import ask_first_question
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import Result, SSMImputeError
from ssmimpute.basics.phrases import counted, listed
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.record import OUTDATED
from ssmimpute.present.tables.text import gravest_first
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.work import Run


def require_data(visit: Visit, *, answered: bool = True) -> tuple[Analysis, Prepared]:
    """Returns the open analysis and its prepared data, or stops the page and says what is missing.

    If `answered` is true, an open question about the data also stops the page, and is asked in its place.
    """
    if (analysis := visit.work.analysis) is None:
        st.info("No data are open yet. Upload a file or open a demo participant.")
        _send_to("Start")
    if analysis.problem:
        is_question = isinstance(analysis.problem, OpenQuestion | UnscoredWords)
        (st.info if is_question else st.error)(literal(problem_of(analysis)))
        _send_to("Data")
    if answered and analysis.prepared().questions:
        ask_first_question(visit, analysis)
        st.stop()
    return analysis, analysis.prepared()


def problem_of(analysis: Analysis) -> str:
    error: SSMImputeError | None = analysis.problem
    if analysis.awaited and (lacking := [name for name in analysis.model.columns if not analysis.catalogue.has(name)]):
        return (
            f"The model also uses {listed(lacking)}, from a further file. Upload this participant's, or remove that "
            "from the predictors."
        )
    if isinstance(error, UnscoredWords) and error.is_a_rating:
        return f"'{error.column}' is answered in words. Which score should each answer have?"
    return error.question if isinstance(error, OpenQuestion | UnscoredWords) else with_field_names(str(error))


def _send_to(title: str) -> NoReturn:
    st.page_link(f"pages/{title.lower()}.py", label=f"Go to {title}", icon=":material/arrow_forward:")
    st.stop()


def require_run(visit: Visit) -> Run:
    """Returns the run that is shown for the open participant, or stops the page if there is none.

    It warns if that run does not match the open data and model.
    """
    run = visit.work.shown
    require_data(visit, answered=run is None)
    with st.container(key="standing"):
        if not (run and visit.work.is_current(run)):
            _say_why_not(visit, has_older=run is not None)
    if run is None:
        st.stop()
    return run


def _say_why_not(visit: Visit, *, has_older: bool) -> None:
    older = "**Out of date.** The data or the model changed after this fit. " if has_older else ""
    with st.container(horizontal=True, vertical_alignment="center"):
        if visit.work.opened.prepared().questions:
            st.warning("**These results may be wrong.** A question about the data is open.")
            st.page_link("pages/data.py", label="Answer it on Data", icon=":material/arrow_forward:")
        elif visit.unfitted:
            st.error(older + literal(with_field_names(visit.unfitted)))
            st.page_link("pages/model.py", label="Go to Model", icon=":material/arrow_forward:")
        elif visit.fit:
            (st.warning if has_older else st.info)(older + "The model is being fitted.")
        else:
            (st.warning if has_older else st.info)(older or "There is no result yet.")
            st.button("Run", type="primary", on_click=queued(visit.run), key="run")


def show_cautions(result: Result) -> None:
    """Shows the warnings that make the numbers untrustworthy. `offer_notes` shows the lesser notices."""
    with st.container(key="cautions"):
        grave = gravest_first(result.record.notices, result.record.scope).grave
        if not result.converged:
            st.error(f"**Do not trust the numbers below.** {literal(grave[0])}")
        show_warnings(grave[not result.converged :])
        if result.record.is_outdated:
            st.caption(OUTDATED)


def offer_notes(notes: Sequence[str]) -> None:
    if notes:
        with st.popover(counted(len(notes), "note"), key="notes", size="small", type="tertiary"):
            st.markdown("\n".join(f"- {literal(with_field_names(note))}" for note in notes), width=560)


def show_warnings(warnings: Sequence[str]) -> None:
    """Shows the warnings. Most of a long list is folded away, so that it cannot push the figures off the screen."""
    if warnings:
        lines = [("- " if len(warnings) > 1 else "") + literal(with_field_names(warning)) for warning in warnings]
        first, rest = (lines[:2], lines[2:]) if len(lines) > 3 else (lines, [])
        with st.container(gap="xsmall"):
            st.warning("\n".join(first))
            if rest:
                st.expander(f"{len(rest)} more warnings", icon=":material/warning:").markdown("\n".join(rest))
