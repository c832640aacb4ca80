"""Tests recent change, event effects, what-ifs and curves against known truths.

Exits with 1 if a target is missed.

python -m benchmarks.questions [--parts recent events what-if curves times] [--series 200] [--diaries FOLDER]

FOLDER is as for `benchmarks.diaries`, and also holds seatbelts.csv.
"""

import argparse
import datetime
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.diaries import real_diaries
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.worlds import RHO, diary
from ssm_core.gaussian.band import autoregression
from ssmimpute import Event, Model, Result
from ssmimpute.analyses.recent import lately
from ssmimpute.model.editing import with_curve

MODEL = Model.default("mood", ["texts", "temperature", "calls"])
DAYS, COVERED = np.arange(365), {"lowest": 0.85, "highest": 0.95}
# For each treatment: the intercept's fall on each day, the days of the events, and their shape.
TREATMENTS: dict[str, tuple[np.ndarray, list[tuple[int, ...]], str]] = {
    "step": (1.0 * (DAYS >= 180), [(180,)], "step"),
    "ramp": (np.clip((DAYS - 180) / 28, 0, 1), [(180, 208)], "ramp"),
    "on and off": (1.0 * ((DAYS >= 90) & (DAYS < 150) | (DAYS >= 240) & (DAYS < 300)), [(90, 149), (240, 299)], "step"),
}


def _each(one: Callable[[np.random.Generator], Any], series: int, seed: int) -> np.ndarray:
    return np.array(
        Parallel(n_jobs=-1)(delayed(one)(np.random.default_rng([seed, own])) for own in range(series)), float
    )


def _covers(effect: ssmimpute.Effect, truth: float) -> bool:
    return bool(effect.average["lower"][0] <= truth <= effect.average["upper"][0])


def flags(world: str, rise: float, ago: int, rng: np.random.Generator) -> tuple[int, float]:
    """Simulates a diary that rose `ago` days before its end, and returns our flag and an EWMA chart's statistic.

    That statistic is the EWMA's distance from the earlier days' mean, in their standard deviations.
    """
    table = diary(world, rng, missing=0.25, level=rise * (1 - RHO) * (np.arange(200) >= 200 - ago))
    mood = table["mood"].astype(float)
    chart = (mood.ewm(alpha=0.2, adjust=False, ignore_na=True).mean().iloc[-1] - mood[:-28].mean()) / mood[:-28].std()
    return lately(ssmimpute.prepare(table, Model("mood", time="date"))).found.direction or 0, chart


def recent(series: int) -> list[Figure]:
    steady = {
        world: _each(partial(flags, world, 0, 0), 15 * series, 1) for world in ("five-point", "heavy-tails", "clean")
    }
    figures = [mean(f"flagged in {world}", own[:, 0] != 0, highest=0.05) for world, own in steady.items()]
    limit = np.quantile(np.abs(steady["clean"][:, 1]), 1 - figures[-1].value)
    for ago in (7, 14, 21):
        ours, chart = (_each(partial(flags, "clean", 2, ago), 5 * series, ago) > [0, limit]).T
        figures += [
            mean(f"a rise of 2, after {ago} days", ours),
            mean("against the EWMA", 1.0 * ours - chart, lowest=-0.05),
        ]
    return [
        *figures,
        mean("a rise of 3, after 14 days", _each(partial(flags, "clean", 3, 14), 5 * series, 2)[:, 0] > 0, 0.95),
    ]


def treated(kind: str, rng: np.random.Generator) -> bool:
    fall, spans, shape = TREATMENTS[kind]
    table = diary("drift", rng, level=-fall)
    events = [Event(kind, *table["date"].iloc[list(span)]) for span in spans]
    effect = ssmimpute.event_effect(ssmimpute.fit(table, MODEL, level=0.9), events, shape=shape)
    return _covers(effect, -autoregression(fall, RHO)[fall > 0].mean())


def events(series: int) -> list[Figure]:
    return [mean(f"{kind}: coverage", _each(partial(treated, kind), series, 3), **COVERED) for kind in TREATMENTS]


def more_texts(world: str, rng: np.random.Generator) -> bool:
    days, seed = (DAYS >= 200) & (DAYS < 230), rng.integers(2**32)
    table, other = (diary(world, np.random.default_rng(seed), more_texts=size * days) for size in (0.0, 1.0))
    effect = ssmimpute.what_if(ssmimpute.fit(table, MODEL, level=0.9), {"texts": 1}, *table["date"].iloc[[200, 229]])
    return _covers(effect, (other["state"] - table["state"])[days].mean())


