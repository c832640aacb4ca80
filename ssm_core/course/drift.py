"""The answers as a regression plus a drifting level plus an autoregression, with the first two integrated out.

On the answered days both processes are Markov chains, so the precision is tridiagonal and gaps cost nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import logsumexp

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.course.laplace import Laplace, around, log_normal, mode_of

COEFFICIENT_SD = 1.5  # Of the prior of a level, a slope or a step. The answers and the columns are standardised.
# The normal priors of atanh ρ, and of the logs of the noise's sd, the level's daily step and its memory in days.
PRIOR_MEANS, PRIOR_SDS = np.array([0.3, -0.3, np.log(0.04), np.log(150.0)]), np.array([0.6, 0.7, 1.2, 1.5])
_DATES, _SHORTEST = 80, 5


class Chain(NamedTuple):
    """A Markov chain on the answered days. Both arrays are (points, answers)."""

    kept: FloatArray  # The share of the last answered day's value that is left.
    sd: FloatArray  # Of what is new since then.

    @classmethod
    def of(cls, rho: FloatArray, sd: FloatArray, gaps: IntArray) -> "Chain":
        """`rho` and `sd` are for one day."""
        rho = np.clip(rho, -0.9999, 0.9999)
        kept = rho**gaps * (np.arange(gaps.size) > 0)
        return cls(kept, sd * np.sqrt((1 - kept**2) / (1 - rho**2)))

    def whitened(self, values: FloatArray) -> FloatArray:
        """Takes (answers, columns), and returns (points, answers, columns)."""
        return (values - self.kept[..., None] * np.roll(values, 1, axis=-2)) / self.sd[..., None]


@dataclass(frozen=True)
class Drifting:
    days: IntArray
    values: FloatArray  # (answers, versions): the answers, or several draws of their states, which are averaged over.
    columns: FloatArray  # (answers, regressors), with the constant.

    @cached_property
    def gaps(self) -> IntArray:
        return np.diff(self.days, prepend=self.days[0] - 1)

    def chains(self, points: FloatArray) -> tuple[Chain, Chain]:
        """Returns the noise and the level, for points in the order of `PRIOR_MEANS`."""
        rho, sd, step, memory = points.T[:4, :, None]
        return Chain.of(np.tanh(rho), np.exp(sd), self.gaps), Chain.of(
            np.exp(-np.exp(-memory)), np.exp(step), self.gaps
        )

    def log_likelihood(self, noise: Chain, level: Chain) -> FloatArray:
        products, log_determinant, _ = self._solved(noise, level, np.hstack([self.columns, self.values]))
        size = self.columns.shape[1]
        root = np.linalg.cholesky(products[:, :size, :size] * COEFFICIENT_SD**2 + np.eye(size))
        explained = (np.linalg.solve(root, products[:, :size, size:] * COEFFICIENT_SD) ** 2).sum(axis=1)
        squares = (np.einsum("pii->pi", products)[:, size:] - explained).mean(axis=1)
        log_determinant += 2 * np.log(np.einsum("pii->pi", root)).sum(axis=1)
        return -(squares + log_determinant + self.days.size * np.log(2 * np.pi)) / 2

    def log_density(self, points: FloatArray) -> FloatArray:
        return self.log_likelihood(*self.chains(points)) + log_normal(points, PRIOR_MEANS, PRIOR_SDS)

    def shocks(self, noise: Chain, level: Chain) -> FloatArray:
        """Returns the (answers, versions) standardised shocks of the noise, at one point."""
        both, size = np.hstack([self.columns, self.values]), self.columns.shape[1]
        (products,), _, (levels,) = self._solved(noise, level, both)
        slopes = np.linalg.solve(products[:size, :size] + np.eye(size) / COEFFICIENT_SD**2, products[:size, size:])
        return noise.whitened((both - levels) @ np.vstack([-slopes, np.eye(self.values.shape[1])]))[0]

    def fitted(self) -> tuple["Drifting", Laplace]:
        """Returns the model with or without one more step in its level, whichever has more evidence, and its fit."""
        plain = around(self.log_density, mode_of(self.log_density, PRIOR_MEANS))
        rows = np.unique(np.linspace(_SHORTEST, self.days.size - _SHORTEST, _DATES).astype(int))
        # A drift absorbs much of a step, so the step is first sought under a calmer level.
        row = rows[self._step_gains(plain.mode - [0, 0, 1, 0], rows).argmax()]
        mode = mode_of(self._with_step(row).log_density, plain.mode)
        gains = self._step_gains(mode, rows)
        near = np.clip(rows[gains.argmax()] + np.arange(-_SHORTEST, _SHORTEST + 1), rows[0], rows[-1])
        exact = self._step_gains(mode, near)
        stepped = self._with_step(near[exact.argmax()])
        found = around(stepped.log_density, mode_of(stepped.log_density, mode))
        evidence = found.log_evidence - exact.max() + logsumexp(gains) - np.log(rows.size)
        return (stepped, found._replace(log_evidence=evidence)) if evidence > plain.log_evidence else (self, plain)

    def _with_step(self, row: int) -> "Drifting":
        return replace(self, columns=np.column_stack([self.columns, self.days >= self.days[row]]))

    def _step_gains(self, point: FloatArray, rows: IntArray) -> FloatArray:
        """Returns the log Bayes factor of a step at each of these answers."""
        size, steps = self.columns.shape[1], self.days[:, None] >= self.days[rows]
        (products,), *_ = self._solved(*self.chains(point[None]), np.hstack([self.columns, steps, self.values]))
        known = products[:size, :size] + np.eye(size) / COEFFICIENT_SD**2
        left = products[size:, size:] - products[size:, :size] @ np.linalg.solve(known, products[:size, size:])
        precision = left.diagonal()[: rows.size] + COEFFICIENT_SD**-2
        return (
            (left[: rows.size, rows.size :] ** 2).mean(axis=1) / precision - np.log(precision * COEFFICIENT_SD**2)
        ) / 2

    def _solved(self, noise: Chain, level: Chain, series: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Returns, for each point, series' Σ⁻¹ series, log |Σ|, and the level that each series implies.

        The points' systems are solved as one. They do not touch, since nothing is kept into a first answer.
        """
        diagonal = sum(own.sd**-2 + np.roll((own.kept / own.sd) ** 2, -1, axis=1) for own in (noise, level))
        beside = -(noise.kept / noise.sd**2 + level.kept / level.sd**2)
        white = noise.whitened(series)
        pull = white / noise.sd[..., None]
        pull -= np.roll(noise.kept[..., None] * pull, -1, axis=1)
        pivots, factor, _ = dpttrf(np.ravel(diagonal), beside.ravel()[1:])
        levels = dpttrs(pivots, factor, pull.reshape(-1, series.shape[1]))[0].reshape(pull.shape)
        log_determinant = np.log(pivots.reshape(beside.shape) * (noise.sd * level.sd) ** 2).sum(axis=1)
        return white.mT @ white - pull.mT @ levels, log_determinant, levels
