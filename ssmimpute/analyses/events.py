"""Reads dated clinical events and periods, and tests whether the model changed at one of them."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import scipy

import ssm_core
from ssm_core import Progress, SSMImputeError, no_progress
from ssmimpute.basics.phrases import listed
from ssmimpute.data.participants import loosely, one_participant
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.fit import by_day
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import Time, check_text, set_fields, time_value
from ssmimpute.model.editing import with_given_times
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.cells.times import parse_times, written_times
from ssmimpute.reading.columns import is_counter, named, participant_column, time_columns
from ssmimpute.reading.origin import row_name

MAX_EVENTS = 200
_END = r"\b(end(s|ed)?|stop(s|ped)?|to|until|discharged?)(date|day|time|on|at)?\b"


@dataclass(frozen=True)
class Event:
    """A clinical event. It is a period if it has an `end`, which is its last day."""

    label: str
    start: Time
    end: Time | None = None
    # The participant whom the table of events named, if any.
    participant: str | None = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        check_text(self.label, "An event's label")
        set_fields(self, start=time_value(self.start, f"The date '{self.start}' of '{self.label}'"))
        if self.end is not None:
            set_fields(self, end=time_value(self.end, f"The end '{self.end}' of '{self.label}'"))
            if type(self.end) is not type(self.start) or self.end < self.start:  # type: ignore[operator]
                raise SSMImputeError(f"'{self.label}' must end on or after its start, {self.start}. Correct the end.")

    @property
    def after(self) -> Time | None:
        """The first day after a period."""
        if self.end is None:
            return None
        return self.end + 1 if isinstance(self.end, int) else self.end + datetime.timedelta(1)

    def span(self, calendar: Calendar) -> tuple[int, int] | None:
        """Returns the event's first and last positions on the calendar, which may extend beyond its ends.

        Returns None if no part of the event lies on the calendar.
        """
        if isinstance(self.start, int) == calendar.dated:
            return None
        first, last = calendar.step_of(self.start), calendar.last_step_of(self.end or self.start)
        return (first, last) if last >= 0 and first < calendar.size else None


def events_in(table: pd.DataFrame, participant: str | None = None, date_order: str | None = None) -> tuple[Event, ...]:
    """Reads clinical events from a table.

    Args:
        table: It has a date, a description and perhaps an end, and may list several participants.
        participant: Whose events to keep.
        date_order: As in a model file, for dates that can be read in two ways.

    Example:
        >>> events_in(pd.DataFrame({"date": ["2017-05-11"], "event": ["New dose"]}))[0].label
        'New dose'
    """
    table, who = _own_rows(table, participant)
    dates = list(
        dict.fromkeys([*time_columns(table), *(name for name in table if named(name, f"^(start|from|day)$|{_END}"))])
    )
    start = next((name for name in dates if not named(name, _END)), None)
    texts = [name for name in table if name not in dates and not pd.api.types.is_numeric_dtype(table[name])]
    if start is None or not texts:
        raise SSMImputeError(
            "An events file needs a column of dates and one that describes the event, and may have an end."
        )
    if len(table) > MAX_EVENTS:
        raise SSMImputeError(
            f"The file lists {len(table):,} events, and the limit is {MAX_EVENTS}. Keep the main ones."
        )
    likely = [name for name in texts if named(name, "event|label|descr|what|^name$")] or texts
    if len(likely) > 1 and likely == texts and not named(likely[0], "event"):
        raise SSMImputeError(f"Which of {listed(texts)} describes the event? Name that column 'event'.")
    label = likely[0]
    columns = [start, *[name for name in dates if named(name, _END)][:1]]
    # Starts and ends are read together, so that both follow one order of day and month.
    cells = pd.concat([table[name] for name in columns if table[name].count()], ignore_index=True).rename(start)
    cells = cells.mask(cells.astype("str").str.fullmatch("ongoing|current|present|open", case=False))
    times = parse_times(cells, date_order)
    days = times.stamps["day"].reindex(range(2 * len(table)))
    unread = days.isna() & (days.index.isin(written_times(cells).index) | (days.index < len(table)))
    if unread.any():
        row = table.index[unread.argmax() % len(table)]
        raise SSMImputeError(f"The event in {row_name(table, row)} has no valid date or end. Write it like 2024-03-31.")
    values = [None if np.isnan(day) else Calendar(0, 0, times.dated).time(day) for day in days]
    return tuple(
        map(
            partial(Event, participant=who),
            table[label].fillna("Event").astype(str),
            values[: len(table)],
            values[len(table) :],
        )
    )


def person_column(table: pd.DataFrame, *, is_known: bool) -> str | None:
    """Returns the column that names the participants in a table of events, or None.

    A column called `name` is not used if it is the only text column, since it then describes the events. A column
    called `id` that counts the rows is not used either, unless the participant `is_known` by an identifier.
    """
    person = participant_column(table, repeating=False)
    if person is None or (not is_known and named(person, "^id$") and is_counter(table[person])):
        return None
    texts = [
        name for name in table if name not in time_columns(table) and not pd.api.types.is_numeric_dtype(table[name])
    ]
    return None if named(person, "^name$") and texts == [person] else person


def check_whose(events: Sequence[Event], data: Prepared) -> None:
    """Refuses events from a table that named another participant.

    The error message names nobody, because identifiers may be hidden.
    """
    if data.identifier and any(
        own.participant and loosely(own.participant) != loosely(data.identifier) for own in events
    ):
        raise SSMImputeError("Those events are another participant's: their file names someone else. Check the files.")


def _own_rows(table: pd.DataFrame, participant: str | None) -> tuple[pd.DataFrame, str | None]:
    """Returns the participant's rows of a table of events, and their identifier if the table has one."""
    if (person := person_column(table, is_known=participant is not None)) is None:
        return table, None
    try:
        rows, who = one_participant(table, person, participant, [])
    except OpenQuestion:
        raise
    except SSMImputeError:
        raise SSMImputeError(
            f"The column '{person}' lists no event of this participant, so those are another participant's. "
            f"Check the file, or remove that column."
        ) from None
    return rows.drop(columns=person), who


