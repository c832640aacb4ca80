"""Converts durations and times of day to hours."""

import re

import numpy as np
import pandas as pd

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLOCK = r"(?:(\d+) days?,? )?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
_HALF_DAY = r"(\d\d?)(?:[:.]([0-5]\d)(?::([0-5]\d))?)? ?([ap])\.?m\.?"
_HOUR, _MINUTE, _SECOND = "(?:h|hrs?|hours?|std|uur)", "(?:m|mins?|minutes?)", "(?:s|secs?|seconds?)"
# Such as 7h 30m, 7h30, 45 min and PT7H30M.
_DURATION = (
    rf"(?:pt)?(?:{_NUMBER} ?{_HOUR}\.?,? ?(?:([0-5]\d)$)?)?(?:{_NUMBER} ?{_MINUTE}\.?,? ?)?(?:{_NUMBER} ?{_SECOND}\.?)?"
)
_ANY = re.compile(f"{_CLOCK}|{_HALF_DAY}|(?=p?t?\\d){_DURATION}")
_PEEKED = 20
_SMALL_HOURS = 4  # Times that centre on an hour before this one count toward the evening before, and so exceed 24.


def hours_in(text: pd.Series) -> pd.Series | None:
    """Returns the cells as hours, or None unless every cell is a duration or a time of day. A plain 0 is allowed."""
    for part in (text.head(_PEEKED), text):
        cells = {cell: _hours(" ".join(cell.lower().split())) for cell in part.unique() if cell != "0"}
        if None in cells.values():
            return None
    return text.map(cells | {"0": 0.0}).astype(float) if cells else None


def is_time_of_day(text: pd.Series, hours: pd.Series) -> bool:
    """Whether the cells could be times of day: each has a colon, AM or PM, and none is over 24 `hours`."""
    return bool(hours.max() <= 24 and text.str.contains(r":|[AaPp]\.?[Mm]").all())


def through_midnight(hours: pd.Series) -> pd.Series | None:
    """Unwraps times of day that gather around midnight, so that 0:30 becomes 24.5 and lies next to 23:30.

    Returns None unless that clearly lowers their standard deviation.
    """
    angles = hours.dropna().to_numpy() * np.pi / 12
    centre = np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()) * 12 / np.pi % 24
    centre += 24 * (centre < _SMALL_HOURS)
    moved = hours + 24 * ((centre - hours) / 24).round()
    return moved if moved.std() < 0.75 * hours.std() else None


def clock_text(seconds: float) -> str:
    """Formats seconds as a clock time such as 07:30:00, or 25:00:00 for a duration."""
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:02}:{minutes % 60:02}:{second:02}"


def _hours(cell: str) -> float | None:
    if not (match := _ANY.fullmatch(cell)):
        return None
    half = match[8]
    parts = (float(part.replace(",", ".")) if part and part != half else 0.0 for part in match.groups())
    days, hour, minute, second, *rest = parts
    if half:
        return rest[0] % 12 + 12 * (half == "p") + rest[1] / 60 + rest[2] / 3600 if rest[0] <= 12 else None
    hours, bare_minutes, minutes, seconds = rest[4:]
    return 24 * days + hour + hours + (minute + bare_minutes + minutes) / 60 + (second + seconds) / 3600
