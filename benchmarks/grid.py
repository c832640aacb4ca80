"""Measures bias and coverage for every combination of family, gaps, feedback and lags.

Exits with 1 on a miss.

python -m benchmarks.grid [--series 200] [--cells ordinal/same ...]

A cell runs if its name, such as ordinal/same/feedback/lag, contains any of the given texts.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.support.skipping import GRID, Cell
from benchmarks.support.targets import mean
from benchmarks.support.worlds import RHO
from ssm_core.cohort.averages import time_average

LEVEL, LEAST_COVERAGE = 0.9, 0.83


def measure(cell: Cell, seed: int) -> dict[str, float]:
    """Simulates, fits and scores one diary. It uses the standardised slope, which means the same in every family."""
    table = cell.diary(np.random.default_rng([GRID.index(cell), seed]))
    result = ssmimpute.fit(table, cell.model, level=LEVEL, imputations=2)
    rho, slope = time_average(result.record.summary, 1, LEVEL), result.coefficients.query("column in ('texts', 'mean')")
    return {
        "bias of ρ": rho.estimate - RHO,
        "coverage of ρ": rho.lower <= RHO <= rho.upper,
        "bias of the slope": slope["standardised"].mean() - cell.slope,
        "coverage of the slope": (
            (slope["standardised_lower"] <= cell.slope) & (cell.slope <= slope["standardised_upper"])
        ).mean(),
        "converged": result.converged,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--cells", nargs="+", default=[""])
    options, passed = parser.parse_args(), True
    cells = [cell for cell in GRID if any(text in cell.name for text in options.cells)]
    for number, cell in enumerate(cells):
        found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(measure)(cell, seed) for seed in range(options.series)))
        if number == 0:
            print("| cell |", " | ".join(found), "| verdict |\n" + "|---" * (found.shape[1] + 2) + "|")
        figures = [mean(name, found[name], LEAST_COVERAGE if "coverage" in name else -np.inf) for name in found]
        missed = any(figure.missed for figure in figures)
        numbers = " | ".join(f"{figure.value:.3f} ({figure.error:.3f})" for figure in figures)
        print(f"| {cell.name} | {numbers} | {'MISSED' if missed else 'met'} |", flush=True)
        passed &= not missed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
