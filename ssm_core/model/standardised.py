"""A design's series in standard units, in which no result depends on how the data were measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssm_core.arrays import FloatArray, carried_forward, lagged
from ssm_core.model.design import Design
from ssm_core.model.equations import System

_OPENING_VALUES = 10  # The first observed outcomes, whose mean centres the opening prior.


@dataclass(frozen=True)
class Regressor:
    """A term's values x on every day.

    Its level multiplies `base`, which is centred because the intercept can absorb that. Its drift
    and its breaks multiply `loading`, which is not, because there centring changes the model.
    """

    base: FloatArray  # (x − mean) / base_scale
    base_scale: float
    mean: float  # Of x as the model has it: 0 if the term is centred.
    loading_scale: float

    @cached_property
    def loading(self) -> FloatArray:
        """x as the model has it, over `loading_scale`, its root mean square."""
        return (self.base * self.base_scale + self.mean) / self.loading_scale

    def step(self, day: int) -> FloatArray:
        """The column that a break on `day` adds."""
        column = self.loading.copy()
        column[..., :day] = 0.0
        return column


@dataclass(frozen=True)
class Standardised:
    """An outcome lag's regressor has no gaps: it holds plug-in values, such as predictions or imputations.

    That of a predictor with gaps holds the linearisation's cavity means.
    """

    design: Design
    y: FloatArray  # (outcome − y_mean) / y_scale, or the same of its sites
    y_mean: float
    y_scale: float
    opening_mean: float  # Of the prior of a missing outcome on the days that only start the lags.
    regressors: tuple[Regressor, ...]  # One for each term.

    @classmethod
    def of(cls, design: Design) -> "Standardised":
        seen = design.states[~np.isnan(design.y)]
        moments = design.moments | {design.outcome: (float(seen.mean()), float(seen.std()))}
        regressors = [Regressor(np.ones(design.days), 1.0, 0.0, 1.0)]
        for term in design.terms[1:]:
            series, (mean, spread) = design.state_series[str(term.column)], moments[str(term.column)]
            base = lagged((carried_forward(series) - mean) / spread, term.lag, fill=0.0)
            mean = 0.0 if term.center else mean
            regressors.append(Regressor(base, spread, mean, float(np.hypot(spread, mean))))
        y_mean, y_scale = moments[design.outcome]
        opening_mean = float(seen[:_OPENING_VALUES].mean() - y_mean) / y_scale
        return cls(design, design.y, y_mean, y_scale, opening_mean, tuple(regressors)).with_readings_of(design)

    @cached_property
    def readings(self) -> FloatArray:
        """(days,) what the outcome's slot is measured from, in the data's units."""
        return self.y_mean + self.y_scale * np.nan_to_num(self.y)

    def with_readings_of(self, design: Design) -> "Standardised":
        """For a design that differs in its approximation at most."""
        readings = design.approximation.values if design.approximation else design.y
        data = replace(self, design=design, y=(readings - self.y_mean) / self.y_scale)
        own = design.linearisation
        return data._with_bases(zip(own.system.terms, own.term_regressors, strict=True)) if own else data

    def with_lag_values(self, values: Sequence[FloatArray] | FloatArray) -> "Standardised":
        """Takes other plug-in values, in standard units, for each of the design's outcome lags."""
        return self._with_bases(zip(self.design.lag_terms, values, strict=True))

    def with_lags_from(self, outcome: FloatArray) -> "Standardised":
        """Reads the lags' values from a completed outcome, in its own units."""
        standard = (outcome - self.y_mean) / self.y_scale
        return self.with_lag_values([lagged(standard, lag, fill=0.0) for lag in self.design.lags])

    def completed(self, series: FloatArray, system: System | None) -> "Standardised":
        """From (…, series, days) draws of the outcome and of the system's incomplete columns, in their own units."""
        outcome = series[..., 0, :]
        data = replace(self.with_lags_from(outcome), y=(outcome - self.y_mean) / self.y_scale)
        if system is None:
            return data
        drawn = {
            name: (series[..., row, :] - system.moments[name][0]) / system.moments[name][1]
            for row, name in enumerate(system.incomplete, start=1)
        }
        return data._with_bases(
            (term, lagged(drawn[name], lag, fill=0.0)) for term, (name, lag) in system.terms.items()
        )

    def _with_bases(self, bases: Iterable[tuple[int, FloatArray]]) -> "Standardised":
        regressors = list(self.regressors)
        for term, base in bases:
            regressors[term] = replace(regressors[term], base=base)
        return replace(self, regressors=tuple(regressors))

    def level_offset(self, rho: FloatArray) -> FloatArray:
        """What (…, lags, days) changes of the lag coefficients add to the mean, since the lags are not centred."""
        return np.array([self.regressors[term].mean for term in self.design.lag_terms]) @ rho / self.y_scale
