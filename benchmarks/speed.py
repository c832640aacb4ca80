"""Seconds per fit on one core, and how time and memory grow with the series. Exits with 1 if a target is missed.

python -m benchmarks.speed [--parts fits growth families]
"""

import argparse
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

import ssmimpute
from benchmarks.dynamics import drifting
from benchmarks.support.nonstationary import model_of, table_of, whole_fit
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns, megabytes, peak_gigabytes
from benchmarks.support.worlds import FAMILIES, diary
from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.options import Options
from ssmimpute.model.editing import with_all_dynamics, with_next_lag, with_term_changed
from ssmimpute.workspace.demos import demos

LENGTHS = (1_000, 10_000, 100_000)


def seconds(name: str, *works: Callable[[], object], rounds: int = 3, highest: float = np.inf) -> Figure:
    return mean(f"{name}, s", in_turns(*works, rounds=rounds).ravel(), highest=highest)


def fits() -> list[Figure]:
    focal, rng = demos()[0], np.random.default_rng(0)
    table, model = ssmimpute.read(focal.data), ssmimpute.Model.load(focal.model)
    edits = [
        with_next_lag(model, "temperature"),
        with_term_changed(model, 2, dynamics="periodic-stable"),
        with_term_changed(model, 7, dynamics="constant"),
        with_term_changed(model, 4, change_points=["2017-05-11"]),
    ]
    learned = [partial(whole_fit, table_of(1000, seed), model_of(None)) for seed in range(5)]
    fit, undecided = partial(ssmimpute.fit, table), with_all_dynamics(model, "auto")
    drifting_rho = partial(estimate, drifting("random-walk ρ", rng).design, ESTIMATORS["exact"], Options(rng))
    ask_for_help = partial(
        subprocess.run, [sys.executable, "-m", "ssmimpute", "--help"], capture_output=True, check=True
    )
    learned[0]()  # The first fit loads libraries.
    return [
        seconds("non-stationary, breaks learned, 20 imputations", *learned, highest=0.3),
        seconds("focal demo, a refit after one edit", *(partial(whole_fit, table, own) for own in edits), highest=0.5),
        seconds("focal demo, every term auto", partial(whole_fit, table, undecided), highest=5.0),
        seconds("focal demo, exact", partial(fit, model)),
        seconds("focal demo, ssmimpute", partial(fit, model, "ssmimpute")),
        seconds("focal demo, ssmmp", partial(fit, model, "ssmmp"), rounds=2),
        seconds("focal demo, explore", partial(ssmimpute.explore, table, model), rounds=2),
        seconds("random-walk ρ, 700 days, 30% missing", drifting_rho, rounds=2, highest=10.0),
        seconds("ssmimpute --help", ask_for_help, rounds=5, highest=0.3),
    ]


def growth() -> list[Figure]:
    works = [[partial(whole_fit, table_of(days, seed), model_of(None)) for seed in range(3)] for days in LENGTHS]
    times = np.array([in_turns(*own, rounds=1)[:, 0] for own in zip(*works, strict=True)]).T
    process, peaks = peak_gigabytes(), [megabytes(work) for work, *_ in works]
    figures = []
    for days, own, memory in zip(LENGTHS, times, peaks, strict=True):
        figures += [mean(f"T = {days:,}, s", own), Figure(f"T = {days:,}, MB", memory, 0.0)]
    for short, long in pairwise(range(len(LENGTHS))):
        name = f"{LENGTHS[long]:,} against {LENGTHS[short]:,}"
        figures.append(mean(f"{name}: time", times[long] / times[short], highest=13.0))
        figures.append(Figure(f"{name}: memory", peaks[long] / peaks[short], 0.0, highest=13.0))
    return [*figures, Figure("peak memory of the whole process, GB", process, 0.0, highest=1.0)]


def families() -> list[Figure]:
    """Measures time and memory in each family at two lengths, with the default model, which chooses the dynamics."""
    figures = []
    for world, family in FAMILIES.items():
        model = replace(ssmimpute.Model.default("mood", ["texts"]), family=family)
        works = [
            [
                partial(whole_fit, diary(world, np.random.default_rng(seed), level=np.zeros(days)), model)
                for days in (365, 3650)
            ]
            for seed in range(3)
        ]
        short, long = np.hstack([in_turns(*pair, rounds=1) for pair in works])
        memory = list(map(megabytes, works[0]))
        figures += [
            mean(f"{world}, 365 days, s", short),
            mean(f"{world}, ten times the days: time", long / short, highest=13.0),
        ]
        figures.append(Figure(f"{world}, ten times the days: memory", memory[1] / memory[0], 0.0, highest=13.0))
    return figures


def main() -> int:
    parts = {"fits": fits, "growth": growth, "families": families}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    with threadpool_limits(1):
        passed = [show(f"Speed on one core: {name}", parts[name]()) for name in parser.parse_args().parts]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
