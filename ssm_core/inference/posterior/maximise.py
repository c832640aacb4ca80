"""Modes of the likelihood and of the posterior, over lag coefficients and variance ratios."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg.lapack import dsyev
from scipy.optimize import OptimizeResult, minimize

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.objective import IMPOSSIBLE, Objective, derivatives, stencil

MAX_ITERATIONS = 200
_NEWTON_STEPS = 40
_MOST_FOR_NEWTON = 4  # The most parameters for Newton's method, since the Hessian's cost grows with their square.
_ROUNDING = 1e-4  # A promised gain this small may be no more than the likelihood's own error.
_SAME_MODE = 0.5  # Two points within this distance, in units of `Layout.steps`, count as the same mode.
_SAME_SLOPE = 1.0  # A lower point within this many steps of a mode, along each axis, is taken to lead to that mode.
_DIFFERENCE_STEP = 1e-5
_QUARTIC, _QUARTIC_REACH = np.array([0.0, -1.0, 1.0, -2.0, 2.0]), 4.0
_TO_POWERS = np.linalg.inv(np.vander(_QUARTIC, increasing=True))


@dataclass(frozen=True)
class Mode:
    parameters: FloatArray
    value: float
    converged: bool
    route: tuple[FloatArray, ...]  # The parameters at the start and after each iteration.


def maximise(
    objective: Objective, start: FloatArray, *, tolerance: float = 1e-3, bounds: FloatArray | None = None
) -> Mode:
    """The mode uphill from `start`, to within about `tolerance`. Narrower `bounds` than the layout's may be given."""
    return _maximise_each(objective, [start], objective.layout.bounds if bounds is None else bounds, tolerance)[0]


def _maximise_each(
    objective: Objective, starts: Sequence[FloatArray], bounds: FloatArray, tolerance: float
) -> list[Mode]:
    """Run Newton's method from all starts in lockstep, so that they share each batch of evaluations.

    L-BFGS-B takes over where Newton's method fails. A start that joins another's path is dropped.
    """
    climb = _by_a_quartic if objective.layout.is_log_scale.tolist() == [True] and len(starts) == 1 else _newton
    ascents = [climb(objective, np.clip(start, *bounds.T), bounds, tolerance) for start in starts]
    asked, modes = {ascent: next(ascent) for ascent in ascents}, {}
    while asked:
        values, at, reached = objective.values(np.concatenate(list(asked.values()))), 0, {}
        for ascent, points in list(asked.items()):
            reached[ascent], at = values[at], at + len(points)
            try:
                asked[ascent] = ascent.send(values[at - len(points) : at])
            except StopIteration as end:
                modes[ascent] = end.value
                del asked[ascent]
        ahead = [mode.parameters for mode in modes.values()]
        for ascent in sorted(asked, key=lambda ascent: -reached[ascent]):
            ahead.append(asked[ascent][0])
            if any(_is_same_mode(objective, ahead[-1], other) for other in ahead[:-1]):  # It would reach the same mode.
                del asked[ascent]
    found = list[Mode]()
    for mode in (modes[ascent] for ascent in ascents if ascent in modes):
        if mode.converged or mode.value == IMPOSSIBLE:
            found.append(mode)
        elif other := _quasi_newton(objective, mode, bounds, tolerance, [own for own in found if own.converged]):
            found.append(other)
    return found


def _is_same_mode(objective: Objective, one: FloatArray, other: FloatArray) -> bool:
    return bool((((one - other) / objective.layout.steps) ** 2).sum() <= _SAME_MODE**2)


def _by_a_quartic(
    objective: Objective, point: FloatArray, bounds: FloatArray, tolerance: float
) -> Generator[FloatArray, FloatArray, Mode]:
    """Maximise over a single log scale by fitting a quartic to five points, and fall back on `_newton`.

    From a good start, that one batch brackets the maximum and locates it well enough. The likelihood is analytic within
    π / 2 of the real line, so each further term of its series is smaller by about spacing / (π / 2).
    """
    start, spacing = point, 0.65 * tolerance**0.2
    if bounds[0, 0] + 2 * spacing < point[0] < bounds[0, 1] - 2 * spacing:
        values = yield point + spacing * _QUARTIC[:, None]
        powers = (_TO_POWERS @ (values - values[0])).tolist()
        (_, linear, square, cube, fourth), top = powers, _QUARTIC.item(values.argmax())
        for _ in range(4):
            bend = -(2 * square + top * (6 * cube + top * 12 * fourth))
            step = (linear + top * (2 * square + top * (3 * cube + top * 4 * fourth))) / bend if bend > 0 else 0.0
            top = min(max(top + step, -_QUARTIC_REACH), _QUARTIC_REACH)
        if values.min() > IMPOSSIBLE:
            point = point + spacing * top
            if abs(top) <= 2 and abs(step) < 1e-4 and 0 < 2 * bend * (2 * spacing / np.pi) ** 3 < tolerance:
                value = values[0] + sum(own * top**power for power, own in enumerate(powers))
                return Mode(point, float(value), True, (start, point))
    mode = yield from _newton(objective, np.clip(point, *bounds.T), bounds, tolerance)
    return mode if point is start else replace(mode, route=(start, *mode.route))


