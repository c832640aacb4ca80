"""Simulates diaries that each have one data error, or slip, and diaries that look odd but are correct.

The slips have random sizes, places and scales.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ssmimpute
from benchmarks.support.worlds import gaps
from ssm_core.arrays import FloatArray
from ssm_core.gaussian.band import autoregression

Rng = np.random.Generator
_SCALES = ((1, 5), (1, 7), (1, 10), (0, 10), (0, 27), (0, 100))


class Twins(NamedTuple):
    """The same tables with one slip and without it. The model uses the columns `mood` and `column`."""

    slipped: list[pd.DataFrame]
    clean: list[pd.DataFrame]
    column: str = "mood"
    data: dict[str, Any] | None = None

    def days(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        terms = [{"column": self.column}] * (self.column != "mood")
        return ssmimpute.prepare(tables, {"outcome": "mood", "terms": terms, "data": self.data or {}}).table

    def verdict(self) -> str:
        """Returns what the reader did with the slip: "mended" it, "asked" about it, or read it "wrong".

        It returns "nagged" if even the clean tables raise a question.
        """
        try:
            truth = self.days(self.clean)
        except ssmimpute.SSMImputeError:
            return "nagged"
        try:
            found = self.days(self.slipped)
        except ssmimpute.SSMImputeError:
            return "asked"
        return (
            "mended" if found.shape == truth.shape and np.allclose(found, truth, atol=0.01, equal_nan=True) else "wrong"
        )


def _course(rng: Rng, size: int) -> FloatArray:
    """Returns an AR(1) series with unit variance and a random ρ."""
    rho = rng.uniform(0.1, 0.7)
    return autoregression(rng.standard_normal(size) * np.sqrt(1 - rho**2), rho)


def _diary(rng: Rng, scales: tuple[tuple[int, int], ...] = _SCALES) -> pd.DataFrame:
    size, (low, high) = int(rng.integers(60, 500)), scales[rng.integers(len(scales))]
    mood = low + (high - low) * (rng.uniform(0.4, 0.6) + rng.uniform(0.14, 0.22) * _course(rng, size))
    mood = np.where(gaps(size, rng.uniform(0.1, 0.5), rng), np.nan, mood.round().clip(low, high))
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=size), "mood": mood})


def _some(rng: Rng, size: int) -> np.ndarray:
    return rng.random(size) < rng.uniform(0.08, 0.3)


def _with(table: pd.DataFrame, column: str, slipped: Any, clean: Any) -> Twins:
    return Twins([table.assign(**{column: slipped})], [table.assign(**{column: clean})], column)


def _code(rng: Rng) -> Twins:
    table = _diary(rng)
    codes = [code for code in (-999, -99, -9, -1, 9, 88, 99, 999, 9999) if not 0 <= code <= 1.25 * table["mood"].max()]
    return Twins([table.fillna({"mood": rng.choice(codes)})], [table])


def _zero_for_skipped(rng: Rng) -> Twins:
    table = _diary(rng, _SCALES[:3])
    return Twins([table.fillna({"mood": 0})], [table])


def _code_in_predictor(rng: Rng) -> Twins:
    table = _diary(rng)
    sleep = ((7 + _course(rng, len(table))) * rng.choice([1, 60])).round(1)
    is_lost = _some(rng, len(table)) if rng.random() < 0.7 else table.index == rng.integers(len(table))
    return _with(
        table, "sleep", np.where(is_lost, rng.choice([-99, -9, -1, 9999]), sleep), np.where(is_lost, np.nan, sleep)
    )


def _typo(rng: Rng) -> Twins:
    """Simulates one answer whose digits are typed twice, or that has two extra zeros."""
    table = _diary(rng)
    mood = table["mood"]
    row = rng.choice(mood.index[mood >= max(mood.median(), 10 * (mood.max() > 10))])
    typed = int(f"{mood[row]:.0f}" * 2) if rng.random() < 0.7 else 100 * mood[row]
    return _with(table, "mood", mood.mask(mood.index == row, typed), mood.mask(mood.index == row))


def _unworn(rng: Rng) -> Twins:
    table = _diary(rng)
    steps = (rng.uniform(5000, 12_000) * np.exp(rng.uniform(0.15, 0.4) * _course(rng, len(table)))).round()
    is_off, few = _some(rng, len(table)), rng.integers(0, rng.choice([1, 50, 200]), len(table))
    return _with(table, "steps", np.where(is_off, few, steps), np.where(is_off, np.nan, steps))


def _unit(rng: Rng) -> Twins:
    table, kind = _diary(rng), rng.integers(3)
    column, usual, spread, factor = [("sleep", 7, 1, 60), ("weight", 75, 0.8, 2.2046), ("distance", 6, 1.2, 1000)][kind]
    values = usual + spread * _course(rng, len(table))
    values, factor = (values, factor) if rng.random() < 0.5 else (values * factor, 1 / factor)
    is_later = table.index >= rng.uniform(0.1, 0.9) * len(table)
    return _with(table, column, np.where(is_later, values * factor, values).round(1), values.round(1))


def _bedtime(rng: Rng) -> Twins:
    table = _diary(rng)
    minutes = (60 * (rng.uniform(23.3, 24.5) + rng.uniform(0.6, 1.2) * _course(rng, len(table)))).astype(int)
    hour, minute = minutes // 60 % 24, minutes % 60
    typed = [100 * hour + minute, (hour + minute / 60).round(2), hour + minute / 100][rng.integers(3)]
    return _with(table, str(rng.choice(["bedtime", "Went to bed", "x"])), typed, minutes / 60)


def _repeated_rows(rng: Rng) -> Twins:
    table = _diary(rng)
    seconds = np.sort(rng.integers(0, 86_400 * len(table), int(rng.uniform(1, 8) * len(table))))
    log = pd.DataFrame(
        {"time": table["date"][0] + pd.to_timedelta(seconds, "s"), "minutes": rng.integers(1, 30, seconds.size)}
    )
    start = int(rng.uniform(0, 0.8) * len(log))
    twice = pd.concat([log, log[start : start + int(rng.uniform(0.1, 0.5) * len(log))]], ignore_index=True)
    return Twins([table, twice], [table, log], "minutes", {"combine": {"minutes": "sum"}})


def _nights_by_start(rng: Rng) -> Twins:
    table = _diary(rng)
    hours = (7 + _course(rng, len(table))).round(1)
    start = table["date"] + pd.to_timedelta((60 * (rng.uniform(-2.5, 0.5) + _course(rng, len(table)))).round(), "min")
    nights = pd.DataFrame({"sleep_start": start, "sleep_hours": hours})
    return Twins([table, nights], [table, table[["date"]].assign(sleep_hours=hours)], "sleep_hours")


def _stacked(rng: Rng) -> Twins:
    table, other = _diary(rng, _SCALES[1:2]), _diary(rng, _SCALES[1:2])
    other["date"] += pd.Timedelta(days=int(rng.integers(-20, 20)))
    return Twins([pd.concat([table, other], ignore_index=True)], [table])


SLIPS: dict[str, Callable[[Rng], Twins]] = {
    "a code for skipped days": _code,
    "0 for skipped, on a scale from 1": _zero_for_skipped,
    "a code in a predictor": _code_in_predictor,
    "a typing error": _typo,
    "days without the watch": _unworn,
    "a change of unit": _unit,
    "bedtimes as numbers": _bedtime,
    "repeated rows": _repeated_rows,
    "nights by their start": _nights_by_start,
    "two diaries stacked": _stacked,
}


def _relapse(rng: Rng, size: int) -> FloatArray:
    """Simulates a rise of 3 to 10 standard deviations from a low level or the floor, which lasts or recurs."""
    days, start = np.arange(size), rng.uniform(0.2, 0.9) * size
    is_ill = days > start if rng.random() < 0.5 else days % int(rng.integers(60, 120)) > 45
    return np.maximum(rng.uniform(0, 6) + _course(rng, size) + rng.uniform(3, 10) * is_ill, 0).round(rng.integers(2))


def _rare_high_day(rng: Rng, size: int) -> FloatArray:
    counts = rng.poisson(rng.uniform(0.3, 8), size)
    counts[rng.integers(size)] = rng.integers(12, 61)
    return counts.astype(float)


ODD_BUT_TRUE: dict[str, Callable[[Rng, int], FloatArray]] = {
    "a relapse": _relapse,
    "a count's rare high day": _rare_high_day,
    "whole numbers with a heavy tail": lambda rng, size: (rng.uniform(10, 40) + 2 * rng.standard_t(3, size)).round(),
    "a skewed amount": lambda rng, size: (20 * np.exp(rng.uniform(0.5, 1.3) * _course(rng, size))).round(1),
}
