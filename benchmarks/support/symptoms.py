"""Simulated diaries with several prompts a day, or with several symptoms that follow each other."""

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

from ssm_core import FloatArray
from ssm_core.gaussian.band import autoregression

HALF_LIFE, STRESS = 3.0, 0.3
NAMES = ["a", "b", "c", "d"]
LINKS = np.array([[0.4, 0, 0, -0.2], [0.25, 0.4, 0, 0], [0, 0.25, 0.4, 0], [0, 0, 0, 0.4]])  # Targets by sources.
NOISE = np.array([[1, 0.4, 0.2, 0], [0.4, 1, 0.3, 0], [0.2, 0.3, 1, 0], [0, 0, 0, 1.0]])


def runs_of_gaps(rng: np.random.Generator, size: int, share: float) -> np.ndarray:
    """The runs average 2.5 steps."""
    is_missing, chances = np.zeros(size, dtype=bool), rng.random(size)
    for step in range(size):
        is_missing[step] = chances[step] < (0.6 if step and is_missing[step - 1] else 0.4 * share / (1 - share))
    return is_missing


def prompted(rng: np.random.Generator, days: int = 60) -> pd.DataFrame:
    """Six prompts a day, at random times in two-hour slots from 9 to 21. A quarter have no row."""
    day = np.arange(days).repeat(6)
    hour = 9 + 2 * (np.tile(np.arange(6), days) + rng.random(day.size))
    kept, state = 2 ** (-np.diff(24 * day + hour) / HALF_LIFE), rng.standard_normal(day.size)
    for prompt, own in enumerate(kept, start=1):
        state[prompt] = own * state[prompt - 1] + np.sqrt(1 - own**2) * state[prompt]
    stress = rng.standard_normal(day.size)
    mood = 10 + state + autoregression(0.45 * rng.standard_normal(days), 0.4)[day] - 0.06 * hour + STRESS * stress
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta((3600 * (24 * day + hour)).round(), "s")
    table = pd.DataFrame({"time": time, "mood": mood + 0.4 * rng.standard_normal(day.size), "stress": stress})
    return table[rng.random(day.size) >= 0.25].reset_index(drop=True)


def vector_autoregression(rng: np.random.Generator, links: FloatArray, size: int) -> FloatArray:
    series = rng.multivariate_normal(np.zeros(len(links)), NOISE, size + 30)
    for step in range(1, len(series)):
        series[step] += links @ series[step - 1]
    return series[30:]


def standardised(links: FloatArray) -> FloatArray:
    sds = np.sqrt(solve_discrete_lyapunov(links, NOISE).diagonal())
    return links * sds / sds[:, None]


def symptoms(rng: np.random.Generator, days: int = 365) -> pd.DataFrame:
    """Four series with walking levels. The first three are lost together on 35% of days, and the last on 15%."""
    series = vector_autoregression(rng, LINKS, days) + 0.08 * rng.standard_normal((days, 4)).cumsum(axis=0)
    series[runs_of_gaps(rng, days, 0.35), :3] = np.nan
    series[runs_of_gaps(rng, days, 0.15), 3] = np.nan
    return pd.DataFrame(series, columns=NAMES).assign(date=pd.date_range("2020-01-01", periods=days))


def own_links(rng: np.random.Generator) -> FloatArray:
    """One person's, which differ from the group's by a standard deviation of 0.08."""
    return LINKS + 0.08 * rng.standard_normal(LINKS.shape)


def group(rng: np.random.Generator, people: int = 40) -> pd.DataFrame:
    """Ten days of six prompts, two hours apart, of which a fifth are missed. The series go on through the night."""
    tables, slots = [], np.arange(120)
    for person in range(people):
        series = vector_autoregression(rng, own_links(rng), slots.size) + 2 * rng.standard_normal(4)
        time = pd.Timestamp("2024-01-01 09:00") + pd.to_timedelta(2 * slots, "h")
        series[rng.random(slots.size) < 0.2] = np.nan
        tables.append(pd.DataFrame(series, columns=NAMES).assign(participant=f"p{person}", time=time)[slots % 12 < 6])
    return pd.concat(tables, ignore_index=True)
