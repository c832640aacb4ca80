"""Reads CSV, TSV and similar text files, and tolerates the flaws that such files often have."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice, pairwise
from typing import Any

import pandas as pd

from ssm_core import SSMImputeError, remark
from ssmimpute.basics.decoding import decode
from ssmimpute.basics.limits import MAX_ROWS, check_shape
from ssmimpute.reading.grid import Row, Sheets, table_of
from ssmimpute.reading.origin import noted

_SEPARATORS = (",", ";", "\t", "|", " ")
_SAMPLE_BYTES = 100_000
_MOST_SECTIONED_BYTES = 20_000_000


def text_sheets(content: bytes, name: str) -> Sheets:
    content = decode(content, f"'{name}'").encode()
    if (content.lstrip()[:1] in b"{<" and content.rstrip()[-1:] in b"}>") or re.match(rb"\s*\[\s*[{\[]", content):
        raise SSMImputeError(f"'{name}' holds JSON, XML or a web page, not a table. Export the data as CSV.")
    if b'"' not in content and content.count(b"\n") > 2 * MAX_ROWS:
        check_shape(content.count(b"\n"), 1, name)
    separator = max(_SEPARATORS, key=partial(_plausibility, content[:_SAMPLE_BYTES]))
    return _sections(content, separator, name) or {"": partial(_whole, content, separator, name)}


def _reader(content: bytes, separator: str, *, strict: bool = False) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", errors="ignore", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _plausibility(sample: bytes, separator: str) -> tuple[int, int]:
    """Scores a candidate separator. The right one yields the most numbers and dates, and then the most cells.

    A space qualifies only if it splits every row into the same number of cells.
    """
    if separator != _SEPARATORS[0] and separator.encode() not in sample:
        return -1, 0
    rows = [row for cells in islice(_reader(sample, separator), 300) if (row := Row.of(0, cells)).cells]
    widths = {len(row.cells) for row in rows[1:-1]}  # The header has no name for a column of R's row names.
    is_even = len(widths) < 2 and all(0 <= width - len(rows[0].cells) <= 1 for width in widths)
    if separator == " " and (not is_even or re.search(rb"[;\t|]|,[ \D]", sample)):
        return -1, 0
    return sum(row.values for row in rows if len(row.cells) > 1), sum(len(row.cells) for row in rows)


def _rows(content: bytes, separator: str, name: str) -> Iterator[list[str]]:
    """Yields the cells of each row. A stray quote is tolerated, unless it would merge several rows into one cell."""
    sound = 0
    try:
        for cells in _reader(content, separator, strict=True):
            sound += 1
            yield cells
    except csv.Error:
        unclosed = SSMImputeError(
            f"Row {sound + 1} of '{name}' opens a quote that is not closed. Close it, or remove it."
        )
        try:
            for cells in islice(_reader(content, separator), sound, None):
                if any(re.search("[\r\n]", cell) for cell in cells):
                    raise unclosed from None
                yield cells
        except csv.Error:
            raise unclosed from None


def _whole(content: bytes, separator: str, name: str, most_rows: int | None) -> pd.DataFrame:
    cut = _cut_off_row(content, separator)
    rows = islice(_rows(content.removesuffix(cut), separator, name), most_rows)
    # R quotes the row name that starts each row, but not the numbers after it.
    is_quoted = re.match(rb'"[^\n]*\n"\d+"', content) and not re.match(rb'[^\n]*\n"\d+"\W"[-\d.]+"\W"[-\d.]+"', content)
    table = table_of(rows, name, separator, quotes_first=bool(is_quoted))
    return noted(table, remark("cut-off-row", file=name)) if cut else table


def _cut_off_row(content: bytes, separator: str) -> bytes:
    """Returns the last line if the file seems to be cut off in it, and otherwise empty bytes.

    Such a line has no line break, and has either an open quote or fewer cells than the rows before it.
    """
    *before, last = content[-_SAMPLE_BYTES:].split(b"\n")
    widths = {len(cells) for cells in _reader(b"\n".join(before[1:][-200:]), separator) if cells}
    cells: list[str] = next(_reader(last, separator), [])
    unfinished = len(widths) == 1 and (len(cells) < min(widths) or last.count(b'"') % 2)
    return last if unfinished and re.search(rb"^\W?\d|[,;\t]\W?\d", last) else b""


def _sections(content: bytes, separator: str, name: str) -> Sheets:
    """Returns the tables of a file that holds several, by title, or nothing for an ordinary file.

    Fitbit exports such files, with each table under an empty row and a title.
    """
    if (
        len(content) > _MOST_SECTIONED_BYTES
        or len(Row.of(0, next(_reader(content[:_SAMPLE_BYTES], separator))).cells) > 1
    ):
        return {}
    rows = [Row.of(number, cells) for number, cells in enumerate(_rows(content, separator, name), start=1)]
    starts = [
        index
        for index, (title, header) in enumerate(pairwise(rows))
        if len(title.cells) == 1 and not (index and rows[index - 1].cells) and len(header.cells) > 1
        if not title.values + header.values
    ]
    if len({tuple(rows[start + 1].cells) for start in starts}) < 2:
        return {}

    def section(start: int, end: int, most_rows: int | None) -> pd.DataFrame:
        return table_of([row.cells for row in rows[start + 1 : end]][:most_rows], name, separator, start + 2)

    titles = [rows[start].cells[0] for start in starts]
    return {
        title + (f" (row {start + 1})" if titles.count(title) > 1 else ""): partial(section, start, end)
        for title, (start, end) in zip(titles, pairwise([*starts, len(rows)]), strict=True)
    }
