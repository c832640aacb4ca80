"""A visitor's work as one immutable value. Each action in this package takes one, and returns the next."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

import pandas as pd

from ssm_core import Notice, SSMImputeError
from ssmimpute.analyses.comparison.models import same_outcome
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.events import Event
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.checks import Time, set_fields
from ssmimpute.present.naming.anonymity import masked, masked_label
from ssmimpute.present.naming.display import Display, shown_data, with_readable_names
from ssmimpute.reading.calendar import Calendar
from ssmimpute.store.contents import Person
from ssmimpute.wording.scope import Scope
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.waiting import Arrival, Drop


@dataclass(frozen=True, eq=False)
class Run:
    """A fitted result, with the analysis and the settings that are needed to return to it."""

    result: Result
    analysis: Analysis
    settings: Settings
    extras: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # Its sensitivity and forecast, once computed.
    effects: tuple[Effect, ...] = ()  # The latest effect computed for each event, and the latest what-if.

    def __post_init__(self) -> None:
        set_fields(self, extras=MappingProxyType(dict(self.extras)))


def direction_key(of: Analysis | OpenCohort) -> str:
    """Returns the key of `Workspace.directions`: the study and the outcome. A cohort's members share its study."""
    return f"{of.study.partition(' ')[0]} {of.model.outcome}"


@dataclass(frozen=True, eq=False)
class Computed:
    """The result of a slow job other than a run, with the inputs that it was computed from."""

    inputs: Any
    value: Any


@dataclass(frozen=True, eq=False)
class Workspace:
    analysis: Analysis | None = None
    settings: Settings = field(default_factory=Settings)
    runs: Mapping[str, Run] = field(default_factory=dict)
    shown_name: str | None = None  # The name of the run on screen, which is always one of the open participant's.
    previous_name: str | None = None  # The name of the run that was on screen before it.
    # Holds no events and no `higher_is`: those are in `events` and `directions`.
    display: Display = field(default_factory=Display)
    events: Mapping[Person, tuple[Event, ...]] = field(default_factory=dict)
    zoom: tuple[Calendar, tuple[Time, Time]] | None = None  # A calendar, and the part of it on show.
    large_text: bool = False
    cohort: OpenCohort | None = None
    order: tuple[str, ...] = ()  # The order of the cohort's participants in the list from which one was opened.
    kept: Mapping[str, Computed] = field(default_factory=dict)  # The results of other jobs, by the kind of job.
    earlier: Mapping[Person, Analysis] = field(default_factory=dict)  # Everyone who has been open, as they were left.
    directions: Mapping[str, str] = field(default_factory=dict)  # What a higher outcome means, by `direction_key`.
    asked: Arrival | None = None  # A new file that waits for the user's answer.
    # The files and actions that are queued behind `asked`.
    waiting: tuple[Drop | Callable[["Workspace"], "Workspace"], ...] = ()
    news: Notice | None = None  # Reports an effect of the last action that the user might not notice.

    def __post_init__(self) -> None:
        if self.analysis:
            set_fields(self, earlier={**self.earlier, self.analysis.person: self.analysis})
        mappings = ("runs", "events", "kept", "earlier", "directions")
        set_fields(self, **{name: MappingProxyType(dict(getattr(self, name))) for name in mappings})
        for key in ("shown_name", "previous_name"):
            run = self.runs.get(getattr(self, key))
            if not (run and self.analysis and run.analysis.person == self.analysis.person):
                set_fields(self, **{key: None})

    @property
    def opened(self) -> Analysis:
        """The open analysis, for actions that are only offered while files are open. Raises if there is none."""
        if self.analysis is None:
            raise SSMImputeError("No data are open. Upload a file or open a demo participant.")
        return self.analysis

    @property
    def shown(self) -> Run | None:
        return None if self.shown_name is None else self.runs[self.shown_name]

    @property
    def previous(self) -> Run | None:
        """The run that was shown before the current one, or None unless both have the same outcome values."""
        run = self.runs.get(self.previous_name or "")
        return run if run and self.shown and same_outcome(run.result, self.shown.result) else None

    def discreet(self, text: str) -> str:
        """Masks every identifier in the text, if those are hidden. All pages but Data pass their text through it."""
        return masked(text, self._identifiers) if self.display.hide_identifier else text

    def discreet_label(self, text: str) -> str:
        """Like `discreet`, but for an event's label, which may name the open participant in more ways."""
        if not (self.display.hide_identifier and self.analysis and (days := self.analysis.days)):
            return self.discreet(text)
        return masked_label(self.discreet(text), days)

    @cached_property
    def _identifiers(self) -> set[str]:
        analyses = filter(None, [self.analysis, *(run.analysis for run in self.runs.values())])
        members = self.cohort.members.by_name if self.cohort else ()
        return set(members).union(*(analysis.identifiers for analysis in analyses))

    def on_screen(self, analysis: Analysis | OpenCohort | None) -> Display:
        """Returns the display with that participant's events, and with hidden identifiers masked in typed labels."""
        display = self.display_of(analysis) if analysis else self.display
        labels = {column: self.discreet(label) for column, label in display.labels.items()}
        events = [replace(event, label=self.discreet_label(event.label)) for event in display.events]
        return replace(display, labels=labels, events=events)

    @property
    def scope(self) -> Scope:
        """The `Scope` that words notices about the open model, with the column names that the pages use."""
        display = with_readable_names(replace(self.on_screen(self.opened), study_days=False), self.opened.model)
        return shown_data(self.opened.prepared(), display, units=False, plain=True).scope

    def display_of(self, of: Analysis | OpenCohort) -> Display:
        events = self.events.get(of.person, ()) if isinstance(of, Analysis) else ()
        return replace(self.display, events=events, higher_is=self.directions.get(direction_key(of)))

    def own_runs(self) -> dict[str, Run]:
        """Returns the runs of the open participant, by name."""
        return {name: run for name, run in self.runs.items() if run.analysis.person == self.opened.person}

    def is_current(self, run: Run) -> bool:
        """Whether running again would give this result."""
        return run.analysis.identity(run.settings) == self.opened.identity(self.settings)

    def computed(self, kind: str, inputs: object) -> Any:
        """Returns the stored result of that kind of job, or None unless it was computed from the same inputs."""
        found = self.kept.get(kind)
        return found.value if found and found.inputs == inputs else None

    def before_update(self, run: Run) -> Run | None:
        """Returns the participant's last run of the same outcome on an export before that of `run`, if any."""
        earlier = [
            other
            for other in self.runs.values()
            if other.analysis.person == run.analysis.person
            and other.analysis.edition < run.analysis.edition
            and other.result.model.outcome == run.result.model.outcome
            and other.result.data.calendar.dated == run.result.data.calendar.dated
        ]
        return max(
            earlier[::-1],
            key=lambda other: (other.analysis.edition, other.result.model == run.result.model),
            default=None,
        )
