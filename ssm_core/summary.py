"""The arrays behind every method's tables, in the data's own units. It can give intervals at any level."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy  # It loads `stats`, which takes most of a second, on first use.
from scipy.special import ndtri, stdtr, stdtrit

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.later import Later
from ssm_core.model.changes import Period, row_on
from ssm_core.model.design import NoisePath
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.family import Family
from ssm_core.model.families.scale import Scale
from ssm_core.notices import Notice, remark

# A coefficient's distribution is kept as its quantiles at these normal scores.
NORMAL_SCORES = np.linspace(-5.0, 5.0, 101)
CLOSE_SCORES = 4.0  # Penalised scores nearer than this, odds of about 7 to 1, leave a choice open.
# The step assumed for continuous answers, as a fraction of their sd. Any density is flat over so small a step.
_NARROW = 1e-3
# If the noise sd has a relative standard error above this, a standardised slope is far from normal.
_LOOSE_NOISE = 0.25


class Reading(NamedTuple):
    """A family, with the mean and standard deviation of each day's latent state in the family's natural units."""

    family: Family
    mean: FloatArray
    sd: FloatArray


@dataclass(frozen=True)
class Band:
    """A Student t distribution on each day. All NaN on a day where nothing can be said.

    With a `reading`, it is the distribution of an answer instead, whose mean and standard deviation are `mean` and
    `scale`. Without one, it may be truncated to `bounds`.
    """

    mean: FloatArray  # Before truncation.
    scale: FloatArray
    dof: FloatArray | float
    bounds: tuple[float, float] | None = None
    reading: Reading | None = None

    @classmethod
    def of(cls, moments: FloatArray, dof: float) -> "Band":
        """From (2, days) means and variances."""
        return cls(moments[0], np.sqrt(moments[1]), dof)

    @property
    def estimate(self) -> FloatArray:
        """The mean after truncation."""
        if self.bounds is None:
            return self.mean
        sign, ends = self._ends(self.bounds)
        dof, mass = np.minimum(self.dof, 1e6), np.diff(stdtr(self.dof, ends), axis=0)[0]
        lower, upper = (dof + ends**2) / (dof - 1) * scipy.stats.t.pdf(ends, dof)
        shift = np.divide(lower - upper, mass, out=np.zeros(mass.size), where=mass > 1e-250)
        return np.clip(self.mean + sign * np.nan_to_num(self.scale) * shift, *self.bounds)

    def limits(self, level: float) -> tuple[FloatArray, FloatArray]:
        return self.quantile((1 - level) / 2), self.quantile((1 + level) / 2)

    def quantile(self, probability: FloatArray | float) -> FloatArray:
        if self.reading:
            family, mean, sd = self.reading
            return np.where(self.scale > 0, family.quantile(stdtrit(self.dof, probability), mean, sd), self.mean)
        if self.bounds is None:
            return self.mean + stdtrit(self.dof, probability) * self.scale
        sign, ends = self._ends(self.bounds)
        lower, upper = stdtr(self.dof, ends)
        inside = lower + np.where(sign > 0, probability, 1 - probability) * (upper - lower)
        return np.clip(
            self.mean + sign * self.scale * stdtrit(self.dof, np.clip(inside, 1e-250, 1 - 1e-16)), *self.bounds
        )

    def residuals(self, answers: FloatArray) -> FloatArray:
        """Return residuals that are standard normal if the band is correct.

        Discrete answers get randomised quantile residuals (Dunn and Smyth 1996), with the same seed on each call.
        """
        if not self.reading:
            return (answers - self.mean) / self.scale
        family, mean, sd = self.reading
        below, up_to = family.chances(answers, mean, sd)
        chance = below + np.random.default_rng(0).random(answers.size) * (up_to - below)
        return np.where(np.isnan(answers), np.nan, ndtri(np.clip(chance, 1e-15, 1 - 1e-15)))

    def log_density(self, answers: FloatArray, scale: Scale) -> FloatArray:
        """Return each answer's log predictive density: its probability divided by the step of `scale`.

        An answer at an end of the scale gets the whole probability of that end, undivided.
        """
        family, mean, sd = self.reading or Reading(Gaussian(scale=scale), self.mean, self.scale)
        step = scale.step or _NARROW * float(np.nanstd(answers))
        if isinstance(family, Gaussian):
            family = replace(family, scale=replace(scale, step=step))
        below, up_to = family.chances(answers, mean, sd)
        return np.log(
            np.maximum(up_to - below, 1e-15) / np.where(np.isin(answers, (scale.lowest, scale.highest)), 1.0, step)
        )

    def _ends(self, bounds: tuple[float, float]) -> tuple[FloatArray, FloatArray]:
        """Return a sign and the standardised bounds, which are mirrored on days where both lie above the mean.

        The distribution function is accurate only in its lower tail.
        """
        sign = np.where(self.mean < bounds[0], -1.0, 1.0)
        ends = sign * (np.array(bounds)[:, None] - self.mean) / np.where(self.scale > 0, self.scale, 1.0)
        return sign, np.sort(np.clip(ends, -1e12, 1e12), axis=0)


@dataclass(frozen=True)
class Coefficient:
    period: Period
    estimate: float
    se: float
    quantiles: FloatArray  # At NORMAL_SCORES.
    at_convergence: float  # At the likelihood's maximum, before any averaging or pooling.
    # A unit vector. The inner product of two coefficients' directions is their correlation.
    direction: FloatArray = field(default_factory=lambda: np.empty(0))
    missing_information: float = np.nan
    # The estimate and its standard error, in standard deviations of the state's noise.
    standardised: tuple[float, float] = (np.nan, np.nan)

    def limits(self, level: float) -> tuple[float, float]:
        score = ndtri((1 + level) / 2)
        lower, upper = np.interp([-score, score], NORMAL_SCORES, self.quantiles)
        return float(lower), float(upper)

    def widened(self, added_variance: float) -> "Coefficient":
        factor = float(np.sqrt(1 + added_variance / self.se**2)) if self.se > 0 else 1.0
        return replace(
            self,
            se=self.se * factor,
            quantiles=self.estimate + (self.quantiles - self.estimate) * factor,
            standardised=(self.standardised[0], self.standardised[1] * factor),
        )


@dataclass(frozen=True)
class ChangePoint:
    term: int
    day: int
    probabilities: FloatArray  # (days,): the probability that each day is the first of the new period
    evidence: float  # Twice the log likelihood ratio against no change; NaN for a given date.
    threshold: float  # The evidence that a learned change needs.
    contested: bool = False  # A change in another term explains the data about as well, or better.
    chance: float = np.nan  # The probability that the change exists at all, on whichever day.

    def limits(self, level: float) -> tuple[int, int]:
        """The span of the likeliest days that together hold `level` of the probability."""
        ranked = np.sort(self.probabilities)[::-1]
        lowest = ranked[min(int(np.searchsorted(np.cumsum(ranked), level)), ranked.size - 1)]
        # Days inside one gap tie up to rounding, and stay together.
        plausible = np.flatnonzero(self.probabilities >= lowest * (1 - 1e-4))
        return min(int(plausible[0]), self.day), max(int(plausible[-1]), self.day)


@dataclass(frozen=True)
class Variances:
    noise: FloatArray  # The noise variance V in each of its periods.
    steps: dict[int, float]  # The variance of each drifting term's daily step.
    autoregressions: dict[int, FloatArray]  # Each drifting term's AR coefficients; empty for a random walk.
    measurement_error: float = 0.0

    @classmethod
    def summary(cls, fits: Sequence["Variances"], average: Callable[..., Any]) -> "Variances":
        return cls(
            average([fit.noise for fit in fits], axis=0),
            {term: float(average([fit.steps[term] for fit in fits])) for term in fits[0].steps},
            {term: np.mean([fit.autoregressions[term] for fit in fits], axis=0) for term in fits[0].steps},
            float(average([fit.measurement_error for fit in fits])),
        )


@dataclass(frozen=True)
class Choice:
    """What `auto` chose for a term, and how far each alternative's penalised score falls behind."""

    dynamics: str
    behind: dict[str, float]  # By kind of dynamics.
    other_owners: dict[int, float]  # The same gap if another term varied instead of this one, by that term.
    is_centred: bool = False  # Whether the predictor was centred, so that its varying slope pivots about its mean.

    @property
    def runner_up(self) -> str | None:
        """The second-best kind of dynamics. It is None for a predictor that varies too rarely to allow a choice."""
        return min((kind for kind in self.behind if kind != self.dynamics), key=self.behind.__getitem__, default=None)

    @property
    def is_close(self) -> bool:
        return min([self.behind.get(str(self.runner_up), np.inf), *self.other_owners.values()]) < CLOSE_SCORES

    def notice(self, term: int) -> Notice:
        if not self.behind:  # The model of prompts weighs each change on its own, and ranks no kinds.
            return remark("chosen", term, chosen=self.dynamics)
        if self.runner_up is None:
            return remark("too-rare-to-move", term)
        lead = self.behind[self.runner_up]
        owners = [other for other, gap in self.other_owners.items() if gap < CLOSE_SCORES]
        code = "close-choice" if lead < CLOSE_SCORES else "clear-choice"
        return remark(code, term, chosen=self.dynamics, runner_up=self.runner_up, lead=lead, owners=owners)


