"""Estimates a drifting noise variance. The log of the noise sd is a smooth random walk, which may be constant.

A solved model gives each answer a squared residual, and that square's expectation, which is a fraction of one degree of
freedom. The log sd is regressed on low-frequency cosines, a basis in which a random walk has independent coefficients.
Laplace's approximation gives the posterior probability of each step size on a grid, and the paths are averaged with
those probabilities.
"""

import numpy as np
from scipy.special import softmax

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.residuals import by_answer
from ssm_core.model.design import NoisePath
from ssm_core.model.dynamics import Auto, RandomWalk
from ssm_core.model.structure import Structure

# The grid of sds for the daily step of the log noise sd. The first value stands for no drift.
_STEP_SDS = np.append(1e-6, np.geomspace(0.004, 0.25, 7))
_ANSWERS_PER_WAVE, _MOST_WAVES = 8, 24
_NEWTON_STEPS = 8
# A floor on the residuals, relative to their root mean square. Without it, a run of equal answers would seem to have no
# noise at all.
_CALMEST = 0.1


def noise_path(structure: Structure, parameters: FloatArray) -> NoisePath:
    """Return the next estimate of the noise path, from the model solved under the design's current path."""
    design, (squares, freedom) = structure.design, _residual_squares(structure, parameters)
    # The likelihood is tempered, because inexact answers inform the noise less than exact ones do, and so do residuals
    # with heavier tails than the normal.
    share = freedom.mean()
    power = share / max((squares - freedom).var() / (2 * share**2), 1.0)
    squares = squares * np.broadcast_to(design.noise_path.scale, design.days)[design.fitted_days] ** 2
    squares = squares + _CALMEST**2 * freedom * squares.sum() / freedom.sum()

    angles = np.pi * np.arange(min(squares.size // _ANSWERS_PER_WAVE + 2, _MOST_WAVES)) / design.days
    waves = np.cos(np.outer(np.arange(design.days) + 0.5, angles))
    precisions = design.days * (1 - np.cos(angles)) / _STEP_SDS[:, None] ** 2
    weights, covariances, evidence = _regressed(power * squares, power * freedom, waves[design.fitted_days], precisions)

    prior = 1 / np.cosh(np.log(_STEP_SDS / RandomWalk.prior_scale))  # Half-Cauchy, as for any other random walk.
    prior[0] = prior.sum() if isinstance(design.noise, Auto) else prior[0]
    probabilities = softmax(evidence + np.log(prior))
    mean = probabilities @ weights
    covariance = np.tensordot(probabilities, covariances, 1) + ((weights - mean).T * probabilities) @ (weights - mean)
    logs = waves[:, 1:] @ mean[1:]
    return NoisePath(np.exp(logs), np.sqrt((waves @ covariance * waves).sum(axis=1)), float(1 - probabilities[0]))


def _residual_squares(structure: Structure, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each answer's squared standardised residual, and its expectation. Both are (answers,).

    Each sums the noise and any measurement error over the answered day and the gap before it.
    """
    solved = build.regression(structure, parameters)
    system, design = solved.system, structure.design
    absorbed = sum(system.covariances(entry, system.entries).sum(axis=0) for entry in system.entries)
    squares, freedom = np.array([solved.residuals() ** 2 / solved.noise_variance, 1 - absorbed]) * (
        system.row_weights > 0
    )
    if structure.layout.has_error and (inexact := build.model(structure, parameters).answer_variance) is not None:
        inexact = np.where(design.fitted_days, inexact, np.inf)
        # The rest of the answer's variance is its EP site's.
        share = structure.layout.error_ratio(parameters) * design.error_scale**2 / inexact
        squares += share * solved.slot_means[:, OUTCOME] ** 2 / inexact / solved.noise_variance
        freedom += share * (1 - system.covariance_by_slot[0, OUTCOME] / inexact)
    squares, freedom = by_answer(design, squares), np.maximum(by_answer(design, freedom), 1e-9)
    return squares * freedom.sum() / squares.sum(), freedom


def _regressed(
    squares: FloatArray, freedom: FloatArray, waves: FloatArray, precisions: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Fit log sd = `waves` · weights to the squared residuals, under each row of prior `precisions`.

    Returns, for each row, the weights' posterior mode and covariance, and the log marginal likelihood.
    """
    weights = np.zeros(precisions.shape)
    weights[:, 0] = np.log(squares.sum() / freedom.sum()) / 2
    for _ in range(_NEWTON_STEPS):
        scaled = squares * np.exp(-2 * weights @ waves.T)
        information = 2 * waves.T * scaled[:, None] @ waves + precisions[:, None] * np.eye(waves.shape[1])
        steps = np.linalg.solve(information, ((scaled - freedom) @ waves - precisions * weights)[..., None])[..., 0]
        largest = np.abs(steps @ waves.T).max(axis=1, keepdims=True)
        weights += steps / np.maximum(2 * largest, 1.0)
        if largest.max() < 0.01:
            break
    logs = weights @ waves.T
    evidence = -logs @ freedom - np.exp(-2 * logs) @ squares / 2 - (precisions * weights**2).sum(axis=1) / 2
    evidence += (np.log(precisions[:, 1:]).sum(axis=1) - np.linalg.slogdet(information)[1]) / 2
    return weights, np.linalg.inv(information), evidence
