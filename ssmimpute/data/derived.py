"""Computes a derived column from the daily values of others, or from the calendar."""

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.model.choices import Derived
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells.words import folded

CALENDAR_LEVELS = {
    "weekday": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
    "month": ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"],
}


def calendar_levels(column: Derived, calendar: Calendar) -> pd.Series:
    """Returns the name of each day's weekday or month."""
    if not calendar.dated:
        raise SSMImputeError(
            f"'{column.name}' needs dates, but the time is numbered. Give the first row's date (first_date)."
        )
    if column.kind != "month" and calendar.unit != "day":
        raise SSMImputeError(f"'{column.name}' needs daily steps. Remove it, or make the step a day.")
    kind, numbers = (
        ("month", calendar.index.month - 1) if column.kind == "month" else ("weekday", calendar.index.day_of_week)
    )
    return pd.Series(np.array(CALENDAR_LEVELS[kind])[numbers])


def from_the_calendar(kind: str, level: str | None, calendar: Calendar) -> pd.Series:
    """Returns the 0/1 indicator of the weekday or month `level`, or of the weekend if `level` is None."""
    levels = calendar_levels(Derived(kind, kind), calendar).map(folded)
    return levels.isin([folded(level)] if level else ["sat", "sun"]).astype(float)


def computed(column: Derived, inputs: pd.DataFrame, calendar: Calendar, *, of_times: bool = False) -> pd.Series:
    """Returns the daily values of a derived column.

    `inputs` has a row for each day, and a column for each of `column.of`. `of_times` says that they are times of day,
    so that their difference wraps at midnight.
    """
    if column.kind == "weekend":
        return from_the_calendar(column.kind, None, calendar)
    if column.kind == "score":
        return _score(column, inputs, calendar)
    first = inputs.iloc[:, 0]
    if column.kind == "product":
        return first * inputs.iloc[:, 1]
    if column.kind == "difference":
        return _hours_between(first - inputs.iloc[:, 1]) if of_times else first - inputs.iloc[:, 1]
    if column.kind == "moving-average":
        return first.rolling(column.window, min_periods=(column.window + 1) // 2).mean()
    if column.kind == "z-score":
        return (first - first.mean()) / (first.std() or 1.0)
    if (undefined := first + column.add <= 0).any():
        raise SSMImputeError(
            f"'{column.name}' is the log of '{first.name}', which is {first[undefined].iloc[0]:g} on "
            f"{calendar.name(undefined.argmax())}. "
            f"Add {1 - min(first.min(), 0):g} before taking the log, or mark such values as missing."
        )
    return np.log(first + column.add)


def _hours_between(differences: pd.Series) -> pd.Series:
    """Unwraps differences between times of day, so that the time from 23:30 to 7:00 is 7.5 hours.

    Their circular mean is placed between −4 and 20 hours. Each is then moved by whole days to lie nearest to it.
    """
    centre = (np.angle(np.exp(1j * np.pi / 12 * differences.dropna().to_numpy()).sum()) * 12 / np.pi + 4) % 24 - 4
    return differences + 24 * ((centre - differences) / 24).round()


def _score(column: Derived, items: pd.DataFrame, calendar: Calendar) -> pd.Series:
    """Returns the sum or the mean of the items, after reversing those that need it.

    An unanswered item counts as the mean of the answered ones. A day with fewer than `min_items` answers is missing.
    """
    if column.item_range:
        lowest, highest = column.item_range
        for name, values in items.items():
            if (outside := (values < lowest) | (values > highest)).any():
                raise SSMImputeError(
                    f"'{name}' is {values[outside].iloc[0]:g} on {calendar.name(outside.argmax())}, outside the items' "
                    f"range of {lowest:g} to {highest:g}. "
                    f"Correct the range of '{column.name}', or mark that value as missing."
                )
        items = items.mask(np.tile(items.columns.isin(column.reverse), (len(items), 1)), lowest + highest - items)
    mean = items.mean(axis=1).where(items.count(axis=1) >= (column.min_items or items.shape[1]))
    return mean if column.total == "mean" else (mean * items.shape[1]).round(10)
