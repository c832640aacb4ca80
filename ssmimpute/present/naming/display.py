"""How a result is shown: the team's own names and units, its events, and what is hidden."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ssm_core import Severity, SSMImputeError
from ssmimpute.analyses.events import Event, check_whose
from ssmimpute.basics.phrases import capitalised, told_apart
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import Result, with_record
from ssmimpute.model.checks import Time, check_choice, check_flag, set_fields
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.spec import Model, Term
from ssmimpute.present.naming.anonymity import masked_label
from ssmimpute.reading.calendar import Calendar, as_number
from ssmimpute.reading.columns import named
from ssmimpute.wording.words import Audience, without_dates


@dataclass(frozen=True)
class Display:
    """How to show a result. `labels` and `units` are by column."""

    labels: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    events: Sequence[Event] = ()
    hide_identifier: bool = False
    study_days: bool = False
    higher_is: str | None = None  # Whether a higher outcome is "worse" or "better", if that is known.

    def __post_init__(self) -> None:
        for key in ("labels", "units"):
            given = getattr(self, key)
            if not isinstance(given, Mapping) or not all(isinstance(text, str) for text in given.values()):
                raise SSMImputeError(f"Give the {key} as text by column, as in {{'mood': '…'}}.")
            set_fields(self, **{key: {column: text.strip() for column, text in given.items() if text.strip()}})
        for key in ("hide_identifier", "study_days"):
            check_flag(getattr(self, key), f"'{key}'")
        check_choice(self.higher_is, (None, "worse", "better"), "meaning of a higher outcome")
        if not all(isinstance(event, Event) for event in self.events):
            raise SSMImputeError("Give the events as a list of ssmimpute.Event.")
        set_fields(self, events=tuple(sorted(dict.fromkeys(self.events), key=lambda event: as_number(event.start))))

    def names(self, model: Model, *, units: bool) -> dict[str, str]:
        """Returns the name to show for each of the model's columns.

        A column keeps its original name if its label is already taken by another column or by a built-in term.
        """
        names: dict[str, str] = {}
        for column in model.columns:
            base, split, level = column.partition(LEVEL)
            name = self.labels.get(column) or self.labels.get(base, base) + split + level
            name += f" ({self.units[column]})" if units and column in self.units else ""
            taken = name in (*names.values(), *model.columns, "intercept", "noise", "Baseline", "Carry-over")
            names[column] = column if taken else name
        return names


def readable_names(columns: Sequence[str]) -> dict[str, str]:
    """Returns a readable name for each column, such as "Negative mood" for negative_mood, or "Weekday: Monday"."""
    words = [
        re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_+|(?<=[a-z]{2})\.(?=[a-z]{2})", " ", name).strip() for name in columns
    ]
    short = told_apart([own.replace(LEVEL, ": ") or name for own, name in zip(words, columns, strict=True)])
    return dict(zip(columns, (capitalised(own.removeprefix("…")) for own in short), strict=True))


def with_readable_names(display: Display, model: Model) -> Display:
    """Returns the display with a readable name added for each of the model's columns that has no label."""
    bare = [name for name in model.columns if not {name, name.partition(LEVEL)[0]} & display.labels.keys()]
    return replace(display, labels={**readable_names(bare), **display.labels})


def plainly(result: Result, display: Display | None, *, units: bool = False) -> tuple[Result, Display]:
    """Like `shown`, but for clinicians: with readable names, dates in words, and no statistical names for terms."""
    return shown(result, with_readable_names(display or Display(), result.model), units=units, plain=True)


