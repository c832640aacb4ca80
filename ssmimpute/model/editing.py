"""Small edits of a model. Each returns a new model, and leaves the given one unchanged.

A term's `position` is as for `Model.term`: 0 is the intercept, 1 and up are the other terms, and −1 is the noise.
"""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from ssm_core import NOISE, Choice
from ssmimpute.model.choices import Derived, Join
from ssmimpute.model.spec import DRIFTING, LEARNED, MAX_LAG, Model, Term


def with_term_changed(model: Model, position: int, **changes: Any) -> Model:
    """Changes fields of one term. New dynamics reset its order and change points, unless `changes` gives those too."""
    terms = [*model.all_terms, model.noise]
    if "dynamics" in changes and changes["dynamics"] != terms[position].dynamics:
        changes = {"order": 1, "change_points": None} | changes
    terms[position] = replace(terms[position], **changes)
    return replace(model, intercept=terms[0], terms=tuple(terms[1:-1]), noise=terms[-1])


def with_change_points(model: Model, position: int, times: Sequence[Any] | None) -> Model:
    """Sets a term's change points to `times`, or lets the fit learn them if `times` is None.

    A drifting term keeps its dynamics, and any other term becomes periodic-stable.
    """
    dynamics = model.term(position).dynamics
    dynamics = dynamics if dynamics in DRIFTING else "periodic-stable"
    return with_term_changed(model, position, dynamics=dynamics, change_points=LEARNED if times is None else times)


def with_given_times(model: Model, position: int, times: Sequence[Any]) -> Model:
    """Sets a term's given change points to `times`, and keeps its search for further ones if it has one.

    A constant term becomes periodic-stable. Any other keeps its dynamics.
    """
    term = model.term(position)
    dynamics = "periodic-stable" if term.dynamics == "constant" else term.dynamics
    points = [*times, LEARNED] if term.learns_changes else times
    return with_term_changed(model, position, dynamics=dynamics, change_points=points)


def without_given_dates(model: Model) -> Model:
    """Removes all given change points. A term that had some now learns its change points, unless it is `auto`."""
    for position in range(NOISE, len(model.all_terms)):
        if (term := model.term(position)).given_times:
            model = with_term_changed(model, position, change_points=LEARNED if term.dynamics != "auto" else None)
    return model


def without_own_dates(model: Model) -> Model:
    """Removes the settings that hold for one participant only, so that the model can be used for another.

    Those are given change points, the date range, listed days, unit conversions, accepted questions and `part`.
    """
    for position in range(len(model.data.join) + 1):
        model = with_file_choices(model, position, part=None)
    own: dict[str, Any] = {"missing_days": {}, "valid_days": {}, "convert": {}, "accept": ()}
    return with_data_choices(without_given_dates(model), start=None, end=None, **own)


def with_dynamics(model: Model, dynamics: Mapping[int, str]) -> Model:
    for position, kind in dynamics.items():
        model = with_term_changed(model, position, dynamics=kind)
    return model


def with_choices(model: Model, choices: Mapping[int, Choice]) -> Model:
    """Replaces the `auto` dynamics of terms by the kinds that the fit chose. Given change points are kept."""
    for position, choice in choices.items():
        asked, kind = model.term(position), choice.dynamics
        model = with_term_changed(model, position, dynamics=kind, center=asked.center or choice.is_centred)
        if kind in DRIFTING:
            model = with_term_changed(model, position, change_points=asked.change_points)
        elif asked.given_times:
            model = with_given_times(model, position, asked.given_times)
    return model


def with_all_dynamics(model: Model, kind: str) -> Model:
    """Gives every coefficient the dynamics `kind`. The noise gets them too only if they are constant or `auto`."""
    positions = list(range(len(model.all_terms)))
    if kind in ("constant", "auto"):
        positions.append(NOISE)
    return with_dynamics(model, dict.fromkeys(positions, kind))


def plainly_read(model: Model) -> Model:
    """Resolves the options at `auto` as every method but `exact` does.

    That gives a Gaussian family, a constant noise variance and no measurement error.
    """
    if model.noise.dynamics == "auto":
        model = with_choices(model, {NOISE: Choice("constant", {}, {})})
    family = "gaussian" if model.family == "auto" else model.family
    return replace(model, family=family, measurement_error=model.measurement_error is True)


def without_term(model: Model, position: int) -> Model:
    return replace(model, terms=model.terms[: position - 1] + model.terms[position:])


def free_lags(model: Model, column: str) -> list[int]:
    """Returns the lags of `column` that could still be added to the model. Those of the outcome start at 1."""
    taken = {term.lag for term in model.terms if term.column == column}
    return [lag for lag in range(int(column == model.outcome), MAX_LAG + 1) if lag not in taken]


def with_next_lag(model: Model, column: str) -> Model:
    """Adds the shortest lag of `column` that the model lacks, beside its other lags."""
    own = [index + 1 for index, term in enumerate(model.terms) if term.column == column]
    place = own[-1] if own else 0 if column == model.outcome else len(model.terms)
    added = [Term(column, lag) for lag in free_lags(model, column)[:1]]
    return replace(with_auxiliary(model, column, False), terms=(*model.terms[:place], *added, *model.terms[place:]))


def with_predictors(model: Model, predictors: Sequence[str]) -> Model:
    kept = tuple(term for term in model.terms if term.column == model.outcome or term.column in predictors)
    added = tuple(Term(name, 0, "auto") for name in predictors if name not in model.predictors)
    return replace(
        model, terms=kept + added, auxiliary=tuple(name for name in model.auxiliary if name not in predictors)
    )


def with_auxiliary(model: Model, column: str, is_used: bool) -> Model:
    return replace(model, auxiliary=with_entry(model.auxiliary, column, is_used))


