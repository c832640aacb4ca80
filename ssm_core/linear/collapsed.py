"""Many parameter values at once, for models in which nothing reaches back more than one day.

A stretch is an observed day with the gap before it. Weighting each of its days' equations by rho to the
power of that day's age, and adding them, cancels the missing outcomes. A path then matters only on the
stretch's last day and on the one before its first, and all that it does between them joins the noise.
That leaves one equation for each observed day, and with one path a tridiagonal system.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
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
    loading: FloatArray | None  # (days,). None stands for 1.
    persistence: FloatArray  # (points, 1), (1, 1) or (1, days)
    step_variance: FloatArray  # Likewise.
    echo: FloatArray | None = None
    averaged: bool = False  # Asks for scale · its mean over all days. Only for a random walk.


class _Link(NamedTuple):
    """A path in each stretch, given its value on the day `before` and on the `last`. All are (points, stretches)."""

    before: FloatArray  # The weight of each in the stretch's equation.
    last: FloatArray
    variance: FloatArray  # Of what is left.
    persistence: FloatArray  # From the one value to the other.
    step_variance: FloatArray
    with_sum: FloatArray | None  # The covariance of what is left with the path's sum over the stretch.


class _Days:
    """The days of some stretches, end to end."""

    def __init__(self, ends: IntArray, lengths: IntArray, first: int) -> None:
        stops = lengths.cumsum()
        self.starts = stops - lengths
        self.ages = np.repeat(stops - 1, lengths) - np.arange(stops[-1])
        self.days = np.repeat(ends, lengths) - self.ages
        self.modelled = self.days >= first

    def take(self, values: FloatArray) -> FloatArray:
        return values if values.shape[-1] == 1 else values[..., self.days]

    def sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.starts, axis=-1)

    def carried_back(self, values: FloatArray, persistence: FloatArray) -> FloatArray:
        """x_t = values_t + persistence_(t+1) · x_(t+1) within each stretch, for (series, points, days) values."""
        recursion = np.zeros((*values.shape[1:], 2))
        recursion[:, :-1, 1] = -persistence[:, 1:] * (self.ages[:-1] > 0)
        carried = band.substitute(recursion.reshape(-1, 2).T, values.reshape(len(values), -1), transposed=True)
        return carried.reshape(values.shape)


class Stretches:
    """The gaps of `y`. Days after the last observed one form a stretch that has no equation."""

    def __init__(self, y: FloatArray, first: int, noise_scale: FloatArray | float, opening_mean: float) -> None:
        observed = first + np.flatnonzero(~np.isnan(y[first:]))
        self.ends = observed if observed[-1] == y.size - 1 else np.append(observed, y.size - 1)
        self.observations, self.first = observed.size, first
        self.lengths = np.diff(self.ends, prepend=-1)
        self.reaches = np.diff(self.ends, prepend=first - 1)  # Back to the outcome that the stretch starts from.
        self.all = _Days(self.ends, self.lengths, first)
        self.noise = np.atleast_1d(noise_scale) ** 2
        self.opens_unknown = first > 0 and bool(np.isnan(y[first - 1]))
        self.outcomes = np.nan_to_num(y[self.ends])
        self.earlier = np.append(opening_mean if self.opens_unknown else y[first - 1] if first else 0.0, y[self.ends[:-1]])

    @cached_property
    def kinds(self) -> tuple[_Days, IntArray]:
        """One stretch of each length, and which of them stands for each. The first stands for itself alone."""
        _, examples, kind = np.unique(np.append(0, self.lengths[1:]), return_index=True, return_inverse=True)
        return _Days(self.ends[examples], self.lengths[examples], self.first), kind

    def polynomials(self, columns: FloatArray) -> csr_array:
        """(count · stretches, powers): times the powers of rho, it gives each column's weighted sums."""
        count, days = columns.shape
        starts = np.append(self.all.starts + days * np.arange(count)[:, None], count * days)
        entries = (columns * self.all.modelled).ravel(), np.tile(self.all.ages, count), starts
        return csr_array(entries, shape=(starts.size - 1, self.lengths.max() + 1))

    def grams(
        self, polynomials: csr_array, rho: FloatArray, chains: Sequence[Chain], opening_variance: FloatArray
    ) -> Grams:
        """`rho` and `opening_variance` are (points,). Raises `LinAlgError` if any point's system is singular."""
        points, size = rho.size, self.ends.size
        powers = np.vander(rho, polynomials.shape[1], increasing=True)
        count, links = polynomials.shape[0] // size, [self._link(powers, chain) for chain in chains]
        carry = powers.take(self.reaches, axis=1)
        variance = sum((link.variance for link in links), self._noise(powers))
        variance[:, 0] += self.opens_unknown * carry[:, 0] ** 2 * opening_variance
        variance[:, self.observations :] = 1.0
        weights = 1 / np.sqrt(variance)
        weights[:, self.observations :] = 0.0

        averaged = [index for index, chain in enumerate(chains) if chain.averaged]
        rows = np.empty((count + 1 + len(averaged), points, size))
        rows[:count] = (polynomials @ powers.T).reshape(count, size, points).transpose(0, 2, 1)
        rows[count] = self.outcomes - carry * self.earlier
        for row, index in enumerate(averaged, start=count + 1):
            rows[row] = links[index].with_sum
            rows[row] *= -chains[index].scale[:, None] / self.all.days.size
        rows *= weights
        gram = _products(rows, rows)

        # A path that no equation or average feels at the stretches' ends needs no unknowns.
        felt = [i for i, link in enumerate(links) if i in averaged or link.last.any() or link.before.any()]
        if felt:
            right = np.empty((*rows.shape, len(felt)))
            sides = [(links[index].before * weights, links[index].last * weights) for index in felt]
            for slot, (before, last) in enumerate(sides):
                own = rows * last
                own.reshape(-1)[:-1] += (rows * before).reshape(-1)[1:]  # A first stretch has nothing before it.
                right[..., slot] = own
            for row, index in enumerate(averaged, start=count + 1):
                share = chains[index].scale / self.all.days.size
                right[row, :, :, felt.index(index)] += share[:, None] * self._sum_weights[0]
                gram[:, row, row] -= share**2 * self._sum_weights[1]
            absorbed, pivots = _absorbed(right, sides, [links[index] for index in felt])
            gram -= absorbed
            variance *= pivots
        if not np.isfinite(gram).all():  # It would spread to the points after it.
            raise np.linalg.LinAlgError("A system is singular.")
        return Grams(gram, 0.5 * _log_product(variance), count, self.observations)

    @cached_property
    def _sum_weights(self) -> tuple[FloatArray, float]:
        """A walk's sum over all days, as weights on the stretches' ends, and the variance of its bridges between."""
        lengths = self.lengths.astype(float)
        return (lengths + 1 + np.append(lengths[1:] - 1, 0.0)) / 2, float((lengths**3 - lengths).sum() / 12)

    def _noise(self, powers: FloatArray) -> FloatArray:
        if self.noise.size == 1:
            return (self.noise * np.cumsum(powers**2, axis=1)).take(self.reaches - 1, axis=1)
        return self.all.sums((powers**2).take(self.all.ages, axis=1) * (self.noise * self.all.modelled))

    def _link(self, powers: FloatArray, chain: Chain) -> _Link:
        days, kind = self.kinds if chain.loading is None else (self.all, None)
        weights = powers.take(days.ages, axis=1) * days.modelled
        persistence = days.take(chain.persistence) * (days.days > 0)
        steps = np.where(days.days > 0, days.take(chain.step_variance), 1.0)

        # What a unit step of z on each day adds to the stretch's equation, and to z on its last day.
        effects = np.empty((2, *weights.shape))
        effects[0], effects[1] = weights if chain.loading is None else weights * chain.loading, days.ages == 0
        echoes = np.zeros_like(weights) if chain.echo is None else weights * chain.echo * (days.days > 0)
        effects[0, :, :-1] += echoes[:, 1:] * (days.ages[:-1] > 0)
        on_equation, on_end = effects = days.carried_back(effects, persistence)

        own, shared = days.sums(effects * (steps * on_equation))
        step_variance = days.sums(steps * on_end**2)
        last = shared / step_variance
        opening, through = (effects * persistence).take(days.starts, axis=2)
        scale = chain.scale[:, None]
        with_sum = days.sums((days.ages + 1) * on_equation) - shared * (step_variance + 1) / 2 if chain.averaged else 0
        parts = np.array(
            [
                scale * (opening + echoes.take(days.starts, axis=1) - last * through),
                scale * last,
                scale**2 * (own - last * shared),
                through,
                step_variance,
                *[scale * with_sum] * chain.averaged,
            ]
        )
        parts[0, :, 0] = 0.0
        return _Link(*(parts if kind is None else parts.take(kind, axis=2)), *[None] * (not chain.averaged))


