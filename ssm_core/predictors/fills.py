"""Each predictor's own model, which gives the mean of every gap and how wrong that mean may be.

A predictor follows a drifting level and one lag, plus whichever other variables help. Leaving those
out would credit them with part of its effect on the days when it is missing.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, carried_forward, interpolated, lagged
from ssm_core.gaussian.system import OUTCOME_SLOT
from ssm_core.posterior import build
from ssm_core.posterior.conditional import Conditional
from ssm_core.posterior.maximise import find_modes
from ssm_core.posterior.objective import Objective
from ssm_core.posterior.starts import fresh_starts
from ssm_core.posterior.units import DataUnits
from ssm_core.progress import Progress
from ssm_core.spec.design import Design, FillErrors, Term
from ssm_core.spec.dynamics import RandomWalk
from ssm_core.spec.structure import Structure

_DAYS_PER_HELPER = 10
_FEWEST_PAIRS = 20
_HIGHEST_CORRELATION = 0.995
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Fill:
    """Each array is (days,). An observed day holds its value, with no variance."""

    mean: FloatArray
    variance: FloatArray
    correlation: FloatArray  # Of the error with the day before's.


def fill_gaps(design: Design, progress: Progress) -> Design:
    """The design with each predictor's gaps at their means, and the errors of those in `fill_errors`."""
    predictors = {name: values for name, values in design.series.items() if name != design.outcome}
    gappy = [name for name, values in predictors.items() if np.isnan(values).any()]
    if not gappy:
        return design
    alone = {name: _Fill(values, *np.zeros((2, design.days))) for name, values in predictors.items()}
    for name in gappy:
        alone[name] = _smoothed(_own_model(name, predictors[name]), progress)
    fills = []
    for name in gappy:
        helped = _with_helpers(name, design, alone)
        fills.append(_smoothed(helped, progress) if helped else alone[name])
    spreads = np.sqrt([fill.variance for fill in fills]).T
    roots = spreads[:, :, None] * _correlation_roots(np.array([predictors[name] for name in gappy]))
    errors = FillErrors(tuple(gappy), roots, np.array([fill.correlation for fill in fills]))
    means = {name: fill.mean for name, fill in zip(gappy, fills, strict=True)}
    return replace(design, series={**design.series, **means}, fill_errors=errors)


def _own_model(name: str, values: FloatArray) -> Design:
    return Design({name: values}, name, (Term("level", dynamics=RandomWalk()), Term("lag", name, lag=1)))


def _smoothed(design: Design, progress: Progress) -> _Fill:
    days, missing = np.arange(design.days), np.isnan(design.y)
    line = np.polynomial.Polynomial.fit(days[~missing], design.y[~missing], 1)(days)
    if np.nanmax(np.abs(design.y - line)) <= _ROUNDING * np.nanstd(design.y):  # Such as a count of days.
        return _Fill(np.where(missing, line, design.y), *np.zeros((2, design.days)))
    structure = Structure.of(design)
    objective = Objective(structure, prior=True, check_in=partial(progress, 0.0, f"Modelling '{design.outcome}'"))
    best = find_modes(objective, fresh_starts(structure))[0].parameters
    try:
        solved = Conditional(DataUnits(build.calibrated(structure, best)), best)
    except np.linalg.LinAlgError:  # Another series without noise. Its rule is not known, so nor are its gaps.
        return _Fill(interpolated(design.y), missing * np.nanvar(design.y), np.zeros(design.days))
    mean, variance = solved.outcome()
    both = variance * lagged(variance, 1, fill=0.0) > 0
    correlation = solved.regression.neighbour_correlation(OUTCOME_SLOT)
    return _Fill(mean, variance, np.clip(correlation, -_HIGHEST_CORRELATION, _HIGHEST_CORRELATION) * both)


