"""The evidence for adding breaks to a solved model, with its parameters held still.

Evidence is twice the log likelihood ratio. No function here builds a days × days matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.pseudo_data import RIDGE
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem

_COLLINEAR = 1e-10  # The share of a column's squares that must be left once the model has taken its part.


@dataclass(frozen=True)
class Column:
    """A column in the system's weighted equations. It serves every set of breaks that holds it."""

    values: FloatArray  # (days,)
    residuals: FloatArray  # What the daily unknowns leave of it.

    @classmethod
    def each(cls, system: BandedSystem, weighted: FloatArray) -> list["Column"]:
        return list(map(cls, weighted, weighted - system.effect(system.unproject(system.project(weighted)))))


class Candidate:
    """What a scan needs of one term's loading, whatever the breaks."""

    def __init__(self, system: BandedSystem, loading: FloatArray) -> None:
        self.values = loading * system.row_weights
        squares = _sum_before(self.values**2)
        self.left = squares - _absorbed_squares(system, self.values)
        self.left[: system.reach] = 0.0
        self.least = _COLLINEAR * squares[-1]


class Scanner:
    """The last of `columns` is the response. Raises `LinAlgError` if they are collinear.

    `known` is the model solved under a prior. A scan takes what that says of V, and leaves the coefficients free.
    """

    def __init__(self, system: BandedSystem, columns: Sequence[Column], known: Regression | None = None) -> None:
        self._system, self._dof = system, system.observations - len(columns) + 1
        residuals = np.array([column.residuals for column in columns])
        products = np.array([column.values for column in columns]) @ residuals.T
        products[-1, -1] += system.added_squares
        if known:
            more = max(known.dof - max(self._dof, 0), 1)
            products += RIDGE * np.eye(len(products))
            products[-1, -1] += more * known.noise_variance
            self._dof = max(self._dof, 0) + more
        root, info = dpotrf(products, lower=1)
        if info or not np.isfinite(root[-1, -1]):
            raise np.linalg.LinAlgError("The columns are collinear, or fit the outcome exactly.")
        self._whitened = dtrtri(root, lower=1)[0] @ residuals

    def scan(self, candidate: Candidate) -> tuple[FloatArray, FloatArray]:
        """(days,) evidence for a break in the candidate's coefficient on each day, and its size's precision for V = 1.

        Its loading must lie in the span of the columns. Adding loading · 1[t ≥ s] is then the same
        as adding loading · 1[t < s], whose products are running sums.
        """
        shared = _sum_before(self._whitened * candidate.values)
        left = candidate.left - np.einsum("ct,ct->t", shared[:-1], shared[:-1])
        return self._evidence(shared[-1] ** 2 / np.where(left > candidate.least, left, np.inf)), np.maximum(left, 0.0)

    def joint_scan(self, columns: FloatArray, groups: Sequence[IntArray]) -> FloatArray:
        """Evidence for adding one of the (candidates, days) `columns` from each group, with an axis for each group."""
        columns = columns * self._system.row_weights
        projections, shared, squares = self._system.project(columns), self._whitened @ columns.T, columns @ columns.T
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
        """From the share of the residual sum of squares that the new columns explain."""
        return -self._dof * np.log1p(-np.minimum(explained, 1 - 1e-12))


def _sum_before(values: FloatArray) -> FloatArray:
    return values.cumsum(axis=-1) - values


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
