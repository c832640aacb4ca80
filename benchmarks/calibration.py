"""Bias, error, coverage and change points on simulated series. Exits with 1 if a target is missed.

python -m benchmarks.calibration [--series 200] [--missing 0.5] [--method exact] [--rows NAME ...]
"""

import argparse
import sys
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.support.targets import Figure, mean, rmse, show
from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.model.dynamics import PeriodicStable
from ssm_core.options import Options
from ssm_core.simulation.scenarios import SCENARIOS

LEVEL = 0.9
SYMBOLS = ("β0", "ρ", "β1", "β2", "βc")
# Each row's scenario, and the terms that are searched for breaks although they have none.
ROWS = {
    "stationary": ("stationary", ()),
    "non-stationary": ("non-stationary", ()),
    "clinical": ("clinical", ()),
    "false-breaks": ("stationary", (0, 2, 3, 4)),
    "clinical-break": ("clinical-break", ()),
}
BIAS_TARGETS = {
    "stationary": {"ρ": 0.003, "β1": 0.003, "β2": 0.003, "βc": 0.003},
    "non-stationary": {"ρ": 0.01},
    "clinical": {"ρ": 0.025},
}
RMSE_TARGETS = {
    "stationary": {"ρ": 0.007, "β1": 0.017},
    "non-stationary": {"ρ": 0.028},
    "clinical": {"ρ": 0.065},
}


def measure(row: str, method: str, missing: float, seed: int) -> dict[str, float]:
    """Simulates, fits and scores one series.

    A slope with steps is judged in the middle of each true period, whichever periods the fit found.
    """
    name, searched = ROWS[row]
    scenario, rng = SCENARIOS[name], np.random.default_rng([list(ROWS).index(row), seed])
    simulated = scenario.simulate(rng, "mcar", missing)
    design = simulated.design.with_dynamics(dict.fromkeys(searched, PeriodicStable()))
    fit = estimate(design, ESTIMATORS[method], Options(rng)).summary

    found: dict[str, float] = {"converged": fit.converged, "breaks": len(fit.change_points)}
    for term, (symbol, truth) in enumerate(zip(SYMBOLS, simulated.coefficients, strict=True)):
        value, lower, upper = fit.trajectory(term, LEVEL)
        covered = (lower <= truth) & (truth <= upper)
        if term == 0:
            found[f"coverage {symbol}"] = covered.mean()
            continue
        periods = list(pairwise([0, *(scenario.change_points if term == 2 else ()), scenario.days]))
        for number, (start, end) in enumerate(periods, start=1):
            label, day = symbol + (f", period {number}" if len(periods) > 1 else ""), (start + end) // 2
            found[f"error {label}"], found[f"coverage {label}"] = value[day] - truth[day], covered[day]

    lower, upper = fit.imputed.limits(LEVEL)
    inside = (lower <= simulated.complete_outcome) & (simulated.complete_outcome <= upper)
    found["coverage the imputation band"] = inside[np.isnan(simulated.design.y)].mean()
    if scenario.change_points:
        days = np.array([change.day for change in fit.change_points])
        ranges = [change.limits(LEVEL) for change in fit.change_points]
        found["near"] = fmean(np.any(np.abs(days - true) <= 2) for true in scenario.change_points)
        found["in range"] = fmean(any(a <= true <= b for a, b in ranges) for true in scenario.change_points)
    return found


def figures(row: str, results: pd.DataFrame, *, judged: bool) -> list[Figure]:
    bias_targets, rmse_targets = BIAS_TARGETS.get(row, {}), RMSE_TARGETS.get(row, {})
    found = [mean("converged", results["converged"])]
    if row == "false-breaks":
        found.append(mean("series with a false break", results["breaks"] > 0, highest=0.05))
    for column in results.columns if row != "false-breaks" else ():
        kind, _, label = column.partition(" ")
        if kind == "error":
            limit = bias_targets.get(label, np.inf)
            found.append(mean(f"bias of {label}", results[column], -limit, limit))
            found.append(rmse(f"RMSE of {label}", results[column], rmse_targets.get(label, np.inf)))
        elif kind == "coverage":
            found.append(mean(f"coverage of {label}", results[column], *((0.85, 0.95) if bias_targets else ())))
    if count := len(SCENARIOS[ROWS[row][0]].change_points):
        right, near = (0.95, 0.9) if bias_targets else (-np.inf, -np.inf)
        found.append(mean("series with the right number of breaks", results["breaks"] == count, right))
        found.append(mean("true breaks found within 2 days", results["near"], near))
        found.append(mean("true breaks inside a 90% plausible range", results["in range"]))
    return found if judged else [replace(figure, lowest=-np.inf, highest=np.inf) for figure in found]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--missing", type=float, default=0.5)
    parser.add_argument("--method", choices=list(ESTIMATORS), default="exact")
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    options = parser.parse_args()
    judged, passed = options.method == "exact" and options.missing == 0.5, True
    for row in options.rows:
        jobs = (delayed(measure)(row, options.method, options.missing, seed) for seed in range(options.series))
        results = pd.DataFrame(Parallel(n_jobs=-1)(jobs))
        title = f"{row}: {options.method}, {options.series} series, {options.missing:.0%} MCAR"
        passed &= show(title, figures(row, results, judged=judged))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
