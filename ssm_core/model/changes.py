"""Change points, and the periods between them.

The code separates two kinds of change point. A change in the intercept or in a predictor's slope adds a step column to
the regression, and is listed in `Structure.breaks`. A break in an outcome lag's coefficient ρ, or in the noise variance
V, adds a nonlinear parameter instead, and is listed in `Structure.switches`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias


class Change(NamedTuple):
    term: int
    day: int  # The first day of the new period.


Changes: TypeAlias = tuple[Change, ...]  # Sorted.


class Period(NamedTuple):
    term: int
    start: int
    end: int  # The last day.

    @property
    def length(self) -> int:
        return self.end - self.start + 1

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2


def periods_of(term: int, changes: Changes, days: int) -> list[Period]:
    edges = [0, *(change.day for change in changes if change.term == term), days]
    return [Period(term, start, end - 1) for start, end in pairwise(edges)]


def row_on(periods: Sequence[Period], term: int, day: int) -> int:
    """Return the index in `periods` of the period of `term` that contains `day`."""
    return next(row for row, period in enumerate(periods) if period.term == term and period.end >= day)


def joined(changes: Changes, *added: Change) -> Changes:
    return tuple(sorted((*changes, *added)))


def without(changes: Changes, *removed: Change) -> Changes:
    return tuple(change for change in changes if change not in removed)
