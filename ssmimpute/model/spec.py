"""The model as frozen dataclasses. They check themselves, so every `Model` is a valid one."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from os import PathLike
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, SkipValidation, StrictBool

from ssm_core import AUTO, FAMILIES, KINDS, Drifting, SSMImputeError
from ssmimpute.model import file
from ssmimpute.model.checks import Time, check_choice, set_fields, time_value
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.validation import Flag, Name, Names, one_of, validated, wanting, whole

INTERCEPT = "intercept"
NOISE = "noise"
NOISE_DYNAMICS = ("constant", "random-walk", "periodic-stable", AUTO)
DYNAMICS = tuple(KINDS)
DRIFTING = tuple(name for name, kind in KINDS.items() if issubclass(kind, Drifting))
FAMILY_NAMES = (*FAMILIES, AUTO)
LEARNED = "learned"
_IN_THE_APP = {"same": "constant", "drifts": "random-walk", "swings": "autoregressive", "steps": "periodic-stable"}
MAX_LAG = 60
MAX_ORDER = 7


@validated
class Term:
    """One coefficient: a column at a lag, and how its effect may vary over time."""

    column: Name
    lag: Annotated[int, whole(0, MAX_LAG)] = 0
    dynamics: Annotated[str, one_of(DYNAMICS, _IN_THE_APP)] = "constant"
    order: Annotated[int, whole(1, MAX_ORDER)] = 1
    center: Flag = False
    # The first day of each new period, and "learned" to search for more. By default, only a periodic-stable term
    # searches.
    change_points: SkipValidation[tuple[Time | str, ...] | None] = None

    def __post_init__(self) -> None:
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
            set_fields(self, change_points=None if points == default else points)

    @property
    def label(self) -> str:
        return f"{self.column} (lag {self.lag})" if self.lag else self.column

    @property
    def given_times(self) -> tuple[Time, ...]:
        return tuple(time for time in self.change_points or () if not isinstance(time, str))

    @property
    def learns_changes(self) -> bool:
        return self.dynamics == "periodic-stable" if self.change_points is None else LEARNED in self.change_points


def _named(column: str) -> BeforeValidator:
    """Returns a validator that builds the intercept or the noise term, whose `column` is always the same.

    A user may then give either by its dynamics alone, or as a table without a column.
    """

    def complete(given: Any) -> Any:
        table = given if isinstance(given, Mapping) else {"dynamics": given}
        return given if isinstance(given, Term) else {"column": column, "dynamics": AUTO, **table}

    return BeforeValidator(complete)


_Switch: TypeAlias = Annotated[StrictBool | Literal["auto"], wanting('true, false or "auto"')]


@validated
class Model:
    """The outcome, and the terms that explain it. The fields are the keys of a model file."""

    outcome: Name
    terms: Annotated[tuple[Term, ...], wanting("a list. Start each term with [[terms]], in double brackets")] = ()
    intercept: Annotated[Term, _named(INTERCEPT)] = field(default_factory=lambda: Term(INTERCEPT, dynamics=AUTO))
    time: Name | None = None
    noise: Annotated[Term, _named(NOISE)] = field(default_factory=lambda: Term(NOISE, dynamics=AUTO))
    min_period: Annotated[int, whole(2, 1_000_000)] | None = None
    data: DataChoices = field(default_factory=DataChoices)
    family: Annotated[str, one_of(FAMILY_NAMES)] = AUTO
    measurement_error: _Switch = "auto"
    feedback: _Switch = "auto"
    auxiliary: Annotated[Names, AfterValidator(lambda names: tuple(dict.fromkeys(names)))] = ()
    skip_odds: Annotated[float, Field(strict=True, ge=0.05, le=20), wanting("a number from 0.05 to 20")] = 1.0

    def __post_init__(self) -> None:
        for name, term in ((INTERCEPT, self.intercept), (NOISE, self.noise)):
            if (term.column, term.lag, term.center) != (name, 0, False):
                raise SSMImputeError(f"The {name} takes no column, lag or centring. Remove them.")
        check_choice(self.noise.dynamics, NOISE_DYNAMICS, "dynamics of the noise")
        self._check_terms()

    @property
    def all_terms(self) -> tuple[Term, ...]:
        return (self.intercept, *self.terms)

    def term(self, position: int) -> Term:
        """Returns the term at a position in `all_terms`. Position 0 is the intercept, and −1 gives the noise."""
        return (*self.all_terms, self.noise)[position]

    def find(self, label: str) -> int | None:
        """The position of the coefficient with that label, if the model has it."""
        return next((position for position, term in enumerate(self.all_terms) if term.label == label), None)

    def position_of(self, label: str) -> int:
        """Returns the position of the term that a result's tables call `label`.

        A label that no coefficient has is taken to be that of the noise, whose position is −1.
        """
        return -1 if (position := self.find(label)) is None else position

    @property
    def predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.column for term in self.terms if term.column != self.outcome))

    @property
    def columns(self) -> tuple[str, ...]:
        """All columns that a fit reads: the outcome, the predictors and the auxiliary columns."""
        return (self.outcome, *self.predictors, *self.auxiliary)

    @classmethod
    def default(cls, outcome: str, predictors: Sequence[str] | None = (), *, time: str | None = None) -> "Model":
        """Returns a model with an intercept, the outcome at lag 1 and each predictor at lag 0, all of them `auto`."""
        names = [predictors] if isinstance(predictors, str) else [] if predictors is None else predictors
        terms = (Term(outcome, 1, "auto"), *(Term(name, 0, "auto") for name in names))
        return cls(outcome, terms, time=time)

    @classmethod
    def load(cls, source: "ModelSource") -> "Model":
        """Returns the model from a path, the bytes of a model file, or a dict with the same keys."""
        return source if isinstance(source, Model) else cls(**file.read(source))

    def to_toml(self) -> str:
        """Returns the text of the model file."""
        return file.to_toml(self)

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
