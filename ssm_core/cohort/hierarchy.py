"""Learns the cohort's priors: each participant's value of each shared quantity is N(xᵀγ, τ²), independently.

x holds a one and the participant's moderators, and τ is called the spread. Dividing a participant's posterior by their
current prior gives an expectation propagation message (Minka 2001), which holds only that participant's data and
nothing borrowed. The messages give a Newton step for all γ together, and the posterior of each τ. At the fixed point, γ
maximises the likelihood of the whole cohort.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logit, softmax

from ssm_core.arrays import FloatArray
from ssm_core.cohort.evidence import Evidence
from ssm_core.cohort.random_effects import FEWEST
from ssm_core.cohort.weighting import Weighted
from ssm_core.model.prior import ERROR_SIZE, Key, Normal, Prior

MAX_ROUNDS = 200
_TOLERANCE = 2e-3  # On a mean's step, in its standard errors, and on the log of a spread.
_FEW_ROUNDS, _SMALL_GAIN = 12, 0.05
# The floor on τ while the error's shares are compared, as a fraction of its prior scale. For a drift the fraction is 1.
_LEAST_SPREAD = 0.25
# The grid of the measurement error's share of the noise and error variances. The first stands for no error.
_ERROR_SHARES = np.array([0.02, 0.12, 0.25, 0.38, 0.5, 0.62, 0.75])
_SCALES_SPREAD = 0.35  # The floor on τ for the log scale of a drift or an error, which short series cannot identify.
# An extra standard error on the mean log scale of a drift. In simulated cohorts, smoothing the nodes biases a large
# drift's log scale by about −0.5, and ρ compensates for that.
_DRIFT_DOUBT = 0.7
_TAU_DOF = 4  # τ is half-t, on half the scale of a vague prior.
_GRID = np.geomspace(1e-5, 1e4, 160)  # The grid of τ, in multiples of its prior scale.
_LEAST_SHARE = 1e-4
_MOST_SCORE = 2.5
_SAME_MEAN, _SAME_SPREAD = 0.5, 0.2  # In the mean's standard errors, and on the log of the spread.
_NONE = Evidence((), np.empty((2, 0)), np.empty((2, 0)), np.empty(0), np.empty((0, 0)), np.empty((0, 0)), 1.0)


class Message(NamedTuple):
    """One participant's estimate of one quantity from their data alone, given the priors on their other quantities."""

    estimate: float
    se: float


class AveragedError(NamedTuple):
    """The cohort's measurement error, averaged over its share of the variance."""

    size: float  # The cohort's mean of log(error sd / noise sd), at the posterior mean of the share.
    variances: dict[Key, float]  # The variance that the uncertain share adds to each of the cohort's means.


@dataclass(frozen=True)
class Hierarchy:
    priors: dict[str, Prior]  # By participant. Each prior excludes that participant's data, except through τ.
    messages: dict[str, dict[Key, Message]]
    means: dict[Key, Normal]  # The cohort's mean, and its standard error.
    spreads: dict[Key, float]
    widening: dict[Key, float]  # The factor by which uncertainty in the other means inflates that standard error.
    slope_unit: Normal  # The mean of the participants' `Evidence.slope_unit`, and its standard error.
    converged: bool
    error: AveragedError | None = None

    def moved_since(self, other: "Hierarchy") -> list[Key]:
        """List the quantities whose mean or spread has changed materially since the round `other`.

        Only the noise and the reported quantities are checked, and only if most participants have them. A change in a
        drift that matters shows in those.
        """

        def has_moved(key: Key) -> bool:
            """A mean is judged against its standard error, or the noise's against its spread if that is more lenient.

            A change of spread counts only if the spread is not small beside the mean's standard error.
            """
            if key not in other.means:
                return True
            (mean, se), spreads = self.means[key], (self.spreads[key], other.spreads[key])
            leeway = max(_SAME_MEAN * se, 0.0 if key.is_reported else _SAME_SPREAD * spreads[0])
            growth = np.ptp(np.log(np.hypot(spreads, 3 * se)))
            return bool(abs(mean - other.means[key].mean) >= leeway or growth >= _SAME_SPREAD)

        usual = (
            key for key in self.means if 2 * sum(key in own for own in self.messages.values()) > len(self.messages)
        )
        return [key for key in usual if not key.is_a_scale and has_moved(key)]


