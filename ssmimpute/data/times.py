"""From the cells of a time column to whole days, or to the steps of a numbered axis."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from dateutil import parser

from ssm_core.errors import SSMImputeError
from ssmimpute.data.numbers import present_text
from ssmimpute.data.origin import row_name
from ssmimpute.data.questions import OpenQuestion

EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - EPOCH).days
_CLOCK = r"(?:[T ,_]+\d{1,2}(?:[:._]\d\d|\d{3}).*)?"
_THREE_NUMBERS = re.compile(rf"(?:[^\W\d]+\.?,? )?(\d{{1,4}})[-/. ]+(\d\d?)[-/. ]+(\d{{1,4}})\.?{_CLOCK}")
_COMPACT = re.compile(rf"(\d{{4}})(\d\d)(\d\d){_CLOCK}")
_YEAR_MONTH_DAY = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


@dataclass(frozen=True)
class Times:
    steps: pd.Series  # Days since 1970 if `dated`. NaN where a cell is empty or not understood.
    dated: bool
    log: tuple[str, ...] = ()


def parse_times(cells: pd.Series, date_order: str | None) -> Times:
    """A time of day is dropped: the day is the one written, in the cell's own time zone."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        return Times((cells.dt.tz_localize(None) - pd.Timestamp(EPOCH).as_unit("s")).dt.days.astype(float), True)
    if isinstance(cells.dtype, pd.PeriodDtype):
        ordinals = cells.map(lambda period: period.ordinal, na_action="ignore").astype(float)
        return Times(ordinals, cells.dt.freq == "D")
    if pd.api.types.is_timedelta64_dtype(cells):
        return Times(cells.dt.days.astype(float), False)
    text = present_text(cells)
    if pd.api.types.is_numeric_dtype(cells):
        return _from_numbers(cells.astype(float))
    if (numbers := pd.to_numeric(text, errors="coerce")).notna().mean() > 0.5:
        return _from_numbers(numbers.astype(float).reindex(cells.index))
    days, log = _from_text(text, date_order)
    return Times(days.reindex(cells.index), True, log)


def share_of_dates(cells: pd.Series) -> float:
    """How much of a text column's start reads as dates, in any order of day and month."""
    if isinstance(cells.dtype, pd.PeriodDtype) or pd.api.types.is_timedelta64_dtype(cells):
        return 1.0
    sample = present_text(cells.head(2000)).head(50)
    return float(
        np.mean([any(_day(cell, order) is not None for order in _YEAR_MONTH_DAY) for cell in sample] or [False])
    )


def _from_numbers(numbers: pd.Series) -> Times:
    typical, name = numbers.abs().median(), numbers.name
    for unit, per_second in (
        ("nanoseconds", 1e9),
        ("microseconds", 1e6),
        ("milliseconds", 1e3),
        ("seconds", 1),
    ):
        if typical > 1e8 * per_second:
            return Times(numbers // (86_400 * per_second), True, (f"Read '{name}' as Unix {unit}, with days in UTC.",))
    if 19000101 <= typical <= 21001231:
        return Times(_from_text(numbers.dropna().map("{:.0f}".format), None)[0].reindex(numbers.index), True)
    if 190001 <= typical <= 210012 and (numbers.dropna() % 100).between(1, 12).all():
        raise SSMImputeError(
            f"'{name}' seems to hold years and months. Add a column that numbers the months, and use that."
        )
    if 25_000 < typical < 60_000 and (numbers.min() > 20_000 or "date" in str(name).lower()):
        return Times(numbers // 1 + _EXCEL_EPOCH, True, (f"Read '{name}' as Excel serial dates.",))
    if (fractional := numbers.dropna() % 1 != 0).any():
        row = fractional.idxmax()
        raise SSMImputeError(
            f"The time column '{name}' is {numbers[row]:g} in {row_name(numbers, row)}. "
            "It must hold dates or whole numbers: correct it, or choose another time column."
        )
    return Times(numbers, False)


def _from_text(text: pd.Series, date_order: str | None) -> tuple[pd.Series, tuple[str, ...]]:
    distinct = text.unique()

    def read(order: str) -> pd.Series:
        return text.map({cell: _day(cell, order) for cell in distinct}).astype(float)

    if date_order:
        return read(date_order), ()
    if not any((match := _THREE_NUMBERS.fullmatch(cell)) and len(match[1]) < 4 for cell in distinct):
        return read("year-first"), ()
    readings = {order: read(order) for order in _YEAR_MONTH_DAY}
    most = max(days.count() for days in readings.values())
    readings = {order: days for order, days in readings.items() if days.count() == most}
    # With two-digit years, taking the day for the year scatters the rows over three decades.
    spans = {order: days.max() - days.min() for order, days in readings.items()}
    readings = {
        o: days for o, days in readings.items() if spans[o] < 9000 or spans[o] < 3 * min(spans.values()) or not most
    }
    order, days = next(iter(readings.items()))
    for other in readings.values():
        if (differs := days.fillna(0) != other.fillna(0)).any():
            question = f"'{text.name}' holds dates such as {text[differs].iloc[0]}. Which part comes first?"
            raise OpenQuestion(question, "date_order", list(readings))
    return days, (f"Read the dates in '{text.name}' as {order}.",)


def _day(cell: str, order: str) -> int | None:
    """Days since 1970. `order` applies where the cell does not start with a four-digit year."""
    try:
        if match := _THREE_NUMBERS.fullmatch(cell) or _COMPACT.fullmatch(cell):
            year, month, day = (match[i + 1] for i in _YEAR_MONTH_DAY["year-first" if len(match[1]) == 4 else order])
            century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
            return (datetime.date(century + int(year), int(month), int(day)) - EPOCH).days
        if len(cell) < 60 and re.search(r"[A-Za-z]{3}", cell) and re.search(r"\d", cell):
            # A part that the cell lacks would come from the default, so two defaults must agree.
            first, second = (
                parser.parse(cell, default=datetime.datetime(2000 + n, n, n), ignoretz=True, dayfirst=True).date()
                for n in (1, 3)
            )
            return (first - EPOCH).days if first == second else None
    except (ValueError, OverflowError):
        return None
    return None
