"""Files that were dropped on the app, and what they turn out to be."""

from dataclasses import dataclass
from enum import StrEnum, auto

from ssmimpute.analyses.cohort.merging import Merger
from ssmimpute.data.matching import Match
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis


class Kind(StrEnum):
    """What a dropped file is, in relation to the data that are open."""

    NEWER_EXPORT = auto()  # It holds every earlier row.
    OLDER_EXPORT = auto()  # It lacks some earlier rows, and adds none.
    MORE_DAYS = auto()  # It lacks some earlier rows, and adds others.
    OTHER_ANSWERS = auto()  # It has the same columns and days, and other values.
    MORE_COLUMNS = auto()
    MORE_PEOPLE = auto()
    EVENTS = auto()
    GROUPS = auto()
    PARTICIPANT = auto()  # Another one, or the first.
    COHORT = auto()  # Another one, or the first.
    UNNAMED_PEOPLE = auto()  # A cohort whose column of participants must be asked for.


@dataclass(frozen=True, eq=False)
class Drop:
    """One file, or the several files of a cohort."""

    files: tuple[DataFile, ...]
    expected: Kind | None = None  # The kind suggested by where it was dropped, or by the files that came with it.
    participant_column: str | None = None


@dataclass(frozen=True, eq=False)
class Arrival:
    """What `arrivals.identify` found a drop to be, and the comparison on which that rests."""

    drop: Drop
    kind: Kind
    is_proven: bool = False  # If the kind is not proven, the user is asked first.
    analysis: Analysis | None = None  # The analysis with which the file was compared. None for a cohort's files.
    position: int = 0  # The position of the analysis's file that the new one continues.
    match: Match | None = None
    is_theirs: bool = False  # Whether an identifier or shared answers show that it is that participant's.
    merger: Merger | None = None
    columns: tuple[str, ...] = ()  # The columns that may identify the participants.
