"""A fast likelihood at many parameter values at once, for models in which no lag exceeds one day.

With one path, for brevity, and variances in multiples of V, the model is

    y_t = ρ y_(t−1) + x_tᵀ b + c l_t z_t + v_t,    v_t ~ N(0, n_t²)
    z_t = φ_t z_(t−1) + w_t,                                       w_t ~ N(0, q_t)

Stretch i is an observed day e with the gap before it, and p is the observed day before that. Multiplying
the equation of each of its days t by ρ^(e−t), and adding them, cancels the missing outcomes:

    y_e − ρ^(e−p) y_p  =  Σ_t ρ^(e−t) x_tᵀ b  +  c Σ_t ρ^(e−t) l_t z_t  +  Σ_t ρ^(e−t) v_t

Given z_p and z_e, the path between them is a Gaussian bridge, independent of every other stretch. So the middle sum
is a_i z_p + d_i z_e plus an independent remainder, which joins the noise. Writing u_i for z_e, that leaves

    r_i = g_iᵀ b + a_i u_(i−1) + d_i u_i + N(0, s_i),    u_i = Φ_i u_(i−1) + N(0, Ω_i)

with one equation for each observed day. A `_Link` holds a (`before`), d (`last`), the path's part of s
(`variance`), Φ (`persistence`) and Ω (`step_variance`). Divide each equation by √s_i, and let Z be the bidiagonal
matrix of a and d, and P the tridiagonal prior precision of u. With Q = ZᵀZ + P, Woodbury's identity gives, for any two
of the columns g and the response r,

    gᵀ Σ⁻¹ r = gᵀ r − (Zᵀ g)ᵀ Q⁻¹ (Zᵀ r),    log det Σ = Σ_i log s_i + log det Q + Σ_i log Ω_i

which is all that `CrossProducts` needs. With k paths, Q is block tridiagonal in blocks of k.
Measurement error is one more path, of white noise. Its u_i enters stretch i, and stretch i + 1 with weight −ρ^(e−p).
"""

from functools import cached_property
from itertools import product
from math import isfinite
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.sparse import csr_array

from ssm_core.arrays import FloatArray, log_product
from ssm_core.gaussian.band import Factor
from ssm_core.gaussian.cross_products import CrossProducts, by_point
from ssm_core.gaussian.model import ModelBatch, PathBatch

_MOST_DENSE = 60_000  # Below this many entries a dense matrix is used: its zeros cost less than sparse indices would.


class _Link(NamedTuple):
    """One path's part in each stretch's equation, given the path's values at the two ends of the stretch.

    Arrays are (points or 1, stretches). The symbols are those of the module docstring.
    """

    before: FloatArray  # a: the weight of the path's value at the end of the previous stretch.
    last: FloatArray  # d: the weight of the path's value on the last day of this stretch.
    variance: FloatArray  # The variance of the remainder, given both values.
    with_sum: FloatArray  # The covariance of the remainder with a random walk's sum over the stretch.
    persistence: FloatArray  # Φ: the autoregressive coefficient from the earlier value to the later.
    step_variance: FloatArray


