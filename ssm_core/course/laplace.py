"""Finds the mode of a log density that takes many points at once, and Laplace's approximation around it."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import minimize

from ssm_core.arrays import FloatArray

LogDensity: TypeAlias = Callable[[FloatArray], FloatArray]  # From (points, parameters) to (points,).

_UNIT = 0.2  # The length of the search's first step.
_FLATTEST = 0.2  # The least curvature in any direction, which is about that of the widest prior.


class Laplace(NamedTuple):
    mode: FloatArray
    covariance: FloatArray
    log_evidence: float


def log_normal(values: FloatArray, mean: FloatArray | float, sd: FloatArray | float) -> FloatArray:
    """Returns the log density of independent normals, summed over the last axis."""
    return (-(((values - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(axis=-1)


def mode_of(density: LogDensity, start: FloatArray) -> FloatArray:
    steps = 1e-6 * np.eye(start.size + 1, start.size, -1)

    def loss(moves: FloatArray) -> tuple[float, FloatArray]:
        point = start + _UNIT * moves
        with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
            if np.isfinite(values := -density(point + steps)).all():
                return values[0], _UNIT * (values[1:] - values[0]) / 1e-6
        return 1e6 * float(1 + moves @ moves), 2e6 * moves  # A try that went too far is sent back.

    options = {"maxiter": 80, "gtol": 0.05 * _UNIT, "ftol": 1e-7}
    return start + _UNIT * minimize(loss, 0 * start, jac=True, method="L-BFGS-B", options=options).x


def around(density: LogDensity, mode: FloatArray) -> Laplace:
    steps, top = 0.01 * np.eye(mode.size), density(mode[None])[0]
    up, curvature = density(mode + steps), np.zeros(steps.shape)
    for row, step in enumerate(steps):
        curvature[row, : row + 1] = up[row] + up[: row + 1] - density(mode + step + steps[: row + 1]) - top
    values, vectors = np.linalg.eigh(curvature / 0.01**2)
    values = np.maximum(values, _FLATTEST)
    return Laplace(mode, vectors / values @ vectors.T, float(top + np.log(2 * np.pi / values).sum() / 2))
