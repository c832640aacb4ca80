"""SSMimpute with exact draws: missing outcomes are conditioned on every observed day.

Estimates and intervals come from the likelihood of the observed days, averaged over the lag
coefficients and the variances. Only the completed series use random numbers, unless a lag drifts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, Progress, pick
from ssm_core.breaks.dates import Dates
from ssm_core.breaks.structure import find_structure
from ssm_core.design import Design
from ssm_core.estimators.assembly import assemble, record, with_filter, with_paths
from ssm_core.estimators.cautions import boundary_cautions
from ssm_core.estimators.options import Options
from ssm_core.estimators.sampler import fit_by_sampling
from ssm_core.inference.information import correlated, with_missing_information
from ssm_core.inference.integrate import FEWEST_NODES, Nodes, even_points, integrate
from ssm_core.inference.mixture import BandAverage, mixture
from ssm_core.inference.optimise import Mode, Objective, maximum_likelihood
from ssm_core.inference.readout import Readout
from ssm_core.results import Coefficient, Fit

_BAND_NODES = 64


def fit_exact(design: Design, options: Options) -> Fit:
    progress = options.progress
    structure = find_structure(design, progress)
    state, modes = structure.state, structure.modes
    problem = state.problem
    if any(drift.term in problem.lag_terms for drift in problem.drifts):
        return fit_by_sampling(structure, options)

    readout = Readout(problem, state.breaks)
    likelihood = Objective(
        problem, state.breaks, prior=False, check_in=partial(progress, 0.5, "Maximising the likelihood")
    )
    top = maximum_likelihood(likelihood, [mode.parameters for mode in modes])
    at_top = readout.solve(top.parameters)

    nodes = _posterior(readout, modes, partial(progress, 0.6, "Averaging over persistence and drift"))
    coefficients = [
        Coefficient(period, *mixture(nodes.weights, *nodes.summaries[:, :, row].T, dof=at_top.dof), float(best))
        for row, (period, best) in enumerate(
            zip(readout.periods, readout.table(top.parameters, at_top)[0], strict=True)
        )
    ]
    deviations = nodes.summaries[:, 0] - nodes.weights @ nodes.summaries[:, 0]
    within = readout.covariance(state.parameters, readout.solve(state.parameters))
    coefficients = correlated(coefficients, within + (deviations.T * nodes.weights) @ deviations)
    if not problem.lags:
        drifting = [drift.term for drift in problem.drifts]
        coefficients = [found if found.period.term in drifting else _at_maximum(found) for found in coefficients]
    averaged = state.parameters.size == 0 or nodes.effective >= FEWEST_NODES
    dates = Dates(state)
    fit = assemble(
        state,
        structure.search,
        dates,
        coefficients,
        readout.variances(top.parameters, at_top.noise_variance),
        converged=top.converged and modes[0].converged and averaged,
        cautions=boundary_cautions(problem, top.parameters),
    )
    if not options.daily:
        return fit

    bands = _daily_bands(nodes, dates, progress)
    progress(0.95, "Drawing imputations")
    draws = np.array([_draw(nodes, dates, options.rng) for _ in range(options.imputations)])
    return replace(
        with_paths(with_filter(fit, state), problem, bands.bands(at_top.dof), draws),
        coefficients=tuple(with_missing_information(fit.coefficients, readout, state.parameters, draws)),
        iterations=tuple(map(record, [*structure.route, *(replace(state, parameters=point) for point in top.route)])),
        log_likelihood=readout.log_likelihood(at_top),
    )


def _at_maximum(found: Coefficient) -> Coefficient:
    """With no lag to compete with drift, the usual estimate is unbiased, and other software can confirm it."""
    return replace(found, estimate=float(np.clip(found.at_convergence, *found.limits(0.5))))


def _posterior(readout: Readout, modes: list[Mode], check_in: Callable[[], None]) -> Nodes:
    def evaluate(parameters: FloatArray) -> tuple[float, FloatArray]:
        check_in()
        regression = readout.solve(parameters)
        density = regression.log_likelihood() + readout.problem.log_prior(parameters)
        return density, readout.table(parameters, regression)

    return integrate(Objective(readout.problem, readout.breaks, prior=True, check_in=check_in), modes, evaluate)


def _daily_bands(nodes: Nodes, dates: Dates, progress: Progress) -> BandAverage:
    """Each path, then each imputed series, averaged over an even selection of nodes and dates."""
    count = _BAND_NODES if nodes.parameters.size or dates.dimensions else 1
    order = np.argsort(nodes.summaries[:, 0, 0])  # The intercept moves most between nodes.
    chosen = order[pick(nodes.weights[order], (np.arange(count) + 0.5) / count)]
    average = BandAverage()
    for done, (node, uniforms) in enumerate(zip(chosen, even_points(count, dates.dimensions), strict=True)):
        progress(0.8 + 0.15 * done / count, "Computing the bands")
        parameters, readout = nodes.parameters[node], dates.draw(uniforms)
        regression = readout.solve(parameters, outcomes=True)
        average.add(np.concatenate([readout.paths(parameters, regression), readout.imputed(regression)], axis=1))
    return average


def _draw(nodes: Nodes, dates: Dates, rng: np.random.Generator) -> FloatArray:
    """A proper imputation: parameters, dates and V are drawn before the missing outcomes."""
    parameters = nodes.parameters[pick(nodes.weights, rng.random(1))[0]]
    readout = dates.draw(rng.random(dates.dimensions))
    regression = readout.solve(parameters, outcomes=True)
    return readout.draw(regression, rng, regression.residual_squares / rng.chisquare(regression.dof))
