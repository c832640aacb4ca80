"""Leaves the slots of known values out of a banded system, where only its likelihood is wanted.

Each is a decoupled unit row, so it changes no product and no determinant. The band narrows with them.
"""

from functools import lru_cache
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ssm_core.arrays import FloatArray, IntArray


class Packing(NamedTuple):
    """Where one model's flattened arrays hold what is kept."""

    unknowns: IntArray  # In (slots, days).
    entries: IntArray  # In (slots, bandwidth + 1, days), with a row for each unknown.

    def band(self, precision: FloatArray) -> FloatArray:
        """From (models, slots, bandwidth + 1, days) to LAPACK's storage, with the models end to end."""
        by_model = precision.reshape(-1, prod(precision.shape[-3:]))
        return by_model.take(self.entries, axis=1, mode="clip").reshape(-1, self.entries.shape[1]).T

    def vectors(self, by_slot: FloatArray) -> FloatArray:
        """From (count, models, slots, days) to a row for each of the count."""
        by_model = by_slot.reshape(-1, prod(by_slot.shape[-2:]))
        return by_model.take(self.unknowns, axis=1, mode="clip").reshape(len(by_slot), -1)


@lru_cache(4)
def packing(unknown: bytes, slots: int, width: int, span: int) -> Packing:
    """`unknown` has a byte for each slot of each day. No equation has two slots that lie more than `span` apart."""
    is_kept = np.frombuffer(unknown, dtype=bool).copy()
    is_kept[-1], days = True, is_kept.size // slots  # The last stays, so that no system is empty.
    kept = np.flatnonzero(is_kept)
    day, slot = np.divmod(kept, slots)
    distances = sliding_window_view(np.append(kept, np.full(width - 1, kept[-1] + width)), width) - kept[:, None]
    distances = distances[:, (distances <= span).any(axis=0)]
    entries = (slot[:, None] * width + distances) * days + day[:, None]
    beyond_the_matrix = slots * width * days - 1  # It holds a zero.
    return Packing(slot * days + day, np.where(distances <= span, entries, beyond_the_matrix))
