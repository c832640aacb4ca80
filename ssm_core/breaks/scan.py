"""The evidence for adding breaks to a solved regression, with its parameters held still.

Evidence is twice the log likelihood ratio. No function here builds a days × days matrix.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssm_core.arrays import FloatArray
from ssm_core.linear.regression import Regression
from ssm_core.linear.system import BandedSystem

_COLLINEAR = 1e-10  # The share of a column's squares that must be left once the model has taken its part.


def scan(regression: Regression, loading: FloatArray) -> FloatArray:
    """(days,) evidence for a break in the coefficient of `loading` on each day, from one pass.

    `loading` must lie in the span of the regression's columns. Adding loading · 1[t ≥ s] is then
    the same as adding loading · 1[t < s], whose products are running sums.
    """
    system = regression.system
    x = loading * system.row_weights
    residuals = regression.stacked - system.effect(regression.absorbed)
    shared = regression.inverse_root @ _sum_before(residuals * x)
    squares = _sum_before(x**2)
    left = squares - _absorbed_squares(system, x) - (shared[:-1] ** 2).sum(axis=0)
    usable = (left > _COLLINEAR * squares[-1]) & (np.arange(system.days) >= system.reach)
    return _evidence(regression, np.where(usable, shared[-1] ** 2 / np.where(usable, left, 1.0), 0.0))


def joint_scan(regression: Regression, groups: Sequence[FloatArray]) -> FloatArray:
    """Evidence for adding one column from each (candidates, days) group, with an axis for each group."""
    system = regression.system
    columns = np.vstack(groups) * system.row_weights
    projections = system.project(columns)
    shared = regression.inverse_root @ (regression.stacked @ columns.T - regression.projections @ projections.T)
    squares = columns @ columns.T
    gram = squares - projections @ projections.T - shared[:-1].T @ shared[:-1]

    sizes = [len(group) for group in groups]
    chosen = np.indices(sizes).reshape(len(sizes), -1) + np.cumsum([0, *sizes[:-1]])[:, None]
    grams, scores = gram[chosen[:, None], chosen[None, :]], shared[-1][chosen]
    explained, usable = np.zeros(chosen.shape[1]), np.ones(chosen.shape[1], dtype=bool)
    for step in range(len(sizes)):  # Gaussian elimination, on all combinations at once.
        usable &= grams[step, step] > _COLLINEAR * squares.diagonal()[chosen[step]]
        pivot = np.where(usable, grams[step, step], np.inf)
        explained += scores[step] ** 2 / pivot
        scores = scores - grams[step] * (scores[step] / pivot)
        grams = grams - grams[step][:, None] * (grams[step] / pivot)
    return _evidence(regression, explained * usable).reshape(sizes)


def _evidence(regression: Regression, explained: FloatArray) -> FloatArray:
    """From the share of the residual sum of squares that the new columns explain."""
    return -regression.dof * np.log1p(-np.minimum(explained, 1 - 1e-12))


def _sum_before(values: FloatArray) -> FloatArray:
    return np.cumsum(values, axis=-1) - values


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
        return sliding_window_view(values, width)[::slots][:count]

    right = np.zeros((count, width))
    for distance in range(width):
        right[:, distance:] += windows(system.factor[distance] * whole)[:, : width - distance]
    for lag, slot, weights in system.entries:  # Take out what the equations from day s on put in.
        put_in = np.append(weights * x, np.zeros(reach))
        for day in range(reach - lag, reach):
            right[:, day * slots + slot] -= put_in[day + lag : day + lag + count]
    for distance in range(width):
        covariances = windows(system.covariance[distance])[:, : width - distance]
        products = np.einsum("sa,sa,sa->s", right[:, : width - distance], right[:, distance:], covariances)
        squares[reach:] += 2 * products if distance else products
    return squares
