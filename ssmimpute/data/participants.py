"""Takes one person's rows from a long file."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, remark
from ssmimpute.basics.phrases import listed, nearest
from ssmimpute.reading.cells.numbers import present_text
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.columns import find_column, is_identifier, matching_name, participant_column
from ssmimpute.reading.origin import noted, row_of

TOTALS = r"(grand )?(totals?|sum|mean|average):?"  # What a spreadsheet's last row is called.
PERSON = r"(?:participant|patient|subject|subj?|user|id|pt|p|s)"  # What may stand before someone's number.


def participants(table: pd.DataFrame, column: str | None) -> pd.Series:
    """The participant of each row that has one, as text. Empty if the table has no such column."""
    if (name := column or participant_column(table)) is None:
        return pd.Series([], dtype="str")
    codes, cells = pd.factorize(find_column(table, name))
    names = present_text(pd.Series(cells)).str.removesuffix(".0")
    totals = names.str.fullmatch(TOTALS, case=False) & (np.bincount(codes[codes >= 0])[names.index] == 1)
    names = names[~totals].reindex(codes).set_axis(table.index)
    return names[_holds_data(table)].dropna().rename(name)


def one_participant(
    table: pd.DataFrame, column: str | None, who: str | None, notices: list[Notice]
) -> tuple[pd.DataFrame, str | None]:
    """Returns the rows of the participant `who`, and their name as the table spells it, or None if it names nobody.

    If `who` is None and the table holds several participants, it raises `OpenQuestion`.
    """
    if (column := column or participant_column(table)) is None:
        return table, None
    people = participants(table, column)
    names = list(people.unique())
    if who is None and len(names) > 1:
        question = f"'{people.name}' holds {len(names):,} participants: {listed(names)}. Choose one participant."
        raise OpenQuestion(question, "participant", names)
    if who is None or not names:
        return table, names[0] if names else None
    matches = [name for name in names if name == who] or [name for name in names if loosely(name) == loosely(who)]
    if len(matches) != 1:
        remedy = nearest(who, names) if names[1:] else "The file is another participant's: check it, or the name."
        raise SSMImputeError(f"'{people.name}' has no participant '{who}'. {remedy}")
    if len(names) == 1:
        return table, names[0]
    if len(nobody := nobodys_rows(table, people)):
        first = row_of(table, nobody[0])
        notices.append(remark("rows-of-nobody", rows=len(nobody), column=people.name, first=first, who=who))
    if alike := [name for name in names if name != matches[0] and loosely(name) == loosely(matches[0])]:
        notices.append(remark("alike-participant", others=alike, who=who))
    own = people.index[people == matches[0]]
    notices.append(logged("kept-participant", rows=len(own), who=who))
    return table.loc[own], matches[0]


def nobodys_rows(table: pd.DataFrame, people: pd.Series) -> pd.Index:
    """Returns the labels of the rows that hold data but name no participant. A row of totals is not among them."""
    others = table.index[_holds_data(table)].difference(people.index)
    return others[
        ~find_column(table, str(people.name))[others].astype("str").str.fullmatch(TOTALS, case=False).to_numpy()
    ]


def alike_names(names: Iterable[str]) -> list[list[str]]:
    """The groups of names that differ only in case or in leading zeros."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(loosely(name), []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def with_people_of(first: pd.DataFrame, column: str | None, table: pd.DataFrame) -> pd.DataFrame:
    """Records in a joined `table` which of its columns corresponds to the participant column of the `first` table.

    The column is found by its name, or else by holding mostly the same identifiers.
    """
    if participant_column(table) or not (name := column or participant_column(first)):
        return table
    found = matching_name(name, table)
    if found is None and matching_name(name, first):
        known = set(participants(first, name).unique())
        texts = [own for own in table if is_identifier(own) or not pd.api.types.is_numeric_dtype(table[own])]
        found = next((own for own in texts if _mostly_among(participants(table, own).unique(), known)), None)
    return noted(table.copy(deep=False), person=found) if found else table


def _mostly_among(names: Collection[str], known: set[str]) -> bool:
    return len(known.intersection(names)) > min(len(names), len(known)) / 2 and len(names) <= 100 * len(known)


def _holds_data(table: pd.DataFrame) -> np.ndarray:
    """Returns a mask of the rows with more than one filled cell, so that a footer is not taken for a participant."""
    return sum(cells.notna().to_numpy(dtype=np.int16) for _, cells in table.items()) > np.ones(len(table))


def loosely(name: str) -> str:
    """Normalises a participant's name for comparison, ignoring case and leading zeros."""
    return name.casefold().strip().lstrip("0")
