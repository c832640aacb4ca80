"""Each participant's true value is N(mean, τ²), and their estimate lies around it with a known standard error."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, ndtri, softmax, stdtrit

from ssm_core.arrays import FloatArray

FEWEST = 3  # With fewer, there is no prediction interval, and τ has no proper posterior.
_GRID = np.geomspace(1e-7, 1e3, 600)  # Of τ, in standard units.


@dataclass(frozen=True)
class RandomEffects:
    mean: float
    se: float  # Hartung and Knapp's.
    interval: tuple[float, float]
    prediction: tuple[float, float]  # For a new participant's true value (Higgins, Thompson and Spiegelhalter 2009).
    tau: float  # By REML.
    tau_interval: tuple[float, float]  # By the Q-profile (Viechtbauer 2007).
    i_squared: float
    q: float
    q_p_value: float
    weights: FloatArray  # (participants,), summing to 1
    shrunken: FloatArray  # (3, participants): best linear unbiased predictions, and their lower and upper limits


def random_effects(estimates: FloatArray, errors: FloatArray, level: float, *, widening: float = 1.0) -> RandomEffects:
    """Of at least `FEWEST` estimates and their standard errors. `widening` allows for an error that they share."""
    centre, unit = np.median(estimates), np.hypot(estimates.std(), np.median(errors))
    y, variances, count = (estimates - centre) / unit, (errors / unit) ** 2, estimates.size
    tau = _reml(y, variances)
    weights, mean, squares = _weighted(y, variances, tau)
    se, upper = widening * np.sqrt(squares / (count - 1) / weights.sum()), (1 + level) / 2
    sides = np.array([-1.0, 1.0])
    # Estimates that agree by chance would otherwise give an interval narrower than if all true values were equal.
    margin = max(stdtrit(count - 1, upper) * se, widening * ndtri(upper) / np.sqrt((1 / variances).sum()))
    interval = centre + unit * (mean + sides * margin)
    prediction = centre + unit * (mean + sides * max(stdtrit(count - 2, upper) * np.hypot(tau, se), margin))
    fixed, _, q = _weighted(y, variances, 0.0)
    typical_variance = (count - 1) * fixed.sum() / (fixed.sum() ** 2 - (fixed**2).sum())
    lowest, highest = (unit * _tau_at(y, variances, chdtri(count - 1, tail)) for tail in (1 - upper, upper))
    shrunken = mean + tau**2 * weights * (y - mean)
    reach = ndtri(upper) * np.sqrt(_squared_errors(y, variances, shrunken))
    return RandomEffects(
        mean=float(centre + unit * mean),
        se=float(unit * se),
        interval=(float(interval[0]), float(interval[1])),
        prediction=(float(prediction[0]), float(prediction[1])),
        tau=float(unit * tau),
        tau_interval=(float(lowest), float(highest)),
        i_squared=float(tau**2 / (tau**2 + typical_variance)),
        q=float(q),
        q_p_value=float(chdtrc(count - 1, q)),
        weights=weights / weights.sum(),
        shrunken=centre + unit * np.array([shrunken, shrunken - reach, shrunken + reach]),
    )


def _weighted(y: FloatArray, variances: FloatArray, tau: FloatArray | float) -> tuple[FloatArray, ...]:
    """For each τ: the weights along the last axis, the mean, and the weighted squares around it."""
    weights = 1 / (variances + np.square(tau)[..., None])
    mean = weights @ y / weights.sum(axis=-1)
    return weights, mean, (weights * (y - mean[..., None]) ** 2).sum(axis=-1)


def _log_likelihood(y: FloatArray, variances: FloatArray, tau: FloatArray) -> FloatArray:
    weights, _, squares = _weighted(y, variances, tau)
    return (np.log(weights).sum(axis=-1) - np.log(weights.sum(axis=-1)) - squares) / 2


def _reml(y: FloatArray, variances: FloatArray) -> float:
    """The likelihood can have two modes, so a grid finds the higher before its slope is brought to zero."""

    def slope(tau: float) -> float:
        weights, mean, _ = _weighted(y, variances, tau)
        return float(weights**2 @ ((y - mean) ** 2 + 1 / weights.sum()) - weights.sum())

    best = int(np.clip(_log_likelihood(y, variances, _GRID).argmax(), 1, _GRID.size - 2))
    low, high = _GRID[best - 1], _GRID[best + 1]
    return float(brentq(slope, low, high, xtol=1e-14)) if slope(low) > 0 > slope(high) else 0.0


def _tau_at(y: FloatArray, variances: FloatArray, squares: float) -> float:
    """Where the weighted squares, which fall as τ grows, reach `squares`."""
    if _weighted(y, variances, 0.0)[2] <= squares:
        return 0.0
    return float(brentq(lambda tau: _weighted(y, variances, tau)[2] - squares, 0.0, np.sqrt(y @ y / squares) + 1))


def _squared_errors(y: FloatArray, variances: FloatArray, shrunken: FloatArray) -> FloatArray:
    """Averaged over τ under a flat prior. At an estimate of zero alone, everyone would seem known to be alike."""
    weights, means, _ = _weighted(y, variances, _GRID)
    own_share = _GRID[:, None] ** 2 * weights
    centres = means[:, None] + own_share * (y - means[:, None])
    spreads = own_share * variances + (1 - own_share) ** 2 / weights.sum(axis=1, keepdims=True)
    return softmax(_log_likelihood(y, variances, _GRID) + np.log(_GRID)) @ (spreads + (centres - shrunken) ** 2)