def with_outcome(model: Model, outcome: str) -> Model:
    """Makes `outcome` the outcome, and removes it from the predictors and the auxiliary columns.

    The lags of the old outcome become lags of the new one. The family is reset to `auto`, unless it is Gaussian.
    """
    if outcome == model.outcome:
        return model
    model = with_auxiliary(model, outcome, False)
    others = (term for term in model.terms if term.column != outcome)
    terms = tuple(replace(term, column=outcome) if term.column == model.outcome else term for term in others)
    return replace(model, outcome=outcome, terms=terms, family="gaussian" if model.family == "gaussian" else "auto")


def with_time(model: Model, time: str) -> Model:
    model = with_predictors(with_auxiliary(model, time, False), [name for name in model.predictors if name != time])
    return replace(model, time=time)


def with_data_choices(model: Model, **choices: Any) -> Model:
    return replace(model, data=replace(model.data, **choices))


def with_file_choices(model: Model, position: int, **choices: Any) -> Model:
    if position == 0:
        return with_data_choices(model, **choices)
    joins = [replace(join, **choices) if own == position else join for own, join in enumerate(model.data.join, 1)]
    return with_data_choices(model, join=joins)


def with_answer(model: Model, changes: Mapping[str, Any], file: int = 0, *, only_for: str | None = None) -> Model:
    """Merges `changes`, the answer to a question about the data, into the choices of the file at position `file`.

    They apply to everyone, or to the participant `only_for`. Besides keys of `[data]`, they may hold `time`.
    """
    changes = {"join": [*[{}] * (file - 1), changes]} if file else changes
    if only_for is not None:
        changes = {"by_participant": {only_for: changes}}
    own = {key: value for key, value in changes.items() if key != "time"}
    data = _merged({key: getattr(model.data, key) for key in own}, own)
    model = with_data_choices(model, **data)
    return with_time(model, changes["time"]) if "time" in changes else model


def _merged(old: Any, new: Any, key: str = "") -> Any:
    """Returns `old` updated with `new`, where `key` is the name under which both are stored.

    Tables are merged by key, and joined files by position. Lists are extended, except `items` and a column's `bounds`.
    Any other value is replaced.
    """
    if key == "join":
        pairs: Any = zip_longest(old or (), new, fillvalue={})
        return [_merged(vars(one) if isinstance(one, Join) else one, other) for one, other in pairs]
    if key == "bounds" and isinstance(new, Mapping):
        return {**(old or {}), **new}
    if isinstance(new, Mapping) and isinstance(old, Mapping):
        return {**old, **{name: _merged(old.get(name), value, name) for name, value in new.items()}}
    if isinstance(new, list | tuple) and isinstance(old, list | tuple) and key != "items":
        return [*old, *(item for item in new if item not in old)]
    return new


def for_participant(model: Model, name: str | None) -> Model:
    """Applies the `by_participant` choices of the participant `name`, and drops those of everyone else."""
    if not (everyones := model.data.by_participant):
        return model
    return with_answer(with_data_choices(model, by_participant={}), everyones.get(name or "", {}))


def with_entry(by_column: Mapping[str, Any] | Sequence[str], column: str, value: Any) -> Any:
    """Returns a copy of a mapping or a list of columns, with `column` set to `value` or added to the list.

    An empty or false `value` removes the column.
    """
    if isinstance(by_column, Mapping):
        return {name: entry for name, entry in {**by_column, column: value}.items() if entry}
    return [name for name in by_column if name != column] + ([column] if value else [])


def with_scores(model: Model, column: str, scores: Mapping[str, float | None] | None) -> Model:
    """Adds numeric scores for the words in a column. A word whose score is None becomes a code for missing.

    If `scores` itself is None, the column's scores and the words among its missing codes are removed.
    """
    old, codes = model.data.scores.get(column, {}), model.data.missing.get(column, ())
    if scores is None:
        new = {}
        missing: list[float | str] = [code for code in codes if not isinstance(code, str)]
    else:
        new = {**old, **{word: score for word, score in scores.items() if score is not None}}
        missing = list(dict.fromkeys([*codes, *(word for word, score in scores.items() if score is None)]))
    return with_data_choices(
        model,
        scores=with_entry(model.data.scores, column, new),
        missing=with_entry(model.data.missing, column, missing),
    )


def with_columns_renamed(model: Model, rename: Callable[[str], str]) -> Model:
    """Renames the predictors. If several then share a name, only the terms of the first are kept."""
    first = {rename(name): name for name in reversed(model.predictors)}
    kept = [term for term in model.terms if term.column in (model.outcome, *first.values())]
    return replace(
        model, terms=tuple(t if t.column == model.outcome else replace(t, column=rename(t.column)) for t in kept)
    )


def with_curve(model: Model, column: str) -> Model:
    """Replaces the linear term at the shortest lag of `column` by a smooth curve in that column."""
    curve = next((own for own in model.data.derived if (own.kind, own.of) == ("curve", (column,))), None)
    if curve is None:
        curve = Derived(f"{column} curve", "curve", (column,))
        model = with_data_choices(model, derived=[*model.data.derived, curve])
    line = min((term for term in model.terms if term.column == column), key=lambda term: term.lag)
    return replace(model, terms=tuple(Term(curve.name, term.lag) if term is line else term for term in model.terms))


def without_curve(model: Model, curve: Derived, parts: Container[str]) -> Model:
    """Removes a curve, and puts a linear term in its column in place of the terms of `parts`, its basis columns."""
    model = with_auxiliary(model, curve.of[0], False)
    terms = (Term(curve.of[0], term.lag) if term.column in parts else term for term in model.terms)
    others = [own for own in model.data.derived if own != curve]
    return with_data_choices(replace(model, terms=tuple({term.label: term for term in terms}.values())), derived=others)
