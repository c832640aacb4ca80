"""What an estimator is given: series on a regular calendar, and the terms to fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, lagged
from ssm_core.families.family import Family
from ssm_core.families.scale import Scale
from ssm_core.spec.changes import Changes
from ssm_core.spec.dynamics import Auto, Constant, Dynamics, RandomWalk
from ssm_core.spec.equations import Combination, Linearisation, System
from ssm_core.spec.prior import Prior

NOISE = -1  # Stands for the noise variance where a term's position is expected.
PENALTY = 3.0  # A change's cost, times the log of the number of observed days. At 2, false breaks are common.
_LEVEL_PENALTY = 2.4  # The same for an open baseline. A change of level is the ordinary kind, and competes with drift.
_SHORTEST_RECENT = 7


@dataclass(frozen=True)
class Term:
    """One coefficient. `column` is None for the intercept; `name` identifies it, whatever is shown."""

    name: str
    column: str | None = None
    lag: int = 0
    dynamics: Dynamics = field(default_factory=Constant)
    center: bool = False


@dataclass(frozen=True)
class StandIns:
    """Normal readings of the hidden state, in place of the answers, and the other equations made linear.

    They keep the model linear and Gaussian. The design's outcome then holds a rough guess of the state.
    """

    family: Family
    answers: FloatArray  # (days,), as they were given
    values: FloatArray  # (days,), NaN where there is no reading
    variances: FloatArray  # (days,), in multiples of the shocks' variance. Zero is an exact reading.
    shock_variance: float  # Of all that is new on a day. In multiples of V alone, a path could make them more exact.
    added_squares: float = 0.0  # What the residual sum of squares lacks for that variance to be the best.
    noise_scale: FloatArray | float = 1.0  # Under heavy tails: a factor on each day's noise, from its weight,
    efficiency: float = 1.0  # and the share of a weighted day's information that is real.
    linearisation: Linearisation | None = None  # If there are other equations, or the outcome's has hidden inputs.
    settled: bool = False


@dataclass(frozen=True)
class Design:
    """Each series is (days,), NaN where missing. The first term is the intercept."""

    series: Mapping[str, FloatArray]
    outcome: str
    terms: tuple[Term, ...]
    min_period: int | None = None
    noise: Dynamics = field(default_factory=Constant)  # Constant or periodic-stable.
    noise_scale: FloatArray | float = 1.0  # A known factor on each day's noise standard deviation.
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # Of a column's scale.
    auxiliary: tuple[str, ...] = ()  # Columns that inform the gaps, and are no predictors.
    combinations: Mapping[str, Combination] = field(default_factory=dict)  # Predictors that are linear in other series.
    calendar: tuple[str, ...] = ()  # Predictors that only the date sets.
    auto_terms: tuple[int, ...] = ()  # Those whose dynamics were left to the data.
    found_changes: Changes = ()  # While choosing them. A search that started afresh might miss one.
    family: str = "gaussian"
    measurement_error: bool | None = False  # None leaves it to the data.
    feedback: bool | None = None
    score_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # Of sums of items; maybe infinite.
    stand_ins: StandIns | None = None  # Set once they are needed.
    prior: Prior | None = None  # From a cohort. Without one, the coefficients' priors are flat.

    @property
    def open_baseline(self) -> bool:
        """The intercept's kind is chosen from the data, so it may yet drift and jump."""
        return 0 in self.auto_terms

    @property
    def answers_are_noisy(self) -> bool:
        """Without a lag of the outcome, nothing tells an error of measurement from the noise."""
        return bool(self.measurement_error and self.lag_terms)

    def scale(self, column: str) -> Scale:
        """Of a design whose series are still as they were given."""
        return Scale.of(self.series[column], self.bounds.get(column, self.score_ends.get(column)))

    @property
    def y(self) -> FloatArray:
        return self.series[self.outcome]

    @property
    def given_series(self) -> Mapping[str, FloatArray]:
        """With the answers themselves for the outcome."""
        return {**self.series, self.outcome: self.stand_ins.answers} if self.stand_ins else self.series

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation of each of the `given_series`."""
        seen = {name: values[~np.isnan(values)] for name, values in self.given_series.items()}
        return {name: (float(values.mean()), float(values.std())) for name, values in seen.items()}

    @cached_property
    def predictors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(term.column) for term in self.terms[1:] if term.column != self.outcome))

    def sources(self, column: str) -> tuple[str, ...]:
        """The series that a column is made of, which may be just itself."""
        return tuple(self.combinations[column].weights) if column in self.combinations else (column,)

    @property
    def linearisation(self) -> Linearisation | None:
        return self.stand_ins.linearisation if self.stand_ins else None

    @property
    def system(self) -> System | None:
        return self.linearisation.system if self.linearisation else None

    @property
    def incomplete(self) -> tuple[str, ...]:
        """The columns that a fit imputes beside the outcome."""
        return self.system.incomplete if self.system else ()

    @property
    def days(self) -> int:
        return self.y.size

    @cached_property
    def first(self) -> int:
        """The first day whose lags all lie inside the series. Earlier days only start the lags."""
        return max(term.lag for term in self.terms)

    @property
    def fitted_days(self) -> BoolArray:
        """The days whose outcome enters the likelihood."""
        fitted = ~np.isnan(self.y)
        fitted[: self.first] = False
        return fitted

    @property
    def site_days(self) -> BoolArray:
        """The fitted days whose answer is inexact. A site on an earlier day only serves as that day's prior."""
        return self.fitted_days & (self.stand_ins.variances > 0 if self.stand_ins else False)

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

    @cached_property
    def shortest_period(self) -> int:
        """A month, but no more than a tenth of the series: short series have short periods."""
        return self.min_period or min(max(self.days // 10, 5), 30)

    @cached_property
    def log_days(self) -> float:
        return float(np.log(self.fitted_days.sum()))

    @cached_property
    def telling_answers(self) -> int:
        """How many differ from the commonest answer: for a rare yes, the number of those."""
        answers = (self.stand_ins.answers if self.stand_ins else self.y)[self.fitted_days]
        return int(answers.size - np.unique(answers, return_counts=True)[1].max(initial=0))

    @cached_property
    def hides_sign_of_lag(self) -> bool:
        """Whether the answers are nearly all an even number of days apart, where ρ and −ρ look alike."""
        odd = np.diff(np.flatnonzero(~np.isnan(self.y))) % 2
        return self.lags == (1,) and bool(odd.sum() <= 0.05 * odd.size)

    def change_cost(self, term: int) -> float:
        """The evidence, in twice the log likelihood ratio, that a learned change needs."""
        return self.log_days * (_LEVEL_PENALTY if term == 0 and self.open_baseline else PENALTY)

    def shortest_last_period(self, term: int) -> int:
        """A change of level that has only just happened is the one that matters most."""
        recent = term == 0 and self.open_baseline and self.min_period is None
        return min(self.shortest_period, _SHORTEST_RECENT) if recent else self.shortest_period

    def term(self, position: int) -> Term:
        return Term("noise", dynamics=self.noise) if position == NOISE else self.terms[position]

    def with_dynamics(self, dynamics: Mapping[int, Dynamics]) -> "Design":
        if all(own == self.term(term).dynamics for term, own in dynamics.items()):
            return self
        terms = (replace(term, dynamics=dynamics.get(i, term.dynamics)) for i, term in enumerate(self.terms))
        return replace(self, terms=tuple(terms), noise=dynamics.get(NOISE, self.noise))

    def undecided(self) -> "Design":
        """With each `auto` term constant, but for the intercept, which walks."""
        given = {row: term.dynamics.given for row, term in enumerate(self.terms) if isinstance(term.dynamics, Auto)}
        return self.with_dynamics({row: (Constant if row else RandomWalk)(given=days) for row, days in given.items()})

    def values(self, term: Term) -> FloatArray:
        """What the term's coefficient multiplies on each day, before any centring."""
        return np.ones(self.days) if term.column is None else lagged(self.series[term.column], term.lag)

    def complete_days(self) -> BoolArray:
        """The days that a complete-case analysis could use."""
        return ~np.isnan(sum(map(self.values, self.terms), self.y))
