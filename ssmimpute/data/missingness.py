"""The pattern of missing days."""

from dataclasses import dataclass

import pandas as pd

from ssm_core import IntArray, runs


@dataclass(frozen=True)
class Gaps:
    starts: IntArray  # Positions on the calendar.
    lengths: IntArray

    @classmethod
    def of(cls, values: pd.Series) -> "Gaps":
        starts, ends = runs(values.isna().to_numpy()).T
        return cls(starts, ends - starts)

    @property
    def days(self) -> int:
        return int(self.lengths.sum())

    @property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))
