"""Identifies a cohort's participants in a long file, in several files, or in a zip of files."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, remark
from ssmimpute.analyses.cohort.files import Kind, by_kind, tables_in, without_notes
from ssmimpute.basics.phrases import listed
from ssmimpute.data.catalogue import Tables, with_plain_rows
from ssmimpute.data.participants import alike_names, loosely, nobodys_rows, participants, with_people_of
from ssmimpute.model.checks import set_fields
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.editing import for_participant, with_data_choices
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.columns import find_column, matching_name, participant_column, time_columns
from ssmimpute.reading.files import DataFile, FileSource
from ssmimpute.reading.origin import noted, origin

_One: TypeAlias = pd.DataFrame | FileSource | DataFile
CohortSource: TypeAlias = _One | Sequence[_One] | Mapping[str, Tables]
_NOTES = re.compile(r"read.?me|code.?book|dictionary|licen[sc]e|notes", re.IGNORECASE)
_ENDING = re.compile(r"(\.\w{2,7})?(\.gz|\.bz2|\.xz)?$")


@dataclass(frozen=True, eq=False)
class Member:
    """One participant's raw tables, or the reason why they could not be read."""

    tables: tuple[pd.DataFrame, ...] = ()  # One table for each kind of file, to be joined on the day.
    identifier: str | None = None  # The participant's identifier as written in the tables, if they have one.
    refusal: str = ""
    about: tuple[pd.DataFrame, ...] = ()  # This participant's rows of the tables that describe people and hold no days.
    name: str = ""  # The name under which the cohort lists this participant.

    def with_about(self, *rows: pd.DataFrame) -> "Member":
        """Returns the member with these rows added to `about`. A new column replaces an older one of that name."""
        kept = (table.drop(columns=[name for own in rows for name in own], errors="ignore") for table in self.about)
        return replace(self, about=(*(table for table in kept if table.size), *rows))

    def own(self, model: Model) -> Model:
        """Returns the cohort's model with this participant selected, and with their individual data choices."""
        return with_data_choices(for_participant(model, self.name), participant=self.identifier)


@dataclass(frozen=True, eq=False)
class Members:
    by_name: dict[str, Member]
    notices: tuple[Notice, ...] = ()
    example: pd.DataFrame = field(default_factory=pd.DataFrame)  # The largest file of the first kind.

    def __post_init__(self) -> None:
        set_fields(self, by_name={name: replace(member, name=name) for name, member in self.by_name.items()})


def members_of(source: CohortSource, choices: DataChoices, *, fewest: int = 2) -> Members:
    """Reads a cohort's files, and splits them into participants.

    Files with the same columns are taken to hold different participants. Files with other columns are taken to hold
    more data on the same participants.
    """
    if isinstance(source, Mapping):
        given = {str(name): own if isinstance(own, list | tuple) else [own] for name, own in source.items()}
        return _checked(
            Members({name: Member(tuple(map(with_plain_rows, own))) for name, own in given.items()}), fewest
        )
    tables, unread, aside = tables_in(source if isinstance(source, list | tuple) else [source], choices)
    kinds, notes = without_notes(by_kind(tables, choices.participant_column), choices.participant_column)
    if fewest > 1 and not unread:
        _check_people_are_named(kinds, choices)
    notes += [path for path in unread if _NOTES.search(Path(path).name)]
    broken, remarks = [path for path in unread if path not in notes], list[Notice]()
    names = file_names([*(kinds[0] if kinds else ()), *broken], len(kinds) > 1)
    members = {names[path]: Member(refusal=unread[path]) for path in broken}
    for position, kind in enumerate(kinds):
        column = choices.of_file(position).participant_column
        if position and not column:
            first = next(iter(kinds[0].values()))
            kind = {path: with_people_of(first, choices.participant_column, table) for path, table in kind.items()}
        for name, part in _of_one_kind(kind, column, len(kinds) > 1, remarks).items():
            known = members.get(name, Member())
            members[name] = Member(
                known.tables + part.tables, known.identifier or part.identifier, known.refusal or part.refusal
            )
    for path in (own for own in (*notes, *aside) if own not in unread and kinds):
        if (strangers := describe(members, (tables | aside)[path], next(iter(kinds[0].values())), choices)) is not None:
            notes = [own for own in notes if own != path]
            remarks += [remark("rows-of-strangers", rows=strangers, file=Path(path).name)] * bool(strangers)
    if notes:
        remarks.insert(0, remark("files-without-days", files=[Path(path).name for path in notes]))
    remarks += [remark("alike-participants", people=alike) for alike in alike_names(members)]
    if not kinds and unread:
        raise SSMImputeError(next(iter(unread.values())))
    by_name = {name: members[name] for name in sorted(members, key=_natural_order)}
    return _checked(
        Members(by_name, tuple(remarks), max(kinds[0].values(), key=len) if kinds else pd.DataFrame()), fewest
    )


def describe(members: dict[str, Member], table: pd.DataFrame, days: pd.DataFrame, choices: DataChoices) -> int | None:
    """Adds each row of a table of participants, such as their study arms, to that member in `members`, in place.

    Returns the number of rows that name someone outside the cohort. Returns None, and adds nothing, unless the table
    has exactly one row for each of at least two members.
    """
    table = with_people_of(days, choices.participant_column, table.drop_duplicates())
    column = (
        choices.participant_column
        if choices.participant_column in table
        else participant_column(table, repeating=False)
    )
    people, spellings = participants(table, column), [loosely(name) for name in members]
    alike = {own: name for own, name in zip(spellings, members, strict=True) if spellings.count(own) == 1}
    known = people.map(lambda name: name if name in members else alike.get(loosely(name))).dropna()
    if known.size < 2 or not known.is_unique:
        return None
    for row, name in known.items():
        members[name] = members[name].with_about(table.loc[[row]].drop(columns=column))
    return people.size - known.size