class _Quantity:
    """The current estimates of γ and τ for one shared quantity, with the participants' messages about it.

    `people` indexes the participants who inform it, and `places` gives its position in each one's `Evidence.keys`.
    """

    def __init__(self, key: Key, evidence: list[Evidence], traits: FloatArray) -> None:
        self.people = [person for person, own in enumerate(evidence) if key in own.keys]
        self.places = [evidence[person].keys.index(key) for person in self.people]
        pairs = [(evidence[person], place) for person, place in zip(self.people, self.places, strict=True)]
        vague_means, vague_sds = np.array([own.vague[:, place] for own, place in pairs]).T
        self.scale = float(np.median(vague_sds)) / 2
        # The design matrix has a row for every participant: a one, and then the centred moderators if the quantity is
        # reported and there are enough participants to estimate their effects.
        self.design = np.ones((len(traits), 1))
        if key.is_reported and len(self.people) >= traits.shape[1] + 1 + FEWEST:
            centred = np.column_stack([self.design, traits - traits[self.people].mean(axis=0)])
            if np.linalg.matrix_rank(centred[self.people], tol=1e-6) == centred.shape[1]:
                self.design = centred
        self.x = self.design[self.people]
        # The likelihood of a drift or an error is flat toward zero, so their mean keeps the vague prior.
        self.anchor = np.zeros((2, self.x.shape[1]))
        self.least_spread = _SCALES_SPREAD * key.is_a_scale
        if key.is_a_scale:
            self.anchor[:, 0] = np.median(vague_means), np.median(vague_sds) ** -2
        first = np.array([own.used[:, place] @ [1.0, own.weights @ own.means[:, place]] for own, place in pairs])
        self.gamma = np.eye(1, self.x.shape[1])[0] * np.median(first)
        self.spread = float(np.hypot(first.std(), self.scale / 10))
        self.estimates = self.variances = np.zeros(len(pairs))
        self.is_held = False

    def hold(self, mean: float) -> None:
        self.gamma, self.spread, self.is_held = np.array([mean]), self.least_spread, True
        self.anchor = np.array([[mean], [1e9]])

    def update_messages(self, scores: FloatArray, shares: FloatArray) -> None:
        """Update the messages from each participant's posterior.

        `scores` are the posterior means as z-scores under the prior, and `shares` are the fractions of the prior
        variance that the data removed. A likelihood that is not log-concave removes none, but its gradient must still
        count, so the shares have a floor.
        """
        shares = np.clip(np.maximum(shares, np.minimum((scores / _MOST_SCORE) ** 2, 0.1)), _LEAST_SHARE, 1 - 1e-12)
        self.estimates = self.x @ self.gamma + self.spread * scores / shares
        self.variances = self.spread**2 * (1 / shares - 1)

    def new_spread(self) -> float:
        """Return the root of τ²'s posterior mean. The mode is often zero, which would claim that everyone is alike."""
        taus, residuals = self.scale * _GRID, self.estimates - self.x @ self.gamma
        likelihood = Weighted.at(taus, residuals, self.variances, self.x).log_likelihood
        prior = np.log(_GRID) - (_TAU_DOF + 1) / 2 * np.log1p(_GRID**2 / _TAU_DOF)
        return max(float(np.sqrt(softmax(prior + likelihood) @ taus**2)), self.least_spread)

    def alone(self) -> FloatArray:
        """The covariance of γ, were the other quantities' means known."""
        return np.linalg.inv(self.x.T / (self.variances + self.spread**2) @ self.x + np.diag(self.anchor[1]))

    def priors(self, covariance: FloatArray) -> list[Normal]:
        """Return each participant's leave-one-out prior, widened for the `covariance` of γ."""
        means, doubts = self.design @ self.gamma, ((self.design @ covariance) * self.design).sum(axis=1)
        own = ((self.x @ self.alone()) * self.x).sum(axis=1)
        leverage = np.minimum(own / (self.variances + self.spread**2), 0.9)
        means[self.people] -= (self.estimates - means[self.people]) * leverage / (1 - leverage)
        doubts[self.people] += own * leverage / (1 - leverage)
        return list(map(Normal, means.tolist(), np.sqrt(self.spread**2 + doubts).tolist()))


