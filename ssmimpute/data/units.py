"""Columns whose numbers are not on one scale: a unit that changes, and times of day that wrap at midnight."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssmimpute.reading.cells.columns import named
from ssmimpute.reading.cells.hours import through_midnight

# Miles and kilometres, kilograms and pounds, inches and centimetres, calories and joules, and the units of time.
_FACTORS = np.array([1.609, 2.2046, 2.54, 4.184, 10, 60, 100, 1000, 3600, 60_000, 3_600_000])
_FEWEST_DAYS = 5  # On each side of a change.
_NO_RELAPSE = 15.0  # A step in the logarithm, in standard deviations of the noise, that no relapse reaches.
_CLEAR = 3.0  # The same for a factor of 10 or more, in standard deviations of all the days on one side.
_BEDTIME = r"bed ?time|to bed|lights (off|out)|sleep (onset|start)|fell asleep|bettzeit|bedtijd|coucher"
_WAKING = r"wake ?(up|time)|woke|g[eo]t up|ris(e|ing) time|sleep (end|offset)"


class UnitChange(NamedTuple):
    position: int  # Of the first value in the new unit.
    factor: float  # The new values over the old ones.
    is_known: bool  # Whether two common units differ by that factor.


def unit_change(values: np.ndarray) -> UnitChange | None:
    """A lasting step that multiplies the level by a unit's factor, or that is too abrupt for any change in a person.

    `values` are daily, in order, without the missing ones.
    """
    positions = np.flatnonzero(values > 0)
    if (size := positions.size) < 4 * _FEWEST_DAYS or values.min() < 0:
        return None
    logs = np.log(values[positions])
    sums, counts = (logs - logs.mean()).cumsum()[:-1], np.arange(1, size)
    split = int((sums**2 / (counts * (size - counts))).argmax()) + 1
    step, moves = logs[split:].mean() - logs[:split].mean(), np.delete(np.abs(np.diff(logs)), split - 1)
    if abs(step) < 0.4 or min(split, size - split) < _FEWEST_DAYS or (moves > 0).mean() < 0.2:  # A dose stands still.
        return None
    before, after = logs[:split], logs[split:]
    noise, local = 0.886 * moves.mean(), np.median(after[:14]) - np.median(before[-14:])
    nearest = _FACTORS[np.abs(np.log(_FACTORS) - abs(local)).argmin()]
    is_known = abs(np.log(nearest) - abs(local)) < 0.05 + 1.5 * noise
    # Another unit scales the spread too, and a relapse from 1 to 10 does not.
    spreads = sorted([moves[: split - 1].mean(), moves[split - 1 :].mean()])
    is_scaled = is_known and spreads[1] < 2.5 * spreads[0]
    is_large = np.unique(values).size > 20 or nearest > 10  # A few small whole numbers cannot show their spread.
    is_large &= abs(step) > max(_CLEAR * before.std(), _CLEAR * after.std(), 0.9 * np.log(10))
    if (is_scaled and is_large) or abs(local) > (1 if is_scaled else 2) * _NO_RELAPSE * noise:
        factor = nearest ** np.sign(local) if is_known else np.exp(local)
        return UnitChange(int(positions[split]), float(factor), bool(is_known))
    return None


def clock_hours(numbers: pd.Series) -> pd.Series | None:
    """Times of day that were typed as 2330, 23.30 or 23.5, as hours that run through midnight. None if they are not."""
    values = np.unique(numbers.dropna())
    if values.size < 3 or values[0] < 0:
        return None
    hundredths = np.round(values % 1 * 100, 6)
    if values[-1] > 100:
        if values[-1] > 3000 or (values % 1).any() or (values % 100 >= 60).any():
            return None
        hours = numbers // 100 + numbers % 100 / 60
    elif values[-1] > 30:
        return None
    elif (hundredths < 60).all() and not (hundredths % 1).any() and not np.isin(hundredths, (0, 25, 50)).all():
        hours = numbers // 1 + (numbers % 1 * 100).round() / 60
    else:
        hours = numbers
    if hours.max() < 13 and _has_two_ends(hours.dropna().to_numpy(), 8, 5):  # On a 12-hour clock, 1 follows 12.
        return hours + np.where(hours < 6, 24, 12)
    return hours if (moved := through_midnight(hours)) is None else moved


def has_a_times_name(name: str) -> bool:
    return named(name, f"{_BEDTIME}|{_WAKING}")


def is_named_as_a_time(numbers: pd.Series) -> bool:
    """Whether the name and the values together leave no doubt. "Fell asleep" may also be minutes, or a rating."""
    if not (is_bedtime := named(numbers.name, _BEDTIME)) and not named(numbers.name, _WAKING):
        return False
    values = np.unique(numbers.dropna())
    if values.size >= 10 and values[-1] >= 600:
        return True
    is_late = wraps_at_midnight(values) or (values.size > 0 and values[-1] >= 2000)
    return is_bedtime and (is_late or (bool((values % 1).any()) and _has_two_ends(values, 9, 4)))


def wraps_at_midnight(values: np.ndarray) -> bool:
    """Whether they fall into a late evening and an early morning, in hours or as 2330, with nothing in between."""
    hours = values / 100 if values.max(initial=0) > 100 else values
    return hours.max(initial=0) <= 24 and _has_two_ends(hours, 19, 6) and hours.max() >= 23 and 0 <= hours.min() <= 2


def _has_two_ends(hours: np.ndarray, late: float, early: float) -> bool:
    is_late, is_early = hours >= late, hours <= early
    return bool(is_late.any() and is_early.any() and (is_late | is_early).mean() > 0.97)
