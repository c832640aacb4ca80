"""Small edits of a model. Each returns a new one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ssmimpute.model.spec import MAX_LAG, Model, Term


def with_term_changed(model: Model, position: int, **changes: Any) -> Model:
    """`position` is as for `Model.term`. New dynamics drop the settings of the old ones."""
    terms = [*model.all_terms, model.noise]
    if "dynamics" in changes and changes["dynamics"] != terms[position].dynamics:
        changes = {"order": 1, "change_points": None} | changes
    terms[position] = replace(terms[position], **changes)
    return replace(model, intercept=terms[0], terms=tuple(terms[1:-1]), noise=terms[-1])


def with_change_points(model: Model, position: int, times: Sequence[Any] | None) -> Model:
    """Makes the term periodic-stable. None learns the dates."""
    return with_term_changed(model, position, dynamics="periodic-stable", change_points=times)


def with_dynamics(model: Model, dynamics: Mapping[int, str]) -> Model:
    for position, kind in dynamics.items():
        model = with_term_changed(model, position, dynamics=kind)
    return model


def with_all_dynamics(model: Model, kind: str) -> Model:
    """The noise follows only to constant, which is the one kind here that it shares."""
    return with_dynamics(model, dict.fromkeys(range(-(kind == "constant"), len(model.all_terms)), kind))


def without_term(model: Model, position: int) -> Model:
    return replace(model, terms=model.terms[: position - 1] + model.terms[position:])


def free_lags(model: Model, column: str) -> list[int]:
    taken = {term.lag for term in model.terms if term.column == column}
    return [lag for lag in range(int(column == model.outcome), MAX_LAG + 1) if lag not in taken]


def with_next_lag(model: Model, column: str) -> Model:
    """Adds the shortest lag of `column` that the model lacks, beside its other lags."""
    own = [index + 1 for index, term in enumerate(model.terms) if term.column == column]
    place = own[-1] if own else 0 if column == model.outcome else len(model.terms)
    added = [Term(column, lag) for lag in free_lags(model, column)[:1]]
    return replace(model, terms=(*model.terms[:place], *added, *model.terms[place:]))


def with_predictors(model: Model, predictors: Sequence[str]) -> Model:
    kept = tuple(term for term in model.terms if term.column == model.outcome or term.column in predictors)
    return replace(
        model, terms=kept + tuple(Term(name, 0, "auto") for name in predictors if name not in model.predictors)
    )


def with_outcome(model: Model, outcome: str) -> Model:
    """The old outcome's lags become the new one's, which stops being a predictor."""
    if outcome == model.outcome:
        return model
    others = (term for term in model.terms if term.column != outcome)
    terms = tuple(replace(term, column=outcome) if term.column == model.outcome else term for term in others)
    return replace(model, outcome=outcome, terms=terms)


def with_time(model: Model, time: str) -> Model:
    return replace(with_predictors(model, [name for name in model.predictors if name != time]), time=time)


def with_data_choices(model: Model, **choices: Any) -> Model:
    return replace(model, data=replace(model.data, **choices))
