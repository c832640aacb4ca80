"""A table's metadata, kept in its `attrs`: its file, the reader's notices, and each row's number in the file."""

from bisect import bisect_right
from collections.abc import Collection, Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssm_core import Notice

_KEY = "ssmimpute"


class _Origin(dict[str, Any]):
    """A dict of metadata that is never changed once made, so that pandas need not copy it at every operation.

    It holds only values that JSON can store.
    """

    def __deepcopy__(self, memo: Any) -> "_Origin":
        return self


def origin(cells: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """Returns the metadata of a table, or of one of its columns. Every key is optional.

    `file`, `sheet`, `notices` and `row_names` describe the whole table. `labels`, `orders`, `markers` and `combine` are
    keyed by column. `logs` lists the columns of a device's log, in which a day without a row had no events.
    """
    return cells.attrs.get(_KEY, {})


def noted(table: pd.DataFrame, *notices: Notice, **facts: Any) -> pd.DataFrame:
    """Adds `facts` to the table's metadata in place, appends the `notices` to its earlier ones, and returns it."""
    known = origin(table) | facts
    table.attrs[_KEY] = _Origin(known, notices=[*known.get("notices", ()), *map(Notice.to_json, notices)])
    return table


def notices_of(table: pd.DataFrame) -> list[Notice]:
    return list(map(Notice.from_json, origin(table).get("notices", ())))


def is_for(notice: Notice, who: str | None, columns: Collection[str]) -> bool:
    """Whether a reader's notice applies to the participant `who` when the `columns` are in use.

    A notice can be restricted to one participant by `only_for`, and to some columns by `only_with`.
    """
    whose, about = notice.values.get("only_for"), notice.values.get("only_with")
    return (not whose or who in (None, whose)) and (not about or any(name in columns for name in about))


def has_first_rules(cells: pd.DataFrame | pd.Series) -> bool:
    """Whether the table was saved before the present rules for clock times, lists, and yes or no existed.

    Such a table is parsed by the earlier rules, so that its daily values stay as they were when it was saved.
    """
    return bool(origin(cells).get("arranged")) and "rules" not in origin(cells)


def numbered(table: pd.DataFrame, numbers: ArrayLike) -> pd.DataFrame:
    """Resets the table's index, and records each row's number in the file in its metadata.

    To save space, only the rows at which the `numbers` do not rise by 1 are recorded.
    """
    numbers = np.asarray(numbers)
    rows = np.flatnonzero(np.diff(numbers, prepend=numbers[:1]) != 1)
    return noted(table.reset_index(drop=True), jumps=np.column_stack([rows, numbers[rows]]).tolist())


def in_file_order(cells: pd.Series) -> pd.Series:
    """Returns the cells sorted by their index. If they are sorted already, the same object is returned, not a copy."""
    return cells if cells.index.is_monotonic_increasing else cells.sort_index()


def row_numbers(cells: pd.DataFrame | pd.Series, labels: ArrayLike) -> np.ndarray:
    starts, numbers = np.array(origin(cells).get("jumps") or [[0, 0]]).T
    return np.asarray(labels) + (numbers - starts)[np.searchsorted(starts, labels, side="right") - 1]


def row_of(cells: pd.DataFrame | pd.Series, label: int) -> int | str:
    """Returns the row's number in its file, or the name of its file if the table was combined from many.

    If the table records neither, the index `label` is returned.
    """
    jumps, names = origin(cells).get("jumps"), origin(cells).get("row_names", ())
    if not jumps:
        return label
    start, number = jumps[bisect_right(jumps, label, key=lambda jump: jump[0]) - 1]
    number += label - start
    return names[min(number, len(names) - 1)] if names and number >= 0 else number


def row_name(cells: pd.DataFrame | pd.Series, label: Hashable) -> str:
    if isinstance(label, Integral) and isinstance(label := row_of(cells, int(label)), str):
        return f"'{label}'"
    return f"row {label}"
