"""Estimates the course that the outcome would have taken with higher or lower predictors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ssm_core import Feedback, Notice, SSMImputeError, daily_effect, moved_terms, no_progress, warning
from ssmimpute.analyses.counterfactuals.effect import Effect, check_converged, effect_of
from ssmimpute.analyses.effects import feedback_in, is_indicator
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model import checks
from ssmimpute.model.checks import Time
from ssmimpute.reading.calendar import Calendar

# _SUSTAINED is the number of steps over which a level counts as kept up. _MOSTLY is the share of the changed days that
# may lie outside the observed range without a warning.
_SUSTAINED, _MOSTLY = 14, 0.2
_LATER = 1.5  # An effect after the stretch gets a warning if it exceeds this multiple of the average effect.


@takes_a_result
def what_if(
    result: Result, changes: Mapping[str, float], start: Time | str | None = None, end: Time | str | None = None
) -> Effect:
    """Estimates the effect of higher or lower predictors on a stretch of days, with carry-over and feedback.

    Every column that is derived from a changed column changes with it, and a yes/no predictor stays within 0 and 1. In
    the `daily` table, `counterfactual` is the course with the changes.

    Args:
        result: What `fit` returned.
        changes: By column, how much to add on each of those days.
        start: The first day. By default, that of the series.
        end: The last day. By default, that of the series.

    Example:
        >>> effect = what_if(result, {"texts": 2}, "2017-09-01", "2017-09-30")
    """
    check_converged(result)
    if not isinstance(changes, Mapping) or not changes:
        raise SSMImputeError("Give the changes as amounts by column, as in {'steps': 2000}.")
    levers, days = Levers(result.data), _stretch(result.data.calendar, start, end)
    amounts = {levers.find(name): checks.number(amount, f"The change of '{name}'") for name, amount in changes.items()}
    daily: dict[str, np.ndarray] = {}
    for name, amount in amounts.items():
        for column, change in _possible(result, levers, name, amount * days).items():
            daily[column] = daily.get(column, 0.0) + change
    moved, design = levers.moved(daily), design_of(result.data, result.model)
    feedback, fit = feedback_in(result), result.record.fit
    terms = moved_terms(design, moved, feedback)
    if any(term in fit.summary.variances.steps for term in terms):
        fit = result.record.with_posterior(no_progress, quick=True)
    notices = [
        own for name, amount in amounts.items() for own in _beyond_experience(name, levers.observed(name), amount, days)
    ]
    if unknown := [
        term
        for term in moved_terms(design, moved, Feedback())
        if term in fit.summary.unidentified and (fit.summary.unidentified[term] & days).any()
    ]:
        raise SSMImputeError(
            f"'{result.model.term(unknown[0]).column}' never varied in a part of that stretch, so its effect there is "
            "unknown. Choose other days."
        )
    draws = daily_effect(fit, design, moved, feedback)
    effect = effect_of(result, draws, days, [*notices, *_coming_later(draws, days)], sign=1)
    return replace(effect, _changes=amounts, _has_feedback=bool(feedback.series))


def _possible(result: Result, levers: Levers, name: str, change: np.ndarray) -> dict[str, np.ndarray]:
    """Returns the daily change by column, limited so that an indicator stays within 0 and 1.

    Raising one level of a categorical predictor lowers its other levels accordingly.
    """
    if not is_indicator(levers.observed(name)):
        return {name: change}

    def share(column: str) -> np.ndarray:
        return levers.observed(column).fillna(levers.observed(column).mean()).to_numpy()

    probability, taken = share(name), change.clip(0, 1)
    possible = {name: taken * (1 - probability) + change.clip(-1, 0) * probability}
    references = result.data.references
    levels = (own for own in references if references[own] and own.partition(LEVEL)[0] == name.partition(LEVEL)[0])
    return {own: -taken * share(own) for own in levels} | possible


def _coming_later(draws: np.ndarray, days: np.ndarray) -> Iterator[Notice]:
    """Warns if the effect peaks after the chosen days, as when the stretch is short and the predictor lagged."""
    after, middle = int(np.flatnonzero(days)[-1]) + 1, draws.mean(axis=1)
    if after < days.size:
        day = after + int(np.abs(middle[after:]).argmax())
        if abs(middle[day]) > max(_LATER * np.abs(middle[days]).mean(), 2 * draws[day].std()):
            yield warning("effect-comes-later", day=day, size=middle[day])


def _stretch(calendar: Calendar, start: Time | str | None, end: Time | str | None) -> np.ndarray:
    first, last = calendar.time(0), calendar.time(calendar.size - 1)
    times = [
        default if own is None else checks.time_value(own, f"'{own}'") for own, default in ((start, first), (end, last))
    ]
    days = np.arange(calendar.size)
    if all(type(time) is type(first) for time in times):
        inside = (days >= calendar.step_of(times[0])) & (days <= calendar.last_step_of(times[1]))
        if inside.any():
            return inside
    raise SSMImputeError(
        f"From {times[0]} to {times[1]} is no stretch of this series. Give one within {first} to {last}."
    )


def _beyond_experience(name: str, observed: pd.Series, amount: float, days: np.ndarray) -> Iterator[Notice]:
    """Warns if the what-if extrapolates beyond the participant's data.

    It does so if many changed values lie outside the observed range, if their mean lies outside the range of the moving
    average, or if the predictor was never observed.
    """
    if not observed.count():
        yield warning("link-from-cohort", column=name)
        return
    changed, window = observed[days].dropna() + amount, min(int(days.sum()), _SUSTAINED)
    changed = changed.clip(0, 1) if is_indicator(observed) else changed
    kept_up = observed.rolling(window, min_periods=(window + 1) // 2).mean()
    if changed.empty:
        changed = pd.Series([observed.mean() + amount])
    if (~changed.between(observed.min(), observed.max())).mean() > _MOSTLY:
        yield warning("never-done", column=name, lowest=observed.min(), highest=observed.max())
    elif not kept_up.min() <= changed.mean() <= kept_up.max():
        yield warning(
            "never-kept-up", column=name, mean=changed.mean(), steps=window, lowest=kept_up.min(), highest=kept_up.max()
        )
