"""Marks, in a summary, where a predictor stands still and its coefficient has no estimate."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ssm_core.arrays import is_constant, runs
from ssm_core.model.changes import Period
from ssm_core.model.design import Design
from ssm_core.model.dynamics import PeriodicStable
from ssm_core.model.stillness import predictor_terms, still_days, without_silent_periods
from ssm_core.notices import remark
from ssm_core.summary import ChangePoint, Summary


def with_unidentified(summary: Summary, design: Design) -> Summary:
    """Restore the periods that `without_silent_periods` merged, and mark the days on which a slope has no estimate."""
    drifting, fitted, unidentified, notices = still_days(design), without_silent_periods(design), {}, []
    for index, term in predictor_terms(design):
        if joined := set(term.dynamics.given) - set(fitted.terms[index].dynamics.given):
            summary = _split(summary, index, joined, design.days)
        values, still = design.values(term), drifting.get(index, np.zeros(design.days, dtype=bool))
        if isinstance(term.dynamics, PeriodicStable):
            for _, start, end in (found.period for found in summary.coefficients if found.period.term == index):
                still[start : end + 1] = is_constant(values[start : end + 1][design.fitted_days[start : end + 1]])
        if still.any():
            unidentified[index] = still
            notices.append(remark("stands-still", index, (runs(still) - [0, 1]).ravel()))
    return replace(summary, unidentified=unidentified, notices=(*summary.notices, *notices))


def _split(summary: Summary, term: int, joined: set[int], days: int) -> Summary:
    own = [found for found in summary.coefficients if found.period.term == term]
    coefficients = [found for found in summary.coefficients if found.period.term != term]
    for start, end in pairwise(sorted({*joined, *(found.period.start for found in own), days})):
        holder = next(found for found in own if found.period.end >= (start + end) // 2)
        coefficients.append(replace(holder, period=Period(term, start, end - 1)))
    changes = list(summary.change_points)
    changes += [ChangePoint(term, day, np.eye(1, days, day)[0], np.nan, np.nan) for day in joined]
    return replace(
        summary,
        coefficients=tuple(sorted(coefficients, key=lambda found: found.period)),
        change_points=tuple(sorted(changes, key=lambda change: (change.term, change.day))),
    )
