"""What a saved analysis holds, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ssmimpute.analyses.cohort.members import Members
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.events import Event
from ssmimpute.analyses.networks.result import Network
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
    # The tables of its sensitivity analysis and its forecast, once computed.
    extras: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    effects: tuple[Effect, ...] = ()


@dataclass(frozen=True)
class Contents:
    """The contents of one participant's saved analysis."""

    study: str  # An identifier that separates this participant's runs and events from those of others.
    files: SavedFiles  # The files that were open when the analysis was saved.
    settings: Settings
    display: Display
    runs: Mapping[str, SavedRun]
    shown: str | None
    network: Network | None = None


class Person(NamedTuple):
    """The key by which a workspace tells participants apart."""

    study: str
    participant: str | None


class FitPlan(NamedTuple):
    """The model and the options that a cohort was fitted with, kept if the user has changed them since."""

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
    network: Network | None = None
    fitted_with: FitPlan | None = None  # It is set only if the fit is out of date.
    events: Mapping[Person, Sequence[Event]] = field(default_factory=dict)
    runs: Mapping[str, tuple[str, SavedRun]] = field(default_factory=dict)  # By name, with the study of each.
    edits: Mapping[str, SavedFiles] = field(default_factory=dict)  # By participant, where the user changed their model.
