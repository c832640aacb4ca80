"""The interface of every family of answers. Arrays are (days,), and each day's state is N(`mean`, `sd`²)."""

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
    """An observation model: the distribution of an answer, given the latent state.

    Each family has natural units for the state, such as the log of the mean for counts. In the outcome's units, the
    state is `shift` + `factor` times its natural value. Every method but `natural` and `rescaled` takes the state in
    natural units.
    """

    name: ClassVar[str]
    scale: Scale
    shift: float = 0.0
    factor: float = 1.0

    def natural(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (mean - self.shift) / self.factor, sd / self.factor

    def rescaled(self, shift: float, factor: float) -> Self:
        """Return the family for a state that has been transformed to `shift` + `factor` · state."""
        return replace(self, shift=shift + factor * self.shift, factor=factor * self.factor)

    @abstractmethod
    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The answer's mean and standard deviation."""

    @abstractmethod
    def quantile(self, score: FloatArray | float, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """Return the answer's quantile at the probability Φ(`score`)."""

    @abstractmethod
    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Draw the answers for states that lie `scores` standard deviations from their means."""

    @abstractmethod
    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return P(Y < y) and P(Y ≤ y) for each y in `answers`, averaged over the state."""


class Latent(Family):
    """A family in which an answer does not determine the state. Its methods receive only the answered days."""

    # True if the state's scale is not identified, so that the noise variance is held fixed.
    fixes_noise: ClassVar[bool] = False

    @abstractmethod
    def first_guess(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Estimate the state from each answer alone. Returns the estimates and their error variances."""

    @abstractmethod
    def tilted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the state's mean and variance given the answer: EP's tilted moments. No answer may be exact."""

    @abstractmethod
    def log_probability(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """The log of each answer's probability, averaged over the state. None of the answers is exact."""

    @abstractmethod
    def average_slope(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> float:
        """Return the derivative of the expected answer with respect to the state, averaged over the days."""

    def is_exact(self, answers: FloatArray) -> BoolArray:
        return np.zeros(answers.size, dtype=bool)

    def refitted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> Self:
        """Update the family's parameters, such as cut points, given each state's cavity `mean` and `sd`."""
        return self


class Truncated(NamedTuple):
    """A standard normal variable between two limits."""

    lower: FloatArray
    upper: FloatArray
    at_lower: FloatArray  # The truncated density at the lower limit.
    at_upper: FloatArray
    log_mass: FloatArray  # The log of the probability between the limits, before the truncation.

    @classmethod
    def between(cls, lower: FloatArray, upper: FloatArray) -> "Truncated":
        lower, upper = np.where(np.isinf(lower), np.minimum(upper, 0) - FAR, lower), np.asarray(upper)
        upper = np.where(np.isinf(upper), np.maximum(lower, 0) + FAR, upper)
        # The normal distribution function is accurate only in its lower tail, so an interval above zero is mirrored.
        far, near = log_ndtr(np.where(lower > 0, [-upper, -lower], [lower, upper]))
        log_mass = near + np.log(-np.expm1(np.minimum(far - near, -1e-14)))
        at_lower, at_upper = (np.exp(-(limit**2) / 2 - log_mass) / np.sqrt(2 * np.pi) for limit in (lower, upper))
        return cls(lower, upper, at_lower, at_upper, log_mass)

    def moments(self, mean: FloatArray | float, sd: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """Return the mean and variance of `mean` + `sd` · Z, where Z is this truncated variable."""
        pull = self.at_lower - self.at_upper
        left = 1 + self.lower * self.at_lower - self.upper * self.at_upper - pull**2
        return mean + sd * pull, sd**2 * np.clip(left, 1e-6, 1.0)
