"""Many parameter values at once, for models in which nothing reaches back more than one day.

A stretch is an observed day with the gap before it. Weighting each of its days' equations by rho to the
power of that day's age, and adding them, cancels the missing outcomes. A path then matters only on the
stretch's last day and on the one before its first, and all that it does between them joins the noise.
That leaves one equation for each observed day, and with one path a tridiagonal system.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.sparse import csr_array

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.linear import band
from ssm_core.linear.grams import Grams


@dataclass(frozen=True)
class Chain:
    """A path z_t = persistence_t · z_(t−1) + a step, from z_0 ~ N(0, 1).

    It adds scale · (loading_t · z_t + echo_t · z_(t−1)) to the outcome.
    """

    scale: FloatArray  # (points,)
    loading: FloatArray | None  # (days,). None is for a random walk of the intercept, which has a shortcut.
    persistence: FloatArray  # (points, 1), (1, 1) or (1, days)
    step_variance: FloatArray  # Likewise.
    echo: FloatArray | None = None
    averaged: bool = False  # Asks for scale · its mean over all days. Only for a random walk.


class _Link(NamedTuple):
    """A path in each stretch, given its value on the day `before` and on the `last`, as (points or 1, stretches)."""

    before: FloatArray  # The weight of each in the stretch's equation.
    last: FloatArray
    variance: FloatArray  # Of what is left.
    with_sum: FloatArray  # The covariance of what is left with a walk's sum over the stretch.
    persistence: FloatArray  # From the one value to the other.
    step_variance: FloatArray


class Stretches:
    """The gaps of `y`. Days after the last observed one form a stretch that has no equation."""

    def __init__(self, y: FloatArray, first: int, noise_scale: FloatArray | float, opening_mean: float) -> None:
        observed = first + np.flatnonzero(~np.isnan(y[first:]))
        ends = observed if observed[-1] == y.size - 1 else np.append(observed, y.size - 1)
        self._observations, self._days, self._first = observed.size, y.size, first
        self._starts = np.concatenate([[0], ends[:-1] + 1])
        self._lengths = ends + 1 - self._starts
        self._reaches = ends + 1 - np.maximum(self._starts, first)  # Back to the outcome that each starts from.
        self._ages = np.repeat(ends, self._lengths) - np.arange(y.size)
        self._modelled = np.arange(y.size) >= first
        self._counted = 1.0 * (np.arange(ends.size) < observed.size)
        self._noise = np.atleast_1d(noise_scale) ** 2
        self._opens_unknown = first > 0 and bool(np.isnan(y[first - 1]))
        opening = opening_mean if self._opens_unknown else y[first - 1] if first else 0.0
        self._outcomes = np.concatenate([[opening], y[observed], [0.0] * (ends.size - observed.size)])

    def polynomials(self, columns: FloatArray) -> csr_array:
        """(count · stretches, powers): times the powers of rho, it gives each column's weighted sums."""
        count = len(columns)
        starts = np.append(self._starts + self._days * np.arange(count)[:, None], count * self._days)
        entries = (columns * self._modelled).ravel(), np.tile(self._ages, count), starts
        return csr_array(entries, shape=(starts.size - 1, self._lengths.max() + 1))

    def grams(
        self, polynomials: csr_array, rho: FloatArray, chains: Sequence[Chain], opening_variance: FloatArray
    ) -> Grams:
        """`rho` and `opening_variance` are (points,). Raises `LinAlgError` if any point's system is singular."""
        points, size = rho.size, self._starts.size
        powers, count = _powers(rho, polynomials.shape[1]), polynomials.shape[0] // size
        links = [(self._level_link if chain.loading is None else self._link)(powers, chain) for chain in chains]
        carry = powers.take(self._reaches, axis=1)
        variance = sum((link.variance for link in links), self._noise_variance(powers))
        if self._opens_unknown:
            variance[:, 0] += carry[:, 0] ** 2 * opening_variance
        weights = self._counted / np.sqrt(variance)
        variance[:, self._observations :] = 1.0

        averaged = [index for index, chain in enumerate(chains) if chain.averaged]
        rows = np.empty((count + 1 + len(averaged), points, size))
        rows[:count] = (polynomials @ powers.T).reshape(count, size, points).transpose(0, 2, 1)
        rows[count] = self._outcomes[1:] - carry * self._outcomes[:-1]
        for row, index in enumerate(averaged, start=count + 1):
            rows[row] = links[index].with_sum * (chains[index].scale[:, None] / -self._days)
        rows *= weights
        gram = _products(rows, rows)

        # A path that no equation or average feels at the stretches' ends needs no unknowns.
        felt = [
            i
            for i, link in enumerate(links)
            if chains[i].loading is None or i in averaged or link.last.any() or link.before.any()
        ]
        if felt:
            sides = [(links[index].before * weights, links[index].last * weights) for index in felt]
            right = [rows * last for _, last in sides]
            for own, (before, _) in zip(right, sides, strict=True):
                own.reshape(-1)[:-1] += (rows * before).reshape(-1)[1:]  # A first stretch has nothing before it.
            for row, index in enumerate(averaged, start=count + 1):
                share = chains[index].scale / self._days
                right[felt.index(index)][row] += share[:, None] * self._sum_weights[0]
                gram[:, row, row] -= share**2 * self._sum_weights[1]
            absorbed, pivots = _absorbed(right, sides, [links[index] for index in felt])
            gram -= absorbed
            variance *= pivots
        if not isfinite(gram.sum()):  # It would spread to the points after it.
            raise np.linalg.LinAlgError("A system is singular.")
        return Grams(gram, 0.5 * _log_product(variance), count, self._observations)

    @cached_property
    def _sum_weights(self) -> tuple[FloatArray, float]:
        """A walk's sum over all days, as weights on the stretches' ends, and the variance of its bridges between."""
        lengths = self._lengths.astype(float)
        return (lengths + 1 + np.append(lengths[1:] - 1, 0.0)) / 2, float((lengths**3 - lengths).sum() / 12)

    def _sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self._starts, axis=-1)

    def _noise_variance(self, powers: FloatArray) -> FloatArray:
        if self._noise.size == 1:
            return (self._noise * (powers**2).cumsum(axis=1)).take(self._reaches - 1, axis=1)
        return self._sums((powers**2).take(self._ages, axis=1) * (self._noise * self._modelled))

    def _link(self, powers: FloatArray, chain: Chain) -> _Link:
        weights, later = powers.take(self._ages, axis=1) * self._modelled, np.arange(self._days) > 0
        persistence, steps = chain.persistence * later, np.where(later, chain.step_variance, 1.0)
        inside = self._ages[:-1] > 0
        assert chain.loading is not None
        on_equation: FloatArray = weights * chain.loading
        echo: FloatArray | float = 0.0
        if chain.echo is not None:
            echoes = weights * (chain.echo * later)
            on_equation[:, :-1] += echoes[:, 1:] * inside
            echo = echoes.take(self._starts, axis=1)

        # What a unit step of z on each day adds to the stretch's equation, and to z on its last day.
        links = persistence[:, 1:] * inside
        on_equation = _carried_back(on_equation, links)
        on_end = _carried_back(np.tile(self._ages == 0, (len(links), 1)).astype(float), links)
        stepped, scale = steps * on_equation, chain.scale[:, None]
        shared, step_variance = self._sums(stepped * on_end), self._sums(steps * on_end**2)
        last, through = shared / step_variance, (on_end * persistence).take(self._starts, axis=1)
        before = (on_equation * persistence).take(self._starts, axis=1) + echo - last * through
        variance = scale**2 * (self._sums(stepped * on_equation) - last * shared)
        with_sum = (
            self._sums((self._ages + 1) * on_equation) - shared * (step_variance + 1) / 2 if chain.averaged else 0
        )
        return _Link(scale * before, scale * last, variance, scale * with_sum, through, step_variance)

    def _level_link(self, powers: FloatArray, chain: Chain) -> _Link:
        """The same, from tables by a stretch's length: nothing else tells one from another."""
        kinds, lengths, step_variance, persistence = self._kinds
        on_equation = powers.cumsum(axis=1) * chain.scale[:, None]
        parts = np.empty((3 + chain.averaged, *powers.shape))
        parts[0], shared, own = on_equation, on_equation.cumsum(axis=1), (on_equation**2).cumsum(axis=1)
        # The last entry, which no length needs, stands for the first stretch. Its opening days are steps too.
        reach, first = self._reaches[0], self._first
        whole = on_equation[:, reach - 1]
        shared[:, -1], own[:, -1] = shared[:, reach - 1] + first * whole, own[:, reach - 1] + first * whole**2
        parts[1] = last = shared / lengths
        parts[0] -= last
        parts[0, :, -1], parts[2] = 0.0, own - last * shared
        if chain.averaged:
            with_sum = (lengths * on_equation).cumsum(axis=1)
            with_sum[:, -1] = with_sum[:, reach - 1] + first * (reach + (first + 1) / 2) * whole
            parts[3] = with_sum - shared * (lengths + 1) / 2
        parts = parts.take(kinds, axis=2)
        return _Link(parts[0], parts[1], parts[2], parts[-1], persistence, step_variance)

    @cached_property
    def _kinds(self) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
        """Each stretch's entry in those tables, each entry's length, and a walk's step variance and persistence."""
        longest, persistence = self._lengths.max(), 1.0 * (self._starts > 0)
        lengths = np.append(np.arange(1.0, longest + 1), self._lengths[0])
        return np.append(longest, self._lengths[1:] - 1), lengths, 1.0 * self._lengths[None], persistence[None]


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
    """rightᵀ Q⁻¹ right for each point, and factors of det Q over that of the paths' prior precision.

    `right` holds (rows, points, stretches) for each path. The points' systems are solved as one, end to end.
    """
    (rows, points, size), slots = right[0].shape, len(right)
    precision: FloatArray = np.zeros((points, size, slots, 2 * slots))
    for slot, (link, (before, last)) in enumerate(zip(links, sides, strict=True)):
        tightness = 1 / link.step_variance
        pull = link.persistence * tightness
        for other, (other_before, other_last) in enumerate(sides):
            across = before * other_last - pull if other == slot else before * other_last
            precision[:, :-1, slot, slots + other - slot] = across[:, 1:]
            if other >= slot:
                within, following = last * other_last, before * other_before
                if other == slot:
                    within += tightness
                    following += pull * link.persistence
                within[:, :-1] += following[:, 1:]
                precision[:, :, slot, other - slot] = within
    precision = precision.reshape(-1, 2 * slots).T
    if slots == 1:
        pivots, multipliers, info = dpttrf(precision[0], precision[1, :-1])
        if info:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        solved = dpttrs(pivots, multipliers, right[0].reshape(rows, -1).T)[0].T.reshape(rows, points, -1)
        return _products(right[0], solved), pivots.reshape(points, size) * links[0].step_variance
    factor = band.cholesky(precision)
    whitened = band.forward(factor, np.stack(right, axis=-1).reshape(rows, -1)).reshape(rows, points, -1)
    pivots = factor[0].reshape(points, size, slots) ** 2
    factors = [pivots[..., slot] * link.step_variance for slot, link in enumerate(links)]
    return _products(whitened, whitened), np.prod(factors, axis=0)


def _products(left: FloatArray, right: FloatArray) -> FloatArray:
    """(points, rows, rows) from two (rows, points, size) arrays."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


def _log_product(factors: FloatArray) -> FloatArray:
    """Of each row. Logs are slow, so eight factors share one."""
    if factors.size < 2000:
        return np.log(factors).sum(axis=1)
    whole = factors.shape[1] // 8 * 8
    grouped = factors[:, :whole].reshape(len(factors), 8, -1).prod(axis=1)
    return np.log(grouped).sum(axis=1) + np.log(factors[:, whole:].prod(axis=1))
