"""Puts one participant on a regular calendar, and logs what was done."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Notice, Prior, Refusal, Severity, SSMImputeError, critical, logged, question
from ssmimpute.data.catalogue import LEVEL, Catalogue, Column, Indicator, Raw, Tables
from ssmimpute.data.daily import Daily, outside_bounds
from ssmimpute.data.doubts import doubts
from ssmimpute.data.prompts import Prompts, on_prompts
from ssmimpute.data.sources import Source, about_file, sources_of
from ssmimpute.model.checks import Time
from ssmimpute.model.choices import BY_COLUMN, CALENDAR_KINDS, COLUMN_LISTS, DataChoices, Derived
from ssmimpute.model.editing import for_participant, with_answer, with_scores
from ssmimpute.model.spec import Model, ModelSource, Term
from ssmimpute.reading.calendar import MAX_STEPS, Calendar, as_number, check_span
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.origin import origin
from ssmimpute.wording.answers import ABOUT_VALUES, file_of, subject_of
from ssmimpute.wording.scope import Scope
from ssmimpute.wording.words import Audience


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    """One participant's series on a regular calendar, ready to be fitted. `table`, `log` and `warnings` are public."""

    table: pd.DataFrame  # The model's columns, indexed by every day of the calendar.
    calendar: Calendar
    model: Model  # With indicators in place of each categorical predictor.
    notices: tuple[Notice, ...]
    references: dict[str, list[str]]  # The levels that each indicator is compared with.
    # The kind and level of each predictor that depends only on the date, such as a weekday.
    calendar_columns: dict[str, tuple[str, str | None]]
    bounds: dict[str, tuple[float, float]]
    answers: np.ndarray  # For each day, the number of answers that the outcome is the mean of.
    # The inputs of derived predictors that are not in `table`, indexed by position on the calendar.
    inputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    export_end: Time | None = None  # The last day of anyone in the files, if that is after the calendar's.
    last_row: Time | None = None  # This participant's last day in any file, if that is after the calendar's.
    prior: Prior | None = None  # The priors that this participant takes from their cohort.
    identifier: str | None = None  # The participant, as the files name them.
    files: tuple[str, ...] = ()  # The names of the files, which may identify the participant too.
    # The next two fields are for the Data page. A saved result does not keep them.
    # The categorical columns that have all their indicators in the model.
    categories: list[str] = field(default_factory=list)
    # How a day's rows were combined, for each column of the files that is in use.
    combined: dict[str, str] = field(default_factory=dict)
    audience: Audience = field(default_factory=Audience)
    # If the columns were renamed for display, the same data under the original names.
    unshown: "Prepared | None" = None

    @property
    def series(self) -> dict[str, np.ndarray]:
        """The columns of `table`, as floats."""
        return dict(zip(self.table.columns.tolist(), np.ascontiguousarray(self.table.to_numpy(float).T), strict=True))

    @property
    def scope(self) -> Scope:
        return Scope(self.model, self.calendar, self.audience)

    @property
    def _time_column(self) -> str | None:
        """The name of the time column that was used, whether or not the model names it."""
        return next((own.values["column"] for own in self.notices if own.code == "span"), self.model.time)

    @property
    def questions(self) -> list[Notice]:
        """The questions about the data that must be answered before any fit."""
        return [notice for notice in self.notices if notice.severity == Severity.QUESTION]

    @property
    def has_prompts(self) -> bool:
        """Whether the outcome is often answered several times a day, whether or not those are averaged."""
        days = self.answers[self.table.iloc[:, 0].notna()]
        return bool(self.calendar.clock or (self.calendar.step == 1 and (days > 1).sum() > max(days.size / 3, 4)))

    @property
    def outcome_is_in_doubt(self) -> bool:
        return any(notice.values["of_outcome"] for notice in self.questions)

    def check_answered(self) -> None:
        if questions := self.questions:
            raise self.scope.refusal(critical("open-questions", questions=[own.to_json() for own in questions]))

    @property
    def log(self) -> tuple[str, ...]:
        """The sentences that say what was done to the data."""
        return tuple(self.scope.word(notice) for notice in self.notices if notice.severity == Severity.LOG)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The sentences that say what is worth knowing about the data when reading the results."""
        return tuple(self.scope.warnings(self.notices))


def prepare(table: Tables, model: ModelSource) -> Prepared:
    """Puts the model's columns on a regular calendar, where a day without a row is a missing day.

    Raises `SSMImputeError` where the data can be read in two ways, with the model file's line for each answer.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.

    Example:
        >>> len(prepare(table, model).table)
        708
    """
    model = Model.load(model)
    catalogue = Catalogue(table, model.data)
    try:
        data = prepare_from(catalogue, model)
    except (OpenQuestion, UnscoredWords) as first:
        others = list(_further_questions(catalogue, model, first))
        raise SSMImputeError("\n".join(map(str, [first, *others]))) if others else first from None
    data.check_answered()
    return data


def _further_questions(
    catalogue: Catalogue, model: Model, asked: OpenQuestion | UnscoredWords
) -> Iterator[SSMImputeError]:
    """Yields the other questions that the data raise, so that the user can answer them all at once.

    The question `asked` stopped the reading. It gets a provisional answer here, so that the reading can go on.
    """
    if isinstance(asked, UnscoredWords):
        answered = with_scores(model, asked.column, dict.fromkeys(asked.scores, 0.0))
    elif asked.key in ("date_order", "decimal"):
        answered = with_answer(model, {asked.key: asked.answers[0]}, asked.file)
    else:  # All else depends on whose rows are taken, and from which sheet.
        return
    try:
        prepare_from(catalogue, answered).check_answered()
    except (OpenQuestion, UnscoredWords) as error:
        if answered != model:
            yield error
            yield from _further_questions(catalogue, answered, error)
    except SSMImputeError as error:  # Any other refusal may come of the provisional answer.
        if isinstance(error, Refusal) and error.notice.code == "open-questions":
            yield error


def prepare_from(catalogue: Catalogue, model: Model) -> Prepared:
    """Prepares the data as `prepare` does, but leaves open questions in the result's `questions` instead of raising.

    It still raises `OpenQuestion` and `UnscoredWords`, since the cells cannot be read without those answers.
    """
    model = for_participant(model, model.data.participant)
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
    value_of = daily.values
    if choices.step == "prompt":
        prompts = Prompts(catalogue, daily, main, choices.prompt_number, notices)
        value_of, calendar, answers = prompts.values, prompts.calendar, np.ones(prompts.calendar.size)
        values = {name: value_of(catalogue.find(name)).to_numpy() for name in model.columns}
        notices = on_prompts(notices, prompts.calendar)
    notices = [_placed(own, answered, choices) if own.severity == Severity.QUESTION else own for own in notices]
    return Prepared(
        table=pd.DataFrame(values, calendar.index.rename(sources[main].cells.name)),
        calendar=calendar,
        model=model,
        notices=tuple({repr(notice): notice for notice in notices}.values()),
        references=references,
        calendar_columns=_dated(catalogue, model),
        bounds=bounds,
        answers=answers,
        inputs=_inputs(catalogue, value_of, model),
        **_later_ends(sources, calendar, choices),
        categories=whole,
        identifier=next((source.participant for source in sources if source.participant), None),
        files=tuple(filter(None, (origin(table).get("file") for table in catalogue.tables))),
        combined={raw.name: daily.how(raw) for raw in catalogue.in_use(model.columns)},
    )


def _placed(asked: Notice, answered: list[Raw], choices: DataChoices) -> Notice:
    """Returns the question with the value `of_outcome`, which says whether it concerns the outcome.

    A question that the model's `accept` already answers becomes a line of the log instead.
    """
    subject = subject_of(asked)
    if choices.accepts(asked.code, subject):
        return logged("accepted", topic=asked.code, column=subject)
    if asked.code in ABOUT_VALUES:
        of_outcome = any(raw.name in (subject, *asked.values.get("columns", ())) for raw in answered)
    else:
        of_outcome = any(raw.file == file_of(asked) for raw in answered) or asked.code == "sparse-rows"
    return asked.with_values(of_outcome=of_outcome and asked.code not in ("logs-in-utc", "beiwe-broken-rows"))


def daily_of(catalogue: Catalogue, model: Model, notices: list[Notice]) -> Daily:
    """Dates the participant's rows, builds the calendar, and returns the `Daily` that computes series on it."""
    _check_names(catalogue, model)
    sources, answered = sources_of(catalogue, model, notices), catalogue.in_use([model.outcome])
    columns = {raw.file: [own.column for own in answered if own.file == raw.file] for raw in answered} or {0: []}
    if answered and all(setting(model.data.absent_is_zero, raw.name) for raw in answered):
        # A log of events has no row on a quiet day, so only the diary in the first file shows how long it ran.
        notices += _log_span(sources, answered[0]) if 0 in columns else []
        columns = {0: [], **columns}
    return Daily(catalogue, sources, _calendar(sources, columns, model, notices), model.data, notices, answered)


