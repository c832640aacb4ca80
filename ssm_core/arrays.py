"""Array types, and the small helpers that the whole core shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.int64]
BoolArray: TypeAlias = NDArray[np.bool_]


def lagged(values: FloatArray, lag: int, *, fill: float = np.nan) -> FloatArray:
    """The value `lag` days earlier on each day, and `fill` before the series starts."""
    shifted = np.full(values.shape, fill)
    shifted[..., lag:] = values[..., : max(values.shape[-1] - lag, 0)]
    return shifted


def interpolated(values: FloatArray) -> FloatArray:
    """Fill the gaps by linear interpolation, and with the nearest observed value at either end."""
    seen = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(values.size), seen, values[seen])


def carried_forward(values: FloatArray) -> FloatArray:
    """The last observed value on each day, and the first one before there is any."""
    seen = np.flatnonzero(~np.isnan(values))
    if seen.size == values.size:
        return values
    return values[seen[np.maximum(np.searchsorted(seen, np.arange(values.size), side="right") - 1, 0)]]


def is_constant(values: FloatArray) -> bool:
    """Whether the values that are there differ by no more than rounding."""
    lowest, highest = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return bool(highest < lowest or highest - lowest <= 1e-14 * max(highest, -lowest))


def runs(marked: BoolArray) -> IntArray:
    """(runs, 2): the first day of each run of marked days, and the day after its last."""
    padded = np.concatenate([[False], marked, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def pick(weights: FloatArray, uniforms: FloatArray) -> IntArray:
    """Map each number in [0, 1) to an index, by the inverse distribution function of the `weights`."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, uniforms * cumulative[-1], side="right")


def neighbours_mean(values: FloatArray, count: int) -> FloatArray:
    """Return the mean of the `count` values around each value, excluding that value. The ends are mirrored."""
    return (uniform_filter1d(values, count + 1) * (count + 1) - values) / count


def log_product(factors: FloatArray) -> FloatArray:
    """Return the log of each row's product. Logs are slow, so large arrays are multiplied in groups of eight first."""
    if factors.size < 2000:
        return np.log(factors).sum(axis=1)
    whole = factors.shape[1] // 8 * 8
    grouped = factors[:, :whole].reshape(len(factors), 8, -1).prod(axis=1)
    return np.log(grouped).sum(axis=1) + np.log(factors[:, whole:].prod(axis=1))
