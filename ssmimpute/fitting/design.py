"""Translates prepared data and a model into the `Design` that the core takes."""

import datetime
from dataclasses import replace

import numpy as np

import ssm_core as core
from ssm_core import KINDS, NOISE, Autoregressive, Dynamics, FloatArray, critical
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.combinations import combinations_of
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.cells.words import folded
from ssmimpute.wording.scope import Scope


def design_of(data: Prepared, model: Model) -> core.Design:
    data.check_answered()
    return core.Design.of(_data_of(data, model), _specification_of(data, model))


def _data_of(data: Prepared, model: Model) -> core.Data:
    series, (combinations, sources) = data.series, combinations_of(data, model)
    return core.Data(
        sources | {column: series[column] for column in model.columns},
        answer_scale=answer_scale(data, model),
        bounds=data.bounds,
        score_ends=score_ends(model),
        combinations=combinations,
        calendar=tuple(calendar_columns(data, model)),
        clock=data.calendar.clock,
    )


def _specification_of(data: Prepared, model: Model) -> core.Specification:
    calendar = data.calendar
    terms = tuple(
        core.Term(term.label, term.column if index else None, term.lag, _dynamics(model, index, calendar), term.center)
        for index, term in enumerate(model.all_terms)
    )
    return core.Specification(
        model.outcome,
        terms,
        min_period=model.min_period,
        noise=_dynamics(model, NOISE, calendar),
        auxiliary=model.auxiliary,
        family=model.family,
        measurement_error=_decided(model.measurement_error),
        feedback=_decided(model.feedback),
        skip_odds=model.skip_odds,
        prior=data.prior,
    )


def calendar_columns(data: Prepared, model: Model) -> dict[str, tuple[str, str | None]]:
    """Returns the kind and level of each predictor that depends only on the date, keyed by its displayed name."""
    shown = {data.audience.names.get(name, name): own for name, own in data.calendar_columns.items()}
    return {name: shown[name] for name in model.predictors if name in shown}


def _decided(option: bool | str) -> bool | None:
    return option if isinstance(option, bool) else None


def score_ends(model: Model) -> dict[str, tuple[float, float]]:
    """Returns the lowest and highest possible value of each of the model's columns that is a score of items.

    Without an `item_range` they are infinite, so that the highest observed value is not taken for a ceiling.
    """
    scores = {folded(column.name): column for column in model.data.derived if column.kind == "score"}
    ends = {}
    for name in model.columns:
        if score := scores.get(folded(name)):
            lowest, highest = score.item_range or (-np.inf, np.inf)
            count = 1 if score.total == "mean" else len(score.of)
            ends[name] = (count * lowest, count * highest)
    return ends


def answer_scale(data: Prepared, model: Model) -> FloatArray | float:
    """Returns the factor on each day's error standard deviation, which is 1 unless `weight_by_count` is set.

    It is √(m / n) for a day with n answers, where m is their median number. A missing day is taken to have m.
    """
    if not model.data.weight_by_count:
        return 1.0
    observed = data.table[model.outcome].notna().to_numpy()
    return np.where(observed, np.sqrt(np.median(data.answers[observed] if observed.any() else 1.0) / data.answers), 1.0)


def given_days(model: Model, term: int, calendar: Calendar) -> tuple[int, ...]:
    """Returns the positions of a term's given change points. Raises a `Refusal` for one that cannot start a period."""
    times, scope = model.term(term).given_times, Scope(model, calendar)
    for time in times:
        if isinstance(time, datetime.date) != calendar.dated:
            example = calendar.time(calendar.size // 2)
            raise scope.refusal(critical("change-point-of-other-kind", term, time=time, example=example))
        if not 0 < calendar.step_of(time) < calendar.size:
            first, last = calendar.time(1), calendar.time(calendar.size - 1)
            raise scope.refusal(critical("change-point-outside", term, time=time, first=first, last=last))
    return tuple(sorted(map(calendar.step_of, times)))


def _dynamics(model: Model, position: int, calendar: Calendar) -> Dynamics:
    term = model.term(position)
    kind = Autoregressive(term.order) if term.dynamics == Autoregressive.name else KINDS[term.dynamics]()
    return replace(kind, given=given_days(model, position, calendar), learns=term.learns_changes)
