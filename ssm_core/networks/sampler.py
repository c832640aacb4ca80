"""A Gibbs sampler for a vector autoregression around drifting levels, with gaps and coarse answers.

    x(t) = level(t) + day effect + z(t)        z(t) = A z(t − 1) + N(0, Σ)

Only prompts have day effects. They are correlated between the series, since a bad day is bad in many ways, and would
otherwise pass for lagged links.

Every step works on all participants at once. In a group, each link of A is normal around the group's mean, with a
spread of its own, and Σ is inverse Wishart around the group's. People also share how much a series drifts, and how
large its daily rhythm and its day effects are. Alone, each link has a fixed normal prior.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array
from scipy.special import multigammaln, ndtr, ndtri

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.networks.panel import Panel

_LINK_SD, _CARRY_OVER, _CARRY_OVER_SD = 0.3, 0.2, 0.5  # The priors of a link, and of a series' link with itself.
_MEAN_SD = 3.0  # Of the prior of a series' mean.
_DAY_SD = 0.1  # Of the prior on the day effects' size. Their shapes' variance gives that a long tail.
_SPREAD_SD = 0.2  # The scale of the half-normal prior on how much people differ in a link.
# The grids on which a block's scale, a link's spread and the inverse Wishart's weight are drawn.
_SCALES = np.geomspace(1e-3, 1.2, 100)
_SPREADS = np.geomspace(0.005, 0.7, 50)
_WEIGHTS = np.geomspace(2.0, 500.0, 30)
_MOST_PERSISTENT = 0.98


@dataclass
class State:
    """One draw. Arrays start with (people,), except for those of the group."""

    series: FloatArray  # (slots, series): the completed states.
    waves: FloatArray  # (waves, series): the coefficients of each level's basis.
    scales: FloatArray  # (blocks, series): the sd of the coefficients in each block of the basis.
    day_shapes: FloatArray  # (days, series): the day effects, before `day_sizes` (series,) multiply them.
    day_sizes: FloatArray
    day_precision: FloatArray  # The inverse of the shapes' covariance.
    links: FloatArray  # (targets, sources): A.
    precision: FloatArray  # The inverse of Σ.
    group_links: FloatArray
    group_spreads: FloatArray
    group_noise: FloatArray  # The mean of Σ.
    group_weight: FloatArray  # A scalar: as how many steps that mean counts.

    @classmethod
    def first(cls, panel: Panel, rng: np.random.Generator) -> "State":
        """Chains start apart, so that R-hat can tell whether they have met."""
        people, _, size = panel.guesses.shape
        unit = np.eye(size)
        return cls(
            series=panel.guesses.copy(),
            waves=np.zeros((people, panel.basis.shape[2], size)),
            scales=np.array([sd for _, sd in panel.blocks])[:, None] * rng.uniform(0.1, 0.8, (people, 1, size)),
            day_shapes=np.zeros((people, panel.days.max() + 1, size)),
            day_sizes=np.full((people, size), _DAY_SD),
            day_precision=np.tile(unit, (people, 1, 1)),
            links=unit * rng.uniform(0.1, 0.6, (people, size, 1)),
            precision=np.tile(unit / 0.7, (people, 1, 1)),
            group_links=_CARRY_OVER * unit,
            group_spreads=np.full((size, size), _SPREAD_SD / 2),
            group_noise=0.7 * unit,
            group_weight=np.array(10.0),
        )

    def arrays(self) -> dict[str, FloatArray]:
        return {own.name: getattr(self, own.name) for own in fields(self)}


class _Cells(NamedTuple):
    """The places at which one series is uncertain, although other series may be known there."""

    series: int
    person: IntArray
    slot: IntArray
    ends: FloatArray | None  # (2, cells): the range that each answer allows. None if all the cells are gaps.


@dataclass(frozen=True)
class Sampler:
    panel: Panel
    is_group: bool  # Otherwise the panel's rows are independent, as chains for one participant are.
    rng: np.random.Generator

    def sweep(self, state: State) -> None:
        effects = self._day_effects(state) if state.day_shapes.size else 0.0
        self._draw_series(state, state.series - self.panel.basis @ state.waves - effects)
        self._draw_levels(state, state.series - effects)
        deviations = (state.series - self.panel.basis @ state.waves) * self._in_use
        if state.day_shapes.size:
            self._draw_days(state, deviations)
            deviations -= self._day_effects(state)
        now, before = deviations[:, 1:], deviations[:, :-1] * self._in_use[:, 1:]
        squares, crossed = before.mT @ before, now.mT @ before
        self._draw_links(state, squares, crossed)
        explained = state.links @ crossed.mT
        self._draw_noise(state, now.mT @ now - explained - explained.mT + state.links @ squares @ state.links.mT)

    @cached_property
    def _in_use(self) -> FloatArray:
        return self.panel.in_use[:, :, None].astype(float)

    @cached_property
    def _passes(self) -> list[tuple[slice, np.ndarray, list[_Cells]]]:
        """For the odd and then the even slots: which are wholly empty, and where each series is otherwise uncertain."""
        panel, passes = self.panel, []
        for own in (slice(1, -1, 2), slice(2, -1, 2)):
            ranges = np.array([panel.lowest[:, own], panel.highest[:, own]])
            is_empty, cells = np.isinf(ranges).all(axis=(0, 3)), []
            is_open = (ranges[0] < ranges[1]) & (panel.in_use[:, own] & ~is_empty)[:, :, None]
            for series in np.flatnonzero(is_open.any(axis=(0, 1))).tolist():
                person, slot = np.nonzero(is_open[:, :, series])
                ends = ranges[:, person, slot, series]
                cells.append(_Cells(series, person, slot, ends if np.isfinite(ends).any() else None))
            passes.append((own, (is_empty & panel.in_use[:, own])[:, :, None], cells))
        return passes

    def _draw_series(self, state: State, deviations: FloatArray) -> None:
        """Given its two neighbours a slot is normal, so all odd slots are drawn at once, and then all even ones."""
        panel, rng, level = self.panel, self.rng, state.series - deviations
        people, after = np.arange(len(deviations)), panel.in_use.sum(axis=1) + 1
        forward = state.precision @ state.links
        precision = state.precision + state.links.mT @ forward
        root = np.linalg.inv(np.linalg.cholesky(precision))
        # A draw of the slot after the last gives that one two neighbours too.
        shocks = np.linalg.solve(
            np.linalg.cholesky(state.precision).mT, rng.standard_normal((*state.links.shape[:2], 1))
        )
        deviations[people, after] = (state.links @ deviations[people, after - 1, :, None] + shocks)[:, :, 0]
        for own, is_empty, cells in self._passes:
            before, later = (deviations[:, own.start + side :: 2][:, : is_empty.shape[1]] for side in (-1, 1))
            pull, values = before @ forward.mT + later @ forward, deviations[:, own]
            np.copyto(values, (pull @ root.mT + rng.standard_normal(pull.shape)) @ root, where=is_empty)
            for series, person, slot, ends in cells:
                sd, cell = (precision[:, series, series] ** -0.5)[person], (person, slot, series)
                lacking = pull[:, :, series] - (values @ precision[:, :, series, None])[:, :, 0]
                mean = values[cell] + lacking[person, slot] * sd**2
                if ends is None:
                    values[cell] = mean + sd * rng.standard_normal(mean.size)
                else:
                    low, high = (ends - level[:, own][cell] - mean) / sd
                    values[cell] = mean + sd * _truncated_normal(low, high, rng)
        state.series = (level + deviations) * self._in_use

    @cached_property
    def _basis_products(self) -> FloatArray:
        """(people, waves², 4): the basis at t and at t − 1, times the same, summed over the slots in use."""
        both = self.panel.basis[:, 1:], self.panel.basis[:, :-1] * self._in_use[:, 1:]
        return np.stack([(one.mT @ other).reshape(len(one), -1) for one in both for other in both], axis=2)

    def _draw_levels(self, state: State, series: FloatArray) -> None:
        """Draws the levels' coefficients, and then their scales twice: given those, and given their unit-scale form.

        The first way is slow for a small scale and the second for a large one (Yu and Meng 2011).
        """
        basis, rng = self.panel.basis, self.rng
        people, waves, size = state.waves.shape
        forward = state.precision @ state.links
        weights = np.stack([state.precision, -forward, -forward.mT, state.links.mT @ forward], axis=1)
        information = (self._basis_products @ weights.reshape(people, 4, -1)).reshape(people, waves, waves, size, size)
        information = information.swapaxes(2, 3).reshape(people, waves * size, -1)
        errors = self._weighted_errors(state, series)
        scores = (basis[:, 1:].mT @ errors - basis[:, :-1].mT @ errors @ state.links).reshape(people, -1)
        sds = np.full(state.waves.shape, _MEAN_SD)
        for row, (block, _) in enumerate(self.panel.blocks):
            sds[:, block] = state.scales[:, row, None]
        state.waves = _normal(information, sds.reshape(people, -1) ** -2, scores, rng).reshape(sds.shape)

        for row, (block, prior_sd) in enumerate(self.panel.blocks):
            squares = self._pooled((state.waves[:, block] ** 2).sum(axis=1))[:, :, None]
            count = state.waves[:, block, 0].size // len(squares)
            logs = (1 - count) * np.log(_SCALES) - squares / (2 * _SCALES**2) - (_SCALES / prior_sd) ** 2 / 2
            shapes = np.zeros(state.waves.shape)
            shapes[:, block], state.waves[:, block] = state.waves[:, block] / _on_grid(_SCALES, logs, rng)[:, None], 0.0
            loadings = (shapes[:, :, :, None] * np.eye(size)).reshape(people, -1, size)
            left = (scores - (information @ state.waves.reshape(people, -1, 1))[:, :, 0])[:, None] @ loadings
            scales = _normal(
                self._pooled(loadings.mT @ information @ loadings), prior_sd**-2, self._pooled(left[:, 0]), rng
            )
            state.waves += shapes * scales[:, None]
            state.scales[:, row] = np.maximum(np.abs(scales), _SCALES[0])

    def _weighted_errors(self, state: State, series: FloatArray) -> FloatArray:
        """Returns Σ⁻¹ times each slot's one-step error, from the second slot on."""
        return (series[:, 1:] - series[:, :-1] @ state.links.mT) @ state.precision * self._in_use[:, 1:]

    @cached_property
    def _slots_by_days(self) -> csr_array:
        """Has a 1 where a slot lies in a day. Both are numbered through all participants."""
        days, (person, slot) = self.panel.days, np.nonzero(self.panel.days >= 0)
        places = person * days.shape[1] + slot, person * (days.max() + 1) + days[person, slot]
        return csr_array((np.ones(slot.size), places), shape=(days.size, len(days) * (days.max() + 1)))

    def _day_effects(self, state: State) -> FloatArray:
        by_day = state.day_shapes * state.day_sizes[:, None]
        return (self._slots_by_days @ by_day.reshape(-1, by_day.shape[2])).reshape(self.panel.guesses.shape)

    def _draw_days(self, state: State, deviations: FloatArray) -> None:
        """Draws the effects' shapes, sizes and correlations. Splitting off the sizes lets small ones move freely."""
        (people, days, size), rng = state.day_shapes.shape, self.rng
        errors = np.pad(self._weighted_errors(state, deviations), ((0, 0), (1, 1), (0, 0)))
        scores = self._slots_by_days.T @ (errors[:, :-1] - errors[:, 1:] @ state.links).reshape(-1, size)
        scores, slots = scores.reshape(people, days, size), self._slots_by_days.sum(axis=0).reshape(people, days, 1, 1)
        # A day's effect enters its first slot whole, the later ones less what A carries, and the night's through A.
        rest = np.eye(size) - state.links
        within, ends = rest.mT @ state.precision @ rest, state.links.mT @ state.precision @ state.links
        is_last = np.arange(days) == self.panel.days.max(axis=1)[:, None]
        information = (
            (state.precision - within)[:, None] + slots * within[:, None] + ends[:, None] * ~is_last[..., None, None]
        )
        information, sizes = information * (slots > 0), state.day_sizes[:, None]

        precision = information * sizes[..., None] * sizes[:, :, None] + state.day_precision[:, None]
        pull = (scores * sizes)[..., None] + np.linalg.cholesky(precision) @ rng.standard_normal(
            (people, days, size, 1)
        )
        shapes = state.day_shapes = np.linalg.solve(precision, pull)[..., 0]
        information = self._pooled((information * shapes[..., None] * shapes[:, :, None]).sum(axis=1))
        state.day_sizes[:] = _normal(information, _DAY_SD**-2, self._pooled((scores * shapes).sum(axis=1)), rng)
        shapes, counts = shapes * (slots[..., 0] > 0), self._pooled((slots > 0).sum(axis=(1, 2, 3)))
        squares = self._pooled(shapes.mT @ shapes)
        state.day_precision[:] = _wishart(np.linalg.inv(np.eye(size) + squares), size + 1.0 + counts, rng)

    def _pooled(self, values: FloatArray) -> FloatArray:
        return values.sum(axis=0, keepdims=True) if self.is_group else values

    def _draw_links(self, state: State, squares: FloatArray, crossed: FloatArray) -> None:
        people, size, _ = squares.shape
        unit, rng = np.eye(size), self.rng
        mean, sd = (_CARRY_OVER * unit).ravel(), np.where(unit, _CARRY_OVER_SD, _LINK_SD).ravel()
        information = (state.precision[:, :, None, :, None] * squares[:, None, :, None]).reshape(people, size**2, -1)
        scores = (state.precision @ crossed).reshape(people, -1)
        centre, spread = (state.group_links.ravel(), state.group_spreads.ravel()) if self.is_group else (mean, sd)
        links: FloatArray = _normal(information, spread**-2, scores + centre / spread**2, rng).reshape(squares.shape)
        state.links = np.where(_is_stable(links)[:, None, None], links, state.links)
        if not self.is_group:
            return
        links = state.links.reshape(people, -1)
        weight = people / spread**2 + sd**-2
        centre = (links.sum(axis=0) / spread**2 + mean / sd**2) / weight + rng.standard_normal(mean.size) / weight**0.5
        apart = ((links - centre) ** 2).sum(axis=0)[:, None]
        logs = (1 - people) * np.log(_SPREADS) - apart / (2 * _SPREADS**2) - (_SPREADS / _SPREAD_SD) ** 2 / 2
        spread = _on_grid(_SPREADS, logs, rng)
        # Where people hardly differ, the steps above move slowly. So the mean and the spread also move with everyone.
        shapes = (links - centre) / spread
        both = np.concatenate([np.ones_like(shapes), shapes], axis=1)
        joint = np.einsum("pa,pab,pb->ab", both, np.tile(information, (1, 2, 2)), both)
        pull = (both * np.tile(scores, 2)).sum(axis=0) + np.append(mean / sd**2, 0 * mean)
        moved = np.split(_normal(joint[None], np.append(sd**-2, 0 * sd + _SPREAD_SD**-2), pull[None], rng)[0], 2)
        links = (moved[0] + moved[1] * shapes).reshape(squares.shape)
        if _is_stable(links).all():
            state.links, centre, spread = links, moved[0], np.maximum(np.abs(moved[1]), _SPREADS[0])
        state.group_links, state.group_spreads = centre.reshape(size, size), spread.reshape(size, size)

    def _draw_noise(self, state: State, squares: FloatArray) -> None:
        people, size, _ = squares.shape
        weight, mean = (float(state.group_weight), state.group_noise) if self.is_group else (1.0, 0.3 * np.eye(size))
        steps = self.panel.in_use.sum(axis=1)
        state.precision = _wishart(np.linalg.inv(weight * mean + squares), size + 1 + weight + steps, self.rng)
        if not self.is_group:
            return
        # The weight is drawn with the group's mean integrated out, under a flat prior on each.
        total, dof = state.precision.sum(axis=0), size + 1 + _WEIGHTS
        pooled = people * dof + size + 1
        logs = multigammaln(pooled / 2, size) - people * multigammaln(dof / 2, size)
        logs += dof / 2 * np.linalg.slogdet(state.precision)[1].sum() - pooled / 2 * np.linalg.slogdet(total)[1]
        state.group_weight = np.array(weight := float(_on_grid(_WEIGHTS, logs, self.rng)))
        dof_of_all = np.array([people * (size + 1 + weight) + size + 1])
        state.group_noise = _wishart(np.linalg.inv(total)[None], dof_of_all, self.rng)[0] / weight


