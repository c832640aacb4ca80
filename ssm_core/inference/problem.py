"""A design in standard units, as a family of linear models indexed by a few parameters.

The parameters are the outcome's lag coefficients, then those of each drifting term.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.design import Design
from ssm_core.dynamics import Drifting, PeriodicStable
from ssm_core.linear.model import LinearModel, Path
from ssm_core.linear.regression import Regression
from ssm_core.linear.system import BandedSystem

_OPENING_VALUES = 10  # The first observed outcomes, whose mean centres the opening prior.


class Break(NamedTuple):
    term: int
    day: int  # The first day of the new period.


Breaks: TypeAlias = tuple[Break, ...]  # Sorted.


@dataclass(frozen=True)
class Regressor:
    """A term whose values x are known on every day.

    Its level multiplies `base`, which is centred because the intercept can absorb that. Its drift
    and its breaks multiply `loading`, which is not, because there centring changes the model.
    """

    base: FloatArray  # (x − mean) / base_scale
    base_scale: float
    loading: FloatArray  # (x − centre) / loading_scale; the centre is 0 unless the term asks for the mean
    loading_scale: float
    shift: float  # mean − centre


class Drift(NamedTuple):
    term: int
    dynamics: Drifting
    position: int  # Of its log scale among the parameters.
    shape: slice  # Of its other parameters.


@dataclass(frozen=True)
class Problem:
    design: Design
    y: FloatArray  # (outcome − y_mean) / y_scale
    y_mean: float
    y_scale: float
    regressors: dict[int, Regressor]  # By position in `design.terms`.
    lag_terms: tuple[int, ...]  # Outcome lags whose coefficients are parameters.
    opening_ratio: float = 100.0  # The outcome's variance over that of a one-step error.

    @classmethod
    def of(cls, design: Design, *, filled_outcome: FloatArray | None = None) -> "Problem":
        """With `filled_outcome`, the outcome's lags are read from it, like any other predictor."""
        y_mean, y_scale = float(np.nanmean(design.y)), float(np.nanstd(design.y))
        lag_terms = design.lag_terms if filled_outcome is None else ()
        ones = np.ones(design.days)
        regressors = {0: Regressor(ones, 1.0, ones, 1.0, 0.0)}
        for index, term in enumerate(design.terms):
            if term.column is None or index in lag_terms:
                continue
            series = design.series[term.column]
            source = filled_outcome if filled_outcome is not None and index in design.lag_terms else series
            mean = float(np.nanmean(series))
            values = lagged(source, term.lag, fill=mean)
            centre, spread = mean if term.center else 0.0, float(np.nanstd(series))
            size = float(np.hypot(spread, mean - centre))
            regressors[index] = Regressor(
                (values - mean) / spread, spread, (values - centre) / size, size, mean - centre
            )
        return cls(design, (design.y - y_mean) / y_scale, y_mean, y_scale, regressors, lag_terms)

    @cached_property
    def lags(self) -> tuple[int, ...]:
        return tuple(self.design.terms[index].lag for index in self.lag_terms)

    @cached_property
    def drifts(self) -> tuple[Drift, ...]:
        drifts, position = [], len(self.lags)
        for index, term in enumerate(self.design.terms):
            if isinstance(term.dynamics, Drifting):
                end = position + len(term.dynamics.bounds())
                drifts.append(Drift(index, term.dynamics, position, slice(position + 1, end)))
                position = end
        return tuple(drifts)

    @cached_property
    def given_breaks(self) -> Breaks:
        return tuple(
            Break(index, day)
            for index, term in enumerate(self.design.terms)
            if isinstance(term.dynamics, PeriodicStable)
            for day in sorted(term.dynamics.change_points or ())
        )

    @cached_property
    def searched_terms(self) -> tuple[int, ...]:
        """The terms whose change points are to be learned."""
        return tuple(i for i, term in enumerate(self.design.terms) if term.dynamics == PeriodicStable(None))

    @cached_property
    def _opening_mean(self) -> float:
        return float(self.y[~np.isnan(self.y)][:_OPENING_VALUES].mean())

    def step(self, change: Break) -> FloatArray:
        """The column that a break adds."""
        column = self.regressors[change.term].loading.copy()
        column[: change.day] = 0.0
        return column

    def columns(self, breaks: Breaks) -> FloatArray:
        """(count, days): each regressor's base, then each break's step."""
        return np.array([*(regressor.base for regressor in self.regressors.values()), *map(self.step, breaks)])

    def model(self, parameters: FloatArray) -> LinearModel:
        paths = tuple(
            Path(
                np.exp(parameters[drift.position]) * self.regressors[drift.term].loading,
                drift.dynamics.whitening(parameters[drift.shape], self.y.size),
            )
            for drift in self.drifts
        )
        return LinearModel(
            y=self.y,
            lags=self.lags,
            rho=parameters[: len(self.lags)],
            paths=paths,
            first=self.design.first,
            opening_mean=self._opening_mean,
            opening_variance=self.opening_ratio * self._step_ratio(parameters),
        )

    def solve(self, parameters: FloatArray, columns: FloatArray) -> Regression:
        return Regression(BandedSystem(self.model(parameters)), columns)

    def calibrated(self, parameters: FloatArray, breaks: Breaks) -> "Problem":
        """The same problem, with an opening prior as wide as the outcome itself.

        Profiling V out needs that prior in multiples of V, so its width has to come from a first fit.
        """
        noise = self.solve(parameters, self.columns(breaks)).noise_variance
        return replace(self, opening_ratio=1 / (noise * self._step_ratio(parameters)))

    def log_prior(self, parameters: FloatArray) -> float:
        """Of the drifting terms' parameters. The lag coefficients' prior is flat where they are stable."""
        return sum(d.dynamics.log_prior(parameters[d.position : d.shape.stop]) for d in self.drifts)

    def root_radius(self, parameters: FloatArray) -> float:
        """1 if the lag coefficients are stable. Otherwise the daily factor by which a shock grows."""
        rho = parameters[: len(self.lags)]
        if np.abs(rho).sum() <= 1:
            return 1.0
        polynomial = np.zeros(max(self.lags) + 1)
        polynomial[0], polynomial[list(self.lags)] = 1.0, -rho
        return max(1.0, float(np.abs(np.roots(polynomial)).max()))

    @cached_property
    def bounds(self) -> FloatArray:
        """(parameters, 2). Those of the lag coefficients are loose: `root_radius` is their real limit."""
        drifting = [bound for drift in self.drifts for bound in drift.dynamics.bounds()]
        return np.array([(-4.0, 4.0)] * len(self.lags) + drifting).reshape(-1, 2)

    def _step_ratio(self, parameters: FloatArray) -> float:
        """About a one-step error's variance over V. The data fix that even where V is close to zero."""
        return 1.0 + sum(float(np.exp(2 * parameters[drift.position])) for drift in self.drifts)
