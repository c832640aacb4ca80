"""Filtered estimates: what was known of each coefficient on each day, from that day and earlier ones."""

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.readout import Readout
from ssm_core.linear.kalman import StaticPosterior, kalman_filter, state_space
from ssm_core.linear.model import LinearModel


def filtered_moments(readout: Readout, parameters: FloatArray) -> FloatArray:
    """(2, terms, days) means and variances; NaN until the data can fix a coefficient.

    Variances and change points are those of the whole series. A lag coefficient is filtered as a
    correction to its final value, which multiplies the best guess of the lagged outcome. That is
    exact without gaps, and the extended Kalman filter's approximation with them.
    """
    problem, regression = readout.problem, readout.solve(parameters)
    model = problem.model(parameters)
    guesses = _lagged_outcomes(model, regression.coefficients @ readout.columns)
    space = state_space(model, np.vstack([readout.columns, guesses]))
    filtered = kalman_filter(space)
    posterior, states = StaticPosterior(filtered.squares), filtered.updated

    by_period = np.column_stack([readout.known_part(parameters), readout.weights, readout.lag_weights])
    terms, starts, ends = np.array(readout.periods).T
    drifts = {drift.term: (drift, at) for drift, at in zip(problem.drifts, space.path_positions, strict=True)}
    moments = np.empty((2, len(problem.design.terms), problem.y.size))
    for term in range(len(problem.design.terms)):
        linear = np.repeat(by_period[terms == term], (ends - starts + 1)[terms == term], axis=0)
        own_variance: FloatArray | float = 0.0
        if term in drifts:
            drift, at = drifts[term]
            scale = readout.path_scale(drift, parameters)
            linear += scale * states.mean[:, at]
            own_variance = scale**2 * states.covariance[:, at, at]
        moments[:, term] = posterior.moments(linear, own_variance)
    moments[1] *= regression.noise_variance
    return moments


def _lagged_outcomes(model: LinearModel, static_part: FloatArray) -> FloatArray:
    """(lags, days): each lagged outcome's mean, given the days before the one that it predicts."""
    guesses = np.zeros((len(model.lags), model.y.size))
    if model.lags:
        means = kalman_filter(state_space(model, static_part[None])).updated.mean.sum(axis=2)
        guesses[:, 1:] = means[:-1, np.array(model.lags) - 1].T
    return guesses
