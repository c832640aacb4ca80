"""Reshapes tables with one row for each item, as survey platforms export them, to one column for each item."""

from collections.abc import Sequence

import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.basics.limits import check_shape
from ssmimpute.reading.cells.numbers import with_numbers
from ssmimpute.reading.columns import clock_column, find_column, named, participant_column, time_columns
from ssmimpute.reading.grid import unique_names
from ssmimpute.reading.origin import noted, numbered, row_numbers

_ITEMS = r"^(item|question|variable|measure|metric|feature)( text| name| label| id)?$"
_ANSWERS = r"^(value|answer|response|score)( value)?$"


def item_columns(table: pd.DataFrame) -> tuple[str, str] | None:
    """Returns the column that names the item and the one that holds its answer, judged by their names, or None."""
    items = [name for name in table if named(name, _ITEMS) and 1 < table[name].nunique() <= len(table) / 2]
    answers = [name for name in table if named(name, _ANSWERS)]
    return (min(items, key=lambda name: named(name, " id$")), answers[0]) if items and answers else None


def items_as_columns(table: pd.DataFrame, item: str, answer: str, keep: Sequence[str | None] = ()) -> pd.DataFrame:
    """Pivots the table so that each value of the column `item` becomes a column, filled from `answer`.

    Of the other columns, only the times, the participant, the survey and those in `keep` remain.
    """
    table = table.assign(**{item: find_column(table, item), answer: find_column(table, answer)})
    times, person = time_columns(table.drop(columns=[item, answer])), participant_column(table)
    parts = [name for name in table if named(name, "^(year|month|day|survey)$")]
    wanted = [person, *times, *parts, times and clock_column(table, times[0]), *keep]
    keys = [name for name in table if name in wanted and name not in (item, answer)]
    if not keys:
        raise SSMImputeError(f"The table has a row for each '{item}', but no column of dates. Add one.")
    return with_numbers(one_row_per_submission(table, item, answer, keys), ",", kept=person)


def one_row_per_submission(table: pd.DataFrame, item: str, answer: str, keys: list[str]) -> pd.DataFrame:
    """Pivots the table to one row for each submission, which is a set of rows that agree in the columns `keys`.

    An item that occurs again within such a set starts another submission.
    """
    long = table[table[item].notna()]
    codes, names = pd.factorize(long[item].astype("str").str.removesuffix(".0"))
    moment = long.groupby(keys, sort=False, dropna=False, observed=True).ngroup()
    submission = long.groupby([moment, moment.groupby([moment, codes]).cumcount()], sort=False).ngroup()
    firsts = long[keys][~submission.duplicated()]
    check_shape(len(firsts), len(names), item)
    wide = pd.DataFrame({"row": submission, "item": codes, "cell": long[answer]}).pivot(
        index="row", columns="item", values="cell"
    )
    result = pd.concat([firsts.reset_index(drop=True), wide.reset_index(drop=True)], axis=1)
    result.columns = [*keys, *unique_names(f"{name} ({item})" if name in keys else name for name in names)]
    result.attrs = table.attrs
    log = logged("items-as-columns", column=item, before=len(long), after=len(result))
    return noted(numbered(result, row_numbers(table, firsts.index)), log)
