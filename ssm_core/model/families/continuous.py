"""Answers that are the state itself, as far as the scale reaches."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.families.family import FAR, Family, Latent, Truncated

_CLEAR_OF_THE_END = 0.1  # In standard deviations. A mean at the very end would leave no doubt at all.
_WILDEST = 2.6  # The normal score of about the wildest day in a diary. Further out, Student's t is absurd.


@dataclass(frozen=True, kw_only=True)
class Gaussian(Family):
    name = "gaussian"

    def mean_that_gives(self, wanted: FloatArray, sd: FloatArray) -> FloatArray:
        """The state's mean at which the expected answer is the one wanted.

        A fit that ignores the ends of the scale is right about the mean, and cutting its draws off would move that.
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
        """Of the states that give each answer."""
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
    """The noise is Student's t. A state's `sd` is that of the normal noise that would inform a fit as much."""

    name = "student"
    dof: float = 5.0

    @property
    def efficiency(self) -> float:
        """A day's Fisher information, over what its weight would give if it were known."""
        return (self.dof + 1) / (self.dof + 3)

    @property
    def variance_ratio(self) -> float:
        """The noise's variance, over that of the normal noise that stands in for it."""
        return self.efficiency * self.dof / (self.dof - 2)

    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        expected, spread = super().moments(mean, sd)
        return expected, spread * np.sqrt(self.variance_ratio)

    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        return super().draw(np.clip(scores, -_WILDEST, _WILDEST), mean, sd, rng)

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
