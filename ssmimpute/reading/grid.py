"""Builds a table from the rows of text of a CSV file or a sheet: finds the header, and skips what is not data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, takewhile, zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ssm_core import SSMImputeError, logged
from ssmimpute.basics.limits import check_shape
from ssmimpute.reading.cells.dates import read_month, read_stamp
from ssmimpute.reading.cells.numbers import is_missing, with_numbers
from ssmimpute.reading.columns import is_time_name, participant_column
from ssmimpute.reading.origin import noted, numbered

# A file's tables by name. Each is read when called, up to a number of rows if one is given.
Sheets: TypeAlias = dict[str, Callable[[int | None], pd.DataFrame]]

_HEADER_SEARCH = 60  # Rows.
_SHARED = 3  # A row of words counts as another header if this many of its first cells equal those of the top row.
_CHUNK_CELLS = 200_000
_DATE = r"\d{1,4}[-/. ]+\w{1,9}[-/. ]+\d{1,4}([T ]+\d\d?[:.]\d\d[\w:. +-]*)?"
_VALUE = re.compile(rf"[-+−]?[.,]?\d[\d' ]*([.,]\d+){{0,3}}([eE][-+]?\d+)?|{_DATE}")
_INVISIBLE = "\u200b\ufeff"
# The rows of labels that Sycamore, in Beiwe's Forest package, writes under the header.
_QUESTION_ROWS = ("Question Text", "Question Type", "Question Options", "Question ID")


class Row(NamedTuple):
    number: int  # As a spreadsheet shows it.
    cells: list[str]  # Without trailing empty ones.

    @classmethod
    def of(cls, number: int, cells: Iterable[str]) -> "Row":
        cells = [cell.strip().strip(_INVISIBLE) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cls(number, cells)

    @property
    def values(self) -> int:
        """How many cells are numbers or dates."""
        return sum(bool(_VALUE.fullmatch(cell)) for cell in self.cells)

    @property
    def is_worded(self) -> bool:
        """Whether the row could be a header: it has no date, and most cells are neither numbers nor markers like NA."""
        values = self.values + sum(is_missing(cell) for cell in self.cells if cell)
        return 2 * values < len(self.cells) and not any(re.fullmatch(_DATE, cell) for cell in self.cells)


def table_of(
    rows: Iterable[Sequence[str]],
    name: str,
    separator: str | None,
    first_number: int = 1,
    *,
    quotes_first: bool = False,
) -> pd.DataFrame:
    """Returns the table under the header that is found in `rows`, with its columns of numbers made numeric.

    `name` is the file's name, and `first_number` the number of the first row, both for messages. `separator` is None
    for a spreadsheet, where a cell beyond the header is a note and no sign of a broken row. `quotes_first` says that
    the rows start with a quoted cell, as R's row names do.
    """
    rows, widths = iter(rows), dict[int, int]()

    def filled() -> Iterator[Row]:
        for number, cells in enumerate(rows, first_number):
            widths[number] = len(cells)
            if (row := Row.of(number, cells)).cells:
                yield row

    top = list(islice(filled(), _HEADER_SEARCH))
    if shared := _shared_columns(top):
        top, rows = [Row.of(row.number, row.cells[:shared]) for row in top], (cells[:shared] for cells in rows)
    header, labels = _find_header(top, name)
    last_heading = (header, *labels)[-1].number
    early = {row.number: row.cells for row in top}
    body = chain((early.get(number, ()) for number in range(last_heading + 1, top[-1].number + 1)), rows)
    table = _text_columns(body, len(header.cells), name)
    table.index += last_heading + 1

    above, written = top[: top.index(header)], header
    if separator and len(header.cells) < table.shape[1] <= widths[header.number]:  # The header ends in empty cells.
        header = _with_last_names(header, above, table)
    elif separator and _has_row_names(table, header, separator, quoted=quotes_first):
        header = header._replace(cells=["", *header.cells])
    if separator and (beyond := table.iloc[:, len(header.cells) :].ne("").any(axis=1)).any():
        row = Row.of(beyond.idxmax(), table.loc[beyond.idxmax()])
        raise SSMImputeError(
            f"Row {row.number} of '{name}' has {len(row.cells)} cells, but the header has {len(header.cells)}. "
            f"Name every column, and put quotes around cells that hold {separator!r}."
        )
    if separator:
        _check_quotes(table, separator, name)
    table = table[[c for c in table if c < len(header.cells) or table[c].ne("").any()]]
    empty, repeated = table.eq("").all(axis=1), _repeats(table, [written, header, *labels])
    table = table[~empty & ~repeated]
    if table.empty:
        raise SSMImputeError(f"'{name}' has a header but no rows of data. Export it again.")
    table.columns = _column_names(header, labels, table.shape[1])
    skipped = {
        "above": len(above),
        "headers": len(labels) + int(repeated.sum()),
        "empty": int(empty.loc[: table.index[-1]].sum()),
    }
    log = [logged("skipped-rows", rows=count, which=which) for which, count in skipped.items() if count]
    log += [logged("shared-columns", count=shared)] if shared else []
    table = noted(numbered(table, table.index), *log, **_about_columns(list(table), labels))
    return with_numbers(
        table, separator or ",", kept=participant_column(table) or participant_column(table, repeating=False)
    )


def _shared_columns(top: list[Row]) -> int:
    """Returns how many leading columns the headers share, in a file where each record has a header of its own.

    Returns 0 for any other file, and where fewer than three of those headers differ.
    """
    headers = [row.cells for row in top if row.cells[:_SHARED] == top[0].cells[:_SHARED] and row.is_worded]
    if len(set(map(tuple, headers))) < 3 or sum(map(bool, top[0].cells[:_SHARED])) < _SHARED:
        return 0
    return len(list(takewhile(lambda cells: len(set(cells)) == 1, zip(*headers, strict=False))))


def _with_last_names(header: Row, above: list[Row], table: pd.DataFrame) -> Row:
    """Extends the header over the filled columns beyond its last name. A row `above` it may supply their names."""
    width = max(
        (int(place) + 1 for place in table.columns[len(header.cells) :] if table[place].ne("").any()), default=0
    )
    names = next((row.cells for row in above if len(row.cells) == width), [""] * width)
    return header._replace(cells=[*header.cells, *names[len(header.cells) :]])


def _has_row_names(table: pd.DataFrame, header: Row, separator: str, *, quoted: bool) -> bool:
    """Whether the first column holds row names without a heading, as R's write.table writes them.

    The rows are then one cell longer than the header. A stray separator has that effect too, and must be ruled out.
    """
    table = table[table[0].ne("")]
    if table.shape[1] != len(header.cells) + 1 or table.iloc[:, -1].eq("").all() or not table[0].is_unique:
        return False
    if not table[0].str.isdecimal().all():
        return False
    starts_with_time = is_time_name(header.cells[0])
    fits_header = table[1].str.fullmatch(_DATE).all() or (not starts_with_time and separator != ",")
    return bool(quoted or (fits_header and table.iloc[:, -1].ne("").mean() > 0.5))


def options_of(text: str) -> list[str]:
    """Splits Beiwe's list of options, such as [Never;Often]. Beiwe also writes a comma inside one as a semicolon."""
    inner = text.strip().removeprefix("[").removesuffix("]")
    return [option.strip() for option in re.split(r";(?! )" if re.search(r";\S", inner) else ";", inner)]


