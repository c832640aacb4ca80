"""Puts one participant on a regular calendar, and logs what was done."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Notice, Prior, Severity, SSMImputeError, critical, logged, warning
from ssmimpute.data.calendar import MAX_STEPS, Calendar, as_number, check_span
from ssmimpute.data.catalogue import LEVEL, Catalogue, Column, Indicator, Tables
from ssmimpute.data.cell_values import setting
from ssmimpute.data.daily import Daily, outside_bounds
from ssmimpute.data.doubts import doubts
from ssmimpute.data.scope import Audience, Scope
from ssmimpute.data.sources import Source, about_file, sources_of
from ssmimpute.model.checks import Time
from ssmimpute.model.choices import BY_COLUMN, CALENDAR_KINDS, COLUMN_LISTS, DataChoices, Derived
from ssmimpute.model.spec import Model, ModelSource, Term
from ssmimpute.reading.cells.words import folded


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """One participant's days. `table`, `log` and `warnings` are public."""

    table: pd.DataFrame  # The model's columns, indexed by every day of the calendar.
    calendar: Calendar
    model: Model  # With indicators in place of each categorical predictor.
    notices: tuple[Notice, ...]
    references: dict[str, list[str]]  # The levels that each indicator is compared with.
    calendar_columns: dict[str, tuple[str, str | None]]  # The kind and level of those that only the date sets.
    bounds: dict[str, tuple[float, float]]
    answers: np.ndarray  # How many of them each day's outcome is the mean of.
    suspected_codes: dict[str, list[float]]
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)  # By position, what the derived predictors are made of.
    export_end: Time | None = None  # The last day of anyone in the files, if that is after the calendar's.
    last_row: Time | None = None  # The same, of this participant in any file.
    prior: Prior | None = None  # What they borrow from their cohort.
    # For the Data page. A saved result does not keep them.
    categories: list[str] = field(default_factory=list)  # Those that have all their indicators in the model.
    combined: dict[str, str] = field(default_factory=dict)  # How a day's rows were, for each of the files' columns.
    audience: Audience = field(default_factory=Audience)
    unshown: "Prepared | None" = None  # These days under their own names, if they are shown under others.

    @property
    def series(self) -> dict[str, np.ndarray]:
        """The columns of `table`, as floats."""
        return dict(zip(self.table.columns.tolist(), np.ascontiguousarray(self.table.to_numpy(float).T), strict=True))

    @property
    def scope(self) -> Scope:
        return Scope(self.model, self.calendar, self.audience)

    @property
    def _time_column(self) -> str | None:
        """The one that was taken, whether or not the model names it."""
        return next((own.values["column"] for own in self.notices if own.code == "span"), self.model.time)

    @property
    def log(self) -> tuple[str, ...]:
        """What was done."""
        return tuple(self.scope.word(notice) for notice in self.notices if notice.severity == Severity.LOG)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the results wrong."""
        return tuple(self.scope.warnings(self.notices))


def prepare(table: Tables, model: ModelSource) -> Prepared:
    """Puts the model's columns on a regular calendar, where a day without a row is a missing day.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.

    Example:
        >>> len(prepare(table, model).table)
        708
    """
    model = Model.load(model)
    return prepare_from(Catalogue(table, model.data), model)


def prepare_from(catalogue: Catalogue, model: Model) -> Prepared:
    notices, choices = list[Notice](), model.data
    daily, answered = daily_of(catalogue, model, notices), catalogue.in_use([model.outcome])
    sources, calendar, main = daily.sources, daily.calendar, answered[0].file if answered else 0
    model = _with_indicators(model, catalogue, daily)
    whole, references = _categories(model, catalogue, daily, notices)
    values = {name: daily.values(catalogue.find(name)).to_numpy() for name in model.columns}

    bounds = {name: ends for name in model.columns if (ends := setting(choices.bounds, name))}
    for name, ends in bounds.items():
        if (outside := (values[name] < ends[0]) | (values[name] > ends[1])).any():
            raise outside_bounds(name, values[name][outside][0], f"on {calendar.name(outside.argmax())}", ends)
    answers = np.ones(calendar.size)
    if averaged := [raw for raw in answered if raw in daily.numbered]:
        answers = np.maximum(np.mean([np.nan_to_num(daily.counts(raw).to_numpy()) for raw in averaged], axis=0), 1.0)
    if choices.weight_by_count:
        notices.append(logged("weighted", fewest=answers.min(), most=answers.max()))

    notices += list(doubts(catalogue, daily, model))
    return Prepared(
        table=pd.DataFrame(values, calendar.index.rename(sources[main].cells.name)),
        calendar=calendar,
        model=model,
        notices=tuple({repr(notice): notice for notice in notices}.values()),
        references=references,
        calendar_columns=_dated(catalogue, model),
        bounds=bounds,
        answers=answers,
        inputs=_inputs(catalogue, daily, model),
        **_later_ends(sources, calendar, choices),
        categories=whole,
        suspected_codes={own.values["column"]: own.values["codes"] for own in notices if own.code == "suspected-codes"},
        combined={raw.name: daily.how(raw) for raw in catalogue.in_use(model.columns)},
    )


def daily_of(catalogue: Catalogue, model: Model, notices: list[Notice]) -> Daily:
    _check_names(catalogue, model)
    sources, answered = sources_of(catalogue, model, notices), catalogue.in_use([model.outcome])
    columns = {raw.file: [own.column for own in answered if own.file == raw.file] for raw in answered} or {0: []}
    return Daily(catalogue, sources, _calendar(sources, columns, model, notices), model.data, notices)


def _inputs(catalogue: Catalogue, daily: Daily, model: Model) -> pd.DataFrame:
    def parts(column: Column) -> Iterator[tuple[str, Column]]:
        base = column.of if isinstance(column, Indicator) else column
        for name in base.of if isinstance(base, Derived) else ():
            yield name, (part := catalogue.find(name, base))  # type: ignore[arg-type]
            yield from parts(part)

    found = {name: part for own in model.predictors for name, part in parts(catalogue.find(own))}
    inputs = pd.DataFrame({name: daily.values(part) for name, part in found.items() if name not in model.columns})
    inputs.attrs = {}
    return inputs


def _later_ends(sources: list[Source], calendar: Calendar, choices: DataChoices) -> dict[str, Any]:
    """Study days are each person's own, and a given end is the end."""
    if not calendar.dated or choices.first_date:
        return {}
    own = max(source.days.max() for source in sources)
    anyones = max(own, *(source.export_end for source in sources))
    ends = {"last_row": own, "export_end": min(anyones, as_number(choices.end)) if choices.end else anyones}
    times = {key: Calendar(0, 0, dated=True).time(day) for key, day in ends.items() if day <= own + MAX_STEPS // 100}
    return {key: time for key, time in times.items() if calendar.step_of(time) >= calendar.size}


def _check_names(catalogue: Catalogue, model: Model) -> None:
    """A choice for a misspelled column would otherwise do nothing, in silence."""
    choices = model.data
    catalogue.in_use(model.columns)
    for name in model.auxiliary:
        if catalogue.is_made_from(name, model.outcome):
            raise SSMImputeError(
                f"'{name}' is computed from the outcome, so it knows nothing more of the missing days. "
                "Remove it from the auxiliary columns."
            )
    for key in (*BY_COLUMN, *COLUMN_LISTS):
        for name in getattr(choices, key):
            try:
                catalogue.find(name)
            except SSMImputeError as error:
                raise SSMImputeError(f"{error} It is named in '{key}' under [data].") from None


def _calendar(sources: list[Source], answered: dict[int, list[str]], model: Model, notices: list[Notice]) -> Calendar:
    """It spans the files that hold the outcome, whose columns `answered` gives by file."""
    spans = {file: sources[file].days_of(columns) for file, columns in answered.items()}
    for file, own in spans.items():
        with about_file(file, sources[file].title):
            check_span(own, sources[file].cells, dated=sources[file].dated)
    days, main = np.concatenate([own.to_numpy() for own in spans.values()]), sources[min(answered)]
    calendar = Calendar.spanning(days, model.data.step, dated=main.dated)
    unit, first, last = calendar.unit, calendar.time(0), calendar.time(calendar.size - 1)
    span: dict[str, Any] = {"first": first, "last": last, "size": calendar.size, "unit": unit, "step": calendar.step}
    notices.append(main.own(logged("span", column=main.cells.name, dated=calendar.dated, **span)))
    for file, source in enumerate(sources):
        positions = calendar.steps(spans.get(file, source.days).to_numpy())
        inside = positions[(positions >= 0) & (positions < calendar.size)]
        if inside.size == 0:
            raise SSMImputeError(
                f"{source.title}No row lies within the outcome's span, {first} to {last}. "
                f"Check its time column, or remove the file."
            )
        if outside := len(positions) - len(inside):
            notices.append(source.own(logged("outside-span", rows=outside)))
        if absent := calendar.size - np.count_nonzero(np.bincount(inside)):
            notices.append(source.own(logged("absent-days", steps=absent)))
    gaps = np.diff(np.unique(days))
    if model.data.step is None and unit == "day" and gaps.size >= 8 and np.quantile(gaps, 0.25) >= 5:
        notices.append(warning("sparse-rows", gap=np.median(gaps)))
    return calendar


def _with_indicators(model: Model, catalogue: Catalogue, daily: Daily) -> Model:
    levels = {name: daily.levels(catalogue.find(name)) for name in model.predictors}
    terms: list[Term] = []
    for term in model.terms:
        if (found := levels.get(term.column)) is None:
            terms.append(term)
        else:  # A level is seen on too few days for its dynamics to be chosen.
            dynamics = "constant" if term.dynamics == "auto" else term.dynamics
            if not found[1]:
                raise Scope().refusal(critical("one-level", column=term.column))
            terms += [replace(term, column=term.column + LEVEL + level, dynamics=dynamics) for level in found[1]]
    return replace(model, terms=tuple({term.label: term for term in terms}.values()))


def _categories(
    model: Model, catalogue: Catalogue, daily: Daily, notices: list[Notice]
) -> tuple[list[str], dict[str, list[str]]]:
    """Those that have all their indicators, and what each indicator is compared with."""
    whole, references = [], dict[str, list[str]]()
    for base in dict.fromkeys(
        catalogue.base_name(name) for name in model.predictors if catalogue.base_name(name) != name
    ):
        own = [name for name in model.predictors if catalogue.base_name(name) == base]
        reference, wanted = daily.levels(catalogue.find(base), forced=True) or ([], [])
        if left_out := [
            level for level in (*reference, *wanted) if folded(base + LEVEL + level) not in map(folded, own)
        ]:
            notices.append(logged("reference-levels" if reference else "reference-days", column=base, levels=left_out))
        references |= dict.fromkeys(own, left_out if reference else [])
        if own == [base + LEVEL + level for level in wanted]:
            whole.append(base)
    return whole, references


def _dated(catalogue: Catalogue, model: Model) -> dict[str, tuple[str, str | None]]:
    found = {}
    for name in model.predictors:
        column = catalogue.find(name)
        base, level = (column.of, column.level) if isinstance(column, Indicator) else (column, None)
        if isinstance(base, Derived) and base.kind in CALENDAR_KINDS:
            found[name] = (base.kind, level)
    return found
