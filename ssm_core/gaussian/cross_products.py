"""The static coefficients at many parameter values, from what is left once the daily unknowns are taken out."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ssm_core.arrays import FloatArray, IntArray

_FEW_PRODUCTS = 220_000  # Below this many multiplications, a matrix product does not repay its set-up.
_MANY_ROWS = 48
CERTAIN = 10_000  # So many observations of V fix it to about 1%.


@dataclass(frozen=True)
class CrossProducts:
    """Products of `count` columns, the response, and then any sums of daily unknowns, for V = 1.

    Among columns and response they are xᵀ Σ⁻¹ y, for the outcomes' covariance Σ. A sum's row holds the
    negatives of what it takes up of each of those, and of its covariances given the coefficients.
    Everything is NaN at a point where the columns are collinear or fit the outcome exactly.
    """

    products: FloatArray  # (points, rows, rows)
    half_log_determinant: FloatArray  # (points,) of Σ
    count: int
    observations: int

    @classmethod
    def joined(cls, parts: Sequence["CrossProducts"]) -> "CrossProducts":
        if len(parts) == 1:
            return parts[0]
        return replace(
            parts[0],
            products=np.concatenate([part.products for part in parts]),
            half_log_determinant=np.concatenate([part.half_log_determinant for part in parts]),
        )

    def at(self, point: int) -> "CrossProducts":
        own = np.s_[point : point + 1]
        return CrossProducts(self.products[own], self.half_log_determinant[own], self.count, self.observations)

    def subsets(self, chosen: IntArray) -> "CrossProducts":
        """From one point, a new one for each row of `chosen`, which lists the columns to keep."""
        others = np.arange(self.count, self.products.shape[1])
        rows = np.hstack([chosen, np.tile(others, (len(chosen), 1))])
        determinants = np.repeat(self.half_log_determinant, len(chosen))
        return CrossProducts(
            self.products[0, rows[:, :, None], rows[:, None]], determinants, chosen.shape[1], self.observations
        )

    def without_first(self, count: int) -> "CrossProducts":
        """With that many coefficients integrated out, each of which has a prior that counts as an observation."""
        if count == 0:
            return self
        root = np.linalg.cholesky(self.products[:, :count, :count])
        shared = np.linalg.solve(root, self.products[:, :count, count:])
        determinants = self.half_log_determinant + np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        rest = self.products[:, count:, count:] - shared.mT @ shared
        return CrossProducts(rest, determinants, self.count - count, self.observations - count)

    def with_more(self, squares: FloatArray | float, observations: int) -> "CrossProducts":
        """With further observations that inform V alone."""
        products = self.products.copy()
        products[:, self.count, self.count] += squares
        return replace(self, products=products, observations=self.observations + observations)

    def with_known(self, noise_variance: FloatArray | float | None) -> "CrossProducts":
        """Fixes V by `CERTAIN` further observations, which add nothing to the log likelihood at that V."""
        if noise_variance is None:
            return self
        determinant = self.half_log_determinant - CERTAIN / 2 * (1 + np.log(2 * np.pi * noise_variance))
        return replace(self.with_more(CERTAIN * noise_variance, CERTAIN), half_log_determinant=determinant)

    @cached_property
    def root(self) -> FloatArray:
        """With the response last, the factor's last entry is the root of the residual sum of squares."""
        own = self.products[:, : self.count + 1, : self.count + 1]
        if len(own) > 6:
            with suppress(np.linalg.LinAlgError):  # It does not say at which point.
                return np.linalg.cholesky(own)
        roots = np.empty(own.shape)
        for point in range(len(own)):
            root, info = dpotrf(own[point], lower=1)
            roots[point] = np.nan if info else root
        return roots

    def checked(self) -> "CrossProducts":
        """Raises `LinAlgError` unless every point could be solved."""
        if not np.isfinite(self.root[:, -1, -1]).all():
            raise np.linalg.LinAlgError("The columns are collinear, or fit the outcome exactly.")
        return self

    @property
    def dof(self) -> int:
        return self.observations - self.count

    @property
    def noise_variance(self) -> FloatArray:
        return self.root[:, -1, -1] ** 2 / self.dof

    def log_likelihood(self, *, noise_variance: float | None = None, integrated: int | None = None) -> FloatArray:
        """Log density of the observed outcomes, at the best noise variance unless one is given.

        The first `integrated` coefficients (by default all) are integrated under a flat prior of
        height one. The others are maximised, which keeps their units out of the value.
        """
        integrated = self.count if integrated is None else integrated
        dof, diagonal = self.observations - integrated, self.root.diagonal(axis1=1, axis2=2)
        logs = np.log(diagonal)
        determinants = self.half_log_determinant + logs[:, :integrated].sum(axis=1)
        if noise_variance is None:
            return -dof / 2 * (1 + math.log(2 * math.pi / dof)) - dof * logs[:, -1] - determinants
        return (
            -0.5 * (dof * math.log(2 * math.pi * noise_variance) + diagonal[:, -1] ** 2 / noise_variance) - determinants
        )

    def moments(self, weights: FloatArray, sum_weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """(points, rows) means and (points, rows, rows) covariances of weights · b + sum_weights · the sums."""
        count, sums = self.count, self.products[:, self.count + 1 :]
        inverse = np.array([dtrtri(root[:-1, :-1], lower=1)[0] for root in self.root])
        static = (weights + sum_weights @ sums[:, :, :count]) @ inverse.transpose(0, 2, 1)
        means = (static @ self.root[:, -1, :-1, None])[:, :, 0] - sums[:, :, count] @ sum_weights.T
        return means, static @ static.transpose(0, 2, 1) - sum_weights @ sums[:, :, count + 1 :] @ sum_weights.T


def by_point(left: FloatArray, right: FloatArray) -> FloatArray:
    """(points, rows, rows) from two (rows, points, size) arrays."""
    if len(left) * left.size < _FEW_PRODUCTS:
        return np.vecdot(left.swapaxes(0, 1)[:, :, None], right.swapaxes(0, 1)[:, None])
    # NumPy gives a matrix and its own transpose to BLAS's symmetric product, which on some processors is slow if the
    # matrix has few rows.
    copied = right.copy() if left is right and len(right) < _MANY_ROWS else right
    return left.swapaxes(0, 1) @ copied.transpose(1, 2, 0)
