"""Forecasts the outcome after the last day."""

from dataclasses import replace

import pandas as pd

from ssm_core import Progress, SSMImputeError, no_progress, run_forward, within
from ssmimpute.data.derived import from_the_calendar
from ssmimpute.fitting.design import calendar_columns
from ssmimpute.fitting.fit import by_day
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import whole_number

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
    data = result.data
    if not result.converged:
        raise SSMImputeError("This fit did not converge, so it cannot forecast. Try a simpler model.")
    steps = _TWO_WEEKS.get(data.calendar.unit, 14) if steps is None else steps
    steps = whole_number(steps, "The number of steps", 1, 366)
    summary, posterior = result.record.with_posterior(within(progress, 0.0, 0.5))
    assert posterior
    longer = replace(data.calendar, size=data.calendar.size + steps)
    known = [
        from_the_calendar(*own, longer).to_numpy()[-steps:] for own in calendar_columns(data, result.model).values()
    ]
    band = run_forward(posterior, steps, known, within(progress, 0.5, 1.0))
    lower, upper = band.limits(result.level)
    numbers = {"estimate": band.estimate, "lower": lower, "upper": upper}
    return pd.DataFrame({"time": longer.index[-steps:], **numbers, "converged": bool(summary.converged)})
