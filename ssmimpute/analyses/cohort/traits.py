"""Finds traits: columns that hold one value for each participant, such as a diagnosis or a study arm."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError, critical, question
from ssmimpute.analyses.cohort.members import Members
from ssmimpute.basics.phrases import nearest
from ssmimpute.data.false_values import Codes, codes_in
from ssmimpute.data.mending import is_valid
from ssmimpute.model.choices import DataChoices
from ssmimpute.reading.cells.values import answers, as_in, setting
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.columns import is_identifier, matching_name
from ssmimpute.reading.origin import origin
from ssmimpute.wording.scope import Scope

Trait: TypeAlias = float | str
MOST_GROUPS = 8
# If everyone has a different whole number this large, it is probably a phone number, a postcode or a record number.
_LONG_NUMBER = 10_000


def traits_of(members: Members, choices: DataChoices) -> dict[str, dict[str, Trait]]:
    """Returns the value of each trait, by column and then by participant.

    A trait is constant within participants, differs between them, and is not an identifier.
    """
    found: dict[str, dict[str, Trait]] = {}
    varying: set[str] = set()
    for name, member in members.by_name.items():
        for table in (*member.tables, *member.about):
            for column in table.columns.difference([*varying, origin(table).get("person")], sort=False):
                known = found.setdefault(column, {})
                values = _values(table[column], choices) + ([known[name]] if name in known else [])
                if len(set(map(_key, values))) > 1:
                    varying.add(column)
                elif values:
                    known[name] = values[0]
    alike = {
        column: _spelled_alike(_without_codes(column, own, choices))
        for column, own in found.items()
        if column not in varying
    }
    return {column: own for column, own in alike.items() if _tells_apart(own) and not is_identifier(column)}


def find_traits(names: Sequence[str] | str, offered: Sequence[str]) -> tuple[str, ...]:
    found = []
    for name in [names] if isinstance(names, str) else names:
        if (own := matching_name(str(name), offered)) is None:
            remedy = nearest(name, offered) if offered else "Add one to the file, or give a table with a row for each."
            raise SSMImputeError(
                f"'{name}' cannot be a moderator. That takes a column with one value for each participant: a number, "
                f"or one of 2 to {MOST_GROUPS} groups. {remedy}"
            )
        found.append(own)
    return tuple(dict.fromkeys(found))


def check_codes(name: str, values: Sequence[Trait], choices: DataChoices) -> None:
    """Raises a refusal with a question if one of a moderator's values may be a code for missing."""
    if codes := _codes(name, values, choices).suspected:
        asked = question("suspected-codes", column=name, codes=codes)
        raise Scope().refusal(critical("open-questions", questions=[asked.to_json()]))


def _without_codes(name: str, values: dict[str, Trait], choices: DataChoices) -> dict[str, Trait]:
    codes = _codes(name, list(values.values()), choices).certain
    return {who: value for who, value in values.items() if value not in codes}


def _codes(name: str, values: Sequence[Trait], choices: DataChoices) -> Codes:
    found = codes_in(np.array([own for own in values if not isinstance(own, str)]))
    return Codes(*([code for code in codes if not is_valid(code, name, choices)] for codes in found))


def _values(cells: pd.Series, choices: DataChoices) -> list[Trait]:
    """Returns up to two distinct values of the column, which is enough to show whether it varies."""
    cells, name = cells.dropna().drop_duplicates(), str(cells.name)
    if pd.api.types.is_datetime64_any_dtype(cells):
        return []
    if not pd.api.types.is_numeric_dtype(cells):
        text = answers(cells, choices)
        return list(text[~text.map(folded).duplicated()][:2])
    numbers = cells[~cells.isin([as_in(cells, code) for code in setting(choices.missing, name, ())])][:2]
    return [f"{own:g}" if setting(choices.categories, name) else float(own) for own in numbers]


def _key(value: Trait) -> Trait:
    return folded(value) if isinstance(value, str) else value


def _spelled_alike(values: dict[str, Trait]) -> dict[str, Trait]:
    """Gives each group one spelling. If any value is text, the numbers are converted to text too."""
    if not any(isinstance(value, str) for value in values.values()):
        return values
    words = {name: value if isinstance(value, str) else f"{value:g}" for name, value in values.items()}
    first = {folded(word): word for word in reversed(words.values())}
    return {name: first[folded(word)] for name, word in words.items()}


def _tells_apart(values: dict[str, Trait]) -> bool:
    different = set(values.values())
    numbers = [own for own in different if not isinstance(own, str)]
    if len(numbers) == len(values) and all(own >= _LONG_NUMBER and own % 1 == 0 for own in numbers):
        return False
    return 2 <= len(different) <= (len(values) if numbers else min(MOST_GROUPS, len(values) - 1))
