"""What every family of answers can do. Arrays are (days,), and a state is normal with a `mean` and an `sd`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.families.scale import Scale

FAR = 40.0  # Standard deviations that stand for infinity.


@dataclass(frozen=True, kw_only=True)
class Family(ABC):
    """The state, in the outcome's units, is `shift` + `factor` · the state in the family's natural units.

    Every method but `natural` and `rescaled` takes the state in natural units.
    """

    name: ClassVar[str]
    scale: Scale
    shift: float = 0.0
    factor: float = 1.0

    def natural(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (mean - self.shift) / self.factor, sd / self.factor

    def rescaled(self, shift: float, factor: float) -> Self:
        """For a state that has become `shift` + `factor` times itself."""
        return replace(self, shift=shift + factor * self.shift, factor=factor * self.factor)

    @abstractmethod
    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The answer's mean and standard deviation."""

    @abstractmethod
    def quantile(self, score: FloatArray | float, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """The answer's, at the probability whose normal score is given."""

    @abstractmethod
    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Answers to states that lie `scores` standard deviations from their means."""

    @abstractmethod
    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of an answer below each one given, and of one that is no higher."""


class Latent(Family):
    """A family whose answers leave the state unknown. Its methods are given the answered days alone."""

    fixes_noise: ClassVar[bool] = False  # The state has no unit of its own, so the noise may set it.

    @abstractmethod
    def first_guess(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The state, and the variance of its error, from each answer alone."""

    @abstractmethod
    def tilted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The state's mean and variance once the answer is known. None of the answers is exact."""

    @abstractmethod
    def log_probability(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """The log of each answer's probability, averaged over the state. None of the answers is exact."""

    @abstractmethod
    def average_slope(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> float:
        """How far the expected answer moves with the state, on average over the days."""

    def is_exact(self, answers: FloatArray) -> BoolArray:
        return np.zeros(answers.size, dtype=bool)

    def refitted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> Self:
        """With better values of any parameters, given what the other days say of each day's state."""
        return self


class Truncated(NamedTuple):
    """A standard normal variable between two limits."""

    lower: FloatArray
    upper: FloatArray
    at_lower: FloatArray  # Its density there.
    at_upper: FloatArray
    log_mass: FloatArray  # The log of the probability between the limits, before the truncation.

    @classmethod
    def between(cls, lower: FloatArray, upper: FloatArray) -> "Truncated":
        lower, upper = np.where(np.isinf(lower), np.minimum(upper, 0) - FAR, lower), np.asarray(upper)
        upper = np.where(np.isinf(upper), np.maximum(lower, 0) + FAR, upper)
        # Only the lower tail keeps its digits, so an interval above zero is mirrored.
        far, near = log_ndtr(np.where(lower > 0, [-upper, -lower], [lower, upper]))
        log_mass = near + np.log(-np.expm1(np.minimum(far - near, -1e-14)))
        at_lower, at_upper = (np.exp(-(limit**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for limit in (lower, upper))
        return cls(lower, upper, at_lower, at_upper, log_mass)

    def moments(self, mean: FloatArray | float, sd: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The mean and variance of `mean` + `sd` times it."""
        pull = self.at_lower - self.at_upper
        left = 1 + self.lower * self.at_lower - self.upper * self.at_upper - pull**2
        return mean + sd * pull, sd**2 * np.clip(left, 1e-6, 1.0)