def shown(
    result: Result, display: Display | None, *, units: bool = True, plain: bool = False
) -> tuple[Result, Display]:
    """Returns the result converted to the display's names and day numbering, for use in any figure or table.

    It also returns the display that goes with the converted result, whose units and events are converted to match.
    """
    if display is None:
        return result, Display()
    summary, calendar = result.record.summary, result.data.calendar
    data = shown_data(replace(result.data, model=result.model), display, units=units, plain=plain)
    names, numbered = data.audience.names, data.audience.study_days
    summary = replace(
        summary,
        imputed_predictors={names[column]: band for column, band in summary.imputed_predictors.items()},
        predictor_draws={names[column]: draws for column, draws in summary.predictor_draws.items()},
    )
    check_whose(display.events, result.data)
    events = [
        Event(shown_label(own.label, result.data, display), own.start, own.end)
        for own in display.events
        if own.span(calendar)
    ]
    if numbered:
        events = [
            Event(own.label, _study_day(own.start, calendar), own.end and _study_day(own.end, calendar))
            for own in events
        ]
    own_units = {} if units else {names[column]: unit for column, unit in display.units.items() if column in names}
    renamed = with_record(result, model=data.model, data=data, fit=result.record.fit._replace(summary=summary))
    return renamed, Display(units=own_units, events=events, higher_is=display.higher_is)


def shown_label(label: str, data: Prepared, display: Display) -> str:
    """Returns an event's label without the participant's name and without dates, if the display hides those."""
    data = data.unshown or data
    label = without_dates(label, data.calendar if data.calendar.dated else None) if display.study_days else label
    return masked_label(label, data) if display.hide_identifier else label


def shown_data(data: Prepared, display: Display, *, units: bool = True, plain: bool = False) -> Prepared:
    """Returns the prepared data converted to the display's names and day numbering.

    The original is kept in `unshown`. If the identifier is hidden, the log notices are removed.
    """
    old, calendar, names = data.model, data.calendar, display.names(data.model, units=units)
    numbered, inputs = display.study_days and calendar.dated, [] if data.unshown else list(data.inputs)
    wanted = (readable_names(inputs) if plain else {}) | {
        own: display.labels[own] for own in inputs if own in display.labels
    }
    names |= {own: name for own, name in wanted.items() if name not in (*names.values(), *inputs)}

    def term(own: Term) -> Term:
        points = own.change_points
        if points and numbered:
            points = tuple(time if isinstance(time, str) else _study_day(time, calendar) for time in points)
        return replace(own, column=names.get(own.column, own.column), change_points=points)

    participant = None if display.hide_identifier else old.data.participant
    model = Model(
        outcome=names[old.outcome],
        terms=tuple(map(term, old.terms)),
        intercept=term(old.intercept),
        noise=replace(term(old.noise), column=old.noise.column),
        min_period=old.min_period,
        data=DataChoices(
            participant=participant,
            weight_by_count=old.data.weight_by_count,
            step="prompt" if old.data.step == "prompt" else None,
        ),
        family=old.family,
        measurement_error=old.measurement_error,
        feedback=old.feedback,
        skip_odds=old.skip_odds,
        auxiliary=tuple(map(names.__getitem__, old.auxiliary)),
    )
    shown_calendar = calendar.numbered() if numbered else replace(calendar, spelled=plain)
    if plain and _numbers_days(data):
        shown_calendar = replace(shown_calendar, counts="day")
    return replace(
        data,
        table=data.table.rename(columns=names).set_axis(shown_calendar.index.rename(calendar.unit)),
        calendar=shown_calendar,
        model=model,
        notices=tuple(own for own in data.notices if own.severity != Severity.LOG or not display.hide_identifier),
        references={names[column]: levels for column, levels in data.references.items() if column in names},
        bounds={names[column]: ends for column, ends in data.bounds.items()},
        prior=data.prior and data.prior.renamed({own.label: term(own).label for own in old.all_terms}),
        unshown=data.unshown or data,
        audience=Audience(names, display.hide_identifier, numbered, plain, calendar),
    )


def _numbers_days(data: Prepared) -> bool:
    """Returns whether the times are day numbers, judging by the time column's name, such as `study_day`."""
    is_numbered = not data.calendar.dated and data.calendar.step == 1 and not data.calendar.counts
    return is_numbered and named(data._time_column, r"(?<![a-z])days?(?![a-z])")


def _study_day(time: Time, calendar: Calendar) -> int:
    return calendar.by_day.step_of(time) + 1
