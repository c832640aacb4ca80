"""Collects the open questions about a cohort's data.

A question about a column is asked once for everyone. A question about one participant stops only that participant's
fit.
"""

from collections.abc import Mapping
from typing import NamedTuple

from ssm_core import Notice, critical
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.wording.answers import ABOUT_A_COLUMN, subject_of

_WIDESPREAD = 0.2  # If a question stops this share of the participants, a summary of the rest would be too selective.


class Asked(NamedTuple):
    notice: Notice  # The question as it was raised for the first of the `people`.
    people: list[str]
    is_for_all: bool  # Whether its answer holds for everyone.
    stops_all: bool


def open_questions(entries: Mapping[str, Entry]) -> list[Asked]:
    """Returns the distinct open questions, starting with those that concern the most participants."""
    found: dict[tuple[object, ...], tuple[Notice, list[str]]] = {}
    for name, entry in entries.items():
        for notice in entry.data.questions if entry.data else ():
            key = (
                notice.code,
                subject_of(notice),
                repr(notice.values.get("codes")),
                notice.code in ABOUT_A_COLUMN or name,
            )
            found.setdefault(key, (notice, []))[1].append(name)
    asked = [
        Asked(notice, people, len(people) > 1, len(people) > 1 and len(people) >= _WIDESPREAD * len(entries))
        for notice, people in found.values()
    ]
    return sorted(asked, key=lambda own: -len(own.people))


def check_answered(entries: Mapping[str, Entry]) -> None:
    """Refuses the whole cohort while a question about a column is open for many of its participants."""
    if shared := [own for own in open_questions(entries) if own.stops_all]:
        data = entries[shared[0].people[0]].data
        assert data
        questions, people = [own.notice.to_json() for own in shared], [own.people for own in shared]
        raise data.scope.refusal(critical("open-questions", questions=questions, people=people))
