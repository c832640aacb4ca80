"""What every source of simulated series shares: the result, the recursion, and the making of gaps."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.design import Design

MECHANISMS = ("mcar", "mar", "mnar")
OWN_GAPS = "own"


@dataclass(frozen=True)
class Simulated:
    design: Design  # With the true dynamics, and change points left to learn.
    complete_outcome: FloatArray
    coefficients: FloatArray  # (terms, days)
    levels: FloatArray  # (terms, days) what the table should show for a drifting term
    change_points: dict[int, tuple[int, ...]]

    def with_gaps(self, gaps: BoolArray) -> "Simulated":
        series = {**self.design.series, self.design.outcome: np.where(gaps, np.nan, self.complete_outcome)}
        return replace(self, design=replace(self.design, series=series))


class Source(Protocol):
    def simulate(self, rng: np.random.Generator, mechanism: str, missing: float) -> Simulated: ...


def draw_gaps(complete: Simulated, mechanism: str, missing: float, rng: np.random.Generator) -> BoolArray:
    """Each day is missing with a logistic probability, whose intercept is tuned to the rate `missing`.

    The log odds rise by one for each standard deviation of a driver: nothing (MCAR), the sum of that
    day's standardised predictors (MAR), or that day's outcome itself (MNAR).
    """
    design = complete.design
    drivers = {
        "mcar": [],
        "mar": [values for name, values in design.series.items() if name != design.outcome],
        "mnar": [complete.complete_outcome],
    }[mechanism]
    chance: FloatArray | float = missing
    if drivers and missing > 0:
        score = _standardised(sum(map(_standardised, drivers), np.zeros(design.days)))
        chance = expit(brentq(lambda intercept: expit(intercept + score).mean() - missing, -60, 60) + score)
    return rng.random(design.days) < chance


def _standardised(values: FloatArray) -> FloatArray:
    return (values - values.mean()) / values.std()
