"""A hidden Markov chain of states, each with its own level and slopes, under one autoregression.

    answer(t) = level(state) + z(t)        z(t) = ρ z(t − 1) + slopes(state) · x(t) + noise

The likelihood is filtered over pairs of consecutive answers. Within a gap, the predictors act as in the later state.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.course.drift import COEFFICIENT_SD, PRIOR_MEANS, PRIOR_SDS, Chain
from ssm_core.course.laplace import log_normal

_APART_SD = 0.3  # Of the prior on how far a state's slope lies from the mean of the states.
# A spell lasts on average a week, plus a log-normal number of weeks with this median and this sd of its log.
_USUAL_WEEKS, _WEEKS_SD = 5.0, 0.8


class Parts(NamedTuple):
    """The parameters. The first axis counts the points."""

    noise: FloatArray  # (2,): atanh ρ, and the log of the noise's sd.
    levels: FloatArray  # (states,)
    lengths: FloatArray  # (states,): the log of the weeks that a spell lasts beyond the first.
    slopes: FloatArray  # (predictors, states)


@dataclass(frozen=True)
class Switching:
    days: IntArray
    values: FloatArray  # (answers,), standardised.
    predictors: FloatArray  # (answers, predictors): each with what is left of its earlier days.
    states: int
    week: float  # In steps.

    @cached_property
    def _gaps(self) -> IntArray:
        return np.diff(self.days, prepend=self.days[0] - 1)

    def parts(self, points: FloatArray) -> Parts:
        noise, levels, lengths, slopes = np.split(points, np.cumsum([2, self.states, self.states]), axis=1)
        return Parts(noise, levels, lengths, slopes.reshape(len(points), -1, self.states))

    def start(self, noise: FloatArray, levels: FloatArray) -> FloatArray:
        lengths = np.full(self.states, np.log(_USUAL_WEEKS))
        return np.concatenate([noise, levels, lengths, np.zeros(self.states * self.predictors.shape[1])])

    def log_density(self, points: FloatArray) -> FloatArray:
        parts = self.parts(points)
        factors, total = self._factors(parts)
        while factors.shape[1] > 1:  # Multiplies them in pairs, which needs few calls.
            even = factors.shape[1] // 2 * 2
            factors = np.concatenate([factors[:, :even:2] @ factors[:, 1:even:2], factors[:, even:]], axis=1)
            sizes = np.einsum("paij->pa", factors) + 1e-300
            factors, total = factors / sizes[..., None, None], total + np.log(sizes).sum(axis=1)
        total += np.log(np.einsum("pi,pij->p", self._shares(parts), factors[:, 0]) + 1e-300)
        root = np.linalg.cholesky(COEFFICIENT_SD**2 + _APART_SD**2 * np.eye(self.states))
        slopes = (parts.slopes @ np.linalg.inv(root).T).reshape(len(points), -1)
        total += log_normal(slopes, 0.0, 1.0) - self.predictors.shape[1] * np.log(root.diagonal()).sum()
        total += log_normal(parts.noise, PRIOR_MEANS[:2], PRIOR_SDS[:2]) + log_normal(parts.levels, 0.0, COEFFICIENT_SD)
        return total + log_normal(parts.lengths, np.log(_USUAL_WEEKS), _WEEKS_SD)

    def probabilities(self, point: FloatArray, size: int) -> FloatArray:
        """Returns (days, states), given all answers. Between two answers, the chain bridges their states."""
        parts = self.parts(point[None])
        (factors,), (shares,) = self._factors(parts)[0] + 1e-300, self._shares(parts)
        forward, backward = [shares], [np.ones(self.states)]
        for one, other in zip(factors, factors[::-1], strict=True):
            forward.append((own := forward[-1] @ one) / own.sum())
            backward.append((own := other @ backward[-1]) / own.sum())
        pairs = np.array(forward[:-1])[:, :, None] * factors * np.array(backward[-2::-1])[:, None]
        # Days before the first answer and after the last are bridged to days that are too far off to matter.
        ends, day = np.concatenate([[-100 * size], self.days, [100 * size]]), np.arange(size)
        pairs = np.concatenate([[np.outer(shares, pairs[0].sum(axis=0))], pairs[1:], [np.outer(forward[-1], shares)]])
        row = np.searchsorted(self.days, day)
        (since,), (until,) = self.moves(parts, day - ends[row]), self.moves(parts, ends[row + 1] - day)
        found = np.einsum("tik,tij,tjk->tj", pairs[row] / (since @ until), since, until).clip(0)
        return found / found.sum(axis=1, keepdims=True)

    def _mean_lengths(self, parts: Parts) -> FloatArray:
        return np.maximum(self.week * (1 + np.exp(parts.lengths)), 2.0)

    def _shares(self, parts: Parts) -> FloatArray:
        return (lengths := self._mean_lengths(parts)) / lengths.sum(axis=1, keepdims=True)

    def moves(self, parts: Parts, gaps: IntArray) -> FloatArray:
        """Returns (points, gaps, from, to). The chain is reversible, so its powers come from a symmetric matrix."""
        rates = self._mean_lengths(parts) ** -0.5
        leaving = np.where(np.eye(self.states), 1.0, -1 / (self.states - 1)) * rates[:, :, None] * rates[:, None]
        values, vectors = np.linalg.eigh(np.eye(self.states) - leaving)
        distinct, rows = np.unique(gaps, return_inverse=True)
        powers = (vectors[:, None] * values[:, None, None] ** distinct[:, None, None]) @ vectors.mT[:, None]
        return (powers * rates[:, None, :, None] / rates[:, None, None])[:, rows]

    def _factors(self, parts: Parts) -> tuple[FloatArray, FloatArray]:
        """Returns each answer's density times the move to it, as (points, answers, from, to), and their log scale."""
        noise = Chain.of(np.tanh(parts.noise[:, :1]), np.exp(parts.noise[:, 1:]), self._gaps)
        white, levels = noise.whitened(np.column_stack([self.values, self.predictors])), parts.levels[:, None]
        errors = white[..., :1] - white[..., 1:] @ parts.slopes - levels / noise.sd[..., None]
        squares = np.minimum((errors[:, :, None] + (levels * (noise.kept / noise.sd)[..., None])[..., None]) ** 2, 400)
        scale = -np.log(noise.sd * np.sqrt(2 * np.pi)).sum(axis=1)
        return np.exp(-squares / 2) * self.moves(parts, self._gaps), scale
