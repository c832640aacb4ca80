"""Parses a time column into dates and times of day as they are written, or into the numbers of a numbered axis."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged
from ssmimpute.reading.cells.dates import (
    EPOCH,
    YEAR_MONTH_DAY,
    Stamp,
    has_open_order,
    read_clock,
    read_month,
    read_stamp,
)
from ssmimpute.reading.cells.numbers import present_text
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.origin import row_name

DAY = 86_400
_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - EPOCH).days
_UNIX_UNITS = {"nanoseconds": 1e9, "microseconds": 1e6, "milliseconds": 1e3, "seconds": 1}


@dataclass(frozen=True)
class Times:
    stamps: pd.DataFrame  # The fields of `Stamp`. `day` is NaN where a cell is empty or not understood.
    dated: bool  # If false, `day` holds the numbers of a numbered axis.
    log: tuple[Notice, ...] = ()


def written_times(cells: pd.Series) -> pd.Series:
    """Returns the cells that are meant to hold a time, as text. A Unix time of zero counts as no time."""
    text = present_text(cells)
    return text[~text.isin(["None", "0", "0.0"])]


def parse_times(cells: pd.Series, date_order: str | None) -> Times:
    if pd.api.types.is_datetime64_any_dtype(cells):
        epoch = pd.Timestamp(EPOCH).as_unit("s")
        wall = (cells.dt.tz_localize(None) - epoch).dt.total_seconds()
        offset = wall - (cells.dt.tz_convert(None) - epoch).dt.total_seconds() if cells.dt.tz else np.nan
        return Times(_frame(wall // DAY, wall % DAY, offset), True)
    if isinstance(cells.dtype, pd.PeriodDtype):
        return parse_times(cells.dt.start_time, None)
    if pd.api.types.is_timedelta64_dtype(cells):
        return Times(_frame(cells.dt.days), False)
    if pd.api.types.is_numeric_dtype(cells):
        return _from_numbers(cells.astype(float), date_order)
    text = present_text(cells)
    if (numbers := pd.to_numeric(text, errors="coerce")).notna().mean() > 0.5:
        return _from_numbers(numbers.astype(float).reindex(cells.index), date_order)
    stamps, log = _from_text(text, date_order)
    return Times(stamps.reindex(cells.index), True, log)


def parse_clock(cells: pd.Series) -> pd.Series:
    """Returns seconds since midnight, from times of day in text, from hours, or from fractions of a day."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.astype(float).where(cells.between(0, 24)) * (DAY if cells.max() < 1 else 3600)
    text = present_text(cells).str.replace(r"^(0 days|\d{4}-\d\d-\d\d)[T ]", "", regex=True)
    return text.map({cell: read_clock(cell)[0] for cell in text.unique()}).astype(float).reindex(cells.index)


def share_of_dates(cells: pd.Series) -> float:
    """Returns the share of a column's first cells that read as dates, in any order of day and month."""
    if isinstance(cells.dtype, pd.PeriodDtype) or pd.api.types.is_timedelta64_dtype(cells):
        return 1.0
    readers: list[Callable[[str], Stamp]] = [
        *(partial(read_stamp, order=order) for order in YEAR_MONTH_DAY),
        read_month,
    ]
    sample = present_text(cells.dropna().head(2000)).head(50)
    return float(np.mean([any(np.isfinite(read(cell).day) for read in readers) for cell in sample] or [False]))


def _frame(day: pd.Series, seconds: pd.Series | float = np.nan, offset: pd.Series | float = np.nan) -> pd.DataFrame:
    parts = np.broadcast_arrays(*(np.asarray(part, dtype=float) for part in (day, seconds, offset)))
    return pd.DataFrame(np.column_stack(parts), day.index, Stamp._fields)


