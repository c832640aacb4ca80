"""The basis columns, or parts, of a smooth curve: a quadratic spline with a knot at each tercile of the values."""

import numpy as np
import pandas as pd

PARTS = ("slope", "bend", "low end", "high end")
_FEWEST_VALUES = 3
_DAYS_FOR_KNOTS, _VALUES_BEYOND_A_KNOT = 80, 3


def parts_for(observed: pd.Series) -> list[str]:
    """Returns the names of the basis columns that the `observed` values can support.

    With few days, or few distinct values, that is only a parabola. With fewer than three distinct values, it is none.
    """
    values = observed.dropna()
    if values.nunique() < _FEWEST_VALUES:
        return []
    low, high = values.quantile([1 / 3, 2 / 3])
    beyond = (values[values < low].nunique(), values[values > high].nunique())
    ends = (name for name, count in zip(PARTS[2:], beyond, strict=True) if count >= _VALUES_BEYOND_A_KNOT)
    return [*PARTS[:2], *(ends if len(values) >= _DAYS_FOR_KNOTS else ())]


def part_of(name: str, values: np.ndarray, observed: pd.Series) -> np.ndarray:
    """Evaluates the basis column `name` at `values`, with its knots and its scale taken from `observed`.

    Every basis column is 0 at the observed median, and constant beyond the observed range.
    """
    lowest, low, middle, high, highest = observed.quantile([0, 1 / 3, 0.5, 2 / 3, 1])
    values, scale = np.clip(values, lowest, highest), observed.std()
    distances = {"low end": np.minimum(values - low, 0), "high end": np.maximum(values - high, 0)}
    return (distances.get(name, values - middle) / scale) ** (1 if name == PARTS[0] else 2)
