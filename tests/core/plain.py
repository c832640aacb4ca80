"""An oracle: the Kalman filter and smoother as plain loops over days."""

import numpy as np

from ssm_core.gaussian.kalman import Filtered, States


def plain_filter(space):
    predicted = States(np.empty_like(space.inputs), np.empty_like(space.disturbance))
    updated = States(np.empty_like(space.inputs), np.empty_like(space.disturbance))
    mean, covariance = np.zeros_like(space.inputs[0]), np.zeros_like(space.disturbance[0])
    for day, (y, transition) in enumerate(zip(space.values[:, 0], space.transition, strict=True)):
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
    errors[~space.counted | np.isnan(space.values[:, 0])] = 0.0
    return Filtered(predicted, updated, np.cumsum(errors[:, :, None] * errors[:, None, :], axis=0).transpose(1, 2, 0))


def plain_smoother(space, filtered):
    """The states given all days, by the backward recursion of Durbin and Koopman (2012, §4.4)."""
    predicted, errors = filtered.before_the_outcome, _errors(space, filtered.before_the_outcome)
    smoothed = States(np.empty_like(predicted.mean), np.empty_like(predicted.covariance))
    score, information = np.zeros_like(predicted.mean[0]), np.zeros_like(predicted.covariance[0])
    for day in reversed(range(len(space.values))):
        covariance = predicted.covariance[day]
        if not np.isnan(space.values[day, 0]):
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


def _errors(space, predicted):
    """(days, 1 + count): the one-step prediction error, as a linear function of (1, b)."""
    errors = -predicted.mean[:, 0]
    errors[:, 0] += space.values[:, 0]
    return errors
