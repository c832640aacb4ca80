"""What a saved analysis holds, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ssmimpute.analyses.cohort.members import Members
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.events import Event
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display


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
    effects: tuple[Effect, ...] = ()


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


class FitPlan(NamedTuple):
    """What a cohort's fit was computed from, where the user has changed that since."""

    model: Model
    settings: Settings
    borrow: bool


@dataclass(frozen=True, kw_only=True)
class CohortContents:
    name: str
    study: str
    edition: int = 0
    synthetic: bool = False
    members: Members  # With only the columns in use.
    model: Model
    auto: bool = False
    borrow: bool
    moderators: tuple[str, ...] = ()
    settings: Settings
    display: Display  # Without events.
    fit: Cohort | None
    fitted_with: FitPlan | None = None  # Only if the fit is out of date.
    events: Mapping[Person, Sequence[Event]] = field(default_factory=dict)
    runs: Mapping[str, tuple[str, SavedRun]] = field(default_factory=dict)  # By name, with the study of each.
    edits: Mapping[str, SavedFiles] = field(default_factory=dict)  # By participant, where the user changed their model.
