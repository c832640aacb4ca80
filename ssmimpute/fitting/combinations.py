"""Finds the predictors that are linear in other columns, so that a fit can impute those columns instead."""

from collections.abc import Mapping

import numpy as np
from numpy.polynomial import Polynomial

from ssm_core import Combination, FloatArray, is_constant
from ssmimpute.data.preparation import Prepared
from ssmimpute.model.choices import Derived
from ssmimpute.model.spec import Model
from ssmimpute.reading.columns import matching_name


def combinations_of(data: Prepared, model: Model) -> tuple[dict[str, Combination], dict[str, FloatArray]]:
    """Returns the linear combination for each such predictor, and the series that the combinations are made of.

    Both are keyed by the names that the user sees.
    """
    own, shown = data.unshown or data, data.audience.names
    if not own.model.data.derived or own.calendar.clock:
        return {}, {}
    values = {name: cells.to_numpy(float) for name, cells in own.inputs.items()} | own.series
    ends = (own.model.outcome, *own.model.auxiliary)
    derived = {matching_name(column.name, values): column for column in own.model.data.derived}

    def expanded(name: str) -> Combination | None:
        if name in ends or name not in derived or (direct := _direct(derived[name], values)) is None:
            return None
        offset, weights = direct.offset, dict[str, FloatArray]()
        for part, outer in direct.weights.items():
            inner = expanded(part) or Combination(0.0, {part: np.ones(1)})
            offset += inner.offset * outer.sum()
            for source, each in inner.weights.items():
                so_far = Polynomial(weights.get(source, np.zeros(1)))
                weights[source] = (so_far + Polynomial(outer) * Polynomial(each)).coef.astype(float)
        return Combination(offset, weights)

    combinations, sources = dict[str, Combination](), dict[str, FloatArray]()
    for name in own.table:
        if shown.get(name, name) in model.predictors and (found := expanded(name)):
            weights = {shown.get(source, source): each for source, each in found.weights.items()}
            combinations[shown.get(name, name)] = found._replace(weights=weights)
            sources |= {shown.get(source, source): values[source] for source in found.weights}
    return combinations, sources


def _direct(column: Derived, values: Mapping[str, FloatArray]) -> Combination | None:
    """Returns a derived column as a linear combination of its direct inputs.

    Returns None if it is not linear in them, or if they hold no more information than it does, as when a score's items
    are always missing together.
    """
    parts = [name for name in (matching_name(part, values) for part in column.of) if name]
    if not parts or len(set(parts)) < len(column.of) or any(is_constant(values[name]) for name in parts):
        return None
    first = values[parts[0]]
    if column.kind == "moving-average":
        return Combination(0.0, {parts[0]: np.full(column.window, 1 / column.window)})
    if column.kind == "z-score":
        sd = float(np.nanstd(first, ddof=1))
        return Combination(-float(np.nanmean(first)) / sd, {parts[0]: np.array([1 / sd])})
    answered = np.isfinite([values[name] for name in parts]).sum(axis=0)
    # With `min_items` the user has said what an unanswered item counts as.
    if column.kind != "score" or column.min_items not in (None, len(parts)) or not (answered % len(parts)).any():
        return None
    share = 1 / len(parts) if column.total == "mean" else 1.0
    signs = np.where(np.isin(column.of, column.reverse), -share, share)
    offset = share * len(column.reverse) * sum(column.item_range or ())
    return Combination(offset, dict(zip(parts, signs[:, None], strict=True)))
