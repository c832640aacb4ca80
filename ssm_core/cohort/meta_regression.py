"""Each participant's true value is N(xᵀγ, τ²), for what is known of them, x."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ssm_core.arrays import FloatArray
from ssm_core.cohort.weighting import Weighted, reml, standard_units

_FEWEST_SPARE = 3  # Participants beyond the number of coefficients.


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
    _, unit, y, variances = standard_units(estimates, errors)
    tau, total = reml(y, variances, columns), reml(y, variances, columns[:, :1])
    found, fixed = (Weighted.at(own, y, variances, columns) for own in (tau, 0.0))
    slopes, upper = found.coefficients, (1 + level) / 2
    # As for the mean, never narrower than if the moderators left no spread at all.
    margin = widening * np.maximum(
        stdtrit(spare, upper) * np.sqrt(np.diag(found.covariance) * found.squares / spare),
        ndtri(upper) * np.sqrt(np.diag(fixed.covariance)),
    )
    numbers = np.column_stack([slopes, slopes - margin, slopes + margin])[1:] * unit / scales[:, None]
    return MetaRegression(numbers, max(1 - tau**2 / total**2, 0.0) if total else np.nan)
