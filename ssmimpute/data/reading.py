"""From a CSV file, as people save it, to a table."""

import csv
import io
import re
import unicodedata
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import IO, Any, NamedTuple

import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.data.decoding import decode, read_bytes
from ssmimpute.data.numbers import convert_plain_columns
from ssmimpute.data.origin import record_origin
from ssmimpute.wording import counted

_SEPARATORS = (",", ";", "\t", "|")
_SAMPLE_CHARACTERS = 100_000
_HEADER_SEARCH = 60  # Rows.
_DATE = r"\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{1,4}([T ]+\d\d?[:.]\d\d[\w:. +-]*)?"
_VALUE = re.compile(rf"[-+−]?[.,]?\d[\d' ]*([.,]\d+){{0,3}}([eE][-+]?\d+)?|{_DATE}")


class _Row(NamedTuple):
    number: int  # As a spreadsheet shows it.
    cells: list[str]  # Without trailing empty ones.

    @property
    def values(self) -> int:
        """How many cells are numbers or dates."""
        return sum(bool(_VALUE.fullmatch(cell)) for cell in self.cells)


def read(source: str | PathLike[str] | IO[Any]) -> pd.DataFrame:
    """Parses a CSV or TSV file, given as a path or an open file.

    Columns of numbers become numeric. Dates, and numbers that can be read in two ways, stay text
    until `prepare`, where the model's `[data]` choices apply.
    """
    if isinstance(source, str | PathLike):
        name, content = Path(source).name, read_bytes(source)
    elif hasattr(source, "read"):
        name, content = Path(str(getattr(source, "name", "data"))).name, source.read()
    else:
        raise SSMImputeError(f"read() takes a path or an open file, not {type(source).__name__}.")
    text = decode(content.encode() if isinstance(content, str) else content, f"'{name}'")
    if name.lower().endswith((".xlsx", ".xlsm", ".xls")):
        raise SSMImputeError(
            f"'{name}' is not an Excel file, despite its name. If it is a CSV, rename it to end in .csv."
        )

    separator = max(_SEPARATORS, key=lambda candidate: _plausibility(text, candidate))
    rows = _split(text, separator, name)
    header, body, log = _find_header(rows, name)
    names = _column_names(header.cells)
    for row in body:
        if len(row.cells) > len(names):
            raise SSMImputeError(
                f"Row {row.number} of '{name}' has {len(row.cells)} cells, but the header has {len(names)}. "
                f"Name every column, and put quotes around cells that hold {separator!r}."
            )
    cells = [row.cells + [""] * (len(names) - len(row.cells)) for row in body]
    table, more_log = convert_plain_columns(pd.DataFrame(cells, columns=names, dtype="str"), separator)
    record_origin(table, [row.number for row in body], [*log, *more_log])
    return table


def _reader(text: str, separator: str, *, strict: bool = False) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _row(number: int, cells: list[str]) -> _Row:
    cells = [cell.strip().strip("\u200b\ufeff") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return _Row(number, cells)


def _plausibility(text: str, separator: str) -> tuple[int, int]:
    """The right separator leaves the most cells that are numbers or dates."""
    rows = [_row(0, cells) for cells in _reader(text[:_SAMPLE_CHARACTERS], separator)][:300]
    return sum(row.values for row in rows if len(row.cells) > 1), sum(len(row.cells) for row in rows)


def _split(text: str, separator: str, name: str) -> list[_Row]:
    """The rows that hold something. A stray quote is forgiven unless it swallows other rows."""
    rows: list[_Row] = []
    try:
        for number, cells in enumerate(_reader(text, separator, strict=True), start=1):
            rows.append(_row(number, cells))
    except csv.Error:
        broken = len(rows) + 1
        try:
            rows = [_row(number, cells) for number, cells in enumerate(_reader(text, separator), start=1)]
            forgiven = not any(re.search("[\r\n]", cell) for row in rows[broken - 1 :] for cell in row.cells)
        except csv.Error:
            forgiven = False
        if not forgiven:
            raise SSMImputeError(
                f"Row {broken} of '{name}' opens a quote that is not closed. Close it, or remove it."
            ) from None
    return [row for row in rows if row.cells]


def _find_header(rows: list[_Row], name: str) -> tuple[_Row, list[_Row], list[str]]:
    """The header is the first of the widest rows of words near the top."""
    top = rows[:_HEADER_SEARCH]
    if max((len(row.cells) for row in top), default=0) < 2:
        raise SSMImputeError(
            f"'{name}' has only one column. It needs a date and an outcome, separated by commas, semicolons or tabs."
        )
    worded = [row for row in top if 2 * row.values < len(row.cells) and not re.fullmatch(_DATE, row.cells[0])]
    worded = [row for row in worded if not row.cells[0].startswith("# ")] or worded
    header = max(worded, key=lambda row: len(row.cells), default=None)
    above = [row for row in top if header and row.number < header.number]
    if header is None or sum(row.values > 0 and len(row.cells) >= len(header.cells) for row in above) > 2:
        raise SSMImputeError(f"'{name}' has no header. Add a first row that names the columns.")

    below = [row for row in rows[len(above) + 1 :] if row.cells != header.cells and not _is_comment(row)]
    # Survey tools put labels, units or codes under the names. No such row holds a date or a number.
    labels = next((i for i, row in enumerate(below[:7]) if row.values or any(map(_has_year, row.cells))), 0)
    body = below[labels:]
    if not body:
        raise SSMImputeError(f"'{name}' has a header but no rows of data. Export it again.")
    log = [f"Skipped {counted(len(above), 'row')} above the header."] if above else []
    if skipped := len(rows) - len(above) - 1 - len(body):
        log.append(f"Skipped {counted(skipped, 'row')} of further headers or comments.")
    return header, body, log


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith("#") and not row.values


def _has_year(cell: str) -> bool:
    return bool(re.search(r"\b(19|20)\d\d\b", cell))


def _column_names(cells: list[str]) -> list[str]:
    """Columns that share a name are all renamed, so that a model cannot take the wrong one in silence."""
    names = [" ".join(unicodedata.normalize("NFC", cell).split()) for cell in cells]
    uses = Counter(names)
    return [
        f"column {number}" if not name else f"{name} (column {number})" if uses[name] > 1 else name
        for number, name in enumerate(names, start=1)
    ]
