"""Readies the columns beside the outcome, before any of them is modelled."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray, is_constant
from ssm_core.model.design import Design
from ssm_core.notices import Notice, remark, warning

FEWEST_AUXILIARY_DAYS = 10
# Shares of a series' variance that other series leave unexplained. No two real items of a diary agree so closely.
_OF_THE_OUTCOME, _OF_ANOTHER = 0.01, 1e-4
_DAYS_PER_COLUMN = 4
_SMALL_STEP = 0.1  # Of a value, where its scale has no steps.


def with_columns_ready(design: Design) -> tuple[Design, list[Notice]]:
    """Leaves out each auxiliary column that cannot help, and completes the moving averages of complete columns.

    Such an average lacks only its first days. The days before the series count at the column's mean.
    """
    design = _ready_to_borrow(design) if design.prior else design
    if not design.auxiliary and not design.combinations:
        return design, []
    series, needed = dict(design.series), {name for own in design.predictors for name in design.sources(own)}
    for name, made in design.combinations.items():
        if not any(np.isnan(series[source]).any() or source == design.outcome for source in made.weights):
            means = {source: series[source].mean() for source in made.weights}
            level = sum(means[source] * own.sum() for source, own in made.weights.items())
            whole = level + made.of({source: series[source] - mean for source, mean in means.items()})
            series[name] = np.where(np.isnan(series[name]), whole, series[name])
    auxiliary = [name for name in design.auxiliary if name not in needed]
    thin = [name for name in auxiliary if np.isfinite(series[name]).sum() < FEWEST_AUXILIARY_DAYS]
    thin += [name for name in auxiliary if name not in thin and is_constant(series[name])]
    computed = _computed(design, [name for name in auxiliary if name not in thin], sorted(needed - {design.outcome}))
    notices = [remark("auxiliary-left-out", columns=thin, needed=FEWEST_AUXILIARY_DAYS)] if thin else []
    notices += [warning("auxiliary-computed", columns=computed)] if computed else []
    series = {name: values for name, values in series.items() if name not in (*thin, *computed)}
    return replace(design, series=series, auxiliary=tuple(filter(series.__contains__, design.auxiliary))), notices


def _ready_to_borrow(design: Design) -> Design:
    """A silent predictor stays at one value. An outcome that never varies needs a spread.

    It is fitted as if its most ordinary day's answer had been a step away, as a half is added to a table's empty cell.
    """
    series, silent, days = dict(design.series), design.silent_predictors, np.flatnonzero(design.fitted_days)
    for name in silent:
        seen = series[name][np.isfinite(series[name])]
        series[name] = np.full(design.days, np.median(seen) if seen.size else 0.0)
    if is_constant(design.y[days]):
        scale, usual = design.scale(design.outcome), design.y[days[0]]
        step = scale.step or _SMALL_STEP * abs(usual)
        values = [series[name] for name in design.predictors if name not in silent] + [np.arange(design.days)]
        oddness = np.nansum([((own - np.nanmean(own)) / np.nanstd(own)) ** 2 for own in values], axis=0)
        series[design.outcome] = design.y.copy()
        series[design.outcome][days[oddness[days].argmin()]] += step if usual + step <= scale.highest else -step
    return replace(
        design,
        series=series,
        combinations={name: own for name, own in design.combinations.items() if name not in silent},
    )


def _computed(design: Design, auxiliary: list[str], predictors: list[str]) -> list[str]:
    """The auxiliary columns that must go for no series to be a function of others, as a total is of its items.

    Such a column says nothing new, or else someone has filled its gaps, which would pass for certain knowledge.
    """
    kept, series, y = list(auxiliary), design.series, design.outcome
    while members := [name for name in _determining(series, y, [*kept, *predictors], _OF_THE_OUTCOME) if name in kept]:
        kept.remove(min(members, key=lambda name: _unexplained(series, y, [name])))  # A total is the most like it.
    for name in kept[::-1]:
        if _determining(series, name, [other for other in (y, *predictors, *kept) if other != name], _OF_ANOTHER):
            kept.remove(name)
    return [name for name in auxiliary if name not in kept]


def _determining(series: Mapping[str, FloatArray], target: str, offered: list[str], share: float) -> list[str]:
    """A smallest set of columns that leave under that `share` of the target unexplained, by stepwise selection."""
    chosen = list[str]()
    while _unexplained(series, target, chosen) >= share:
        if not (rest := [name for name in offered if name not in chosen]):
            return []
        chosen.append(min(rest, key=lambda name: _unexplained(series, target, [*chosen, name])))
    for name in list(chosen):
        if _unexplained(series, target, fewer := [other for other in chosen if other != name]) < share:
            chosen = fewer
    return chosen


def _unexplained(series: Mapping[str, FloatArray], target: str, columns: list[str]) -> float:
    """One less R², on the days that have all the columns. It is 1 where those are too few to tell."""
    rows = np.array([series[name] for name in (target, *columns)])
    rows = rows.compress(~np.isnan(rows).any(axis=0), axis=1)
    if not columns or rows.shape[1] < _DAYS_PER_COLUMN * (len(rows) + 1) or is_constant(rows[0]):
        return 1.0
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.sqrt((rows**2).sum(axis=1, keepdims=True)) + 1e-300
    return float(((rows[0] - np.linalg.lstsq(rows[1:].T, rows[0])[0] @ rows[1:]) ** 2).sum())
