"""Prepares the predictors and auxiliary columns before any of them is modelled."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray, is_constant
from ssm_core.model.design import Design
from ssm_core.notices import Notice, remark, warning

FEWEST_AUXILIARY_DAYS = 10
# A series counts as computed from others if they leave less than this share of its variance unexplained. The first
# limit is for the outcome, the second for an auxiliary column. No two real items of a diary agree so closely.
_OF_THE_OUTCOME, _OF_ANOTHER = 0.01, 1e-4
_DAYS_PER_COLUMN = 4
_SMALL_STEP = 0.1  # The step as a fraction of the value, on a continuous scale.


def with_columns_ready(design: Design) -> tuple[Design, list[Notice]]:
    """Drop the auxiliary columns that cannot help, and complete the moving averages of complete columns.

    Such an average is missing only on its first days, where its window reaches back before the series. Those earlier
    days count at the column's mean. The notices name the dropped columns.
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
    """Make degenerate series usable, for a participant who is fitted under a cohort's prior.

    A predictor that is constant or nearly always missing is set to its median on all days. An outcome that never varies
    has no spread to standardise by, so one answer is moved by one step of the scale, much as a half is added to an
    empty cell of a contingency table. It is the answer of the day whose predictors and date are most average.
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
    """List the auxiliary columns to drop so that no series is a function of others, as a total is of its items.

    Such a column either adds no information, or has had its gaps filled by someone, and the model would treat those
    filled values as certain.
    """
    kept, series, y = list(auxiliary), design.series, design.outcome
    while members := [name for name in _determining(series, y, [*kept, *predictors], _OF_THE_OUTCOME) if name in kept]:
        # Drop the column that alone explains the outcome best, which is the total if there is one.
        kept.remove(min(members, key=lambda name: _unexplained(series, y, [name])))
    for name in kept[::-1]:
        if _determining(series, name, [other for other in (y, *predictors, *kept) if other != name], _OF_ANOTHER):
            kept.remove(name)
    return [name for name in auxiliary if name not in kept]


def _determining(series: Mapping[str, FloatArray], target: str, offered: list[str], share: float) -> list[str]:
    """Find a minimal set of `offered` columns that leaves less than `share` of the target's variance unexplained.

    It uses forward selection and then backward elimination. The list is empty if there is no such set.
    """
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
    """Return 1 − R² of `target` on `columns`, over their complete days. It is 1 if those days are too few."""
    rows = np.array([series[name] for name in (target, *columns)])
    rows = rows.compress(~np.isnan(rows).any(axis=0), axis=1)
    if not columns or rows.shape[1] < _DAYS_PER_COLUMN * (len(rows) + 1) or is_constant(rows[0]):
        return 1.0
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.sqrt((rows**2).sum(axis=1, keepdims=True)) + 1e-300
    return float(((rows[0] - np.linalg.lstsq(rows[1:].T, rows[0])[0] @ rows[1:]) ** 2).sum())
