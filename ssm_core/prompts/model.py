"""The Gaussian model of the answers to prompts, at one value of its parameters.

    y(i) = Σ βⱼ(day) xⱼ(i) + day effect + rhythm(hour) + state(i) + error(i)

The state keeps 2^(−Δ/h) of itself over Δ hours, where h is its half-life. The day effect is an AR(1) over days, and a
drifting coefficient moves from day to day. The hidden values are ordered by day, which makes their precision banded.
All scales are multiples of σ, the standard deviation of the state and the error together, which is integrated out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cho_solve_banded, cholesky_banded, solve_triangular
from scipy.linalg.lapack import dtbtrs

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.model.data import Clock

RHYTHM_WAVES = 6


class Parameters(NamedTuple):
    half_life: float  # In hours.
    error_share: float  # Of σ².
    day_sd: float
    day_persistence: float
    rhythm_sd: float
    path_sds: FloatArray  # For each drifting coefficient: of a walk's daily step, or of an autoregression itself.
    path_persistences: FloatArray  # 1 for a random walk.


def rhythm_basis(hours: FloatArray, clock: Clock) -> FloatArray:
    """Returns (hours, waves): a line and ever smaller cosines over the hours that prompts span, each with mean zero."""

    def waves(at: FloatArray) -> FloatArray:
        place, order = (at - clock.hours.min()) / max(np.ptp(clock.hours), 1.0), np.arange(1, RHYTHM_WAVES)
        return np.column_stack([2 * place, np.cos(np.pi * np.outer(place, order)) / order**1.5])

    return waves(hours) - waves(clock.hours).mean(axis=0)


def transitions(gaps: FloatArray, persistence: float) -> tuple[FloatArray, FloatArray]:
    """Returns what a unit AR(1), or a unit random walk, keeps over each gap, and the variance that it gains.

    The first value comes before all gaps. It keeps nothing, and has variance 1.
    """
    kept = persistence**gaps
    return np.append(0.0, kept), np.append(1.0, gaps if persistence == 1 else np.maximum(1 - kept**2, 1e-6))


@dataclass(frozen=True, eq=False)
class PromptModel:
    y: FloatArray  # (prompts,), NaN where one was missed.
    clock: Clock
    columns: FloatArray  # (prompts, columns) whose coefficients do not drift.
    prior_sds: FloatArray  # (columns,) of those coefficients. It is infinite for a flat prior.
    loadings: FloatArray  # (paths, prompts): what each drifting coefficient multiplies.

    @cached_property
    def day_numbers(self) -> tuple[IntArray, IntArray]:
        """The days that have prompts, and each prompt's position among them."""
        return np.unique(self.clock.days, return_inverse=True)

    @cached_property
    def places(self) -> IntArray:
        """(paths + 2, prompts): where each prompt's paths, its day effect and its state lie among the hidden values."""
        day, size = self.day_numbers[1], len(self.loadings) + 1
        first = np.searchsorted(day, day) + size * day
        return np.vstack([first + np.arange(size)[:, None], np.arange(day.size) + size * (day + 1)])

    @cached_property
    def chains(self) -> list[IntArray]:
        """The places of each path's values in order of time, and then those of the day effect and of the state."""
        return list(map(np.unique, self.places))

    @cached_property
    def gaps(self) -> list[FloatArray]:
        """Between the values of each chain: in days, but in hours for the state."""
        days = np.diff(self.day_numbers[0]).astype(float)
        return [*[days] * (len(self.loadings) + 1), np.diff(24.0 * self.clock.days + self.clock.hours)]

    @cached_property
    def band_cells(self) -> tuple[IntArray, int]:
        """Where the terms of the precision go in lower band storage, flattened, and the number of bands."""
        rows, columns = np.tril_indices(len(self.places))
        pairs = [(self.places[rows].ravel(), self.places[columns].ravel())]
        pairs += [pair for own in self.chains for pair in ((own, own), (own[:-1], own[:-1]), (own[1:], own[:-1]))]
        later, earlier = map(np.concatenate, zip(*pairs, strict=True))
        return (later - earlier) * (self.places.max() + 1) + earlier, int((later - earlier).max()) + 1

    @cached_property
    def rhythm(self) -> FloatArray:
        return rhythm_basis(self.clock.hours, self.clock)

    def steps(self, parameters: Parameters) -> list[tuple[FloatArray, FloatArray]]:
        """The `transitions` of each chain."""
        fading = 2 ** (-1 / parameters.half_life)
        persistences = [*parameters.path_persistences, parameters.day_persistence, fading]
        return list(map(transitions, self.gaps, persistences))

    def weights(self, parameters: Parameters) -> FloatArray:
        """(paths + 2, prompts): what each of a prompt's hidden values, which have unit scale, adds to its answer."""
        scales = np.array([[parameters.day_sd], [np.sqrt(1 - parameters.error_share)]])
        return np.vstack([parameters.path_sds[:, None] * self.loadings, np.broadcast_to(scales, (2, self.y.size))])


