"""The selection model, in which the odds of skipping a day depend on that day's unseen outcome.

If the log odds rise by λ for each unit of a normal outcome with variance V, then to first order a day's noise has the
mean λ V (skipped − p), where p is the probability of skipping given all that was known before. So the selection enters
the outcome's equation as a known offset. It averages to zero at every level and every value of the predictors, so the
coefficients are those of all days, answered or not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ssm_core.arrays import BoolArray, FloatArray, is_constant, lagged
from ssm_core.gaussian.band import autoregression

_DAYS_PER_WAVE, _MOST_WAVES = 10, 60
_DRIFT = 0.1  # The prior's daily step of the log odds of skipping, and of the standardised level.
# The noise's share of the variance is shrunk toward `_PRIOR_SHARE`, as if by this many pairs of consecutive answers.
_PRIOR_PAIRS, _PRIOR_SHARE = 5, 0.7
# Every coefficient has a standard normal prior, so a column is multiplied by the prior sd that it should have.
_CONSTANT_SD, _AFTER_A_SKIP_SD = 5, 3


class Selection(NamedTuple):
    """Arrays are (days,), in standard deviations of the answers."""

    noise: FloatArray  # The mean of each day's noise, given which days were skipped.
    outcome: FloatArray  # What that adds up to in the outcome.
    share: float = 1.0  # The noise's variance, which both are proportional to.


def selection(
    answers: FloatArray, predictors: Sequence[FloatArray], odds: float, days: FloatArray | None = None
) -> Selection:
    """Returns the offset that follows if the odds of skipping multiply by `odds` for each sd of the outcome.

    `days` are the steps' times, if the steps are prompts.
    """
    is_skipped, days = np.isnan(answers), np.arange(answers.size, dtype=float) if days is None else days - days[0]
    if odds == 1 or not is_skipped.any() or is_constant(answers):
        return Selection(np.zeros(answers.size), np.zeros(answers.size))
    varying = (own for own in (answers, *predictors) if not is_constant(own))
    y, *others = (np.nan_to_num((own - np.nanmean(own)) / np.nanstd(own)) for own in varying)
    span, was_skipped = days[-1] + 1, lagged(1.0 * is_skipped, 1, fill=1.0)
    order = np.arange(1, min(span // _DAYS_PER_WAVE, _MOST_WAVES) + 1)
    waves = np.sqrt(2 * span) / (np.pi * order) * np.cos(np.pi * np.outer((days + 0.5) / span, order))
    columns = np.column_stack([lagged(y, 1, fill=0.0), _CONSTANT_SD * np.ones(y.size), *others, _DRIFT * waves])

    pairs = columns[has_pair := ~is_skipped & (was_skipped == 0)]
    weights = np.linalg.solve(pairs.T @ pairs + np.eye(pairs.shape[1]), pairs.T)
    slopes, free = weights @ y[has_pair], has_pair.sum() - np.sum(weights * pairs.T)
    share = (np.sum((y[has_pair] - pairs @ slopes) ** 2) + _PRIOR_PAIRS * _PRIOR_SHARE) / (free + _PRIOR_PAIRS)
    rho, gap = float(np.clip(slopes[0], -0.9, 0.9)), share * np.log(odds)

    columns = np.column_stack([columns, _AFTER_A_SKIP_SD * was_skipped])
    surprises = is_skipped - expit(columns @ logistic_fit(columns, is_skipped, np.ones(columns.shape[1]))[0])
    # An unseen day's noise also shows in whether the next day is skipped.
    for day in np.flatnonzero(is_skipped[:-1])[::-1]:
        surprises[day] += rho * surprises[day + 1]
    # The odds are per standard deviation of all days, which exceeds that of the answers.
    noise = gap / np.sqrt(1 + is_skipped.var() * gap**2) * surprises
    return Selection(noise, autoregression(noise, rho), float(share))


def for_all_days(answers: FloatArray, steps: int, odds: float) -> FloatArray:
    """Shifts the last `steps` answers, and those before, so that each part's mean stands for its skipped days too.

    A skipped day lies log(odds) standard deviations above an answered one.
    """
    if odds == 1 or is_constant(answers):
        return answers
    parts, gap = np.split(answers.copy(), [max(answers.size - steps, 0)]), np.log(odds) * np.nanstd(answers)
    for own in (own for own in parts if np.isfinite(own).any()):
        room = np.array([np.nanmin(answers), np.nanmax(answers)]) - np.nanmean(own)  # The scale may end there.
        own += np.isnan(own).mean() * np.clip(gap, *room)
    return np.concatenate(parts)


def logistic_fit(columns: FloatArray, events: BoolArray, prior_sds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Returns the mode and the covariance of a logistic regression with normal priors around zero."""
    estimates = np.zeros(columns.shape[1])
    for _ in range(12):
        chances = expit(columns @ estimates)
        covariance = np.linalg.inv(columns.T * (chances * (1 - chances)) @ columns + np.diag(prior_sds**-2.0))
        estimates = estimates + covariance @ (columns.T @ (events - chances) - estimates / prior_sds**2)
    return estimates, covariance
