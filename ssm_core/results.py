"""What every estimator returns, in the data's own units. It can give intervals at any level."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ssm_core.arrays import FloatArray

# A coefficient's distribution is kept as its quantiles at these normal scores.
NORMAL_SCORES = np.linspace(-5.0, 5.0, 101)


@dataclass(frozen=True)
class Band:
    """A Student t distribution on each day. All NaN on a day where nothing can be said."""

    mean: FloatArray
    scale: FloatArray
    dof: FloatArray | float

    def limits(self, level: float) -> tuple[FloatArray, FloatArray]:
        half_width = stdtrit(self.dof, (1 + level) / 2) * self.scale
        return self.mean - half_width, self.mean + half_width


class Period(NamedTuple):
    term: int
    start: int
    end: int  # The last day.


@dataclass(frozen=True)
class Coefficient:
    period: Period
    estimate: float
    se: float
    quantiles: FloatArray  # At NORMAL_SCORES.
    at_convergence: float  # At the likelihood's maximum, before any averaging or pooling.

    def limits(self, level: float) -> tuple[float, float]:
        score = ndtri((1 + level) / 2)
        lower, upper = np.interp([-score, score], NORMAL_SCORES, self.quantiles)
        return float(lower), float(upper)


@dataclass(frozen=True)
class ChangePoint:
    term: int
    day: int
    probabilities: FloatArray  # (days,) of being the first day of the new period
    evidence: float  # Twice the log likelihood ratio against no change; NaN for a given date.
    threshold: float  # The evidence that a learned change needs.

    def limits(self, level: float) -> tuple[int, int]:
        """The span of the likeliest days that together hold `level` of the probability."""
        ranked = np.sort(self.probabilities)[::-1]
        lowest = ranked[min(int(np.searchsorted(np.cumsum(ranked), level)), ranked.size - 1)]
        # Days inside one gap tie up to rounding, and stay together.
        plausible = np.flatnonzero(self.probabilities >= lowest * (1 - 1e-4))
        return min(int(plausible[0]), self.day), max(int(plausible[-1]), self.day)


@dataclass(frozen=True)
class Variances:
    noise: float
    steps: dict[int, float]  # Of each drifting term's daily step.
    autoregressions: dict[int, FloatArray]  # Its AR coefficients; empty for a random walk.


@dataclass(frozen=True)
class Fit:
    """Terms are identified by their position in the design."""

    coefficients: tuple[Coefficient, ...]
    paths: dict[int, Band]  # Smoothed, for the drifting terms.
    filtered: dict[int, Band]
    variances: Variances
    change_points: tuple[ChangePoint, ...]
    imputed: Band  # The observed value, with no spread, on an observed day.
    draws: FloatArray  # (imputations, days) completed outcomes
    iterations: tuple[dict[str, float], ...]
    log_likelihood: float
    converged: bool
    warnings: tuple[str, ...]
    imputed_predictors: dict[str, Band] = field(default_factory=dict)

    def trajectory(self, term: int, level: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Estimate, lower and upper limit on each day.

        On a day that may belong to either of two periods, the limits take in both.
        """
        if term in self.paths:
            return self.paths[term].mean, *self.paths[term].limits(level)
        days = self.imputed.mean.size
        estimate, lower, upper = np.empty(days), np.full(days, np.inf), np.full(days, -np.inf)
        ranges = [change.limits(level) for change in self.change_points if change.term == term]
        edges = [(0, 0), *ranges, (days, days)]
        periods = [coefficient for coefficient in self.coefficients if coefficient.period.term == term]
        for coefficient, (earliest, _), (_, latest) in zip(periods, edges[:-1], edges[1:], strict=True):
            estimate[coefficient.period.start : coefficient.period.end + 1] = coefficient.estimate
            low, high = coefficient.limits(level)
            lower[earliest:latest] = np.minimum(lower[earliest:latest], low)
            upper[earliest:latest] = np.maximum(upper[earliest:latest], high)
        return estimate, lower, upper
