"""A design's series in standard units, in which no result depends on how the data were measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ssm_core.arrays import FloatArray, carried_forward, lagged
from ssm_core.model.design import Design
from ssm_core.model.equations import System

_OPENING_VALUES = 10  # The mean of this many first observed outcomes is `opening_mean`.


@dataclass(frozen=True)
class Regressor:
    """The values x that a term's coefficient multiplies, on every day.

    The constant part of the coefficient multiplies `base`, which is centred, because the intercept absorbs the shift.
    The coefficient's drift and breaks multiply `loading`, which is not centred, because there centring would change the
    model.
    """

    base: FloatArray  # (x − mean) / base_scale
    base_scale: float
    mean: float  # The mean of x as it enters the model, which is 0 if the term is centred.
    loading_scale: float

    @cached_property
    def loading(self) -> FloatArray:
        """The values x as they enter the model, divided by their root mean square, `loading_scale`."""
        return (self.base * self.base_scale + self.mean) / self.loading_scale

    def step(self, day: int) -> FloatArray:
        """The column that a break on `day` adds."""
        column = self.loading.copy()
        column[..., :day] = 0.0
        return column


@dataclass(frozen=True)
class Standardised:
    """The outcome and the regressors of a design, in standard units. No regressor has gaps.

    The regressor of an outcome lag holds plug-in values, such as predictions or imputations. The regressor of a
    predictor with gaps holds the cavity means of the `Linearisation`.
    """

    design: Design
    y: FloatArray  # (outcome − y_mean) / y_scale, with the EP site's mean in place of an inexact answer
    y_mean: float
    y_scale: float
    opening_mean: float  # The prior mean of a missing outcome on the first days, which only supply lagged values.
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
        """The (days,) reference values from which the solver measures the unknown state, in the data's units.

        Each is the answer or its EP site's mean, or `y_mean` on a missing day.
        """
        return self.y_mean + self.y_scale * np.nan_to_num(self.y)

    def with_readings_of(self, design: Design) -> "Standardised":
        """Take the EP sites and cavity means from `design`, which may differ only in its `approximation`."""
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
        """Replace the outcome and the regressors by draws of the completed series.

        `series` is (…, series, days) in the data's units: the outcome, and then the system's incomplete columns.
        """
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
        """Return the (…, days) offset to the mean that changes `rho` in the lag coefficients cause.

        `rho` is (…, lags, days). The offset arises because the solver centres the outcome, whereas the model's lags
        need not be centred.
        """
        return np.array([self.regressors[term].mean for term in self.design.lag_terms]) @ rho / self.y_scale