def events_near(result: Result, events: Sequence[Event]) -> list[list[Event]]:
    """Returns, for each change point, the events that overlap its plausible range of dates."""
    calendar = result.data.calendar
    spans = [(event, span) for event in events if (span := event.span(calendar))]
    ranges = (change.limits(result.level) for change in result.record.summary.change_points)
    return [
        [event for event, span in spans if span[0] <= latest and span[1] >= earliest] for earliest, latest in ranges
    ]


@takes_a_result
def evidence_at(result: Result, time: Time | str, *, progress: Progress | None = None) -> pd.DataFrame:
    """Tests for a step on the given day in each coefficient, and in the noise, one at a time.

    `step` is in the coefficient's units, or is the noise's relative change. `p_value` is Bonferroni-corrected over the
    rows, and is valid only for a date that was not read off the same data. A true change nearby also lowers it. So for
    a step with some evidence, `likeliest`, `earliest` and `latest` say where it lies once its date is free to move.

    Args:
        result: What `fit` returned.
        time: The first day after the supposed change.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> tests = evidence_at(result, "2017-05-11")
    """
    result = by_day(result, progress or no_progress)
    calendar = result.data.calendar
    if not (span := Event("the event", time).span(calendar)) or span[0] == 0:  # type: ignore[arg-type]
        raise SSMImputeError(
            f"{time} cannot be tested. Give a date from {calendar.time(1)} to {calendar.time(calendar.size - 1)}."
        )
    with result.record.scope.wording_refusals():
        found = ssm_core.date_evidence(design_of(result.data, result.settled_model), span[0], progress or no_progress)
    rows = [(result.model.term(term).label, test.size, test.evidence) for term, test in found.items()]
    table = pd.DataFrame(rows, columns=["term", "step", "evidence"])
    table["p_value"] = np.minimum(scipy.stats.chi2.sf(table["evidence"], 1) * table["evidence"].count(), 1.0)
    days = [(freed.day, *freed.limits(result.level)) if freed else (-1, -1, -1) for _, _, freed in found.values()]
    for name, own in zip(("likeliest", "earliest", "latest"), zip(*days, strict=True), strict=True):
        table[name] = pd.Series(calendar.index).reindex(own).to_numpy()
    return table


def with_step_at(result: Result, label: str, time: Time) -> Model:
    """Returns the result's model with a given change point at `time` in the term called `label`.

    The new date replaces that term's given dates near it. The rest of the model stays as the user specified it.
    """
    model, calendar = result.model, result.data.calendar
    position = model.position_of(label)
    near, day = design_of(result.data, model).shortest_period, calendar.step_of(time)
    kept = [own for own in model.term(position).given_times if abs(calendar.step_of(own) - day) >= near]
    return with_given_times(model, position, [*kept, time])


def by_label(events: Sequence[Event], calendar: Calendar) -> dict[str, tuple[Event, ...]]:
    """Groups the events that lie on the calendar by label.

    Events that share a label are taken to be one treatment, as in an ABAB trial.
    """
    shown = [event for event in events if event.span(calendar)]
    return {event.label: tuple(own for own in shown if own.label == event.label) for event in shown}
