"""The speed of several incomplete series on one core, against statsmodels' VARMAX. Exits with 1 on a miss.

python -m benchmarks.joint_speed [--series 10]
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.varmax import VARMAX
from threadpoolctl import threadpool_limits

from benchmarks.support.nonstationary import whole_fit
from benchmarks.support.skipping import symptoms
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns, megabytes, peak_gigabytes
from ssmimpute import Model, Term

_DAYS = 365


def model_of(count: int) -> Model:
    """Returns a model of the first series on lag 1 of each of `count` series, with a random-walk intercept."""
    return Model(
        "s1",
        tuple(Term(f"s{number + 1}", 1) for number in range(count)),
        Term("intercept", dynamics="random-walk"),
        noise=Term("noise"),
        family="gaussian",
        measurement_error=False,
    )


def _varmax(table: pd.DataFrame) -> None:
    with warnings.catch_warnings(action="ignore"):
        VARMAX(table.drop(columns="day").to_numpy(), order=(1, 0)).fit(disp=False, maxiter=500)


def against_varmax(series: int) -> list[Figure]:
    tables = [symptoms(np.random.default_rng(seed)) for seed in range(series)]
    works = ((partial(whole_fit, table, model_of(4)), partial(_varmax, table)) for table in tables)
    ours, theirs = np.array([in_turns(*pair, rounds=2).min(axis=1) for pair in works]).T
    return [mean("ours, s", ours), mean("VARMAX, s", theirs), mean("times faster", theirs / ours, lowest=3.0)]


def growth(count: int) -> list[Figure]:
    def works(seed: int) -> list[Callable[[], object]]:
        tables = (symptoms(np.random.default_rng(seed), days, -(-count // 4)) for days in (_DAYS, 10 * _DAYS))
        return [partial(whole_fit, table, model_of(count)) for table in tables]

    short, long = np.hstack([in_turns(*works(seed), rounds=1) for seed in range(3)])
    process, memory = peak_gigabytes(), list(map(megabytes, works(0)))
    return [
        mean(f"{_DAYS} days, s", short),
        mean("ten times the days: time", long / short, highest=13.0),
        Figure("ten times the days: memory", memory[1] / memory[0], 0.0, highest=13.0),
        Figure("peak memory of the whole process, GB", process, 0.0, highest=1.0),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10)
    with threadpool_limits(1):
        passed = [show(f"Four series with gaps, {_DAYS} days", against_varmax(parser.parse_args().series))]
        passed += [show(f"{count} incomplete series", growth(count)) for count in (3, 12)]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
