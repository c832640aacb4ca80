"""Computes each predictor's first and accumulated effect, for a rise of a round, readable amount."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import Feedback, Response, feedback_of, moved_terms, no_progress, response, time_average
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result, takes_a_result

_FADE_STEPS = 10
_INTERVAL = ["estimate", "lower", "upper"]
_ACCUMULATED = ["accumulated", "accumulated_lower", "accumulated_upper"]


def is_indicator(values: pd.Series) -> bool:
    return bool(values.count() and values.dropna().isin([0, 1]).all())


def mostly_borrowed(result: Result) -> set[str]:
    """Returns the predictors whose effect is informed more by the cohort than by the participant's answers."""
    notices = (notice for notice in result.record.summary.notices if notice.code == "mostly-borrowed")
    return {result.model.term(term).column for notice in notices for term in notice.values["terms"]}


def readable_amount(values: pd.Series) -> float:
    """Returns the highest power of ten within two standard deviations, and at least 1 for whole numbers."""
    amount = 10.0 ** np.floor(np.log10(2 * values.std())) if values.std() > 0 else 1.0
    return float(max(amount, 1.0) if (values.dropna() % 1 == 0).all() else amount)


@takes_a_result
def effects(result: Result) -> pd.DataFrame:
    """Returns the effect of a rise of `amount` on one day, for each predictor and stretch between change points.

    `estimate` is the effect at the predictor's shortest `lag`, and `accumulated` is the sum of the effects over all
    days. That sum is NaN where persistence may reach 1. Every column that is derived from the predictor rises with it,
    as in `what_if`. For a predictor that has a curve, the effect is an average over days whose effects may differ in
    sign: see `curves`.

    Args:
        result: What `fit` returned.

    Example:
        >>> totals = effects(result)[["column", "amount", "accumulated"]]
    """
    return _effects(result, _responses(result))


class _Rise(NamedTuple):
    """The response to a one-day rise in one predictor, within one stretch between change points."""

    column: str
    start: int
    end: int
    amount: float
    lag: int  # The lag at which the rise first affects the outcome.
    pushes: dict[int, float]  # How much each term's regressor rises at that lag, by the term's position.
    response: Response


def _effects(result: Result, rises: Iterable[_Rise]) -> pd.DataFrame:
    rows, index, summary = [], result.data.calendar.index, result.record.summary
    for column, start, end, amount, lag, pushes, found in rises:
        numbers = summarised(found.daily[lag], result.level)
        if len(pushes) == 1:  # Use the coefficient table's limits, which have no Monte Carlo error.
            ((term, push),) = pushes.items()
            coefficient = summary.coefficient_on(term, start)
            own = [coefficient.estimate, *coefficient.limits(result.level)]
            if term in summary.variances.steps:  # The term drifts, so use its average: its jumps do not end a stretch.
                average = time_average(summary, term, result.level)
                own = [average.estimate, average.lower, average.upper]
            numbers = [push * own[0], *sorted(push * limit for limit in own[1:])]
        numbers += [np.nan] * 3 if found.accumulated is None else summarised(found.accumulated, result.level)
        learned = all(summary.is_identified(term, start, end) for term in pushes)
        rows.append((column, index[start], index[end], amount, lag, *np.where(learned, numbers, np.nan)))
    return pd.DataFrame(rows, columns=["column", "start", "end", "amount", "lag", *_INTERVAL, *_ACCUMULATED])


def fading(result: Result) -> pd.DataFrame:
    """Returns the effect at each `step` after the rise, for the rows of `effects` that have an estimate.

    Predictors that have a curve are left out.
    """
    bent = Levers(result.data).curves
    rows, responses = [], [own for own in _responses(result) if own.column not in bent]
    for own, (*_, found) in zip(_effects(result, responses).itertuples(), responses, strict=True):
        for step, values in enumerate(found.daily if np.isfinite(own.estimate) else ()):
            rows.append((own.column, own.start, own.end, own.amount, step, *summarised(values, result.level)))
    return pd.DataFrame(rows, columns=["column", "start", "end", "amount", "step", *_INTERVAL])


def summarised(values: np.ndarray, level: float) -> list[float]:
    """Returns the estimate, `values[0]`, and the equal-tailed limits of the draws, `values[1:]`."""
    return [values[0], *np.quantile(values[1:], [(1 - level) / 2, (1 + level) / 2])]


def feedback_in(result: Result) -> Feedback:
    """Returns the fit's feedback from the outcome to the predictors, which only `exact` estimates.

    A saved fit that had feedback but has kept no posterior is refitted. The value is cached on the result.
    """
    if "feedback" not in result.record.cache:
        had_it = any(notice.code == "feedback" for notice in result.record.summary.notices)
        result.record.cache["feedback"] = feedback_of(
            (result.record.with_posterior(no_progress) if had_it else result.record.fit).posterior
        )
    return result.record.cache["feedback"]


def _responses(result: Result) -> Iterator[_Rise]:
    model, fit, levers = result.model, result.record.fit, Levers(result.data)
    design, feedback = design_of(result.data, model), feedback_in(result)
    for column in levers.names(model.predictors):
        amount = readable_amount(levers.observed(column))
        moved = moved_terms(design, levers.ripples(column, amount), Feedback())
        days = {
            c.day for c in fit.summary.change_points if c.term in moved and c.term not in fit.summary.variances.steps
        }
        for start, end in pairwise([0, *sorted(days), design.days]):
            ripples = levers.ripples(column, amount, start, end - 1)
            own = {index: term for index, term in enumerate(design.terms) if term.column in ripples}
            lag = min(term.lag for term in own.values())
            pushes = {index: ripples[str(term.column)][0] for index, term in own.items() if term.lag == lag}
            found = response(fit, design, ripples, feedback, start, end - 1, design.first + _FADE_STEPS)
            yield _Rise(column, start, end - 1, amount, lag, pushes, found)
