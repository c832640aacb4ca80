"""Decides what an uploaded file is, and whether an identifier or shared answers prove that.

No other module makes this decision.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ssm_core import FEWEST_DAYS, SSMImputeError
from ssmimpute.analyses.cohort.members import members_of
from ssmimpute.analyses.cohort.merging import merger
from ssmimpute.analyses.events import MAX_EVENTS, person_column
from ssmimpute.data.guessing import has_likely_outcome
from ssmimpute.data.matching import days_of, match
from ssmimpute.data.participants import loosely, participants, with_people_of
from ssmimpute.model.choices import DataChoices, Join
from ssmimpute.present.naming.anonymity import is_named_in, is_of_another
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.columns import named, participant_column, time_columns
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.waiting import Arrival, Drop, Kind
from ssmimpute.workspace.work import Workspace

_DESCRIBES = r"^(clinical |life )?(events?|label|description|what)\b"
_NO_MEASURE = r"\b(id|participant|subject|patient|day|date|start|end|from|to|until)\b"
# An export can be of the same study if up to this share of the compared tables have conflicting answers.
_MOST_CONFLICTS = 0.2
_ANOTHERS = "That file is another participant's. To analyse them, upload their outcome's file first."


def identify(work: Workspace, drop: Drop) -> Arrival:
    """Returns what kind of file the drop is, given what is open.

    Raises for a file that cannot be used, such as another participant's sleep data without their outcome.
    """
    file = drop.files[0]
    if drop.expected == Kind.EVENTS or (len(drop.files) == 1 and lists_events(file)):
        return _events(work, drop)
    if len(drop.files) == 1 and lists_people(file):
        if not (work.cohort or (work.analysis and len(work.analysis.survey.people) > 1)):
            raise SSMImputeError("That table has one row for each participant. Open their days first, or with it.")
        return Arrival(drop, Kind.GROUPS, is_proven=True)
    if drop.expected == Kind.COHORT or _names_the_cohort(work, file):
        return _for_a_cohort(work, drop)
    return _for_a_participant(work, drop)


def lists_events(file: DataFile) -> bool:
    """Returns whether the file is a table of events: a short table with a column that describes them.

    A table that also has numeric columns, such as a dose, must have no likely outcome, and either few rows or mostly
    distinct descriptions.
    """
    if len(file.sheets) > 1 or len(table := file.table()) > 50 * MAX_EVENTS:
        return False
    numbers = [name for name in table.select_dtypes("number").dropna(axis=1, how="all") if not named(name, _NO_MEASURE)]
    texts = [name for name in table.select_dtypes(exclude="number") if named(name, _DESCRIBES)]
    if not (texts and numbers):
        return bool(texts) and bool(time_columns(table) or any(named(name, "day|date|start|from") for name in table))
    return not has_likely_outcome(table) and (len(table) < FEWEST_DAYS or table[texts[0]].nunique() > len(table) / 2)


def lists_people(file: DataFile) -> bool:
    """Returns whether the file has one row for each participant, as a table of study arms does.

    A column called `id` beside a time column does not count, because it may only number the days.
    """
    table = file.table(file.likely_sheets[0]).drop_duplicates()
    column = participant_column(table, repeating=False)
    if len(file.likely_sheets) > 1 or len(table) < 2 or column is None or not table[column].dropna().is_unique:
        return False
    return not time_columns(table) or not (named(column, "^id$") or has_likely_outcome(table))


def hold_a_cohort(files: Sequence[DataFile]) -> bool:
    """Returns whether at least two tables have the same columns, as loose files or in a zip."""
    zipped = [(file, file.likely_sheets[:12] if file.name.lower().endswith(".zip") else []) for file in files]
    tables = [file.table(sheet) for file, sheets in zipped for sheet in sheets or file.likely_sheets[:1]]
    return len({tuple(table) for table in tables}) < len(tables)


def sheet_for(file: DataFile, wanted: str | None) -> str | None:
    return None if len(file.sheets) == 1 else wanted if wanted in file.sheets else file.likely_sheets[0]


def _events(work: Workspace, drop: Drop) -> Arrival:
    table = drop.files[0].table()
    column = person_column(table, is_known=bool(work.cohort or (work.analysis and work.analysis.survey.people)))
    names = list(participants(table, column).unique()) if column else []
    is_theirs = _is_theirs(work.analysis, names) if work.analysis else None
    if work.cohort and (work.analysis is None or (_members_among(work, names) > bool(is_theirs))):
        if names and not _members_among(work, names):
            raise SSMImputeError(f"The column '{column}' names nobody of the open cohort. Check the file.")
        return Arrival(drop, Kind.EVENTS, is_proven=bool(names))
    if is_theirs and work.cohort is None and work.opened.model.data.participant is None and work.opened.survey.people:
        # No participant of the long file has been chosen, so it is treated as a cohort.
        return Arrival(drop, Kind.EVENTS, is_proven=True)
    if work.analysis is None:
        raise SSMImputeError("That is a table of events. Open the participant's data first, or upload both at once.")
    if is_theirs is False:
        raise SSMImputeError("Those events are another participant's. Check the file, or open that participant first.")
    return Arrival(drop, Kind.EVENTS, bool(is_theirs or work.analysis.demo), work.analysis)


def _members_among(work: Workspace, names: Sequence[str]) -> int:
    return len({*map(loosely, names)} & {*map(loosely, work.cohort.members.by_name)}) if work.cohort else 0


def _names_the_cohort(work: Workspace, file: DataFile) -> bool:
    if work.cohort is None or work.cohort.synthetic:
        return False
    table, column = (
        file.table(sheet_for(file, work.cohort.chosen.data.sheet)),
        work.cohort.chosen.data.participant_column,
    )
    return _members_among(work, participants(table, column if column in table else None).unique()) > 1


def _for_a_cohort(work: Workspace, drop: Drop) -> Arrival:
    if (cohort := work.cohort) and not cohort.synthetic:
        with suppress(SSMImputeError):
            found = merger(cohort.members, members_of(drop.files, cohort.chosen.data, fewest=1), cohort.chosen)
            agreeing, conflicting = (sum(getattr(own, key) for own in found.matches) for key in ("agrees", "conflicts"))
            if found.shared and conflicting <= _MOST_CONFLICTS * (agreeing + conflicting):
                return _more_of_the_cohort(Arrival(drop, Kind.MORE_DAYS, merger=found), agreeing, conflicting)
            if not found.shared and all(
                cohort.chosen.outcome in own.tables[0] for own in found.members.by_name.values() if own.tables
            ):
                return Arrival(drop, Kind.MORE_PEOPLE, merger=found)
    try:
        members_of(drop.files, DataChoices(participant_column=drop.participant_column))
    except OpenQuestion as asked:
        if asked.key != "participant_column":
            raise
        return Arrival(drop, Kind.UNNAMED_PEOPLE, columns=asked.answers)
    return Arrival(drop, Kind.COHORT, is_proven=cohort is None or cohort.synthetic)


def _more_of_the_cohort(arrival: Arrival, agreeing: int, conflicting: int) -> Arrival:
    found = arrival.merger
    assert found
    lacks = found.absent or any(own.lost for own in found.matches)
    if conflicting:
        return replace(arrival, kind=Kind.OTHER_ANSWERS)
    if not found.matches:
        return replace(arrival, kind=Kind.MORE_COLUMNS, is_proven=True)
    if not lacks:
        return replace(arrival, kind=Kind.NEWER_EXPORT, is_proven=bool(agreeing))
    is_older = not (found.newcomers or found.joined or any(own.added for own in found.matches))
    return replace(arrival, kind=Kind.OLDER_EXPORT, is_proven=True) if is_older and agreeing else arrival


def _for_a_participant(work: Workspace, drop: Drop) -> Arrival:
    file, opened = drop.files[0], work.analysis
    others = [own for own in reversed(list(work.earlier.values())) if own is not opened and not own.synthetic]
    exports = (
        [] if drop.expected == Kind.MORE_COLUMNS else list(_as_an_export(drop, [opened, *others] if opened else others))
    )
    if sure := next((own for own in exports if own.is_theirs), None):
        return sure
    if opened is None or opened.demo or _holds_nothing(work, opened):
        return Arrival(drop, Kind.PARTICIPANT, is_proven=True)
    table = with_people_of(
        opened.tables[0], opened.model.data.participant_column, file.table(sheet_for(file, opened.model.data.sheet))
    )
    is_theirs, has_outcome = _is_theirs(opened, list(participants(table, None).unique())), opened.model.outcome in table
    if is_theirs is False:
        if has_outcome or (has_likely_outcome(table) and drop.expected is None):
            return Arrival(drop, Kind.PARTICIPANT, is_proven=True)
        raise SSMImputeError(_ANOTHERS)
    if exports and exports[0].analysis is opened:
        return exports[0]
    if not time_columns(table):
        raise SSMImputeError(
            "That file has no column of dates or days, so it may be a codebook. To open it anyway, first close "
            "this analysis on the Report page."
        )
    if drop.expected == Kind.MORE_COLUMNS or _shares_days(opened, table):
        return Arrival(drop, Kind.MORE_COLUMNS, bool(is_theirs) and not has_outcome, opened)
    return Arrival(drop, Kind.PARTICIPANT, analysis=opened)


def _as_an_export(drop: Drop, analyses: list[Analysis]) -> Iterator[Arrival]:
    """Yields an `Arrival` for each file of these analyses of which the dropped file may be another export.

    The two files must have the same columns in use, and must not name different participants.
    """
    file = drop.files[0]
    for analysis in analyses:
        for position in range(len(analysis.files)):
            rule = analysis.model.data.of_file(position)
            table = file.table(sheet_for(file, rule.sheet))
            names = participants(table, rule.participant_column if rule.participant_column in table else None).unique()
            is_named = _is_theirs(analysis, list(names))
            if is_named is False or not (found := match(analysis.catalogue, analysis.model, position, table)):
                continue
            is_theirs = found.agrees or bool(is_named and not found.conflicts)
            kind = Kind.OTHER_ANSWERS if found.conflicts else Kind.MORE_DAYS if found.lost else Kind.NEWER_EXPORT
            kind = Kind.OLDER_EXPORT if is_theirs and found.lost and not found.added else kind
            yield Arrival(
                drop, kind, is_theirs and kind != Kind.MORE_DAYS, analysis, position, found, is_theirs=is_theirs
            )


def _is_theirs(analysis: Analysis, names: list[str]) -> bool | None:
    """Returns whether the identifiers in `names` include the analysis's participant, or None if that is unknown.

    It is unknown if `names` is empty, if the identifiers match only loosely, or if the analysis has no identifier and
    its file's name does not decide.
    """
    own = [who] if (who := analysis.model.data.participant) else analysis.survey.people
    if not names:
        return None
    if own:
        if {*map(loosely, own)}.isdisjoint(map(loosely, names)):
            return False
        # A spreadsheet may have turned 007 into 7, or they may be two people.
        return not {*map(str.casefold, own)}.isdisjoint(map(str.casefold, names)) or None
    if any(is_named_in(analysis.files[0].name, name) for name in names):
        return True
    return False if is_of_another(analysis.files[0].name, names) else None


def _holds_nothing(work: Workspace, analysis: Analysis) -> bool:
    """Returns whether the open file is unreadable and has no runs or events.

    A new file is then probably its correction.
    """
    is_refused = analysis.problem and not (
        isinstance(analysis.problem, OpenQuestion | UnscoredWords) or analysis.awaited
    )
    return bool(
        is_refused and len(analysis.files) == 1 and not work.own_runs() and not work.events.get(analysis.person)
    )


def _shares_days(analysis: Analysis, table: pd.DataFrame) -> bool:
    """Returns whether the table's range of days overlaps that of the analysis's first file.

    It also returns True if either's days cannot be read yet, as when the order of day and month is undecided.
    """
    own, other = days_of(analysis.catalogue.tables[0], analysis.model.data), days_of(table, Join())
    if own is None or other is None:
        return True
    return own[1] == other[1] and own[0].min() <= other[0].max() and other[0].min() <= own[0].max()
