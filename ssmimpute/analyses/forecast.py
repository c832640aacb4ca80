"""Forecasts the outcome after the last day."""

from dataclasses import replace

import pandas as pd

from ssm_core import Fit, FloatArray, Progress, SSMImputeError, drawn_forward, no_progress, run_forward, within
from ssmimpute.data.derived import from_the_calendar
from ssmimpute.fitting.design import calendar_columns
from ssmimpute.fitting.fit import by_day
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import whole_number
from ssmimpute.reading.calendar import Calendar

_TWO_WEEKS = {"week": 2, "month": 1}


@takes_a_result
def forecast(result: Result, steps: int | None = None, *, progress: Progress | None = None) -> pd.DataFrame:
    """Forecasts the outcome after the last day, with a band that does not allow for a new change point.

    Args:
        result: What `fit` returned. If it has no posterior, `exact` first refits it.
        steps: How many of the calendar's steps to go ahead. By default, about two weeks' worth.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> len(forecast(result, 7))
        7
    """
    result = by_day(result, progress := progress or no_progress)
    steps = _TWO_WEEKS.get(result.data.calendar.unit, 14) if steps is None else steps
    longer, known = _ahead(result, steps := whole_number(steps, "The number of steps", 1, 366))
    summary, posterior = result.record.with_posterior(within(progress, 0.0, 0.5))
    assert posterior
    band = run_forward(posterior, steps, known, within(progress, 0.5, 1.0))
    lower, upper = band.limits(result.level)
    numbers = {"estimate": band.estimate, "lower": lower, "upper": upper}
    return pd.DataFrame({"time": longer.index[-steps:], **numbers, "converged": bool(summary.converged)})


def future_answers(result: Result, fit: Fit, steps: int, progress: Progress) -> FloatArray:
    """Returns (steps, draws) joint draws. `fit` is what the record's `with_posterior` gave, for a result by day."""
    assert fit.posterior
    return drawn_forward(fit.posterior, steps, _ahead(result, steps)[1], progress)


def _ahead(result: Result, steps: int) -> tuple[Calendar, list[FloatArray]]:
    """Returns the lengthened calendar, and the future values of the predictors that the date sets."""
    if not result.converged:
        raise SSMImputeError("This fit did not converge, so it cannot forecast. Try a simpler model.")
    longer = replace(result.data.calendar, size=result.data.calendar.size + steps)
    columns = calendar_columns(result.data, result.model).values()
    return longer, [from_the_calendar(*own, longer).to_numpy()[-steps:] for own in columns]
