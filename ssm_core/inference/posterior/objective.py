"""The function that the optimisers maximise, and its derivatives from one batch of nearby points."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.solver import Solver, never_stop
from ssm_core.inference.posterior import build
from ssm_core.model.structure import Structure

IMPOSSIBLE = -1e12  # Finite, so that a line search can back away from it.
_STEP = 0.01  # The finite-difference step, in units of `Layout.steps`. If much smaller, rounding shows in the Hessian.


class Objective:
    """The log likelihood of a structure as a function of its parameters, with V profiled out.

    `prior` adds the log prior. `comparable` maximises over the breaks' sizes instead of integrating
    them, so that values under different breaks can be compared whatever the units.
    `check_in` is called at every evaluation, and may raise to stop the work.
    Passing the structure's `solver` saves rebuilding it. A `likelihood` function, if given, replaces the solver.
    """

    def __init__(
        self,
        structure: Structure,
        *,
        prior: bool,
        comparable: bool = False,
        check_in: Callable[[], None] = never_stop,
        solver: Solver | None = None,
        likelihood: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self.layout, self._prior = structure.layout, prior
        integrated = len(structure.static_terms) if comparable else None
        self._likelihood = likelihood or partial(_solved, solver or build.solver(structure), integrated, check_in)

    def __call__(self, parameters: FloatArray) -> float:
        return float(self.values(parameters[None])[0])

    def values(self, points: FloatArray) -> FloatArray:
        radii = self.layout.root_radii(points)
        if explosive := radii.max() > 1:
            points = self.layout.stabilised(points)
        values = self._likelihood(points)
        if self._prior:
            values += self.layout.log_prior(points)
        if explosive:  # Beyond the edge of stability the value falls away, which leads the optimiser back.
            values -= self.layout.days * (radii - 1) ** 2
        return np.fmax(values, IMPOSSIBLE)


def _solved(solver: Solver, integrated: int | None, check_in: Callable[[], None], points: FloatArray) -> FloatArray:
    return solver.at(points, check_in=check_in).log_likelihood(integrated=integrated)


@cache
def stencil(size: int) -> FloatArray:
    """Return the offsets that determine a quadratic: zero, a step up and down each axis, and up each pair of axes."""
    axes, (one, other) = np.eye(size), np.tril_indices(size, -1)
    return _STEP * np.vstack([np.zeros(size), axes, -axes, axes[one] + axes[other]])


def derivatives(values: FloatArray, size: int) -> tuple[FloatArray, FloatArray]:
    """Return the gradient and the negative Hessian from `values` on a `stencil`. Extra axes of `values` come last."""
    found = _differences(size) @ (values[1:] - values[0])
    return found[:size], found[size:].reshape(size, size, *values.shape[1:])


def curvature_root(objective: Objective, mode: FloatArray) -> FloatArray:
    """The Cholesky factor of the covariance that the curvature at a mode implies, finite along flat directions."""
    curvature = derivatives(objective.values(mode + stencil(mode.size) * objective.layout.steps), mode.size)[1]
    values, vectors = np.linalg.eigh(curvature)
    directions = objective.layout.steps[:, None] * vectors
    return np.linalg.cholesky(directions / np.maximum(np.abs(values), 0.1) @ directions.T)


@cache
def _differences(size: int) -> FloatArray:
    """Return the matrix that maps differences on a `stencil` to the gradient and the flattened negative Hessian."""
    gains, (one, other) = np.eye(len(stencil(size)) - 1), np.tril_indices(size, -1)
    up, down, curvature = gains[:size], gains[size : 2 * size], np.empty((size, size, len(gains)))
    curvature[range(size), range(size)] = -up - down
    curvature[one, other] = curvature[other, one] = up[one] + up[other] - gains[2 * size :]
    return np.vstack([(up - down) / (2 * _STEP), curvature.reshape(size**2, len(gains)) / _STEP**2])
