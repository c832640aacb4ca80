"""Gives each row of a file with several prompts a day its day and its time, and finds the prompts that have no row.

The tables here have the columns `day`, a position among the days, `second`, since that day's midnight, and `number`.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, remark
from ssmimpute.reading.columns import prompt_numbers

_HOUR = 3600
_FIRST_HOUR, _WAKING_HOURS = 9, 12  # Without clock times, each prompt gets the middle of an even share of these.
_NIGHT = (4 * _HOUR, 5.5 * _HOUR)  # If nobody answers then, earlier answers belong to the evening before.
_SAME_TIME, _FAR_APART = 60, 600  # Seconds. Among prompts that are far apart, a second answer this soon is a repeat.
_MOST_A_DAY = 96


def numbers_in(cells: pd.Series, days: pd.Series) -> pd.Series:
    """Returns each row's prompt number. One that is far outside the usual ones, such as a 99, counts as unknown."""
    if (numbers := prompt_numbers(cells).reindex(days.index)).isna().all():
        raise SSMImputeError(
            f"'{cells.name}' holds neither numbers nor times of day such as 'morning'. Number the prompts."
        )
    counts = numbers.value_counts()
    usual = counts.index[counts >= max(days.nunique() / 10, 2)]
    if usual.size < 2:  # The numbers run on from day to day, and so tell only the order.
        return numbers.groupby(days).rank(method="dense")
    return numbers.where(numbers.between(usual.min() - 2, usual.max() + 2))


def timed(rows: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Gives every row a time: its own, or else the usual one of its number, or else an even share of a waking day."""
    if (rows.groupby("day")["second"].nunique() > 1).any():
        rows = _without_repeats(_with_late_evenings(rows, notices))
        seconds = rows["second"].fillna(rows.groupby("number")["second"].transform("median"))
    else:
        is_numbered = bool(rows["number"].notna().any())
        numbers = rows["number"] - rows["number"].min() if is_numbered else rows.groupby("day").cumcount()
        notices.append(
            remark("even-prompts", hours=(spacing := _WAKING_HOURS / (numbers.max() + 1)), numbered=is_numbered)
        )
        seconds = _HOUR * (_FIRST_HOUR + spacing * (numbers + 0.5))
    if untimed := int(seconds.isna().sum()):
        notices.append(remark("untimed-prompts", rows=untimed))
    return rows.assign(second=seconds.round()).dropna(subset="second").astype({"day": int, "second": int})


def _with_late_evenings(rows: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    is_late = (rows["second"] < _NIGHT[0]) & (rows["day"] > 0)
    if not is_late.any() or rows["second"].between(*_NIGHT).any() or not (rows["second"] > 18 * _HOUR).any():
        return rows
    notices.append(logged("late-prompts", rows=is_late.sum()))
    return rows.assign(day=rows["day"] - is_late, second=rows["second"] + 24 * _HOUR * is_late)


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """Gives an answer that was sent again within a minute the time of the first."""
    in_time = rows.dropna(subset="second").sort_values(["day", "second"])
    gaps = in_time.groupby("day")["second"].diff()
    if not gaps[gaps > _SAME_TIME].median() > _FAR_APART or (gaps <= _SAME_TIME).mean() > 0.6:
        return rows
    return rows.assign(second=in_time["second"].mask(gaps <= _SAME_TIME).ffill())


def missed(slots: pd.DataFrame) -> pd.DataFrame:
    """Returns the day and the usual time of each prompt whose number has no row, if that time fits in its day."""
    usual = slots.groupby("number")["second"].median().round()
    if not 1 < len(usual) <= _MOST_A_DAY:
        return slots[:0]
    # Long breaks, as between two waves of a study, had no prompts.
    days = np.unique(slots["day"])
    between = [day for one, other in pairwise(days) if other - one <= 7 for day in range(one, other)]
    seen = slots.pivot_table("second", "day", "number").reindex(index=np.union1d(days, between), columns=usual.index)
    earlier, later = seen.ffill(axis=1), seen.bfill(axis=1)
    fits = ~(earlier.ge(usual) | later.le(usual))
    times = (seen.isna() * usual).where(fits, (earlier + later).div(2).round()).where(seen.isna())
    return times.stack().dropna().rename("second").reset_index()
