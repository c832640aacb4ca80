"""What a saved analysis holds, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ssmimpute.analyses.cohort.members import Members
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.events import Event
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.present.display import Display


@dataclass(frozen=True)
class SavedFiles:
    """One participant's rows of each file, and the model for them."""

    tables: list[pd.DataFrame]
    names: list[str]
    model: Model
    edition: int = 0  # How often a longer export has replaced a file.
    synthetic: bool = False


@dataclass(frozen=True)
class SavedRun:
    result: Result
    files: SavedFiles
    settings: Settings
    extras: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # Its sensitivity and forecast, once computed.


@dataclass(frozen=True)
class Contents:
    study: str  # Tells this participant's runs and events from those of others.
    files: SavedFiles  # Those that were open.
    settings: Settings
    display: Display
    runs: Mapping[str, SavedRun]
    shown: str | None


class Person(NamedTuple):
    """As a workspace tells people apart."""

    study: str
    participant: str | None


@dataclass(frozen=True)
class CohortContents:
    name: str
    study: str
    edition: int
    synthetic: bool
    members: Members  # With only the columns in use.
    model: Model
    auto: bool
    borrow: bool
    settings: Settings
    display: Display  # Without events.
    fit: Cohort | None
    events: Mapping[Person, Sequence[Event]]
    runs: Mapping[str, tuple[str, SavedRun]]  # By name, with the study that each belongs to.