def _chunks(rows: Iterator[Sequence[str]], size: int) -> Iterator[list[Sequence[str]]]:
    while chunk := list(islice(rows, size)):
        yield chunk


def _text_columns(rows: Iterator[Sequence[str]], width: int, name: str) -> pd.DataFrame:
    """Collects the rows into a table of stripped text, whose columns are numbered from 0.

    Python's strings take many times the memory of Arrow's, so only one chunk of them exists at a time.
    """
    columns: list[list[pa.Array]] = [[] for _ in range(width)]
    count = 0
    for chunk in _chunks(rows, _CHUNK_CELLS // width + 1):
        check_shape(count + len(chunk), max(len(columns), *map(len, chunk)), name)
        parts = [pa.array(cells, pa.large_string()) for cells in zip_longest(*chunk, fillvalue="")]
        columns += [[pa.repeat(pa.scalar("", pa.large_string()), count)] for _ in parts[len(columns) :]]
        for column, part in zip_longest(columns, parts):
            column.append(pa.repeat(pa.scalar("", pa.large_string()), len(chunk)) if part is None else part)
        count += len(chunk)
    texts = (pd.Series(pa.chunked_array(parts, pa.large_string()), dtype="str") for parts in columns)
    return pd.DataFrame({position: text.str.strip().str.strip(_INVISIBLE) for position, text in enumerate(texts)})


def _check_quotes(table: pd.DataFrame, separator: str, name: str) -> None:
    """Raises `SSMImputeError` if two stray quotes have made one cell of all the rows between them."""
    like_a_row = re.compile(rf"[\r\n](?=[^\r\n]*\d)(?:[^\r\n]*?{re.escape(separator)}){{{min(table.shape[1] - 1, 3)}}}")
    for _, cells in table.items():
        if not (is_broken := cells.str.contains("\n", regex=False)).any():
            continue
        for row, cell in cells[is_broken].items():
            if re.search(rf"\n[^\n]*({_DATE}|\d{{10}})", cell[:2000]) and like_a_row.search(cell[:2000]):
                raise SSMImputeError(
                    f"Row {row} of '{name}' opens a quote that swallows the rows after it. Close it, or remove it."
                )


def _repeats(table: pd.DataFrame, headings: list[Row]) -> np.ndarray:
    """Returns a mask of the rows that repeat one of the `headings`, or are comments."""
    known, first = [[cell.lower() for cell in row.cells] for row in headings], table[0].str.lower()
    suspects = table[first.isin([cells[0] for cells in known]) | first.str.startswith("#")]
    suspects = suspects[(suspects[0] != "") | suspects[1].str.lower().isin([cells[1] for cells in known if cells[1:]])]
    rows = (Row.of(number, cells) for number, *cells in suspects.itertuples())
    return table.index.isin([r.number for r in rows if [c.lower() for c in r.cells] in known or _is_comment(r)])


def _find_header(top: list[Row], name: str) -> tuple[Row, list[Row]]:
    """Returns the header, which is the first of the widest rows of words in `top`, and the rows of labels under it."""
    if not top:
        raise SSMImputeError(f"'{name}' is empty. Export it again.")
    if (width := max(len(row.cells) for row in top)) < 2:
        raise SSMImputeError(
            f"'{name}' has only one column. It needs a date and an outcome, separated by commas, semicolons or tabs."
        )
    check_shape(1, width, name)
    worded = [row for row in top if row.is_worded]
    # Under R's header, each row starts with its name, and is one cell longer.
    worded = [row for row in worded if not (row.cells[0].isdecimal() and len(row.cells) == len(worded[0].cells) + 1)]
    worded = [row for row in worded if not row.cells[0].startswith("# ")] or worded
    # A title can sit in any column, and a first column often has no name.
    header = max(worded, key=lambda row: sum(map(bool, row.cells[1:])), default=None)
    above = top[: top.index(header)] if header else []
    if header is None or sum(row.values > 0 and len(row.cells) >= len(header.cells) for row in above) > 2:
        raise SSMImputeError(f"'{name}' has no header. Add a first row that names the columns.")
    # Survey tools put labels, units or codes under the names. No such row holds a date or a number.
    below = top[len(above) + 1 :][:7]
    return header, below[: next((index for index, row in enumerate(below) if _holds_data(row)), 0)]


def _holds_data(row: Row) -> bool:
    if row.cells[0] in _QUESTION_ROWS or row.cells[0].startswith(("StartDate", "Start Date", '{"ImportId"')):
        return False
    readers = (read_month, partial(read_stamp, order="day-first"), partial(read_stamp, order="month-first"))
    with_year = (cell for cell in row.cells if len(cell) < 45 and re.search(r"\b(19|20)\d\d\b|^\d{4}年", cell))
    return bool(row.values) or any(np.isfinite(read(cell).day) for cell in with_year for read in readers)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not row.values


def _column_names(header: Row, labels: list[Row], width: int) -> list[str]:
    """Returns a unique name for each column.

    Columns that share a name are all renamed, so that a model cannot silently take the wrong one.
    """
    cells = header.cells + [""] * (width - len(header.cells))
    if labels and cells[:2] == ["V1", "V2"]:  # Qualtrics's legacy layout has the real names second.
        pairs = zip_longest(cells, labels[0].cells[:width], fillvalue="")
        cells = [label if re.fullmatch(r"V\d+", cell) else cell for cell, label in pairs]
    return unique_names(cells)


def unique_names(cells: Iterable[object]) -> list[str]:
    names = [" ".join(unicodedata.normalize("NFC", str(cell)).split()) for cell in cells]
    uses = Counter(names)
    return [
        f"column {number}" if not name else f"{name} (column {number})" if uses[name] > 1 else name
        for number, name in enumerate(names, start=1)
    ]


def _about_columns(names: list[str], labels: list[Row]) -> dict[str, dict]:
    about = [dict(zip(names, row.cells, strict=False)) for row in labels]
    options = next((cells for cells in about if cells[names[0]] == "Question Options"), {})
    return {
        "labels": {name: label for name, label in (about or [{}])[0].items() if label and label != name},
        "orders": {name: options_of(text) for name, text in options.items() if text.startswith("[")},
    }
