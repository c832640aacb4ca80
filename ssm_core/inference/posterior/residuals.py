"""Residuals by answered day. Each includes the gap before that day, whose noise cannot be separated from it."""

import numpy as np
from scipy.optimize import nnls

from ssm_core.arrays import FloatArray, IntArray, neighbours_mean
from ssm_core.gaussian.regression import Regression
from ssm_core.model.design import Design

_NEIGHBOURS = 20
_LEAST_SHARE = 0.2  # The floor on a local variance, as a share of the mean square.
_OUTLYING = 2.5  # Outliers are downweighted so that no residual exceeds this many standard deviations.


def on_each_day(design: Design, factors: FloatArray) -> FloatArray:
    """Expand one factor per answer to (days,). A gap takes the next answer's factor, and a final gap takes 1."""
    return np.append(factors, 1.0)[_next_answer(design)]


def by_answer(design: Design, daily: FloatArray) -> FloatArray:
    """Sum the `daily` values over each answered day and the gap before it. Returns (answers,)."""
    return np.bincount(_next_answer(design), daily)[: design.fitted_days.sum()].astype(float)


def squared_residuals(design: Design, regression: Regression) -> FloatArray:
    """Return the (answers,) squared residuals in standard units, each relative to its day's noise scale.

    A gap in a predictor absorbs part of a residual, and another series may reveal a missing day's residual. Dividing by
    each square's relative expectation allows for both.
    """
    squares = by_answer(design, regression.residuals() ** 2)
    if (own := design.linearisation) is None:
        return squares
    freedom = by_answer(design, own.freedom)
    return squares * freedom.mean() / np.maximum(freedom, 1e-3 * freedom.mean())


def local_spread(design: Design, regression: Regression, variable: FloatArray) -> FloatArray:
    """Return (days,) factors on the noise sd that model heteroscedasticity and downweight outliers.

    The squared residuals are regressed on their local mean over time, and on quadratics in the (days,) `variable`.
    """
    squares, values = squared_residuals(design, regression), variable[design.fitted_days]
    around = neighbours_mean(squares, _NEIGHBOURS)
    features = np.column_stack(
        [np.ones(values.size), around, (values - values.min()) ** 2, (values.max() - values) ** 2]
    )
    fitted = features @ nnls(features, squares)[0] / squares.mean()
    tamed = squares / squares.mean() / _OUTLYING**2
    return on_each_day(design, np.sqrt(np.maximum(np.maximum(fitted, tamed), _LEAST_SHARE)))


def _next_answer(design: Design) -> IntArray:
    return np.searchsorted(np.flatnonzero(design.fitted_days), np.arange(design.days))
