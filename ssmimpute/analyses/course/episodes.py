"""Episodes: hidden states that recur, each with its own level and slopes."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ssm_core import Progress, SSMImputeError, States, find_states, no_progress
from ssmimpute.analyses.course.inputs import check_answers, daily_answers, filled_predictors
from ssmimpute.fitting.result import Result, takes_a_result

LEVEL = "level"
_FEWEST_ANSWERS = 50


@dataclass(frozen=True, eq=False)
class Episodes:
    """What `episodes` returns. States count from 1, the lowest. Unless `found`, `spells` and `states` are empty."""

    found: bool
    daily: pd.DataFrame
    spells: pd.DataFrame
    states: pd.DataFrame


@takes_a_result
def episodes(result: Result, *, progress: Progress | None = None) -> Episodes:
    """Looks for two or three recurring states, and claims them only if they beat a drift with or without one step.

    Args:
        result: What `fit` returned. Prompts are averaged by day.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> spells = episodes(result).spells
    """
    found, calendar = states_of(result, progress or no_progress), result.data.calendar
    days, chances = calendar.by_day.times, found.probabilities
    daily = chances[calendar.clock.days if calendar.clock else slice(None), -1]
    rows = [
        (state + 1, days[start], days[end], chances[start : end + 1, state].mean())
        for state, start, end in found.spells
    ]
    terms, reach = [LEVEL, *filled_predictors(result)], ndtri((1 + result.level) / 2) * found.errors
    names = {"state": np.arange(1, chances.shape[1] + 1).repeat(len(terms)), "term": terms * chances.shape[1]}
    numbers = {"estimate": found.estimates, "lower": found.estimates - reach, "upper": found.estimates + reach}
    answers = result.data.table.iloc[:, 0]
    for own in numbers.values():
        own[0] = own[0].clip(answers.min(), answers.max())
    shown = slice(None if found.is_found else 0)
    return Episodes(
        found.is_found,
        pd.DataFrame({"time": calendar.times, "probability": daily}),
        pd.DataFrame(rows, columns=["state", "start", "end", "probability"])[shown],
        pd.DataFrame(names | {key: own.T.ravel() for key, own in numbers.items()})[shown],
    )


def found_states(result: Result, progress: Progress = no_progress) -> States | None:
    """Returns the states if episodes are claimed, for the questions that must allow for them."""
    with suppress(SSMImputeError):  # There may be too few answers for episodes.
        return found if (found := states_of(result, progress)).is_found else None
    return None


def states_of(result: Result, progress: Progress = no_progress) -> States:
    if "episodes" not in result.record.cache:
        check_answers(result.data, _FEWEST_ANSWERS, "Episodes need")
        answers, week = daily_answers(result), 7 / (result.data.calendar.step or 30)
        if not np.nanstd(answers):
            raise SSMImputeError("Episodes need answers that vary.")
        predictors = filled_predictors(result).to_numpy(float)
        result.record.cache["episodes"] = find_states(answers, predictors, week, result.family == "gaussian", progress)
    return result.record.cache["episodes"]
