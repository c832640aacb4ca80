"""What a table remembers of its file: the reader's log, and each row's number."""

from bisect import bisect_right
from collections.abc import Hashable, Sequence
from numbers import Integral

import pandas as pd

_KEY = "ssmimpute"


def record_origin(table: pd.DataFrame, numbers: Sequence[int], log: Sequence[str]) -> None:
    """pandas copies `attrs` at every step, so only the rows where the numbering jumps are kept."""
    jumps = [(row, number) for row, number in enumerate(numbers) if row == 0 or number != numbers[row - 1] + 1]
    table.attrs[_KEY] = {"jumps": tuple(jumps), "log": tuple(log)}


def reading_log(table: pd.DataFrame) -> tuple[str, ...]:
    return table.attrs.get(_KEY, {}).get("log", ())


def row_name(cells: pd.DataFrame | pd.Series, label: Hashable) -> str:
    """The row as its owner knows it: its number in the file, or else its index label."""
    jumps = cells.attrs.get(_KEY, {}).get("jumps")
    if not jumps or not isinstance(label, Integral):
        return f"row {label}"
    start, number = jumps[bisect_right(jumps, int(label), key=lambda jump: jump[0]) - 1]
    return f"row {number + int(label) - start}"
