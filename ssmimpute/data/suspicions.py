"""Values that are probably not measurements. They are pointed out, and never dropped unasked."""

import numpy as np
import pandas as pd

from ssmimpute.model.choices import Rule
from ssmimpute.reading.cells.columns import named

_CODES = (-9999, -999, -99, -98, -97, -88, -77, -66, -9, -1, 77, 88, 98, 99, 888, 999, 9999, 99999)
_RARER_CODES = (-999.9, -99.9, -8, -7, 66, 96, 97, 255, 777, 996, 997, 998, 999.9, 65535)  # Suspected if they repeat.
_BEDTIME = r"bed ?time|to bed|lights (off|out)|sleep (onset|start)|fell asleep"
_MINUTES_PER_DAY = 1440
_WORN = r"\b(wear|worn|weartime)\b|^obs duration$"
_UNWORN = r"\b(non?|not|un|off|without)\b"  # Such a column is high, and not low, when the device was off.
_SENSED = (
    r"step|active|activity|sedentary|calor|distance|dist |floors|minutes|radius|diameter|home|entropy|flight|pause"
)


def suspected_codes(numbers: pd.Series) -> list[float]:
    """Values such as −99 that lie far outside all the others."""
    values = numbers.to_numpy(dtype=float)
    ranked, codes = np.sort(values), np.array(_CODES + _RARER_CODES)
    uses = ranked.searchsorted(codes, "right") - ranked.searchsorted(codes)
    present = codes[uses > (np.arange(codes.size) >= len(_CODES))]
    if (others := values[(values != present[:, None]).all(axis=0) & ~np.isnan(values)]).size == 0:
        return []
    low, high = others.min(), others.max()
    found = [0.0] if _zero_is_false(others, numbers.name) else []
    # A 9 is a common code on a short scale, where it stands alone above the answers.
    if (others == 9).sum() >= 3 and others[others != 9].max(initial=-np.inf) <= 7 and 0 <= low < 9:
        found.append(9.0)
    return found + [
        float(code)
        for code in present
        if code > 2 * high - low or code < 2 * low - high or (code < -1 and low >= 0) or (code < 0 and low >= 1)
    ]


def _zero_is_false(values: np.ndarray, name: object) -> bool:
    """It stands far below the rest, or fills only the days before a device started, or is a day without a step."""
    zero = values == 0
    rest = values[~zero]
    if not zero.any() or np.unique(rest).size < 8 or rest.min() < 0:
        return False
    leading = int(zero.argmin())
    apart = rest.min() > 0.5 * (rest.max() - rest.min())
    return bool(apart or (leading >= 3 and leading == zero.sum()) or (named(name, "step") and np.median(rest) > 1000))


def is_split_at_midnight(numbers: pd.Series) -> bool:
    """Bedtimes such as 2330 and 15, or 11:30 and 1:00, fall into two far groups with the latest in the lower one."""
    if not named(numbers.name, _BEDTIME) or (values := np.unique(numbers.dropna())).size < 3:
        return False
    return bool(values[0] < values[-1] / 5 and np.diff(values).max() > np.ptp(values) / 2 and values[0] >= 0)


def is_sensed(name: str) -> bool:
    return named(name, _SENSED)


def suspected_rules(table: pd.DataFrame, in_use: dict[str, str]) -> list[Rule]:
    """Days on which a device was barely worn. `in_use` gives the model's name for some of the table's columns."""
    rules = []
    telling = [name for name in table if named(name, f"sedentary|{_WORN}") and not named(name, _UNWORN)]
    for name, cells in table[telling].select_dtypes("number").items() if telling else ():
        if named(name, "sedentary"):
            condition, false = {"equals": _MINUTES_PER_DAY}, cells == _MINUTES_PER_DAY
        elif named(name, _WORN) and cells.max() > 12:
            limit = 10 if cells.max() <= 25 else 600
            condition, false = {"below": limit}, cells < limit
        else:
            continue
        affected = [ours for own, ours in in_use.items() if is_sensed(own) and table.loc[false, own].count()]
        if affected:
            rules.append(Rule(name, affects=tuple(affected), **condition))
    return rules
