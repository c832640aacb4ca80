"""Simulates diaries that depart from the model's assumptions as real ones do. Each kind of departure is a "world".

By default a diary has a year of days, and no change in any slope:

z(t) = baseline(t) + 0.5 z(t−1) − 0.25 texts(t) + N(0, 1)

Temperature and calls have no effect.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.gaussian.band import autoregression
from ssmimpute import Result

RHO, SLOPE = 0.5, -0.25
STUDY_RHO, STUDY_SLOPE = 0.4, -0.15
WORLDS = (
    *("clean", "weak-drift", "drift", "measurement-error", "heavy-tails", "five-point", "binary", "floor", "counts"),
    *("feedback", "item-sum", "short"),
)
FAMILIES = {
    **dict.fromkeys(("clean", "drift"), "gaussian"),
    **{"heavy-tails": "student", "five-point": "ordinal", "binary": "binary", "floor": "censored", "counts": "count"},
}
BURN_IN = 30
_MEAN_GAP = 2.5
_FIVE_POINT_CUTS = (-0.3, 0.8, 1.6, 2.3)


def season(days: int, rng: np.random.Generator) -> FloatArray:
    yearly = np.sin(2 * np.pi * (np.arange(days) / 365 + rng.random()))
    return 12 + 9 * yearly + autoregression(2 * rng.standard_normal(days), 0.7)


def diary(
    world: str,
    rng: np.random.Generator,
    *,
    missing: float = 0.35,
    level: FloatArray | None = None,
    slope: FloatArray | None = None,
    more_texts: FloatArray | None = None,
) -> pd.DataFrame:
    """Simulates one diary of the named world.

    `level` and `slope` are added to the baseline and to the slope of texts on each day, and `level` also sets the
    diary's length. `more_texts` is added to each day's texts, as an intervention. The column `state` holds z, before it
    is turned into an answer and before any gap.
    """
    days = level.size if level is not None else 90 if world == "short" else 365
    size, inputs = days + BURN_IN, 0.92 * rng.standard_normal(days + BURN_IN)
    baseline = {"weak-drift": 0.03, "drift": 0.08}.get(world, 0.0) * rng.standard_normal(size).cumsum()
    walk = baseline.copy()
    baseline += rng.standard_t(3, size) / np.sqrt(3) if world == "heavy-tails" else rng.standard_normal(size)
    slopes = np.full(size, SLOPE)
    baseline[BURN_IN:] += 0.0 if level is None else level
    slopes[BURN_IN:] += 0.0 if slope is None else slope
    texts, z, feedback = np.zeros(size), np.zeros(size), -0.45 * (world == "feedback")
    added = np.pad(np.zeros(days) if more_texts is None else more_texts, (BURN_IN, 0))
    for day in range(1, size):
        texts[day] = 0.4 * texts[day - 1] + feedback * z[day - 1] + inputs[day]
        z[day] = baseline[day] + RHO * z[day - 1] + slopes[day] * (texts[day] + added[day])
    columns = {
        "mood": np.where(gaps(size, missing, rng), np.nan, answers(world, z, rng)),
        "texts": texts + added + 6,
        "temperature": season(size, rng),
        "calls": rng.negative_binomial(2, 0.4, size),
    }
    table = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=size), **columns})[BURN_IN:]
    return table.assign(state=z[BURN_IN:], true_baseline=walk[BURN_IN:] + (0.0 if level is None else level))


def unsettled(rng: np.random.Generator) -> tuple[FloatArray, BoolArray]:
    """Returns 300 days of an AR(0.4) series, and a mask that marks about 30% of them as missing.

    The noise's standard deviation doubles between day 90 and day 240.
    """
    sd = 2 ** np.clip((np.arange(300) - 90) / 150, 0, 1)
    return autoregression(sd * rng.standard_normal(300), 0.4), gaps(300, 0.3, rng)


def slowing(rng: np.random.Generator) -> tuple[FloatArray, BoolArray]:
    """As `unsettled`, but the noise stays, and the carry-over rises from 0.2 to 0.7."""
    rho = 0.2 + 0.5 * np.clip((np.arange(300) - 90) / 150, 0, 1)
    return autoregression(rng.standard_normal(300), rho[None]), gaps(300, 0.3, rng)


def episodic(rng: np.random.Generator, days: int = 500) -> pd.DataFrame:
    """Well spells of about 70 days alternate with ill ones of about 30. Those are 2 higher, and texts count."""
    lengths = (7 + rng.gamma(3, np.tile([63, 23], days) / 3)).round().astype(int)
    is_ill = np.tile([False, True], days).repeat(lengths)[rng.integers(lengths[:2].sum()) :][:days]
    texts = autoregression(0.92 * rng.standard_normal(days), 0.4)
    state = 10 + 2 * is_ill + autoregression(-0.5 * is_ill * texts + rng.standard_normal(days), 0.4)
    columns = {
        "mood": np.where(gaps(days, 0.3, rng), np.nan, state),
        "texts": texts + 6,
        "temperature": season(days, rng),
    }
    table = pd.DataFrame({"date": pd.date_range("2023-01-01", periods=days), **columns})
    return table.assign(calls=rng.negative_binomial(2, 0.4, days), answer=state, is_ill=is_ill)


def skipping(rng: np.random.Generator, world: str = "weak-drift") -> pd.DataFrame:
    """A day is skipped more often the higher its outcome is, at odds of about 3.3 for each standard deviation."""
    table = diary(world, rng).reset_index(drop=True)
    given, is_skipped = 1.0 * answers(world, table["state"].to_numpy(), rng), [False]
    for score, uniform in zip((given - given.mean()) / given.std(), rng.random(given.size), strict=True):
        is_skipped.append(uniform < ndtr(-0.85 + 0.9 * is_skipped[-1] + 0.7 * score))
    return table.assign(mood=np.where(is_skipped[1:], np.nan, given), answer=given)


def typical_answers(world: str, table: pd.DataFrame) -> pd.Series:
    """Returns a `diary`'s true typical level, in the five-point world or in one whose answer is the state."""
    level = table["true_baseline"].to_numpy() / (1 - RHO)
    if world != "five-point":
        return pd.Series(level + 10)
    variance = (1 + SLOPE**2 * 0.92**2 / (1 - 0.4**2) * (1 + 0.4 * RHO) / (1 - 0.4 * RHO)) / (1 - RHO**2)
    return pd.Series(ndtr((level[:, None] - _FIVE_POINT_CUTS) / np.sqrt(variance)).sum(axis=1))