def _is_stable(links: FloatArray) -> np.ndarray:
    stable = np.abs(links).sum(axis=2).max(axis=1) < _MOST_PERSISTENT
    if not stable.all():
        stable[~stable] = np.abs(np.linalg.eigvals(links[~stable])).max(axis=1) < _MOST_PERSISTENT
    return stable


def _normal(
    information: FloatArray, prior_precisions: FloatArray | float, scores: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Draws from N(P⁻¹ scores, P⁻¹) for each row, where P is the information with the prior's on its diagonal."""
    precision, drawn = information.copy(), rng.standard_normal(scores.shape)
    np.einsum("pii->pi", precision)[:] += prior_precisions
    for row, own in enumerate(precision):
        root, failed = dpotrf(own.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError
        drawn[row] = dtrsv(root, dtrsv(root, scores[row], lower=True) + drawn[row], lower=True, trans=1)
    return drawn


def _wishart(scale: FloatArray, dof: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Draws one for each row, by Bartlett's decomposition."""
    factor = np.tril(rng.standard_normal(scale.shape), -1)
    np.einsum("pii->pi", factor)[:] = np.sqrt(rng.chisquare(dof[:, None] - np.arange(scale.shape[1])))
    factor = np.linalg.cholesky(scale) @ factor
    return factor @ factor.mT


def _on_grid(grid: FloatArray, logs: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Draws a value of the grid for each row of log probabilities, by the Gumbel trick."""
    return grid[(logs + rng.gumbel(size=logs.shape)).argmax(axis=-1)]


def _truncated_normal(lowest: FloatArray, highest: FloatArray, rng: np.random.Generator) -> FloatArray:
    sign = np.where(lowest > 0, -1.0, 1.0)  # Only the lower tail keeps its digits.
    one, other = ndtr(sign * lowest), ndtr(sign * highest)
    return np.clip(
        sign * ndtri(np.clip(one + rng.random(one.size) * (other - one), 1e-300, 1 - 1e-16)), lowest, highest
    )
