"""Changes that the fit did not accept, but that are about as likely as not."""

from typing import NamedTuple

import numpy as np

from ssm_core import ChangePoint
from ssmimpute.fitting.result import Result

SURE = 0.85  # A change with a lower probability is told as possible.
_WORTH_TELLING = 0.4
_RANGE = 0.8  # Of a weak change's own probability. A higher share would often span the whole series.


class WeakChange(NamedTuple):
    day: int
    earliest: int
    latest: int
    probability: float  # That the term changed from `earliest` to `latest`.


def weak_change(result: Result, term: int) -> WeakChange | None:
    """The term's likeliest one, outside the ranges of its accepted changes."""
    chances = result.record.summary.change_chances.get(term, np.zeros(1)).copy()
    for change in result.record.summary.change_points:
        if change.term == term:
            earliest, latest = change.limits(0.999)
            chances[earliest : latest + 1] = 0.0
    if chances.sum() < _WORTH_TELLING:
        return None
    day = int(chances.argmax())
    earliest, latest = ChangePoint(term, day, chances / chances.sum(), np.nan, np.nan).limits(_RANGE)
    probability = min(float(chances[earliest : latest + 1].sum()), 1.0)
    # Spread over most of the follow-up, it is the prior that speaks, and not the data.
    is_placed = latest - earliest < chances.size / 2
    return WeakChange(day, earliest, latest, probability) if probability >= _WORTH_TELLING and is_placed else None


def is_sure(result: Result, change: ChangePoint) -> bool:
    """The one verdict on a learned change. It is not sure if another term may have changed instead.

    A saved result that has no probabilities is taken at its word.
    """
    return not change.contested and not result.record.summary.change_probability(change, 0.99) < SURE
