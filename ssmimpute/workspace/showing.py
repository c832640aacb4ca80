"""Actions on how results are shown, and on the open participant's events."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.analyses.events import Event, events_in, person_column
from ssmimpute.data.participants import participants
from ssmimpute.model.checks import Time
from ssmimpute.model.editing import with_entry
from ssmimpute.present.naming.anonymity import is_named_in
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.files import DataFile
from ssmimpute.store.contents import Person
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.typed import typed_time
from ssmimpute.workspace.work import Workspace, direction_key


def set_display(work: Workspace, name: str, value: Any) -> Workspace:
    return replace(work, display=replace(work.display, **{name: value}))


def set_direction(work: Workspace, of: Analysis | OpenCohort, higher_is: str | None) -> Workspace:
    """Records whether a higher outcome is better or worse, for that outcome in that study alone."""
    return replace(work, directions=with_entry(work.directions, direction_key(of), higher_is))


def name_column(work: Workspace, key: str, column: str, text: str) -> Workspace:
    """Sets a column's label or unit: `key` is "labels" or "units". An empty text removes the entry."""
    return set_display(work, key, with_entry(getattr(work.display, key), column, text))


def set_large_text(work: Workspace, on: bool) -> Workspace:
    return replace(work, large_text=on)


def zoom_to(work: Workspace, calendar: Calendar, span: tuple[Time, Time]) -> Workspace:
    return replace(work, zoom=(calendar, span))


def add_events(work: Workspace, events: Iterable[Event], person: Person | None = None) -> Workspace:
    """Adds events to `person`, who is by default the open participant."""
    person = person or work.opened.person
    return replace(work, events={**work.events, person: tuple(dict.fromkeys([*work.events.get(person, ()), *events]))})


def remove_event(work: Workspace, event: Event) -> Workspace:
    person = work.opened.person
    return replace(
        work, events={**work.events, person: tuple(own for own in work.events.get(person, ()) if own != event)}
    )


def typed_event(analysis: Analysis, label: str, start: str, end: str = "") -> Event:
    if not (label.strip() and start.strip()):
        raise SSMImputeError("An event needs a description and a date.")
    return Event(label.strip(), typed_time(analysis, start), typed_time(analysis, end) if end.strip() else None)


def read_events(work: Workspace, file: DataFile) -> Workspace:
    """Adds the events in a file to the open participant.

    If the table names participants, only the open one's rows are used. If the data have no identifier, it is looked for
    in the data file's name.
    """
    analysis, table = work.opened, file.table()
    if (who := analysis.model.data.participant) is None and (column := person_column(table, is_known=False)):
        who = next((name for name in participants(table, column) if is_named_in(analysis.files[0].name, name)), None)
    events = events_of(table, who, analysis.model.data.date_order)
    return replace(add_events(work, events), news=logged("events-read", count=len(events)))


def events_of(table: pd.DataFrame, who: str | None, date_order: str | None) -> tuple[Event, ...]:
    """Reads events as `events_in` does, but rewords its questions as errors whose remedy needs no model file."""
    try:
        return events_in(table, who, date_order)
    except OpenQuestion as asked:
        remedy = {
            "participant": "The events table lists several participants, and the open data do not say whose they are. "
            "Keep only this participant's rows."
        }
        raise SSMImputeError(
            remedy.get(asked.key, f"{asked.question} Use one table, with dates like 2024-03-31.")
        ) from None
