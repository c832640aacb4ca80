"""Turns each series' answers into values of a standard normal state, or into ranges of it, and back.

A continuous score is only standardised. A rating, a yes or no, a count, or a score that is crowded at one end has a
Gaussian copula: an answer says that the state lies between the normal scores of the shares of answers below it and up
to it. That needs no cut points to be estimated, and every imputation is an answer that someone gave.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ssm_core.arrays import FloatArray

_MOST_LEVELS, _CROWDED, _SKEWED = 15, 0.1, 1.0
_AS_GOOD_AS_EXACT = 0.02  # An answer that a smaller share gave is taken at the middle of its range.


@dataclass(frozen=True)
class Margin:
    """The distribution of one series' answers, among all participants."""

    levels: FloatArray
    cuts: FloatArray  # (levels + 1,) on the state's scale. Empty for a continuous score.
    mean: float
    sd: float
    is_whole: bool

    @classmethod
    def of(cls, answers: FloatArray) -> "Margin":
        seen = answers[~np.isnan(answers)]
        levels, counts = np.unique(seen, return_counts=True)
        mean, sd = float(seen.mean()), float(seen.std())
        is_plain = levels.size > _MOST_LEVELS and counts.max() < _CROWDED * seen.size
        is_plain = is_plain and abs(np.mean((seen - mean) ** 3)) < _SKEWED * sd**3
        cuts = np.empty(0) if is_plain else ndtri(np.append(0, counts.cumsum()) / seen.size)
        return cls(levels, cuts, mean, sd, bool((levels % 1 == 0).all()))

    def ranges(self, answers: FloatArray) -> FloatArray:
        """Returns (3, steps): the lowest, a middle and the highest state that each answer allows. A gap allows any."""
        is_missing = np.isnan(answers)
        if not self.cuts.size:
            ranges = np.tile((answers - self.mean) / self.sd, (3, 1))
        else:
            level = np.searchsorted(self.levels, np.where(is_missing, self.levels[0], answers))
            below, up_to = ndtr(self.cuts[level]), ndtr(self.cuts[level + 1])
            ranges = np.array([self.cuts[level], ndtri((below + up_to) / 2), self.cuts[level + 1]])
            ranges = np.where(up_to - below < _AS_GOOD_AS_EXACT, ranges[1], ranges)
        return np.where(is_missing, [[-np.inf], [np.nan], [np.inf]], ranges)

    def answers(self, states: FloatArray) -> FloatArray:
        if self.cuts.size:
            return self.levels[np.searchsorted(self.cuts[1:-1], states)]
        values = np.maximum(self.mean + self.sd * states, 0.0 if self.levels[0] >= 0 else -np.inf)
        return values.round() if self.is_whole else values
