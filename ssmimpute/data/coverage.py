"""Finds days that a device recorded only in part, or not at all."""

import numpy as np
import pandas as pd

from ssm_core import runs
from ssmimpute.model.choices import Rule
from ssmimpute.reading.columns import named

# The median number of rows per day from which a day with few rows can be detected.
_FEWEST_ROWS_FOR_A_SUM, _FEWEST_ROWS_FOR_A_MEAN = 6, 24
_SHORTEST_STRETCH = 3
_MINUTES_PER_DAY = 1440
_WORN = r"\b(wear|worn|weartime)\b|^obs duration$"
_UNWORN = r"\b(non?|not|un|off|without)\b"  # Such a column is high, and not low, when the device was off.
_SENSED = (
    r"step|active|activity|sedentary|calor|distance|dist |floors|minutes|radius|diameter|home|entropy|flight|pause"
)


def is_sensed(name: str) -> bool:
    """Whether the name is that of something that a device measures."""
    return named(name, _SENSED)


def thin_days(rows: pd.Series, *, summed: bool) -> tuple[np.ndarray, bool]:
    """Returns the days with far fewer rows than usual, and whether that number is nearly constant, as a device's is.

    `rows` holds each day's number of rows. `summed` says that a day's value is their sum, and not their mean.
    """
    seen = rows[rows > 0]
    if seen.size < 5 or (usual := seen.median()) < (_FEWEST_ROWS_FOR_A_SUM if summed else _FEWEST_ROWS_FOR_A_MEAN):
        return np.arange(0), False
    is_regular = bool(((seen - usual).abs() <= 0.1 * usual).mean() >= 0.7)
    # Where the number of rows varies anyway, a partly recorded day must lie clearly below the merely quiet ones.
    is_thin = (
        seen < (0.8 if is_regular else 0.2 * (usual >= 20 and not seen.between(0.2 * usual, 0.4 * usual).any())) * usual
    )
    return seen.index[is_thin].to_numpy(), is_regular


def idle_days(amounts: np.ndarray) -> np.ndarray:
    """Returns the positions in runs of days under a tenth of the usual amount, where a run is too long for chance.

    The usual amount is the upper quartile.
    """
    found = np.zeros(amounts.size, dtype=bool)
    if amounts.size >= 10 and amounts.min() >= 0 and (usual := np.quantile(amounts, 0.75)):
        is_low = amounts <= 0.1 * usual
        for start, end in runs(is_low):
            elsewhere = (is_low.sum() - (end - start) + 0.5) / (amounts.size - (end - start) + 1)
            found[start:end] = end - start >= _SHORTEST_STRETCH and amounts.size * elsewhere ** (end - start) < 0.002
    return np.flatnonzero(found)


def unworn_limit(amounts: np.ndarray, *, is_sensed: bool) -> float:
    """Returns a round threshold under which days form a separate cluster far below the rest, or 0 if there is none."""
    usual = np.sort(amounts)[3 * amounts.size // 4]
    if amounts.min() < 0 or (usual < 1000 and not is_sensed):
        return 0.0
    limit = float(f"{0.1 * usual:.1g}")
    low, between = (amounts < limit).sum(), ((amounts >= limit) & (amounts < 2.5 * limit)).sum()
    return (
        limit
        if low >= max(3, 0.03 * amounts.size)
        and low - between > 1.7 * np.sqrt(low + 3 * between)
        and low >= 3 * between
        else 0.0
    )


def suspected_rules(table: pd.DataFrame, in_use: dict[str, pd.Series]) -> list[tuple[Rule, float]]:
    """Proposes rules that mark as missing the days on which a column of wear or sedentary time shows non-wear.

    `in_use` holds the rows of the columns that may be affected. Each rule comes with the largest share of any column's
    values that it would remove.
    """
    rules = []
    telling = (
        [name for name in table if named(name, f"sedentary|{_WORN}") and not named(name, _UNWORN)] if in_use else []
    )
    for name, cells in table[telling].select_dtypes("number").items() if telling else ():
        if named(name, "sedentary"):
            condition, false = {"equals": _MINUTES_PER_DAY}, cells == _MINUTES_PER_DAY
        elif named(name, _WORN) and cells.max() > 12:
            limit = 10 if cells.max() <= 25 else 600
            condition, false = {"below": limit}, cells < limit
        else:
            continue
        shares = {own: rows[false].count() / rows.count() for own, rows in in_use.items() if rows[false].count()}
        if shares:
            rules.append((Rule(name, affects=tuple(shares), **condition), max(shares.values())))
    return rules