def _newton(
    objective: Objective, point: FloatArray, bounds: FloatArray, tolerance: float
) -> Generator[FloatArray, FloatArray, Mode]:
    """Run a trust-region Newton ascent, as a generator that yields points and is sent their objective values.

    The trust radius shrinks when a step gains much less than predicted.
    """
    free = np.flatnonzero(bounds[:, 0] < bounds[:, 1])
    if not 0 < free.size <= _MOST_FOR_NEWTON + objective.layout.has_others:
        (value,) = yield point[None]
        return Mode(point, float(value), free.size == 0 and value > IMPOSSIBLE, (point,))

    axes, (lowest, highest) = np.diag(objective.layout.steps)[free], bounds.T
    moves, route, radius, converged = stencil(free.size) @ axes, [point], 3.0, False
    slow = False
    values = yield point + moves
    for _ in range(min(_NEWTON_STEPS, MAX_ITERATIONS)):
        if values.min() == IMPOSSIBLE or radius < 0.01:
            break
        gradient, curvature = derivatives(values, free.size)
        inside = np.where(gradient > 0, point[free] < highest[free], point[free] > lowest[free])
        bends, directions, _ = dsyev(curvature * inside * inside[:, None])
        slopes = (gradient * inside) @ directions
        steps = slopes / np.maximum(bends, np.abs(slopes) / radius + 1e-300)
        promised = steps @ (slopes - bends * steps / 2)
        move = directions @ steps @ axes
        # Toward a variance of zero the likelihood is linear in it, and Newton's steps on the log scale stay at a half.
        if slow:
            move[objective.layout.is_log_scale & (move > -0.62) & (move < -0.44)] *= 3
        trial = np.minimum(np.maximum(aim := point + move, lowest), highest)
        converged, longest = promised < tolerance / 2 * min(radius, 1.0), np.abs(steps).max()
        if converged and longest < 0.2 and (trial == aim).all() and objective.layout.root_radius(trial) == 1:
            return Mode(trial, float(values[0] + promised), True, (*route, trial))  # So short a step needs no check.
        found = yield trial[None] if converged else trial + moves
        if (gain := found[0] - values[0]) > 0:
            point, values = trial, found
            route.append(objective.layout.stabilised(point))
        if converged := converged or (gain <= 0 and not slow and promised < _ROUNDING * min(radius, 1.0)):
            break
        slow = gain > 1.15 * promised
        radius = longest / 3 if gain < promised / 4 else max(radius, 2 * longest)
    stable = objective.layout.root_radius(point) == 1
    return Mode(point, float(values[0]), bool(converged and stable), tuple(route))


def _quasi_newton(
    objective: Objective, so_far: Mode, bounds: FloatArray, tolerance: float, known: list[Mode]
) -> Mode | None:
    """Continue from `so_far` by L-BFGS-B. Returns None if the ascent only leads to one of the `known` modes."""
    steps, start, origin = objective.layout.steps, so_far.parameters, so_far.value
    # L-BFGS-B's tolerance is relative, so the loss is held near a known size.
    size = 1e4

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        values = objective.values((scaled + _DIFFERENCE_STEP * np.eye(scaled.size + 1, scaled.size, -1)) * steps)
        return origin - values[0] - size, (values[0] - values[1:]) / _DIFFERENCE_STEP

    def follows(point: FloatArray, value: float) -> bool:
        return any(value < own.value and (np.abs(point - own.parameters) < _SAME_SLOPE * steps).all() for own in known)

    def note(intermediate_result: OptimizeResult) -> None:
        route.append(objective.layout.stabilised(intermediate_result.x * steps))
        if follows(route[-1], origin - size - intermediate_result.fun):
            raise StopIteration

    route = list(so_far.route)
    found = minimize(
        loss,
        start / steps,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds / steps[:, None],
        callback=note,
        options={"maxiter": MAX_ITERATIONS, "ftol": tolerance / size / 10, "gtol": tolerance, "maxls": 12},
    )
    parameters = objective.layout.stabilised(found.x * steps)
    if follows(parameters, origin - size - found.fun):
        return None
    value = objective(parameters)
    # Rounding or a bound can stop the line search at the top, so a stop short of success is probed.
    converged = found.success or (found.nit < MAX_ITERATIONS and _is_top(objective, parameters, value))
    return Mode(parameters, value, bool(converged), tuple(route))


def find_modes(objective: Objective, starts: Sequence[FloatArray], *, tolerance: float = 1e-3) -> list[Mode]:
    """The distinct modes reached from the starts, best first."""
    reached = _maximise_each(objective, starts, objective.layout.bounds, tolerance)
    modes: list[Mode] = []
    for mode in sorted(reached, key=lambda mode: -mode.value):
        if not any(_is_same_mode(objective, mode.parameters, kept.parameters) for kept in modes):
            modes.append(mode)
    return modes


def maximum_likelihood(objective: Objective, starts: list[FloatArray]) -> Mode:
    """The best maximum from the starts, with a drift's scale set to exactly zero where that fits as well."""
    best = max(_maximise_each(objective, starts, objective.layout.bounds, 1e-7), key=lambda mode: mode.value)
    for drift in () if objective.layout.is_held else objective.layout.drifts:
        still = drift.with_log_scale(best.parameters, -np.inf)
        moving, value = objective.values(np.array([best.parameters, still]))
        if value > moving - 1e-6:
            best = replace(best, parameters=still, value=float(value), route=(*best.route, still))
    return best


def _is_top(objective: Objective, parameters: FloatArray, value: float) -> bool:
    bounds = objective.layout.bounds
    steps = 0.02 * np.vstack([np.diag(objective.layout.steps), -np.diag(objective.layout.steps)])
    return bool((objective.values(np.clip(parameters + steps, *bounds.T)) < value + 0.01).all())
