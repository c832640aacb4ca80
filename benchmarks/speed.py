"""Seconds per fit on one core, and how time and memory grow with the series: python -m benchmarks.speed"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import ssmimpute
from benchmarks.targets import Figure, mean, show
from ssm_core.estimators import estimate
from ssm_core.scenarios import SCENARIOS, simulate
from ssmimpute.demos import demos


def seconds(name: str, work: Callable[[], object], *, runs: int = 5, highest: float = np.inf) -> Figure:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return mean(f"{name}, s", times, highest=highest)


def growth(days: int) -> list[Figure]:
    scenario = replace(SCENARIOS["non-stationary"], days=days, change_points=(4 * days // 10, 7 * days // 10))
    design = simulate(scenario, missing=0.5, rng=np.random.default_rng(0)).design
    work = partial(estimate, design, "exact", rng=np.random.default_rng(0), imputations=20)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    name = f"non-stationary, breaks learned, T = {days:,}"
    return [seconds(name, work, runs=2), Figure(f"{name}, MB", peak, 0.0)]


def main() -> int:
    focal = demos()[0]
    fit = partial(ssmimpute.fit, ssmimpute.read(focal.data))
    with threadpool_limits(1):
        figures = [
            seconds("focal demo, exact, breaks learned", partial(fit, focal.model), highest=2.0),
            seconds("focal demo, ssmimpute, breaks learned", partial(fit, focal.model, "ssmimpute"), runs=2),
            *growth(1_000),
            *growth(10_000),
        ]
    return 0 if show("Speed on one core", figures) else 1


if __name__ == "__main__":
    sys.exit(main())
