"""A specification applied to data, with what inference has found so far."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, is_constant, lagged
from ssm_core.model.changes import Changes
from ssm_core.model.data import Data
from ssm_core.model.equations import Linearisation, System
from ssm_core.model.families.family import Family
from ssm_core.model.selection import Selection, selection
from ssm_core.model.specification import Specification, Term

PENALTY = 3.0  # A change point costs PENALTY · log n in deviance, for n observed days. With 2, false breaks are common.
# The lower penalty for an `auto` intercept. A change of level is the commonest kind, and must also compete with drift.
_LEVEL_PENALTY = 2.4
FEWEST_TO_BORROW = 5  # The fewest observed days that the outcome, or a predictor, needs under a cohort's prior.
_SHORTEST_RECENT = 7
# The floor on V, as a share of a typical site's variance. The drift's prior is relative to V, so V must not vanish.
_LEAST_NOISE = 0.1


@dataclass(frozen=True)
class Approximation:
    """The quantities that make the joint model linear and Gaussian: EP sites and a linearisation.

    Expectation propagation (EP) replaces each inexact answer, such as a rating or a count, by a site: a Gaussian
    pseudo-observation of that day's latent state. Arrays are (days,), in the state's units, with NaN on a missing day.
    """

    family: Family
    # The state as estimated from each answer alone. It serves to standardise the state and to initialise its lags.
    guesses: FloatArray
    values: FloatArray  # The sites' means.
    variances: FloatArray  # The sites' variances, in multiples of `shock_variance`. Zero is an exact answer.
    # The total variance of a day's shocks: noise, measurement error and the paths' steps. If the sites were multiples
    # of V alone, moving variance from V into a path or an error would make them more precise.
    shock_variance: float
    added_squares: float = 0.0  # Added to the residual sum of squares, so that the profiled V equals EP's estimate.
    # Under Student's t: a factor on each day's noise sd, from that day's EM weight.
    noise_scale: FloatArray | float = 1.0
    efficiency: float = 1.0  # Under Student's t: the true Fisher information over that with known weights.
    # Present if other series have equations, or the outcome's equation has predictors with gaps.
    linearisation: Linearisation | None = None
    converged: bool = False

    @property
    def noise_floor(self) -> float:
        """The lower limit of the next estimate of `shock_variance`, as a share of it. Zero if any answer is exact."""
        variances = self.variances[~np.isnan(self.values)]
        return float(_LEAST_NOISE / np.mean(1 / variances)) if variances.all() else 0.0


class NoisePath(NamedTuple):
    """The drift over time in the standard deviation of the noise and any measurement error. Arrays are (days,)."""

    scale: FloatArray | float = 1.0  # A factor on the standard deviations.
    doubt: FloatArray | float = 0.0  # The standard error of the log of each day's standard deviation.
    chance: float = 0.0  # The posterior probability that the noise drifts at all.


@dataclass(frozen=True)
class Design(Specification, Data):
    """The data and the specification together, with the intermediate results of inference.

    Inference sets the first five fields below. It never mutates a design, but returns a new one.
    """

    _: KW_ONLY
    auto_terms: tuple[int, ...] = ()  # Positions of the terms whose dynamics were selected from the data.
    # The change points found during that selection. Later searches start from them, since a fresh one might miss some.
    found_changes: Changes = ()
    approximation: Approximation | None = None  # None where the model is linear and Gaussian as it stands.
    noise_path: NoisePath = NoisePath()  # noqa: RUF009 (A tuple cannot change.)
    is_searching: bool = False  # True until the change points and the dynamics have been selected.
    selection: Selection | None = None  # What `skip_odds` other than 1 imply for the days that were skipped here.

    @classmethod
    def of(cls, data: Data, specification: Specification) -> "Design":
        parts = ((data, Data), (specification, Specification))
        design = cls(**{field.name: getattr(part, field.name) for part, kind in parts for field in fields(kind)})
        if design.skip_odds == 1:
            return design
        predictors = [design.values(own) for own in design.terms[1:] if own.column != design.outcome]
        days = design.clock.days + design.clock.hours / 24 if design.clock else None
        return replace(design, selection=selection(design.y, predictors, design.skip_odds, days))

    @property
    def answers_are_noisy(self) -> bool:
        """Whether the model currently includes a measurement error.

        An `auto` error is left out until the structure has been selected, because together with a high ρ it can mimic
        any change point or drift.
        """
        return super().answers_are_noisy and not (self.is_searching and self.measurement_error is None)

    @property
    def open_baseline(self) -> bool:
        """Whether the intercept's dynamics are `auto`, so that it is fitted as a random walk that may also jump."""
        return 0 in self.auto_terms

    @property
    def carrying_terms(self) -> tuple[int, ...]:
        """The lags of the outcome that pass a predictor's effect on. By prompt, the lag is of the state alone."""
        return () if self.clock else self.lag_terms

    @property
    def y(self) -> FloatArray:
        """The outcome's answers."""
        return self.series[self.outcome]

    @property
    def states(self) -> FloatArray:
        """The outcome in its latent state's units: the answers, or the state as estimated from each answer alone."""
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
        """Whether any series other than the outcome has an equation."""
        return bool(self.system and self.system.equations)

    @property
    def incomplete(self) -> tuple[str, ...]:
        """The columns that a fit imputes beside the outcome."""
        return self.system.incomplete if self.system else ()

    @property
    def state_scale(self) -> FloatArray | float:
        """The factor on each day's noise sd. It includes `answer_scale` only if there is no measurement error."""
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
        """The fitted days whose answer is replaced by an EP site. A site before day `first` is only a prior."""
        return self.fitted_days & (self.approximation.variances > 0 if self.approximation else False)

    @cached_property
    def shortest_period(self) -> int:
        """The fewest days in a learned period: `min_period`, or else a tenth of the series, between 5 and 30."""
        return self.min_period or min(max(self.days // 10, 5), 30)

    @cached_property
    def log_days(self) -> float:
        return float(np.log(self.fitted_days.sum()))

    @cached_property
    def telling_answers(self) -> int:
        """The number of answers that differ from the commonest answer. For a rare yes, it counts the yeses."""
        answers = self.y[self.fitted_days]
        return int(answers.size - np.unique(answers, return_counts=True)[1].max(initial=0))

    @cached_property
    def silent_predictors(self) -> tuple[str, ...]:
        """The predictors that are constant or nearly always missing, in a fit under a cohort's prior.

        Their coefficients come from that prior alone. Without a cohort's prior, the tuple is empty.
        """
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
        """The fewest days in the term's last period.

        By default it is shorter for an `auto` intercept, because a very recent change of level matters most.
        """
        recent = term == 0 and self.open_baseline and self.min_period is None
        return min(self.shortest_period, _SHORTEST_RECENT) if recent else self.shortest_period

    def values(self, term: Term) -> FloatArray:
        """What the term's coefficient multiplies on each day, before any centring."""
        return np.ones(self.days) if term.column is None else lagged(self.state_series[term.column], term.lag)

    def complete_days(self) -> BoolArray:
        """The days that a complete-case analysis could use."""
        return ~np.isnan(sum(map(self.values, self.terms), self.y))
