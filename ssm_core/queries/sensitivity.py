"""Delta adjustment: how the coefficients move if every missing outcome lay δ from its imputation."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.model.design import Design
from ssm_core.model.families.family import Latent
from ssm_core.model.stillness import without_silent_periods
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress
from ssm_core.queries.refits import Refits, maximised
from ssm_core.summary import Coefficient, Summary

_MOST_IMPUTATIONS = 10


def shifted_coefficients(
    summary: Summary, design: Design, deltas: FloatArray, progress: Progress
) -> tuple[list[list[Coefficient]], bool]:
    """The fit's coefficients under each δ, and whether every refit converged. `design` has the fit's change points.

    The same imputations are shifted, refitted and pooled for each δ. Only their differences from δ = 0
    are used, so the fit's own numbers hold there exactly. The refits are Gaussian in every family, and
    borrow nothing: what biases one participant would bias the others too.
    """
    design = replace(without_silent_periods(design), measurement_error=False, prior=None, combinations={})
    fills = {column: band.mean for column, band in summary.imputed_predictors.items()}
    missing, bounds = np.isnan(design.y), design.bounds.get(design.outcome, (-np.inf, np.inf))
    if summary.imputed.reading and isinstance(family := summary.imputed.reading.family, Latent):
        bounds = family.scale.lowest, family.scale.highest

    def completed(number: int, delta: float) -> Structure:
        y = np.clip(summary.draws[number] + delta * missing, *bounds)
        drawn = {column: draws[number] for column, draws in summary.predictor_draws.items()}
        series = {**design.series, **fills, **drawn, design.outcome: y}
        return Structure.of(replace(design, series=series), lags_known=True)

    def pooled(delta: float, fraction: float) -> tuple[list[Coefficient], bool]:
        searcher = Searcher(prior=False, check_in=partial(progress, fraction, f"Shifting by {delta:.2g}"))
        structures = [completed(number, delta) for number in range(min(len(summary.draws), _MOST_IMPUTATIONS))]
        start = State.starting(structures[0])
        refits = Refits.of(structures, maximised(start, searcher, afresh=True)[0], searcher)
        return refits.coefficients(refits.tables[0, 0]), refits.converged

    refitted = [pooled(delta, done / len(deltas)) for done, delta in enumerate(deltas)]
    unshifted = refitted[int(np.abs(deltas).argmin())][0]
    tables = [[_moved(found, unshifted, shifted) for found in summary.coefficients] for shifted, _ in refitted]
    return tables, all(converged for _, converged in refitted)


def _moved(found: Coefficient, unshifted: list[Coefficient], shifted: list[Coefficient]) -> Coefficient:
    term, start, end = found.period
    row = next(
        i for i, other in enumerate(shifted) if other.period.term == term and other.period.end >= (start + end) // 2
    )
    estimate = found.estimate + shifted[row].estimate - unshifted[row].estimate
    factor = shifted[row].se / unshifted[row].se
    return replace(
        found, estimate=estimate, se=factor * found.se, quantiles=estimate + factor * (found.quantiles - found.estimate)
    )
