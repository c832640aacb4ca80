"""Traces one day's values back to the rows of the files that they were computed from."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ssmimpute.data.catalogue import Catalogue, Column, Indicator, Raw
from ssmimpute.data.daily import Daily
from ssmimpute.data.preparation import daily_of
from ssmimpute.model.choices import Derived
from ssmimpute.model.spec import Model
from ssmimpute.reading.columns import find_column
from ssmimpute.reading.origin import row_of


class Making(NamedTuple):
    """How one column's value on one day was computed."""

    name: str
    column: Column
    value: float
    how: str | None  # How the rows were combined. None for a column that is made of others.
    # The source rows, with the columns `row`, `time`, `cell` and `number`. `number` is NaN if the cell counts as
    # missing.
    rows: pd.DataFrame


def behind(catalogue: Catalogue, model: Model, position: int) -> list[Making]:
    """Explains the value on the day at `position` of each of the model's columns, each followed by its inputs."""
    daily = daily_of(catalogue, model, [])

    def makings(name: str, column: Column) -> Iterator[Making]:
        value, raw = daily.values(column)[position], column.of if isinstance(column, Indicator) else column
        if isinstance(raw, Raw):
            yield Making(name, column, value, daily.how(raw), _rows(daily, raw, daily.rows(column), position))
        else:
            yield Making(name, column, value, None, pd.DataFrame())
        if isinstance(column, Derived):
            yield from (own for part in column.of for own in makings(part, catalogue.find(part, column)))

    return list({own.name: own for name in model.columns for own in makings(name, catalogue.find(name))}.values())


def _rows(daily: Daily, raw: Raw, numbers: pd.Series, position: int) -> pd.DataFrame:
    source, positions = daily.sources[raw.file], daily.positions[raw.file]
    cells = source.table[raw.column][positions == position]
    if source.logs:  # The table mixes surveys and logs, so keep only the rows that count toward this column.
        cells = cells[cells.gt(0) if raw.column in source.logs else cells.notna()]
    rows = [row_of(source.table, label) for label in cells.index]
    times = source.cells[cells.index]
    if source.clock:
        dates = times.astype("str").str.removesuffix(" 00:00:00")
        times = dates + " " + find_column(source.table, source.clock)[cells.index].astype("str").fillna("")
    return pd.DataFrame({"row": rows, "time": times, "cell": cells, "number": numbers[cells.index]})
