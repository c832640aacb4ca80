"""Actions that bring in a newer export of the participant who is open. Runs and events stay with them."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.data.calendar import as_number
from ssmimpute.data.participants import check_participant, participants
from ssmimpute.model.editing import with_data_choices
from ssmimpute.reading.cells.origin import noted, origin
from ssmimpute.reading.cells.questions import UnscoredWords
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis, analysis_of
from ssmimpute.workspace.opening import open_file
from ssmimpute.workspace.work import Workspace

_FEWEST_SHARED = 10  # Days, to tell by the answers whether it is the same person.
_AGREEING = 0.8
_LONGEST_PAUSE = 14  # Steps, between two exports that may be parts of one series.
_MOST_DROPPED = 0.05  # The share of the earlier days that an export may lack unasked.


def update_file(work: Workspace, position: int, file: DataFile) -> Workspace:
    """It takes a file's place. If it lacks the earlier days, it waits as the `sequel`, to be appended or not."""
    old = work.opened
    newer = _with_file(old, position, file)
    before, now = (_values_from(analysis, position) for analysis in (old, newer))
    if _agreement(before, now) < _AGREEING:
        raise SSMImputeError(
            "That file has other values on the same days, so it looks like another participant's. To analyse it, open "
            "it on the Start page."
        )
    if len(now) and len(before) and now.index[-1] < before.index[-1]:
        raise SSMImputeError(
            "That export ends earlier than the open one. To analyse fewer days, set Analyse to on Data."
        )
    if len(now) and (before.index < now.index[0]).mean() > _MOST_DROPPED:
        return replace(work, sequel=(position, file))
    return _updated(work, newer)


def take_sequel(work: Workspace, *, append: bool) -> Workspace:
    """After the earlier rows, or in their place."""
    if work.sequel is None:
        return work
    old, (position, file) = work.opened, work.sequel
    if append:
        earlier, later = old.tables[position], file.table(old.model.data.of_file(position).sheet)
        file = DataFile.holding(_stacked(earlier, later), file.name)
    return _updated(work, _with_file(old, position, file))


def open_sequel(work: Workspace) -> Workspace:
    """As another participant's file."""
    return open_file(work, work.sequel[1]) if work.sequel else work


def updated_position(work: Workspace, file: DataFile) -> int | None:
    """Which open file it continues: by its identifier, its values on the same days, or by starting where that ends."""
    if not (old := work.analysis) or not old.days or old.demo:
        return None
    for position in range(len(old.files)):
        with suppress(SSMImputeError):
            newer = _with_file(old, position, file)
            before, now = (_values_from(analysis, position) for analysis in (old, newer))
            if not np.isnan(agreement := _agreement(before, now)):
                if agreement >= _AGREEING:
                    return position
            elif _has_same_columns(old, position, newer) and (_is_named(newer, position) or _follows(old, newer)):
                return position
    return None


def _has_same_columns(old: Analysis, position: int, newer: Analysis) -> bool:
    return {*old.tables[position]} <= {*newer.tables[position]}


def _is_named(analysis: Analysis, position: int) -> bool:
    column = analysis.model.data.of_file(position).participant_column
    return bool(analysis.model.data.participant and len(participants(analysis.tables[position], column)))


def _follows(old: Analysis, newer: Analysis) -> bool:
    if not (old.calendar and newer.calendar):
        return False
    return abs(old.calendar.step_of(newer.calendar.time(0)) - old.calendar.size) <= _LONGEST_PAUSE < old.calendar.size


def _updated(work: Workspace, newer: Analysis) -> Workspace:
    lifted = work.opened.model.data.end != newer.model.data.end
    return replace(work, analysis=newer, sequel=None, news=logged("updated-past-the-end" if lifted else "updated"))


def _with_file(old: Analysis, position: int, file: DataFile) -> Analysis:
    """An end of the analysis is lifted if it would keep out days that only this export has."""
    rule, files = old.model.data.of_file(position), (*old.files[:position], file, *old.files[position + 1 :])
    check_participant(file.table(rule.sheet), rule.participant_column, old.model.data.participant, old.files[0].name)
    next_edition = partial(analysis_of, study=old.study, edition=old.edition + 1, synthetic=old.synthetic)
    newer = next_edition(files, old.model)
    if old.model.data.end is not None:
        endless = with_data_choices(old.model, end=None)
        before, now = (next_edition(own, endless) for own in (old.files, files))
        newer = now if _last_day(now) > _last_day(before) else newer
    with suppress(UnscoredWords):
        newer.prepared()
    return newer


def _last_day(analysis: Analysis) -> float:
    return as_number(calendar.time(calendar.size - 1)) if (calendar := analysis.calendar) else -np.inf


def _values_from(analysis: Analysis, position: int) -> pd.Series:
    """By day, the first column in use that comes from that file alone."""
    for name, values in analysis.days.table.items() if analysis.days else ():
        if {raw.file for raw in analysis.catalogue.in_use([str(name)])} == {position}:
            return values.dropna()
    return pd.Series([], dtype=float)


def _agreement(before: pd.Series, now: pd.Series) -> float:
    """NaN if too few days are shared. Days on which both give their commonest answer tell nothing."""
    one, other = before.align(now, join="inner")
    usual = one.mode().iloc[0] if len(one) else np.nan
    telling = (one != usual) | (other != usual)
    return float(np.isclose(one, other)[telling].mean()) if telling.sum() >= _FEWEST_SHARED else np.nan


def _stacked(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Rows that the later table repeats count once. Those of a saved analysis have only the columns in use."""
    columns = [name for name in earlier if name in later]
    both = pd.concat([earlier[columns], later[columns]], ignore_index=True)
    rows = pd.util.hash_pandas_object(both.astype("str"), index=False)
    both = both[~(rows.isin(rows[len(earlier) :]) & (rows.index < len(earlier)))].reset_index(drop=True)
    both.attrs = {}
    return noted(both, **{key: fact for key, fact in origin(later).items() if key not in ("jumps", "row_names")})