def _log_span(sources: list[Source], outcome: Raw) -> list[Notice]:
    """Returns a question if another file runs well beyond the first file, which is the log that holds the outcome."""
    first, last = sources[0].days.min(), sources[0].days.max()
    beyond = max(max(first - own.days.min(), 0) + max(own.days.max() - last, 0) for own in sources)
    return [question("log-span", column=outcome.name, beyond=beyond)] if beyond > 0.05 * (last - first) else []


def _inputs(catalogue: Catalogue, value_of: Callable[[Column], pd.Series], model: Model) -> pd.DataFrame:
    def parts(column: Column) -> Iterator[tuple[str, Column]]:
        base = column.of if isinstance(column, Indicator) else column
        for name in base.of if isinstance(base, Derived) else ():
            yield name, (part := catalogue.find(name, base))  # type: ignore[arg-type]
            yield from parts(part)

    found = {name: part for own in model.predictors for name, part in parts(catalogue.find(own))}
    inputs = pd.DataFrame({name: value_of(part) for name, part in found.items() if name not in model.columns})
    inputs.attrs = {}
    return inputs


def _later_ends(sources: list[Source], calendar: Calendar, choices: DataChoices) -> dict[str, Any]:
    """Returns `last_row` and `export_end` for `Prepared`, each only if it lies after the calendar's end.

    Numbered days have neither, since each participant's count starts at another time. The model's `end`, if given, caps
    `export_end`.
    """
    if not calendar.dated or choices.first_date:
        return {}
    own = max(source.days.max() for source in sources)
    anyones = max(own, *(source.export_end for source in sources))
    ends = {"last_row": own, "export_end": min(anyones, as_number(choices.end)) if choices.end else anyones}
    times = {key: Calendar(0, 0, dated=True).time(day) for key, day in ends.items() if day <= own + MAX_STEPS // 100}
    return {key: time for key, time in times.items() if calendar.step_of(time) >= calendar.size}


def _check_names(catalogue: Catalogue, model: Model) -> None:
    """Checks that every column that the model names exists, and that no auxiliary column derives from the outcome.

    A choice for a misspelled column would otherwise be ignored silently.
    """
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
    """Returns the calendar that spans the files with the outcome. `answered` gives the outcome's columns by file."""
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
                f"{source.title}It has no row from {first} to {last}, when the outcome was answered. "
                f"Check its time column, or remove the file."
            )
        if outside := len(positions) - len(inside):
            notices.append(source.own(logged("outside-span", rows=outside)))
        if absent := calendar.size - np.count_nonzero(np.bincount(inside)):
            notices.append(source.own(logged("absent-days", steps=absent)))
    gaps = np.diff(np.unique(days))
    if model.data.step is None and unit == "day" and gaps.size >= 8 and np.quantile(gaps, 0.25) >= 5:
        notices.append(question("sparse-rows", gap=np.median(gaps)))
    return calendar


def _with_indicators(model: Model, catalogue: Catalogue, daily: Daily) -> Model:
    """Returns the model with each term of a categorical predictor replaced by one term for each of its indicators."""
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
    """Returns the categorical columns that have all their indicators in the model, and each indicator's references.

    The references of an indicator are the levels that it is compared with.
    """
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
