"""SSMimpute with exact draws: missing outcomes are conditioned on every observed day.

Estimates and intervals come from the likelihood of the observed days, averaged over the lag
coefficients and the variances. Only the completed series use random numbers.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, Progress, pick
from ssm_core.breaks.dates import Dates
from ssm_core.breaks.doubts import look_alikes, possible_changes
from ssm_core.breaks.search import Search, search_breaks
from ssm_core.design import Design
from ssm_core.estimators.cautions import NOT_CONVERGED, boundary_cautions
from ssm_core.inference.filtering import filtered_moments
from ssm_core.inference.integrate import FEWEST_NODES, Nodes, even_points, integrate
from ssm_core.inference.mixture import BandAverage, mixture
from ssm_core.inference.optimise import Mode, Objective, find_modes, fresh_starts, maximum_likelihood
from ssm_core.inference.problem import Problem
from ssm_core.inference.readout import Readout
from ssm_core.results import Band, Coefficient, Fit

_BAND_NODES = 64


def fit_exact(design: Design, *, rng: np.random.Generator, imputations: int, progress: Progress) -> Fit:
    problem, search, modes, iterations = _find_structure(Problem.of(design), progress)
    breaks, mode = search.final.breaks, modes[0]
    readout = Readout(problem, breaks)

    check_in = partial(progress, 0.5, "Maximising the likelihood")
    likelihood = Objective(problem, breaks, prior=False, check_in=check_in)
    top = maximum_likelihood(likelihood, [found.parameters for found in modes])
    iterations += [readout.record(point, readout.solve(point)) for point in top.route]
    at_top = readout.solve(top.parameters)

    nodes = _posterior(readout, modes, partial(progress, 0.6, "Averaging over persistence and drift"))
    dates = Dates(problem, breaks, mode.parameters)
    bands = _daily_bands(readout, nodes, dates, progress)
    progress(0.95, "Drawing imputations")
    draws = np.array([_draw(problem, nodes, dates, rng) for _ in range(imputations)])
    filtered = filtered_moments(readout, mode.parameters)
    change_points = dates.change_points(search)

    averaged = mode.parameters.size == 0 or nodes.effective >= FEWEST_NODES
    converged = top.converged and mode.converged and averaged
    return Fit(
        coefficients=_coefficients(readout, nodes, dates, top.parameters),
        paths={drift.term: bands.band(row, at_top.dof) for row, drift in enumerate(problem.drifts)},
        filtered={
            term: Band(mean, np.sqrt(variance), at_top.dof)
            for term, (mean, variance) in enumerate(zip(*filtered, strict=True))
        },
        variances=readout.variances(top.parameters, at_top),
        change_points=change_points,
        imputed=bands.band(-1, at_top.dof),
        draws=draws,
        iterations=tuple(iterations),
        log_likelihood=readout.log_likelihood(at_top),
        converged=converged,
        warnings=(
            *([] if converged else [NOT_CONVERGED]),
            *boundary_cautions(problem, top.parameters),
            *look_alikes(problem, search, change_points),
            *possible_changes(problem, search),
        ),
    )


def _find_structure(problem: Problem, progress: Progress) -> tuple[Problem, Search, list[Mode], list[dict[str, float]]]:
    """The breaks, the posterior modes under them, and a record of the way there."""
    check_in = partial(progress, 0.1, "Fitting persistence and drift")
    breaks = problem.given_breaks
    modes = find_modes(Objective(problem, breaks, prior=True, check_in=check_in), fresh_starts(problem))
    visited = [(breaks, point) for point in modes[0].route]

    check_in = partial(progress, 0.3, "Looking for change points")
    for _ in range(3):  # New breaks can bring another mode to the top, which may call for other breaks.
        problem = problem.calibrated(modes[0].parameters, breaks)
        search = search_breaks(problem, breaks, modes[0].parameters, prior=True, check_in=check_in)
        visited += [(state.breaks, state.parameters) for state in search.route[1:]]
        objective = Objective(problem, search.final.breaks, prior=True, check_in=check_in)
        if search.final.breaks == breaks:
            modes = find_modes(objective, [found.parameters for found in modes])
            break
        breaks = search.final.breaks
        modes = find_modes(objective, [search.final.parameters, *fresh_starts(problem)])
        if modes[0].value < objective(search.final.parameters) + 1:
            break

    records = []
    for visited_breaks, point in visited:
        readout = Readout(problem, visited_breaks)
        records.append(readout.record(point, readout.solve(point)))
    return problem, search, modes, records


def _posterior(readout: Readout, modes: list[Mode], check_in: Callable[[], None]) -> Nodes:
    def evaluate(parameters: FloatArray) -> tuple[float, FloatArray]:
        check_in()
        regression = readout.solve(parameters)
        density = regression.log_likelihood() + readout.problem.log_prior(parameters)
        return density, readout.table(parameters, regression)

    return integrate(Objective(readout.problem, readout.breaks, prior=True), modes, evaluate)


def _coefficients(readout: Readout, nodes: Nodes, dates: Dates, top: FloatArray) -> tuple[Coefficient, ...]:
    """Estimates hold for the reported dates; their intervals are widened for the other plausible ones."""
    at_top = readout.solve(top)
    coefficients = []
    rows = zip(readout.periods, dates.added_variance(), readout.table(top, at_top)[0], strict=True)
    for row, (period, added, best) in enumerate(rows):
        means, variances = nodes.summaries[:, :, row].T
        mean, se, quantiles = mixture(nodes.weights, means, variances, at_top.dof)
        widening = float(np.sqrt(1 + added / se**2)) if se > 0 else 1.0
        coefficients.append(Coefficient(period, mean, se * widening, mean + (quantiles - mean) * widening, float(best)))
    return tuple(coefficients)


def _daily_bands(readout: Readout, nodes: Nodes, dates: Dates, progress: Progress) -> BandAverage:
    """Each path, then the outcome, averaged over an even selection of nodes and dates."""
    count = _BAND_NODES if nodes.parameters.size or dates.dimensions else 1
    order = np.argsort(nodes.summaries[:, 0, 0])  # The intercept moves most between nodes.
    chosen = order[pick(nodes.weights[order], (np.arange(count) + 0.5) / count)]
    average = BandAverage()
    for done, (node, uniforms) in enumerate(zip(chosen, even_points(count, dates.dimensions), strict=True)):
        progress(0.8 + 0.15 * done / count, "Computing the bands")
        parameters, breaks = nodes.parameters[node], dates.draw(uniforms)
        moved = readout if breaks == readout.breaks else Readout(readout.problem, breaks)
        regression = moved.solve(parameters)
        outcome = moved.outcome(regression)[:, None]
        average.add(np.concatenate([moved.paths(parameters, regression), outcome], axis=1))
    return average


def _draw(problem: Problem, nodes: Nodes, dates: Dates, rng: np.random.Generator) -> FloatArray:
    """A proper imputation: parameters, dates and V are drawn before the missing outcomes."""
    parameters = nodes.parameters[pick(nodes.weights, rng.random(1))[0]]
    readout = Readout(problem, dates.draw(rng.random(dates.dimensions)))
    regression = readout.solve(parameters)
    return readout.draw_outcome(regression, rng, regression.residual_squares / rng.chisquare(regression.dof))
