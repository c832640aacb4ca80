"""The outcome's rhythm over the hours of the day."""

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.fitting.result import Result, takes_a_result


@takes_a_result
def daily_rhythm(result: Result) -> pd.DataFrame:
    """Returns how far the outcome lies above its mean of the day at each `hour`, other things being equal.

    Args:
        result: What `fit` returned for a model with `step = "prompt"`.

    Example:
        >>> rhythm = daily_rhythm(fit(read("demo_data/prompts.csv"), "demo_data/prompts.toml"))
    """
    if not (within := result.record.summary.within_day):
        raise SSMImputeError('A fit by day has no daily rhythm. Fit each answer at its time, with step = "prompt".')
    lower, upper = within.rhythm.limits(result.level)
    return pd.DataFrame({"hour": within.hours, "estimate": within.rhythm.mean, "lower": lower, "upper": upper})
