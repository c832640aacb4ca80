"""The observed series, which no stage of a fit overwrites."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.model.equations import Combination
from ssm_core.model.families.scale import Scale


class Clock(NamedTuple):
    """When each prompt came. Both arrays are (prompts,), in order of time."""

    days: IntArray  # Counted from the first.
    hours: FloatArray  # Since that day's midnight. An answer after midnight that counts toward it has more than 24.

    def varies_within_days(self, values: FloatArray) -> bool:
        seen = ~np.isnan(values)
        return bool(np.diff(values[seen])[np.diff(self.days[seen]) == 0].any())


@dataclass(frozen=True)
class Data:
    """One participant's series on a regular calendar. Each is (days,), with NaN on a missing day."""

    series: Mapping[str, FloatArray]
    _: KW_ONLY
    # A known factor on each day's error sd, such as one derived from that day's number of answers.
    answer_scale: FloatArray | float = 1.0
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # The ends of a column's scale, as given.
    # The ends of the scale of a score that is a sum of items.
    score_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    combinations: Mapping[str, Combination] = field(default_factory=dict)  # Predictors that are linear in other series.
    calendar: tuple[str, ...] = ()  # Predictors that are functions of the date alone.
    clock: Clock | None = None  # If the steps are prompts, which come at uneven times.

    def scale(self, column: str) -> Scale:
        return Scale.of(self.series[column], self.bounds.get(column, self.score_ends.get(column)))

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """The mean and standard deviation (sd) of each series' observed values. A constant series gets sd 1."""
        seen = {name: values[~np.isnan(values)] for name, values in self.series.items()}
        return {name: (float(values.mean()), float(values.std()) or 1.0) for name, values in seen.items()}

    def sources(self, column: str) -> tuple[str, ...]:
        """Name the series that `column` is a linear combination of, or just `column` if it is no combination."""
        return tuple(self.combinations[column].weights) if column in self.combinations else (column,)
