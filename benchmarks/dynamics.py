"""How well `auto` chooses, how well drifting bands cover, and whether a change of noise is found.

python -m benchmarks.dynamics [--series 100] [--rows NAME ...]
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.support.targets import Figure, mean, show
from ssm_core.arrays import FloatArray
from ssm_core.estimation import ESTIMATORS, choose, estimate
from ssm_core.gaussian.band import autoregression
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Autoregressive, Constant, Dynamics, PeriodicStable, RandomWalk
from ssm_core.model.specification import NOISE
from ssm_core.options import Options
from ssm_core.progress import no_progress
from ssm_core.simulation.scenarios import SCENARIOS
from ssm_core.simulation.series import Simulated

DAYS = 700
# The clinical scenario without its drift, so that one thing at a time can be made to vary.
PLAIN = replace(SCENARIOS["clinical"], days=DAYS, step_variance=0.0)
# The term, its dynamics, its step's standard deviation, and its persistence.
DRIFTS: dict[str, tuple[int, Dynamics, float, float]] = {
    "random-walk slope": (2, RandomWalk(), 0.01, 1.0),
    "AR slope": (2, Autoregressive(), 0.04, 0.9),
    "random-walk ρ": (1, RandomWalk(), 0.007, 1.0),
}


def _altered(
    rng: np.random.Generator, missing: float, changes: dict[int, FloatArray], noise: FloatArray | float = 1.0
) -> Simulated:
    """Simulates the `PLAIN` scenario, with `changes` added to some coefficients and its noise scaled by `noise`."""
    plain = PLAIN.simulate(rng, "mcar", 0.0)
    design, truth = plain.design, plain.coefficients.copy()
    for term, change in changes.items():
        truth[term] += change
    inputs = sum(truth[i] * design.values(design.terms[i]) for i in (0, 2, 3, 4))
    inputs = inputs + noise * np.sqrt(PLAIN.noise_variance) * rng.standard_normal(DAYS)
    inputs[0] = plain.complete_outcome[0]
    complete = replace(plain, complete_outcome=autoregression(inputs, truth[1]), coefficients=truth)
    return complete.with_gaps(rng.random(DAYS) < missing)


def drifting(name: str, rng: np.random.Generator) -> Simulated:
    term, dynamics, step, persistence = DRIFTS[name]
    path = autoregression(step * rng.standard_normal(DAYS), persistence)
    if term == 1:
        path = np.clip(path - 0.1, -1.0, 0.3)  # ρ starts at 0.5, and stays stable.
    simulated = _altered(rng, 0.3, {term: path})
    return replace(simulated, design=simulated.design.with_dynamics({term: dynamics}))


def _undecided(design: Design) -> Design:
    return design.with_dynamics(dict.fromkeys(range(len(design.terms)), Auto()))


def choices(scenario: str, rng: np.random.Generator) -> dict[str, float]:
    design = SCENARIOS[scenario].simulate(rng, "mcar", 0.5).design
    chosen = choose(_undecided(design), no_progress)
    return {"all five right": all(chosen[i].dynamics == term.dynamics.name for i, term in enumerate(design.terms))}


def intercept_jump(rng: np.random.Generator) -> dict[str, float]:
    """Records whether `auto` attributes a jump in the intercept to the intercept, or wrongly to a slope.

    The jump is two to four noise standard deviations, on a day in the middle half of the series.
    """
    size = rng.choice([-1, 1]) * rng.uniform(2, 4) * np.sqrt(PLAIN.noise_variance)
    design = _altered(rng, 0.5, {0: size * (np.arange(DAYS) >= rng.integers(DAYS // 4, 3 * DAYS // 4))}).design
    fit = estimate(_undecided(design), ESTIMATORS["exact"], Options(rng, daily=False)).summary
    claimed = [change for change in fit.change_points if change.term]
    return {
        "a slope's break claimed without a warning": not all(change.contested for change in claimed),
        "a slope's break claimed": bool(claimed),
        "the intercept's break found": any(change.term == 0 for change in fit.change_points),
    }


def band(name: str, rng: np.random.Generator) -> dict[str, float]:
    simulated, term = drifting(name, rng), DRIFTS[name][0]
    fit = estimate(simulated.design, ESTIMATORS["exact"], Options(rng, imputations=2)).summary
    _, lower, upper = fit.trajectory(term, 0.9)
    truth = simulated.coefficients[term]
    found = {"coverage of the 90% band": np.mean((lower <= truth) & (truth <= upper)), "converged": fit.converged}
    if fit.diagnostics:
        found["highest R-hat"] = max(r_hat for r_hat, _ in fit.diagnostics.values())
    return {name: float(value) for name, value in found.items()}


def noise_change(factor: float, rng: np.random.Generator) -> dict[str, float]:
    walk = np.cumsum(np.sqrt(SCENARIOS["clinical"].step_variance) * rng.standard_normal(DAYS))
    design = _altered(rng, 0.5, {0: walk}, np.where(np.arange(DAYS) < DAYS // 2, 1.0, np.sqrt(factor))).design
    design = design.with_dynamics({0: RandomWalk(), 1: Constant(), NOISE: PeriodicStable()})
    changes = estimate(design, ESTIMATORS["exact"], Options(rng, daily=False)).summary.change_points
    if factor == 1:
        return {"a false change": bool(changes)}
    return {
        "exactly one change found": len(changes) == 1,
        "true day inside a 90% range": any(c.limits(0.9)[0] <= DAYS // 2 <= c.limits(0.9)[1] for c in changes),
    }


COVERAGE = {"coverage of the 90% band": (0.85, 0.95), "highest R-hat": (-np.inf, 1.05)}
ROWS: dict[str, tuple[Callable[[np.random.Generator], dict[str, float]], dict[str, tuple[float, float]]]] = {
    "auto, non-stationary": (partial(choices, "non-stationary"), {"all five right": (0.85, np.inf)}),
    "auto, stationary": (partial(choices, "stationary"), {"all five right": (0.9, np.inf)}),
    "auto, intercept jumps": (intercept_jump, {"a slope's break claimed without a warning": (-np.inf, 0.1)}),
    **{name: (partial(band, name), COVERAGE) for name in DRIFTS},
    "noise, fourfold": (partial(noise_change, 4.0), {"exactly one change found": (0.9, np.inf)}),
    "noise, constant": (partial(noise_change, 1.0), {}),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    options = parser.parse_args()
    figures: list[Figure] = []
    for row in options.rows:
        measure, targets = ROWS[row]
        rngs = (np.random.default_rng([list(ROWS).index(row), seed]) for seed in range(options.series))
        results = pd.DataFrame(Parallel(n_jobs=-1)(delayed(measure)(rng) for rng in rngs))
        figures += [mean(f"{row}: {name}", results[name], *targets.get(name, ())) for name in results]
        print(f"Measured {row}.", file=sys.stderr)
    return 0 if show(f"{options.series} series per row", figures) else 1


if __name__ == "__main__":
    sys.exit(main())
