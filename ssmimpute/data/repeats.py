"""Finds duplicate rows, as where exports overlap, and files that hold several diaries one under the other."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, question, remark

_FEWEST_DAYS = 7  # The fewest days of a duplicated stretch, and of a typical stacked diary.
_NEGLIGIBLE = 0.02  # Up to this share of duplicate rows can be explained by two events in the same minute.


def row_keys(table: pd.DataFrame) -> pd.Series:
    """Returns a number for each row, which is the same for rows that are equal in every cell."""
    return pd.Series(pd.factorize(pd.util.hash_pandas_object(table, index=False))[0], table.index)


def repeat_notice(table: pd.DataFrame, days: pd.Series, *, has_clock: bool) -> Notice | None:
    """Returns a notice about duplicate rows in a table that is summed, or None if none is needed.

    A notice of severity `LOG` tells the caller to drop the duplicates. Without a time of day, two equal rows may well
    be two events, so only a whole stretch of them raises a question.
    """
    keys = row_keys(table)
    if not (repeats := int(keys.duplicated().sum())):
        return None
    is_doubled = (keys.map(keys.value_counts()) % 2 == 0).groupby(days).all()
    lengths = is_doubled.groupby((~is_doubled).cumsum()).transform("sum").where(is_doubled, 0)
    longest = lengths.max()
    by_chance = ((is_doubled.sum() - longest + 1) / (is_doubled.size - longest + 2)) ** longest * is_doubled.size
    is_overlap = longest >= _FEWEST_DAYS and (by_chance < 0.002 or is_doubled.all())
    if has_clock and is_overlap:
        return logged("dropped-repeats", rows=repeats)
    if is_overlap or (has_clock and (repeats > _NEGLIGIBLE * len(table) or longest >= 3)):
        return question("repeated-rows", rows=repeats)
    return remark("few-repeats", rows=repeats) if has_clock else None


def parts_of(days: pd.Series) -> pd.Series:
    """Returns the number of the diary, or part, that each row belongs to, counting from 1 in the file's order.

    A new part begins wherever time jumps by a week or more against the file's usual direction.
    """
    days = days.sort_index()
    steps = np.diff(days.to_numpy(), prepend=days.iloc[0])
    steps = steps if (steps > 0).sum() >= (steps < 0).sum() else -steps
    return pd.Series(1 + (steps < 1 - _FEWEST_DAYS).cumsum(), days.index)


def one_part(days: pd.Series, part: int, notices: list[Notice]) -> pd.Series:
    parts = parts_of(days)
    if part > parts.max():
        raise SSMImputeError(f"The model asks for part {part}, but the file has {parts.max()}. Remove 'part'.")
    notices.append(logged("kept-part", part=part, parts=parts.max(), rows=(parts == part).sum()))
    return days[parts[days.index] == part]


def stacked_diaries(
    table: pd.DataFrame, days: pd.Series, hours: pd.Series, column: str, explained: list[str]
) -> Iterator[Notice]:
    """Yields a question if the file's parts give different answers in `column` for the same days.

    Nothing is asked if the parts are already explained: by one of the columns in `explained`, or by different `hours`,
    as of morning and evening surveys.
    """
    parts = parts_of(days)[days.index]
    if parts.max() == 1 or days.groupby(parts).nunique().median() < _FEWEST_DAYS:
        return
    if hours.groupby(parts).median().sort_values().diff().min() > 2:
        return
    if any(table[name].groupby(parts).nunique().max() == 1 < table[name].nunique() for name in explained):
        return
    first = table[column].groupby([days, parts]).first().dropna().groupby(level=0)
    shared, differing = int((first.size() > 1).sum()), int((first.nunique() > 1).sum())
    if differing >= max(3, 0.2 * shared):
        yield question("stacked-diaries", parts=parts.max(), shared=shared)
