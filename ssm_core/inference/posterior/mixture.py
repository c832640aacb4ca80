"""Summaries of weighted mixtures of Student t distributions, one for each node of the posterior."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy
from scipy.special import ndtr, ndtri, stdtrit

from ssm_core.arrays import FloatArray, pick
from ssm_core.summary import NORMAL_SCORES, Band

_GRID_SCORES = np.linspace(-5.5, 5.5, 45)
_TABLE_SCORES = np.linspace(-8.0, 8.0, 321)
# The table of `_t_below` has `_CELLS` cells on each side of zero, half of them within `_KNEE` of it.
_CELLS, _KNEE = 1024, 4.0
JOINT_DRAWS = 2048
_KERNEL = 0.3  # The bandwidth of the smoothing kernel, as a fraction of the standard deviation.


@dataclass(frozen=True)
class Nodes:
    """A weighted sample of parameter vectors, with the conditional posterior of the coefficients at each."""

    parameters: FloatArray  # (nodes, parameters)
    weights: FloatArray  # (nodes,), summing to 1
    summaries: FloatArray  # (nodes, 2, periods): the mean and the variance of each period's value
    noise_variance: FloatArray  # (nodes,) estimates or draws of V, in standard units

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())

    @property
    def between(self) -> FloatArray:
        """(periods, periods): the covariance of the nodes' means."""
        deviations = self.summaries[:, 0] - self.weights @ self.summaries[:, 0]
        return (deviations.T * self.weights) @ deviations


@cache
def even_points(count: int, dimensions: int) -> FloatArray:
    """(count, dimensions) points that fill the unit cube evenly, the same on every call."""
    return scipy.stats.qmc.Sobol(max(dimensions, 1), rng=0).random_base2((count - 1).bit_length())[:count, :dimensions]


@cache
def even_normals(count: int, dimensions: int) -> FloatArray:
    return ndtri(np.clip(even_points(count, dimensions), 1e-9, 1 - 1e-9))


def correlation_root(covariance: FloatArray) -> FloatArray:
    """Return a matrix R such that R Rᵀ is the correlation matrix of `covariance`, which may be singular."""
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
    return vectors * np.sqrt(np.maximum(values, 0.0))


def joint_draws(nodes: Nodes, within: FloatArray, *, dof: float) -> FloatArray:
    """(draws, periods) from the mixture, on a fixed Sobol rule. Every node has the correlations of `within`.

    As in `mixture`, a kernel smooths the nodes' means and keeps their covariance (Liu and West 2001).
    """
    periods, between = len(within), nodes.between
    normal = even_normals(JOINT_DRAWS, 2 * periods + 2)
    order = np.argsort(nodes.summaries[:, 0, 0])  # So that even points spread over the nodes.
    means, variances = nodes.summaries[order[pick(nodes.weights[order], ndtr(normal[:, 0]))]].swapaxes(0, 1)
    centre = nodes.weights @ nodes.summaries[:, 0]
    kernel = normal[:, periods + 2 :] @ correlation_root(between).T * np.sqrt(between.diagonal())
    means = centre + np.sqrt(1 - _KERNEL**2) * (means - centre) + _KERNEL * kernel
    chi_squared = (1 - 2 / (9 * dof) + normal[:, 1:2] * np.sqrt(2 / (9 * dof))) ** 3  # Over dof (Wilson and Hilferty).
    errors = normal[:, 2 : periods + 2] @ correlation_root(within).T
    return means + errors * np.sqrt(np.maximum(variances, 0.0) / np.maximum(chi_squared, 1e-3))


def t_quantiles(dof: float, scores: FloatArray = NORMAL_SCORES) -> FloatArray:
    """Quantiles of Student's t at normal scores."""
    return -np.sign(scores) * stdtrit(dof, ndtr(-np.abs(scores)))


@lru_cache(maxsize=16)
def _tables(dof: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the t quantiles at which `mixture` is evaluated, and the look-up table of `_t_below`.

    The table is two arrays: the distribution function at the start of each cell, and its rise across the cell.
    """
    squeezed = np.linspace(-1, 1, 2 * _CELLS + 1).clip(-1 + 1e-12, 1 - 1e-12)
    below = ndtr(np.interp(_KNEE * squeezed / (1 - np.abs(squeezed)), t_quantiles(dof, _TABLE_SCORES), _TABLE_SCORES))
    return t_quantiles(dof, _GRID_SCORES), below, np.append(np.diff(below), 0.0)


def _t_below(dof: float, values: FloatArray) -> FloatArray:
    """Student's distribution function, from a table that needs no search. That is many times faster than `stdtr`."""
    places = values / (np.abs(values) + _KNEE) * _CELLS + _CELLS
    (_, below, rises), cells = _tables(dof), places.astype(np.intp)
    return below.take(cells) + (places - cells) * rises.take(cells)


def mixture(
    weights: FloatArray, means: FloatArray, variances: FloatArray, *, dof: float
) -> tuple[float, float, FloatArray]:
    """Mean, standard error and quantiles at NORMAL_SCORES. `variances` are the squared t scales."""
    mean = float(weights @ means)
    between = float(weights @ (means - mean) ** 2)
    se = float(np.sqrt(between + weights @ variances))
    # Nodes with little or no spread of their own, as for a lag coefficient, would give a ragged
    # distribution. Each is widened, and all are drawn toward the mean, so that the variance stays.
    moved = min(max(_KERNEL**2 * se**2 - float(weights @ variances), 0.0), between)
    if moved > 0:
        means, variances = mean + (means - mean) * np.sqrt(1 - moved / between), variances + moved

    grid = mean + se * _tables(dof)[0]
    standard = (grid[:, None] - means) * variances**-0.5
    cumulative = _t_below(dof, standard) @ weights
    scores = ndtri(np.clip(cumulative, 1e-15, 1 - 1e-15))
    return mean, se, np.interp(NORMAL_SCORES, scores, grid)


class BandAverage:
    """Accumulates the mean and variance of a mixture from its weighted components, without storing them.

    Each component is a (2, …) array of means and variances.
    """

    def __init__(self) -> None:
        self._count = 0.0
        self._mean = self._squares = np.zeros(())

    def add(self, moments: FloatArray | tuple[FloatArray, FloatArray], weight: float = 1.0) -> None:
        self._count += weight
        step = moments[0] - self._mean
        self._mean = self._mean + step * (weight / self._count)
        self._squares = self._squares + weight * (step * (moments[0] - self._mean) + moments[1])

    def add_each(self, moments: FloatArray, weights: FloatArray) -> None:
        """Add several components at once. `moments` is (2, …, components, days), and `weights` is (components,)."""
        shares = weights / weights.sum()
        mean = shares @ moments[0]
        self.add((mean, shares @ ((moments[0] - mean[..., None, :]) ** 2 + moments[1])), float(weights.sum()))

    def widen(self, factor: float) -> FloatArray:
        """Multiply the standard deviations by `factor`, and return the means."""
        self._squares = self._squares * factor**2
        return self._mean

    def bands(self, dof: float) -> list[Band]:
        return [
            Band(mean, scale, dof) for mean, scale in zip(self._mean, np.sqrt(self._squares / self._count), strict=True)
        ]
