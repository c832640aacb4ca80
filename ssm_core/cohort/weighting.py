"""Weighted least squares of estimates with known variances, whose true values lie τ around a regression."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ssm_core.arrays import FloatArray

TAUS = np.geomspace(1e-7, 1e3, 600)  # In standard units.


class Weighted(NamedTuple):
    """A weighted least squares fit with weights 1 / (variance + τ²). For several τ, each field has a first axis."""

    weights: FloatArray
    coefficients: FloatArray
    covariance: FloatArray
    residuals: FloatArray

    @classmethod
    def at(cls, tau: FloatArray | float, y: FloatArray, variances: FloatArray, columns: FloatArray) -> "Weighted":
        weights = 1 / (variances + np.square(tau)[..., None])
        covariance = np.linalg.inv((columns.T * weights[..., None, :]) @ columns)
        coefficients = (covariance @ (weights * y @ columns)[..., None])[..., 0]
        return cls(weights, coefficients, covariance, y - coefficients @ columns.T)

    @property
    def squares(self) -> FloatArray:
        return (self.weights * self.residuals**2).sum(axis=-1)

    @property
    def log_likelihood(self) -> FloatArray:
        """The restricted (REML) log likelihood of τ, up to a constant."""
        return (np.log(self.weights).sum(axis=-1) + np.linalg.slogdet(self.covariance)[1] - self.squares) / 2


def standard_units(estimates: FloatArray, errors: FloatArray) -> tuple[float, float, FloatArray, FloatArray]:
    """Standardise the estimates. Returns the centre, the unit, and the standardised estimates and variances."""
    centre, unit = float(np.median(estimates)), float(np.hypot(estimates.std(), np.median(errors)))
    return centre, unit, (estimates - centre) / unit, (errors / unit) ** 2


def reml(y: FloatArray, variances: FloatArray, columns: FloatArray) -> float:
    """Return the REML estimate of τ.

    The likelihood can have two modes, so a grid finds the higher one before a root search on the score refines it.
    """

    def slope(tau: float) -> float:
        weights, _, covariance, residuals = Weighted.at(tau, y, variances, columns)
        return float(weights**2 @ (residuals**2 + (columns @ covariance * columns).sum(axis=1)) - weights.sum())

    best = int(np.clip(Weighted.at(TAUS, y, variances, columns).log_likelihood.argmax(), 1, TAUS.size - 2))
    low, high = TAUS[best - 1], TAUS[best + 1]
    return float(brentq(slope, low, high, xtol=1e-14)) if slope(low) > 0 > slope(high) else 0.0