class CollapsedSystem:
    """Solves batches that share the data of `example`.

    Days after the last observed one form a stretch that has no equation.
    """

    def __init__(self, example: ModelBatch, columns: FloatArray) -> None:
        y, first = example.y, example.first
        observed = first + np.flatnonzero(~np.isnan(y[first:]))
        ends = observed if observed[-1] == y.size - 1 else np.append(observed, y.size - 1)
        self._ends = ends
        self._observations, self._days, self._first = observed.size, y.size, first
        self._starts = np.concatenate([[0], ends[:-1] + 1])
        self._lengths = ends + 1 - self._starts
        # The days from each stretch's end back to the outcome that it starts from.
        self._reaches = ends + 1 - np.maximum(self._starts, first)
        self._last_ages = self._reaches - 1
        self._ages = np.repeat(ends, self._lengths) - np.arange(y.size)
        self._modelled = np.arange(y.size) >= first
        self._counted = 1.0 * (np.arange(ends.size) < observed.size)
        self._noise = np.atleast_1d(example.noise_scale) ** 2
        self._opens_unknown = first > 0 and bool(np.isnan(y[first - 1]))
        opening = y[first - 1] if first else 0.0
        if self._opens_unknown:
            opening = example.opening_mean
        self._outcomes = np.concatenate([[opening], y[observed], [0.0] * (ends.size - observed.size)])
        self._count, self._longest, self._carries = len(columns), int(self._lengths.max()), bool(example.lags)
        # Without a lag, only each stretch's last day counts.
        self._columns = self._polynomials_of(columns) if example.lags else columns.take(ends, axis=1)[:, None]
        self.cells: int = len(columns) * ends.size  # The size of one point's arrays.

    def _polynomials_of(self, columns: FloatArray) -> csr_array | FloatArray:
        """Return a (count · stretches, powers) matrix that maps the powers of ρ to each sum Σ_t ρ^(e−t) x_t."""
        count = self._count
        starts = np.append(self._starts + self._days * np.arange(count)[:, None], count * self._days)
        entries = (columns * self._modelled).ravel(), np.tile(self._ages, count), starts
        sparse = csr_array(entries, shape=(starts.size - 1, self._longest + 1))
        return sparse.toarray(order="F") if np.prod(sparse.shape) < _MOST_DENSE else sparse

    def cross_products(self, models: ModelBatch, averaged: list[int]) -> CrossProducts:
        """Solve the batch, with an extra row for the time average of each path in `averaged`.

        Raises `LinAlgError` if the system of any point is singular.
        """
        paths, points, size = models.paths, len(models.rho), self._starts.size
        rho = models.rho[:, 0] if models.lags else np.zeros(points)
        powers, count = _powers(rho, self._longest + 1), self._count
        links = [
            (self._level_link if path.is_level else self._link)(powers, path, averaged=bool(averaged) and path.averaged)
            for path in paths
        ]
        carry = powers.take(self._reaches, axis=1)
        variance = sum((link.variance for link in links), self._noise_variance(powers))
        if self._opens_unknown:
            variance[:, 0] += carry[:, 0] ** 2 * models.opening_variance
        elif models.answer_variance is not None and self._first:
            variance[:, 0] += carry[:, 0] ** 2 * models.answer_variance[:, self._first - 1]
        weights = self._counted / np.sqrt(variance)
        variance[:, self._observations :] = 1.0

        rows = np.empty((count + 1 + len(averaged), points, size))
        rows[:count] = self._sums_of_columns(powers)
        rows[count] = self._outcomes[1:] - carry * self._outcomes[:-1]
        for row, index in enumerate(averaged, start=count + 1):
            rows[row] = links[index].with_sum * (paths[index].scale[:, None] / -self._days)
        rows *= weights
        products = by_point(rows, rows)

        if models.answer_variance is not None:
            links.append(self._answer_link(models.answer_variance, carry))
        if links:
            sides = [(link.before * weights, link.last * weights) for link in links]
            right = [rows * last for _, last in sides]
            for own, (before, _) in zip(right, sides, strict=True):
                if self._carries or before.any():
                    own.reshape(-1)[:-1] += (rows * before).reshape(-1)[1:]  # A first stretch has nothing before it.
            for row, index in enumerate(averaged, start=count + 1):
                share, (on_ends, between) = paths[index].scale / self._days, self._sum_weights(paths[index])
                right[index][row] += share[:, None] * on_ends
                products[:, row, row] -= share**2 * between
            absorbed, pivots = _absorbed(right, sides, links)
            products -= absorbed
            variance *= pivots
        if not isfinite(products.sum()):  # The points are solved end to end, so one NaN would spread to later points.
            raise np.linalg.LinAlgError("A system is singular.")
        if models.added_squares is not None:
            products[:, count, count] += models.added_squares
        power = models.power
        solved = CrossProducts(products, power / 2 * log_product(variance), count, round(power * self._observations))
        return solved.with_known(models.known_variance)

    def _sums_of_columns(self, powers: FloatArray) -> FloatArray:
        """Return Σ_t ρ^(e−t) x_t for each column and stretch, as (count, points or 1, stretches)."""
        if not self._carries:
            return self._columns
        sums = powers @ self._columns.T if isinstance(self._columns, np.ndarray) else (self._columns @ powers.T).T
        return sums.reshape(len(powers), self._count, -1).swapaxes(0, 1)

    def _answer_link(self, variance: FloatArray, carry: FloatArray) -> _Link:
        last, nothing = np.sqrt(variance[:, self._ends]) * self._counted, np.zeros((1, self._ends.size))
        before = np.zeros(carry.shape)
        before[:, 1:] = -carry[:, 1:] * last[:, :-1]
        return _Link(before, last, nothing, nothing, nothing, nothing + 1)

    def _sum_weights(self, path: PathBatch) -> tuple[FloatArray, float]:
        """Write a random walk's sum over all days as a weighted sum of its values at the stretches' ends.

        Returns those weights, and the variance of the remainder.
        """
        lengths = 1.0 * (self._reaches if path.is_level else self._lengths)
        opening = sum(day**2 for day in range(self._first)) if path.is_level else 0
        weights = (lengths + 1) / 2
        weights[:-1] += weights[1:] - 1
        return weights, float((lengths**2 - 1) @ lengths / 12 + opening)

    def _sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self._starts, axis=-1)

    def _noise_variance(self, powers: FloatArray) -> FloatArray:
        if self._noise.size == 1:
            return (self._noise * (powers**2).cumsum(axis=1)).take(self._last_ages, axis=1)
        return self._sums((powers**2).take(self._ages, axis=1) * (self._noise * self._modelled))

    def _link(self, powers: FloatArray, path: PathBatch, *, averaged: bool) -> _Link:
        """Conditions each stretch's weighted sum of the path on the path's values at its two ends."""
        weights, later = powers.take(self._ages, axis=1) * self._modelled, np.arange(self._days) > 0
        persistence, steps = path.process.first_order(path.shapes)
        persistence, steps = persistence * later, np.where(later, steps, 1.0)
        inside = self._ages[:-1] > 0
        # What a unit step of z on each day adds to the stretch's equation, and to z on its last day.
        links = persistence[:, 1:] * inside
        on_equation = _carried_back(weights * path.loading, links)
        on_end = _carried_back(np.tile(self._ages == 0, (len(links), 1)).astype(float), links)
        stepped, scale = steps * on_equation, path.scale[:, None]
        shared, step_variance = self._sums(stepped * on_end), self._sums(steps * on_end**2)
        last, through = shared / step_variance, (on_end * persistence).take(self._starts, axis=1)
        before = (on_equation * persistence).take(self._starts, axis=1) - last * through
        variance = scale**2 * (self._sums(stepped * on_equation) - last * shared)
        with_sum = self._sums((self._ages + 1) * on_equation) - shared * (step_variance + 1) / 2 if averaged else 0
        return _Link(scale * before, scale * last, variance, scale * with_sum, through, step_variance)

    def _level_link(self, powers: FloatArray, path: PathBatch, *, averaged: bool) -> _Link:
        """Compute `_link` for a random-walk intercept by table look-up, since only a stretch's length matters.

        This walk starts from zero on the day before `first`. The intercept's flat prior makes the start irrelevant.
        """
        lengths, step_variance, persistence = self._walk
        if not self._carries:  # Without a lag, only the path's value on the last day enters the equation.
            nothing = np.zeros((len(powers), self._starts.size))
            return _Link(nothing, nothing + path.scale[:, None], nothing, nothing, persistence, step_variance)
        parts = np.empty((3 + averaged, *powers.shape))
        on_equation = powers.cumsum(axis=1) * path.scale[:, None]
        shared = on_equation.cumsum(axis=1)
        parts[1] = last = shared / lengths
        parts[0], parts[2] = on_equation - last, (on_equation**2).cumsum(axis=1) - last * shared
        if averaged:
            parts[3] = (lengths * on_equation).cumsum(axis=1) - shared * (lengths + 1) / 2
        parts = parts.take(self._last_ages, axis=2)
        parts[0, :, 0] = 0.0
        return _Link(parts[0], parts[1], parts[2], parts[-1], persistence, step_variance)

    @cached_property
    def _walk(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The lengths that index the tables of `_level_link`, and each stretch's step variance and persistence."""
        return np.arange(1.0, self._longest + 2), 1.0 * self._reaches[None], 1.0 * (self._starts[None] > 0)


def _powers(rho: FloatArray, count: int) -> FloatArray:
    powers = rho[:, None].repeat(count, axis=1)
    powers[:, 0] = 1.0
    return powers.cumprod(axis=1)


def _carried_back(values: FloatArray, links: FloatArray) -> FloatArray:
    """x_t = values_t + links_t · x_(t+1) along each row, by doubling the reach. It overwrites `values`."""
    reach = 1
    while links.any():
        values[:, :-reach] += links * values[:, reach:]
        links, reach = links[:, :-reach] * links[:, reach:], 2 * reach
    return values


def _absorbed(
    right: list[FloatArray], sides: list[tuple[FloatArray, FloatArray]], links: list[_Link]
) -> tuple[FloatArray, FloatArray]:
    """Return rightᵀ Q⁻¹ right for each point, and (points, stretches) factors whose product is det Q / det P.

    `right` holds a (rows, points, stretches) array for each path. The points' systems are solved as one, end to end.
    """
    (rows, points, size), slots = right[0].shape, len(right)
    if slots == 1:
        diagonal, below = _coupling(sides[0], sides[0], links[0])
        pivots, multipliers, info = dpttrf(diagonal, below[1:], overwrite_d=1, overwrite_e=1)
        if info:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        solved = dpttrs(pivots, multipliers, right[0].reshape(rows, -1).T)[0].T.reshape(rows, points, -1)
        return by_point(right[0], solved), pivots.reshape(points, size) * links[0].step_variance
    precision = np.zeros((points * size, slots, 2 * slots))
    for slot, other in product(range(slots), repeat=2):
        within, across = _coupling(sides[slot], sides[other], links[slot] if slot == other else None)
        precision[:-1, slot, slots + other - slot] = across[1:]
        if other >= slot:
            precision[:, slot, other - slot] = within
    factor = Factor.of(precision.reshape(-1, 2 * slots).T)
    whitened = factor.forward(np.stack(right, axis=-1).reshape(rows, -1)).reshape(rows, points, -1)
    pivots = factor.lower[0].reshape(points, size, slots) ** 2
    factors = [pivots[..., slot] * link.step_variance for slot, link in enumerate(links)]
    return by_point(whitened, whitened), np.prod(factors, axis=0)


def _coupling(
    one: tuple[FloatArray, FloatArray], other: tuple[FloatArray, FloatArray], own: _Link | None
) -> tuple[FloatArray, FloatArray]:
    """Return the diagonal and subdiagonal of the block of Q that couples two paths.

    `one` and `other` are each path's weights (a, d). The diagonal couples the paths at the end of the same stretch. The
    subdiagonal couples `one` at the previous end with `other` at this end. If the two are the same path, `own` is its
    link, which adds the prior precision.
    """
    within, across, following = one[1] * other[1], one[0] * other[1], one[0] * other[0]
    if own is not None:
        pull = own.persistence / own.step_variance
        within += 1 / own.step_variance
        across -= pull
        following += pull * own.persistence
    within = within.ravel()
    within[:-1] += following.ravel()[1:]
    return within, across.ravel()
