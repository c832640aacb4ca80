"""The uploader that takes any kind of file, and the question that it asks when a file's kind is not proven."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import IO

import streamlit as st

from pages.widgets.binding import offer_upload, queued, stable_key
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.basics.phrases import capitalised, counted, listed
from ssmimpute.workspace import intake
from ssmimpute.workspace.waiting import Arrival, Kind
from ssmimpute.workspace.work import Workspace

_SAME = " Is this the same participant?"
_THEIRS = "{new} is the same participant's as {old}, but lacks some of its days."
_FOR_A_PARTICIPANT = {
    Kind.NEWER_EXPORT: "{new} has the same columns as {old}, and too few of the same answers to tell." + _SAME,
    Kind.MORE_DAYS: "{new} has the same columns as {old}, for other days." + _SAME,
    Kind.OTHER_ANSWERS: "{new} has other answers than {old} on the same days." + _SAME,
    Kind.MORE_COLUMNS: "Nothing proves that {new} belongs with {old}." + _SAME,
    Kind.EVENTS: "Nothing proves that the events in {new} belong with {old}." + _SAME,
    Kind.PARTICIPANT: "{new} shares no day with {old}, so it cannot be joined. Your work on {old} is kept, and "
    "comes back with that file.",
}
_FOR_A_COHORT = {
    Kind.NEWER_EXPORT: "{new} names the participants of {old}, but shares few answers with it. Is it the same study?",
    Kind.MORE_DAYS: "{new} lacks some of the days or participants of {old}. Is it the same study?",
    Kind.OTHER_ANSWERS: "For some participants, {new} has other answers than {old} on the same days. Which count?",
    Kind.MORE_PEOPLE: "{new} holds nobody of {old}. Is it the same study?",
    Kind.EVENTS: "{new} names no participant. Do its events concern everyone in {old}?",
    Kind.COHORT: "{new} is not the study in {old}. Opening it closes that cohort, so save that first if you need it.",
    Kind.UNNAMED_PEOPLE: "Which column of {new} tells the participants apart?",
}


def offer_any_files(visit: Visit, label: str, key: str = "upload", expected: Kind | None = None) -> None:
    def take(uploads: Sequence[IO[bytes]]) -> None:
        _do_and_show(visit, partial(intake.take_files, uploads=uploads, expected=expected))

    offer_upload(label, key, take, accept_multiple_files=True)


def ask_about_new_file(visit: Visit) -> None:
    if (asked := visit.work.asked) is None:
        return
    with st.container(border=True, gap="xsmall", key="new-file"):
        st.markdown(f"**{literal(_question(visit.work, asked))}**")
        with st.container(horizontal=True, gap="xsmall"):
            for label in (*intake.answers_to(asked), None):
                give = queued(partial(_do_and_show, visit, partial(intake.answer, label=label)))
                key = f"new-file-{stable_key(id(asked), label)}"
                st.button(
                    literal(label or "Leave it out"), key, on_click=give, type="secondary" if label else "tertiary"
                )


def _question(work: Workspace, asked: Arrival) -> str:
    files = asked.drop.files
    new = listed(file.name for file in files) if len(files) < 4 else f"This set of {counted(len(files), 'file')}"
    if asked.analysis is None:
        template, old = _FOR_A_COHORT[asked.kind], f"'{work.cohort and work.cohort.name}'"
    else:
        template, old = (
            _THEIRS if asked.is_theirs else _FOR_A_PARTICIPANT[asked.kind],
            f"'{asked.analysis.files[asked.position].name}'",
        )
    new, old = ("the new file", "the open one") if work.display.hide_identifier else (new, old)
    return capitalised(template.format(new=new, old=old))


def _do_and_show(visit: Visit, action: Callable[[Workspace], Workspace]) -> None:
    """Applies the action. If no question is left, it takes the visitor to the page that shows what came in."""
    before = visit.work
    visit.do(action)
    if (work := visit.work).asked:
        return
    if work.cohort is not before.cohort or (work.cohort and work.analysis is None):
        visit.destination = "cohort"
    elif work.analysis is not before.analysis or (visit.page == "start" and work.analysis):
        visit.destination = "findings" if work.shown and visit.page != "data" else "data"
