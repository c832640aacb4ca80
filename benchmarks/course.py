"""Measures episodes, early warnings, the chance of a bad week and `skip_odds`. Exits with 1 on a miss.

python -m benchmarks.course [--parts episodes steady unstable skipping weeks speed diaries]
    [--series 100] [--real FOLDER]

`diaries` needs the folder of real diaries.
"""

import argparse
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d
from scipy.stats import kendalltau
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression

import ssmimpute
from benchmarks.diaries import Diary, real_diaries
from benchmarks.support import worlds
from benchmarks.support.parts import run_parts
from benchmarks.support.targets import Figure, mean
from ssmimpute import Model, Result

_STEADY = ("clean", "drift", "heavy-tails", "five-point", "treated")
_ODDS = 3.3
# From its own starting values, statsmodels often misses the states.
_TRUTH = np.array([1 - 1 / 70, 1 / 30, 10, 12, 0, -0.5, 1, 0.4])


def _rows(work: Callable[[np.random.Generator], Any], seeds: range) -> pd.DataFrame:
    found = Parallel(-1)(delayed(work)(np.random.default_rng([27, seed])) for seed in seeds)
    return pd.DataFrame([row for own in found for row in (own if isinstance(own, list) else [own])])


def _fit(table: pd.DataFrame, **keys: Any) -> Result:
    model = Model.default("mood", [name for name in ("texts", "temperature", "calls") if name in table])
    return ssmimpute.fit(table, replace(model, **keys), level=0.9)


def _series(values: np.ndarray, is_missing: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"day": np.arange(values.size), "mood": np.where(is_missing, np.nan, values)})


def _episodes(rng: np.random.Generator) -> dict[str, float]:
    table = worlds.episodic(rng)
    found, whole = (ssmimpute.episodes(_fit(own)) for own in (table, table.assign(mood=table["answer"])))
    row = {"right": ((found.daily["probability"] > 0.5) == table["is_ill"]).mean(), "claimed": found.found}
    if found.found:
        slopes = found.states.query("term == 'texts'").iloc[[0, -1]]
        row |= dict(zip(("well", "ill"), (slopes["lower"] < [0, -0.5]) & (slopes["upper"] > [0, -0.5]), strict=True))
    with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
        centred = table["texts"].to_numpy() - 6
        model = MarkovAutoregression(
            table["answer"].to_numpy(), 2, 1, exog=centred, switching_ar=False, switching_exog=True
        )
        agrees = ((model.fit(_TRUTH).smoothed_marginal_probabilities[:, 1] > 0.5) == table["is_ill"][1:]).mean()
        row |= {
            "theirs": max(agrees, 1 - agrees),
            "ours": ((whole.daily["probability"] > 0.5) == table["is_ill"]).mean(),
        }
    return row


