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
    """Average a term's coefficient over its periods, weighted by their lengths.

    Periods without an estimate are left out. The result is all NaN if no period has an estimate.
    """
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
    """Return the mean of the `completed` outcome, with the standard error of the mean of AR(1) `answers`.

    A few answers on nearby days understate how much a person varies. So the variance is raised if the means of the
    (imputations, days) `draws` imply a larger one.
    """
    is_answered = ~np.isnan(answers)
    count, apart = int(is_answered.sum()), answers - np.nanmean(answers)
    # If the answers never vary, the variance of the imputations takes their place.
    squares, steps = np.nanmean(apart**2) or np.nanvar(draws) or 1 / count, np.diff(apart[is_answered])
    # Estimate the correlation of consecutive answers, apply Kendall's bias correction, and convert it to one day's lag.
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
