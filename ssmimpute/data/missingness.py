"""The pattern of missing days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssm_core.arrays import IntArray


@dataclass(frozen=True)
class Gaps:
    starts: IntArray  # Positions on the calendar.
    lengths: IntArray

    @classmethod
    def of(cls, values: pd.Series) -> "Gaps":
        edges = np.flatnonzero(np.diff(values.isna().to_numpy(dtype=int), prepend=0, append=0))
        return cls(edges[::2], edges[1::2] - edges[::2])

    @property
    def days(self) -> int:
        return int(self.lengths.sum())

    @property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))
