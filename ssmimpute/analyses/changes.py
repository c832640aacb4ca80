"""Judges change points by their posterior probability, including those that the search did not accept."""

from typing import NamedTuple

import numpy as np

from ssm_core import ChangePoint
from ssmimpute.fitting.result import Result

SURE = 0.85  # A change with a lower probability is reported as only possible.
_WORTH_REPORTING = 0.4
# The share of a weak change's probability that its date range covers. A higher share would often span the whole series.
_RANGE = 0.8


class WeakChange(NamedTuple):
    """A change that the search did not accept, but that is about as likely as not."""

    day: int
    earliest: int
    latest: int
    probability: float  # The probability that the term changed on a day from `earliest` to `latest`.


def weak_change(result: Result, term: int) -> WeakChange | None:
    """Returns the term's most probable change outside the date ranges of its accepted changes.

    Returns None if that change is too improbable to report, or if its date is too uncertain.
    """
    probabilities = result.record.summary.change_chances.get(term, np.zeros(1)).copy()
    for change in result.record.summary.change_points:
        if change.term == term:
            earliest, latest = change.limits(0.999)
            probabilities[earliest : latest + 1] = 0.0
    if probabilities.sum() < _WORTH_REPORTING:
        return None
    day = int(probabilities.argmax())
    earliest, latest = ChangePoint(term, day, probabilities / probabilities.sum(), np.nan, np.nan).limits(_RANGE)
    probability = min(float(probabilities[earliest : latest + 1].sum()), 1.0)
    # A range that covers most of the follow-up reflects the prior, and not the data.
    is_placed = latest - earliest < probabilities.size / 2
    return WeakChange(day, earliest, latest, probability) if probability >= _WORTH_REPORTING and is_placed else None


def is_sure(result: Result, change: ChangePoint) -> bool:
    """Returns whether a learned change is reported as certain, rather than as possible.

    This is the only place that decides it. A change is not certain if its probability is under `SURE`, or if another
    term may have changed instead. In a saved result that has no probabilities, only the second condition applies.
    """
    return not change.contested and not result.record.summary.change_probability(change, 0.99) < SURE
