"""The evidence for adding breaks to a solved model, with its parameters held still.

Evidence is twice the log likelihood ratio. No function here builds a days × days matrix.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.pseudo_data import RIDGE
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem

_COLLINEAR = 1e-10  # The share of a column's squares that must be left once the model has taken its part.


class Column(NamedTuple):
    """A column in the system's weighted equations. It is reused by every set of breaks that contains it."""

    values: FloatArray  # (days,)
    residuals: FloatArray  # (days,): the column's residuals under the model without breaks


class Candidate(NamedTuple):
    """The parts of one term's scan that do not depend on which other breaks are in the model."""

    values: FloatArray
    left: FloatArray  # (days,): the residual sum of squares of a step on each day, under the model without breaks
    least: float


class Unbroken:
    """The model without breaks, whose (count, days) `columns` are projected out once for all scans.

    `known` is the model solved under a cohort's prior, if there is one. A scan uses its information about V, but puts
    no prior on the coefficients. Raises `LinAlgError` if the columns are collinear.
    """

    def __init__(self, system: BandedSystem, columns: FloatArray, known: Regression | None = None) -> None:
        self.system, self.known = system, known
        values = system.stacked(columns)
        projections = system.project(values, whole=True)
        solved = system.cross_products_from(columns, values, projections)
        products, self.dof = solved.products[0], solved.dof
        residuals, whitening = self._unabsorbed(values, projections), self.whitening(products[:-1, :-1])
        self.whitened, explained = whitening @ residuals[:-1], whitening @ products[-1, :-1]
        self.response = Column(values[-1], residuals[-1] - explained @ self.whitened)
        self.squares = products[-1, -1] - explained @ explained  # The residual sum of squares, over all equations.

    def columns(self, steps: FloatArray) -> list[Column]:
        values = steps * self.system.row_weights
        residuals = self._unabsorbed(values, self.system.project(values))
        return list(map(Column, values, residuals - values @ self.whitened.T @ self.whitened))

    def candidate(self, loading: FloatArray) -> Candidate:
        values = loading * self.system.row_weights
        squares, shared = _sum_before(values**2), _sum_before(self.whitened * values)
        left = squares - _absorbed_squares(self.system, values) - np.einsum("ct,ct->t", shared, shared)
        left[: self.system.reach] = 0.0
        return Candidate(values, left, _COLLINEAR * squares[-1])

    def whitening(self, products: FloatArray) -> FloatArray:
        root, info = dpotrf(products + RIDGE * np.eye(len(products)) if self.known else products, lower=1)
        if info or not np.isfinite(root[-1, -1]):
            raise np.linalg.LinAlgError("The columns are collinear, or fit the outcome exactly.")
        return dtrtri(root, lower=1)[0]

    def _unabsorbed(self, values: FloatArray, projections: FloatArray) -> FloatArray:
        return values - self.system.effect(self.system.unproject(projections))


class Scanner:
    """The model with the `steps` of some breaks. Raises `LinAlgError` if they are collinear."""

    def __init__(self, unbroken: Unbroken, steps: Sequence[Column]) -> None:
        self._unbroken, self._dof = unbroken, unbroken.dof - len(steps)
        values, residuals = map(np.array, zip(*steps, unbroken.response, strict=True))
        products = residuals @ values.T
        products[-1, -1] = unbroken.squares
        if known := unbroken.known:
            more = max(known.dof - max(self._dof, 0), 1)
            products[-1, -1] += more * known.noise_variance
            self._dof = max(self._dof, 0) + more
        self._whitened = unbroken.whitening(products) @ residuals

    def scan(self, candidate: Candidate) -> tuple[FloatArray, FloatArray]:
        """Return the evidence for a break in the candidate's coefficient on each day, and its size's precision.

        Both are (days,), and the precision is for V = 1. The candidate's loading must lie in the span of the columns.
        Adding loading · 1[t ≥ s] is then the same as adding loading · 1[t < s], whose products are running sums.
        """
        squares = _sum_before(self._whitened * candidate.values) ** 2
        left = candidate.left - squares[:-1].sum(axis=0)
        return self._evidence(squares[-1] / np.where(left > candidate.least, left, np.inf)), np.maximum(left, 0.0)

    def joint_scan(self, columns: FloatArray, groups: Sequence[IntArray]) -> FloatArray:
        """Evidence for adding one of the (candidates, days) `columns` from each group, with an axis for each group."""
        system, whitened = self._unbroken.system, np.vstack([self._unbroken.whitened, self._whitened])
        columns = columns * system.row_weights
        projections, shared, squares = system.project(columns), whitened @ columns.T, columns @ columns.T
        products = squares - projections @ projections.T - shared[:-1].T @ shared[:-1]

        places = np.indices([len(group) for group in groups]).reshape(len(groups), -1)
        chosen = np.array([group[own] for group, own in zip(groups, places, strict=True)])
        combined, scores = products[chosen[:, None], chosen[None, :]], shared[-1][chosen]
        explained, usable = np.zeros(chosen.shape[1]), np.ones(chosen.shape[1], dtype=bool)
        for step in range(len(groups)):  # Gaussian elimination, on all combinations at once.
            usable &= combined[step, step] > _COLLINEAR * squares.diagonal()[chosen[step]]
            pivot = np.where(usable, combined[step, step], np.inf)
            explained += scores[step] ** 2 / pivot
            scores = scores - combined[step] * (scores[step] / pivot)
            combined = combined - combined[step][:, None] * (combined[step] / pivot)
        return self._evidence(explained * usable).reshape([len(group) for group in groups])

    def _evidence(self, explained: FloatArray) -> FloatArray:
        """Convert the share of the residual sum of squares that new columns explain to twice a log likelihood ratio."""
        return -self._dof * np.log1p(-np.minimum(explained, 1 - 1e-12))


def _sum_before(values: FloatArray) -> FloatArray:
    sums = np.zeros(values.shape)
    np.add.accumulate(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def _absorbed_squares(system: BandedSystem, x: FloatArray) -> FloatArray:
    """|L⁻¹ Zᵀ c_s|² for every s, where c_s = x · 1[t < s].

    Up to `reach` days before s, the forward substitution is the same as for all of x. Its remainder
    starts from a right side that is zero outside those last days, so the remaining squares are a
    quadratic form in one window of Q⁻¹.
    """
    days, slots, reach = system.days, system.slots, system.reach
    width, count = slots * reach, days - reach
    whole = system.project(x[None])[0]
    squares = np.zeros(days)
    squares[reach:] = _sum_before(whole**2)[::slots][:count]
    if width == 0:
        return squares

    def windows(values: FloatArray) -> FloatArray:
        values = np.ascontiguousarray(values)
        return np.ndarray((width, count), float, values, strides=(values.itemsize, slots * values.itemsize))

    right = np.zeros((width, count))
    for distance in range(width):
        right[distance:] += windows(system.factor.lower[distance] * whole)[: width - distance]
    for lag, slot, weights in system.entries:  # Take out what the equations from day s on put in.
        put_in = np.concatenate([weights * x, np.zeros(reach)])
        for day in range(reach - lag, reach):
            right[day * slots + slot] -= put_in[day + lag : day + lag + count]
    for distance in range(width):
        covariances = windows(system.covariance[distance])[: width - distance]
        products = np.einsum("as,as,as->s", right[: width - distance], right[distance:], covariances)
        squares[reach:] += 2 * products if distance else products
    return squares
