"""Ways to complete the outcome without the analysis model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.interpolate import CubicSpline

from ssm_core.arrays import FloatArray, carried_forward, interpolated, lagged
from ssm_core.model.design import Design
from ssm_core.options import Options
from ssm_core.summary import Band

_DONORS = 5
_CYCLES = 10


@dataclass(frozen=True)
class Completion:
    outcomes: FloatArray  # (imputations, days)
    lags: FloatArray  # (imputations, outcome lags, days)
    band: Band  # Its scale is NaN on a missing day if the method states no uncertainty.

    @classmethod
    def single(cls, design: Design, filled: FloatArray, scale: FloatArray | float = np.nan) -> "Completion":
        missing = np.isnan(design.y)
        filled = np.where(missing, filled, design.y)
        lags = np.reshape([lagged(filled, lag) for lag in design.lags], (1, -1, design.days))
        return cls(filled[None], lags, Band(filled, np.where(missing, scale, 0.0), np.inf))


Imputer: TypeAlias = Callable[[Design, Options], Completion]


def no_imputation(design: Design, options: Options) -> Completion:
    return Completion.single(design, design.y)


def mean_imputation(design: Design, options: Options) -> Completion:
    return Completion.single(design, np.full(design.days, np.nanmean(design.y)))


def last_observation(design: Design, options: Options) -> Completion:
    return Completion.single(design, carried_forward(design.y))


def linear_interpolation(design: Design, options: Options) -> Completion:
    return Completion.single(design, interpolated(design.y))


def spline_interpolation(design: Design, options: Options) -> Completion:
    """A natural cubic spline. Beyond the ends it holds the nearest value, where a cubic would run away."""
    seen = np.flatnonzero(~np.isnan(design.y))
    spline = CubicSpline(seen, design.y[seen], bc_type="natural")
    return Completion.single(design, spline(np.clip(np.arange(design.days), seen[0], seen[-1])))


def chained_equations(design: Design, options: Options) -> Completion:
    """MICE with predictive mean matching, on each variable today, yesterday, and at the model's own lags.

    As in the paper, the outcome and its lags are separate columns, so they may disagree about a day.
    """
    wanted = [(design.outcome, 0), *((term.column, term.lag) for term in design.terms[1:])]
    names = list(dict.fromkeys([*wanted, *((column, lag) for column in design.series for lag in (0, 1))]))
    table = np.array([lagged(design.series[str(column)], lag) for column, lag in names]).T
    mean, spread = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    table = np.where([column != design.outcome for column, _ in names], np.where(np.isnan(table), mean, table), table)

    completed = []
    for done in range(options.imputations):
        options.progress(0.4 * done / options.imputations, "Imputing by chained equations")
        completed.append(mean + spread * _chain((table - mean) / spread, options.rng))
    columns, missing = np.swapaxes(completed, 1, 2), np.isnan(design.y)
    outcomes = np.where(missing, columns[:, 0], design.y)
    scale = np.sqrt(1 + 1 / len(outcomes)) * outcomes.std(axis=0, ddof=1)
    band = Band(np.where(missing, outcomes.mean(axis=0), design.y), missing * scale, len(outcomes) - 1)
    return Completion(outcomes, columns[:, list(design.lag_terms)], band)


def _chain(table: FloatArray, rng: np.random.Generator) -> FloatArray:
    """One completed copy of a standardised (days, columns) table (van Buuren's type 1 matching)."""
    missing = np.isnan(table)
    incomplete = np.flatnonzero(missing.any(axis=0))
    table = table.copy()
    for column in incomplete:
        table[missing[:, column], column] = rng.choice(table[~missing[:, column], column], missing[:, column].sum())
    for column in np.tile(incomplete, _CYCLES):
        gaps, others = missing[:, column], table.copy()
        others[:, column] = 1.0
        known, values = others[~gaps], table[~gaps, column]
        # A slight ridge, as R's mice has, for columns that nearly repeat each other.
        covariance = np.linalg.inv(known.T @ known + 1e-5 * len(known) * np.eye(table.shape[1]))
        best = covariance @ (values @ known)
        fitted = known @ best
        noise = np.sqrt(((values - fitted) ** 2).sum() / rng.chisquare(max(len(known) - best.size, 1)))
        drawn = best + noise * np.linalg.cholesky(covariance) @ rng.standard_normal(best.size)
        table[gaps, column] = values[_donors(fitted, others[gaps] @ drawn, rng)]
    return table


def _donors(fitted: FloatArray, predicted: FloatArray, rng: np.random.Generator) -> np.ndarray:
    """For each prediction, one of the observed rows whose fitted values lie nearest."""
    order = np.argsort(fitted)
    width = min(2 * _DONORS, fitted.size)
    first = np.clip(np.searchsorted(fitted[order], predicted) - _DONORS, 0, fitted.size - width)
    near = order[first[:, None] + np.arange(width)]
    ranked = np.argsort(np.abs(fitted[near] - predicted[:, None]), axis=1)
    rows = np.arange(predicted.size)
    return near[rows, ranked[rows, rng.integers(min(_DONORS, width), size=rows.size)]]
