"""The values that a column could take, as far as its known ends and its own values tell."""

from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import FloatArray, IntArray

_COARSE = 13  # The most levels of a coarse scale: a seven-point item, with halves from days that have two answers.
_FINEST_LATTICE = 100  # The most steps that a lattice may span, unless its values are whole numbers.
_ITEM_REACH = 7  # Rating items run from −3, 0 or 1 to no more than this, or else to 10.
_FEWEST_PILED = 5
_PILED_SHARE = 0.03
_AVERAGED_SHARE = 0.05


@dataclass(frozen=True)
class Scale:
    """The values from `lowest` to `highest`, in whole multiples of `step` from `origin`. Step 0 is continuous."""

    lowest: float = -np.inf
    highest: float = np.inf
    step: float = 0.0
    origin: float = 0.0

    @classmethod
    def of(cls, values: FloatArray, ends: tuple[float, float] | None = None) -> "Scale":
        """Infer the scale from a column's values, and from its `ends` if those are known.

        A known upper end is used even if it is infinite. A known lower end is used only if it is finite.
        """
        levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        is_whole = levels == np.round(levels)
        averaged = ~is_whole & (levels > levels[is_whole].min(initial=np.inf)) & (levels < levels[-1]) & is_whole[-1]
        # Ignore rare fractions, which come from averaging a day's two answers.
        if counts[averaged].sum() <= _AVERAGED_SHARE * counts.sum():
            levels, counts = levels[~averaged], counts[~averaged]
        step = _step(levels, open_ended=ends is not None)
        lowest, highest = _assumed_ends(levels, counts, step)
        if ends is not None:
            lowest, highest = (ends[0] if np.isfinite(ends[0]) else lowest), ends[1]
        return cls(float(lowest), float(highest), step, float(levels[0]))

    @property
    def size(self) -> float:
        """The number of values on the scale, which is infinite if the scale is continuous or unbounded."""
        return np.round((self.highest - self.lowest) / self.step) + 1 if self.step else np.inf

    @property
    def is_coarse(self) -> bool:
        return self.size <= _COARSE

    def levels_spanned(self, values: FloatArray) -> float:
        """Count the scale's levels from the lowest of `values` to the highest."""
        return round(float(np.ptp(values)) / self.step) + 1 if self.step else np.inf

    def snapped(self, values: FloatArray, offsets: FloatArray | float) -> FloatArray:
        """Clip `values` to the scale, add `offsets` times a step, and round down to the lattice.

        An offset of 0.5 rounds to the nearest level. Offsets that are uniform on [0, 1) preserve the mean.
        """
        values = np.clip(values, self.lowest, self.highest)
        if not self.step:
            return values
        steps = np.floor(np.round((values - self.origin) / self.step, 9) + offsets)
        return np.clip(np.round(self.origin + steps * self.step, 12), self.lowest, self.highest)


def is_piled(counts: IntArray) -> bool:
    """Whether values pile up at the first level: it is common, and more frequent than the next level.

    `counts` holds the frequencies of the sorted distinct values. An ordinary tail would thin out toward its end.
    """
    return _is_common(counts) and bool(counts[0] > counts[1])


def _is_common(counts: IntArray) -> bool:
    return bool(counts[0] >= max(_FEWEST_PILED, _PILED_SHARE * counts.sum()))


def _step(levels: FloatArray, *, open_ended: bool) -> float:
    whole = bool((levels == np.round(levels)).all())
    if levels.size < 2 or (levels.size == 2 and whole and open_ended):
        return float(whole)
    gap = float(np.diff(levels).min())
    multiples = (levels - levels[0]) / gap
    if multiples[-1] <= _FINEST_LATTICE and np.abs(multiples - np.round(multiples)).max() < 1e-6:
        return float(levels[-1] - levels[0]) / round(multiples[-1])
    return float(whole)


def _assumed_ends(levels: FloatArray, counts: IntArray, step: float) -> tuple[float, float]:
    """Infer the lowest and highest possible values from the observed `levels` and their `counts`.

    The highest observed value is a ceiling only for two levels, for a rating item, where values pile up against it, or
    where it is a repeated 100.
    """
    low, high = levels[0], levels[-1]
    if levels.size <= 2 or _is_item(levels, counts, step):
        return low, high
    floor = -np.inf if low < 0 else 0.0
    if 1 <= low < 2 and high <= 10:  # Such as a day's mean of ratings from 1.
        floor = 1.0
    if is_piled(counts) or (low == step == 1 and _is_common(counts)):
        floor = low
    return floor, high if is_piled(counts[::-1]) or (high == 100 and counts[-1] > 1) else np.inf


def _is_item(levels: FloatArray, counts: IntArray, step: float) -> bool:
    if not step or (size := round((levels[-1] - levels[0]) / step) + 1) > _COARSE:
        return False
    if step > 1:  # Such as 0, 25, 50, 75 and 100.
        return size <= _ITEM_REACH
    if levels[0] == 0 and levels[-1] >= 5 and counts[-1] <= max(1, 0.01 * counts.sum()):  # The tail of a count.
        return False
    return bool(np.abs(levels).max() <= _ITEM_REACH or (levels[0] >= 0 and levels[-1] == 10 and counts[-1] > 1))
