"""The observed series, which no stage of a fit overwrites."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.model.equations import Combination
from ssm_core.model.families.scale import Scale


@dataclass(frozen=True)
class Data:
    """One participant's series on a regular calendar. Each is (days,), with NaN on a missing day."""

    series: Mapping[str, FloatArray]
    _: KW_ONLY
    answer_scale: FloatArray | float = 1.0  # A known factor on each day's error, as from the number of its answers.
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # The ends of a column's scale, as given.
    score_ends: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # Those of a sum of items.
    combinations: Mapping[str, Combination] = field(default_factory=dict)  # Predictors that are linear in other series.
    calendar: tuple[str, ...] = ()  # Predictors that only the date sets.

    def scale(self, column: str) -> Scale:
        return Scale.of(self.series[column], self.bounds.get(column, self.score_ends.get(column)))

    @cached_property
    def moments(self) -> dict[str, tuple[float, float]]:
        """The mean and the standard deviation of each series' observed values. A constant one has the unit 1."""
        seen = {name: values[~np.isnan(values)] for name, values in self.series.items()}
        return {name: (float(values.mean()), float(values.std()) or 1.0) for name, values in seen.items()}

    def sources(self, column: str) -> tuple[str, ...]:
        """The series that a column is made of, which may be just itself."""
        return tuple(self.combinations[column].weights) if column in self.combinations else (column,)
