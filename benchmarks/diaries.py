"""Tests of the default model on real diaries, which need no known truth. Exits with 1 if a target is missed.

python -m benchmarks.diaries FOLDER [--draws 10] [--tests placebo hidden auxiliary surveys]

FOLDER holds kossakowski_ESMdata.xlsx, pmdata_p04_wellness.csv and lifesnaps_daily.csv, which are public.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import ndtri
from statsmodels.tsa.statespace.structural import UnobservedComponents

import ssmimpute
from benchmarks.support.skipping import default_model
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.worlds import gaps, has_clear_link, season

_KOSSAKOWSKI = {
    **dict.fromkeys(("mood_down", "mood_anxious"), (-3, 3)),
    **dict.fromkeys(("mood_irritat", "mood_satisfi", "mood_suspic", "mood_cheerf"), (1, 7)),
    **dict.fromkeys(("evn_niceday", "mor_qualsleep"), (1, 7)),
}
_PMDATA = ("mood", "stress", "fatigue", "sleep_quality")
_FEWEST_VALUES = 80
_SHARES = (np.arange(40) + 0.5) / 40
_SCORES = ndtri(_SHARES)
_HIDDEN, _SKIPPED = 0.2, 0.4


class Diary(NamedTuple):
    values: pd.Series
    ends: tuple[float, float]  # The ends of the scale, which are not given to the fit.
    whole: bool  # Whether an answer is a whole number.
    others: tuple[pd.Series, ...] = ()  # The same person's next three items, in a fixed order.


def real_diaries(folder: Path) -> Iterator[Diary]:
    def daily(table: pd.DataFrame, outcome: str, **choices: Any) -> pd.Series:
        return ssmimpute.prepare(table, {"outcome": outcome, "data": choices}).table[outcome]

    table = ssmimpute.read(folder / "kossakowski_ESMdata.xlsx")
    items = {item: daily(table, item) for item in _KOSSAKOWSKI}
    for item, ends in _KOSSAKOWSKI.items():
        yield Diary(items[item], ends, not item.startswith("mood_"), _after(item, items))
    table = ssmimpute.read(folder / "pmdata_p04_wellness.csv")
    items = {item: daily(table, item, combine={item: "last"}) for item in _PMDATA}
    for item, values in items.items():  # One answer to stress is 0, on a scale from 1.
        yield Diary(values, (min(values.min(), 1), 5), True, _after(item, items))
    table = ssmimpute.read(folder / "lifesnaps_daily.csv")
    counts = table.groupby("id")["resting_hr"].count()
    for who in counts.index[counts >= _FEWEST_VALUES]:
        yield Diary(daily(table, "resting_hr", participant=int(who)), (0, np.inf), whole=False)


def _after(item: str, items: dict[str, pd.Series]) -> tuple[pd.Series, ...]:
    names = list(items) * 2
    return tuple(items[name].reindex(items[item].index) for name in names[names.index(item) + 1 :][:3])


def _timed_fit(dates: pd.Index, **columns: np.ndarray) -> tuple[ssmimpute.Result, float]:
    started, model = time.process_time(), ssmimpute.Model.default("y", list(columns)[1:])
    return ssmimpute.fit(pd.DataFrame({"date": dates, **columns}), model), time.process_time() - started


def _crps(quantiles: np.ndarray, truth: np.ndarray) -> float:
    """The continuous ranked probability score, as twice the mean pinball loss of the quantiles at `_SHARES`."""
    return float(2 * np.mean((truth - quantiles) * (_SHARES[:, None] - (truth < quantiles))))


def placebo(diary: Diary, rng: np.random.Generator) -> dict[str, float]:
    """Adds a made-up seasonal predictor to a real diary, and records whether the fit finds a link with it."""
    columns = {"y": diary.values.to_numpy(), "season": season(diary.values.size, rng)}
    result, seconds = _timed_fit(diary.values.index, **columns)
    named = {"outcome": "y", "terms": [{"column": "y", "lag": 1}, {"column": "season"}]}
    plain = ssmimpute.fit(pd.DataFrame({"date": diary.values.index, **columns}), named, imputations=2)
    lag, made_up = (term.dynamics != "constant" for term in result.chosen_model.terms)
    links = {"link": has_clear_link(result, "season"), "named": has_clear_link(plain, "season")}
    return links | {"varies": made_up, "lag varies": lag, "seconds": seconds, "converged": result.converged}


def hidden(diary: Diary, rng: np.random.Generator) -> dict[str, float]:
    """Hides some answers, and scores their imputations against those of statsmodels' local level model."""
    truth = diary.values.to_numpy()
    days = gaps(truth.size, _HIDDEN, rng) & ~np.isnan(truth)
    result, seconds = _timed_fit(diary.values.index, y=(y := np.where(days, np.nan, truth)))
    with warnings.catch_warnings(action="ignore"):
        peer = UnobservedComponents(y, "local level", autoregressive=1).fit(disp=False)
    guess, draws = result.at_level(0.9).imputed[days], result.draws["value"].to_numpy().reshape(-1, y.size)[:, days]
    off = (draws < diary.ends[0]) | (draws > diary.ends[1]) | (diary.whole & (draws % 1 != 0))
    smoothed, bands = peer.smoother_results, [result.at_level(abs(2 * own - 1)).imputed[days] for own in _SHARES]
    centre, sd = smoothed.smoothed_forecasts[0, days], np.sqrt(smoothed.smoothed_forecasts_error_cov[0, 0, days])
    quantiles = np.array([band["upper" if own > 0.5 else "lower"] for own, band in zip(_SHARES, bands, strict=True)])
    return {
        "our score": _crps(quantiles, truth[days]),
        "peer's score": _crps(centre + sd * _SCORES[:, None], truth[days]),
        "converged": result.converged,
        "ours": np.mean((guess["estimate"] - truth[days]) ** 2),
        "peer": np.mean((peer.smoother_results.smoothed_forecasts[0] - truth)[days] ** 2),
        "covered": np.mean((guess["lower"] <= truth[days]) & (truth[days] <= guess["upper"])),
        "off": off.mean(),
        "seconds": seconds,
    }


