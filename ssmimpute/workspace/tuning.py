"""Actions on one term of the model. Each changes only that term, and finds it by its label rather than its row."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ssm_core import NOISE, logged
from ssmimpute.fitting.design import given_days
from ssmimpute.fitting.result import Result
from ssmimpute.model import editing
from ssmimpute.model.checks import Time
from ssmimpute.model.spec import LEARNED, Model
from ssmimpute.workspace.choosing import set_model
from ssmimpute.workspace.work import Workspace

NOISE_LABEL = ""  # The noise's label is empty, because a predictor could be called "noise".


def set_dynamics(work: Workspace, label: str, kind: str) -> Workspace:
    """Sets the term's kind of dynamics. Its given dates stay, unless the term becomes constant."""

    def edit(model: Model, position: int) -> Model:
        times = model.term(position).given_times
        model = editing.with_dynamics(model, {position: kind})
        return editing.with_given_times(model, position, times) if times and kind != "constant" else model

    return _tuned(work, label, edit)


def change_term(work: Workspace, label: str, key: str, value: Any) -> Workspace:
    return _tuned(work, label, lambda model, position: editing.with_term_changed(model, position, **{key: value}))


def set_search(work: Workspace, label: str, learns: bool) -> Workspace:
    """Sets whether the term is searched for change points, in addition to its given dates."""

    def edit(model: Model, position: int) -> Model:
        return editing.with_change_points(model, position, [*model.term(position).given_times, *[LEARNED] * learns])

    return _tuned(work, label, edit)


def set_dates(work: Workspace, label: str, times: Sequence[Time]) -> Workspace:
    """Sets the term's given change dates, and keeps any drift and any search for further changes.

    A term that is left with no drift, no search and no date becomes constant.
    """

    def edit(model: Model, position: int) -> Model:
        model = editing.with_given_times(model, position, times)
        with work.scope.wording_refusals():
            given_days(model, position, work.opened.prepared().calendar)
        term = model.term(position)
        is_still = term.dynamics == "periodic-stable" and not (times or term.learns_changes)
        return editing.with_dynamics(model, {position: "constant"}) if is_still else model

    return _tuned(work, label, edit)


def move_date(work: Workspace, label: str, old: Time | None, new: Time | None) -> Workspace:
    """Moves a change date from `old` to `new`.

    It adds a date if `old` is None, and removes a given one if `new` is None. A learned date that is moved becomes a
    given date. If it was the term's only learned date, the search is turned off, because it would find the old date
    again.
    """
    if (position := _position(work.opened.model, label)) is None:
        return work
    given = work.opened.model.term(position).given_times
    was_learned = old is not None and old not in given
    if was_learned and new is None:
        return replace(work, news=logged("learned-date-stays"))
    tuned = set_dates(work, label, [time for time in (*given, new) if time not in (old, None)])
    changes = work.shown.result.record.summary.change_points if work.shown else ()
    if was_learned and sum(own.term == position and own.threshold > 0 for own in changes) == 1:
        return set_search(tuned, label, False)
    return tuned


def remove_term(work: Workspace, label: str) -> Workspace:
    return _tuned(work, label, editing.without_term)


def bend(work: Workspace, column: str) -> Workspace:
    return (
        set_model(work, editing.with_curve(work.opened.model, column))
        if column in work.opened.model.predictors
        else work
    )


def straighten(work: Workspace, part: str) -> Workspace:
    """Replaces the curve to which the predictor `part` belongs by a straight line."""
    catalogue, model = work.opened.catalogue, work.opened.model
    name = catalogue.base_name(part)
    if (curve := next((own for own in model.data.derived if own.name == name), None)) is None:
        return work
    parts = [own for own in model.predictors if catalogue.base_name(own) == name]
    return set_model(work, editing.without_curve(model, curve, parts))


def add_term(work: Workspace, column: str) -> Workspace:
    return set_model(work, editing.with_next_lag(work.opened.model, column))


def accept(work: Workspace, suggested: Result) -> Workspace:
    """Adopts the dynamics that `auto` selected in the fit `suggested`, and keeps the given dates.

    The intercept stays on `auto`, which averages over a drift and steps. No single kind would give the same fit.
    """
    return set_model(
        work,
        editing.with_choices(
            undecided(work),
            {position: choice for position, choice in suggested.record.summary.choices.items() if position},
        ),
    )


def undecided(work: Workspace) -> Model:
    """Returns the open model with `auto` for every term but a categorical predictor's indicators. Given dates stay."""
    model, base_name = work.opened.model, work.opened.catalogue.base_name
    for position, term in enumerate(model.all_terms):
        if base_name(term.column) == term.column:
            model = editing.with_term_changed(model, position, dynamics="auto", change_points=term.given_times or None)
    return model


def _tuned(work: Workspace, label: str, edit: Callable[[Model, int], Model]) -> Workspace:
    """Applies `edit` to the term with that label.

    It does nothing if the term is gone, as after a double click on its remove button.
    """
    if (position := _position(work.opened.model, label)) is None:
        return work
    return set_model(work, edit(work.opened.model, position))


def _position(model: Model, label: str) -> int | None:
    return NOISE if label == NOISE_LABEL else model.find(label)
