"""Normal priors on the static coefficients and on the log of V, as further observations.

V can be profiled out only if every variance is a multiple of it. So V is first estimated at each point, and the priors
are put in multiples of that estimate. The likelihood then has the right value there, and the coefficients the right
posterior.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.cross_products import CrossProducts

RIDGE = 1e-7  # Keeps the first solve, without the priors, non-singular where there are more columns than answers.


class PseudoData(NamedTuple):
    """Normal priors on linear combinations of the static coefficients, and optionally on log √V, at each point."""

    rows: FloatArray  # (points, rows, count + 1): each combination's weights, and then its prior mean
    variances: FloatArray  # (points, rows): the prior variances
    relative: FloatArray  # (points, rows): further variances, in multiples of V
    noise: tuple[FloatArray, float] | None  # The prior on log √V: its mean at each point, and its sd.

    @property
    def size(self) -> int:
        """The number of observations that the priors count as."""
        return self.rows.shape[1] + math.ceil(self._weight)

    @property
    def _weight(self) -> float:
        """The degrees of freedom of a sample that would be as informative about V as the prior is."""
        return 0.5 / self.noise[1] ** 2 if self.noise else 0.0

    def after(self, count: int) -> "PseudoData":
        """Return the same priors for a regression that has `count` further coefficients in front."""
        return self._replace(rows=np.pad(self.rows, ((0, 0), (0, 0), (count, 0)))) if count else self

    def added_to(self, solved: CrossProducts) -> CrossProducts:
        own = np.s_[:, : solved.count + 1, : solved.count + 1]
        ridged = replace(solved, products=solved.products[own] + RIDGE * np.eye(solved.count + 1))
        variance, squares, cost = self._noise_variance(ridged.root[:, -1, -1] ** 2, max(solved.dof, 0))
        products, spreads = solved.products.copy(), self._spreads(variance)
        products[own] += self.products(variance)
        products[:, solved.count, solved.count] += squares
        determinant = solved.half_log_determinant + np.log(spreads).sum(axis=1) + cost
        return CrossProducts(products, determinant, solved.count, solved.observations + self.size)

    def products(self, noise_variance: FloatArray) -> FloatArray:
        """Return the (points, count + 1, count + 1) cross-products of the prior's rows, at each point's V."""
        weighted = self.rows / self._spreads(noise_variance)[:, :, None]
        return weighted.mT @ weighted

    def _spreads(self, noise_variance: FloatArray) -> FloatArray:
        return np.sqrt(self.variances / noise_variance[:, None] + self.relative)

    def _noise_variance(self, squares: FloatArray, dof: int) -> tuple[FloatArray, ...]:
        """Combine the residual sum of `squares` with the prior on V.

        Returns the posterior mode of V, the squares to add so that the profiled V equals that mode, and the part of the
        prior's negative log density that those added squares do not account for.
        """
        if not self.noise:
            return squares / max(dof, 1), np.zeros(1), np.zeros(1)
        weight, centre = self._weight, 2 * self.noise[0]
        # The root of squares · e^(−log) = dof + weight · (log − centre).
        log = np.log(squares / weight / wrightomega(np.log(squares / weight) + dof / weight - centre))
        count, variance = math.ceil(weight), np.exp(log)
        added = count - weight * (log - centre)
        return variance, added * variance, weight / 4 * (log - centre) ** 2 - (count * log + added) / 2
