"""Answers that say between which two cut points the state lies: the ordered probit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ssm_core.arrays import FloatArray
from ssm_core.model.families.family import Latent, Truncated
from ssm_core.model.families.scale import Scale

_MOST_UNSEEN = 20  # Levels beyond those seen, on a scale that has no end.


@dataclass(frozen=True, kw_only=True)
class Ordinal(Latent):
    name = "ordinal"
    fixes_noise = True
    levels: tuple[float, ...]  # The distinct answers that were observed, in order.
    cuts: tuple[float, ...]  # The cut points between neighbouring levels, in the state's natural units.
    # The state is expected to pass each of these limits on half a day out of all the answered days. Levels that were
    # never observed are placed beyond them.
    extremes: tuple[float, float] = (-3.0, 3.0)

    @classmethod
    def of(cls, answers: FloatArray, scale: Scale) -> Self:
        """Set the cut points so that a standard normal state reproduces the frequencies of the answers."""
        levels, counts = np.unique(answers, return_counts=True)
        return cls(scale=scale, levels=tuple(levels), cuts=tuple(ndtri(counts.cumsum()[:-1] / counts.sum())))

    def first_guess(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        mean, variance = self.tilted(answers, np.zeros(answers.size), np.ones(answers.size))
        return mean, variance / (1 - variance)

    def tilted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self._truncated(answers, mean, sd).moments(mean, sd)

    def log_probability(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        return self._truncated(answers, mean, sd).log_mass

    def refitted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> Self:
        """One Newton step on the answers' log likelihood, which is concave in the cuts."""
        (lower, upper, at_lower, at_upper, _), cuts = self._truncated(answers, mean, sd), np.array(self.cuts)
        ranks = np.searchsorted(self.levels, answers)

        def by_level(values: FloatArray) -> FloatArray:
            return np.bincount(ranks, values, len(self.levels)).astype(float)

        gradient = by_level(at_upper / sd)[:-1] - by_level(at_lower / sd)[1:]
        own = by_level(at_upper * (at_upper + upper) / sd**2)[:-1] + by_level(at_lower * (at_lower - lower) / sd**2)[1:]
        shared = -by_level(at_lower * at_upper / sd**2)[1:-1]
        step = np.linalg.solve(np.diag(own + 1e-6) + np.diag(shared, 1) + np.diag(shared, -1), gradient)
        step /= max(np.abs(step).max() / sd.mean(), 2 * (-np.diff(step) / np.diff(cuts)).max(initial=0.0), 1.0)
        reach = -ndtri(0.5 / answers.size) * np.sqrt(mean.var() + (sd**2).mean())
        return replace(self, cuts=tuple(cuts + step), extremes=(mean.mean() - reach, mean.mean() + reach))

    def average_slope(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> float:
        densities = np.exp(-(((np.array(self.cuts)[:, None] - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        return float(np.diff(self.levels) @ densities.mean(axis=1))

    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        levels, cuts = self._whole_scale
        chances = np.diff(ndtr((cuts[:, None] - mean) / np.maximum(sd, 1e-300)), axis=0, prepend=0.0, append=1.0)
        expected = levels @ chances
        return expected, np.sqrt(((levels[:, None] - expected) ** 2 * chances).sum(axis=0) + 1e-12)

    def quantile(self, score: FloatArray | float, mean: FloatArray, sd: FloatArray) -> FloatArray:
        (levels, cuts), states = self._whole_scale, mean + sd * score
        return np.where(np.isnan(states), np.nan, levels[np.searchsorted(cuts, states)])

    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        return self.quantile(scores, mean, sd)

    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        below, up_to = ndtr((self._interval(answers) - mean) / sd)
        return below, up_to

    @cached_property
    def _whole_scale(self) -> tuple[FloatArray, FloatArray]:
        """The levels and cut points, extended by the scale's levels below and above those observed.

        The added levels get a small probability, and their cut points have the mean spacing of the others.
        """
        scale, (low, high) = self.scale, self.extremes
        spacing = float(np.diff(self.cuts).mean()) if len(self.cuts) > 1 else (high - low) / 6
        step = scale.step or float(np.diff(self.levels).min())
        below, above = (
            np.arange(min(np.floor(room / step + 1e-9), _MOST_UNSEEN))
            for room in (self.levels[0] - scale.lowest, scale.highest - self.levels[-1])
        )
        low, high = min(low, self.cuts[0] - spacing / 2), max(high, self.cuts[-1] + spacing / 2)
        levels = np.r_[self.levels[0] - step * (below[::-1] + 1), self.levels, self.levels[-1] + step * (above + 1)]
        return levels, np.r_[low - spacing * below[::-1], self.cuts, high + spacing * above]

    def _interval(self, answers: FloatArray) -> FloatArray:
        ranks = np.minimum(np.searchsorted(self.levels, answers), len(self.cuts))
        return np.array([-np.inf, *self.cuts, np.inf])[np.array([ranks, ranks + 1])]

    def _truncated(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> Truncated:
        return Truncated.between(*(self._interval(answers) - mean) / sd)


@dataclass(frozen=True, kw_only=True)
class Binary(Ordinal):
    name = "binary"
