"""Student's t noise, fitted by EM as weights on the days. An answered day and the gap before it share a weight."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.regression import Regression
from ssm_core.inference.posterior.residuals import on_each_day, squared_residuals
from ssm_core.model.design import Design
from ssm_core.model.families.continuous import Student

# Nearer to 2, the variance would be too sensitive to the degrees of freedom.
_DOFS = np.geomspace(2.8, 40, 24)[:, None]
# A tail starts `_FAR` median absolute deviations out. The tails are asymmetric if their sums differ by `_LOPSIDED`
# standard errors, which a few outliers cannot reach.
_FAR, _LOPSIDED = 2.0, 2.3
_MARGIN = 3.0  # Beyond log n, in twice the log likelihood ratio.
_MOST_TIED, _FEWEST_PAIRS = 0.4, 10
_OUTLYING = 5.0  # An answer is an outlier beyond this many robust standard deviations from the median.


def first_scales(design: Design) -> FloatArray:
    """Return (days,) starting factors on the noise sd, which downweight each outlier and the answer after it.

    This keeps outliers from distorting the first fit.
    """
    days = design.fitted_days
    distances = np.abs(design.y[days] - np.median(design.y[days]))
    excess = np.maximum(distances / (_OUTLYING * max(np.quantile(distances, 0.9) / 1.645, 1e-3 * distances.max())), 1.0)
    excess = np.where(excess > 1, _OUTLYING * excess, 1.0)
    return on_each_day(design, np.maximum(excess, np.append(1.0, excess[:-1])))


def has_heavy_tails(design: Design, regression: Regression) -> bool:
    """Whether the residuals of `regression`, an unweighted fit, have heavy tails."""
    signs = np.sign(regression.residuals()[design.fitted_days])
    return _are_heavy(signs * np.sqrt(squared_residuals(design, regression)))


def pooled_tails_are_heavy(series: Iterable[FloatArray]) -> bool:
    """Whether several participants' AR(1) residuals have heavy tails, once each is standardised and all are pooled."""
    pooled = [np.empty(0)]
    for answers in series:
        pairs = np.array([answers[1:], answers[:-1]])
        pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
        if pairs.shape[1] >= _FEWEST_PAIRS and not is_mostly_tied(pairs[0]):
            today, yesterday = pairs - pairs.mean(axis=1, keepdims=True)
            left = today - yesterday * (today @ yesterday) / (yesterday @ yesterday)
            pooled.append(left / (left.std() or 1.0))
    return len(pooled) > 1 and _are_heavy(np.concatenate(pooled))


def is_mostly_tied(answers: FloatArray) -> bool:
    """Whether one answer is so common that every other answer would count as an outlier."""
    return bool(np.unique(answers, return_counts=True)[1].max() > _MOST_TIED * answers.size)


def _are_heavy(residuals: FloatArray) -> bool:
    """Whether Student's t fits the residuals clearly better than the normal does, with both tails heavy.

    If many days lay far out on one side only, the t model would downweight them and so bias the outcome's mean.
    """
    squares, centred = residuals**2, residuals - np.median(residuals)
    normal = -squares.size / 2 * (1 + np.log(2 * np.pi * squares.mean()))
    reach = _FAR * np.median(np.abs(centred))
    beyond = centred - np.clip(centred, -reach, reach)
    is_lopsided = abs(beyond.sum()) > _LOPSIDED * np.linalg.norm(beyond)
    return bool(2 * (_log_likelihoods(squares).max() - normal) > np.log(squares.size) + _MARGIN and not is_lopsided)


def reweighted(design: Design, family: Student, regression: Regression, variance: float) -> tuple[Student, FloatArray]:
    """Take one EM step. Returns the family with new degrees of freedom, and (days,) factors on the noise sd.

    `variance` is V in standard units.
    """
    assert design.approximation
    days, weighted = design.fitted_days, squared_residuals(design, regression)
    squares = weighted * np.broadcast_to(design.approximation.noise_scale, design.days)[days] ** 2
    logs = _log_likelihoods(squares)
    probabilities = np.exp(logs - logs.max())
    dof = float(probabilities.sum() / (probabilities @ (1 / _DOFS[:, 0])))
    # What the paths and the coefficients take up of a day's noise is not in its residual.
    left = np.clip(weighted.mean() / variance, 0.05, 1.0)
    weights = (dof + left) / (dof + squares / variance)
    return replace(family, dof=dof), on_each_day(design, np.sqrt(weights.mean() / weights))


def _log_likelihoods(squares: FloatArray) -> FloatArray:
    """Return Student's t log likelihood of the squared residuals at each of `_DOFS`, maximised over the scale."""
    scales = np.full(_DOFS.shape, max(np.median(squares) / 0.55, 1e-6 * squares.mean()))
    for _ in range(8):
        weights = 1 / (_DOFS + squares / scales)
        scales = (weights * squares).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    constants = gammaln((_DOFS + 1) / 2) - gammaln(_DOFS / 2) - np.log(np.pi * _DOFS * scales) / 2
    return (constants - (_DOFS + 1) / 2 * np.log1p(squares / (_DOFS * scales))).sum(axis=1)
