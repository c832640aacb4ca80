"""The posterior of the parameters as weighted nodes, by adaptive importance sampling.

The proposal is a mixture of heavy-tailed components: one for each mode and ridge, then two at a time that are
matched to the weighted nodes so far (Cornuet et al. 2012). The nodes come from a fixed Sobol
rule, so the result does not depend on a seed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax, stdtrit
from scipy.stats import qmc

from ssm_core.arrays import FloatArray
from ssm_core.inference.optimise import Mode, Objective, climb

WANTED_NODES = 200  # Effective ones.
FEWEST_NODES = 50  # Below this the intervals cannot be trusted.
_ROUND_SIZE = 128
_MAX_ROUNDS = 24
_TAIL_DOF = 5
_NEGLIGIBLE_MODE = 8.0  # In log density below the best.


@dataclass(frozen=True)
class Nodes:
    parameters: FloatArray  # (nodes, parameters)
    weights: FloatArray  # (nodes,), summing to 1
    summaries: FloatArray  # (nodes, …), whatever was evaluated at each node

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())


@dataclass(frozen=True)
class _Component:
    """centre + root · independent Student t variables."""

    centre: FloatArray
    root: FloatArray

    def log_density(self, points: FloatArray) -> FloatArray:
        standard = np.linalg.solve(self.root, (points - self.centre).T)
        kernel = -(_TAIL_DOF + 1) / 2 * np.log1p(standard**2 / _TAIL_DOF).sum(axis=0)
        return kernel - np.log(self.root.diagonal()).sum()


def even_points(count: int, dimensions: int) -> FloatArray:
    """(count, dimensions) points that fill the unit cube evenly, the same on every call."""
    return qmc.Sobol(max(dimensions, 1), rng=0).random_base2((count - 1).bit_length())[:count, :dimensions]


def integrate(
    objective: Objective, modes: list[Mode], evaluate: Callable[[FloatArray], tuple[float, FloatArray]]
) -> Nodes:
    """`evaluate` gives a node's log posterior density and an array of summaries to keep."""
    problem, best = objective.problem, modes[0].parameters
    if best.size == 0:
        return Nodes(best[None], np.ones(1), evaluate(best)[1][None])

    waiting = [_around(objective, mode) for mode in modes if mode.value > modes[0].value - _NEGLIGIBLE_MODE]
    waiting = _with_ridges(objective, modes[0], waiting)[: _MAX_ROUNDS // 2]
    uniforms = even_points(_ROUND_SIZE * _MAX_ROUNDS, best.size).reshape(_MAX_ROUNDS, _ROUND_SIZE, -1)
    components, points, densities, summaries = [], [], [], []
    for round_uniforms in uniforms:
        component = waiting.pop(0)
        components.append(component)
        proposed = component.centre + stdtrit(_TAIL_DOF, round_uniforms) @ component.root.T
        inside = ((proposed >= problem.bounds[:, 0]) & (proposed <= problem.bounds[:, 1])).all(axis=1)
        for point in proposed[inside]:
            if problem.root_radius(point) > 1:
                continue
            try:
                density, summary = evaluate(point)
            except np.linalg.LinAlgError:  # Only far in a tail, where the density is nil.
                continue
            points.append(point)
            densities.append(density)
            summaries.append(summary)
        if waiting:
            continue
        if not points:
            return Nodes(best[None], np.ones(1), evaluate(best)[1][None])
        proposal = logsumexp([part.log_density(np.array(points)) for part in components], axis=0)
        nodes = Nodes(np.array(points), softmax(np.array(densities) - proposal), np.array(summaries))
        if nodes.effective >= WANTED_NODES:
            break
        waiting = [_matched(part, components[0]) for part in _halves(nodes, objective.units)]
    return nodes


def _around(objective: Objective, mode: Mode) -> _Component:
    return _Component(mode.parameters, curvature_root(objective, mode))


def curvature_root(objective: Objective, mode: Mode) -> FloatArray:
    """The Cholesky factor of the covariance that the curvature at a mode implies, finite along flat directions."""
    size, step = mode.parameters.size, 0.02
    moves = step * np.diag(objective.units)
    up, down = (np.array([objective(mode.parameters + sign * move) for move in moves]) for sign in (1, -1))
    curvature = np.diag(2 * mode.value - up - down)
    for i in range(size):
        for j in range(i):
            both = objective(mode.parameters + moves[i] + moves[j])
            curvature[i, j] = curvature[j, i] = up[i] + up[j] - both - mode.value
    values, vectors = np.linalg.eigh(curvature / step**2)
    directions = objective.units[:, None] * vectors
    covariance = directions / np.maximum(np.abs(values), 0.1) @ directions.T
    return np.linalg.cholesky(covariance)


def _with_ridges(objective: Objective, top: Mode, components: list[_Component]) -> list[_Component]:
    """Adds components along each ridge that the others would miss.

    With thin data, a path that takes all the noise fits nearly as well as the mode does. That
    plateau is no mode, but can hold a tenth of the probability.
    """

    def weight(mode: Mode) -> float:
        return mode.value - logsumexp([part.log_density(mode.parameters[None]) for part in components])

    for drift in objective.problem.drifts:
        point = top
        for _ in range(4):
            start = point.parameters.copy()
            start[drift.position] += 1.0
            point = climb(objective, start, tolerance=0.1, held=drift.position)
            if point.value < top.value - _NEGLIGIBLE_MODE:
                break
            if weight(point) > weight(top) + 1:
                components = [*components, _around(objective, point)]
    return components


def _halves(nodes: Nodes, units: FloatArray) -> list[Nodes]:
    """The nodes on either side of the mean, along their longest axis.

    Persistence falls ever faster as drift grows, and one component cannot follow that bend.
    """
    deviations = (nodes.parameters - nodes.weights @ nodes.parameters) / units
    axis = np.linalg.eigh((deviations.T * nodes.weights) @ deviations).eigenvectors[:, -1]
    weights = [nodes.weights * (sign * deviations @ axis >= 0) + 1e-300 for sign in (1, -1)]
    return [replace(nodes, weights=half / half.sum()) for half in weights]


def _matched(nodes: Nodes, first: _Component) -> _Component:
    """A component with the nodes' moments, drawn toward the first one while few nodes count."""
    centre = nodes.weights @ nodes.parameters
    deviations = nodes.parameters - centre
    trust = nodes.effective / (nodes.effective + 2 * centre.size)
    covariance = trust * (deviations.T * nodes.weights) @ deviations
    return _Component(centre, np.linalg.cholesky(covariance + (1 - trust) * first.root @ first.root.T))
