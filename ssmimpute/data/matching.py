"""Compares two exports of the same table, and merges them so that no row is lost or counted twice."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.participants import loosely, participants
from ssmimpute.data.splitting import levels_of
from ssmimpute.data.time_choice import choose_time
from ssmimpute.model.choices import FileChoices, Join
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.times import DAY, parse_times
from ssmimpute.reading.columns import clock_column, find_column, is_identifier, matching_name
from ssmimpute.reading.origin import noted, origin

# The fewest informative answers at shared times that can show whether two tables are of one person.
_FEWEST_SHARED = 10
_AGREEING = 0.8  # The share of equal answers that counts as agreement. A few may have been corrected since.


class Match(NamedTuple):
    """How a later table relates to an earlier one with the same columns."""

    agreement: float  # The share of their answers at the same times that are equal. NaN if too few are shared.
    lost: int  # Earlier rows at times that the later table lacks.
    added: int  # Later rows at times that the earlier one lacks.
    merged: pd.DataFrame  # The rows of both. Where they share a time, the later ones count.

    @property
    def agrees(self) -> bool:
        return self.agreement >= _AGREEING

    @property
    def conflicts(self) -> bool:
        return self.agreement < _AGREEING


def match(catalogue: Catalogue, model: Model, file: int, later: pd.DataFrame) -> Match | None:
    """Compares the catalogue's file at position `file` with a `later` table.

    Returns None unless that table has the same time column, and all of the file's columns that are in use.
    """
    earlier, rule = catalogue.tables[file], model.data.of_file(file)
    used = [raw.column for raw in catalogue.in_use(list(filter(catalogue.has, model.columns))) if raw.file == file]
    try:
        later = catalogue.arranged_like(file, later, rule)
        later = later.rename(
            columns={own: name for name in earlier if name not in later and (own := matching_name(name, later))}
        )
        time = (rule.time if isinstance(rule, Join) else model.time) or choose_time(earlier, used, rule).name
        measures = (name for name in earlier if name != time and not is_identifier(name) and earlier[name].count())
        used = used or [name for name in measures if name in later]
        if not used or any(name not in later for name in used):
            return None
        old, new = _keys(earlier, later, time, rule)
    except SSMImputeError:
        return None
    before, now = (
        pd.DataFrame({"key": keys, "cell": levels_of(table[used[0]])}).dropna()
        for keys, table in ((old, earlier), (new, later))
    )
    is_kept = ~old.isin(new) & old.notna()
    lost = int((is_kept & earlier[used].notna().any(axis=1)).sum())
    return Match(
        _agreement(before, now),
        lost,
        int((~new.isin(old) & new.notna()).sum()),
        _stacked(earlier[is_kept], later, rule),
    )


def days_of(table: pd.DataFrame, rule: FileChoices) -> tuple[pd.Series, bool] | None:
    """Returns each row's day as it is written, and whether those are dates. Returns None if no times can be read."""
    with suppress(SSMImputeError):
        times = parse_times(find_column(table, choose_time(table, [], rule).name), rule.date_order)
        return times.stamps["day"].dropna(), times.dated
    return None


def _keys(earlier: pd.DataFrame, later: pd.DataFrame, time: str, rule: FileChoices) -> tuple[pd.Series, pd.Series]:
    """Returns a key for each row of each table: its time as text, and its participant if both tables name them."""
    cells = [find_column(table, time) for table in (earlier, later)]
    try:
        stamps = [parse_times(own, rule.date_order).stamps for own in cells]
    except SSMImputeError:  # A few days alone may leave the order of day and month open.
        both = parse_times(pd.concat(cells, ignore_index=True), rule.date_order).stamps
        stamps = [both[: len(earlier)].set_axis(earlier.index), both[len(earlier) :].set_axis(later.index)]
    keys = [(own["day"] * DAY + own["seconds"].fillna(0) - own["offset"].fillna(0)).astype("str") for own in stamps]
    if (clock := rule.clock or clock_column(earlier, time)) and clock in later:
        keys = [
            own + " " + table[clock].astype("str").fillna("") for own, table in zip(keys, (earlier, later), strict=True)
        ]
    people = [
        participants(table, rule.participant_column if rule.participant_column in table else None)
        for table in (earlier, later)
    ]
    if all(map(len, people)):
        keys = [own + " " + names.map(loosely).reindex(own.index) for own, names in zip(keys, people, strict=True)]
    elif any(names.nunique() > 1 for names in people):
        raise SSMImputeError("Only one of the tables tells its participants apart.")
    return keys[0], keys[1]


def _agreement(before: pd.DataFrame, now: pd.DataFrame) -> float:
    """Returns the share of the earlier answers at shared times that the later table repeats, or NaN for too few.

    Times at which both give the commonest answer are left out, since two different people would often agree on those.
    """
    before, usual = before[before["key"].isin(now["key"])], now["cell"].mode()
    is_equal = pd.MultiIndex.from_frame(before).isin(pd.MultiIndex.from_frame(now))
    tells = ~is_equal | ~before["cell"].isin(usual[:1]).to_numpy()
    return float(is_equal[tells].mean()) if tells.sum() >= _FEWEST_SHARED else np.nan


def _stacked(earlier: pd.DataFrame, later: pd.DataFrame, rule: FileChoices) -> pd.DataFrame:
    """Concatenates the earlier and the later rows, under the later table's metadata.

    Their columns may differ: a saved table has only those that were in use, and either table may lack the participant's
    name, which is then filled in.
    """
    both = pd.concat([earlier, later], ignore_index=True)
    both = both.astype({name: "str" for name in both if both[name].dtype == object})
    for table in (earlier, later):
        names = participants(table, rule.participant_column if rule.participant_column in table else None)
        if names.nunique() == 1:
            both[names.name] = both[names.name].ffill().bfill()
    old, facts = (
        origin(earlier),
        {key: fact for key, fact in origin(later).items() if key not in ("jumps", "row_names")},
    )
    kept = old.get("kept", list(earlier) if old.get("arranged") else [])
    both.attrs = {}
    return noted(both, **facts | {"arranged": True, "rules": 2, "kept": kept})
