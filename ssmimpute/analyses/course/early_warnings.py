"""Early warnings: whether the level, the spread and the carry-over have been rising."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ssm_core import (
    FloatArray,
    Instability,
    Progress,
    Refusal,
    SSMImputeError,
    compared_days,
    instability,
    no_progress,
    within,
)
from ssmimpute.analyses.course.episodes import found_states
from ssmimpute.analyses.course.inputs import daily_answers, filled_predictors, fitted_until
from ssmimpute.data.daily_means import daily_means
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import Time, time_value

QUANTITIES = ("level", "spread", "carry-over")
TOO_FEW = "too few answers"
_FEWEST_ANSWERS, _FEWEST_IN_A_STRETCH = 30, 6
_SURE = 0.975  # So a quantity is flagged where its 95% interval leaves out zero.
_DAILY = ["quantity", "time", "estimate", "lower", "upper"]
_SUMMARY = ["quantity", "change", "lower", "upper", "probability", "flag"]


@dataclass(frozen=True, eq=False)
class EarlyWarnings:
    """What `early_warnings` returns. These are signs under study, and no alarm."""

    daily: pd.DataFrame
    summary: pd.DataFrame
    warnings: list[str]


@takes_a_result
def early_warnings(
    result: Result, *, before: Time | str | None = None, progress: Progress | None = None
) -> EarlyWarnings:
    """Returns the paths of the level, the spread and the carry-over, and the probability that each has been rising.

    `change` compares the last quarter of the last year, or of a shorter series, with its first half. The spread is the
    standard deviation of a day's noise. These are signs under study, and must not be used as an alarm.

    Args:
        result: What `fit` returned. Prompts are averaged by day.
        before: The last day to use. The model is then fitted anew, to show what could have been known at the time.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> flags = early_warnings(result, before="2017-05-01").summary
    """
    days, size = daily_means(result.data), known_days(result, before)
    answers, unit = days.table.iloc[:size, 0].to_numpy(float), days.calendar.unit
    seen = ~np.isnan(answers)
    first, last = (seen[own].sum() for own in compared_days(answers)) if seen.any() else (0, 0)
    if seen.sum() < _FEWEST_ANSWERS or min(first, last) < _FEWEST_IN_A_STRETCH:
        reason = (
            f"Early warnings need answers on at least {_FEWEST_ANSWERS} {unit}s, with {_FEWEST_IN_A_STRETCH} each in "
            f"the first half and the last quarter of the time. There are {seen.sum()}, with {first} and {last}."
        )
        summary = pd.DataFrame([(name, *[np.nan] * 4, TOO_FEW) for name in QUANTITIES], columns=_SUMMARY)
        return EarlyWarnings(pd.DataFrame(columns=_DAILY), summary, [reason])

    try:
        fitted, found = _paths(result, size, progress or no_progress)
    except Refusal as refusal:
        raise SSMImputeError(f"The days up to {days.calendar.name(size - 1)} cannot be fitted. {refusal}") from refusal
    (earlier, recent), score = compared_days(answers), ndtri((1 + result.level) / 2) * np.array([[0], [-1], [1]])
    level = fitted.at_level(result.level).typical_level[_DAILY[2:]].to_numpy().T
    rise = level[0, recent].mean() - level[0, earlier].mean()
    bands, rows = [level], [(*(rise + score[:, 0] * found.level_se), ndtr(rise / found.level_se))]
    scales: list[Callable[[FloatArray], FloatArray]] = [np.exp, np.tanh]
    for path, back in zip((found.log_spread, found.atanh_carry_over), scales, strict=True):
        old = path.daily[earlier].mean()
        bands.append(back(path.daily + score * path.daily_se))
        rows.append(
            (*(back(old + path.change + score[:, 0] * path.change_se) - back(old)), ndtr(path.change / path.change_se))
        )
    flags = ["rising" if own[-1] > _SURE else "falling" if own[-1] < 1 - _SURE else "steady" for own in rows]
    daily = [np.repeat(QUANTITIES, size), np.tile(days.calendar.times[:size], 3), *np.hstack(bands)]
    return EarlyWarnings(
        pd.DataFrame(dict(zip(_DAILY, daily, strict=True))),
        pd.DataFrame(
            [(name, *row, flag) for name, row, flag in zip(QUANTITIES, rows, flags, strict=True)], columns=_SUMMARY
        ),
        [],
    )


def known_days(result: Result, before: Time | str | None) -> int:
    """Returns how many days of the calendar lie on or before that date."""
    calendar = result.data.calendar.by_day
    if before is None:
        return calendar.size
    if isinstance(time := time_value(before, f"'{before}'"), int) == calendar.dated:
        raise calendar.refusal_of(time)
    return min(max(calendar.step_of(time) + 1, 0), calendar.size)


def _paths(result: Result, size: int, progress: Progress) -> tuple[Result, Instability]:
    """Returns a fit of the first `size` days, and the paths of its spread and carry-over. Both are cached."""
    if (key := ("early warnings", size)) not in result.record.cache:
        is_whole = size == result.data.calendar.size and not result.data.calendar.clock
        fitted = (
            result if is_whole and result.record.fit.posterior else fitted_until(result, size, within(progress, 0, 0.7))
        )
        if not fitted.converged:
            raise SSMImputeError("The fit did not converge, so it gives no early warnings. Try a simpler model.")
        progress(0.7, "Following the spread and the carry-over")
        states = found_states(fitted)
        answers, levels = daily_answers(fitted), list(states.probabilities.T[1:]) if states else []
        found = instability(fitted.record.fit, answers, filled_predictors(fitted).to_numpy(float), levels)
        result.record.cache[key] = fitted, found
    return result.record.cache[key]
