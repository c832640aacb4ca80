"""The typical level: the expected answer at the autoregression's equilibrium, with predictors at their local means.

    μ(t) = (β₀(t) + Σ βⱼ(t) x̄ⱼ(t)) / (1 − Σ ρₖ(t))

It shows a rise in the outcome whether the model gave it to the intercept, to a slope or to a slow predictor.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import dct, idct

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.band import autoregression
from ssm_core.inference.posterior.posterior import Component, Fit, Posterior
from ssm_core.inference.posterior.priors import LEAST_RETURN
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.design import Design
from ssm_core.model.dynamics import LOG_SCALE_BOUNDS, Autoregressive, Constant, Liveliness, PeriodicStable
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.family import Latent
from ssm_core.model.standardised import Standardised
from ssm_core.model.structure import Structure
from ssm_core.summary import Reading, Summary

_MOST_DRAWS, _FEWEST_DRAWS = 500, 60
_MOST_NUMBERS = 4_000_000  # Draws times days.
_SOLUTIONS = 60  # About that many components are solved. Solving costs far more than drawing.
_SEED = 0  # An integral should not change with the imputations' seed.
_BLOCK = 7  # Takes out a weekly rhythm, and most of what carries over from day to day.
_TO_MOVE = 4.0  # A local mean varies only if that gains this much in twice the log likelihood.


def typical_level(fit: Fit, level: float) -> FloatArray:
    """Return (3, days): the typical level's posterior median, and its lower and upper limits at probability `level`."""
    assert fit.posterior
    states, spreads = zip(*_long_run_levels(fit.posterior), strict=True)
    limits = np.quantile(np.concatenate(states), [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    reading = fit.summary.imputed.reading
    family = reading.family if reading else None
    if isinstance(family, Latent):  # The expected answer rises with the state, so limits stay limits.
        spread = np.full(limits.shape[1], np.sqrt(np.median(np.concatenate(spreads))))
        spread = np.hypot(spread, np.sqrt(fit.summary.variances.measurement_error))
        return np.array([family.moments(*family.natural(own, spread))[0] for own in limits])
    return np.clip(limits, family.scale.lowest, family.scale.highest) if isinstance(family, Gaussian) else limits


def at_estimates(design: Design, summary: Summary) -> Fit:
    """Give a fit that has no posterior a Gaussian one, conditional on its estimates of ρ and the variance ratios.

    This takes one solve and no search. Predictors' gaps are set to their imputed means. An AR(p) path is treated as an
    AR(1) with the same persistence.
    """
    means = {name: band.mean for name, band in summary.imputed_predictors.items()}
    still = {term: PeriodicStable.on(design.terms[term].dynamics.given) for term in design.lag_terms}
    series = {name: means.get(name, design.series[name]) for name in (design.outcome, *design.predictors)}
    plain = replace(
        design, series=series, auxiliary=(), combinations={}, noise=Constant(), family=Gaussian.name, prior=None
    )
    structure = Structure.of(replace(plain, measurement_error=False, feedback=False).with_dynamics(still))
    layout, variances = structure.layout, summary.variances
    parameters = layout.start(0.0, Liveliness.CALM)
    layout.rho(parameters)[:] = [summary.coefficient_on(own.term, own.middle).estimate for own in layout.rho_periods]
    for drift in layout.drifts:
        drift.shape(parameters)[:] = 0.0
        drift.shape(parameters)[:1] = np.arctanh(
            np.clip(np.sum(variances.autoregressions.get(drift.term, 0)), -0.99, 0.99)
        )
        at_start = DataUnits(structure).variances(parameters, 1.0)
        wanted = variances.steps.get(drift.term, 0.0) / (variances.noise.mean() + variances.measurement_error)
        shift = np.log(wanted * at_start.noise[0] / at_start.steps[drift.term] + 1e-300) / 2
        parameters = drift.with_log_scale(parameters, np.clip(drift.log_scale(parameters) + shift, *LOG_SCALE_BOUNDS))
    component = Component(1.0, structure.changes, layout.stabilised(parameters))
    scale = Reading(Gaussian(scale=design.scale(design.outcome)), summary.imputed.mean, summary.imputed.scale)
    summary = replace(summary, imputed=replace(summary.imputed, reading=scale))
    return Fit(summary, Posterior(structure, (component,), np.empty((0, 0))))


def _long_run_levels(posterior: Posterior) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Yield batches of (draws, days) long-run levels of the state, and the state's (draws,) variance around them."""
    design, rng = posterior.structure.design, np.random.default_rng(_SEED)
    usual, lag_terms = float(np.nanmean(design.states)), list(design.lag_terms)
    inputs = _inputs(posterior.structure.data, usual)
    swinging = [row for row, term in enumerate(design.terms) if isinstance(term.dynamics, Autoregressive)]
    drifting = [drift.term for drift in posterior.structure.layout.drifts]
    draws = int(np.clip(_MOST_NUMBERS // design.days, _FEWEST_DRAWS, _MOST_DRAWS))
    for solved, count in posterior.conditionals(draws, batch=max(draws // _SOLUTIONS, 1)):
        draw = solved.draw(rng, solved.draw_noise_variance(rng, count))
        periods = solved.units.period_rows
        carried = sum((draw.values[:, periods[row]] for row in lag_terms), np.zeros(design.days))
        # An AR path changes too fast for the outcome to reach equilibrium, so dividing it by 1 − Σρ would exaggerate
        # it. It is filtered through the autoregression instead.
        kept = float(np.clip(carried.mean(), 0.0, 1 - LEAST_RETURN))
        for path in (paths[row] for paths in draw.paths for row in swinging):
            path[:] = (1 - kept) * autoregression(path, kept)
        in_periods = np.zeros((draw.values.shape[1], design.days))
        in_periods[periods, np.arange(design.days)] = inputs
        pull = draw.values @ in_periods + np.einsum("ntd,td->nd", draw.paths[:, drifting], inputs[drifting]) - usual
        states = usual + pull / np.maximum(1 - carried - draw.paths[:, lag_terms].sum(axis=1), LEAST_RETURN)
        yield states, ((draw.series[:, 0] - states) ** 2).mean(axis=1)


def _inputs(data: Standardised, usual: float) -> FloatArray:
    """(terms, days): what each coefficient multiplies, if the outcome has been at its `usual` value."""
    design, inputs = data.design, np.ones((len(data.regressors), data.design.days))
    for row, (term, own) in enumerate(zip(design.terms[1:], data.regressors[1:], strict=True), start=1):
        if row in design.lag_terms:
            inputs[row] = 0.0 if term.center else usual
        else:
            local = local_mean(own.mean + own.base_scale * own.base[term.lag :])
            inputs[row] = np.pad(local, (term.lag, 0), mode="edge")
    return inputs


def local_mean(values: FloatArray) -> FloatArray:
    """Smooth `values` by a local level model of their weekly means, fitted by maximum likelihood.

    The result follows a season or a dose, but not noise. The cosine transform makes the model's covariance diagonal.
    """
    blocks = np.arange(values.size) // _BLOCK
    if (count := values.size // _BLOCK) < 4:
        return np.full(values.size, values.mean())
    blocks = np.minimum(blocks, count - 1)
    sizes = np.bincount(blocks)
    waves = dct(np.bincount(blocks, values) / sizes, norm="ortho")
    ratios = np.append(0.0, np.geomspace(1e-4, 1e3, 29))[:, None]  # Of the level's step variance to the noise's.
    variances = 1 + ratios / (2 - 2 * np.cos(np.pi * np.arange(1, count) / count))
    costs = np.log(variances).sum(axis=1) + (count - 1) * np.log((waves[1:] ** 2 / variances).sum(axis=1) + 1e-300)
    waves[1:] *= 1 - 1 / variances[np.argmin(costs + _TO_MOVE * (ratios[:, 0] > 0))]
    days = np.arange(values.size)
    return np.interp(days, np.bincount(blocks, days) / sizes, idct(waves, norm="ortho"))
