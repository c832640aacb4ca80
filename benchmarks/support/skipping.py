"""Diaries in which a skipped survey loses several series at once. Gaps come in runs, as in the other worlds."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.support.worlds import BURN_IN, RHO, SLOPE, answers, diary, gaps
from ssm_core.gaussian.band import autoregression
from ssmimpute import Model, Term

AVERAGED_SLOPE = -1.5
_RATING_CUTS = (-1.4, -0.5, 0.5, 1.4)
_WORLD_OF_FAMILY = {"gaussian": "clean", "ordinal": "five-point", "count": "counts"}
_GRID_WINDOW = 7


def default_model(outcome: str, column: str, lag: int = 0, window: int | None = None) -> Model:
    """`Model.default`, with one predictor: the column at a lag, or its mean over a `window` of days."""
    model = Model.default(outcome)
    derived = [{"name": "mean", "kind": "moving-average", "of": [column], "window": window}] if window else []
    terms = (*model.terms, Term("mean" if window else column, lag, "auto"))
    return Model(outcome, terms, data={"derived": derived})  # type: ignore[arg-type]


def twins(
    rng: np.random.Generator, correlation: float, *, ratings: bool = False, error: float = 0.0, days: int = 500
) -> pd.DataFrame:
    """Two AR(0.4) series that share their same-day noise and their gaps. Neither depends on the other's past."""
    noise = np.linalg.cholesky([[1, correlation], [correlation, 1]]) @ rng.standard_normal((2, days))
    series = np.array([autoregression(own, 0.4) for own in noise])
    series = np.digitize(series, _RATING_CUTS) + 1 if ratings else series
    series = series + error * rng.standard_normal(series.shape) if error else series
    one, other = np.where(gaps(days, 0.4, rng), np.nan, series)
    return pd.DataFrame({"day": range(days), "one": one, "other": other})


def feedback(rng: np.random.Generator, days: int = 365) -> pd.DataFrame:
    """The `feedback` world, with mood and texts lost together on half of the days."""
    table = diary("feedback", rng, missing=0.5, level=np.zeros(days))
    return table.assign(texts=table["texts"].where(table["mood"].notna()))


def averaged(rng: np.random.Generator, days: int = 500) -> pd.DataFrame:
    """Simulates a mood that follows the two-week mean of activity. The two series have independent gaps."""
    size = days + BURN_IN
    activity = autoregression(rng.standard_normal(size), 0.2)
    mean = np.convolve(activity, np.ones(14) / 14)[:size]
    mood = autoregression(AVERAGED_SLOPE * mean + 0.7 * rng.standard_normal(size), 0.3)
    columns = {"mood": (mood, 0.25), "activity": (activity, 0.4)}
    seen = {name: np.where(gaps(size, share, rng), np.nan, values) for name, (values, share) in columns.items()}
    return pd.DataFrame({"day": range(size), **seen})[BURN_IN:]


def symptoms(rng: np.random.Generator, days: int = 365, blocks: int = 1) -> pd.DataFrame:
    """Simulates blocks of four linked series with random-walk levels.

    In each block, three series are missing on the same days, and the fourth has independent gaps.
    """
    links = 0.4 * np.eye(4)
    links[1, 0], links[2, 1], links[0, 3] = 0.25, 0.25, -0.2
    root = np.linalg.cholesky(np.array([[1, 0.4, 0.2, 0], [0.4, 1, 0.3, 0], [0.2, 0.3, 1, 0], [0, 0, 0, 1]]))
    series = rng.standard_normal((days, blocks, 4)) @ root.T
    for day in range(1, days):
        series[day] += series[day - 1] @ links.T
    series += 0.08 * rng.standard_normal(series.shape).cumsum(axis=0)
    series[gaps(days, 0.35, rng), :, :3] = np.nan
    series[gaps(days, 0.15, rng), :, 3] = np.nan
    names = [f"s{number + 1}" for number in range(4 * blocks)]
    return pd.DataFrame(series.reshape(days, -1), columns=names).assign(day=range(days))


class Cell(NamedTuple):
    """One cell of the calibration grid."""

    family: str
    # Where the gaps are: in the "outcome" alone, in both series on the "same" days, or independently in each ("own").
    gaps: str
    feedback: bool
    entry: str  # Texts enter on the "same-day", at "lag" 1 only, or as a moving "average".

    @property
    def name(self) -> str:
        return f"{self.family}/{self.gaps}/{'feedback' if self.feedback else 'none'}/{self.entry}"

    @property
    def slope(self) -> float:
        """The true slope of texts. A week's mean varies less than a single day, so it is given a larger slope."""
        return -0.4 if self.entry == "average" else SLOPE

    @property
    def model(self) -> Model:
        return default_model("mood", "texts", int(self.entry == "lag"), _GRID_WINDOW * (self.entry == "average"))

    def diary(self, rng: np.random.Generator, days: int = 365) -> pd.DataFrame:
        """Simulates one diary of this cell, with 35% of the outcomes missing.

        If texts enter at a lag, their noise has a correlation of 0.5 with that of the same day's mood.
        """
        size = days + BURN_IN
        (noise, own), shared = rng.standard_normal((2, size)), 0.5 * (self.entry == "lag")
        inputs = 0.92 * (shared * noise + np.sqrt(1 - shared**2) * own)
        texts, z = np.zeros((2, size))
        for day in range(_GRID_WINDOW, size):
            texts[day] = 0.4 * texts[day - 1] - 0.45 * self.feedback * z[day - 1] + inputs[day]
            recent = texts[day - _GRID_WINDOW + 1 : day + 1]
            entered = {"same-day": recent[-1], "lag": recent[-2], "average": recent.mean()}[self.entry]
            z[day] = RHO * z[day - 1] + self.slope * entered + noise[day]
        skipped = gaps(size, 0.35, rng)
        lost = {"outcome": np.zeros(size, dtype=bool), "same": skipped, "own": gaps(size, 0.35, rng)}[self.gaps]
        mood = np.where(skipped, np.nan, answers(_WORLD_OF_FAMILY[self.family], z, rng))
        return pd.DataFrame({"day": range(size), "mood": mood, "texts": np.where(lost, np.nan, texts + 6)})[BURN_IN:]


GRID = [
    Cell(*features)
    for features in product(_WORLD_OF_FAMILY, ("outcome", "same", "own"), (False, True), ("same-day", "lag", "average"))
]
