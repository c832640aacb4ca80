"""Finds numbers that are no measurements: codes for a missing value, false zeros and typing errors.

Each function takes one column's values in order of time, without the missing ones. A relapse, a heavy tail and a
count's rare high day are data, and must pass. `benchmarks/mishaps.py` measures how often they do.
"""

from typing import NamedTuple

import numpy as np

from ssmimpute.reading.columns import named

_CODES = (-9999, -999, -99, -98, -97, -88, -77, -66, -9, -1, 9, 77, 88, 98, 99, 888, 999, 9999, 99999)
# These codes are suspected only if they occur more than once.
_RARER_CODES = (-999.9, -99.9, -8, -7, -6, -5, -4, -3, -2, 7, 8, 66, 96, 97, 255, 777, 996, 997, 998, 999.9, 65535)
_ALL_CODES = np.array(sorted(_CODES + _RARER_CODES))
_FEWEST_USES = np.where(np.isin(_ALL_CODES, _CODES), 1, 2)
_OFTEN_ZERO = (
    r"work|exercis|sport|drink|alcohol|beer|wine|coffee|caffeine|dose|\bmg\b|pill|cig|smok|\bnap|rain|spen[dt]|call"
    r"|text|count|number|attack|episode|binge"
)
_DAYS_STEPS = 1000  # A typical value above which a column of steps holds whole days.
_FEWEST_FOR_A_TAIL = 10
# In a tail with index ξ, the most extreme value lies over exp(6.5 ξ) times as far out as the next in 0.15% of series.
_RARITY, _LEAST_RATIO, _MOST_RATIO = 6.5, 6.0, 30.0


class Codes(NamedTuple):
    certain: list[float]  # Codes that can only mean missing.
    suspected: list[float]  # Codes that may also be real values.


