"""Files that were dropped on the app, and what they turn out to be."""

from dataclasses import dataclass
from enum import StrEnum, auto

from ssmimpute.analyses.cohort.merging import Merger
from ssmimpute.data.matching import Match
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis


class Kind(StrEnum):
    NEWER_EXPORT = auto()  # It holds every earlier row.
    OLDER_EXPORT = auto()  # It lacks some, and adds nothing.
    MORE_DAYS = auto()  # It lacks some, and adds others.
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
    expected: Kind | None = None  # By where it was dropped, or by what came with it.
    participant_column: str | None = None


@dataclass(frozen=True, eq=False)
class Arrival:
    drop: Drop
    kind: Kind
    is_proven: bool = False  # Otherwise the user is asked first.
    analysis: Analysis | None = None  # Whose data it was compared with. None for a cohort's.
    position: int = 0  # Which of their files it continues.
    match: Match | None = None
    is_theirs: bool = False  # Whether an identifier or shared answers show that it is that participant's.
    merger: Merger | None = None
    columns: tuple[str, ...] = ()  # Those that may mark the participants.
