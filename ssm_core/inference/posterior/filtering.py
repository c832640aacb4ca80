"""Filtered estimates and one-step predictions: what was known on each day, from the days so far.

The variances and change points are estimated from the whole series, and so are the other equations' coefficients and
levels. A lag's coefficient is filtered like a predictor's slope, with a plug-in lag as the predictor: the filtered mean
of the lagged outcome. The error in that plug-in value is propagated with the coefficient's final estimate. That is
exact without gaps, and is the extended Kalman filter's approximation with them.
"""

from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.kalman import StaticPosterior, filtered_covariances, kalman_filter, state_space
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.priors import pseudo_data
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.structure import Structure

# A filtered estimate is hidden while its standardised standard error exceeds `_VAGUE`, and its variance exceeds
# `_VAGUER` times the least that it ever has. The second condition lets a short series keep its best days.
_VAGUE = 0.3
_VAGUER = 4.0


def with_guesses(structure: Structure, parameters: FloatArray) -> Structure:
    """Set each plug-in lag to the lagged outcome's mean, given the days before the one that it predicts."""
    return _guessed(structure, parameters)[0] if structure.lag_terms else structure


def _guessed(
    structure: Structure, parameters: FloatArray
) -> tuple[Structure, float, tuple[FloatArray, FloatArray] | None]:
    """Return the result of `with_guesses`, the estimate of V, and the filter's covariances if they can be reused."""
    columns, layout = structure.columns(), structure.layout
    regression = build.regression(structure, parameters, columns)
    if not layout.lags:
        return structure, regression.noise_variance, None
    space = state_space(build.model(structure, parameters), (regression.coefficients @ columns)[None])
    covariances = filtered_covariances(space)
    means = kalman_filter(space, covariances).updated.mean.sum(axis=2)
    guessed = structure.data.with_lag_values(np.pad(means[:-1, np.array(layout.lags) - 1].T, ((0, 0), (1, 0))))
    return replace(structure, data=guessed), regression.noise_variance, None if structure.lag_drifts else covariances


class Filter:
    """The Kalman filter of a fitted structure.

    Its methods return means and variances in the data's units, which are NaN until the data identify them.
    """

    def __init__(self, structure: Structure, parameters: FloatArray) -> None:
        structure, self._noise_variance, covariances = _guessed(structure, parameters)
        layout, regression = structure.layout, replace(structure, lags_known=True)
        self._units, self._parameters = DataUnits(regression), layout.without_rho(parameters)
        rho, regressors = layout.daily_rho(parameters), structure.data.regressors
        guessed = sum(row * regressors[term].base for row, term in zip(rho, structure.lag_terms, strict=True))
        model = build.model(regression, self._parameters)
        model = replace(model, lags=layout.lags, rho=rho, offset=model.offset - guessed)
        self._space = state_space(model, self._units.columns)
        self._filtered = kalman_filter(self._space, covariances)
        squares = self._filtered.squares
        if prior := pseudo_data(regression, self._parameters[None]):  # The filter has the response first, and negated.
            rows = np.roll(prior.rows, 1, axis=2)
            rows[:, :, 0] *= -1
            squares = squares + prior._replace(rows=rows).products(np.array([self._noise_variance]))[0, :, :, None]
        self._posterior = StaticPosterior(squares)

    def coefficients(self) -> FloatArray:
        """Return the (2, terms, days) filtered means and variances, with NaN while an estimate is still very vague."""
        units, states, design = self._units, self._filtered.updated, self._units.structure.design
        by_period = np.column_stack([units.offsets, units.weights])
        terms, starts, ends = np.array(units.periods).T
        drifts = {
            d.term: (d, at) for d, at in zip(units.structure.layout.drifts, self._space.path_positions, strict=False)
        }
        moments = np.empty((2, len(design.terms), design.days))
        for term in range(len(design.terms)):
            linear = np.repeat(by_period[terms == term], (ends - starts + 1)[terms == term], axis=0)
            own_variance: FloatArray | float = 0.0
            if term in drifts:
                drift, at = drifts[term]
                scale = units.path_scale(drift, self._parameters)
                linear += scale * states.mean[:, at]
                own_variance = scale**2 * states.covariance[:, at, at]
            moments[:, term] = self._posterior.moments(linear, own_variance)
        moments[1] *= self._noise_variance
        data = units.structure.data
        sizes = data.y_scale / np.array([own.base_scale for own in data.regressors])
        sizes[0] = np.hypot(data.y_scale, np.linalg.norm(sizes * [own.mean for own in data.regressors]))
        is_vague = moments[1] > np.maximum(
            (_VAGUE * sizes[:, None]) ** 2, _VAGUER * np.fmin.reduce(moments[1], axis=1)[:, None]
        )
        return np.where(is_vague, np.nan, moments)

    def predictions(self) -> FloatArray:
        """Return the (2, days) mean and variance of each day's outcome, predicted from earlier days.

        A prediction is NaN while most of its variance comes from uncertainty about the static coefficients.
        """
        data, predicted = self._units.structure.data, self._filtered.before_the_outcome
        # Day t's prediction goes with the coefficients' posterior of day t − 1.
        linear, own_variance = (
            np.roll(part, -1, axis=0) for part in (predicted.mean[:, 0], predicted.covariance[:, 0, 0])
        )
        error = self._units.structure.layout.error_ratio(self._parameters) * data.design.error_scale**2
        own_variance = own_variance + np.roll(error, -1)
        mean, variance = self._posterior.moments(linear, own_variance)
        moments = np.array([data.y_mean + data.y_scale * mean, variance * self._noise_variance * data.y_scale**2])
        moments = np.roll(np.where(variance < 2 * own_variance, moments, np.nan), 1, axis=1)
        moments[:, : data.design.first + 1] = np.nan
        # A day's Student t weight depends on its answer, so a prediction must not use it.
        if approximation := data.design.approximation:
            moments[1] /= np.square(approximation.noise_scale)
        return moments
