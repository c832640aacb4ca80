"""Days that a device saw only in part, or not at all. They are pointed out, and never dropped unasked."""

import numpy as np
import pandas as pd

from ssm_core import runs

_FEWEST_ROWS_FOR_A_SUM, _FEWEST_ROWS_FOR_A_MEAN = 6, 24  # On a usual day.
_SHORTEST_STRETCH = 3


def thin_days(rows: pd.Series, *, summed: bool) -> np.ndarray:
    """Those with far fewer `rows` than the rest. Where the number varies anyway, that takes more."""
    seen = rows[rows > 0]
    if seen.size < 5 or (usual := seen.median()) < (_FEWEST_ROWS_FOR_A_SUM if summed else _FEWEST_ROWS_FOR_A_MEAN):
        return np.arange(0)
    is_regular = ((seen - usual).abs() <= 0.1 * usual).mean() >= 0.7
    return seen.index[seen < (0.8 if is_regular else 0.2 * (usual >= 20)) * usual].to_numpy()


def idle_days(amounts: pd.Series) -> np.ndarray:
    """Stretches under a tenth of the usual amount, which are too long to be quiet days that met by chance."""
    seen = amounts.dropna()
    if seen.size < 10 or seen.min() < 0 or not (usual := seen.quantile(0.75)):
        return np.arange(0)
    is_low, found = (seen <= 0.1 * usual).to_numpy(), []
    for start, end in runs(is_low):
        elsewhere = (is_low.sum() - (end - start) + 0.5) / (seen.size - (end - start) + 1)
        if end - start >= _SHORTEST_STRETCH and seen.size * elsewhere ** (end - start) < 0.02:
            found += list(seen.index[start:end])
    return np.array(found, dtype=int)
