"""Parses the times and the missing-value codes that users type."""

import datetime
import re

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.model.checks import Time, time_value
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.cells.times import parse_times
from ssmimpute.workspace.analysis import Analysis


def typed_time(analysis: Analysis, text: str, *, like_own: bool = True) -> Time:
    """Parses a typed time, in any form that a file may use.

    Unless `like_own` is false, it must be of the same kind as the participant's times: a date, or a day number.
    """
    text, calendar = text.strip(), analysis.calendar
    try:
        time = time_value(text, f"'{text}'")
    except SSMImputeError:
        time = _as_in_a_file(text, analysis.model.data.date_order)
    if like_own and calendar and isinstance(time, datetime.date) != calendar.dated:
        kind, example = "a date" if calendar.dated else "a whole number", calendar.time(calendar.size // 2)
        raise SSMImputeError(f"'{text}' is not {kind}, as this participant's times are. Write it like {example}.")
    return time


def typed_codes(text: str) -> list[float | str]:
    """Splits typed text into missing-value codes.

    Semicolons always separate codes. Commas and spaces separate them between numbers, since a code has no decimals.
    """
    chunks = [chunk.strip() for chunk in text.split(";")]
    parts = (re.split(r"[,\s]+", chunk) if re.fullmatch(r"[-−\d.,\s]+", chunk) else _words(chunk) for chunk in chunks)
    return [typed_value(part) for own in parts for part in own if part.strip()]


def typed_value(text: str) -> float | str:
    try:
        return float(text.replace("−", "-")) if re.search(r"\d", text) else text.strip()
    except ValueError:
        return text.strip()


def _words(chunk: str) -> list[str]:
    """Splits text at commas only if one part is a number, so that an answer such as "No, never" stays whole."""
    parts = chunk.split(",")
    return parts if any(isinstance(typed_value(part), float) for part in parts) else [chunk]


def _as_in_a_file(text: str, order: str | None) -> Time:
    try:
        times = parse_times(pd.Series([text], name="date", dtype="str"), order)
    except OpenQuestion:
        raise SSMImputeError(
            f"'{text}' could be day or month first. Write the month's name, as in 5 March 2017."
        ) from None
    except SSMImputeError:
        times = None
    if times is None or pd.isna(day := times.stamps["day"].iloc[0]):
        raise SSMImputeError(f"'{text}' is not understood as a date. Write it like 25 March 2017, or 2017-03-25.")
    return Calendar(0, 0, times.dated).time(day)
