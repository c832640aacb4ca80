"""Asks one question about the data at a time, with a picture and a button for each answer."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from pages.widgets.binding import Mirror, do, queued, stable_key, tied
from pages.widgets.display import on_screen, show_figure
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.questions import open_questions
from ssmimpute.basics import phrases
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.evidence import Evidence, evidence_for
from ssmimpute.data.preparation import Notice, Prepared
from ssmimpute.model.choices import time_zones
from ssmimpute.present.cohort.summary import aliases
from ssmimpute.present.figures.data import evidence
from ssmimpute.present.naming.display import shown_data, with_readable_names
from ssmimpute.wording.answers import Answer, answers_to
from ssmimpute.workspace import answering
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort


def ask_first_question(visit: Visit, analysis: Analysis) -> None:
    data = analysis.prepared()
    asked = data.questions[0]
    picture = evidence_for(asked, analysis.catalogue, analysis.model)
    _ask(asked, _worded(visit, data, asked), len(data.questions), picture, lambda answer: do(answering.answer, answer))


def ask_cohorts_first_question(
    visit: Visit, cohort: OpenCohort, entries: dict[str, Entry], *, only_if_all_wait: bool
) -> None:
    if not (questions := open_questions(entries)) or (only_if_all_wait and not questions[0].stops_all):
        return
    asked, people, is_for_all, _ = questions[0]
    data, member, names = (
        entries[people[0]].data,
        cohort.members.by_name[people[0]],
        aliases(list(entries), visit.work.display),
    )
    assert data
    picture = evidence_for(asked, Catalogue(member.tables, data.model.data), data.model)
    text = f"For {phrases.people([names[name] for name in people])}: {_worded(visit, data, asked)}"
    text += " The answer holds for everyone." * is_for_all
    only_for = None if is_for_all else people[0]
    _ask(asked, text, len(questions), picture, lambda answer: do(answering.answer_for_cohort, answer, only_for))


def _worded(visit: Visit, data: Prepared, asked: Notice) -> str:
    return shown_data(data, with_readable_names(on_screen(visit), data.model), units=False, plain=True).scope.word(
        asked
    )


def _ask(asked: Notice, text: str, count: int, picture: Evidence | None, give: Callable[[Answer], None]) -> None:
    with st.container(border=True, gap="xsmall", key="question"):
        st.caption("One question before the fit" if count == 1 else f"The first of {count} questions before the fit")
        st.markdown(f"**{literal(text)}**")
        answers, key = answers_to(asked), stable_key(asked, text)
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            for answer in (own for own in answers if not own.menu):
                _offer(answer, f"answer-{stable_key(key, answer.label)}", give)
            if menu := {own.label: own for own in answers if own.menu}:
                _choose(answers[-1].menu, list(menu), "keep-only", lambda label: give(menu[label]))
        if picture:
            show_figure(evidence(picture), "evidence")


def _offer(answer: Answer, key: str, give: Callable[[Answer], None]) -> None:
    if answer.needs_zone:
        _choose(
            answer.label,
            time_zones(),
            "answer-zone",
            lambda zone: give(answer._replace(changes=answer.changes | {"time_zone": zone})),
        )
    else:
        st.button(literal(answer.label), key, on_click=queued(lambda: give(answer)))


def _choose(label: str, options: list[str], key: str, take: Callable[[str], None]) -> None:
    look: dict[str, Any] = {"placeholder": f"{label}…", "label_visibility": "collapsed", "width": 340}
    tied(st.selectbox, label, options, **look, to=Mirror(key, None, take))
