"""The priors of the prompt model's parameters, their mode, and a weighted sample from their posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, softmax

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.inference.posterior.mixture import even_normals
from ssm_core.prompts.model import Parameters, PromptModel, Solution

_USUAL_HALF_LIFE, _HALF_LIFE_DOUBT = 3.0, 1.2  # Hours, and the sd of its log: 95% from 17 minutes to 32 hours.
_DAY_SD, _RHYTHM_SD = 1.0, 0.5  # The scales of half-normal priors, in multiples of σ.
_MOST_PERSISTENT = 0.9  # Of the day effect. A more persistent one could not be told from the level.
_NO_ERROR, _NO_STATE = 1e-3, 1e-3  # The share and the half-life that stand for none.
_SAMPLE, _ROUNDS, _ENOUGH = 160, 6, 50.0  # Points in each round, the most rounds, and the effective points wanted.
_WIDENING = 1.25  # Of the proposal, whose tails must be heavier than the posterior's.


class Path(NamedTuple):
    """A drifting coefficient."""

    term: int
    is_walk: bool
    prior_sd: float  # The scale of the half-normal prior on its own.


@dataclass(frozen=True, eq=False)
class PromptPosterior:
    """A point is the vector of the parameters, each on the log or the logit scale, in the order of `Parameters`."""

    model: PromptModel
    paths: tuple[Path, ...]
    has_state: bool
    has_error: bool

    @cached_property
    def _scales(self) -> tuple[IntArray, FloatArray]:
        """The positions of the standard deviations in a point, and the scales of their priors."""
        return np.array([2, 4, *range(5, 5 + len(self.paths))]), np.array(
            [_DAY_SD, _RHYTHM_SD, *(path.prior_sd for path in self.paths)]
        )

    def start(self) -> FloatArray:
        sds, swings = np.log(self._scales[1] / 2), [logit(0.8)] * sum(not path.is_walk for path in self.paths)
        return np.array([np.log(_USUAL_HALF_LIFE), -0.5, sds[0], 0.0, *sds[1:], *swings])

    def parameters(self, point: FloatArray) -> Parameters:
        point, persistences = np.clip(point, -9.0, 6.0), np.ones(len(self.paths))
        persistences[[not path.is_walk for path in self.paths]] = expit(point[5 + len(self.paths) :])
        return Parameters(
            half_life=float(np.exp(point[0])) if self.has_state else _NO_STATE,
            error_share=float(expit(point[1])) if self.has_error and self.has_state else _NO_ERROR,
            day_sd=float(np.exp(point[2])),
            day_persistence=_MOST_PERSISTENT * float(expit(point[3])),
            rhythm_sd=float(np.exp(point[4])),
            path_sds=np.exp(point[5 : 5 + len(self.paths)]),
            path_persistences=persistences,
        )

    def solution(self, point: FloatArray) -> Solution:
        return Solution(self.model, self.parameters(point))

    def log_density(self, point: FloatArray) -> float:
        """Shares and persistences are uniform, standard deviations half-normal, and the half-life log-normal."""
        places, scales = self._scales
        ratios, shares = np.exp(np.minimum(point[places], 6.0)) / scales, np.delete(point, [0, *places])
        prior = (np.log(ratios) - ratios**2 / 2).sum() - (np.logaddexp(0, shares) + np.logaddexp(0, -shares)).sum()
        prior -= ((point[0] - np.log(_USUAL_HALF_LIFE)) / _HALF_LIFE_DOUBT) ** 2 / 2
        return float(prior) + self.solution(point).log_likelihood

    def mode(self, start: FloatArray, check_in: Callable[[], None]) -> FloatArray:
        options = {"maxiter": 40, "ftol": 1e-12, "gtol": 0.1, "eps": 1e-5}
        found = minimize(
            lambda point: -self.log_density(point),
            start,
            method="L-BFGS-B",
            options=options,
            bounds=[(-9.0, 6.0)] * start.size,
            callback=lambda _: check_in(),
        )
        return found.x

    def sample(self, mode: FloatArray, check_in: Callable[[], None]) -> tuple[FloatArray, FloatArray]:
        """Returns points and their weights, by importance sampling from normal proposals that adapt in rounds.

        Each point is weighed against the mixture of all proposals so far (Cornuet et al. 2012).
        """
        centre, covariance = mode, self._laplace(mode)
        scores = even_normals(_SAMPLE * _ROUNDS, mode.size)
        points, densities, proposals = np.empty((0, mode.size)), list[float](), []
        for done in range(_ROUNDS):
            check_in()
            proposals.append((centre, root := _WIDENING * np.linalg.cholesky(covariance)))
            new = centre + scores[_SAMPLE * done : _SAMPLE * (done + 1)] @ root.T
            points, densities = np.vstack([points, new]), [*densities, *map(self.log_density, new)]
            offered = [
                -(np.linalg.solve(own, (points - middle).T) ** 2).sum(axis=0) / 2 - np.log(own.diagonal()).sum()
                for middle, own in proposals
            ]
            weights = softmax(densities - np.logaddexp.reduce(offered))
            if (effective := 1 / (weights**2).sum()) >= _ENOUGH and done:
                break
            trust, centre = effective / (effective + 2 * mode.size), weights @ points
            covariance = trust * ((points - centre).T * weights) @ (points - centre) + (1 - trust) * covariance
        return points, weights

    def _laplace(self, mode: FloatArray) -> FloatArray:
        """The inverse of the curvature at the mode, from wide differences, and no wider than the priors."""
        steps, top = 0.3 * np.eye(mode.size), self.log_density(mode)
        up, down = (np.array([self.log_density(mode + sign * step) for step in steps]) for sign in (1, -1))
        curvature = np.diag(2 * top - up - down)
        for one, other in zip(*np.tril_indices(mode.size, -1), strict=True):
            both = self.log_density(mode + steps[one] + steps[other])
            curvature[one, other] = curvature[other, one] = up[one] + up[other] - both - top
        values, vectors = np.linalg.eigh(curvature / 0.3**2)
        return vectors / np.maximum(values, 0.4) @ vectors.T
