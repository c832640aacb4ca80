"""How many surveys are answered, and whether a high answer is followed by more skipping."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ssm_core import SSMImputeError, log_odds_of_skipping
from ssmimpute.analyses.recent import lately, recent_steps
from ssmimpute.fitting.result import Result, takes_a_result


@takes_a_result
def skipping(result: Result) -> pd.DataFrame:
    """Returns one row: the `usual` and the `recent` share answered, and the `odds` of skipping after a higher answer.

    `flag` is "falling" or "steady". The odds are for an answer that is one standard deviation higher. They say nothing
    of the skipped days themselves, which is what a model's `skip_odds` are about.

    Args:
        result: What `fit` returned.

    Example:
        >>> skipping(result)["flag"][0]
        'steady'
    """
    found, days = lately(result.data).answering, result.data.calendar.by_day
    if not found.steps:
        raise SSMImputeError(f"The share answered needs a follow-up of at least {2 * recent_steps(days)} {days.unit}s.")
    log_odds, se = log_odds_of_skipping(result.data.table.iloc[:, 0].to_numpy(float))
    odds, lower, upper = np.exp(log_odds + ndtri((1 + result.level) / 2) * se * np.array([0, -1, 1]))
    shares = {"usual": found.usual, "recent": found.recent, "flag": "falling" if found.has_fallen else "steady"}
    return pd.DataFrame([shares | {"odds": odds, "lower": lower, "upper": upper}])


def share_answered(result: Result) -> pd.DataFrame:
    """Returns the share of answered steps around each `time`, smoothed over about four weeks."""
    calendar, answered = result.data.calendar, result.data.table.iloc[:, 0].notna().astype(float)
    width = recent_steps(calendar.by_day) * calendar.steps_per_day
    share = answered.rolling(3 * width, min_periods=1, center=True, win_type="gaussian").mean(std=width / 2)
    return pd.DataFrame({"time": calendar.times, "estimate": share.to_numpy()})
