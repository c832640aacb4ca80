"""Removes the slots of known values from a banded system, for use where only the likelihood is wanted.

Each such slot is a decoupled unit row, so removing it changes no cross-product and no determinant. It also narrows the
band.
"""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssm_core.arrays import FloatArray, IntArray


class Packing(NamedTuple):
    """The indices of the kept entries in one model's flattened arrays."""

    unknowns: IntArray  # In (slots, days).
    entries: IntArray  # In (slots, bandwidth + 1, days), with a row for each unknown.

    def band(self, precision: FloatArray) -> FloatArray:
        """Pack a (models, slots, bandwidth + 1, days) precision into LAPACK's storage, with the models end to end."""
        by_model = precision.reshape(-1, prod(precision.shape[-3:]))
        return by_model.take(self.entries, axis=1, mode="clip").reshape(-1, self.entries.shape[1]).T

    def vectors(self, by_slot: FloatArray) -> FloatArray:
        """Pack (count, models, slots, days) vectors into `count` rows, with the models end to end."""
        by_model = by_slot.reshape(-1, prod(by_slot.shape[-2:]))
        return by_model.take(self.unknowns, axis=1, mode="clip").reshape(len(by_slot), -1)


@lru_cache(4)
def packing(unknown: bytes, slots: int, width: int, span: int) -> Packing:
    """Build the `Packing` that keeps the slots marked in `unknown`, which has a byte for each slot of each day.

    `width` is the bandwidth plus 1. No equation may involve two slots that lie more than `span` apart.
    """
    is_kept = np.frombuffer(unknown, dtype=bool).copy()
    is_kept[-1], days = True, is_kept.size // slots  # The last stays, so that no system is empty.
    kept = np.flatnonzero(is_kept)
    day, slot = np.divmod(kept, slots)
    distances = sliding_window_view(np.append(kept, np.full(width - 1, kept[-1] + width)), width) - kept[:, None]
    distances = distances[:, (distances <= span).any(axis=0)]
    entries = (slot[:, None] * width + distances) * days + day[:, None]
    beyond_the_matrix = slots * width * days - 1  # It holds a zero.
    return Packing(slot * days + day, np.where(distances <= span, entries, beyond_the_matrix))