def answers(world: str, z: FloatArray, rng: np.random.Generator) -> np.ndarray:
    match world:
        case "measurement-error":
            return z + 10 + 0.9 * rng.standard_normal(z.size)
        case "five-point":
            return np.digitize(z, _FIVE_POINT_CUTS)
        case "binary":
            return z > 0.7
        case "floor":
            return np.maximum(z - 0.3, 0.0)
        case "counts":
            return rng.poisson(np.exp(1 + 0.6 * z))
        case "item-sum":
            return np.digitize(z + 1.2 * rng.standard_normal((8, z.size)), [-1.3, 0.1, 1.3, 2.5]).sum(axis=0)
    return z + 10


def gaps(size: int, share: float, rng: np.random.Generator) -> BoolArray:
    """Returns a mask of about that `share` of missing days, from a Markov chain, so that they come in runs."""
    missing, ending = [False], 1 / _MEAN_GAP
    for uniform in rng.random(size - 1):
        missing.append(uniform < (1 - ending if missing[-1] else ending * share / (1 - share)))
    return np.array(missing)


def has_clear_link(result: Result, column: str) -> bool:
    """Returns whether the column's 95% interval excludes zero in any period."""
    rows = result.at_level(0.95).coefficients.query("column == @column")
    return bool((rows["lower"] * rows["upper"] > 0).any())


def said_to_vary(result: Result) -> bool:
    """Returns whether any slope, or ρ, was selected to be other than constant."""
    return any(term.dynamics != "constant" for term in result.chosen_model.terms)


def study(
    rng: np.random.Generator, arm_effect: float, world: str = "clean", *, people: int = 40, days: int = 45
) -> pd.DataFrame:
    """Simulates a cohort of two arms as one long table, with a quarter of the days missing.

    Slopes lie around −0.15, plus `arm_effect` in arm B. The columns `slope` and `answer` hold the truth. Where answers
    are coarse, the participants' levels differ less, so that everyone's answers vary.
    """
    tables, size = [], days + BURN_IN
    for person in range(people):
        rho, slope = rng.normal([STUDY_RHO, STUDY_SLOPE + arm_effect * (person % 2)], [0.1, 0.12])
        texts = autoregression(0.92 * rng.standard_normal(size), 0.4)
        level = rng.normal(0.7, 0.5) if world in ("five-point", "binary", "floor", "counts") else rng.normal(0, 2)
        shocks = rng.standard_t(3, size) / np.sqrt(3) if world == "heavy-tails" else rng.standard_normal(size)
        walk = 0.15 * rng.standard_normal(size).cumsum() if world == "drift" else 0.0
        given = 1.0 * answers(world, level + autoregression(walk + slope * texts + shocks, rho), rng)
        columns = {"day": np.arange(size), "mood": np.where(gaps(size, 0.25, rng), np.nan, given), "texts": texts + 6}
        about = {"participant": f"P{person}", "arm": "AB"[person % 2], "slope": slope, "answer": given}
        tables.append(pd.DataFrame(about | columns)[BURN_IN:])
    return pd.concat(tables, ignore_index=True)
