"""Estimates the effect of an event, and the course that the outcome would have taken without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ssm_core import (
    Fit,
    FreeWalk,
    Notice,
    Options,
    Progress,
    SSMImputeError,
    daily_effect,
    estimate,
    feedback_of,
    fit_exact,
    no_progress,
    remark,
    warning,
)
from ssmimpute.analyses.counterfactuals.effect import Effect, check_converged, effect_of
from ssmimpute.analyses.events import Event, check_whose
from ssmimpute.basics.phrases import counted
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model import checks
from ssmimpute.model.editing import with_change_points, with_predictors, with_term_changed
from ssmimpute.model.spec import DRIFTING, Model, Term

SHAPES = ("step", "ramp")
# The length in steps of a ramp without an end, by calendar unit. For other units it is 28.
_RAMP = {"week": 4, "month": 2}
# A change within _NEAR steps of an event may be part of it. _LEAD_UP is the number of steps before the event in which
# the change may already have begun.
_NEAR, _LEAD_UP = 7, 28
_FEWEST_ANSWERS = 5  # The answers needed on the days with the event, and again on the days without it.
_SAME_COLUMN = 0.98  # A predictor that correlates this much with the event is the event under another name.
# Correlations with the event, above which a predictor did, or may have, changed along with it.
_ALONG, _SLIGHT = 0.5, 0.2
_SELDOM = 0.1  # A predictor that changes on less than this share of the days is treated as a dose.


@takes_a_result
def event_effect(
    result: Result, events: Event | Sequence[Event], *, shape: str = "step", progress: Progress | None = None
) -> Effect:
    """Estimates the effect of an event, from one refit in which the event is a term and the baseline may drift.

    In the `daily` table, `counterfactual` is the course that was expected without the event. The estimate assumes that
    the change did not begin before the event.

    Args:
        result: What `fit` returned.
        events: One or several, which share one effect. One with an end holds until then, and one without for good.
        shape: "step", or "ramp" for an effect that grows until the event's end, or for four weeks, and then stays.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> effect = event_effect(result, Event("Dose raised", "2017-05-12"))
    """
    check_converged(result)
    checks.check_choice(shape, SHAPES, "shape")
    events = (events,) if isinstance(events, Event) else events
    if not isinstance(events, list | tuple) or not events or not all(isinstance(own, Event) for own in events):
        raise SSMImputeError("Give one ssmimpute.Event, or a list of them.")
    check_whose(events, result.data)
    dose = _dose(result, events, shape)
    name = max([*result.data.table, "event"], key=len) + "'"  # Longer than every column's name, so it cannot clash.
    table, doses = _without_own_doses(result, dose)
    model = _without_own_changes(result, table, dose)
    model = replace(model, terms=(*model.terms, Term(name)))
    data = replace(result.data, table=table.assign(**{name: dose}), model=model)
    data = replace(data, audience=replace(data.audience, names={**data.audience.names, name: events[0].label}))
    design, options = design_of(data, model), Options(np.random.default_rng(result.seed), 2, progress or no_progress)
    design = design.with_dynamics({0: FreeWalk(given=design.terms[0].dynamics.given)})
    with data.scope.wording_refusals():
        fit = estimate(replace(design, calendar=(*design.calendar, name)), fit_exact, options)
    if not fit.summary.converged:
        raise SSMImputeError("With the event as a term, the fit did not converge. Try a simpler model.")
    feedback = feedback_of(fit.posterior)
    # Compute the effect by removing the event, since the observed answers already include it.
    draws = -daily_effect(fit, design, {name: -dose}, feedback)
    notices = [*_begun_before(result, fit, dose), *_changed_with_it(result, model, fit, dose, doses)]
    if shape == "ramp" and sum(bool(event.end) for event in events) > 1:
        notices.append(warning("ramp-of-periods"))
    effect = effect_of(result, draws, dose > 0, notices, sign=-1)
    return replace(effect, _events=tuple(events), _shape=shape, _has_feedback=bool(feedback.series))


def _dose(result: Result, events: Sequence[Event], shape: str) -> np.ndarray:
    """Returns the event as a daily predictor from 0 to 1. Raises if there are too few answers with or without it."""
    calendar = result.data.calendar
    days, dose = np.arange(calendar.size), np.zeros(calendar.size)
    for event in events:
        if (span := event.span(calendar)) is None:
            continue
        if shape == "ramp":
            length = span[1] - span[0] if event.end else _RAMP.get(calendar.unit, 28) * calendar.steps_per_day
            dose += np.clip((days - span[0] + (not length)) / max(length, 1), 0, 1) / len(events)
        else:
            dose = np.maximum(dose, (days >= span[0]) & (days <= (span[1] if event.end else calendar.size)))
    answered = dose[result.data.table.iloc[:, 0].notna()]
    if (fewest := min((answered > 0).sum(), (answered == 0).sum())) < _FEWEST_ANSWERS:
        side = "with" if fewest == (answered > 0).sum() else "without"
        raise SSMImputeError(
            f"The days {side} '{events[0].label}' have only {counted(fewest, 'answer')}, and its effect needs "
            f"{_FEWEST_ANSWERS} on each side. Give a longer period, or check its date against the series, which runs "
            f"from {calendar.name(0)} to {calendar.name(calendar.size - 1)}."
        )
    return dose


def _without_own_doses(result: Result, dose: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    """Returns the daily table without the dose changes that came with the event, and the names of those doses.

    A dose here is any predictor that seldom changes. A change in it that comes with the event is part of the event, and
    would absorb the event's effect if it stayed in the table.
    """
    table, changed = result.data.table.copy(), list[str]()
    near = _NEAR * result.data.calendar.steps_per_day
    is_near = np.convolve(np.diff(dose, prepend=dose[0]) != 0, np.ones(2 * near + 1))[near:-near] > 0
    for name in (own for own in result.model.predictors if own not in result.data.calendar_columns):
        values = table[name].ffill().bfill().to_numpy()
        steps = np.diff(values, prepend=values[0])
        if (
            0 < np.count_nonzero(steps) < _SELDOM * table[name].count()
            and abs(np.corrcoef(values, dose)[0, 1]) > _SLIGHT
        ):
            is_along = abs(np.corrcoef(values, dose)[0, 1]) > _ALONG
            if (own := steps * (is_near | (is_along & (dose > 0)))).any():
                table[name], changed = (table[name] - own.cumsum()).round(9), [*changed, name]
    return table, changed


def _without_own_changes(result: Result, table: pd.DataFrame, dose: np.ndarray) -> Model:
    """Returns the fitted model with a random-walk intercept, and without what would absorb the event's effect.

    It drops the change points near the event, and the predictors that are constant or nearly identical to the event. A
    drifting ρ is made constant within periods.
    """
    model, calendar, moving = result.settled_model, result.data.calendar, np.flatnonzero(np.diff(dose)) + 1
    near, lead_up = _NEAR * calendar.steps_per_day, _LEAD_UP * calendar.steps_per_day
    ranges = {(own.term, own.day): own.limits(0.9) for own in result.record.summary.change_points}
    if model.intercept.dynamics != "random-walk":
        model = with_term_changed(model, 0, dynamics="random-walk", change_points=model.intercept.given_times or None)
    for position, term in enumerate(model.all_terms):
        kept = []
        for time in term.given_times:
            earliest, latest = ranges.get((position, day := calendar.step_of(time)), (day, day))
            earliest, latest = max(earliest, day - lead_up), min(latest, day + lead_up)
            kept += [] if ((moving >= earliest - near) & (moving <= latest + near)).any() else [time]
        # A drifting ρ would need the sampler, which is slow.
        if position and term.column == model.outcome and term.dynamics in DRIFTING:
            model = with_term_changed(model, position, dynamics="periodic-stable", change_points=kept)
        elif len(kept) < len(term.given_times):
            model = with_change_points(model, position, kept)
    still = {name for name in model.predictors if table[name].nunique() < 2}
    event = pd.Series(dose, table.index)
    twins = still | {name for name in {*model.predictors} - still if abs(table[name].corr(event)) > _SAME_COLUMN}
    return with_predictors(model, [name for name in model.predictors if name not in twins])


def _begun_before(result: Result, fit: Fit, dose: np.ndarray) -> Iterator[Notice]:
    """Warns if the change seems to have begun in the weeks before the event.

    That is so if the intercept had a learned step then, or drifted by over half of the event's coefficient.
    """
    start, path, own = int(np.flatnonzero(dose)[0]), fit.summary.paths[0].mean, fit.summary.coefficients[-1]
    steps = (
        change for change in result.record.summary.change_points if change.term == 0 and np.isfinite(change.threshold)
    )
    lead_up = _LEAD_UP * result.data.calendar.steps_per_day
    has_drifted = start > 0 and (path[start - 1] - path[max(start - lead_up, 0)]) / own.estimate > 0.5
    if any(start - lead_up <= step.limits(0.99)[1] < start for step in steps) or (
        has_drifted and abs(own.estimate) > 2 * own.se
    ):
        yield warning("begun-before")


def _changed_with_it(result: Result, model: Model, fit: Fit, dose: np.ndarray, doses: list[str]) -> Iterator[Notice]:
    """Yields a notice for each predictor that changed along with the event.

    The `doses` count as part of the event. Any other predictor keeps its observed values, so its share of the change is
    not attributed to the event.
    """
    table, levers = result.data.table.reset_index(drop=True), Levers(result.data)
    linked = {model.term(own.period.term).column for own in fit.summary.coefficients if abs(own.estimate) > 2 * own.se}
    others = (name for name in table if name in linked - {model.outcome, *doses})
    yield from (remark("part-of-event", column=name) for name in levers.names(tuple(doses)))
    for name in levers.names(tuple(name for name in others if abs(table[name].corr(pd.Series(dose))) > _ALONG)):
        yield warning("changed-with-event", column=name)
