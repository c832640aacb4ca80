"""A specification applied to data, with what inference has found so far."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, is_constant, lagged
from ssm_core.model.changes import Changes
from ssm_core.model.data import Data
from ssm_core.model.equations import Linearisation, System
from ssm_core.model.families.family import Family
from ssm_core.model.specification import Specification, Term

PENALTY = 3.0  # A change's cost, times the log of the number of observed days. At 2, false breaks are common.
_LEVEL_PENALTY = 2.4  # The same for an open baseline. A change of level is the ordinary kind, and competes with drift.
FEWEST_TO_BORROW = 5  # Of the outcome's days, and of a predictor's.
_SHORTEST_RECENT = 7
_LEAST_NOISE = 0.1  # Of a typical site's variance. The drift's prior is relative to V, so V must not vanish.


@dataclass(frozen=True)
class Approximation:
    """What makes a model linear and Gaussian: a site for each answer, and the other equations made linear.

    A site is a normal reading of the day's hidden state, which takes the answer's place. Arrays are (days,), in the
    state's units, with NaN on a missing day.
    """

    family: Family
    guesses: FloatArray  # Of the state, from each answer alone. They standardise it, and start its lags.
    values: FloatArray  # The sites' means.
    variances: FloatArray  # The sites' variances, in multiples of `shock_variance`. Zero is an exact answer.
    shock_variance: float  # Of all that is new on a day. With V alone, a path or an error could sharpen the sites.
    added_squares: float = 0.0  # Added to the residual sum of squares, so that the profiled V equals EP's estimate.
    noise_scale: FloatArray | float = 1.0  # Under heavy tails: a factor on each day's noise, from its weight,
    efficiency: float = 1.0  # and the share of a weighted day's information that is real.
    linearisation: Linearisation | None = None  # If there are other equations, or the outcome's has hidden inputs.
    converged: bool = False

    @property
    def noise_floor(self) -> float:
        """The least share of `shock_variance` that the shocks may have. It is zero if any answer is exact."""
        variances = self.variances[~np.isnan(self.values)]
        return float(_LEAST_NOISE / np.mean(1 / variances)) if variances.all() else 0.0


class NoisePath(NamedTuple):
    """How the size of the noise, and of any measurement error, drifts. Arrays are (days,)."""

    scale: FloatArray | float = 1.0  # A factor on the standard deviations.
    doubt: FloatArray | float = 0.0  # The standard error of the log of each day's standard deviation.
    chance: float = 0.0  # That it drifts at all.


@dataclass(frozen=True)
class Design(Specification, Data):
    """Its own five fields belong to inference, which returns a new design whenever it finds one of them."""

    _: KW_ONLY
    auto_terms: tuple[int, ...] = ()  # Those whose dynamics were selected from the data.
    found_changes: Changes = ()  # Found during that selection. A search that started afresh might miss one.
    approximation: Approximation | None = None  # None where the model is linear and Gaussian as it stands.
    noise_path: NoisePath = NoisePath()  # noqa: RUF009 (A tuple cannot change.)
    is_searching: bool = False  # The structure is still to be found.

    @classmethod
    def of(cls, data: Data, specification: Specification) -> "Design":
        parts = ((data, Data), (specification, Specification))
        return cls(**{field.name: getattr(part, field.name) for part, kind in parts for field in fields(kind)})

    @property
    def answers_are_noisy(self) -> bool:
        """An error that may be nil waits until the structure is found. With a high carry-over, it can mimic any."""
        return super().answers_are_noisy and not (self.is_searching and self.measurement_error is None)

    @property
    def open_baseline(self) -> bool:
        """The intercept's kind is chosen from the data, so it may yet drift and jump."""
        return 0 in self.auto_terms

    @property
    def y(self) -> FloatArray:
        """The outcome's answers."""
        return self.series[self.outcome]

    @property
    def states(self) -> FloatArray:
        """The outcome in the units of its hidden state: the answers themselves, or a guess from each."""
        return self.approximation.guesses if self.approximation else self.y

    @property
    def state_series(self) -> Mapping[str, FloatArray]:
        """Each series as it enters an equation, with `states` for the outcome."""
        return {**self.series, self.outcome: self.states}

    @property
    def linearisation(self) -> Linearisation | None:
        return self.approximation.linearisation if self.approximation else None

    @property
    def system(self) -> System | None:
        return self.linearisation.system if self.linearisation else None

    @property
    def has_equations(self) -> bool:
        """Whether any series but the outcome has one."""
        return bool(self.system and self.system.equations)

    @property
    def incomplete(self) -> tuple[str, ...]:
        """The columns that a fit imputes beside the outcome."""
        return self.system.incomplete if self.system else ()

    @property
    def state_scale(self) -> FloatArray | float:
        """The factor on each day's noise. A day's weight speaks of its measurement error, if the model has one."""
        return self.noise_path.scale * (1.0 if self.answers_are_noisy else self.answer_scale)

    @property
    def error_scale(self) -> FloatArray:
        """The factor on each day's measurement error."""
        return np.broadcast_to(self.noise_path.scale * self.answer_scale, self.days)

    @property
    def days(self) -> int:
        return self.y.size

    @property
    def fitted_days(self) -> BoolArray:
        """The days whose outcome enters the likelihood."""
        fitted = ~np.isnan(self.y)
        fitted[: self.first] = False
        return fitted

    @property
    def site_days(self) -> BoolArray:
        """The fitted days whose answer is inexact. A site on an earlier day only serves as that day's prior."""
        return self.fitted_days & (self.approximation.variances > 0 if self.approximation else False)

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
        answers = self.y[self.fitted_days]
        return int(answers.size - np.unique(answers, return_counts=True)[1].max(initial=0))

    @cached_property
    def silent_predictors(self) -> tuple[str, ...]:
        """Of someone who borrows: those that are constant, or nearly always missing. Their links are the cohort's."""
        values = {name: self.series[name][self.fitted_days] for name in self.predictors if self.prior}
        return tuple(
            name for name, own in values.items() if np.isfinite(own).sum() < FEWEST_TO_BORROW or is_constant(own)
        )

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

    def values(self, term: Term) -> FloatArray:
        """What the term's coefficient multiplies on each day, before any centring."""
        return np.ones(self.days) if term.column is None else lagged(self.state_series[term.column], term.lag)

    def complete_days(self) -> BoolArray:
        """The days that a complete-case analysis could use."""
        return ~np.isnan(sum(map(self.values, self.terms), self.y))
