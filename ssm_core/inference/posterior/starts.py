"""Where the optimiser starts. Persistence and drift explain the same slow swings, so there can be a mode for each."""

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.inference.posterior.objective import IMPOSSIBLE, Objective
from ssm_core.model.dynamics import Liveliness
from ssm_core.model.structure import Structure

_FEW_PAIRS, _AMPLE_PAIRS = 30, 150  # These count the pairs of answers that lie the shortest lag apart.
_LOG_SCALES = (-3.5, -2.0, -0.5, 1.0)
_MIDDLE_RHO, _RHO_SPACING, _MOST_SPACINGS = 0.35, 0.3, 2.0


def fresh_starts(structure: Structure) -> list[FloatArray]:
    """Return generic starting points: high persistence with little drift, and lower persistence with more drift."""
    layout = structure.layout
    plans = [(0.7, Liveliness.CALM), (0.1, Liveliness.LIVELY), (0.4, Liveliness.WILD)]
    if not layout.drifts:
        plans = [(0.5, Liveliness.CALM)]
    if layout.lags and _pairs(structure) < _FEW_PAIRS:
        plans.append((-0.5, Liveliness.CALM))  # Without neighbouring days, even the sign of persistence is open.
    return [layout.start(rho, liveliness) for rho, liveliness in plans]


def near_starts(structure: Structure, objective: Objective) -> list[FloatArray]:
    """Return starting points at the peaks of a coarse profile over the drift's scale.

    At each scale, the shortest lag's coefficient is set to about its best value. These starts halve the optimiser's
    work. If there are other parameters, or the data hardly identify the lag, the result is that of `fresh_starts`.
    """
    layout, lags = structure.layout, len(structure.layout.lags)
    is_plain = len(layout.drifts) == 1 and len(layout.bounds) == lags + 1 and not layout.is_held
    if not (is_plain and lags and _pairs(structure) >= _AMPLE_PAIRS):
        return fresh_starts(structure)
    grid = np.array([[layout.start(_MIDDLE_RHO + side * _RHO_SPACING, Liveliness.CALM) for side in (-1, 0, 1)]])
    grid = layout.drifts[0].with_log_scale(grid.repeat(len(_LOG_SCALES), axis=0), np.array(_LOG_SCALES)[:, None])
    values = objective.values(grid.reshape(-1, lags + 1)).reshape(-1, 3)
    if values.min() == IMPOSSIBLE:
        return fresh_starts(structure)
    # The likelihood is a power of a sum of squares, which is nearly quadratic in the lag.
    low, middle, high = np.exp(2 * (values.min(axis=1) - values.T) / structure.design.fitted_days.sum())
    slopes = (low - high) / 2
    steps = slopes / np.maximum(low + high - 2 * middle, np.abs(slopes) / _MOST_SPACINGS + 1e-300)
    ridge = np.clip(grid[:, 1] + steps[:, None] * (grid[:, 2] - grid[:, 1]), *layout.bounds.T)
    return _peaks(ridge, objective.values(ridge))


def _peaks(ridge: FloatArray, heights: FloatArray) -> list[FloatArray]:
    """Return the local maxima of `heights` along `ridge`, each refined by parabolic interpolation."""
    peaks, padded = [], [-np.inf, *heights, -np.inf]
    for row, (before, own, after) in enumerate(zip(padded, heights, padded[2:], strict=False)):
        if before < own >= after:
            shift = (after - before) / (2 * own - before - after) / 2 if 0 < row < len(ridge) - 1 else 0.0
            peaks.append(ridge[row] + abs(shift) * (ridge[row + int(np.sign(shift))] - ridge[row]))
    return peaks


def _pairs(structure: Structure) -> int:
    y = structure.data.y
    return int(np.isfinite(y + lagged(y, min(structure.layout.lags))).sum())