def learn(
    evidence: Mapping[str, Evidence | None],
    traits: FloatArray,
    last: Hierarchy | None = None,
    *,
    chance_of_no_error: float = 0.0,
) -> Hierarchy:
    """Estimate the cohort's means and spreads, and each participant's prior, from their `evidence`.

    `traits` is (participants, moderators). A participant without evidence still gets a prior. The measurement error
    keeps its value from the `last` round, because only the first round's evidence covers all of its sizes.
    """
    people = [own or _NONE for own in evidence.values()]
    keys = dict.fromkeys(key for own in people for key in own.keys)
    shared = {key: _Quantity(key, people, traits) for key in keys if sum(key in own.keys for own in people) >= FEWEST}
    edges = np.cumsum([0, *(own.gamma.size for own in shared.values())])
    parts = {key: slice(*edges[row : row + 2]) for row, key in enumerate(shared)}
    error = None
    if ERROR_SIZE in shared:
        error = (last and last.error) or _averaged_error(people, shared, parts, chance_of_no_error)
        shared[ERROR_SIZE].hold(error.size)
    covariance, converged = _climbed(people, shared, parts) if shared else (np.empty((0, 0)), True)
    for key, part in parts.items():
        if key.is_a_scale and key != ERROR_SIZE:
            moves = covariance[:, part.start] / covariance[part.start, part.start]
            covariance = covariance + _DRIFT_DOUBT**2 * np.outer(moves, moves)
    for key, part in parts.items():
        covariance[part.start, part.start] += error.variances.get(key, 0.0) if error else 0.0
    names, units = list(evidence), np.array([own.slope_unit for own in evidence.values() if own])
    priors = {key: own.priors(covariance[parts[key], parts[key]]) for key, own in shared.items()}
    messages: dict[str, dict[Key, Message]] = {name: {} for name, own in evidence.items() if own}
    for key, own in shared.items():
        for person, estimate, variance in zip(own.people, own.estimates, own.variances, strict=True):
            messages[names[person]][key] = Message(float(estimate), float(np.sqrt(variance)))
    errors = {key: float(np.sqrt(covariance.diagonal()[part][0])) for key, part in parts.items()}
    return Hierarchy(
        priors={name: Prior({key: own[row] for key, own in priors.items()}) for row, name in enumerate(names)},
        messages=messages,
        means={key: Normal(float(own.gamma[0]), errors[key]) for key, own in shared.items()},
        spreads={key: own.spread for key, own in shared.items()},
        widening={key: max(errors[key] / float(np.sqrt(own.alone()[0, 0])), 1.0) for key, own in shared.items()},
        slope_unit=Normal(float(units.mean()), float(units.std() / np.sqrt(units.size))),
        converged=converged,
        error=error,
    )


def _climbed(people: list[Evidence], shared: dict[Key, _Quantity], parts: dict[Key, slice]) -> tuple[FloatArray, bool]:
    """Iterate every γ and τ in `shared` to its estimate, in place. Returns γ's covariance, and whether it converged."""
    for done in range(MAX_ROUNDS):
        gradient, information, _ = _sweep(people, shared, parts)
        covariance = np.linalg.inv(information)
        step, largest = covariance @ gradient, 0.0
        damping = 1.0 if done < MAX_ROUNDS // 8 else 0.4  # A long run is oscillating, so it is damped.
        for key, own in shared.items():
            move, growth = step[parts[key]], 0.0 if own.is_held else np.log(own.new_spread() / own.spread)
            largest = max(largest, abs(growth), *np.abs(move) / np.sqrt(covariance.diagonal()[parts[key]]))
            own.gamma = own.gamma + damping * move / max(np.abs(own.x @ move).max() / own.spread, 1.0)
            own.spread *= float(np.exp(damping * np.clip(growth, -0.7, 0.7)))
        if converged := bool(largest < _TOLERANCE):
            break
    return covariance, converged