def _from_numbers(numbers: pd.Series, date_order: str | None) -> Times:
    present, name = numbers.to_numpy()[numbers.notna().to_numpy()], numbers.name
    typical = np.median(np.abs(present[present != 0])) if present.any() else np.nan
    for unit, per_second in _UNIX_UNITS.items():
        if typical > 1e8 * per_second:
            seconds = numbers.where(numbers != 0) / per_second
            return Times(
                _frame(seconds // DAY, seconds % DAY, 0.0), True, (logged("unix-times", column=name, unit=unit),)
            )
    months = 190001 <= typical <= 210012 and ((present % 100 >= 1) & (present % 100 <= 12)).all()
    if months or 19000101 <= typical <= 21001231:
        return Times(_from_text(numbers.dropna().map("{:.0f}".format), None)[0].reindex(numbers.index), True)
    if typical > 10_000 and (text := _as_packed_dates(numbers)) is not None:
        stamps, log = _from_text(text, date_order)
        return Times(stamps.reindex(numbers.index), True, log)
    if 25_000 < typical < 60_000 and (numbers.min() > 20_000 or "date" in str(name).lower()):
        seconds = ((numbers + _EXCEL_EPOCH) * DAY).round()
        return Times(_frame(seconds // DAY, seconds % DAY), True, (logged("excel-dates", column=name),))
    if (fractional := ~np.isfinite(present) | (present != np.floor(present))).any():
        row = numbers.dropna().index[fractional.argmax()]
        raise SSMImputeError(
            f"The time column '{name}' is {numbers[row]:g} in {row_name(numbers, row)}. "
            "It must hold dates or whole numbers: correct it, or choose another time column."
        )
    jumps = np.diff(present)
    if (jumps < -300).any() and present.max() <= 366 and (jumps >= 0).mean() > 0.95:
        row = numbers.dropna().index[jumps.argmin() + 1]
        raise SSMImputeError(
            f"'{name}' starts again in {row_name(numbers, row)}, like a day of the year, which would put "
            "the end of the series first. Choose the column of dates."
        )
    return Times(_frame(numbers), False)


def _as_packed_dates(numbers: pd.Series) -> pd.Series | None:
    """Returns numbers such as 240201 or 01022024 as dates with slashes, or None if they do not look like dates.

    All must be valid dates in one order. A plain counter fails that test, since it soon passes the last day of a month.
    """
    whole = numbers.dropna()
    if whole.nunique() < 10 or (whole % 1).any() or not 10_000 < whole.min() <= whole.max() < 1e8:
        return None
    # These are Excel's serial dates: their last two digits vary too much to be a year.
    if whole.between(20_000, 60_000).all() and (whole % 100).nunique() > 3:
        return None
    digits = whole.map("{:06.0f}".format if whole.max() < 1e6 else "{:08.0f}".format)
    text = digits.str[:2] + "/" + digits.str[2:4] + "/" + digits.str[4:]
    valid = (all(np.isfinite(read_stamp(cell, order).day) for cell in text.unique()) for order in YEAR_MONTH_DAY)
    return text if any(valid) and (np.ptp(whole) > 70 or "date" in str(numbers.name).lower()) else None


def _from_text(text: pd.Series, date_order: str | None) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
    codes, distinct = pd.factorize(text)
    cells = distinct.tolist()

    def read(reader: Callable[[str], Stamp]) -> pd.DataFrame:
        stamps = np.array([reader(cell) for cell in cells], dtype=float).reshape(-1, len(Stamp._fields))
        return pd.DataFrame(stamps[codes], index=text.index, columns=Stamp._fields)

    if len(cells) and np.isfinite(read_month(cells[0]).day):
        return read(read_month), ()
    open_order = [has_open_order(cell) for cell in cells]
    if date_order or not any(open_order):
        return _unswapped(text, read(partial(read_stamp, order=date_order or "year-first"))), ()
    readings = {order: read(partial(read_stamp, order=order)) for order in YEAR_MONTH_DAY}
    most = max(stamps["day"].count() for stamps in readings.values())
    spans = {
        order: np.ptp(s["day"].dropna()) if most else 0 for order, s in readings.items() if s["day"].count() == most
    }
    # With two-digit years, taking the day for the year scatters the rows over three decades.
    orders = [order for order, span in spans.items() if span < 9000 or span < 3 * min(spans.values())]
    stamps = readings[orders[0]]
    for other in orders[1:]:
        if (differs := stamps["day"].fillna(0) != readings[other]["day"].fillna(0)).any():
            question = f"'{text.name}' holds dates such as {text[differs].iloc[0]}. Which part comes first?"
            raise OpenQuestion(question, "date_order", orders)
    converted = pd.to_datetime(stamps["day"][~np.array(open_order)[codes]].dropna(), unit="D")
    if converted.nunique() >= 8 and (converted.dt.day <= 12).all():
        raise _swapped(text, converted.index[0])
    return _unswapped(text, stamps), (logged("date-order", column=text.name, order=orders[0]),)


def _unswapped(text: pd.Series, stamps: pd.DataFrame) -> pd.DataFrame:
    """Returns the `stamps` unchanged, or raises `SSMImputeError` if day and month seem swapped in some of them.

    A spreadsheet that is set to the other date order swaps them up to the 12th of each month. The sign is that the
    dates jump back and forth, but fall into order once the swap is undone.
    """
    steps = stamps["day"].dropna().diff()
    if min((steps > 20).sum(), (steps < -20).sum()) < 2:
        return stamps
    dates = pd.to_datetime(stamps["day"].dropna(), unit="D").dt
    swapped = 10_000 * dates.year + (100 * dates.day + dates.month).where(
        dates.day <= 12, 100 * dates.month + dates.day
    )
    other = swapped.diff()
    if not min((other > 0).sum(), (other < 0).sum()):
        raise _swapped(text, (dates.day <= 12).idxmax())
    return stamps


def _swapped(text: pd.Series, row: int) -> SSMImputeError:
    return SSMImputeError(
        f"A spreadsheet seems to have swapped day and month in some dates of '{text.name}', such as {text[row]} in "
        f"{row_name(text, row)}. Use the original export, or write them all like 2024-03-31."
    )
