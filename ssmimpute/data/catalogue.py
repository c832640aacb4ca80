"""The columns that a model can name: those of each file, derived ones, and indicators."""

import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.data.participants import with_people_of
from ssmimpute.model.choices import CALENDAR_KINDS, DataChoices, Derived, FileChoices
from ssmimpute.reading.cells.lists import choices_in, separator_in
from ssmimpute.reading.cells.numbers import present_text, share_of_numbers, words_in
from ssmimpute.reading.cells.times import share_of_dates
from ssmimpute.reading.cells.words import MOST_WORDS, distinct, folded
from ssmimpute.reading.columns import is_identifier, matching_name, no_such_column
from ssmimpute.reading.items import items_as_columns
from ssmimpute.reading.origin import origin
from ssmimpute.reading.redcap import without_unopened_boxes

Tables: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
LEVEL = " = "  # Between a categorical column's name and a level, in an indicator's name.


@dataclass(frozen=True)
class Raw:
    """A column of one of the files."""

    name: str  # Its name in the model, which is unique among all files.
    file: int
    column: str  # Its name in its file.


@dataclass(frozen=True)
class Indicator:
    """The 0/1 column for one level of a categorical column, or one basis column of a curve."""

    of: Raw | Derived
    level: str


Column: TypeAlias = Raw | Derived | Indicator


class Catalogue:
    """The tables of all files, in which a column can be looked up by the name that a model uses for it."""

    def __init__(self, tables: Tables, choices: DataChoices) -> None:
        given = list(tables) if isinstance(tables, list | tuple) and tables else [tables]
        if choices.join and len(given) <= len(choices.join):
            raise SSMImputeError(
                f"The model joins {len(choices.join) + 1} files, and got {len(given)}. Give them all, in its order."
            )
        self.tables = [_arranged(given[0], choices)]
        self.tables += [
            _arranged(table, choices.of_file(file), partial(with_people_of, self.tables[0], choices.participant_column))
            for file, table in enumerate(given[1:], start=1)
        ]
        self.derived = choices.derived
        self.raw: dict[str, Raw] = {}
        for file, table in enumerate(self.tables):
            taken = set(map(folded, self.raw))
            for column in table:
                name = f"{column} (file {file + 1})" if folded(column) in taken else column
                self.raw[name] = Raw(name, file, column)

    def arranged_like(self, file: int, table: pd.DataFrame, choices: FileChoices) -> pd.DataFrame:
        """Arranges another export of the file at position `file` in the same way, whatever its sheet is called."""
        return _arranged(
            table, replace(choices, sheet=None), partial(with_people_of, self.tables[file], choices.participant_column)
        )

    def with_derived(self, derived: tuple[Derived, ...]) -> "Catalogue":
        other = copy(self)
        other.derived = derived
        return other

    def without(self, names: set[str]) -> "Catalogue":
        other = copy(self)
        other.raw = {name: raw for name, raw in self.raw.items() if name not in names}
        return other

    def has(self, name: str) -> bool:
        """Whether the column can be found, and so can every column that it is computed from."""
        try:
            self.in_use([name])
        except SSMImputeError:
            return False
        return True

    def sharing_words(self, words: Sequence[str]) -> list[str]:
        """The columns whose answers are all among `words`."""
        answers = {name: distinct(words_in(self._cells[name])) for name in self.raw}
        return [name for name, own in answers.items() if own and set(map(folded, own)) <= set(map(folded, words))]

    def find(self, name: str, within: Derived | None = None) -> Column:
        """Returns the column called `name`, or raises `SSMImputeError`.

        `within` is the derived column whose input is looked up. It can be computed only from earlier derived columns,
        so it and those after it are hidden.
        """
        if found := self._named(name, within):
            return found
        for split in re.finditer(LEVEL, name):
            if base := self._named(name[: split.start()], within):
                return Indicator(base, name[split.end() :])
        raise no_such_column(name, [*self.raw, *(column.name for column in self.derived if within is None)])

    def inputs(self, column: Column) -> list[Raw]:
        """Returns the columns of the files that `column` is computed from. A file's column is its own input."""
        if isinstance(column, Derived):
            return list(dict.fromkeys(raw for name in column.of for raw in self.inputs(self.find(name, column))))
        return [column] if isinstance(column, Raw) else self.inputs(column.of)

    def in_use(self, names: Sequence[str]) -> list[Raw]:
        """Returns the columns of the files that are needed to compute all the named columns."""
        return list(dict.fromkeys(raw for name in names for raw in self.inputs(self.find(name))))

    def is_made_from(self, name: str, other: str) -> bool:
        """Whether `name` is a derived column whose inputs include all the inputs of `other`."""
        return isinstance(self.find(name), Derived) and set(self.in_use([other])) <= set(self.in_use([name]))

    def base_name(self, name: str) -> str:
        """Returns the name of an indicator's categorical column. Any other name is returned unchanged."""
        column = self.find(name) if LEVEL in name and self.has(name) else None
        return name.removesuffix(LEVEL + column.level) if isinstance(column, Indicator) else name

    def label(self, name: str) -> str:
        """The name, with the question's text if the file has one."""
        raw = self.raw.get(name)
        text = raw and origin(self.tables[raw.file]).get("labels", {}).get(raw.column)
        return f"{name}: {text}" if text and folded(text) != folded(name) else name

    @cached_property
    def numeric(self) -> list[str]:
        """The names of the columns in which at least half of the cells are numbers, without identifiers."""
        return [
            name
            for name, cells in self._cells.items()
            if cells.count() and not is_identifier(self.raw[name].column) and share_of_numbers(cells) >= 0.5
        ]

    @cached_property
    def worded(self) -> list[str]:
        """The names of the columns that hold a few fixed answers in words, and not free text, dates or identifiers."""
        found = []
        for name, cells in self._cells.items():
            if name not in self.numeric and not is_identifier(self.raw[name].column):
                answers = present_text(cells.dropna().head(3000))
                answers = choices_in(answers, separator_in(answers))
                few = 1 < answers.nunique() <= (MOST_WORDS if answers.index.is_unique else 10 * MOST_WORDS)
                if few and share_of_dates(cells) < 0.5:
                    found.append(name)
        return found

    @cached_property
    def _cells(self) -> dict[str, pd.Series]:
        return {name: self.tables[raw.file][raw.column] for name, raw in self.raw.items()}

    def _named(self, name: str, within: Derived | None) -> Raw | Derived | None:
        earlier = self.derived[: self.derived.index(within)] if within in self.derived else self.derived
        known: dict[str, Raw | Derived] = {**self.raw, **{column.name: column for column in earlier}}
        if match := matching_name(name, known):
            return known[match]
        return Derived(name, name) if name in CALENDAR_KINDS else None


