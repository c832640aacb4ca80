"""Counts: Poisson, with the state as the log of the mean. The state's noise gives the overdispersion."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln, logsumexp, ndtr, pdtr, polygamma, softmax

from ssm_core.arrays import FloatArray
from ssm_core.model.families.family import Latent

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_HIGHEST_LOG = 30.0  # The cap on the log of a Poisson mean. NumPy's Poisson draws fail not far above it.


def _rate(states: FloatArray) -> FloatArray:
    return np.exp(np.minimum(states, _HIGHEST_LOG))


def _quadrature(counts: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Integrate Poisson(count | exp(state)) · N(state | mean, sd²) by Gauss–Hermite quadrature around the mode.

    Returns the (nodes, days) states at the nodes, and the log of each node's contribution to the integral.
    """
    mode = np.maximum(np.log(counts + 0.5), np.minimum(mean, np.log(counts + 1 + np.abs(mean) / sd**2)))
    for _ in range(8):  # Newton's method starts above the mode, from where it cannot overshoot.
        mode = mode + (counts - _rate(mode) - (mode - mean) / sd**2) / (_rate(mode) + sd**-2)
    width = 1 / np.sqrt(_rate(mode) + sd**-2)
    moves = _NODES[:, None] * width
    at_mode = counts * mode - _rate(mode) - gammaln(counts + 1) + np.log(width / sd / np.sqrt(2 * np.pi))
    logs = counts * moves - _rate(mode) * np.expm1(np.minimum(moves, 50.0)) - ((mode + moves - mean) / sd) ** 2 / 2
    return mode + moves, logs + at_mode + (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None]


@dataclass(frozen=True, kw_only=True)
class Count(Latent):
    """The Poisson log-normal family. The count is the answer minus the scale's lowest value, which is usually 0."""

    name = "count"

    def first_guess(self, answers: FloatArray) -> tuple[FloatArray, FloatArray]:
        eased = self._counts(answers) + min(0.5, self._counts(answers).mean())
        return np.log(eased), 1 / eased

    def tilted(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        states, logs = _quadrature(self._counts(answers), mean, sd)
        weights = softmax(logs, axis=0)
        tilted = (weights * states).sum(axis=0)
        return tilted, np.minimum((weights * (states - tilted) ** 2).sum(axis=0), sd**2)

    def log_probability(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        return logsumexp(_quadrature(self._counts(answers), mean, sd)[1], axis=0)

    def average_slope(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> float:
        return float(self._counts(answers).mean())

    def moments(self, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        expected = _rate(mean + sd**2 / 2)
        spread = np.sqrt(expected + expected**2 * (_rate(sd**2) - 1))
        return self._answers(expected), spread

    def quantile(self, score: FloatArray | float, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """Find the answer's quantile by bisection. It is NaN on days where `mean` or `sd` is not finite."""
        known, found = np.isfinite(mean + sd), np.full(mean.size, np.nan)
        score, mean, sd = np.broadcast_to(score, mean.size)[known], mean[known], sd[known]
        below, enough = np.full(mean.size, -1.0), np.ceil(4 * _rate(mean + sd * (np.abs(score) + 1)) + 20)
        while (undecided := np.flatnonzero(enough - below > 1)).size:
            middle = np.floor((below + enough)[undecided] / 2)
            reached = self._up_to(middle, mean[undecided], sd[undecided]) >= ndtr(score[undecided])
            enough[undecided[reached]], below[undecided[~reached]] = middle[reached], middle[~reached]
        found[known] = self._answers(enough)
        return found

    def draw(self, scores: FloatArray, mean: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
        return self._answers(rng.poisson(_rate(mean + sd * scores)).astype(float))

    def chances(self, answers: FloatArray, mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
        counts = self._counts(answers)
        return self._up_to(np.maximum(counts - 1, 0), mean, sd) * (counts > 0), self._up_to(counts, mean, sd)

    def _counts(self, answers: FloatArray) -> FloatArray:
        return answers - self.scale.lowest

    def _answers(self, counts: FloatArray) -> FloatArray:
        return np.minimum(self.scale.lowest + counts, self.scale.highest)

    def _up_to(self, counts: FloatArray, mean: FloatArray, sd: FloatArray) -> FloatArray:
        """Return P(count ≤ k) for each k in `counts`, averaged over the normal state.

        A count is at most k exactly when the log of a Gamma(k + 1) variable exceeds the state. Where that log varies
        far less than the state, quadrature would miss the sharp edge, so the log is approximated by a normal instead.
        """
        width = polygamma(1, counts + 1)
        by_quadrature = _WEIGHTS @ pdtr(counts, _rate(mean + sd * _NODES[:, None])) / _WEIGHTS.sum()
        return np.where(sd**2 < 3 * width, by_quadrature, ndtr((digamma(counts + 1) - mean) / np.sqrt(width + sd**2)))