class Quantity(NamedTuple):
    """A number that is followed over iterations. `number` counts periods or change points from 1, or is a day."""

    kind: str
    term: int | None = None
    number: int | None = None


Record: TypeAlias = dict[Quantity, float]
LOG_LIKELIHOOD = Quantity("log-likelihood")


def _nothing() -> Band:
    return Band(np.empty(0), np.empty(0), np.inf)


class WithinDay(NamedTuple):
    """What only a fit of prompts has."""

    # The quantiles at NORMAL_SCORES of the half-life in hours, and of each part's share of the answers' variance.
    quantities: dict[str, FloatArray]
    usual_gap: float  # The hours between two prompts of a day, over which the table's carry-over is given.
    hours: FloatArray
    rhythm: Band  # The answer at each of those hours, against the day's mean.
    typical_level: Band  # At each prompt.


@dataclass(frozen=True)
class Summary:
    """The results of a fit by any method. Terms are identified by their position in the design.

    The fields that have a value on each day are empty unless `Options.daily` was true.
    """

    coefficients: tuple[Coefficient, ...]
    variances: Variances
    change_points: tuple[ChangePoint, ...]
    converged: bool
    notices: tuple[Notice, ...]
    paths: dict[int, Band] = field(default_factory=dict)  # Smoothed, for the drifting terms.
    filtered: Later[Mapping[int, Band]] = field(default_factory=lambda: Later(dict))
    imputed: Band = field(default_factory=_nothing)  # The observed value, with no spread, on an observed day.
    predictions: Later[Band] = field(default_factory=lambda: Later(_nothing))  # One-step predictions.
    draws: FloatArray = field(default_factory=lambda: np.empty((0, 0)))  # (imputations, days) completed outcomes
    iterations: Later[tuple[Record, ...]] = field(default_factory=lambda: Later(tuple))
    log_likelihood: float = np.nan
    imputed_predictors: dict[str, Band] = field(default_factory=dict)
    predictor_draws: dict[str, FloatArray] = field(default_factory=dict)  # Each goes with its row of `draws`.
    unidentified: dict[int, BoolArray] = field(default_factory=dict)  # The days on which a term has no estimate.
    choices: dict[int, Choice] = field(default_factory=dict)
    diagnostics: dict[Quantity, tuple[float, float]] = field(default_factory=dict)  # R-hat and effective draws.
    family: str = "gaussian"
    has_measurement_error: bool = False
    # The terms of 0/1 predictors whose coefficient is a difference of expected answers, not a slope. These are
    # unrelated to `Structure.switches`.
    switches: tuple[int, ...] = ()
    error_chance: float = 1.0  # The posterior probability of a non-zero measurement error, if the model allows one.
    noise_path: NoisePath | None = None  # If the noise may drift.
    # For each searched term, the (days,) probability of a change on each day.
    change_chances: dict[int, FloatArray] = field(default_factory=dict)
    within_day: WithinDay | None = None

    def standardised(self, found: Coefficient, level: float) -> tuple[float, float, float]:
        """Return a coefficient's estimate, lower limit and upper limit, in standard deviations of the noise."""
        estimate, se = found.standardised
        if np.isnan(estimate):  # Without a posterior, the noise sd gets the standard error of a normal sample.
            sd, answers = np.sqrt(self.variances.noise.mean()), int((self.imputed.scale == 0).sum())
            estimate = found.estimate / sd
            se = np.hypot(found.se / sd, estimate / np.sqrt(2 * max(answers, 1)))
        own = found.limits(level)
        limits = [estimate + (end - found.estimate) * se / found.se for end in own]
        if own[0] * own[1] > 0 and estimate * found.estimate > 0:
            near = int(estimate < 0)
            of_noise = np.sqrt(max((se / estimate) ** 2 - (found.se / found.estimate) ** 2, 0.0))
            # If the noise sd may be tiny, the ratio is skewed away from zero. And dividing by an sd cannot change a
            # slope's sign, so the limit nearer zero stays on the estimate's side.
            if of_noise > _LOOSE_NOISE or limits[near] * estimate <= 0:
                share = own[near] / found.estimate / (1 + ndtri((1 + level) / 2) * of_noise)
                limits[near] = estimate * max(limits[near] / estimate, share)
        return estimate, limits[0], limits[1]

    def change_probability(self, change: ChangePoint, level: float) -> float:
        """Return the probability that the term changed within `change.limits(level)`. It is NaN for a given date."""
        if np.isnan(change.threshold) or change.term not in self.change_chances:
            return np.nan
        earliest, latest = change.limits(level)
        days = np.s_[earliest : latest + 1]
        expected = float(self.change_chances[change.term][days].sum())
        own = min(float(np.nan_to_num(change.chance) * change.probabilities[days].sum()), expected)
        return own + (1 - own) * min(expected - own, 1.0)  # A further change there matters only without this one.

    def coefficient_on(self, term: int, day: int) -> Coefficient:
        return self.coefficients[row_on([found.period for found in self.coefficients], term, day)]

    def is_identified(self, term: int, start: int, end: int) -> bool:
        """Whether the term has an estimate on any day from `start` to `end`."""
        return term not in self.unidentified or not self.unidentified[term][start : end + 1].all()

    def trajectory(self, term: int, level: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Estimate, lower and upper limit on each day.

        On a day that may belong to either of two periods, the limits take in both.
        """
        if term in self.paths:
            return self.paths[term].mean, *self.paths[term].limits(level)
        periods = [coefficient for coefficient in self.coefficients if coefficient.period.term == term]
        days = periods[-1].period.end + 1
        estimate, lower, upper = np.empty(days), np.full(days, np.inf), np.full(days, -np.inf)
        ranges = [change.limits(level) for change in self.change_points if change.term == term]
        edges = [(0, 0), *ranges, (days, days)]
        for coefficient, (earliest, _), (_, latest) in zip(periods, edges[:-1], edges[1:], strict=True):
            estimate[coefficient.period.start : coefficient.period.end + 1] = coefficient.estimate
            low, high = coefficient.limits(level)
            lower[earliest:latest] = np.minimum(lower[earliest:latest], low)
            upper[earliest:latest] = np.maximum(upper[earliest:latest], high)
        return estimate, lower, upper
