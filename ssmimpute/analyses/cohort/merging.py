"""Compares a cohort with further files, and merges them so that no participant and no day is lost."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.members import Member, Members, file_names
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.matching import Match, match
from ssmimpute.model.spec import Model


class Merger(NamedTuple):
    """The outcome of merging new files into a cohort."""

    members: Members  # The participants of both the old and the new files.
    matches: list[Match]  # One comparison for each table that the old and the new files both have for a participant.
    shared: int  # The number of participants in both the old and the new files.
    absent: int  # The number of participants whom the new files lack.
    newcomers: int
    joined: int  # The number of tables of a new kind that known participants gain.
    replaces_all: bool  # Whether the new files hold every earlier row.


def merger(old: Members, new: Members, model: Model) -> Merger:
    people, matches, joined, names = dict(old.by_name), list[Match](), 0, _known_names(old, new)
    for name, later in new.by_name.items():
        if (earlier := old.by_name.get(name := names.get(name, name))) is None or not earlier.tables:
            people[name] = later
            continue
        tables = list(earlier.tables)
        for table in later.tables:
            if found := _matching(earlier, table, model):
                matches.append(found[1])
                tables[found[0]] = found[1].merged if found[1].lost else table
            else:
                tables, joined = [*tables, table], joined + 1
        # Earlier tables of participants are kept, since they need not come with each export. Columns in the new files
        # take precedence over theirs.
        about = tuple(
            own.drop(columns=[name for table in later.tables for name in table], errors="ignore")
            for own in earlier.about
        )
        people[name] = replace(earlier, tables=tuple(tables), about=about).with_about(*later.about)
    shared = len({names.get(name, name) for name in new.by_name} & old.by_name.keys())
    is_whole = len(matches) == sum(len(own.tables) for own in old.by_name.values()) and not any(
        own.lost for own in matches
    )
    members = Members(people, new.notices if is_whole else (*old.notices, *new.notices), old.example)
    return Merger(
        members, matches, shared, len(old.by_name) - shared, len(new.by_name) - shared, joined, is_whole and not names
    )


def _matching(member: Member, table: pd.DataFrame, model: Model) -> tuple[int, Match] | None:
    """Returns the position of the member's file that `table` continues, with their comparison, or None."""
    own = member.own(model)
    with suppress(SSMImputeError):
        catalogue = Catalogue(member.tables, own.data)
        found = ((file, match(catalogue, own, file, table)) for file in range(len(member.tables)))
        return next(((file, how) for file, how in found if how), None)
    return None


def _known_names(old: Members, new: Members) -> dict[str, str]:
    """Maps new participant names to earlier ones, where the names come from file names.

    For example, 'p1_april' is the participant who was 'p1_march' in the last export.
    """
    if old.by_name.keys() & new.by_name.keys() or any(own.identifier for own in new.by_name.values()):
        return {}
    known = {short: name for name, short in file_names(list(old.by_name), True).items()}
    return {name: known[short] for name, short in file_names(list(new.by_name), True).items() if short in known}
