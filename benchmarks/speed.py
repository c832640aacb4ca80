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
from benchmarks.dynamics import drifting
from benchmarks.targets import Figure, mean, show
from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.estimators.options import Options
from ssm_core.simulation.scenarios import SCENARIOS
from ssmimpute.demos import demos
from ssmimpute.model.editing import with_all_dynamics


def seconds(name: str, work: Callable[[], object], *, runs: int = 5, highest: float = np.inf) -> Figure:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return mean(f"{name}, s", times, highest=highest)


def growth(days: int) -> list[Figure]:
    scenario = replace(SCENARIOS["non-stationary"], days=days, change_points=(4 * days // 10, 7 * days // 10))
    design = scenario.simulate(np.random.default_rng(0), "mcar", 0.5).design
    work = partial(estimate, design, ESTIMATORS["exact"], Options(np.random.default_rng(0)))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    name = f"non-stationary, breaks learned, T = {days:,}"
    return [seconds(name, work, runs=2), Figure(f"{name}, MB", peak, 0.0)]


def main() -> int:
    focal = demos()[0]
    table, undecided = ssmimpute.read(focal.data), with_all_dynamics(ssmimpute.Model.load(focal.model), "auto")
    fit, rng = partial(ssmimpute.fit, table), np.random.default_rng(0)
    drifting_rho = partial(estimate, drifting("random-walk ρ", rng).design, ESTIMATORS["exact"], Options(rng))
    with threadpool_limits(1):
        figures = [
            seconds("focal demo, exact, breaks learned", partial(fit, focal.model), highest=2.0),
            seconds("focal demo, ssmimpute, breaks learned", partial(fit, focal.model, "ssmimpute"), runs=2),
            seconds("focal demo, ssmmp, breaks learned", partial(fit, focal.model, "ssmmp"), runs=2),
            seconds("focal demo, every term auto", partial(fit, undecided), runs=3, highest=10.0),
            seconds("focal demo, explore", partial(ssmimpute.explore, table, focal.model), runs=2),
            seconds("random-walk ρ, 700 days, 30% missing", drifting_rho, runs=3, highest=10.0),
            *growth(1_000),
            *growth(10_000),
        ]
    return 0 if show("Speed on one core", figures) else 1


if __name__ == "__main__":
    sys.exit(main())
