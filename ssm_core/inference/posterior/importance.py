"""The posterior of the parameters as weighted nodes, by adaptive importance sampling.

The proposal is a mixture of heavy-tailed components: one for each mode and ridge, then two at a time that are
matched to the weighted nodes so far (Cornuet et al. 2012). The nodes come from a fixed Sobol
rule, so the result does not depend on a seed.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import nnls
from scipy.special import softmax, stdtrit

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.maximise import Mode, maximise
from ssm_core.inference.posterior.mixture import Nodes, even_points
from ssm_core.inference.posterior.objective import Objective, curvature_root
from ssm_core.inference.posterior.surface import Surface

WANTED_NODES = 150  # The target for the effective sample size.
_AMPLE_NODES = 600
_SPREAD_ERROR = 0.085  # Standard errors are then within about 1%, and interval limits within 0.05 of one.
_ROUND_SIZE = 64
_MAX_ROUNDS = 48
_TAIL_DOF = 5
_NEGLIGIBLE_MODE = 8.0  # In log density below the best.
_RIDGE_TOLERANCE = 0.1  # In log density. An error there only makes a proposal a little worse.


@dataclass(frozen=True)
class _Proposal:
    """One component of the proposal: centre + root · independent Student t variables, with a lower triangular root."""

    centre: FloatArray
    root: FloatArray

    def log_density(self, points: FloatArray) -> FloatArray:
        standard = dtrtri(self.root, lower=1)[0] @ (points - self.centre).T
        kernel = -(_TAIL_DOF + 1) / 2 * np.log1p(standard**2 / _TAIL_DOF).sum(axis=0)
        return kernel - np.log(self.root.diagonal()).sum()


def importance_nodes(surface: Surface, *, rule: int = 0) -> Nodes:
    """Return weighted nodes that represent the posterior of the parameters.

    A non-zero `rule` seeds a rearrangement of the Sobol points, so that different rules make different small errors.
    """
    objective, modes = surface.objective(prior=True, tolerance=_RIDGE_TOLERANCE), surface.modes
    best = modes[0].parameters[None]
    if best.size == 0:
        return Nodes(best, np.ones(1), *surface.at(best)[1:])

    layout, others = objective.layout, (mode for mode in modes[1:] if mode.value > modes[0].value - _NEGLIGIBLE_MODE)
    waiting = [_Proposal(best[0], surface.root), *(_around(objective, mode) for mode in others)]
    waiting = _with_ridges(objective, modes[0], waiting)[: _MAX_ROUNDS // 4]
    components, rounds = list[_Proposal](), list[tuple[FloatArray, ...]]()
    every = _standard_points(best.size)
    if rule:
        rng = np.random.default_rng(rule)
        every = rng.permutation(rng.permutation(every), axis=2) * rng.choice([-1, 1], best.size)
    for standard in every:
        components.append(waiting.pop(0))
        points = components[-1].centre + standard @ components[-1].root.T
        points = points[((points >= layout.bounds[:, 0]) & (points <= layout.bounds[:, 1])).all(axis=1)]
        if len(points := points[layout.root_radii(points) == 1]):
            densities, *found = surface.at(points)
            solved = np.isfinite(densities)  # Unsolvable points lie far in a tail, where the density is negligible.
            if solved.any():
                rounds.append(tuple(part[solved] for part in (points, densities, *found)))
        if waiting:
            continue
        if not rounds:
            return Nodes(best, np.ones(1), *surface.at(best)[1:])
        points, densities, *found = map(np.concatenate, zip(*rounds, strict=True))
        nodes = Nodes(points, softmax(densities - _log_density(components, points)), *found)
        if nodes.effective >= (WANTED_NODES if _spread_error(nodes) < _SPREAD_ERROR else _AMPLE_NODES):
            break
        waiting = [_matched(part, components[0]) for part in _halves(nodes, objective.layout.steps)]
    return nodes


def recombined(nodes: Nodes, parameters: FloatArray, features: FloatArray) -> Nodes:
    """Reduce `nodes` to a few, reweighted to preserve the means of `features` and low moments of `parameters`.

    Both arrays have a row for each node. A log scale has a long tail in which the model hardly changes, so the moments
    are those of the parameters' ranks.
    """
    order = np.argsort(parameters, axis=0)
    ranks = np.empty_like(parameters)
    np.put_along_axis(ranks, order, nodes.weights[order].cumsum(axis=0) - nodes.weights[order] / 2 - 0.5, axis=0)
    one, other = np.tril_indices(ranks.shape[1])
    moments = np.column_stack([ranks, ranks[:, one] * ranks[:, other], ranks**3, features])
    moments -= nodes.weights @ moments
    moments /= np.sqrt(nodes.weights @ moments**2) + 1e-300
    # Non-negative least squares keeps no more nodes than there are moments, and at this scaling prefers heavy ones.
    scales = np.sqrt(nodes.weights) / (1 + (moments**2).mean(axis=1))
    system = np.vstack([scales, moments.T * scales])
    weights = scales * nnls(system, np.eye(1, len(system))[0], maxiter=100 * len(system))[0]
    kept = weights > 1e-9
    return Nodes(
        nodes.parameters[kept], weights[kept] / weights[kept].sum(), nodes.summaries[kept], nodes.noise_variance[kept]
    )


def _spread_error(nodes: Nodes) -> float:
    """Return the largest relative Monte Carlo error of a coefficient's posterior variance, as if the nodes were random.

    A thinly sampled tail raises it.
    """
    means, variances = nodes.summaries.swapaxes(0, 1)
    squares = (means - nodes.weights @ means) ** 2 + variances
    return float(np.sqrt(nodes.weights**2 @ (squares / (nodes.weights @ squares + 1e-300) - 1) ** 2).max())


@cache
def _standard_points(dimensions: int) -> FloatArray:
    """(rounds, nodes, dimensions) independent Student t variables."""
    return stdtrit(_TAIL_DOF, even_points(_ROUND_SIZE * _MAX_ROUNDS, dimensions)).reshape(_MAX_ROUNDS, _ROUND_SIZE, -1)


def _log_density(components: list[_Proposal], points: FloatArray) -> FloatArray:
    return np.logaddexp.reduce([part.log_density(points) for part in components], axis=0)


def _around(objective: Objective, mode: Mode) -> _Proposal:
    return _Proposal(mode.parameters, curvature_root(objective, mode.parameters))


def _with_ridges(objective: Objective, top: Mode, components: list[_Proposal]) -> list[_Proposal]:
    """Add proposal components along each ridge of the posterior that the existing `components` would miss.

    With little data, a path that absorbs all the noise fits nearly as well as the mode does. That plateau is not a
    mode, but can hold a tenth of the probability.
    """

    def weight(mode: Mode) -> float:
        return mode.value - float(_log_density(components, mode.parameters[None])[0])

    for drift in objective.layout.drifts:
        point, heaviest = top, weight(top) + 1
        for _ in range(4):
            scale = min(drift.log_scale(point.parameters) + 1.0, drift.log_scale(objective.layout.bounds[:, 1]))
            start, bounds = (drift.with_log_scale(own, scale) for own in (point.parameters, objective.layout.bounds.T))
            point = maximise(objective, start, tolerance=0.1, bounds=bounds.T)
            if point.value < top.value - _NEGLIGIBLE_MODE:
                break
            if weight(point) > heaviest:
                components = [*components, _around(objective, point)]
                heaviest = weight(top) + 1
    return components


def _halves(nodes: Nodes, steps: FloatArray) -> list[Nodes]:
    """Split the nodes into the two sides of their mean, along their principal axis.

    Persistence falls ever faster as drift grows, and a single component cannot follow that curved ridge.
    """
    deviations = (nodes.parameters - nodes.weights @ nodes.parameters) / steps
    axis = np.linalg.eigh((deviations.T * nodes.weights) @ deviations).eigenvectors[:, -1]
    weights = [nodes.weights * (sign * deviations @ axis >= 0) + 1e-300 for sign in (1, -1)]
    return [replace(nodes, weights=half / half.sum()) for half in weights]


def _matched(nodes: Nodes, first: _Proposal) -> _Proposal:
    """Return a component with the nodes' mean and covariance.

    The covariance is shrunk toward that of the `first` component while the effective sample size is small.
    """
    centre = nodes.weights @ nodes.parameters
    deviations = nodes.parameters - centre
    trust = nodes.effective / (nodes.effective + 2 * centre.size)
    covariance = trust * (deviations.T * nodes.weights) @ deviations
    return _Proposal(centre, np.linalg.cholesky(covariance + (1 - trust) * first.root @ first.root.T))
