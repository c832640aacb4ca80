"""Asks what a file leaves open. The answers go into the model's `[data]` choices."""

from functools import partial

import streamlit as st

from pages.widgets.binding import mirror
from pages.widgets.state import Analysis, Visit
from pages.widgets.text import literal
from ssmimpute import SSMImputeError
from ssmimpute.data.preparation import Prepared, participants
from ssmimpute.data.questions import OpenQuestion
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import DATE_ORDERS

_CHOICES = {"date_order": ("Order in dates", DATE_ORDERS), "decimal": ("Decimal mark", (".", ","))}
_ANSWERS_IN_WORDS = {".": "point: 1.5", ",": "comma: 1,5"}


def choose_participant(visit: Visit, analysis: Analysis) -> None:
    people = list(participants(analysis.table, analysis.model.data).unique())
    if len(people) > 1:
        st.selectbox("Participant", people, index=None, width=300, **_answer(visit, analysis, "participant"))


def ask_about_file(visit: Visit, analysis: Analysis, error: SSMImputeError | None = None) -> None:
    """Shows the error, or asks its question. A question once answered stays, so that it can be corrected."""
    if isinstance(error, OpenQuestion):
        st.info(literal(error.question))
    elif error:
        st.error(literal(str(error)))
    for key, (label, answers) in _CHOICES.items():
        if getattr(analysis.model.data, key) or (isinstance(error, OpenQuestion) and error.key == key):
            st.radio(
                label,
                answers,
                index=None,
                horizontal=True,
                format_func=lambda answer: _ANSWERS_IN_WORDS.get(answer, answer),
                **_answer(visit, analysis, key),
            )


def ask_about_people(visit: Visit, analysis: Analysis, data: Prepared | None) -> None:
    chosen = analysis.model.data.participant_column
    if column := chosen or (data and data.suspected_participants):

        def mark(is_people: bool) -> None:
            visit.edit(with_data_choices, participant_column=column if is_people else None, participant=None)

        st.checkbox(literal(f"'{column}' is the participant column"), **mirror("people", bool(chosen), mark))


def ask_about_codes(visit: Visit, analysis: Analysis, data: Prepared) -> None:
    marked = analysis.model.data.missing

    def mark(column: str, code: float, is_missing: bool) -> None:
        codes = [other for other in marked.get(column, ()) if other != code] + [code] * is_missing
        visit.edit(with_data_choices, missing={**marked, column: codes})

    for position, column in enumerate(analysis.model.columns):
        for code in sorted([*marked.get(column, ()), *data.suspected_codes.get(column, ())]):
            st.checkbox(
                literal(f"{code:g} in '{column}' means missing"),
                **mirror(f"code-{position}-{code:g}", code in marked.get(column, ()), partial(mark, column, code)),
            )


def _answer(visit: Visit, analysis: Analysis, key: str) -> dict:
    return mirror(key, getattr(analysis.model.data, key), lambda value: visit.edit(with_data_choices, **{key: value}))
