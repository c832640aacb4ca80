"""How a coefficient may move over time. Each kind is defined here and nowhere else."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.model.prior import Normal

# A path's scale is relative to the noise's standard deviation. Above 100 the noise is as good as
# zero and the banded solution starts to lose digits.
LOG_SCALE_BOUNDS = (-12.0, float(np.log(100.0)))
_ONE = np.ones((1, 1))
_PARTIAL_CORRELATION_BOUNDS = (-3.8, 3.8)  # On the atanh scale: up to 0.999.


class Liveliness(IntEnum):
    """The size of a drifting term's scale at the optimiser's starting point: small, medium or large."""

    CALM = 0
    LIVELY = 1
    WILD = 2


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The way in which a coefficient varies over time.

    Under every kind, the coefficient jumps on the `given` days. If `learns` is true, further change points are searched
    for in the data.
    """

    name: ClassVar[str]
    given: tuple[int, ...] = ()  # The first day of each new period, in order.
    learns: bool = False


@dataclass(frozen=True)
class Constant(Dynamics):
    name = "constant"


@dataclass(frozen=True, kw_only=True)
class PeriodicStable(Dynamics):
    """A coefficient that is constant between its change points."""

    name = "periodic-stable"
    learns: bool = True

    @classmethod
    def on(cls, days: tuple[int, ...]) -> "PeriodicStable":
        return cls(given=days, learns=False)


@dataclass(frozen=True)
class Auto(Dynamics):
    """A placeholder for one of the other kinds, which is selected from the data before the fit."""

    name = "auto"


class Drifting(Dynamics, ABC):
    """A level plus scale · z_t, for a standardised Gaussian path z.

    The scale multiplies the path instead of dividing its precision, so a scale of zero is an
    ordinary value. The first parameter is the log of the scale; any others shape z.
    """

    prior_scale: ClassVar[float]
    reports_average: ClassVar[bool]  # Whether the table shows the path's average, or its level.
    order: int  # How many earlier days z depends on.

    @abstractmethod
    def starts(self) -> FloatArray:
        """Return (3, parameters) starting values for the optimiser, one row for each `Liveliness`."""

    @abstractmethod
    def whitening(self, shape: FloatArray, days: int) -> FloatArray:
        """(order + 1, days) weights: the sum over k of row k times z_(t−k) is standard white noise."""

    @abstractmethod
    def first_order(self, shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return φ and q in z_t = φ z_(t−1) + N(0, q), for a path of order 1, with a row for each row of `shapes`."""

    def bounds(self) -> list[tuple[float, float]]:
        return [LOG_SCALE_BOUNDS]

    def log_prior(self, parameters: FloatArray, prior: Normal | None = None) -> FloatArray:
        """Return the log prior density of each row of `parameters`, up to a constant.

        The scale is half-Cauchy, unless `prior` gives a normal prior on its log.
        """
        if prior:
            return prior.log_density(parameters[..., 0])
        return -np.log(np.cosh(parameters[..., 0] - np.log(self.prior_scale)))

    def step_variance(self, shapes: FloatArray) -> FloatArray:
        """Return the variance of z_t given its past, for each row of `shapes`."""
        return 1 / np.cosh(shapes).prod(axis=-1) ** 2

    def autoregression(self, shape: FloatArray) -> FloatArray:
        """The learned AR coefficients of z."""
        return np.empty(0)


@dataclass(frozen=True)
class RandomWalk(Drifting):
    name = "random-walk"
    prior_scale = 0.03
    reports_average = True
    order = 1

    def starts(self) -> FloatArray:
        return np.log([[0.01], [0.2], [2.0]])

    def whitening(self, shape: FloatArray, days: int) -> FloatArray:
        # z starts at N(0, 1). The level's flat prior absorbs that, so the start is exactly diffuse.
        weights = np.ones((2, days))
        weights[1] = -1.0
        weights[1, 0] = 0.0
        return weights

    def first_order(self, shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
        return _ONE, _ONE


@dataclass(frozen=True)
class FreeWalk(RandomWalk):
    """A random walk whose prior scale is ten times the usual one.

    It is for an intercept that must be able to explain an apparent step, where the usual prior would shrink the walk.
    """

    prior_scale = 0.3


@dataclass(frozen=True)
class Autoregressive(Drifting):
    """A stationary AR(order) path of unit variance, shaped by the atanh of its partial correlations."""

    order: int = 1
    name = "autoregressive"
    prior_scale = 0.3
    reports_average = False

    def starts(self) -> FloatArray:
        starts = np.zeros((3, self.order + 1))
        starts[:, 0] = np.log([0.2, 0.5, 2.0])
        starts[:, 1] = np.arctanh([0.5, 0.95, 0.7])
        return starts

    def bounds(self) -> list[tuple[float, float]]:
        return [LOG_SCALE_BOUNDS] + [_PARTIAL_CORRELATION_BOUNDS] * self.order

    def log_prior(self, parameters: FloatArray, prior: Normal | None = None) -> FloatArray:
        """Return the log prior density of the scale, plus that of a uniform prior on each partial correlation."""
        return super().log_prior(parameters, prior) - 2 * np.log(np.cosh(parameters[..., 1:])).sum(axis=-1)

    def whitening(self, shape: FloatArray, days: int) -> FloatArray:
        # Day t < order is predicted from the t days before it, which is the stationary start.
        weights = np.zeros((self.order + 1, days))
        for day, (coefficients, variance) in enumerate(_durbin_levinson(np.tanh(shape))):
            weights[: day + 1, day:] = np.append(1.0, -coefficients)[:, None] / np.sqrt(variance)
        return weights

    def first_order(self, shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.tanh(shapes), 1 / np.cosh(shapes) ** 2

    def autoregression(self, shape: FloatArray) -> FloatArray:
        return _durbin_levinson(np.tanh(shape))[-1][0]


def _durbin_levinson(partial_correlations: FloatArray) -> list[tuple[FloatArray, float]]:
    """Coefficients and error variance of the best prediction from 0, 1, 2, … earlier values."""
    stages: list[tuple[FloatArray, float]] = [(np.empty(0), 1.0)]
    for partial in partial_correlations:
        coefficients, variance = stages[-1]
        stages.append((np.append(coefficients - partial * coefficients[::-1], partial), variance * (1 - partial**2)))
    return stages


KINDS: dict[str, type[Dynamics]] = {
    kind.name: kind for kind in (Constant, RandomWalk, Autoregressive, PeriodicStable, Auto)
}
