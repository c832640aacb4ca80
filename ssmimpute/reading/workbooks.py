"""Reads Excel workbooks. Their cells are converted to text, and then parsed like those of a CSV file."""

import datetime
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd
import xlrd

from ssmimpute.reading.cells.hours import clock_text
from ssmimpute.reading.grid import Row, Sheets, table_of

_LONGEST_DURATION = 40  # In days. A smaller date value is a duration, since no diary is dated in early 1900.


def xlsx_sheets(content: bytes, name: str) -> Sheets:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # The dimensions that the file stores are often wrong.
        return (Row.of(0, map(_text, cells)).cells for cells in sheet.iter_rows(values_only=True))

    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(_table, partial(rows, sheet), name) for sheet in shown}


def xls_sheets(content: bytes, name: str) -> Sheets:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            is_duration = cell.value < _LONGEST_DURATION
            return datetime.timedelta(cell.value) if is_duration else xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([_text(value(cell)) for cell in cells] for cells in sheet.get_rows())

    return {sheet.name: partial(_table, partial(rows, sheet), name) for sheet in book.sheets() if not sheet.visibility}


def _table(rows: Any, name: str, most_rows: int | None) -> pd.DataFrame:
    return table_of(islice(rows(), most_rows), name, None)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return clock_text(value.total_seconds())
    # 10.655 is written as 10.6550, so that its point cannot be taken for a thousands separator.
    if isinstance(value, float):
        return re.sub(r"^-?\d{1,3}\.\d{3}$", r"\g<0>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
