"""Excel workbooks. Their cells become text, and then go the way of a CSV file's."""

import datetime
import io
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import openpyxl
import pandas as pd
import xlrd

from ssmimpute.reading.grid import Row, Sheets, table_of


def xlsx_sheets(content: bytes, name: str) -> Sheets:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[str]]:
        sheet.reset_dimensions()  # The stored ones are often wrong.
        return (Row.of(0, map(_text, cells)).cells for cells in sheet.iter_rows(values_only=True))

    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: partial(_table, partial(rows, sheet), name) for sheet in shown}


def xls_sheets(content: bytes, name: str) -> Sheets:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([_text(value(cell)) for cell in cells] for cells in sheet.get_rows())

    return {sheet.name: partial(_table, partial(rows, sheet), name) for sheet in book.sheets() if not sheet.visibility}


def _table(rows: Any, name: str, most_rows: int | None) -> pd.DataFrame:
    return table_of(islice(rows(), most_rows), name, None)


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
