"""Simulated series with a known truth: the paper's two scenarios, and two with a mood scale's noise."""

from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.design import Design, Term
from ssm_core.dynamics import Constant, Dynamics, PeriodicStable, RandomWalk
from ssm_core.linear import band

_BURN_IN = 100


@dataclass(frozen=True)
class Scenario:
    """y_t = intercept_t + rho y_(t−1) + slope_t a_t + lagged_slope a_(t−1) + covariate_slope c_t + v_t."""

    days: int
    intercept: float
    step_variance: float
    noise_variance: float
    rho: float
    slopes: tuple[float, ...]  # One for each period.
    change_points: tuple[int, ...]
    lagged_slope: float
    covariate_slope: float


SCENARIOS = {
    "stationary": Scenario(1000, 40.0, 0.0, 0.1, 0.5, (-1.5,), (), -0.5, -1.0),
    "non-stationary": Scenario(1000, 40.0, 1.0, 0.1, 0.5, (-1.0, -2.0, -1.0), (400, 700), -0.5, -1.0),
    "clinical": Scenario(708, 12.0, 0.02, 3.0, 0.6, (-0.3,), (), -0.15, -0.2),
    "clinical-break": Scenario(708, 12.0, 0.02, 3.0, 0.6, (0.0, -0.42), (466,), -0.15, -0.2),
}


@dataclass(frozen=True)
class Simulated:
    design: Design  # With the true dynamics, and change points left to learn.
    complete_outcome: FloatArray
    coefficients: FloatArray  # (terms, days)


def autoregression(inputs: FloatArray, rho: float) -> FloatArray:
    """x_t = rho · x_(t−1) + inputs_t, from zero."""
    return band.forward(np.array([np.ones(inputs.size), np.full(inputs.size, -rho)]), inputs[None])[0]


def simulate(scenario: Scenario, *, missing: float, rng: np.random.Generator) -> Simulated:
    """One series, with each outcome missing completely at random with probability `missing`."""
    total, kept = _BURN_IN + scenario.days, np.s_[_BURN_IN:]
    a = autoregression(5 + rng.standard_normal(total), 0.5)
    c = autoregression(5 + rng.standard_normal(total), 0.25)
    steps = np.sqrt(scenario.step_variance) * rng.standard_normal(total)
    steps[: _BURN_IN + 1] = 0.0
    intercept = scenario.intercept + np.cumsum(steps)
    periods = np.searchsorted(scenario.change_points, np.arange(total) - _BURN_IN, side="right")
    slope = np.array(scenario.slopes)[periods]
    signal = intercept + slope * a + scenario.lagged_slope * lagged(a, 1, fill=0.0) + scenario.covariate_slope * c
    y = autoregression(signal + np.sqrt(scenario.noise_variance) * rng.standard_normal(total), scenario.rho)[kept]

    intercept_dynamics: Dynamics = RandomWalk() if scenario.step_variance else Constant()
    slope_dynamics: Dynamics = PeriodicStable() if scenario.change_points else Constant()
    terms = (
        Term("intercept", dynamics=intercept_dynamics),
        Term("y (lag 1)", "y", lag=1),
        Term("a", "a", dynamics=slope_dynamics),
        Term("a (lag 1)", "a", lag=1),
        Term("c", "c"),
    )
    series = {"y": np.where(rng.random(y.size) < missing, np.nan, y), "a": a[kept], "c": c[kept]}
    truth = np.broadcast_arrays(intercept, scenario.rho, slope, scenario.lagged_slope, scenario.covariate_slope)
    return Simulated(Design(series, "y", terms), y, np.array(truth)[:, kept])
