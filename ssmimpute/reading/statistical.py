"""Reads SPSS, Stata and Parquet files, whose columns come with names and types."""

import io
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.basics.limits import check_shape
from ssmimpute.reading.cells.hours import clock_text
from ssmimpute.reading.cells.numbers import with_numbers
from ssmimpute.reading.columns import named, participant_column
from ssmimpute.reading.grid import Sheets, unique_names
from ssmimpute.reading.origin import noted, numbered

_NO_ANSWER = r"do ?n[o ]?t know|refus|declin|not (applicable|asked|answered)|no answer|missing|prefer not|^n a$"
_DAY = 86_400
_STATA_EPOCH, _SPSS_EPOCH = "1960-01-01", "1582-10-14"


def labelled_sheets(reader: str, content: bytes, name: str) -> Sheets:
    """Reads an SPSS or Stata file with the pyreadstat function whose name is `reader`.

    Labelled values keep their numbers, and the codes that the file declares as missing become missing.
    """
    import pyreadstat

    read: Callable[..., Any] = getattr(pyreadstat, reader)
    about = read(io.BytesIO(content), metadataonly=True)[1]
    check_shape(about.number_rows or 0, about.number_columns, name)
    table, about = read(io.BytesIO(content), disable_datetime_conversion=True)
    as_declared = _stata_times if reader == "read_dta" else _spss_times
    for column, cells in table.select_dtypes("number").items():
        if (times := as_declared(cells.astype(float), about.original_variable_types.get(column) or "")) is not None:
            table[column] = times
    labels = {column: label for column, label in about.column_names_to_labels.items() if label}
    coded = list(about.variable_value_labels)
    no_answers = {column: no_answer_codes(own) for column, own in about.variable_value_labels.items()}
    log = [logged("value-labels", columns=coded)] if coded else []
    return {"": lambda _: noted(typed(table, name), *log, labels=labels, no_answers=no_answers)}


def no_answer_codes(labels: Mapping[Any, str]) -> list[float]:
    """The numeric codes whose label says that they are no answer, such as "Don't know"."""
    return [float(code) for code, label in labels.items() if not isinstance(code, str) and named(label, _NO_ANSWER)]


def _stata_times(numbers: pd.Series, form: str) -> pd.Series | None:
    """Converts a Stata column to dates or clock times, or returns None if `form` is not a time format.

    `form` is the column's display format. The letter after %t gives the unit, and the rest says how to show a value.
    """
    if not (match := re.match(r"%-?(?:t([cCdwmqh])|d)(.*)", form)):
        return None
    unit, shown = match[1] or "d", match[2]
    if unit in "cC" and shown and not re.search("[DNYy]|dd|[Mm]on|nn", shown) and numbers.max() < _DAY * 1000:
        return _as_clock(numbers / 1000)
    if unit in "cCd":  # With C, leap seconds count too. Those 27 s would matter only just before midnight.
        return _since(_STATA_EPOCH, numbers * (_DAY if unit == "d" else 1e-3))
    years, part = np.divmod(numbers, {"w": 52, "m": 12, "q": 4, "h": 2}[unit])
    months = 1 + part * {"w": 0, "m": 1, "q": 3, "h": 6}[unit]
    firsts = pd.to_datetime(pd.DataFrame({"year": 1960 + years, "month": months, "day": 1}), errors="coerce")
    return firsts + pd.to_timedelta(part * 7 * (unit == "w"), unit="D")


def _spss_times(seconds: pd.Series, form: str) -> pd.Series | None:
    """Converts an SPSS column to dates or clock times, or returns None if `form` is not a time format."""
    if re.match(r"[AEJS]?DATE|MOYR|QYR|WKYR|YMDHMS", form):
        return _since(_SPSS_EPOCH, seconds)
    return _as_clock(seconds) if re.match(r"[DM]?TIME", form) else None


def _since(epoch: str, seconds: pd.Series) -> pd.Series:
    return pd.to_datetime((seconds + np.datetime64(epoch, "s").astype(float)).round(), unit="s", errors="coerce")


def _as_clock(seconds: pd.Series) -> pd.Series:
    return seconds.map(clock_text, na_action="ignore").astype("str")


def parquet_sheets(content: bytes, name: str) -> Sheets:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
    return {"": lambda _: typed(file.read().to_pandas(), name)}


def typed(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Normalises a table from a typed format: it gets unique column names, numbers as floats, and numbered rows.

    Integers that are too large for a float, such as long identifiers, become text. `name` is the file's name.
    """
    check_shape(len(table), table.shape[1], name)
    if table.empty:
        raise SSMImputeError(f"'{name}' has no rows of data. Export it again.")
    if table.index.names != [None] or isinstance(table.index, pd.DatetimeIndex):
        table = table.reset_index(allow_duplicates=True)
    table = table.set_axis(unique_names(table), axis=1)
    for column, cells in table.items():
        if pd.api.types.is_numeric_dtype(cells) and not cells.max() > 2**53 if cells.count() else True:
            table[column] = cells.astype(float).where(cells.notna())
        elif pd.api.types.is_string_dtype(cells.dtype) or pd.api.types.is_integer_dtype(cells):
            table[column] = cells.astype("str")
    return with_numbers(
        numbered(table, np.arange(1, len(table) + 1)),
        ",",
        kept=participant_column(table) or participant_column(table, repeating=False),
    )
