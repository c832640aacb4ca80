"""A plain Kalman filter and smoother: the source of filtered estimates, and a check on the banded path.

Static coefficients get their exact diffuse prior by augmentation (de Jong 1991): the filter carries
the state's mean as a linear function of them. So a "mean" here has a first column for the constant
part and one more for each static coefficient. Variances are for V = 1.
"""

from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.linear.model import LinearModel

_RANK_TOLERANCE = 1e-11  # On eigenvalues of an information matrix scaled to unit diagonal.


@dataclass(frozen=True)
class StateSpace:
    """state_t = transition_t state_(t−1) + inputs_t (1, b) + N(0, disturbance_t), from a zero state.

    The state holds the outcome and its lags, then each path and its lags. y_t is its first entry.
    """

    y: FloatArray  # (days,)
    counted: BoolArray  # (days,) the days whose outcome enters the likelihood
    transition: FloatArray  # (days, state, state)
    inputs: FloatArray  # (days, state, 1 + count)
    disturbance: FloatArray  # (days, state, state)
    path_positions: tuple[int, ...]


@dataclass(frozen=True)
class States:
    mean: FloatArray  # (days, state, 1 + count)
    covariance: FloatArray  # (days, state, state), given b


@dataclass(frozen=True)
class Filtered:
    predicted: States
    updated: States
    # (days, 1 + count, 1 + count): sum of squares, so far, of the standardised prediction errors.
    squares: FloatArray


def state_space(model: LinearModel, columns: FloatArray) -> StateSpace:
    days, modelled = model.y.size, np.s_[model.first :]
    sizes = [max([1, *model.lags]), *(path.memory for path in model.paths)]
    starts = np.cumsum([0, *sizes])
    transition = np.tile(np.eye(starts[-1], k=-1), (days, 1, 1))
    transition[:, starts[:-1]] = 0.0
    shocks = np.zeros((days, starts[-1], len(sizes)))
    shocks[:, 0, 0] = np.where(np.arange(days) < model.first, np.sqrt(model.opening_variance), model.noise_scale)

    for lag, rho in zip(model.lags, model.rho, strict=True):
        transition[modelled, 0, lag - 1] = np.broadcast_to(rho, days)[modelled]
    for index, path in enumerate(model.paths, start=1):
        own = starts[index]
        transition[:, own, own : own + len(path.whitening) - 1] = (-path.whitening[1:] / path.whitening[0]).T
        shocks[:, own, index] = 1 / path.whitening[0]
        for lag, loading in path.loadings.items():
            transition[modelled, 0] += (loading[:, None] * transition[:, own + lag])[modelled]
        shocks[modelled, 0] += (path.loading[:, None] * shocks[:, own])[modelled]

    inputs = np.zeros((days, starts[-1], 1 + len(columns)))
    inputs[:, 0, 0] = np.where(np.arange(days) < model.first, model.opening_mean, model.offset)
    inputs[modelled, 0, 1:] = columns.T[modelled]
    counted = ~np.isnan(model.y) & (np.arange(days) >= model.first)
    disturbance = shocks @ shocks.transpose(0, 2, 1)
    return StateSpace(model.y, counted, transition, inputs, disturbance, tuple(starts[1:-1]))


def kalman_filter(space: StateSpace) -> Filtered:
    predicted = States(np.empty_like(space.inputs), np.empty_like(space.disturbance))
    updated = States(np.empty_like(space.inputs), np.empty_like(space.disturbance))
    mean, covariance = np.zeros_like(space.inputs[0]), np.zeros_like(space.disturbance[0])
    for day, (y, transition) in enumerate(zip(space.y.tolist(), space.transition, strict=True)):
        mean = transition @ mean + space.inputs[day]
        covariance = transition @ covariance @ transition.T + space.disturbance[day]
        predicted.mean[day], predicted.covariance[day] = mean, covariance
        if y == y:  # Not NaN.
            error = -mean[0]
            error[0] += y
            gain = covariance[:, :1] / covariance[0, 0]
            mean = mean + gain * error
            covariance = covariance - gain * covariance[0]
        updated.mean[day], updated.covariance[day] = mean, covariance

    errors = _errors(space, predicted) / np.sqrt(predicted.covariance[:, 0, :1])
    errors[~space.counted] = 0.0
    return Filtered(predicted, updated, np.cumsum(errors[:, :, None] * errors[:, None, :], axis=0))


def kalman_smoother(space: StateSpace, filtered: Filtered) -> States:
    """The states given all days, by the backward recursion of Durbin and Koopman (2012, §4.4)."""
    predicted, errors = filtered.predicted, _errors(space, filtered.predicted)
    smoothed = States(np.empty_like(predicted.mean), np.empty_like(predicted.covariance))
    score, information = np.zeros_like(predicted.mean[0]), np.zeros_like(predicted.covariance[0])
    for day in reversed(range(space.y.size)):
        covariance = predicted.covariance[day]
        if not np.isnan(space.y[day]):
            kept = np.eye(len(covariance))
            kept[:, 0] -= covariance[:, 0] / covariance[0, 0]
            score, information = kept.T @ score, kept.T @ information @ kept
            score[0] += errors[day] / covariance[0, 0]
            information[0, 0] += 1 / covariance[0, 0]
        smoothed.mean[day] = predicted.mean[day] + covariance @ score
        smoothed.covariance[day] = covariance - covariance @ information @ covariance
        transition = space.transition[day]
        score, information = transition.T @ score, transition.T @ information @ transition
    return smoothed


class StaticPosterior:
    """What is known of the static coefficients on each day, from `Filtered.squares` or its last entry."""

    def __init__(self, squares: FloatArray) -> None:
        information = squares[:, 1:, 1:]
        size = np.sqrt(np.einsum("tii->ti", information))
        # A column that is still all rounding error must not be scaled up into information.
        size = np.where(size > 1e-7 * size.max(axis=1, keepdims=True), size, 1.0)
        values, vectors = np.linalg.eigh(information / size[:, :, None] / size[:, None, :])
        self._known = values > _RANK_TOLERANCE
        self._directions = vectors / size[:, :, None]
        self._variances = self._known / np.where(self._known, values, 1.0)
        self._means = -self._variances * (squares[:, :1, 1:] @ self._directions)[:, 0]

    def moments(self, linear: FloatArray, own_variance: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """Mean and variance of linear_t · (1, b) plus an independent part; NaN until the data fix it."""
        weights = (linear[:, None, 1:] @ self._directions)[:, 0]
        undefined = np.abs(weights * ~self._known).max(axis=1) > 1e-6 * np.abs(weights).max(axis=1)
        mean = linear[:, 0] + (weights * self._means).sum(axis=1)
        variance = own_variance + (weights**2 * self._variances).sum(axis=1)
        return np.where(undefined, np.nan, mean), np.where(undefined, np.nan, variance)


def _errors(space: StateSpace, predicted: States) -> FloatArray:
    """(days, 1 + count): the one-step prediction error, as a linear function of (1, b)."""
    errors = -predicted.mean[:, 0]
    errors[:, 0] += space.y
    return errors