class Solution:
    """The model's posterior given its parameters. The rhythm's coefficients follow those of the model's columns."""

    def __init__(self, model: PromptModel, parameters: Parameters) -> None:
        self.model, self.parameters, self.weights = model, parameters, model.weights(parameters)
        seen = ~np.isnan(model.y)
        self._precision = seen / parameters.error_share
        rows, columns = np.tril_indices(len(self.weights))
        terms, log_variances = [(self.weights[rows] * self.weights[columns] * self._precision).ravel()], 0.0
        for kept, gained in model.steps(parameters):
            terms += [1 / gained, (kept**2 / gained)[1:], -(kept / gained)[1:]]
            log_variances += np.log(gained).sum()
        (cells, bands), size = model.band_cells, int(model.places.max()) + 1
        band = np.bincount(cells, np.concatenate(terms), bands * size).reshape(bands, size)
        self._factor = cholesky_banded(band, lower=True, check_finite=False)

        self.columns = np.hstack([model.columns, parameters.rhythm_sd * model.rhythm])
        both = np.column_stack([self.columns, np.nan_to_num(model.y)])
        self._explained = self._hidden_means(both)
        self._filtered = self._inverse_times(both, self._explained)
        products, sds = both.T @ self._filtered, np.append(model.prior_sds, np.ones(RHYTHM_WAVES))
        self._root = np.linalg.cholesky(products[:-1, :-1] + np.diag(sds**-2.0))
        self.coefficients = cho_solve((self._root, True), products[:-1, -1], check_finite=False)
        self.dof = int(seen.sum() - np.isinf(sds).sum())
        self.squares = max(float(products[-1, -1] - products[:-1, -1] @ self.coefficients), 1e-12)
        logs = np.log(self._factor[0]).sum() + np.log(self._root.diagonal()).sum() + np.log(sds[np.isfinite(sds)]).sum()
        logs += (log_variances + seen.sum() * np.log(parameters.error_share)) / 2
        self.log_likelihood = float(-logs - self.dof / 2 * np.log(self.squares / self.dof))

    def _hidden_means(self, series: FloatArray) -> FloatArray:
        """Returns the hidden values that each column of (prompts, count) would imply, if it were the answers."""
        model, pushes = self.model, np.zeros((self._factor.shape[1], series.shape[1]))
        starts = np.flatnonzero(np.diff(model.day_numbers[1], prepend=-1))
        for chain, weights in zip(model.chains, self.weights * self._precision, strict=True):
            own = weights[:, None] * series
            pushes[chain] = own if chain.size == len(series) else np.add.reduceat(own, starts)
        return cho_solve_banded((self._factor, True), pushes, check_finite=False)

    def _inverse_times(self, series: FloatArray, hidden: FloatArray) -> FloatArray:
        """Multiplies the series by the inverse of the answers' covariance. `hidden` is their `_hidden_means`."""
        return self._precision[:, None] * (series - self.added(hidden))

    def added(self, hidden: FloatArray) -> FloatArray:
        """Returns what (hidden values, count) add to each answer, as (prompts, count)."""
        parts = (own[:, None] * hidden[places] for own, places in zip(self.weights, self.model.places, strict=True))
        return sum(parts, next(parts))

    def log_gains(self, candidates: FloatArray, prior_sd: float) -> FloatArray:
        """Returns the log Bayes factor for adding each column of (prompts, count), at these same parameters."""
        filtered = self._inverse_times(candidates, self._hidden_means(candidates))
        shared = solve_triangular(self._root, self.columns.T @ filtered, lower=True, check_finite=False)
        precision = np.einsum("pc,pc->c", candidates, filtered) - (shared**2).sum(axis=0) + prior_sd**-2
        scores = (self._filtered[:, -1] - self._filtered[:, :-1] @ self.coefficients) @ candidates
        explained = np.minimum(scores**2 / precision / self.squares, 1 - 1e-12)
        return -self.dof / 2 * np.log1p(-explained) - np.log(precision * prior_sd**2) / 2

    def draw(self, rng: np.random.Generator, pairs: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Returns joint draws of σ, the coefficients and the hidden values, with one column for each draw.

        They come in pairs that mirror each other about the mean, so that their own mean has no Monte Carlo error.
        """

        def mirrored(size: int) -> FloatArray:
            return np.kron(rng.standard_normal((size, pairs)) * sigma, [1.0, -1.0])

        sigma = np.sqrt(self.squares / rng.chisquare(self.dof, pairs))
        noise = solve_triangular(self._root.T, mirrored(len(self._root)), check_finite=False)
        coefficients = self.coefficients[:, None] + noise
        hidden = self._explained[:, -1:] - self._explained[:, :-1] @ coefficients
        hidden += dtbtrs(self._factor, mirrored(len(hidden)), uplo="L", trans="T")[0]
        return sigma.repeat(2), coefficients, hidden

    def predictions(self) -> tuple[FloatArray, FloatArray]:
        """Returns the mean and the sd of each answer given the earlier ones, with the coefficients taken as known."""
        model, size = self.model, len(self.weights)
        is_new_day, day = np.diff(model.day_numbers[1], prepend=-1) > 0, model.day_numbers[1]
        *daily, state = model.steps(self.parameters)
        kept = np.array([*(np.where(is_new_day, own[day], 1.0) for own, _ in daily), state[0]]).T
        gained = np.array([*(own[day] * is_new_day for _, own in daily), state[1]]).T
        means, variances = self.columns @ self.coefficients, np.empty(model.y.size)
        mean, covariance = np.zeros(size), np.zeros((size, size))
        for prompt, weights in enumerate(self.weights.T):  # The Kalman filter.
            mean, covariance = kept[prompt] * mean, covariance * np.outer(kept[prompt], kept[prompt])
            covariance.flat[:: size + 1] += gained[prompt]
            shared = covariance @ weights
            means[prompt] += weights @ mean
            variances[prompt] = weights @ shared + self.parameters.error_share
            if not np.isnan(model.y[prompt]):
                mean = mean + shared * (model.y[prompt] - means[prompt]) / variances[prompt]
                covariance = covariance - np.outer(shared, shared) / variances[prompt]
        return means, np.sqrt(variances * self.squares / self.dof)
