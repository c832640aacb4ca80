"""Families in which the answer equals the state, within the ends of the scale: Gaussian, Student and censored."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.families.family import FAR, Family, Latent, Truncated

# How far, in standard deviations, a target mean is kept from an end of the scale. At the very end, the answer would
# have no variance.
_CLEAR_OF_THE_END = 0.1
# Draws are clipped at this normal score, about that of a diary's most extreme day. Further out, Student's t gives
# implausible values.
_MOST_EXTREME = 2.6


@dataclass(frozen=True, kw_only=True)
class Gaussian(Family):
    name = "gaussian"

    def mean_that_gives(self, wanted: FloatArray, sd: FloatArray) -> FloatArray:
        """Find the state's mean at which the expected answer, after clipping to the scale, equals `wanted`.

        A fit that ignores the ends of the scale estimates the answers' mean correctly. Clipping its draws without this
        adjustment would bias that mean.
        """
        lowest, highest = self.scale.lowest, self.scale.highest
        margin = np.minimum(_CLEAR_OF_THE_END * sd, (highest - lowest) / 4)
        found = wanted.copy()
        near = np.minimum(wanted - lowest, highest - wanted) < 6 * sd
        target, sd = np.clip(wanted, lowest + margin, highest - margin)[near], sd[near]
        mean = target
        for _ in range(12 if near.any() else 0):  # Newton's steps, which all go outward.
            lower, upper = ndtr(self._ends(mean, sd))
            mean = mean + (target - Gaussian.moments(self, mean, sd)[0]) / np.maximum(upper - lower, 1e-3)
        found[near] = mean
        return found

    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        ends = self._ends(mean, sd)
        outside, density = ndtr(ends * [[1.0], [-1.0]]), np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) * [[1.0], [-1.0]]
        first = (ends * outside + density).sum(axis=0)
        second = 1 + ((ends**2 - 1) * outside + ends * density).sum(axis=0)
        expected = np.clip(mean + sd * first, self.scale.lowest, self.scale.highest)
        return expected, sd * np.sqrt(np.maximum(second - first**2, 1e-12))

    def quantile(self, score: FloatArray | float, mean: FloatArray, sd: FloatArray) -> FloatArray:
        states = mean + sd * self._noise(score)
        if self.scale.is_coarse:
            return self.scale.snapped(states, np.where(np.asarray(score) > 0, 0.9, 0.1))
        return np.clip(states, self.scale.lowest, self.scale.highest)

    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        # Plain rounding would move the mean of a state that is narrower than a step.
        offsets = np.where(sd > self.scale.step, 0.5, rng.random(scores.shape))
        return self.scale.snapped(mean + sd * self._noise(scores), offsets)

    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        below, up_to = ndtr((np.array(self._interval(answers)) - mean) / sd)
        return below, up_to

    def _noise(self, scores: FloatArray | float) -> FloatArray | float:
        return scores

    def _interval(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the lower and upper limits of the states that give each answer."""
        scale = self.scale
        return (
            np.where(answers <= scale.lowest, -np.inf, answers - scale.step / 2),
            np.where(answers >= scale.highest, np.inf, answers + scale.step / 2),
        )

    def _ends(self, mean: FloatArray, sd: FloatArray) -> FloatArray:
        ends = np.array([[self.scale.lowest], [self.scale.highest]])
        return np.clip((ends - mean) / np.maximum(sd, 1e-300), -FAR, FAR)


@dataclass(frozen=True, kw_only=True)
class Student(Gaussian):
    """The family whose noise has Student's t distribution with `dof` degrees of freedom.

    The `sd` that its methods take is that of the normal noise with the same Fisher information about the mean.
    """

    name = "student"
    dof: float = 5.0

    @property
    def efficiency(self) -> float:
        """The Fisher information of one day, divided by the information that it would have with a known weight."""
        return (self.dof + 1) / (self.dof + 3)

    @property
    def variance_ratio(self) -> float:
        """The variance of the t noise, divided by that of the normal noise with the same Fisher information."""
        return self.efficiency * self.dof / (self.dof - 2)

    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        expected, spread = super().moments(mean, sd)
        return expected, spread * np.sqrt(self.variance_ratio)

    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        return super().draw(np.clip(scores, -_MOST_EXTREME, _MOST_EXTREME), mean, sd, rng)

    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        below, up_to = stdtr(self.dof, (np.array(self._interval(answers)) - mean) / (sd * np.sqrt(self.efficiency)))
        return below, up_to

    def _noise(self, scores: FloatArray | float) -> FloatArray:
        tail = ndtr(-np.minimum(np.abs(scores), 8.0))
        return -np.sign(scores) * stdtrit(self.dof, tail) * np.sqrt(self.efficiency)


@dataclass(frozen=True, kw_only=True)
class Censored(Gaussian, Latent):
    """An answer at an end of the scale says only that the state lay beyond it."""

    name = "censored"

    def is_exact(self, answers: FloatArray) -> BoolArray:
        return (answers > self.scale.lowest) & (answers < self.scale.highest)

    def first_guess(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        beyond = np.select([answers <= self.scale.lowest, answers >= self.scale.highest], [-1.0, 1.0])
        return answers + beyond * answers.std(), np.abs(beyond) * answers.var()

    def tilted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._truncated(answers, mean, sd).moments(mean, sd)

    def log_probability(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        return self._truncated(answers, mean, sd).log_mass

    def average_slope(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> float:
        return float(self.is_exact(answers).mean())

    def _truncated(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> Truncated:
        return Truncated.between(*(np.array(self._interval(answers)) - mean) / sd)
