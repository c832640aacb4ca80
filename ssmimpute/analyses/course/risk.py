"""The chance that the mean of the next days passes a threshold."""

import numpy as np
import pandas as pd

from ssm_core import FloatArray, Progress, SSMImputeError, no_progress
from ssmimpute.analyses.course.episodes import found_states
from ssmimpute.analyses.course.inputs import check_answers
from ssmimpute.analyses.forecast import future_answers
from ssmimpute.data.daily_means import daily_means
from ssmimpute.fitting.fit import by_day
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import number, whole_number

_FEWEST_ANSWERS = 21


@takes_a_result
def risk(
    result: Result,
    *,
    above: float | None = None,
    below: float | None = None,
    steps: int = 7,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Returns one row: the `probability` that the next days' mean passes a threshold, and how often it did before.

    The `base_rate` is the share of all earlier stretches of that length that passed it, with their gaps imputed.

    Args:
        result: What `fit` returned. Prompts are averaged by day.
        above: The threshold, for a mean that is higher than it.
        below: The threshold, for a mean that is lower. Give only one of the two.
        steps: How many days ahead, or how many of a longer step.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> chance = risk(result, above=14)["probability"][0]
    """
    if (above is None) == (below is None):
        raise SSMImputeError("Give one threshold, as either `above` or `below`.")
    sign, threshold = (-1, number(below, "The threshold")) if above is None else (1, number(above, "The threshold"))
    means = mean_draws(result, whole_number(steps, "The number of steps", 1, 366), progress or no_progress)
    # Rounding keeps a mean of whole answers that equals the threshold from passing it.
    future, past = (np.mean(sign * np.round(own - threshold, 9) > 0) for own in means)
    return pd.DataFrame({"probability": [future], "base_rate": [past]})


def mean_draws(result: Result, steps: int, progress: Progress = no_progress) -> tuple[FloatArray, FloatArray]:
    """Returns draws of the mean of the next `steps` days, and of every earlier stretch of that length."""
    if (key := ("risk", steps)) not in result.record.cache:
        check_answers(result.data, max(_FEWEST_ANSWERS, 2 * steps), "The chance of a bad week needs")
        daily = by_day(result, progress)
        fit = daily.record.with_posterior(progress)
        past = np.lib.stride_tricks.sliding_window_view(fit.summary.draws, steps, axis=1).mean(axis=2).ravel()
        # A fit takes an episode for a drift or a long carry-over, and so would let it fade too soon.
        states = found_states(result, progress) if result.converged else None
        future = states.ahead.drawn(steps) if states else future_answers(daily, fit, steps, progress)
        result.record.cache[key] = future.mean(axis=0), past
    return result.record.cache[key]


def high_mean(result: Result, *, is_low: bool) -> float:
    """Proposes a round threshold that about a fifth of the past weeks' means lay above, or else below."""
    answers = daily_means(result.data).table.iloc[:, 0]
    means = answers.rolling(7, min_periods=1).mean()
    digits = 1 - int(np.floor(np.log10(3 * answers.std()))) if answers.std() > 0 else 0
    return round(float(means.quantile(0.2 if is_low else 0.8)), digits)
