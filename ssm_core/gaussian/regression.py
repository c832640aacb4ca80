"""Static coefficients on top of a banded system: smoothed moments and joint draws."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dtrtri

from ssm_core.arrays import FloatArray, IntArray, lagged
from ssm_core.gaussian.band import Factor
from ssm_core.gaussian.equations import Entry
from ssm_core.gaussian.pseudo_data import PseudoData
from ssm_core.gaussian.system import BandedSystem


class Regression:
    """The regression on the (count, days) `columns` within a banded `system`, solved by a Schur complement.

    The coefficients are those of any other equations, followed by those of the columns. The methods return variances
    for V = 1. For a stack of models, every result has the stack's axis first. Collinear columns, or an outcome that
    they fit exactly, raise `LinAlgError` if `checked`, and otherwise give NaN.
    """

    def __init__(
        self, system: BandedSystem, columns: FloatArray, prior: PseudoData | None = None, *, checked: bool = True
    ) -> None:
        self.system = system
        self.count = system.leading + len(columns)
        # The numbers of static and of daily unknowns in one model.
        self.unknowns = self.count, system.days * system.slots
        self._stacked = stacked = system.stacked(columns)
        self.projections = system.project(stacked, whole=True)
        products = system.cross_products_from(columns, stacked, self.projections)
        self.cross_products = prior.after(system.leading).added_to(products) if prior else products
        if checked:
            self.cross_products.checked()
        self.pseudo_observations = prior.size if prior else 0
        self.root = self.cross_products.root.reshape(*system.shape[:-1], self.count + 1, -1)
        self.residual_squares: Any = self.root[..., -1, -1] ** 2  # A number for each model.
        self.dof = self.cross_products.dof
        self.noise_variance: Any = self.residual_squares / self.dof

    def log_likelihood(self, *, noise_variance: float | None = None) -> float:
        """Return the log likelihood of a single model, with V profiled out unless `noise_variance` is given."""
        return float(self.cross_products.log_likelihood(noise_variance=noise_variance)[0])

    @cached_property
    def inverse_root(self) -> FloatArray:
        """The inverse Cholesky factor R of the columns' cross-products. The coefficients' covariance is V RᵀR."""
        inverses = [dtrtri(root[:-1, :-1], lower=1)[0] for root in self.cross_products.root]
        return np.array(inverses).reshape(*self.root.shape[:-2], self.count, self.count)

    @cached_property
    def coefficients(self) -> FloatArray:
        return (self.root[..., -1:, :-1] @ self.inverse_root)[..., 0, :]

    @cached_property
    def absorbed(self) -> FloatArray:
        """The (count + 1, days, slots) posterior means of the slots if each column, or the response, were the data."""
        return self.system.unproject(self.projections).swapaxes(0, -3)

    @cached_property
    def slot_means(self) -> FloatArray:
        """The (days, slots) posterior means of the daily unknowns, for a single model."""
        return self.system.unproject((np.append(-self.coefficients, 1.0) @ self.projections)[None])[0]

    def residuals(self) -> FloatArray:
        """Return the (days,) posterior mean of the noise, divided by that day's noise scale, for a single model."""
        weights = np.append(-self.coefficients[self.system.leading :], 1.0)
        return weights @ self._stacked - self.system.effect(self.slot_means[None])[0]

    def daily_moments(self, slot: int, scale: FloatArray | float, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean and variance, on each day, of weights · the columns' coefficients + scale · that day's slot."""
        scale, system = np.asarray(scale)[..., None], self.system
        variance = scale**2 * system.covariance_by_slot[0, slot]  # First, since finding it takes the most memory.
        absorbed = scale[..., None] * self.absorbed[..., slot]
        absorbed[..., system.leading : -1, :] -= np.atleast_2d(weights).T
        return self._moments(absorbed, variance)

    def combined_moments(self, entries: list[Entry]) -> tuple[FloatArray, FloatArray]:
        """Mean and variance, on each day, of a sum of slots."""
        absorbed, variance = np.zeros(self.absorbed.shape[:-1]), np.zeros(self.system.shape)
        for entry in entries:
            absorbed += lagged(self.absorbed[..., entry.slot], entry.lag, fill=0.0) * entry.weights
            variance += self.system.covariances(entry, entries).sum(axis=0)
        return self._moments(absorbed, variance)

    def draw(
        self, rng: np.random.Generator, noise_variance: FloatArray, *, days: int | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """For each V given, a joint draw of a single model's static coefficients and of its (days, slots) unknowns.

        The substitution runs backward, so the last `days` can be drawn at a cost that ignores the earlier ones.
        """
        system, count, spread = self.system, noise_variance.size, np.sqrt(noise_variance)[:, None]
        last = np.s_[-min(days or system.days, system.days) * system.slots :]
        projections = self.projections[:, last]
        # Taken first, so that a reused seed gives the same noise whatever the number of columns.
        noise = spread * rng.standard_normal((count, projections.shape[1]))
        static = self.coefficients + spread * rng.standard_normal((count, self.count)) @ self.inverse_root
        whitened = projections[-1] - static @ projections[:-1] + noise
        factor = Factor(system.factor.lower[:, last]) if days else system.factor
        return static, factor.backward(whitened).reshape(count, -1, system.slots)

    def draw_each(self, chosen: IntArray, static: FloatArray, daily: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Draw the coefficients and the slots, as `draw` does, once from each `chosen` model of a stack.

        `static` and `daily` hold normal noise of variance V, with a row for each draw and a column for each unknown.
        """
        root, lower, models = self.root[chosen], self.system.factor.lower, len(self.root)
        static = np.linalg.solve(root[:, :-1, :-1].mT, (root[:, -1, :-1] + static)[:, :, None])[:, :, 0]
        projections, weights = (
            self.projections.reshape(self.count + 1, models, -1),
            np.ones((len(root), self.count + 1)),
        )
        weights[:, :-1] = -static
        whitened = daily + [own @ projections[:, model] for own, model in zip(weights, chosen, strict=True)]
        factor = Factor(lower.T.reshape(models, -1)[chosen].reshape(-1, len(lower)).T)
        return static, factor.backward(whitened.reshape(1, -1)).reshape(len(root), -1, self.system.slots)

    def _moments(self, absorbed: FloatArray, own_variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the daily mean and variance of absorbed[−1] − b · absorbed[:−1] + e.

        b is the static coefficients, and e is independent of b, with mean zero and variance `own_variance`.
        """
        whitened = self.inverse_root @ absorbed[..., :-1, :]
        mean = absorbed[..., -1, :] - (self.root[..., -1:, :-1] @ whitened)[..., 0, :]
        return mean, own_variance + np.einsum("...ct,...ct->...t", whitened, whitened)
