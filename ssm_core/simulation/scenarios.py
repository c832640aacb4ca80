"""The paper's two scenarios, and two with a mood scale's noise."""

from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import lagged
from ssm_core.gaussian.band import autoregression
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Constant, PeriodicStable, RandomWalk
from ssm_core.model.specification import Term
from ssm_core.simulation.series import Simulated, draw_gaps

SCENARIO_TERMS = (("y", 1), ("a", 0), ("a", 1), ("c", 0))  # Each term's column and lag, after the intercept.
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

    def simulate(self, rng: np.random.Generator, mechanism: str, missing: float) -> Simulated:
        total, kept = _BURN_IN + self.days, np.s_[_BURN_IN:]
        a = autoregression(5 + rng.standard_normal(total), 0.5)
        c = autoregression(5 + rng.standard_normal(total), 0.25)
        steps = np.sqrt(self.step_variance) * rng.standard_normal(total)
        steps[: _BURN_IN + 1] = 0.0
        intercept = self.intercept + np.cumsum(steps)
        slope = np.array(self.slopes)[np.searchsorted(self.change_points, np.arange(total) - _BURN_IN, side="right")]
        signal = intercept + slope * a + self.lagged_slope * lagged(a, 1, fill=0.0) + self.covariate_slope * c
        y = autoregression(signal + np.sqrt(self.noise_variance) * rng.standard_normal(total), self.rho)[kept]

        terms = (Term(f"{column} (lag {lag})" if lag else column, column, lag) for column, lag in SCENARIO_TERMS)
        dynamics = {
            0: RandomWalk() if self.step_variance else Constant(),
            2: PeriodicStable() if self.change_points else Constant(),
        }
        design = Design({"y": y, "a": a[kept], "c": c[kept]}, "y", (Term("intercept"), *terms)).with_dynamics(dynamics)
        truth = np.array(np.broadcast_arrays(intercept, self.rho, slope, self.lagged_slope, self.covariate_slope))[
            :, kept
        ]
        complete = Simulated(
            design, y, truth, np.broadcast_to(truth.mean(axis=1, keepdims=True), truth.shape), {2: self.change_points}
        )
        return complete.with_gaps(draw_gaps(complete, mechanism, missing, rng))


SCENARIOS = {
    "stationary": Scenario(1000, 40.0, 0.0, 0.1, 0.5, (-1.5,), (), -0.5, -1.0),
    "non-stationary": Scenario(1000, 40.0, 1.0, 0.1, 0.5, (-1.0, -2.0, -1.0), (400, 700), -0.5, -1.0),
    "clinical": Scenario(708, 12.0, 0.02, 3.0, 0.6, (-0.3,), (), -0.15, -0.2),
    "clinical-break": Scenario(708, 12.0, 0.02, 3.0, 0.6, (0.0, -0.42), (466,), -0.15, -0.2),
}
