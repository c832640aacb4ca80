"""What a table remembers of its file: what the reader did and saw, and each row's number."""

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
    """Never changed once made, so pandas need not copy it at every step. It holds only what JSON can."""

    def __deepcopy__(self, memo: Any) -> "_Origin":
        return self


def origin(cells: pd.DataFrame | pd.Series) -> dict[str, Any]:
    """Any of `file`, `sheet`, `notices` and `row_names`, and by column `labels`, `orders`, `markers` and `combine`.

    `logs` lists the columns of a device's log, in which a day without a row had none.
    """
    return cells.attrs.get(_KEY, {})


def noted(table: pd.DataFrame, *notices: Notice, **facts: Any) -> pd.DataFrame:
    """Adds facts to the table. Notices follow the earlier ones."""
    known = origin(table) | facts
    table.attrs[_KEY] = _Origin(known, notices=[*known.get("notices", ()), *map(Notice.to_json, notices)])
    return table


def notices_of(table: pd.DataFrame) -> list[Notice]:
    return list(map(Notice.from_json, origin(table).get("notices", ())))


def is_for(notice: Notice, who: str | None, columns: Collection[str]) -> bool:
    """A reader's notice may hold only for one participant of the file, or only with some of its columns."""
    whose, about = notice.values.get("only_for"), notice.values.get("only_with")
    return (not whose or who in (None, whose)) and (not about or any(name in columns for name in about))


def has_first_rules(cells: pd.DataFrame | pd.Series) -> bool:
    """Whether it was saved before clock times, lists and yes or no had their present readings. Its days must stay."""
    return bool(origin(cells).get("arranged")) and "rules" not in origin(cells)


def numbered(table: pd.DataFrame, numbers: ArrayLike) -> pd.DataFrame:
    """Gives the rows a fresh index. Only the places where their numbers in the file jump are kept."""
    numbers = np.asarray(numbers)
    rows = np.flatnonzero(np.diff(numbers, prepend=numbers[:1]) != 1)
    return noted(table.reset_index(drop=True), jumps=np.column_stack([rows, numbers[rows]]).tolist())


def in_file_order(cells: pd.Series) -> pd.Series:
    """The same object if they are so already, which spares a copy."""
    return cells if cells.index.is_monotonic_increasing else cells.sort_index()


def row_numbers(cells: pd.DataFrame | pd.Series, labels: ArrayLike) -> np.ndarray:
    starts, numbers = np.array(origin(cells).get("jumps") or [[0, 0]]).T
    return np.asarray(labels) + (numbers - starts)[np.searchsorted(starts, labels, side="right") - 1]


def row_of(cells: pd.DataFrame | pd.Series, label: int) -> int | str:
    """The row as its owner knows it: its number in the file or else its label, or the file that it came from."""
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
