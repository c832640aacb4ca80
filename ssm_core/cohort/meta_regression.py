"""Random-effects meta-regression: each participant's true value is N(xᵀγ, τ²), where x holds their moderators."""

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
    """Regress the participants' `estimates`, with standard `errors`, on the (participants, moderators) array.

    Returns None if there are too few participants, or the moderators are constant or collinear. `widening` multiplies
    the intervals' widths.
    """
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
    # As in `random_effects`, an interval is never narrower than it would be with τ = 0.
    margin = widening * np.maximum(
        stdtrit(spare, upper) * np.sqrt(np.diag(found.covariance) * found.squares / spare),
        ndtri(upper) * np.sqrt(np.diag(fixed.covariance)),
    )
    numbers = np.column_stack([slopes, slopes - margin, slopes + margin])[1:] * unit / scales[:, None]
    return MetaRegression(numbers, max(1 - tau**2 / total**2, 0.0) if total else np.nan)