def auxiliary(diary: Diary, rng: np.random.Generator) -> dict[str, float]:
    """Returns the squared error of hidden answers with three other items as auxiliary columns, and without them."""
    truth, others = diary.values.to_numpy(), {f"item {row}": own.to_numpy() for row, own in enumerate(diary.others)}
    days = gaps(truth.size, _HIDDEN, rng) & ~np.isnan(truth)
    table = pd.DataFrame({"date": diary.values.index, "y": np.where(days, np.nan, truth), **others})
    models = (replace(ssmimpute.Model.default("y"), auxiliary=names) for names in (tuple(others), ()))
    helped, alone = (ssmimpute.fit(table, model, level=0.9, imputations=2).imputed[days] for model in models)
    return {
        "helped": np.mean((helped["estimate"] - truth[days]) ** 2),
        "alone": np.mean((alone["estimate"] - truth[days]) ** 2),
        "covered": np.mean((helped["lower"] <= truth[days]) & (truth[days] <= helped["upper"])),
    }


def surveys(diary: Diary, rng: np.random.Generator) -> dict[str, float]:
    """Measures how far two items' standardised lagged link moves when both are hidden on the same 40% of the days."""
    other = diary.others[rng.integers(len(diary.others))]
    items, lost = pd.DataFrame({"y": diary.values, "x": other}), gaps(other.size, _SKIPPED, rng)
    fits = (
        ssmimpute.fit(own.rename_axis("date").reset_index(), default_model("y", "x", lag=1), imputations=2)
        for own in (items, items.mask(np.column_stack([lost, lost])))
    )
    whole, skipped = (fit.coefficients.query("column == 'x'")["standardised"].mean() for fit in fits)
    together = np.sign(items.corr().to_numpy()[0, 1])  # A false link would have the sign of this correlation.
    return {"moved": together * (skipped - whole)}


TESTS = {test.__name__: test for test in (placebo, hidden, auxiliary, surveys)}


def _each(test: Callable[..., dict[str, float]], diaries: list[Diary], draws: int) -> pd.DataFrame:
    cases = list(np.ndindex(len(diaries), draws))
    found = Parallel(n_jobs=-1)(delayed(test)(diaries[case[0]], np.random.default_rng(case)) for case in cases)
    return pd.DataFrame(found, index=[number for number, _ in cases])


def figures(test: str, diaries: list[Diary], draws: int) -> list[Figure]:
    """Runs one test and summarises it. Draws are first averaged by diary, since diaries are the independent units."""
    fits = _each(TESTS[test], diaries, draws)
    found = fits.groupby(level=0).mean()
    if test == "surveys":
        return [mean("the lagged link moves by", found["moved"])]
    if test == "auxiliary":
        ratio = mean("squared error, over that without them", found["helped"] / found["alone"], highest=0.8)
        return [ratio, mean("coverage of the 90% bands", found["covered"])]
    median = fits["seconds"].median()
    times = [
        Figure("the median fit, in seconds", median, 0.0),
        Figure("the slowest fit, over the median", fits["seconds"].max() / median, 0.0, highest=10),
        mean("converged", found["converged"], lowest=0.99),
    ]
    if test == "placebo":
        return [
            mean("a made-up season is a clear link", found["link"], highest=0.08),
            mean("the same, for a model that names only its terms", found["named"], highest=0.07),
            mean("it is said to vary", found["varies"], highest=0.05),
            mean("the carry-over is said to vary", found["lag varies"]),
            *times,
        ]
    return [
        mean("squared error over statsmodels'", found["ours"] / found["peer"], highest=1.0),
        mean("CRPS over statsmodels'", found["our score"] / found["peer's score"], highest=0.97),
        mean("coverage of the 90% bands", found["covered"]),
        Figure("draws off the scale", found["off"].mean(), 0.0, highest=0.0),
        *times,
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--tests", nargs="+", choices=list(TESTS), default=list(TESTS))
    options = parser.parse_args()
    every, passed = list(real_diaries(options.folder)), True
    for test in options.tests:
        diaries = [diary for diary in every if diary.others or test in ("placebo", "hidden")]
        passed &= show(f"{test}: {len(diaries)} diaries", figures(test, diaries, options.draws))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
