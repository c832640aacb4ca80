"""The model that is asked for: its terms, their dynamics, its family and its priors. It holds no data."""

from collections.abc import Container, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Self

from ssm_core.model.dynamics import Auto, Constant, Dynamics, RandomWalk
from ssm_core.model.prior import Prior

NOISE = -1  # Stands for the noise variance where a term's position is expected.


def chance_of_no_error(family: str) -> float:
    """Return the prior probability that an `auto` measurement error is absent.

    It is higher for ordinal and binary answers, whose family already allows for their coarseness.
    """
    return 0.6 if family in ("ordinal", "binary") else 0.25


@dataclass(frozen=True)
class Term:
    """One coefficient of the outcome's equation. `column` is None for the intercept.

    `name` identifies the term, whatever label the user sees. With `center`, the column's mean is subtracted from it.
    """

    name: str
    column: str | None = None
    lag: int = 0
    dynamics: Dynamics = field(default_factory=Constant)
    center: bool = False


@dataclass(frozen=True)
class Specification:
    """The outcome's equation, whose first term is the intercept. The other equations follow from it and the data."""

    outcome: str
    terms: tuple[Term, ...]
    _: KW_ONLY
    min_period: int | None = None
    noise: Dynamics = field(default_factory=Constant)  # Any kind but autoregressive.
    auxiliary: tuple[str, ...] = ()  # Auxiliary variables, which inform the imputations but are not predictors.
    family: str = "gaussian"
    measurement_error: bool | None = False  # None averages over its size, which may be close to zero.
    feedback: bool | None = None  # Whether complete predictors get an equation. None leaves it to the data.
    skip_odds: float = 1.0  # Multiplies the odds of skipping a day, for each standard deviation of its outcome.
    prior: Prior | None = None  # From a cohort. Without one, the coefficients' priors are flat.

    @property
    def answers_are_noisy(self) -> bool:
        """Whether the model has a measurement error. Without an outcome lag, it cannot be separated from the noise."""
        return self.measurement_error is not False and bool(self.lag_terms)

    @property
    def noise_may_drift(self) -> bool:
        return isinstance(self.noise, Auto | RandomWalk)

    @cached_property
    def predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(term.column) for term in self.terms[1:] if term.column != self.outcome))

    @cached_property
    def first(self) -> int:
        """The first day whose lags all lie inside the series. Earlier days only start the lags."""
        return max(term.lag for term in self.terms)

    @cached_property
    def searched_terms(self) -> tuple[int, ...]:
        """Positions of the terms whose change points are to be learned, the noise among them."""
        return tuple(term for term in range(NOISE, len(self.terms)) if self.term(term).dynamics.learns)

    @cached_property
    def lag_terms(self) -> tuple[int, ...]:
        """Positions of the terms that are lags of the outcome."""
        return tuple(index for index, term in enumerate(self.terms) if term.column == self.outcome)

    @property
    def lags(self) -> tuple[int, ...]:
        return tuple(self.terms[index].lag for index in self.lag_terms)

    def term(self, position: int) -> Term:
        return Term("noise", dynamics=self.noise) if position == NOISE else self.terms[position]

    def with_dynamics(self, dynamics: Mapping[int, Dynamics]) -> Self:
        if all(new == self.term(term).dynamics for term, new in dynamics.items()):
            return self
        terms = (replace(term, dynamics=dynamics.get(i, term.dynamics)) for i, term in enumerate(self.terms))
        return replace(self, terms=tuple(terms), noise=dynamics.get(NOISE, self.noise))

    def centred(self, positions: Container[int], *, center: bool = True) -> Self:
        terms = (replace(term, center=center) if row in positions else term for row, term in enumerate(self.terms))
        return replace(self, terms=tuple(terms))

    def undecided(self) -> Self:
        """Replace each `auto` term's dynamics by a constant, or by a random walk for the intercept."""
        given = {row: term.dynamics.given for row, term in enumerate(self.terms) if isinstance(term.dynamics, Auto)}
        return self.with_dynamics({row: (Constant if row else RandomWalk)(given=days) for row, days in given.items()})