def episodes(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(_episodes, range(options.series))
    return [
        mean("days in the right state", rows["right"], lowest=0.93),
        mean("episodes claimed", rows["claimed"], lowest=0.8),
        *(
            mean(f"90% coverage of the slope when {state}", rows[state].dropna(), lowest=0.83)
            for state in ("well", "ill")
        ),
        mean("complete series: days in the right state", rows["ours"].dropna()),
        mean("the same by statsmodels' Markov switching, started at the truth", rows["theirs"].dropna()),
    ]


def _by_kendall(answers: pd.Series) -> dict[str, bool]:
    """The usual method: interpolate, remove a smooth trend, roll a window of half the series, and test Kendall's τ."""
    filled = answers.reset_index(drop=True).interpolate(limit_direction="both")
    rest = filled - gaussian_filter1d(filled.to_numpy(float), filled.size / 20)
    window = rest.rolling(rest.size // 2)
    paths = {"spread": window.std().dropna(), "carry-over": window.corr(rest.shift()).dropna()}
    return {
        f"{name}, by τ": kendalltau(own.index, own, alternative="greater").pvalue < 0.05 for name, own in paths.items()
    }


def _flags(result: Result) -> dict[str, bool]:
    flags = ssmimpute.early_warnings(result).summary.set_index("quantity")["flag"][1:]
    return (flags == "rising").to_dict() | _by_kendall(result.imputed["observed"])


def _steady(world: str, rng: np.random.Generator) -> dict[str, bool]:
    is_treated = world == "treated"
    result = _fit(
        worlds.diary("drift" if is_treated else world, rng, level=-1.0 * is_treated * (np.arange(365) >= 180))
    )
    is_falling = ssmimpute.skipping(result)["flag"][0] == "falling"
    return _flags(result) | {"episodes": ssmimpute.episodes(result).found, "answering": is_falling}


def steady(options: argparse.Namespace) -> list[Figure]:
    most, figures = {"episodes": 0.05, "spread": 0.06, "carry-over": 0.06}, []
    for world in (*_STEADY, "binary", "floor"):
        rows = _rows(partial(_steady, world), range(options.series))
        figures += [mean(f"{world}: {name} flagged", rows[name], highest=most.get(name, np.inf)) for name in rows]
    return figures


def unstable(options: argparse.Namespace) -> list[Figure]:
    figures = []
    for world, name, least in ((worlds.unsettled, "spread", 0.85), (worlds.slowing, "carry-over", 0.5)):
        rows = _rows(lambda rng, world=world: _flags(_fit(_series(*world(rng)))), range(options.series))  # type: ignore[misc]
        figures += [
            mean(f"{world.__name__}: {own} flagged", rows[own], least if own == name else -np.inf) for own in rows
        ]
    return figures


def _skipping(world: str, rng: np.random.Generator) -> dict[str, float]:
    table, row = worlds.skipping(rng, world), {}
    for odds in (1.0, _ODDS):
        result = _fit(table, skip_odds=odds)
        days = result.imputed.assign(answer=table["answer"]).query("observed.isna()")
        row[f"odds {odds:g}: bias of the skipped days"] = (days["estimate"] - days["answer"]).mean() / table[
            "answer"
        ].std()
        row[f"odds {odds:g}: their 90% band"] = days["answer"].between(days["lower"], days["upper"]).mean()
        row[f"odds {odds:g}: the slope"] = result.coefficients.query("term == 'texts'")["estimate"].mean()
    return row


def skipping(options: argparse.Namespace) -> list[Figure]:
    targets = {f"odds {_ODDS}: bias of the skipped days": (-0.1, 0.1), f"odds {_ODDS}: their 90% band": (0.87, np.inf)}
    figures = []
    for world, count in (("weak-drift", options.series), ("five-point", options.series // 4)):
        rows = _rows(partial(_skipping, world), range(count))
        figures += [
            mean(f"{world}, {name}", rows[name], *targets.get(name, ()) * (world == "weak-drift")) for name in rows
        ]
    return figures


def _week(rng: np.random.Generator) -> list[dict[str, float]]:
    world = str(rng.choice(["clean", "weak-drift", "drift", "five-point", "measurement-error"]))
    table = worlds.diary(world, rng, level=np.zeros(365 + 7))
    result, outcome = _fit(table[:-7]), worlds.answers(world, table["state"].to_numpy()[-7:], rng).mean()
    thresholds = np.quantile(table["mood"][:-7].rolling(7, min_periods=3).mean().dropna(), np.linspace(0.1, 0.9, 9))
    chances = [ssmimpute.risk(result, above=own)["probability"][0] for own in thresholds]
    which = rng.random()
    return [
        {"series": which, "chance": chance, "passed": outcome > own}
        for chance, own in zip(chances, thresholds, strict=True)
    ]


def weeks(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(_week, range(4 * options.series)).eval("error = passed - chance")
    bins = {"10–30%": (0.1, 0.3), "30–60%": (0.3, 0.6), "60–90%": (0.6, 0.9)}
    return [
        _clustered(
            f"weeks given {name}: share that passed, less that", rows[rows["chance"].between(*ends)], -0.07, 0.07
        )
        for name, ends in bins.items()
    ]


def _clustered(name: str, rows: pd.DataFrame, lowest: float, highest: float) -> Figure:
    """The mean `error`, whose rows are independent only between series."""
    sums = (rows["error"] - rows["error"].mean()).groupby(rows["series"]).sum()
    return Figure(name, rows["error"].mean(), float(np.linalg.norm(sums)) / len(rows), lowest, highest)


def _weeks_of(number: int, diary: Diary) -> list[dict[str, float]]:
    values, rows = diary.values.loc[diary.values.first_valid_index() :], []
    for cut in range(49, values.size - 6, 14):
        table = pd.DataFrame({"day": np.arange(cut), "mood": values.to_numpy()[:cut]})
        means, ahead = table["mood"].rolling(7, min_periods=4).mean().dropna(), values.iloc[cut : cut + 7]
        with suppress(ssmimpute.SSMImputeError):
            result = _fit(table)
            for threshold in means.quantile([0.5, 0.75, 0.9]) if ahead.count() >= 4 else ():
                errors = (ssmimpute.risk(result, above=threshold).iloc[0] - (ahead.mean() > threshold)) ** 2
                rows.append({"series": number, "is_rating": np.isfinite(diary.ends[1]), **errors})
    return rows


def diaries(options: argparse.Namespace) -> list[Figure]:
    found = Parallel(-1)(delayed(_weeks_of)(*own) for own in enumerate(real_diaries(options.real)))
    rows, figures = pd.DataFrame([row for own in found for row in own]), []
    for name, own in {"all": rows, "ratings": rows[rows["is_rating"]], "heart rates": rows[~rows["is_rating"]]}.items():
        ratios = own.assign(error=1 + (own["probability"] - own["base_rate"]) / own["base_rate"].mean())
        figures.append(_clustered(f"{name}: Brier score over the base rate's", ratios, -np.inf, 1.0))
    return figures


def speed(options: argparse.Namespace) -> list[Figure]:
    questions: dict[str, Callable[[pd.DataFrame, Result], object]] = {
        "episodes": lambda _, result: ssmimpute.episodes(result),
        "early_warnings": lambda _, result: ssmimpute.early_warnings(result),
        "early_warnings with before": lambda _, result: ssmimpute.early_warnings(result, before="2023-12-01"),
        "risk": lambda _, result: ssmimpute.risk(result, above=11),
        "skipping": lambda _, result: ssmimpute.skipping(result),
        "a fit with skip_odds": lambda table, _: _fit(table, skip_odds=3.0),
    }
    rng, rows = np.random.default_rng(27), []
    for table in [worlds.episodic(rng), *(worlds.diary(world, rng) for world in _STEADY[:4])]:
        start, result = time.perf_counter(), _fit(table)
        rows.append([time.perf_counter() - start])
        for ask in questions.values():
            start = time.perf_counter()
            ask(table, result)
            rows[-1].append(time.perf_counter() - start)
    seconds = np.array(rows).T
    return [
        mean(f"{name}: time over the fit's", own / seconds[0], highest=5)
        for name, own in zip(questions, seconds[1:], strict=True)
    ]


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, (episodes, steady, unstable, skipping, weeks, speed, diaries), need_real=["diaries"]))
