"""Delta adjustment: how the coefficients move if every missing outcome lay δ from its imputation."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.posterior import Fit, Posterior
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.model.design import Design
from ssm_core.model.stillness import without_silent_periods
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress
from ssm_core.queries.expected import drawn_course, expected_answer
from ssm_core.queries.refits import Refits, maximised
from ssm_core.summary import Coefficient, Summary

_MOST_IMPUTATIONS = 10
_FURTHEST = 3.0  # The largest shift of a latent state, in its standard deviations.


def shifted_coefficients(
    fit: Fit, design: Design, deltas: FloatArray, progress: Progress
) -> tuple[list[list[Coefficient]], bool]:
    """Return the fit's coefficients under each δ, and whether every refit converged.

    `design` must have the fit's change points. The same imputations are shifted, refitted and pooled for each δ. Only
    their differences from δ = 0 are used, so the result at δ = 0 equals the fit exactly. The refits do not use a
    cohort's prior, since the other participants would have the same bias, unless a predictor is identified by that
    prior alone.
    """
    summary, missing, state_shift = fit.summary, np.isnan(design.y), _state_shift(fit)
    bounds = (-np.inf, np.inf) if expected_answer(fit) else design.bounds.get(design.outcome, (-np.inf, np.inf))
    unshifted_series = list(_drawn_states(fit.posterior) if fit.posterior else _imputations(summary, design))

    def completed(structure: Structure, y: FloatArray, delta: float) -> Structure:
        y = np.where(missing, np.clip(y + state_shift(delta), *bounds), y)
        return replace(structure, data=structure.data.completed(y[None], None))

    def pooled(delta: float, fraction: float) -> tuple[list[Coefficient], bool]:
        searcher = Searcher(prior=False, check_in=partial(progress, fraction, f"Shifting by {delta:.2g}"))
        structures = [completed(*own, delta) for own in unshifted_series]
        start = State.starting(structures[0])
        refits = Refits.of(structures, maximised(start, searcher, afresh=True)[0], searcher)
        return refits.coefficients(refits.tables[0, 0]), refits.converged

    refitted = [pooled(delta, done / len(deltas)) for done, delta in enumerate(deltas)]
    unshifted = refitted[int(np.abs(deltas).argmin())][0]
    tables = [
        [moved_coefficient(found, unshifted, shifted) for found in summary.coefficients] for shifted, _ in refitted
    ]
    return tables, all(converged for _, converged in refitted)


def _drawn_states(posterior: Posterior) -> Iterator[tuple[Structure, FloatArray]]:
    """Yield joint draws of the latent state, each as a completed-data structure and the (days,) state.

    Refitting states, and not answers, keeps the refits in the fit's family.
    """
    rng, structure = np.random.default_rng(0), posterior.structure.for_completed_series()
    # Only the prior identifies their slopes.
    prior = structure.design.prior if structure.design.silent_predictors else None
    structure = structure.with_design(replace(structure.design, measurement_error=False, prior=prior))
    for solved, count in posterior.conditionals(_MOST_IMPUTATIONS):
        for series in solved.draw(rng, solved.draw_noise_variance(rng, count)).series:
            yield (
                replace(structure, data=structure.data.completed(series, posterior.structure.design.system)),
                series[0],
            )


def _imputations(summary: Summary, design: Design) -> Iterator[tuple[Structure, FloatArray]]:
    """Yield each imputation as a completed-data structure and the (days,) outcome, for a fit without a posterior."""
    design = replace(without_silent_periods(design), measurement_error=False, prior=None, combinations={})
    imputed_means = {column: band.mean for column, band in summary.imputed_predictors.items()}
    for number, y in enumerate(summary.draws[:_MOST_IMPUTATIONS]):
        drawn = {column: draws[number] for column, draws in summary.predictor_draws.items()}
        series = {**design.series, **imputed_means, **drawn, design.outcome: y}
        yield Structure.of(replace(design, series=series), lags_known=True), y


def _state_shift(fit: Fit) -> Callable[[float], float]:
    """Return the function from δ to the shift of the missing days' states that moves their expected answers by δ.

    The shift is capped, so a δ beyond reach moves the answers nearly to the end of the scale.
    """
    if not (fit.posterior and (answer := expected_answer(fit))):
        return float
    states = drawn_course(fit, [], _MOST_IMPUTATIONS)[1][np.isnan(fit.posterior.structure.design.y)].ravel()
    shifts = _FURTHEST * np.hypot(states.std(), np.sqrt(fit.summary.variances.noise.mean())) * np.linspace(-1, 1, 81)
    moves = [np.mean(answer(states + shift) - answer(states)) for shift in shifts]
    return lambda delta: float(np.interp(delta, moves, shifts))


def moved_coefficient(found: Coefficient, unshifted: list[Coefficient], shifted: list[Coefficient]) -> Coefficient:
    term, start, end = found.period
    row = next(
        i for i, other in enumerate(shifted) if other.period.term == term and other.period.end >= (start + end) // 2
    )
    estimate = found.estimate + shifted[row].estimate - unshifted[row].estimate
    factor = shifted[row].se / unshifted[row].se
    return replace(
        found, estimate=estimate, se=factor * found.se, quantiles=estimate + factor * (found.quantiles - found.estimate)
    )