def _with_helpers(name: str, design: Design, alone: dict[str, _Fill]) -> Design | None:
    """The predictor's model with the variables that forward selection keeps, if there are any."""
    values, others = design.series[name], {other: fill for other, fill in alone.items() if other != name}
    days = ~np.isnan(values + lagged(values, 1))
    keys = [(other, lag) for other in others for lag in (0, 1)]
    if days.sum() >= _FEWEST_PAIRS:
        # Only earlier outcomes: one that had seen today's would be explained by itself.
        others[design.outcome] = _Fill(carried_forward(design.y), *np.zeros((2, design.days)))
        keys.append((design.outcome, 1))
    else:
        days = ~np.isnan(values) & (np.arange(design.days) > 0)
    if not keys:
        return None
    candidates = np.array([lagged(others[other].mean, lag)[days] for other, lag in keys])
    costs = np.array([np.log(days.sum()) if lag else 2.0 for _, lag in keys])
    chosen, slopes, noise = _forward_selection(
        values[days], lagged(carried_forward(values), 1)[days], candidates, costs
    )
    if not chosen:
        return None
    helpers, own = [keys[index] for index in chosen], _own_model(name, values)
    # A helper that is itself filled says less.
    added = slopes**2 @ [lagged(others[other].variance, lag, fill=0.0) for other, lag in helpers]
    return replace(
        own,
        series={name: values, **{other: others[other].mean for other, _ in helpers}},
        terms=(*own.terms, *(Term(other, other, lag) for other, lag in helpers)),
        noise_scale=np.sqrt(1 + added / noise),
    )


def _forward_selection(
    target: FloatArray, base: FloatArray, candidates: FloatArray, costs: FloatArray
) -> tuple[list[int], FloatArray, float]:
    """The rows of `candidates` whose likelihood ratio beats their cost, their slopes, and the noise variance."""
    rows = np.vstack([base, candidates, target])
    rows -= rows.mean(axis=1, keepdims=True)
    sizes = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    rows /= sizes[:, None]
    left, chosen = rows - np.outer(rows @ rows[0], rows[0]), list[int]()
    while len(chosen) < target.size // _DAYS_PER_HELPER and left[-1] @ left[-1] > 1e-8:
        squares = (left[1:-1] ** 2).sum(axis=1)
        explained = (left[1:-1] @ left[-1]) ** 2 / np.where(squares > 1e-6, squares, np.inf) / (left[-1] @ left[-1])
        gains = -target.size * np.log1p(-np.minimum(explained, 1 - 1e-9)) - costs
        if gains.max() <= 0:
            break
        chosen.append(best := int(gains.argmax()))
        left = left - np.outer(left @ left[best + 1], left[best + 1]) / squares[best]
    kept = [0, *(index + 1 for index in chosen)]
    slopes = np.linalg.lstsq(rows[kept].T, rows[-1])[0][1:] * sizes[-1] / sizes[kept[1:]]
    return chosen, slopes, float(max(left[-1] @ left[-1], 1e-8) * sizes[-1] ** 2 / target.size)


def _correlation_roots(series: FloatArray) -> FloatArray:
    """(days, columns, columns) Cholesky factors of the correlation among the errors of each day's fills.

    A watch left off loses steps and sleep together, and their errors then add up or cancel.
    """
    count, missing = len(series), np.isnan(series)
    surprises = np.array([_surprises(values) for values in series])
    together = (~missing).astype(float) @ (~missing).T
    values, vectors = np.linalg.eigh(surprises @ surprises.T / np.maximum(together, _FEWEST_PAIRS))
    precision = vectors / np.maximum(values, 0.02) @ vectors.T
    patterns, pattern_of_day = np.unique(missing.T, axis=0, return_inverse=True)
    roots = np.tile(np.eye(count), (len(patterns), 1, 1))
    for root, pattern in zip(roots, patterns, strict=True):
        covariance = np.linalg.inv(precision[np.ix_(pattern, pattern)])
        root[np.ix_(pattern, pattern)] = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
    return roots[pattern_of_day.ravel()]


def _surprises(values: FloatArray) -> FloatArray:
    """Standardised errors of predicting each value from the one before. Zero on a missing day."""
    seen: BoolArray = ~np.isnan(values)
    standard = (values - np.nanmean(values)) / np.nanstd(values)
    before = lagged(carried_forward(standard), 1, fill=0.0) * seen
    errors = np.nan_to_num(standard) - before * (np.nan_to_num(standard) @ before) / max(before @ before, 1e-12)
    return errors / max(errors[seen].std(), 1e-6)