def _absorbed(
    right: FloatArray, sides: list[tuple[FloatArray, FloatArray]], links: list[_Link]
) -> tuple[FloatArray, FloatArray]:
    """rightᵀ Q⁻¹ right for each point, and factors of det Q over that of the paths' prior precision.

    `right` is (rows, points, stretches, slots). The points' systems are solved as one, end to end.
    """
    rows, points, size, slots = right.shape
    precision = np.zeros((2 * slots, points * size, slots))
    befores, lasts = ([side[end].ravel() for side in sides] for end in (0, 1))
    for slot, link in enumerate(links):
        for other in range(slots):
            precision[slots + other - slot, :-1, slot] = (befores[slot] * lasts[other])[1:]
            if other >= slot:
                precision[other - slot, :, slot] = lasts[slot] * lasts[other]
                precision[other - slot, :-1, slot] += (befores[slot] * befores[other])[1:]
        tightness, persistence = 1 / link.step_variance.ravel(), link.persistence.ravel()
        pull = (persistence * tightness)[1:]
        precision[0, :, slot] += tightness
        precision[0, :-1, slot] += pull * persistence[1:]
        precision[slots, :-1, slot] -= pull
    precision, right = precision.reshape(2 * slots, -1), right.reshape(rows, points, -1)
    if slots == 1:
        pivots, multipliers, info = dpttrf(precision[0], precision[1, :-1], overwrite_d=1, overwrite_e=1)
        if info:
            raise np.linalg.LinAlgError("The band matrix is not positive definite.")
        absorbed = _products(right, dpttrs(pivots, multipliers, right.reshape(rows, -1).T)[0].T.reshape(right.shape))
    else:
        factor = band.cholesky(np.asfortranarray(precision))
        whitened = band.forward(factor, right.reshape(rows, -1)).reshape(right.shape)
        absorbed, pivots = _products(whitened, whitened), factor[0] ** 2
    factors = np.ones((points, size))
    for slot, link in enumerate(links):
        factors *= pivots[slot::slots].reshape(points, size) * link.step_variance
    return absorbed, factors


def _products(left: FloatArray, right: FloatArray) -> FloatArray:
    """(points, rows, rows) from two (rows, points, size) arrays."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


def _log_product(factors: FloatArray) -> FloatArray:
    """Of each row. Logs are slow, so eight factors share one."""
    whole = factors.shape[1] // 8 * 8
    grouped = factors[:, :whole].reshape(len(factors), 8, -1).prod(axis=1)
    return np.log(grouped).sum(axis=1) + np.log(factors[:, whole:].prod(axis=1))