def codes_in(values: np.ndarray) -> Codes:
    """Finds conventional missing codes, such as −99, that lie apart from all other values or are far too frequent."""
    ranked, found = np.sort(values), Codes([], [])
    uses = ranked.searchsorted(_ALL_CODES, "right") - ranked.searchsorted(_ALL_CODES)
    # A file often uses several negative codes, so they are counted together. Codes repeat, which the values in a tail
    # seldom do.
    negatives = ranked[ranked < 0]
    are_shared = negatives.size >= max(3, 2 * np.unique(negatives).size)
    is_present = (uses >= _FEWEST_USES) | ((uses > 0) & (_ALL_CODES < 0) & are_shared)
    present = dict(zip(_ALL_CODES[is_present].tolist(), uses[is_present].tolist(), strict=True))
    if not present or (others := ranked[~np.isin(ranked, list(present))]).size == 0:
        return found
    low, high, zeros = others[0], others[-1], int((others == 0).sum())
    levels, counts = np.unique(others, return_counts=True)
    commonest, spacing = counts.max(), np.diff(levels).min() if levels.size > 2 else 0
    # The codes nearest to the other values come first. One that proves an ordinary value widens the range for the next.
    for code in sorted(present, key=lambda own: max(low - own, own - high)):
        count, gap, span = present[code], max(low - code, code - high), high - low
        if spacing > 2 and gap == spacing:  # The next level of a scale such as −47, −37, −27, −17.
            low, high = min(low, code), max(high, code)
            continue
        is_beyond_the_tail = gap >= 2 and (are_shared or gap > 0.6 * (others[others.size // 2] - low))
        is_a_pile = count > zeros + 2 * np.sqrt(count + zeros) and code - 1 not in present
        # A scale from −3 to 3 has negative answers, and somebody may never give some of them.
        is_negative = code < 0 <= low and (is_beyond_the_tail or is_a_pile) and max(high, -code) > 3
        if code in (7, 8, 9):  # These are also real answers on a longer scale, or a count's high days.
            is_many = (
                count >= 3 if low >= 1 or code >= 2 * high + 2 else count >= 5 + 2 * (others >= high - 1).sum() ** 0.5
            )
            is_apart = code >= high + 2 * (1 if code % 2 else _step(others)) and span > 0
            is_apart &= is_many or (low >= 1 and high <= min(5, code - 3) and span >= 3)
        else:
            is_apart = gap >= 2 and abs(code) > 5 and (gap > span or (count >= 3 and gap > span / 4))
        is_far = abs(code) >= 66 and gap > 3 * span > 0 and (count >= 3 or abs(code) >= 888 or code < 0)
        if is_far or (
            is_negative
            and gap >= 2
            and max(high, -code) > 5
            and span > 0
            and (code <= -66 or _runs(values == code) >= 3)
        ):
            found.certain.append(code)
        elif is_negative or is_apart or (abs(code) >= 66 and count >= 5 * commonest):
            found.suspected.append(code)
        else:
            low, high = min(low, code), max(high, code)
    return found


def are_days_without_a_step(values: np.ndarray, name: str) -> bool:
    """Whether the zeros among daily step counts mean that the device was not worn. Nobody takes no step in a day."""
    return named(name, r"step|schritt|stappen") and bool(values.any()) and np.median(values[values != 0]) > _DAYS_STEPS


def zero_may_be_false(values: np.ndarray, name: str, *, is_sensed: bool, has_gaps: bool) -> bool:
    """Whether 0 stands apart from the other values, or fills only the days before a device started.

    A diary in which no day at all is missing has probably written its skipped days as some value, so less evidence is
    needed where `has_gaps` is false.
    """
    is_zero = values == 0
    zeros, rest = int(is_zero.sum()), values[~is_zero]
    if not zeros or rest.size < _FEWEST_FOR_A_TAIL or rest.min() < 0 or named(name, _OFTEN_ZERO):
        return False
    levels, runs = np.unique(rest), _runs(is_zero)
    if levels.size >= 8 and is_sensed and zeros >= 3 and is_zero[:zeros].all():
        return True
    if levels.size < 3 or not (is_sensed or runs >= 3 or zeros <= 2 * runs):  # One long stretch is a remission.
        return False
    if levels.size >= 8 and levels[0] > 0.5 * np.ptp(levels):
        return True
    if has_gaps and levels[-1] > 10:  # People push a slider to its very end.
        return False
    # On a scale from 1, the lowest answers are rarer than both the zeros and the commonest answers.
    width = max(np.diff(levels).min() * _step(rest), levels[-1] / 10)
    counts = np.bincount(np.ceil(rest / width - 1e-9).astype(int), minlength=2)
    lowest, rim = counts[1], min(zeros, counts.max())
    if rim < 1.5 * lowest or rim - lowest < (3.0 if has_gaps else 1.5) * np.sqrt(rim + lowest):
        return False
    # A true zero has low neighbours, and a skipped day has ordinary ones.
    beside = values[np.convolve(is_zero, [1, 0, 1], "same").astype(bool) & ~is_zero]
    return bool(beside.mean() > rest.mean() - (0.3 + 2 / np.sqrt(beside.size)) * rest.std())


def strays_in(values: np.ndarray) -> list[float]:
    """Returns the values too far from the median for the tail of the others to explain, as 1010 is among 0 to 27."""
    if values.size <= _FEWEST_FOR_A_TAIL or (values.min() >= 0 and values.max() <= 10):
        return []
    positive = np.unique(values[values > 0])
    if positive.size > 20 and (jump := positive[1:] / positive[:-1]).max() > 15:  # Such as hours among minutes.
        few, many = sorted(np.split(positive, [jump.argmax() + 1]), key=len)
        if few.size >= 3 and many[-1] < 4 * many[0] and few[-1] < 4 * few[0]:
            return few.tolist()
    distances = np.abs(values - np.sort(values)[values.size // 2])
    ranked = np.sort(distances[distances > 0])[::-1]
    most = max(min(int(0.4 * values.size), ranked.size - _FEWEST_FOR_A_TAIL), 0)
    for count in np.flatnonzero(ranked[:most] > 2 * ranked[1 : most + 1])[::-1] + 1:
        is_stray = distances > ranked[count]
        if _are_strays(values[is_stray], values[~is_stray], ranked[count - 1] / ranked[count], ranked[count:]) and (
            count < 2 * _runs(is_stray) or np.abs(values[is_stray]).min() >= max(100, 20 * np.median(values))
        ):
            return np.unique(values[is_stray]).tolist()
    return []


def _are_strays(strays: np.ndarray, rest: np.ndarray, ratio: float, distances: np.ndarray) -> bool:
    """Whether the `strays` are too extreme to belong with the `rest`, judged mainly by Hill's tail index.

    `distances` are those of the `rest` from the median, largest first. The nearest stray lies `ratio` times as far out
    as the first of them.
    """
    if rest.min() >= 0 and not (rest % 1).any() and strays.min() > 0:
        # Tell a rating from a count, which varies at least as much as a Poisson variable, and has zeros if it has many
        # ones.
        is_rating = rest.max() <= 10 and (
            rest.var() < 0.7 * rest.mean() or np.quantile(rest, [0, 0.1]).tolist() == [1, 1]
        )
        is_doubled = not (strays % 11).any() and np.isin(strays // 11, rest).all()  # A key was pressed twice.
        if is_doubled and (is_rating or (rest.max() <= 10 and np.median(rest) >= 4)):
            return True
        if not is_rating and rest.max() < strays.min() and strays.max() <= 100:  # A count's or a slider's high day.
            return False
    tail = distances[: max(_FEWEST_FOR_A_TAIL, rest.size // 10)]
    hill_index = np.log(tail[:-1] / tail[-1]).mean()
    return bool(ratio > np.clip(np.exp(_RARITY * hill_index), _LEAST_RATIO, _MOST_RATIO))


def _step(values: np.ndarray) -> int:
    """Returns 2 for a score that is mostly even, as where its items count double, and otherwise 1."""
    return 1 + int((values % 2 == 0).mean() > 0.75)


def _runs(marked: np.ndarray) -> int:
    """The number of unbroken stretches of marked values."""
    return int(marked[0] + (marked[1:] & ~marked[:-1]).sum())
