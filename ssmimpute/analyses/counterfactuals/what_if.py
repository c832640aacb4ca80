"""The course with higher or lower predictors."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ssm_core.errors import SSMImputeError
from ssm_core.notices import Notice, warning
from ssm_core.progress import no_progress
from ssm_core.queries.responses import daily_effect, moved_terms
from ssmimpute.analyses.counterfactuals.effect import Effect, check_converged, effect_of
from ssmimpute.analyses.effects import feedback_in
from ssmimpute.data.calendar import Calendar
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result
from ssmimpute.model import checks
from ssmimpute.model.checks import Time

_SUSTAINED, _MOSTLY = 14, 0.2  # Steps over which a level counts as kept up, and the share of days that may be new.


def what_if(
    result: Result, changes: Mapping[str, float], start: Time | str | None = None, end: Time | str | None = None
) -> Effect:
    """The effect of higher or lower predictors on a stretch of days, with carry-over and feedback.

    All that is made of a column changes with it. `counterfactual` is the course with the changes.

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
    moved, design = (
        levers.moved({name: amount * days for name, amount in amounts.items()}),
        design_of(result.data, result.model),
    )
    feedback, fit = feedback_in(result, levers), result._fit
    terms = moved_terms(design, moved, feedback)
    if any(term in fit.summary.variances.steps for term in terms):
        fit = result._with_posterior(no_progress, quick=True)
    notices = [
        own for name, amount in amounts.items() for own in _beyond_experience(name, levers.observed(name), amount, days)
    ]
    if unknown := [
        term for term in terms if term in fit.summary.unidentified and (fit.summary.unidentified[term] & days).any()
    ]:
        raise SSMImputeError(
            f"'{result.model.term(unknown[0]).column}' never varied in a part of that stretch, so its effect there is "
            "unknown. Choose other days."
        )
    effect = effect_of(result, daily_effect(fit, design, moved, feedback), days, notices, sign=1)
    return replace(effect, _changes=amounts, _has_feedback=bool(feedback))


def _stretch(calendar: Calendar, start: Time | str | None, end: Time | str | None) -> np.ndarray:
    first, last = calendar.time(0), calendar.time(calendar.size - 1)
    times = [
        default if own is None else checks.time_value(own, f"'{own}'") for own, default in ((start, first), (end, last))
    ]
    days = np.arange(calendar.size)
    if all(type(time) is type(first) for time in times):
        inside = (days >= calendar.step_of(times[0])) & (days <= calendar.step_of(times[1]))
        if inside.any():
            return inside
    raise SSMImputeError(
        f"From {times[0]} to {times[1]} is no stretch of this series. Give one within {first} to {last}."
    )


def _beyond_experience(name: str, observed: pd.Series, amount: float, days: np.ndarray) -> Iterator[Notice]:
    """Single days outside all that was seen, or an average that was never kept up."""
    changed, window = observed[days].dropna() + amount, min(int(days.sum()), _SUSTAINED)
    kept_up = observed.rolling(window, min_periods=(window + 1) // 2).mean()
    if changed.empty:
        changed = pd.Series([observed.mean() + amount])
    if (~changed.between(observed.min(), observed.max())).mean() > _MOSTLY:
        yield warning("never-done", column=name, lowest=observed.min(), highest=observed.max())
    elif not kept_up.min() <= changed.mean() <= kept_up.max():
        yield warning(
            "never-kept-up", column=name, mean=changed.mean(), steps=window, lowest=kept_up.min(), highest=kept_up.max()
        )
