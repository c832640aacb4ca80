"""A coefficient's average over a participant's follow-up, and the outcome's."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.band import autoregression
from ssm_core.summary import Summary

_MOST_ALIKE = 0.95


class Average(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


def time_average(summary: Summary, term: int, level: float) -> Average:
    """Periods count by their length, and those without an estimate not at all. All NaN if none has one."""
    periods = [
        found for found in summary.coefficients if found.period.term == term and summary.is_identified(*found.period)
    ]
    if len(periods) < 2:
        return Average(*((periods[0].estimate, periods[0].se, *periods[0].limits(level)) if periods else [np.nan] * 4))
    lengths = np.array([found.period.length for found in periods])
    shares = lengths / lengths.sum()
    estimate = float(shares @ [found.estimate for found in periods])
    se = float(np.linalg.norm(shares @ np.array([found.se * found.direction for found in periods])))
    reach = float(ndtri((1 + level) / 2)) * se
    return Average(estimate, se, estimate - reach, estimate + reach)


def level_average(answers: FloatArray, completed: FloatArray, draws: FloatArray, level: float) -> Average:
    """The mean of the `completed` outcome. Its error is that of the answers' mean, if they follow an AR(1).

    A few answers that lie together look steadier than the person is. The (imputations, days) `draws` know better.
    """
    is_answered = ~np.isnan(answers)
    count, apart = int(is_answered.sum()), answers - np.nanmean(answers)
    # Someone who never varies might yet have, as their imputations do.
    squares, steps = np.nanmean(apart**2) or np.nanvar(draws) or 1 / count, np.diff(apart[is_answered])
    # Of each answer with the next, with Kendall's correction, and then of two days in a row.
    alike = 1 - np.mean(steps**2) / (2 * squares)
    alike = np.clip(alike + (1 + 3 * alike) / count, 0.0, _MOST_ALIKE)
    alike **= 1 / np.median(np.diff(np.flatnonzero(is_answered)))
    share = (2 * autoregression(is_answered.astype(float), alike)[is_answered].sum() - count) / count**2
    variance = squares * share / (1 - share)
    if len(draws) > 1:
        variance = max(variance, variance * is_answered.mean() + np.nanmean(draws, axis=1).var(ddof=1))
    estimate, se = float(np.nanmean(completed)), float(np.sqrt(variance))
    reach = float(ndtri((1 + level) / 2)) * se
    return Average(estimate, se, estimate - reach, estimate + reach)
