"""Modes of the likelihood and of the posterior, over lag coefficients and variance ratios."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from ssm_core.arrays import FloatArray, lagged
from ssm_core.inference.problem import Breaks, Problem

MAX_ITERATIONS = 200
_IMPOSSIBLE = -1e12  # Finite, so that a line search can back away from it.
_DIFFERENCE_STEP = 1e-5
_FEW_PAIRS = 30


@dataclass(frozen=True)
class Mode:
    parameters: FloatArray
    value: float
    converged: bool
    route: tuple[FloatArray, ...]  # The parameters at the start and after each iteration.


class Objective:
    """The log likelihood of `problem` under given breaks, with V profiled out.

    `prior` adds the log prior. `comparable` maximises over the breaks' sizes instead of integrating
    them, so that values under different breaks can be compared whatever the units.
    `check_in` is called at every evaluation, and may raise to stop the work.
    """

    def __init__(
        self,
        problem: Problem,
        breaks: Breaks,
        *,
        prior: bool,
        comparable: bool = False,
        check_in: Callable[[], None] = lambda: None,
    ) -> None:
        self.problem = problem
        self.columns = problem.columns(breaks)
        self._prior = prior
        self._integrated = len(problem.static_terms) if comparable else None
        self._check_in = check_in
        self.units = problem.units

    def __call__(self, parameters: FloatArray) -> float:
        self._check_in()
        radius = self.problem.root_radius(parameters)
        stable = parameters if radius == 1 else self.problem.stabilised(parameters)
        try:
            value = self.problem.solve(stable, self.columns).log_likelihood(integrated=self._integrated)
        except np.linalg.LinAlgError:
            return _IMPOSSIBLE
        if self._prior:
            value += self.problem.log_prior(stable)
        # Beyond the edge of stability the value falls away, which leads the optimiser back.
        return value - self.problem.y.size * (radius - 1) ** 2


def climb(objective: Objective, start: FloatArray, *, tolerance: float = 1e-3, held: int | None = None) -> Mode:
    """The mode uphill from `start`. It stops when an iteration gains less than about `tolerance`.

    The parameter at position `held` stays where it is.
    """
    units, bounds = objective.units, objective.problem.bounds.copy()
    start = np.clip(start, bounds[:, 0], bounds[:, 1])
    if held is not None:
        bounds[held] = start[held]
    origin = objective(start)
    if (bounds[:, 0] == bounds[:, 1]).all() or origin == _IMPOSSIBLE:
        return Mode(start, origin, origin > _IMPOSSIBLE, (start,))

    # L-BFGS-B's tolerance is relative, so the loss is held near a known size.
    size = 1e4

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        value = objective(scaled * units)
        nearby = [objective((scaled + step) * units) for step in _DIFFERENCE_STEP * np.eye(scaled.size)]
        return origin - value - size, (value - np.array(nearby)) / _DIFFERENCE_STEP

    route = [start]
    found = minimize(
        loss,
        start / units,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds / units[:, None],
        callback=lambda scaled: route.append(objective.problem.stabilised(scaled * units)),
        options={"maxiter": MAX_ITERATIONS, "ftol": tolerance / size / 10, "gtol": tolerance, "maxls": 12},
    )
    parameters = objective.problem.stabilised(found.x * units)
    value = objective(parameters)
    # Rounding or a bound can stop the line search at the top, so a stop short of success is probed.
    converged = found.success or (found.nit < MAX_ITERATIONS and _is_top(objective, parameters, value))
    return Mode(parameters, value, bool(converged), tuple(route))


def find_modes(objective: Objective, starts: list[FloatArray]) -> list[Mode]:
    """The distinct modes reached from the starts, best first."""
    climbs = [climb(objective, start) for start in starts]
    modes: list[Mode] = []
    for mode in sorted(climbs, key=lambda mode: -mode.value):
        distances = [np.linalg.norm((mode.parameters - kept.parameters) / objective.units) for kept in modes]
        if all(distance > 0.5 for distance in distances):
            modes.append(mode)
    return modes


def maximum_likelihood(objective: Objective, starts: list[FloatArray]) -> Mode:
    """The best of precise climbs, with a drift's scale set to exactly zero where that fits as well."""
    best = max((climb(objective, start, tolerance=1e-7) for start in starts), key=lambda mode: mode.value)
    for drift in () if objective.problem.held else objective.problem.drifts:
        still = best.parameters.copy()
        still[drift.position] = -np.inf
        if (value := objective(still)) > best.value - 1e-6:
            best = replace(best, parameters=still, value=value, route=(*best.route, still))
    return best


def _is_top(objective: Objective, parameters: FloatArray, value: float) -> bool:
    bounds = objective.problem.bounds
    steps = 0.02 * np.vstack([np.diag(objective.units), -np.diag(objective.units)])
    return all(objective(np.clip(parameters + step, *bounds.T)) < value + 0.01 for step in steps)


def fresh_starts(problem: Problem) -> list[FloatArray]:
    """High persistence with calm paths, and lower persistence with lively and with wild ones.

    Persistence and drift explain the same slow swings, so there can be a mode for each.
    """
    plans = [(0.7, 0), (0.1, 1), (0.4, 2)] if problem.drifts else [(0.5, 0)]
    shortest = problem.rho_lags == min(problem.lags, default=0)
    noise = np.zeros(len(problem.noise_periods) - 1)
    if problem.lags and np.isfinite(problem.y + lagged(problem.y, min(problem.lags))).sum() < _FEW_PAIRS:
        plans.append((-0.5, 0))  # Without neighbouring days, even the sign of persistence is open.
    return [
        np.concatenate([rho * shortest, *(drift.dynamics.starts()[mood] for drift in problem.drifts), noise])
        for rho, mood in plans
    ]
