"""Corrects a column's rows where only one interpretation makes sense, and logs it. `doubts.py` asks about the rest."""

import numpy as np
import pandas as pd

from ssm_core import Notice, logged
from ssmimpute.data.catalogue import Raw
from ssmimpute.data.false_values import are_days_without_a_step, codes_in
from ssmimpute.data.sources import Source
from ssmimpute.model.choices import Conversion, DataChoices
from ssmimpute.reading.calendar import as_number
from ssmimpute.reading.cells.hours import hours_in
from ssmimpute.reading.cells.numbers import present_text
from ssmimpute.reading.cells.units import clock_hours, is_named_as_a_time
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.origin import origin


def mended(rows: pd.Series, raw: Raw, source: Source, choices: DataChoices, notices: list[Notice]) -> pd.Series:
    """Returns the rows with certain missing codes as NaN, the model's unit conversions made, and times as hours."""
    values = rows.to_numpy()
    values = values[~np.isnan(values)]
    labelled = origin(source.table).get("no_answers", {}).get(raw.column, ())
    found = [*codes_in(values).certain, *(float(code) for code in labelled if code in values)]
    if 0 in values and source.days.is_unique and are_days_without_a_step(values, raw.column):
        found.append(0.0)
    if codes := [code for code in dict.fromkeys(found) if not is_valid(code, raw.name, choices)]:
        notices.append(logged("false-codes", column=raw.name, codes=codes, cells=rows.isin(codes).sum()))
        rows = rows.mask(rows.isin(codes))
    for conversion in setting(choices.convert, raw.name, ()):
        rows = _converted(rows, source.days, conversion, notices)
    is_time = setting(choices.times_of_day, raw.name) or (
        is_named_as_a_time(rows) and may_be_clock_numbers(raw, source, choices)
    )
    if is_time and (hours := clock_hours(rows)) is not None and (is_moved := (hours - rows).abs() > 1e-9).any():
        row = is_moved.idxmax()
        notices.append(logged("numbers-as-times", column=raw.name, number=rows[row], hours=hours[row]))
        return hours
    return rows


def may_be_clock_numbers(raw: Raw, source: Source, choices: DataChoices) -> bool:
    """Whether a column's numbers could still be times of day, such as 2330.

    They cannot if the cells were written as times, or if the model gives them bounds or accepts them as plain numbers.
    """
    is_settled = setting(choices.bounds, raw.name) or choices.accepts("clock-numbers", raw.name)
    return not is_settled and hours_in(present_text(source.table[raw.column].dropna().head(20))) is None


def is_valid(value: float, name: str, choices: DataChoices) -> bool:
    """Whether the model says that the value is real: `valid` lists it, or it is not 0 and lies within finite bounds."""
    low, high = setting(choices.bounds, name) or (np.inf, np.inf)
    return value in setting(choices.valid, name, ()) or (value != 0 and -np.inf < low <= value <= high < np.inf)


def _converted(rows: pd.Series, days: pd.Series, conversion: Conversion, notices: list[Notice]) -> pd.Series:
    is_later = days >= as_number(conversion.start)
    cells, factor = rows[is_later].count(), conversion.multiply_by / conversion.divide_by
    notices.append(logged("converted-unit", column=rows.name, start=conversion.start, cells=cells, factor=factor))
    return rows.mask(is_later, rows * conversion.multiply_by / conversion.divide_by)
