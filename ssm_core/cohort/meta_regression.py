"""Each participant's true value is N(xᵀγ, τ²), for what is known of them, x."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri, stdtrit

from ssm_core.arrays import FloatArray

_FEWEST_SPARE = 3  # Participants beyond the number of coefficients.
_GRID = np.append(0.0, np.geomspace(1e-4, 1e2, 100))  # Of τ, in standard units.


class MetaRegression(NamedTuple):
    slopes: FloatArray  # (moderators, 3): the estimate, and its limits by Hartung and Knapp
    explained: float  # The share of τ² that the moderators take away. NaN if there was none.


def meta_regression(
    estimates: FloatArray, errors: FloatArray, moderators: FloatArray, level: float, *, widening: float = 1.0
) -> MetaRegression | None:
    """`moderators` is (participants, moderators). None if there are too few people to tell them apart."""
    count, scales = len(estimates), moderators.std(axis=0) if len(estimates) else np.zeros(1)
    if (spare := count - moderators.shape[1] - 1) < _FEWEST_SPARE or not scales.all():
        return None
    columns = np.column_stack([np.ones(count), (moderators - moderators.mean(axis=0)) / scales])
    if np.linalg.matrix_rank(columns, tol=1e-6) < columns.shape[1]:
        return None
    unit = np.hypot(estimates.std(), np.median(errors))
    y, variances = (estimates - np.median(estimates)) / unit, (errors / unit) ** 2
    tau, total = _reml(y, variances, columns), _reml(y, variances, columns[:, :1])
    slopes, covariance, squares = _weighted(y, variances + tau**2, columns)
    upper = (1 + level) / 2
    # As for the mean, never narrower than if the moderators left no spread at all.
    margin = widening * np.maximum(
        stdtrit(spare, upper) * np.sqrt(np.diag(covariance) * squares / spare),
        ndtri(upper) * np.sqrt(np.diag(_weighted(y, variances, columns)[1])),
    )
    numbers = np.column_stack([slopes, slopes - margin, slopes + margin])[1:] * unit / scales[:, None]
    return MetaRegression(numbers, max(1 - tau**2 / total**2, 0.0) if total else np.nan)


def _weighted(y: FloatArray, variances: FloatArray, columns: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """The coefficients, their covariance, and the weighted squares that are left."""
    covariance = np.linalg.inv(columns.T / variances @ columns)
    slopes = covariance @ columns.T @ (y / variances)
    return slopes, covariance, float((y - columns @ slopes) ** 2 @ (1 / variances))


def _reml(y: FloatArray, variances: FloatArray, columns: FloatArray) -> float:
    def deviance(tau: float) -> float:
        _, covariance, squares = _weighted(y, variances + tau**2, columns)
        return float(np.log(variances + tau**2).sum() - np.linalg.slogdet(covariance)[1] + squares)

    if not (best := min(int(np.argmin(list(map(deviance, _GRID)))), _GRID.size - 2)):
        return 0.0
    return float(minimize_scalar(deviance, bounds=_GRID[[best - 1, best + 1]], options={"xatol": 1e-9}).x)