def what_if(series: int) -> list[Figure]:
    return [
        mean(f"{own}: coverage", _each(partial(more_texts, own), series, 4), **COVERED) for own in ("clean", "feedback")
    ]


def _prompts(result: Result) -> bool:
    return not ssmimpute.checks(result).set_index("check")["passed"]["Straight lines"]


def curved(rng: np.random.Generator) -> tuple[float, bool]:
    sleep = rng.normal(7.5, 1.2, DAYS.size)
    table = diary("clean", rng, level=0.3 * (sleep - 7.5) ** 2).assign(sleep=sleep)
    model = with_curve(Model.default("mood", ["texts", "sleep"]), "sleep")
    found = ssmimpute.curves(ssmimpute.fit(table, model, level=0.9))
    truth = 0.3 * ((found["value"] - 7.5) ** 2 - np.mean((sleep - 7.5) ** 2))
    as_line = ssmimpute.fit(table, Model.default("mood", ["texts", "sleep"]))
    return truth.between(found["lower"], found["upper"]).mean(), _prompts(as_line)


def _clean_prompts(rng: np.random.Generator) -> bool:
    return _prompts(ssmimpute.fit(diary("clean", rng), MODEL))


def curves(series: int) -> list[Figure]:
    covered, prompted = _each(curved, series, 5).T
    false = mean("clean prompts a curve", _each(_clean_prompts, series, 6), highest=0.05)
    return [mean("the curve's 90% band covers", covered, 0.85), mean("curved prompts a curve", prompted), false]


def _seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def shares(rng: np.random.Generator) -> list[float]:
    table = diary("drift", rng, level=-TREATMENTS["step"][0])
    result, whole = _seconds(partial(ssmimpute.fit, table, MODEL))
    questions = (
        partial(ssmimpute.recent_change, result),
        partial(ssmimpute.what_if, result, {"texts": 1}),
        partial(ssmimpute.event_effect, result, Event("step", table["date"].iloc[180])),
    )
    return [_seconds(question)[1] / whole for question in questions]


def times(series: int) -> list[Figure]:
    found = zip(("recent_change", "what_if", "event_effect"), _each(shares, series // 10, 7).T, strict=True)
    return [mean(f"{name}, against the fit", own, highest=1.0) for name, own in found]


def placebos(values: pd.Series, draws: int, rng: np.random.Generator) -> float:
    """Returns the share of made-up events that get a clear effect.

    Their dates are drawn from the middle 80% of the answered days.
    """
    result = ssmimpute.fit(pd.DataFrame({"date": values.index, "y": values.to_numpy()}), Model.default("y"))
    answered = values.dropna().index
    dates = answered[rng.integers(len(answered) // 10, len(answered) - len(answered) // 10, draws)]
    return float(np.mean([not _covers(ssmimpute.event_effect(result, Event("none", date)), 0.0) for date in dates]))


def real(folder: Path, draws: int) -> list[Figure]:
    jobs = (
        delayed(placebos)(own.values, draws, np.random.default_rng(seed))
        for seed, own in enumerate(real_diaries(folder))
    )
    derived = [{"name": f"log {name}", "kind": "log", "of": [name]} for name in ("drivers", "PetrolPrice")]
    data = {"derived": derived, "first_date": "1969-01-01", "step": "month"}
    terms = [{"column": name} for name in ("law", "log PetrolPrice", "month")]
    model = {"version": 1, "outcome": "log drivers", "intercept": "random-walk", "terms": terms, "data": data}
    law = ssmimpute.event_effect(
        ssmimpute.fit(ssmimpute.read(folder / "seatbelts.csv"), model), Event("law", datetime.date(1983, 2, 1))
    )
    return [
        mean("an event on a random date is clear", Parallel(n_jobs=-1)(jobs), highest=0.08),
        Figure("the seat belt law", law.average["estimate"][0], 0.0, -0.238 - 0.046, -0.238 + 0.046),
    ]


def main() -> int:
    parts = {"recent": recent, "events": events, "what-if": what_if, "curves": curves, "times": times}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=list(parts), default=list(parts))
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--diaries", type=Path)
    options = parser.parse_args()
    passed = [show(name, parts[name](options.series)) for name in options.parts]
    if options.diaries:
        passed.append(show("real series", real(options.diaries, options.series // 10)))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
