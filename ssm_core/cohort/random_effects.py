"""Each participant's true value is N(mean, τ²), and their estimate lies around it with a known standard error."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtrc, chdtri, ndtri, softmax, stdtrit

from ssm_core.arrays import FloatArray
from ssm_core.cohort.weighting import TAUS, Weighted, reml, standard_units

FEWEST = 3  # The fewest participants. With fewer, there is no prediction interval, and τ has no proper posterior.


@dataclass(frozen=True)
class RandomEffects:
    mean: float
    se: float  # The standard error of the mean, by Hartung and Knapp's method.
    interval: tuple[float, float]
    prediction: tuple[float, float]  # For a new participant's true value (Higgins, Thompson and Spiegelhalter 2009).
    tau: float  # By REML.
    tau_interval: tuple[float, float]  # By the Q-profile (Viechtbauer 2007).
    i_squared: float
    q: float
    q_p_value: float
    weights: FloatArray  # (participants,), summing to 1
    shrunken: FloatArray  # (3, participants): best linear unbiased predictions, and their lower and upper limits


def random_effects(
    estimates: FloatArray, errors: FloatArray, level: float, *, widening: float = 1.0, least_tau: float = 0.0
) -> RandomEffects:
    """Pool at least `FEWEST` estimates, whose standard errors are `errors`, by a random-effects meta-analysis.

    `widening` multiplies the mean's standard error, to allow for an error that all estimates share. `least_tau` is a
    floor on τ.
    """
    (centre, unit, y, variances), count = standard_units(estimates, errors), estimates.size
    tau = max(reml(y, variances, np.ones((count, 1))), least_tau / unit)
    found = _around_mean(y, variances, tau)
    weights, mean, squares = found.weights, found.coefficients[0], found.squares
    se, upper = widening * np.sqrt(squares / (count - 1) / weights.sum()), (1 + level) / 2
    sides = np.array([-1.0, 1.0])
    # Estimates that agree by chance would otherwise give an interval narrower than if all true values were equal.
    margin = max(stdtrit(count - 1, upper) * se, widening * ndtri(upper) / np.sqrt((1 / variances).sum()))
    interval = centre + unit * (mean + sides * margin)
    prediction = centre + unit * (mean + sides * max(stdtrit(count - 2, upper) * np.hypot(tau, se), margin))
    fixed, q = 1 / variances, _around_mean(y, variances, 0.0).squares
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
        tau_interval=(float(lowest), float(max(highest, least_tau))),
        i_squared=float(tau**2 / (tau**2 + typical_variance)),
        q=float(q),
        q_p_value=float(chdtrc(count - 1, q)),
        weights=weights / weights.sum(),
        shrunken=centre + unit * np.array([shrunken, shrunken - reach, shrunken + reach]),
    )


def _around_mean(y: FloatArray, variances: FloatArray, tau: FloatArray | float) -> Weighted:
    return Weighted.at(tau, y, variances, np.ones((y.size, 1)))


def _tau_at(y: FloatArray, variances: FloatArray, squares: float) -> float:
    """Return the τ at which the Q statistic, which falls as τ grows, equals `squares`. It is 0 if Q starts lower."""
    if _around_mean(y, variances, 0.0).squares <= squares:
        return 0.0
    highest = np.sqrt(y @ y / squares) + 1
    return float(brentq(lambda tau: _around_mean(y, variances, tau).squares - squares, 0.0, highest))


def _squared_errors(y: FloatArray, variances: FloatArray, shrunken: FloatArray) -> FloatArray:
    """Return the posterior mean squared error of each `shrunken` estimate, averaged over τ under a flat prior.

    Plugging in an estimate of τ = 0 would claim that all participants are known to be alike.
    """
    found = _around_mean(y, variances, TAUS)
    own_share = TAUS[:, None] ** 2 * found.weights
    centres = found.coefficients + own_share * found.residuals
    spreads = own_share * variances + (1 - own_share) ** 2 * found.covariance[:, 0]
    return softmax(found.log_likelihood + np.log(TAUS)) @ (spreads + (centres - shrunken) ** 2)
