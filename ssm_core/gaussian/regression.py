"""Static coefficients on top of a banded system: smoothed moments and joint draws."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.band import Factor
from ssm_core.gaussian.cross_products import CrossProducts
from ssm_core.gaussian.pseudo_data import PseudoData
from ssm_core.gaussian.system import BandedSystem


class Regression:
    """Takes the (count, days) `columns` out of `system` by a Schur complement.

    Variances returned by the methods are for V = 1. Raises `LinAlgError` for collinear columns
    and for an outcome that they fit exactly.
    """

    def __init__(self, system: BandedSystem, columns: FloatArray, prior: PseudoData | None = None) -> None:
        self.system = system
        self.count = len(columns)
        self._stacked = stacked = system.stacked(columns)
        self.projections = system.project(stacked)
        products = system.cross_products_from(stacked, self.projections)
        self.cross_products = (prior.added_to(products) if prior else products).checked()
        self.pseudo_observations = prior.size if prior else 0
        self.root = self.cross_products.root[0]
        self.residual_squares = float(self.root[-1, -1] ** 2)
        self.dof = self.cross_products.dof
        self.noise_variance = self.residual_squares / self.dof

    def log_likelihood(self, *, noise_variance: float | None = None) -> float:
        return float(self.cross_products.log_likelihood(noise_variance=noise_variance)[0])

    @cached_property
    def inverse_root(self) -> FloatArray:
        return dtrtri(self.root, lower=1)[0]

    @cached_property
    def coefficients(self) -> FloatArray:
        return self.root[-1, :-1] @ self.inverse_root[:-1, :-1]

    @cached_property
    def absorbed(self) -> FloatArray:
        """(count + 1, days, slots): what the slots take up of each column, and of the response."""
        return self.system.unproject(self.projections)

    def residuals(self) -> FloatArray:
        """(days,) the posterior mean of each day's noise, over its own scale."""
        weights = np.append(-self.coefficients, 1.0)
        return weights @ self._stacked - self.system.effect(np.tensordot(weights, self.absorbed, 1)[None])[0]

    def daily_moments(self, slot: int, scale: float, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and variance, on each day, of weights · b + scale · that day's slot."""
        absorbed = scale * self.absorbed[:, :, slot]
        daily_weights = np.atleast_2d(weights).T - absorbed[:-1]
        own_variance = self.system.covariance[0].reshape(self.system.days, -1)[:, slot]
        return (
            absorbed[-1] + self.coefficients @ daily_weights,
            scale**2 * own_variance + self._static_variance(daily_weights),
        )

    def combined_moments(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and variance, on each day, of that day's slots times (days, slots) `weights`."""
        absorbed, own_variance = (self.absorbed * weights).sum(axis=2), np.zeros(self.system.days)
        for distance, covariances in enumerate(self.system.covariance[: self.system.slots]):
            products = (weights * covariances.reshape(weights.shape))[:, : self.system.slots - distance]
            own_variance += (2 if distance else 1) * (products * weights[:, distance:]).sum(axis=1)
        return absorbed[-1] - self.coefficients @ absorbed[:-1], own_variance + self._static_variance(absorbed[:-1])

    def neighbour_correlation(self, slot: int) -> FloatArray:
        """(days,) of each day's slot with the day before's."""
        shared = self.absorbed[:-1, :, slot].T @ self.inverse_root[:-1, :-1].T
        own = self.system.covariance[[0, self.system.slots]].reshape(2, self.system.days, -1)[:, :, slot]
        spread = np.sqrt(own[0] + (shared**2).sum(axis=1))
        return np.append(0.0, (own[1, :-1] + (shared[1:] * shared[:-1]).sum(axis=1)) / (spread[1:] * spread[:-1]))

    def draw(
        self, rng: np.random.Generator, noise_variance: FloatArray, *, days: int | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """For each V given, a joint draw of the static coefficients and of the (days, slots) unknowns.

        The substitution runs backward, so the last `days` can be drawn at a cost that ignores the earlier ones.
        """
        system, count, spread = self.system, noise_variance.size, np.sqrt(noise_variance)[:, None]
        last = np.s_[-min(days or system.days, system.days) * system.slots :]
        projections = self.projections[:, last]
        # Taken first, so that a reused seed gives the same noise whatever the number of columns.
        noise = spread * rng.standard_normal((count, projections.shape[1]))
        static = self.coefficients + spread * rng.standard_normal((count, self.count)) @ self.inverse_root[:-1, :-1]
        whitened = projections[-1] - static @ projections[:-1] + noise
        factor = Factor(system.factor.lower[:, last]) if days else system.factor
        return static, factor.backward(whitened).reshape(count, -1, system.slots)

    def _static_variance(self, weights: FloatArray) -> FloatArray:
        whitened = self.inverse_root[:-1, :-1] @ weights
        return np.einsum("ct,ct->t", whitened, whitened)


class Stack(NamedTuple):
    """The regressions of a stack of models, as far as a draw from each needs them."""

    cross_products: CrossProducts
    factor: FloatArray  # (models, days · slots, bandwidth + 1)
    projections: FloatArray  # (count + 1, models, days · slots)
    slots: int

    @classmethod
    def of(cls, system: BandedSystem, columns: FloatArray, prior: PseudoData | None) -> "Stack":
        projections = system.project(stacked := system.stacked(columns))
        products, models = system.cross_products_from(stacked, projections), system.shape[0]
        return cls(
            prior.added_to(products) if prior else products,
            system.factor.lower.T.reshape(models, -1, len(system.factor.lower)),
            projections.reshape(len(stacked), models, -1),
            system.slots,
        )

    def draw(
        self, rng: np.random.Generator, noise_variance: FloatArray, chosen: IntArray | slice = slice(None)
    ) -> tuple[FloatArray, FloatArray]:
        """As `Regression.draw`, once from each of the `chosen` models."""
        root, factor, projections = self.cross_products.root[chosen], self.factor[chosen], self.projections[:, chosen]
        spread = np.sqrt(noise_variance)[:, None]
        scores = root[:, -1, :-1] + spread * rng.standard_normal((len(root), len(projections) - 1))
        static = np.linalg.solve(root[:, :-1, :-1].mT, scores[:, :, None])[:, :, 0]
        whitened = projections[-1] - np.einsum("mc,cms->ms", static, projections[:-1])
        whitened += spread * rng.standard_normal(whitened.shape)
        slots = Factor(factor.reshape(-1, factor.shape[2]).T).backward(whitened.reshape(1, -1))
        return static, slots.reshape(len(root), -1, self.slots)
