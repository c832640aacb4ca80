"""What a change of the hidden state does to the expected answer. Near an end of its scale, the answer moves less."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.model.families.family import Latent
from ssm_core.model.stillness import predictor_terms
from ssm_core.summary import NORMAL_SCORES, Coefficient, Summary

Curve: TypeAlias = Callable[[FloatArray], FloatArray]
_SEED = 0  # An integral should not change with the imputations' seed.
_SWITCH_DRAWS = 40
_GRID = np.sinh(np.linspace(-5.0, 5.0, 601))  # In standard deviations of the noise: fine in the middle, and far.


def expected_answer(fit: Fit) -> Curve | None:
    """Return the function that maps a day's state, before that day's noise is added, to the expected answer.

    It is None if the family has no latent state, so that the answer is the state itself.
    """
    approximation = fit.posterior and fit.posterior.structure.design.approximation
    if not (approximation and isinstance(family := approximation.family, Latent)):
        return None
    variances = fit.summary.variances
    sd = np.sqrt(variances.noise.mean() + variances.measurement_error)
    states = np.nanmean(approximation.guesses) + np.sqrt(approximation.shock_variance) * _GRID
    answers = family.moments(*family.natural(states, np.full(states.size, sd)))[0]
    return lambda own: np.interp(own, states, answers)


def drawn_course(fit: Fit, terms: list[int], count: int) -> tuple[dict[int, FloatArray], FloatArray]:
    """Draw jointly the daily coefficients of `terms`, and the state before each day's noise is added.

    Every array is (days, draws), with `count` draws.
    """
    assert fit.posterior
    rng, data, coefficients, states = np.random.default_rng(_SEED), fit.posterior.structure.data, [], []
    inputs = [own.mean + own.base_scale * own.base for own in data.regressors]
    for solved, share in fit.posterior.conditionals(count):
        draw = solved.draw(rng, solved.draw_noise_variance(rng, share))
        for term, lag in zip(data.design.lag_terms, data.design.lags, strict=True):
            inputs[term] = data.regressors[term].mean + lagged(draw.series[:, 0] - data.y_mean, lag, fill=0.0)
        daily = draw.values[:, solved.units.period_rows] + draw.paths
        coefficients.append(daily[:, terms])
        states.append(sum(daily[:, term] * own for term, own in enumerate(inputs)))
    return dict(zip(terms, np.concatenate(coefficients).transpose(1, 2, 0), strict=True)), np.concatenate(states).T


def _switches(fit: Fit) -> tuple[int, ...]:
    """List the terms of 0/1 predictors, if the family has a latent state."""
    if not (fit.posterior and expected_answer(fit)):
        return ()
    design = fit.posterior.structure.design
    values = {term: design.values(own) for term, own in predictor_terms(design)}
    return tuple(term for term, own in values.items() if np.isin(own[~np.isnan(own)], (0, 1)).all())


def switch_curve(fit: Fit, term: int) -> Curve | None:
    """Return the function that maps a 0/1 predictor's effect on the state to its average effect on the answer.

    That effect on the state may be large, and multiplying it by the average slope would then overstate it. The result
    is None for a term that is not in `Summary.switches`.
    """
    if not (fit.posterior and term in fit.summary.switches and (answer := expected_answer(fit))):
        return None
    design = fit.posterior.structure.design
    values = design.values(design.terms[term])
    assert design.approximation
    slopes, states = drawn_course(fit, [term], _SWITCH_DRAWS)
    without = (states - slopes[term] * values[:, None])[~np.isnan(values)]
    without = np.quantile(without, (np.arange(200) + 0.5) / 200)
    steps = np.sqrt(design.approximation.shock_variance) * _GRID
    differences = (answer(without + steps[:, None]) - answer(without)).mean(axis=1)
    return lambda own: np.interp(own, steps, differences)


def with_switches_in_answers(fit: Fit) -> Summary:
    """Convert each 0/1 predictor's coefficient and path to a difference of expected answers, by `switch_curve`."""
    summary = replace(fit.summary, switches=_switches(fit))
    for term in summary.switches:
        if curve := switch_curve(Fit(summary, fit.posterior), term):
            rows = (_through(curve, own) if own.period.term == term else own for own in summary.coefficients)
            summary = replace(summary, coefficients=tuple(rows))
            if path := summary.paths.get(term):
                low, high = curve(path.mean + np.array([[-2.0], [2.0]]) * path.scale)
                path = replace(path, mean=curve(path.mean), scale=(high - low) / 4)
                summary = replace(summary, paths=summary.paths | {term: path})
    return summary


def _through(curve: Curve, found: Coefficient) -> Coefficient:
    quantiles, (estimate, best) = curve(found.quantiles), curve(np.array([found.estimate, found.at_convergence]))
    se = max(np.ptp(np.interp([-2.0, 2.0], NORMAL_SCORES, quantiles)) / 4, 1e-12)
    return replace(found, estimate=estimate, se=se, quantiles=quantiles, at_convergence=best)


def answers_carry_over(fit: Fit) -> float | None:
    """Return the lag-1 autocorrelation of the answers, which measurement error attenuates below the state's ρ.

    It is None unless the model has a measurement error, and its only outcome lag is lag 1 with a constant coefficient.
    """
    if not (posterior := fit.posterior) or not (layout := posterior.structure.layout).has_error:
        return None
    if layout.lags != (1,) or layout.rho_switches or posterior.structure.lag_drifts:
        return None
    weights, points = zip(
        *((own.weight, own.parameters) for own in posterior.components if own.parameters.size == len(layout.bounds)),
        strict=True,
    )
    rho, error = layout.rho(np.array(points))[:, 0], layout.error_ratio(np.array(points))
    return float(np.average(rho / (1 + error * (1 - rho**2)), weights=weights))
