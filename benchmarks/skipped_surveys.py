"""The default model where a skipped survey loses several series at once. Exits with 1 if a target is missed.

python -m benchmarks.skipped_surveys [--series 200] [--rows NAME ...]
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.support import skipping
from benchmarks.support.skipping import AVERAGED_SLOPE, default_model
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.worlds import SLOPE, has_clear_link
from benchmarks.worlds import DEFAULT
from ssm_core.cohort.averages import time_average

_Found = dict[str, float]


def _slope(table: pd.DataFrame, model: ssmimpute.Model, truth: float) -> _Found:
    """Fits the model, and scores the average slope of its first predictor against the `truth`."""
    result = ssmimpute.fit(table, model, level=0.9, imputations=2)
    found = time_average(result.record.summary, 2, 0.9)
    return {
        "error": found.estimate - truth,
        "covered": found.lower <= truth <= found.upper,
        "clear": has_clear_link(result, model.terms[1].column),
        "converged": result.converged,
    }


def _twins(rng: np.random.Generator, correlation: float, ratings: bool = False, error: float = 0.0) -> _Found:
    return _slope(
        skipping.twins(rng, correlation, ratings=ratings, error=error), default_model("one", "other", lag=1), 0.0
    )


def _feedback(rng: np.random.Generator) -> _Found:
    return _slope(skipping.feedback(rng), DEFAULT, SLOPE)


def _averaged(rng: np.random.Generator) -> _Found:
    return _slope(skipping.averaged(rng), default_model("mood", "activity", window=14), AVERAGED_SLOPE)


def _swapped(rng: np.random.Generator) -> _Found:
    table, model = skipping.symptoms(rng), ssmimpute.Model.default("s3", ["s1", "s2"])
    fits = [
        ssmimpute.fit(table, replace(model, terms=tuple(model.terms[row] for row in order)), imputations=2)
        for order in ((0, 1, 2), (0, 2, 1))
    ]
    one, other = (fit.coefficients.groupby("term")[["estimate", "se"]].mean() for fit in fits)
    return {"moved": ((one["estimate"] - other["estimate"]).abs() / one["se"]).max()}


def _no_link(found: pd.DataFrame, most_clear: float = 0.08) -> list[Figure]:
    return [
        mean("the mean lagged link", found["error"], -0.05, 0.05),
        mean("it is clear at 95%", found["clear"], highest=most_clear),
        mean("converged", found["converged"]),
    ]


def _calibrated(found: pd.DataFrame, most_bias: float) -> list[Figure]:
    return [
        mean("bias of the slope", found["error"], -most_bias, most_bias),
        mean("its coverage", found["covered"], lowest=0.85),
        mean("converged", found["converged"]),
    ]


def _unmoved(found: pd.DataFrame) -> list[Figure]:
    return [Figure("the largest move of an estimate, in standard errors", found["moved"].max(), 0.0, highest=0.05)]


ROWS: dict[str, tuple[Callable[[np.random.Generator], _Found], Callable[[pd.DataFrame], list[Figure]]]] = {
    "twins-0.6": (partial(_twins, correlation=0.6), _no_link),
    "twins-0.7": (partial(_twins, correlation=0.7), _no_link),
    "twins-ratings": (partial(_twins, correlation=0.7, ratings=True), _no_link),
    "feedback": (_feedback, partial(_calibrated, most_bias=0.03)),
    "averaged": (_averaged, partial(_calibrated, most_bias=0.07 * abs(AVERAGED_SLOPE))),
    "swapped": (_swapped, _unmoved),
    "noisy-twins": (partial(_twins, correlation=0.65, error=0.9), partial(_no_link, most_clear=0.1)),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    options, passed = parser.parse_args(), True
    for row in options.rows:
        measure, figures = ROWS[row]
        rngs = (np.random.default_rng([seed, list(ROWS).index(row)]) for seed in range(options.series))
        found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(measure)(rng) for rng in rngs))
        passed &= show(f"{row}: {options.series} series", figures(found))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