def _check_people_are_named(kinds: list[Kind], choices: DataChoices) -> None:
    """Raises an `OpenQuestion` that asks which column identifies the participants, if none was found by name.

    It asks only when there is a single file of each kind, since files of different kinds are not different people.
    """
    tables = [table for kind in kinds for table in kind.values()]
    if choices.participant_column or len(tables) > len(kinds) or not tables or participant_column(tables[0]):
        return
    first, times = tables[0], time_columns(tables[0])
    if not times:
        return
    # A participant column separates the rows of one day, or gives each of its values one block of rows.
    days = find_column(first, times[0])
    spread = {
        name: (len(pd.MultiIndex.from_arrays([days, cells]).unique()), -cells.ne(cells.shift()).sum())
        for name, cells in first.items()
        if name not in times and 1 < cells.nunique() <= len(first) / 3 and not cells.hasnans
    }
    ranked = sorted(spread, key=lambda name: spread[name], reverse=True)
    if likely := [str(name) for name in ranked[:3] if spread[name][0] >= 0.98 * spread[ranked[0]][0]]:
        text = f"No column of participants was found by its name. Which one tells them apart: {listed(likely)}?"
        raise OpenQuestion(text, "participant_column", likely)


def _checked(members: Members, fewest: int) -> Members:
    if len(members.by_name) < fewest:
        raise SSMImputeError(
            f"A cohort needs at least two participants, and these data hold {len(members.by_name)}. Give a file for "
            "each, or one file with a column such as 'participant'. If that column has another name, give it as "
            "participant_column under [data] in a model file."
        )
    return members


def _of_one_kind(
    tables: Mapping[str, pd.DataFrame], column: str | None, joined: bool, remarks: list[Notice]
) -> dict[str, Member]:
    found: dict[str, dict[str, Member]] = {}
    alone, own_names = set[str](), file_names(list(tables), joined)
    for path, table in tables.items():
        own = column or participant_column(table)
        if (people := participants(table, own)).empty:
            found.setdefault(own_names[path], {})[path] = Member((table,))
            alone.add(path)
            continue
        groups = people.groupby(people, sort=False).groups
        if len(groups) == 1:
            alone.add(path)
        elif nobody := len(nobodys_rows(table, people)):
            remarks.append(remark("cohort-rows-of-nobody", rows=nobody, column=own, file=Path(path).name))
        for name, rows in groups.items():
            part = noted(table.loc[rows] if len(groups) > 1 else table.copy(deep=False), person=own)
            found.setdefault(str(name), {})[path] = Member((part,), str(name))
    if shared := [name for name, parts in found.items() if len(parts) > 1 and alone.isdisjoint(parts)]:
        remarks.append(remark("stacked-participants", people=shared))
    return {name: _stacked(name, parts, alone) for name, parts in found.items()}


def _stacked(name: str, parts: Mapping[str, Member], alone: set[str]) -> Member:
    """Combines the rows that several files of one kind hold for one participant.

    Long files are stacked, since they may be successive exports. If any of the files holds this participant alone, the
    member is refused, since the same name may then belong to two people.
    """
    first, files = next(iter(parts.values())), [Path(path).name for path in parts]
    if len(parts) == 1:
        return first
    if alone & set(parts):
        return Member(
            refusal=f"The files {listed(files)} all go by '{name}'. Merge them if they are one participant's, or else "
            "give each its own identifier."
        )
    tables = [part.tables[0] for part in parts.values()]
    rows = pd.concat([table.assign(**{"": table.groupby([*table], dropna=False).cumcount()}) for table in tables])
    stacked = rows.drop_duplicates().drop(columns="").reset_index(drop=True)
    stacked.attrs = {}
    facts = {key: fact for key, fact in origin(tables[0]).items() if key not in ("jumps", "row_names")}
    log = logged("stacked-files", files=files, repeated=len(rows) - len(stacked))
    return replace(first, tables=(noted(stacked, log, **facts),))


def file_names(paths: Sequence[str], joined: bool) -> dict[str, str]:
    """Returns a participant name for each path: the part in which the paths differ.

    If `joined` is true, paths are also split at separators such as '_', because 'p1_mood' and 'p1_steps' must give the
    same name in order to be joined.
    """
    pieces = [re.split(r"([/_\-. ])" if joined else "(/)", _ENDING.sub("", path)) for path in paths]
    if len(pieces) < 2:
        return {path: _ENDING.sub("", Path(path).name) for path in paths}
    for end in (0, -1):
        while min(map(len, pieces)) > 1 and len({own[end] for own in pieces}) == 1:
            for own in pieces:
                own.pop(end)
    return {path: "".join(own) for path, own in zip(paths, pieces, strict=True)}


def _natural_order(name: str) -> list[tuple[int, str]]:
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d{1,18})", name.casefold())]


def with_columns_of_all(members: Members, names: Iterable[str]) -> Members:
    """Adds an empty column for each of `names` to every member who lacks it, provided that another member has it.

    Those members can then borrow that column's coefficient from the cohort.
    """
    by_name = dict(members.by_name)
    for name in names:
        lacking = [who for who, own in by_name.items() if not any(matching_name(name, table) for table in own.tables)]
        for who in (own for own in lacking if by_name[own].tables and len(lacking) < len(by_name)):
            first, *others = by_name[who].tables
            by_name[who] = replace(by_name[who], tables=(first.assign(**{name: np.nan}), *others))
    return replace(members, by_name=by_name)