def _best_means(
    people: list[Evidence], shared: dict[Key, _Quantity], parts: dict[Key, slice]
) -> tuple[float, FloatArray]:
    """Maximise the log marginal likelihood over γ at the current spreads. Returns the maximum and that γ.

    A Newton step that lowers the value is halved.
    """
    best, means = -np.inf, np.concatenate([own.gamma for own in shared.values()])
    step = 0 * means
    for _ in range(_FEW_ROUNDS):
        for key, own in shared.items():
            own.gamma = (means + step)[parts[key]]
        gradient, information, evidence = _sweep(people, shared, parts)
        if evidence < best:
            step = step / 2
            continue
        best, means, step = evidence, means + step, np.linalg.solve(information, gradient)
        if gradient @ step < _SMALL_GAIN:
            break
    for key, own in shared.items():
        own.gamma = means[parts[key]]
    return best, means


def _averaged_error(
    people: list[Evidence], shared: dict[Key, _Quantity], parts: dict[Key, slice], chance_of_no_error: float
) -> AveragedError:
    """Average over the measurement error's share of the variance, on a grid.

    Even a whole cohort hardly identifies that share, and the mean of ρ depends on it.
    """
    error, found = shared[ERROR_SIZE], []
    error.hold(logit(_ERROR_SHARES[1]) / 2)
    _climbed(people, shared, parts)
    spreads = {key: own.spread for key, own in shared.items()}
    # Under narrow priors few nodes carry weight, which makes the marginal likelihood noisy.
    for key, own in shared.items():
        own.spread = max(own.spread, own.scale * (1.0 if key.is_a_scale else _LEAST_SPREAD))
    for share in _ERROR_SHARES:
        error.hold(logit(share) / 2)
        found.append(_best_means(people, shared, parts))
    for key, own in shared.items():
        own.spread = spreads[key]
    logs, means = map(np.array, zip(*found, strict=True))
    prior = (1 - chance_of_no_error) * np.sqrt(_ERROR_SHARES) / np.sqrt(_ERROR_SHARES).sum()
    prior[0] += chance_of_no_error
    probabilities = softmax(np.log(prior) + logs)
    variances = probabilities @ (means - probabilities @ means) ** 2
    return AveragedError(
        logit(probabilities @ _ERROR_SHARES) / 2, {key: variances[part.start] for key, part in parts.items()}
    )


def _sweep(
    people: list[Evidence], shared: dict[Key, _Quantity], parts: dict[Key, slice]
) -> tuple[FloatArray, FloatArray, float]:
    """Update all messages. Returns the gradient, the information matrix and the value of the log posterior of γ."""
    centre, precision = np.hstack([own.anchor for own in shared.values()])
    apart = centre - np.concatenate([own.gamma for own in shared.values()])
    gradient, evidence = precision * apart, -float(precision @ apart**2) / 2
    information, moments = np.diag(precision), {key: list[tuple[float, float]]() for key in shared}
    for person, own in enumerate(people):
        if not own.keys:
            continue
        (means, sds), x = own.vague.copy(), np.zeros((len(own.keys), gradient.size))
        places = [(place, key) for place, key in enumerate(own.keys) if key in shared]
        for place, key in places:
            row, spread = shared[key].design[person], shared[key].spread
            means[place], sds[place], x[place, parts[key]] = row @ shared[key].gamma, spread, row / spread
        scores, covariance, own_evidence = own.posterior(means, sds)
        evidence += own_evidence
        values, vectors = np.linalg.eigh(covariance)
        shares = vectors * np.maximum(1 - values, _LEAST_SHARE) @ vectors.T
        gradient, information = gradient + scores @ x, information + x.T @ shares @ x
        for place, key in places:
            moments[key].append((scores[place], shares[place, place]))
    for key, quantity in shared.items():
        quantity.update_messages(*np.array(moments[key]).T)
    return gradient, information, evidence
