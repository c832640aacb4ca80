"""The likelihood and the static coefficients at many parameter values, with the daily unknowns integrated out."""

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
CERTAIN = 10_000  # This many pseudo-observations fix V to about 1%.


@dataclass(frozen=True)
class CrossProducts:
    """Generalised least squares cross-products at each of several parameter values (points), for V = 1.

    The rows are `count` regression columns, then the response, and then any linear sums of the daily unknowns, such as
    a path's time average. Among columns and response, an entry is xᵀ Σ⁻¹ y, where Σ is the outcomes' covariance. A
    sum's row holds negated values: first the sum's posterior mean if that column, or the response, were the data, and
    then its covariances with the sums given the coefficients.

    Every result is NaN at a point where the columns are collinear or fit the outcome exactly.
    """

    products: FloatArray  # (points, rows, rows)
    half_log_determinant: FloatArray  # (points,): ½ log det Σ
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
        """Turn a single point into one point for each row of `chosen`, which lists the columns to keep."""
        others = np.arange(self.count, self.products.shape[1])
        rows = np.hstack([chosen, np.tile(others, (len(chosen), 1))])
        determinants = np.repeat(self.half_log_determinant, len(chosen))
        return CrossProducts(
            self.products[0, rows[:, :, None], rows[:, None]], determinants, chosen.shape[1], self.observations
        )

    def without_first(self, count: int) -> "CrossProducts":
        """Integrate out the first `count` coefficients. The prior of each has been counted as one observation."""
        if count == 0:
            return self
        root = np.linalg.cholesky(self.products[:, :count, :count])
        shared = np.linalg.solve(root, self.products[:, :count, count:])
        determinants = self.half_log_determinant + np.log(root.diagonal(axis1=1, axis2=2)).sum(axis=1)
        rest = self.products[:, count:, count:] - shared.mT @ shared
        return CrossProducts(rest, determinants, self.count - count, self.observations - count)

    def with_more(self, squares: FloatArray | float, observations: int) -> "CrossProducts":
        """Add `observations` that inform V alone, and whose sum of squares is `squares`."""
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
        """The Cholesky factor for the columns and the response.

        Its last entry squared is the residual sum of squares.
        """
        own = self.products[:, : self.count + 1, : self.count + 1]
        if len(own) > 6:
            with suppress(np.linalg.LinAlgError):  # The error does not name the point, so the loop below finds it.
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
        """Return the posterior moments of `weights` · b + `sum_weights` · sums, where b is the coefficients.

        The means are (points, rows), and the covariances (points, rows, rows) for V = 1.
        """
        count, sums = self.count, self.products[:, self.count + 1 :]
        inverse = np.array([dtrtri(root[:-1, :-1], lower=1)[0] for root in self.root])
        static = (weights + sum_weights @ sums[:, :, :count]) @ inverse.transpose(0, 2, 1)
        means = (static @ self.root[:, -1, :-1, None])[:, :, 0] - sums[:, :, count] @ sum_weights.T
        return means, static @ static.transpose(0, 2, 1) - sum_weights @ sums[:, :, count + 1 :] @ sum_weights.T


def by_point(left: FloatArray, right: FloatArray) -> FloatArray:
    """Return the (points, rows, rows) inner products between the rows of two (rows, points, size) arrays."""
    if len(left) * left.size < _FEW_PRODUCTS:
        return np.vecdot(left.swapaxes(0, 1)[:, :, None], right.swapaxes(0, 1)[:, None])
    # NumPy gives a matrix and its own transpose to BLAS's symmetric product, which on some processors is slow if the
    # matrix has few rows.
    copied = right.copy() if left is right and len(right) < _MANY_ROWS else right
    return left.swapaxes(0, 1) @ copied.transpose(1, 2, 0)
