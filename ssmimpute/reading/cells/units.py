"""Detects columns whose numbers are not on one scale: the unit changes, or times of day wrap at midnight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssmimpute.reading.cells.hours import through_midnight
from ssmimpute.reading.columns import named

# Factors between common units: of length, weight and energy, of glucose and creatinine, of the metric prefixes, and of
# time.
_FACTORS = np.array([1.609, 2.2046, 2.54, 4.184, 10, 18, 60, 88.4, 100, 1000, 3600, 60_000, 3_600_000])
_FEWEST_DAYS = 20
# A step in the log values of this many standard deviations of the noise is too abrupt for a relapse.
_NO_RELAPSE = 15.0
# A step by a factor of about 10 or more needs only this many standard deviations of the log values on either side.
_CLEAR = 3.0
_BEDTIME = r"bed ?time|to bed|lights (off|out)|sleep (onset|start)|fell asleep|bettzeit|bedtijd|coucher"
_WAKING = r"wake ?(up|time)|woke|g[eo]t up|ris(e|ing) time|sleep (end|offset)"


class UnitChange(NamedTuple):
    start: int  # The position of the first value in the other unit.
    end: int  # The position after the last such value.
    factor: float  # The ratio of those values to the earlier ones.
    is_known: bool  # Whether two common units differ by that factor.


def unit_change(values: np.ndarray) -> UnitChange | None:
    """Returns the stretch of `values` that seems to be in another unit, or None.

    The sign is a step that multiplies the level by a unit's factor, or that is too abrupt for any change in a person.
    `values` are daily, in order of time, and without the missing ones.
    """
    positions = np.flatnonzero(values > 0)
    if (size := positions.size) < _FEWEST_DAYS or values.min() < 0:
        return None
    logs = np.log(values[positions])
    if (stretch := _odd_stretch(logs)) is None:
        return None
    start, end = stretch
    inside, outside = logs[start:end], np.delete(logs, np.s_[start:end])
    step, moves = inside.mean() - outside.mean(), [np.abs(np.diff(own)) for own in (inside, outside) if own.size > 4]
    # A column that seldom moves, such as a dose, changes in steps anyway.
    if abs(step) < 0.4 or (np.concatenate(moves) > 0).mean() < 0.2:
        return None
    noise, local = 0.886 * np.concatenate(moves).mean(), np.median(inside[:14]) - np.median(logs[:start][-14:])
    nearest = _FACTORS[np.abs(np.log(_FACTORS) - abs(local)).argmin()]
    is_known = abs(np.log(nearest) - abs(local)) < 0.05 + 1.5 * noise
    # A new unit scales the spread with the level, and a relapse from 1 to 10 does not. A column of a few whole numbers
    # cannot show that difference.
    is_scaled = max(own.mean() for own in moves) < 2.5 * min(own.mean() for own in moves)
    is_large = abs(step) > max(_CLEAR * inside.std(), _CLEAR * outside.std(), 0.9 * np.log(10))
    is_large &= (len(moves) == 2 and np.unique(values).size > 20) or abs(step) > np.log(30)
    if (is_scaled and is_large) or abs(local) > (1 if is_scaled and is_known else 2) * _NO_RELAPSE * noise:
        factor = nearest ** np.sign(local) if is_known else np.exp(local)
        return UnitChange(
            int(positions[start]),
            int(positions[end - 1]) + 1 if end < size else values.size,
            float(factor),
            bool(is_known),
        )
    return None


def _odd_stretch(logs: np.ndarray) -> tuple[int, int] | None:
    """Returns the start and the exclusive end of the stretch most likely to be in another unit, or None.

    That is one unbroken stretch that a wide gap in value separates from all others. Failing that, it is everything from
    the least-squares change point on, if both sides have at least five values.
    """
    ranked = np.sort(logs)
    widest = int(np.diff(ranked).argmax())
    crossings, sizes = np.flatnonzero(np.diff(logs > ranked[widest])) + 1, (widest + 1, logs.size - widest - 1)
    is_wide = ranked[widest + 1] - ranked[widest] > 2 * max(ranked[widest] - ranked[0], ranked[-1] - ranked[widest + 1])
    if is_wide and crossings.size <= 2 and min(sizes) >= 2:
        return int(crossings[0]), int(crossings[1]) if crossings.size == 2 else logs.size
    sums, counts = (logs - logs.mean()).cumsum()[:-1], np.arange(1, logs.size)
    split = int((sums**2 / (counts * (logs.size - counts))).argmax()) + 1
    return (split, logs.size) if min(split, logs.size - split) >= 5 else None


def clock_hours(numbers: pd.Series) -> pd.Series | None:
    """Converts numeric times of day to hours that run on past 24, or returns None if they cannot be times.

    23:30 may be typed as 2330, 23.30, 23.5 or 11.5, in minutes as 1410, or as a spreadsheet's 0.979.
    """
    values = np.unique(numbers.dropna())
    if values.size < 2 or values[0] < 0 or values[-1] > 3000 or 30 < values[-1] <= 100:
        return None
    hundredths = np.round(values % 1 * 100, 6)
    if values[-1] > 100:
        is_in_minutes = (values % 100 >= 60).any()
        if hundredths.any() or (is_in_minutes and not wraps_at_midnight(values)):
            return None
        hours = numbers / 60 if is_in_minutes else numbers // 100 + numbers % 100 / 60
    elif values[-1] <= 1:
        hours = 24 * numbers
    elif (hundredths < 60).all() and not (hundredths % 1).any() and not np.isin(hundredths, (0, 25, 50)).all():
        hours = numbers // 1 + (numbers % 1 * 100).round() / 60
    else:
        hours = numbers
    if is_on_a_twelve_hour_clock(hours):
        return hours + np.where(hours < 6, 24, 12)
    return hours if (moved := through_midnight(hours)) is None else moved


def is_on_a_twelve_hour_clock(hours: pd.Series) -> bool:
    """Whether the hours look like bedtimes on a 12-hour clock, which run from 11 through 12 to 1."""
    return bool(hours.max() < 13 and _has_two_ends(hours.dropna().to_numpy(), 8, 5))


def is_a_bedtimes_name(name: str) -> bool:
    return named(name, _BEDTIME)


def has_a_times_name(name: str) -> bool:
    return named(name, f"{_BEDTIME}|{_WAKING}")


def is_named_as_a_time(numbers: pd.Series) -> bool:
    """Whether a column's name and its values together show that it holds times of day.

    The name alone is not enough: "Fell asleep" may also be minutes, or a rating.
    """
    if not has_a_times_name(str(numbers.name)) or (values := np.unique(numbers.dropna())).size < 2:
        return False
    if not is_a_bedtimes_name(str(numbers.name)):
        return bool(values[0] >= 100 and values[-1] >= 600)
    is_wrapped = any(wraps_at_midnight(own) for own in (values, 24 * values * (values.size > 10)))
    return is_wrapped or bool(values[-1] >= 1900 or ((values % 1).any() and is_on_a_twelve_hour_clock(numbers)))


def wraps_at_midnight(values: np.ndarray) -> bool:
    """Whether the values look like times in the late evening and the early morning, with hardly any in between.

    They may be in hours, in minutes, or written like 2330.
    """
    highest = values.max(initial=0)
    hours = values / (100 if highest > 1440 else 60 if highest > 100 else 1)
    return 23 <= hours.max(initial=0) <= 24 and _has_two_ends(hours, 19, 6) and 0 <= hours.min() <= 2


def _has_two_ends(hours: np.ndarray, late: float, early: float) -> bool:
    is_late, is_early = hours >= late, hours <= early
    return bool(is_late.any() and is_early.any() and (is_late | is_early).mean() > 0.97)
