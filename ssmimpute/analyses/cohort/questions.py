"""A cohort's open questions. One about a column is asked once, and one about a person stops only that person."""

from collections.abc import Mapping
from typing import NamedTuple

from ssm_core import Notice, critical
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.wording.answers import ABOUT_A_COLUMN, subject_of

_WIDESPREAD = 0.2  # Without that share of the participants, a summary would be of a selected few.


class Asked(NamedTuple):
    notice: Notice  # As the first of the `people` has it.
    people: list[str]
    is_for_all: bool  # Whether its answer holds for everyone.
    stops_all: bool


def open_questions(entries: Mapping[str, Entry]) -> list[Asked]:
    """Those of the most people come first."""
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
    """Refuses the whole cohort while a question about a column is open for many."""
    if shared := [own for own in open_questions(entries) if own.stops_all]:
        data = entries[shared[0].people[0]].data
        assert data
        questions, people = [own.notice.to_json() for own in shared], [own.people for own in shared]
        raise data.scope.refusal(critical("open-questions", questions=questions, people=people))
