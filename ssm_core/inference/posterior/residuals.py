"""Residuals by answered day. Each has the gap before it, as their noises cannot be told apart."""

import numpy as np
from scipy.optimize import nnls

from ssm_core.arrays import FloatArray, IntArray, neighbours_mean
from ssm_core.gaussian.regression import Regression
from ssm_core.model.design import Design

_NEIGHBOURS = 20
_LEAST_SHARE = 0.2  # Of the mean square.
_WILD = 2.5  # No residual counts for more standard deviations than this.


def on_each_day(design: Design, factors: FloatArray) -> FloatArray:
    """A factor for each answered day serves its gap too. The days after the last get 1."""
    return np.append(factors, 1.0)[_next_answer(design)]


def by_answer(design: Design, daily: FloatArray) -> FloatArray:
    """(answers,) sums over each answered day and the gap before it."""
    return np.bincount(_next_answer(design), daily)[: design.fitted_days.sum()].astype(float)


def squared_residuals(design: Design, regression: Regression) -> FloatArray:
    """(answers,) in standard units, each over its own noise scale.

    A predictor's gap takes up part of a residual, and another series may reveal a missing day's. Both are allowed for.
    """
    squares = by_answer(design, regression.residuals() ** 2)
    if (own := design.linearisation) is None:
        return squares
    freedom = by_answer(design, own.freedom)
    return squares * freedom.mean() / np.maximum(freedom, 1e-3 * freedom.mean())


def local_spread(design: Design, regression: Regression, variable: FloatArray) -> FloatArray:
    """(days,) factors on the noise that follow its size over time and over a (days,) variable, and tame wild days."""
    squares, values = squared_residuals(design, regression), variable[design.fitted_days]
    around = neighbours_mean(squares, _NEIGHBOURS)
    features = np.column_stack(
        [np.ones(values.size), around, (values - values.min()) ** 2, (values.max() - values) ** 2]
    )
    fitted = features @ nnls(features, squares)[0] / squares.mean()
    tamed = squares / squares.mean() / _WILD**2
    return on_each_day(design, np.sqrt(np.maximum(np.maximum(fitted, tamed), _LEAST_SHARE)))


def _next_answer(design: Design) -> IntArray:
    return np.searchsorted(np.flatnonzero(design.fitted_days), np.arange(design.days))