def _arranged(table: Any, choices: FileChoices, with_people: Callable[..., pd.DataFrame] | None = None) -> pd.DataFrame:
    """Checks a file's table, and returns it in the layout that the later steps expect.

    Its items become columns if `choices` asks for that. Otherwise REDCap's unopened check boxes become missing. For a
    joined file, `with_people` finds its column of participants. A saved table is arranged already.
    """
    table = with_plain_rows(table)
    if table.empty:
        raise SSMImputeError("The data have no rows. Check the file, or the selection of rows.")
    if choices.sheet and (read := origin(table).get("sheet")) and folded(read) != folded(choices.sheet):
        raise SSMImputeError(
            f"The model is for the sheet '{choices.sheet}', but '{read}' was read. Use read(file, sheet=…)."
        )
    if origin(table).get("arranged"):
        return table
    if with_people and not choices.participant_column:
        table = with_people(table)
    if choices.items:
        kept = [choices.participant_column, choices.clock, *choices.splitting_columns]
        return items_as_columns(table, choices.items[0], choices.items[1], keep=kept)
    return without_unopened_boxes(table)


def with_plain_rows(table: Any) -> pd.DataFrame:
    """Returns the table with a unique integer index and text as column names. Times in the index become a column."""
    if not isinstance(table, pd.DataFrame):
        raise SSMImputeError(
            f"The data must be a DataFrame or a list of them, not {type(table).__name__}. "
            "Open a file with ssmimpute.read()."
        )
    index = table.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.name is None:
        table = table.rename_axis("date")
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    elif not (index.is_unique and pd.api.types.is_integer_dtype(index)):
        table = table.reset_index(drop=True)
    table = table.set_axis(table.columns if table.columns.dtype == "str" else list(map(str, table)), axis=1)
    if not table.columns.is_unique:
        raise SSMImputeError(
            f"Several columns are named '{table.columns[table.columns.duplicated()][0]}'. Rename all but one."
        )
    return table
