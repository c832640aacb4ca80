"""Checks the analyses that follow a fit, on simulated series.

It measures the coverage of accumulated effects and forecasts, the false alarms of the checks and of the event test, and
whether the true shift δ removes the bias under MNAR.

python -m benchmarks.meeting [--series 100]
"""

import argparse
import sys

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.support.targets import mean, show
from ssm_core.simulation.scenarios import SCENARIOS

SCENARIO = SCENARIOS["clinical"]
TERMS = (ssmimpute.Term("y", 1), ssmimpute.Term("a"), ssmimpute.Term("a", 1), ssmimpute.Term("c"))
MODEL = ssmimpute.Model(
    "y",
    TERMS,
    ssmimpute.Term("intercept", dynamics="random-walk"),
    noise=ssmimpute.Term("noise"),
    family="gaussian",
    measurement_error=False,
)
AHEAD = 14


def at_random(seed: int) -> dict[str, float]:
    simulated = SCENARIO.simulate(np.random.default_rng([200, seed]), "mcar", 0.3)
    result = ssmimpute.fit(pd.DataFrame(simulated.design.series).rename_axis("day")[:-AHEAD], MODEL, level=0.9)
    effect, ahead = ssmimpute.effects(result).set_index("column").loc["a"], ssmimpute.forecast(result)
    truth = effect["amount"] * (SCENARIO.slopes[0] + SCENARIO.lagged_slope) / (1 - SCENARIO.rho)
    future = pd.Series(simulated.complete_outcome[-AHEAD:])
    return {
        "coverage of the accumulated effect": effect["accumulated_lower"] <= truth <= effect["accumulated_upper"],
        "coverage of the forecast": future.between(ahead["lower"], ahead["upper"]).mean(),
        "share of checks that fail": 1 - ssmimpute.checks(result)["passed"].mean(),
        "an idle event is called a change": ssmimpute.evidence_at(result, 350)["p_value"].min() < 0.05,
    }


def not_at_random(seed: int) -> dict[str, float]:
    """Scores the coefficients under MNAR gaps, without a shift and at the true δ.

    The true δ is how far the missing days really lie above their imputations, on average.
    """
    simulated = SCENARIO.simulate(np.random.default_rng([201, seed]), "mnar", 0.5)
    result = ssmimpute.fit(pd.DataFrame(simulated.design.series).rename_axis("day"), MODEL, level=0.9)
    delta = (simulated.complete_outcome - result.imputed["estimate"])[np.isnan(simulated.design.y)].mean()
    table, found = ssmimpute.sensitivity(result, [delta]), {"true δ": delta}
    for row, truth in zip(table.itertuples(), np.tile(simulated.levels[:, 0], 2), strict=True):
        if row.term != "intercept":
            when = "at the true δ" if row.delta else "at δ = 0"
            found[f"bias of {row.term} {when}"] = row.estimate - truth
            found[f"coverage of {row.term} {when}"] = row.lower <= truth <= row.upper
    return dict(sorted(found.items()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    series = parser.parse_args().series
    for title, measure in (("30% MCAR", at_random), ("50% MNAR", not_at_random)):
        results = pd.DataFrame(Parallel(n_jobs=-1)(delayed(measure)(seed) for seed in range(series)))
        show(f"clinical, {title}, {series} series, 90% intervals", [mean(name, results[name]) for name in results])
    return 0


if __name__ == "__main__":
    sys.exit(main())
