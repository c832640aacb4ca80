"""The other series' equations: which inputs each one has, and the estimates at which they are made linear.

The model is a recursive vector autoregression. Each series but the outcome, in standard units, follows

    x(t) = level(t) + Σ φ · input(t) + N(0, σ²),    level(t) = level(t − 1) + N(0, τ²)

Where an input is hidden, its product with a coefficient multiplies two unknowns. Around an estimate φ̂ and a regressor
x̃, it is taken as φ x̃ + φ̂ (input − x̃), which is linear in both. The outcome's slopes are treated in the same way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray, lagged
from ssm_core.gaussian.equations import OUTCOME, Cell, OtherEquations

# A moving average widens the band by its window. Gaps that lie more than a month back count at their imputed means.
LONGEST_WINDOW = 31
USUAL_CARRY_OVER = 0.3  # The prior mean of a series' coefficient on its own day before, as in most daily diaries.
# The prior scales of standardised coefficients. A diary's items go together far more within a day than across days.
_ACROSS_DAYS, _WITHIN_A_DAY = 0.25, 0.75


class Input(NamedTuple):
    """A column, `lag` days before the day of an equation."""

    column: str
    lag: int


class Combination(NamedTuple):
    """A column that is linear in others, as a moving average or a sum of items is."""

    offset: float
    weights: Mapping[str, FloatArray]  # By column, the weight of each lag from 0.

    def of(self, series: Mapping[str, FloatArray]) -> FloatArray:
        """Evaluate the combination on complete `series`, which count as zero before their first day."""
        parts = (np.convolve(series[name], own)[: series[name].size] for name, own in self.weights.items())
        return self.offset + np.sum(list(parts), axis=0)


@dataclass(frozen=True, eq=False)
class System:
    """The equations beside the outcome's. Its `values` and `combinations` are in standard units."""

    outcome: str
    equations: Mapping[str, tuple[Input, ...]]  # The inputs of each column that has one, in the order of the day.
    before: int  # How many of the equations come before the outcome's within a day.
    # The outcome's terms whose input is partly unobserved, by position. Outcome lags need no linearisation, so they are
    # not listed.
    terms: Mapping[int, Input]
    values: Mapping[str, FloatArray]  # Each column that is not a combination, NaN where it is missing.
    combinations: Mapping[str, Combination]
    moments: Mapping[str, tuple[float, float]]  # Each column's mean and standard deviation before standardising.

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def inputs(self) -> list[Input]:
        """The inputs of all equations in one list, with one entry for each coefficient φ."""
        return [own for inputs in self.equations.values() for own in inputs]

    @cached_property
    def owners(self) -> IntArray:
        """The position of each coefficient's equation."""
        return np.arange(len(self.equations)).repeat(np.array(list(map(len, self.equations.values())), dtype=int))

    @cached_property
    def prior_means(self) -> FloatArray:
        own_lags = [own == Input(self.columns[row], 1) for own, row in zip(self.inputs, self.owners, strict=True)]
        return USUAL_CARRY_OVER * np.array(own_lags, dtype=float)

    @cached_property
    def prior_scales(self) -> FloatArray:
        """The scale of each coefficient's Student t prior, which is wider for a same-day input.

        An equation that follows the outcome's uses the outcome's lags to isolate the outcome's same-day noise, so those
        lags get the wider scale too.
        """
        lags, is_outcome = np.array([(own.lag, own.column == self.outcome) for own in self.inputs]).reshape(-1, 2).T
        return np.where((lags == 0) | ((self.owners >= self.before) & (is_outcome == 1)), _WITHIN_A_DAY, _ACROSS_DAYS)

    @cached_property
    def observed(self) -> FloatArray:
        """The (equations, days) values of the series that have an equation, NaN where missing."""
        return np.reshape([self.values[name] for name in self.columns], (-1, self.values[self.outcome].size))

    @cached_property
    def missing(self) -> BoolArray:
        return np.isnan(self.observed)

    @cached_property
    def incomplete(self) -> tuple[str, ...]:
        """The columns, other than the outcome, that have hidden values."""
        gappy = [name for name, missing in zip(self.columns, self.missing, strict=True) if missing.any()]
        made = (name for name, own in self.combinations.items() if not {self.outcome, *gappy}.isdisjoint(own.weights))
        return (*gappy, *made)

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The (series, lag) pairs that may be unobserved, and that an equation or incomplete column depends on."""
        wanted = (*(Input(name, 0) for name in (*self.columns, *self.incomplete)), *self.inputs, *self.terms.values())
        return tuple(dict.fromkeys(cell for own in dict.fromkeys(wanted) for cell in self._linked(own)))

    def form(self, column: str) -> Combination:
        return self.combinations.get(column) or Combination(0.0, {column: np.ones(1)})

    def weights(self, inputs: list[Input]) -> FloatArray:
        """Return an (inputs, cells) matrix W such that the inputs equal W · cells plus their `known` part."""
        weights, places = np.zeros((len(inputs), len(self.cells))), {cell: at for at, cell in enumerate(self.cells)}
        for row, own in enumerate(inputs):
            for cell, weight in self._linked(own).items():
                weights[row, places[cell]] = weight
        return weights

    def known(self, inputs: list[Input], means: FloatArray) -> FloatArray:
        """Return the (inputs, days) fixed part of each input, with the modelled series at their `means`.

        The outcome's contribution is left out wherever it enters through `cells`.
        """
        series = {name: np.nan_to_num(values) for name, values in self.values.items()}
        series |= dict(zip(self.columns, means, strict=True))

        def column(name: str) -> FloatArray:
            offset, weights = self.form(name)
            if (own := weights.get(self.outcome)) is not None:
                weights = {**weights, self.outcome: own * (np.arange(own.size) >= LONGEST_WINDOW)}
            return Combination(offset, weights).of(series)

        columns = {name: column(name) for name in {own.column for own in inputs}}
        return np.reshape([lagged(columns[name], lag, fill=0.0) for name, lag in inputs], (-1, means.shape[1]))

    @cached_property
    def input_weights(self) -> tuple[FloatArray, FloatArray]:
        """The `weights` of the equations' inputs, and of the outcome's terms."""
        return self.weights(self.inputs), self.weights(list(self.terms.values()))

    def _linked(self, own: Input) -> dict[Cell, float]:
        positions = {name: row for row, name in enumerate(self.columns)} | {self.outcome: OUTCOME}
        return {
            Cell(positions[name], own.lag + delay): weight
            for name, weights in self.form(own.column).weights.items()
            for delay, weight in enumerate(weights[:LONGEST_WINDOW].tolist())
            if weight and name in positions
        }


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The estimates around which a system's products of two unknowns are made linear, in standard units."""

    system: System
    means: FloatArray  # (equations, days): each series, with its gaps at their imputed means
    levels: FloatArray  # (equations, days)
    noise_sd: FloatArray  # (equations,)
    step_sd: FloatArray  # (equations,): the sd of each level's daily step
    coefficients: FloatArray  # (inputs,)
    prior_sd: FloatArray  # (inputs,)
    regressors: FloatArray  # (inputs, days): each input's cavity mean, x̃ in the module docstring
    slopes: FloatArray  # (terms, days): the coefficients of the outcome's terms in `system.terms`
    term_regressors: FloatArray  # (terms, days): the cavity means of those terms' inputs
    freedom: FloatArray  # (days,): the expected square of the outcome's residual, in multiples of its noise's variance

    @cached_property
    def known(self) -> tuple[FloatArray, FloatArray]:
        """The known parts of the equations' inputs, and of the outcome's terms."""
        both = self.system.known([*self.system.inputs, *self.system.terms.values()], self.means)
        return both[: len(self.coefficients)], both[len(self.coefficients) :]

    @cached_property
    def outcome_offset(self) -> FloatArray:
        """The (days,) offset that linearising adds to the outcome's equation, apart from its links to the cells."""
        return (self.slopes * (self.known[1] - self.term_regressors)).sum(axis=0)

    @cached_property
    def held(self) -> OtherEquations:
        """The other equations with their coefficients and levels fixed at the estimates.

        This leaves a far smaller linear system, which the search for structure uses.
        """
        system, (links, offsets), nothing = self.system, self._without_levels, np.empty(0)
        steps = np.diff(self.levels) / self.step_sd[:, None]
        shrinkage = (self.coefficients - system.prior_means) / self.prior_sd
        return OtherEquations(
            missing=system.missing,
            before=system.before,
            cells=system.cells,
            links=links,
            outcome_links=system.input_weights[1].T @ self.slopes,
            offsets=offsets + self.levels * (np.arange(offsets.shape[1]) > 0),
            noise_sd=self.noise_sd,
            columns=self.regressors[:0],
            owners=system.owners[:0],
            prior_mean=nothing,
            prior_sd=nothing,
            added_squares=float((steps**2).sum() + (self.levels[:, 0] ** 2).sum() + shrinkage @ shrinkage),
        )

    @cached_property
    def free(self) -> OtherEquations:
        """The other equations with their coefficients and levels as unknowns, to be integrated out.

        Each level is appended as a further series that is always missing. The unknown φ is each coefficient's deviation
        from its current estimate.
        """
        system, (links, offsets), (count, days) = self.system, self._without_levels, self.means.shape
        level_cells = [Cell(count + row, lag) for lag in (0, 1) for row in range(count)]
        return OtherEquations(
            missing=np.vstack([system.missing, np.ones((count, days), dtype=bool)]),
            before=system.before,
            cells=(*system.cells, *level_cells),
            links=np.hstack([np.vstack([links, np.zeros(links.shape)]), np.eye(2 * count)]),
            outcome_links=np.vstack([self.held.outcome_links, np.zeros((2 * count, days))]),
            offsets=np.vstack([offsets, np.zeros((count, days))]),
            noise_sd=np.append(self.noise_sd, self.step_sd),
            columns=self.regressors,
            owners=system.owners,
            prior_mean=system.prior_means - self.coefficients,
            prior_sd=self.prior_sd,
        )

    @cached_property
    def _without_levels(self) -> tuple[FloatArray, FloatArray]:
        """The `links` and `offsets` of `OtherEquations` at the current coefficients, before the levels are added."""
        by_owner = (self.system.owners == np.arange(len(self.means))[:, None]) * self.coefficients
        offsets = by_owner @ self.known[0]
        offsets[:, 0] = 0.0
        return by_owner @ self.system.input_weights[0], offsets - self.means
