"""SSMimpute as published (Cai et al.): only lagged outcomes are filled, then m refits are pooled."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, Progress, interpolated
from ssm_core.breaks.dates import Dates
from ssm_core.breaks.doubts import look_alikes, possible_changes
from ssm_core.breaks.search import Search, State, search_breaks
from ssm_core.design import Design
from ssm_core.estimators.cautions import NOT_CONVERGED, boundary_cautions
from ssm_core.inference.filtering import filtered_moments
from ssm_core.inference.mixture import t_quantiles
from ssm_core.inference.optimise import Mode, Objective, fresh_starts, maximum_likelihood
from ssm_core.inference.pooling import Pooled, pool
from ssm_core.inference.problem import Breaks, Problem
from ssm_core.inference.readout import Readout
from ssm_core.linear import band
from ssm_core.results import Band, Coefficient, Fit, Variances

MAX_ITERATIONS = 200
_FILL_TOLERANCE = 1e-3  # In standard deviations of an imputation.
_LIKELIHOOD_TOLERANCE = 1e-3
_COEFFICIENT_TOLERANCE = 1e-3  # In standard errors.
_CYCLED = (
    "The change points went back and forth between sets of dates, and the set with the better likelihood was kept."
)


@dataclass(frozen=True)
class _Convergence:
    filled: FloatArray
    search: Search
    mode: Mode
    iterations: list[dict[str, float]]
    converged: bool
    cycled: bool


def fit_published(design: Design, *, rng: np.random.Generator, imputations: int, progress: Progress) -> Fit:
    end = _iterate(design, progress)
    breaks, parameters = end.search.final.breaks, end.mode.parameters
    problem = Problem.of(design, filled_outcome=end.filled).calibrated(parameters, breaks)
    readout = Readout(problem, breaks)
    regression = readout.solve(parameters)
    draws = np.array([readout.draw_outcome(regression, rng, regression.noise_variance) for _ in range(imputations)])

    tables, paths, filtered, variances, converged = [], [], [], [], end.converged
    for done, draw in enumerate(draws):
        check_in = partial(progress, 0.5 + 0.5 * done / imputations, f"Refitting imputation {done + 1}")
        # The opening days have no prediction, only a prior far wider than the noise, so they stay filled.
        completed = np.where(np.arange(design.days) < design.first, end.filled, draw)
        refit = Readout(Problem.of(design, filled_outcome=completed), breaks)
        objective = Objective(refit.problem, breaks, prior=False, check_in=check_in)
        mode = maximum_likelihood(objective, [_off_the_boundary(problem, parameters)])
        solved = refit.solve(mode.parameters)
        tables.append(refit.table(mode.parameters, solved))
        paths.append(refit.paths(mode.parameters, solved))
        filtered.append(filtered_moments(refit, mode.parameters))
        variances.append(refit.variances(mode.parameters, solved))
        converged &= mode.converged

    pooled_table, pooled_paths, pooled_filtered = (
        pool(*np.swapaxes(moments, 0, 1), complete_dof=regression.dof) for moments in (tables, paths, filtered)
    )
    dates = Dates(problem, breaks, parameters)
    change_points = dates.change_points(end.search)
    errors = np.sqrt(pooled_table.variance + dates.added_variance())
    rows = zip(pooled_table.estimate, errors, pooled_table.dof, readout.table(parameters, regression)[0], strict=True)
    coefficients = tuple(
        Coefficient(period, float(mean), float(se), mean + se * t_quantiles(dof), float(before))
        for period, (mean, se, dof, before) in zip(readout.periods, rows, strict=True)
    )
    mean, variance = readout.outcome(regression)
    return Fit(
        coefficients=coefficients,
        paths={drift.term: _band(pooled_paths, row) for row, drift in enumerate(problem.drifts)},
        filtered={term: _band(pooled_filtered, term) for term in range(len(design.terms))},
        variances=_average(variances),
        change_points=change_points,
        imputed=Band(mean, np.sqrt(variance), regression.dof),
        draws=draws,
        iterations=tuple(end.iterations),
        log_likelihood=readout.log_likelihood(regression),
        converged=converged,
        warnings=(
            *([] if converged else [NOT_CONVERGED]),
            *([_CYCLED] if end.cycled else []),
            *_shrinkage_caution(design, coefficients),
            *boundary_cautions(problem, parameters),
            *look_alikes(problem, end.search, change_points),
            *possible_changes(problem, end.search),
        ),
    )


def _iterate(design: Design, progress: Progress) -> _Convergence:
    """Maximises and substitutes in turn, until likelihood, coefficients and change points settle."""
    filled = interpolated(design.y)
    problem = Problem.of(design, filled_outcome=filled)
    breaks, starts = problem.given_breaks, fresh_starts(problem)
    visited: dict[Breaks, Search] = {}
    iterations: list[dict[str, float]] = []
    previous_values, previous_gap = np.empty(0), np.zeros(design.days)
    damping, cycled, converged = 1.0, False, False

    while not converged and len(iterations) < MAX_ITERATIONS:
        done = len(iterations)
        check_in = partial(progress, 0.5 * done / (done + 8), f"Iteration {done + 1}")
        problem, previous_breaks = Problem.of(design, filled_outcome=filled), breaks
        mode = maximum_likelihood(Objective(problem, breaks, prior=False, check_in=check_in), starts)
        if not cycled:
            start = _off_the_boundary(problem, mode.parameters)
            search = search_breaks(problem, breaks, start, prior=False, check_in=check_in)
            cycled = search.final.breaks != breaks and search.final.breaks in visited
            visited[search.final.breaks] = search
            if cycled:
                cycle = list(visited)[list(visited).index(search.final.breaks) :]
                search = max((visited[member] for member in cycle), key=lambda found: found.score)
            breaks = search.final.breaks
        if breaks != previous_breaks:
            objective = Objective(problem, breaks, prior=False, check_in=check_in)
            mode = maximum_likelihood(objective, [search.final.parameters, *fresh_starts(problem)])
        starts = [_off_the_boundary(problem, mode.parameters)]

        readout = Readout(problem, breaks)
        regression = readout.solve(mode.parameters)
        iterations.append(readout.record(mode.parameters, regression))
        values, variances = readout.table(mode.parameters, regression)
        prediction, spread = readout.outcome(regression)
        gap = np.where(np.arange(design.days) < design.first, 0.0, prediction - filled)
        converged = (
            done > 0
            and breaks == previous_breaks
            and abs(iterations[-1]["log-likelihood"] - iterations[-2]["log-likelihood"]) < _LIKELIHOOD_TOLERANCE
            and bool(np.all(np.abs(values - previous_values) <= _COEFFICIENT_TOLERANCE * np.sqrt(variances)))
            and bool(np.all(np.abs(gap) <= _FILL_TOLERANCE * np.sqrt(spread)))
        )
        if not converged and len(iterations) < MAX_ITERATIONS:
            overshot = gap @ previous_gap < -0.5 * previous_gap @ previous_gap
            damping = max(damping / 2, 0.05) if overshot else min(1.2 * damping, 1.0)
            rho = values[[readout.first_row[term] for term in design.lag_terms]]
            filled = filled + damping * _carried_through_gaps(design, rho, gap)
        previous_values, previous_gap = values, gap

    search = replace(search, route=(State(breaks, mode.parameters, search.final.fit),))
    return _Convergence(filled, search, mode, iterations, converged and mode.converged, cycled)


def _carried_through_gaps(design: Design, rho: FloatArray, gap: FloatArray) -> FloatArray:
    """The change of the fills once each day's change has passed to the missing days after it.

    The published substitution moves one day into a gap per iteration. This has the same fixed point.
    """
    if np.abs(rho).sum() > 1:  # Possibly explosive over a long gap.
        rho = rho / np.abs(rho).sum()
    recursion = np.zeros((design.first + 1, design.days))
    recursion[0] = 1.0
    predicted = np.isnan(design.y) & (np.arange(design.days) >= design.first)
    for term, value in zip(design.lag_terms, rho, strict=True):
        lag = design.terms[term].lag
        recursion[lag, :-lag] = -value * predicted[lag:]
    return band.forward(recursion, gap[None])[0]


def _off_the_boundary(problem: Problem, parameters: FloatArray) -> FloatArray:
    """A start near `parameters`. The likelihood is flat at extreme scales, so a climb would stay there."""
    start = parameters.copy()
    for drift in problem.drifts:
        start[drift.position] = np.clip(start[drift.position], *drift.dynamics.starts()[[0, -1], 0])
    return start


def _band(pooled: Pooled, row: int) -> Band:
    return Band(pooled.estimate[row], np.sqrt(pooled.variance[row]), pooled.dof[row])


def _average(fits: list[Variances]) -> Variances:
    return Variances(
        float(np.mean([fit.noise for fit in fits])),
        {term: float(np.mean([fit.steps[term] for fit in fits])) for term in fits[0].steps},
        {term: np.mean([fit.autoregressions[term] for fit in fits], axis=0) for term in fits[0].steps},
    )


def _shrinkage_caution(design: Design, coefficients: tuple[Coefficient, ...]) -> list[str]:
    lags = [coefficient for coefficient in coefficients if coefficient.period.term in design.lag_terms]
    if not lags or not np.isnan(design.y).any():
        return []
    return [
        f"The published method can misjudge the carry-over of '{design.outcome}', and give intervals that are "
        f"too narrow. Here it is {sum(lag.at_convergence for lag in lags):.2f} before imputing and "
        f"{sum(lag.estimate for lag in lags):.2f} after. Use the exact method for results that you rely on."
    ]
