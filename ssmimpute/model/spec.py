"""The model as frozen dataclasses. They check themselves, so every `Model` is a valid one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, TypeAlias

from ssm_core import AUTO, FAMILIES, KINDS, Drifting, SSMImputeError
from ssmimpute.model.checks import (
    Time,
    built,
    check_choice,
    check_flag,
    check_text,
    column_names,
    time_value,
    whole_number,
)
from ssmimpute.model.choices import DataChoices

INTERCEPT = "intercept"
NOISE = "noise"
NOISE_DYNAMICS = ("constant", "random-walk", "periodic-stable", AUTO)
DYNAMICS = tuple(KINDS)
DRIFTING = tuple(name for name, kind in KINDS.items() if issubclass(kind, Drifting))
FAMILY_NAMES = (*FAMILIES, AUTO)
LEARNED = "learned"
MAX_LAG = 60
MAX_ORDER = 7


@dataclass(frozen=True)
class Term:
    """One coefficient: a column at a lag, and how its effect may vary over time."""

    column: str
    lag: int = 0
    dynamics: str = "constant"
    order: int = 1
    center: bool = False
    # Each new period's first day, and "learned" to search for more. By default, only a periodic-stable term does.
    change_points: tuple[Time | str, ...] | None = None

    def __post_init__(self) -> None:
        check_text(self.column, "A term's column")
        of = f"of '{self.column}'"
        object.__setattr__(self, "lag", whole_number(self.lag, f"The lag {of}", 0, MAX_LAG))
        object.__setattr__(self, "order", whole_number(self.order, f"The order {of}", 1, MAX_ORDER))
        check_choice(self.dynamics, DYNAMICS, f"dynamics {of}")
        check_flag(self.center, f"'center' {of}")
        if self.order != 1 and self.dynamics != "autoregressive":
            raise SSMImputeError(
                f"'{self.label}' has an order but is {self.dynamics}. Make it autoregressive, or remove the order."
            )
        if self.change_points is not None:
            if self.dynamics == "constant":
                raise SSMImputeError(
                    f"'{self.label}' has change points but is constant. Make it periodic-stable, or remove them."
                )
            points = _change_points(self.change_points, self.label)
            default = (LEARNED,) if self.dynamics == "periodic-stable" else ()
            object.__setattr__(self, "change_points", None if points == default else points)

    @property
    def label(self) -> str:
        return f"{self.column} (lag {self.lag})" if self.lag else self.column

    @property
    def given_times(self) -> tuple[Time, ...]:
        return tuple(time for time in self.change_points or () if not isinstance(time, str))

    @property
    def learns_changes(self) -> bool:
        return self.dynamics == "periodic-stable" if self.change_points is None else LEARNED in self.change_points


@dataclass(frozen=True)
class Model:
    """The outcome, and the terms that explain it. The fields are the keys of a model file."""

    outcome: str
    terms: tuple[Term, ...] = ()
    intercept: Term = field(default_factory=lambda: Term(INTERCEPT, dynamics=AUTO))
    time: str | None = None
    noise: Term = field(default_factory=lambda: Term(NOISE, dynamics=AUTO))
    min_period: int | None = None
    data: DataChoices = field(default_factory=DataChoices)
    family: str = AUTO
    measurement_error: bool | str = AUTO
    feedback: bool | str = AUTO
    auxiliary: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_text(self.outcome, "The outcome")
        if self.time is not None:
            check_text(self.time, "'time'")
        for name in (INTERCEPT, NOISE):
            if not isinstance(term := getattr(self, name), Term):
                object.__setattr__(self, name, term := Term(name, dynamics=term))
            if (term.column, term.lag, term.center) != (name, 0, False):
                raise SSMImputeError(f"The {name} takes no column, lag or centring. Remove them.")
        if not isinstance(self.terms, list | tuple) or not all(isinstance(t, Term) for t in self.terms):
            raise SSMImputeError("The terms must be Term objects. To give them as dicts, use Model.load(a_dict).")
        object.__setattr__(self, "terms", tuple(self.terms))
        check_choice(self.noise.dynamics, NOISE_DYNAMICS, "dynamics of the noise")
        if self.min_period is not None:
            object.__setattr__(self, "min_period", whole_number(self.min_period, "'min_period'", 2, 1_000_000))
        object.__setattr__(self, "data", built(DataChoices, self.data, "[data]"))
        check_choice(self.family, FAMILY_NAMES, "family")
        for name in ("measurement_error", "feedback"):
            if not isinstance(value := getattr(self, name), bool) and value != AUTO:
                raise SSMImputeError(f"'{name}' must be true, false or \"auto\", not {value!r}.")
        object.__setattr__(self, "auxiliary", tuple(dict.fromkeys(column_names(self.auxiliary, "'auxiliary'"))))
        self._check_terms()

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return (self.intercept, *self.terms)

    def term(self, position: int) -> Term:
        """By its position in `all_terms`, with −1 for the noise."""
        return (*self.all_terms, self.noise)[position]

    def find(self, label: str) -> int | None:
        """The position of the coefficient with that label, if the model has it."""
        return next((position for position, term in enumerate(self.all_terms) if term.label == label), None)

    def position_of(self, label: str) -> int:
        """For a label of one of its own tables, which may be the noise's."""
        return -1 if (position := self.find(label)) is None else position

    @property
    def predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.column for term in self.terms if term.column != self.outcome))

    @property
    def columns(self) -> tuple[str, ...]:
        """All that a fit reads."""
        return (self.outcome, *self.predictors, *self.auxiliary)

    @classmethod
    def default(cls, outcome: str, predictors: Sequence[str] | None = (), *, time: str | None = None) -> "Model":
        """An intercept, yesterday's outcome and each same-day predictor, with their dynamics left to `auto` too."""
        names = [predictors] if isinstance(predictors, str) else [] if predictors is None else predictors
        terms = (Term(outcome, 1, "auto"), *(Term(name, 0, "auto") for name in names))
        return cls(outcome, terms, time=time)

    @classmethod
    def load(cls, source: "ModelSource") -> "Model":
        """From a path, the bytes of a model file, or a dict with the same keys."""
        from ssmimpute.model.file import load

        return source if isinstance(source, Model) else load(source)

    def to_toml(self) -> str:
        """The text of the model file."""
        from ssmimpute.model.file import to_toml

        return to_toml(self)

    def _check_terms(self) -> None:
        if INTERCEPT in self.columns:
            raise SSMImputeError(f"The name '{INTERCEPT}' is kept for the model's own intercept. Rename that column.")
        if NOISE in self.columns and (self.noise.given_times or self.noise.learns_changes):
            raise SSMImputeError(
                f"A column named '{NOISE}' would be confused with the changing noise. Rename that column."
            )
        if self.time in self.columns:
            raise SSMImputeError(
                f"'{self.time}' is the time column, so it cannot be in the model too. Choose another column."
            )
        for name in self.auxiliary:
            if name in (self.outcome, *self.predictors):
                role = "the outcome" if name == self.outcome else "a predictor"
                raise SSMImputeError(f"'{name}' is {role}, so it informs the gaps already. Remove it from 'auxiliary'.")
        labels = [term.label for term in self.terms]
        for term in self.terms:
            if labels.count(term.label) > 1:
                raise SSMImputeError(f"'{term.label}' is in the model twice. Remove one, or change its lag.")
            if term.column == self.outcome and term.lag == 0:
                raise SSMImputeError(
                    f"The outcome '{self.outcome}' cannot explain itself on the same day. "
                    "Give that term a lag of 1 or more, or remove it from the predictors."
                )


ModelSource: TypeAlias = Model | Mapping[str, Any] | str | PathLike[str] | bytes


def _change_points(values: Any, label: str) -> tuple[Time | str, ...]:
    if _is_learned(values):
        return (LEARNED,)
    if not isinstance(values, list | tuple):
        raise SSMImputeError(f"The change points of '{label}' must be a list, as in change_points = [2017-05-11].")
    given = [value for value in values if not _is_learned(value)]
    times = {time_value(value, f"The change point '{value}' of '{label}'") for value in given}
    if len({type(time) for time in times}) > 1:
        raise SSMImputeError(f"The change points of '{label}' mix dates and numbers. Use one kind.")
    return (*sorted(times), LEARNED) if len(given) < len(values) else tuple(sorted(times))


def _is_learned(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == LEARNED
