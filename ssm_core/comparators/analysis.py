"""The analysis of data that another method has completed, or cut down to its complete days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.comparators.imputers import Imputer
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.inference.structure.dates import Dates
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.model.changes import Period
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Constant, Dynamics
from ssm_core.model.specification import NOISE
from ssm_core.model.structure import Structure
from ssm_core.model.support import check_support
from ssm_core.notices import Notice, Refusal, warning
from ssm_core.options import Options
from ssm_core.queries.assembly import assemble, records
from ssm_core.queries.refits import Refits, maximised
from ssm_core.summary import Band, Summary


@dataclass(frozen=True)
class Comparator:
    """An estimator that applies `imputer` and then fits by maximum likelihood.

    `linear` holds every coefficient constant. `spliced` removes the incomplete days and closes up the timeline.
    """

    imputer: Imputer
    linear: bool = False
    spliced: bool = False

    def __call__(self, design: Design, options: Options) -> Fit:
        if self.linear:
            design = design.with_dynamics(dict.fromkeys(range(NOISE, len(design.terms)), Constant()))
        completion = self.imputer(design, options)
        rows = [_as_rows(design, *completed) for completed in zip(completion.outcomes, completion.lags, strict=True)]
        summary = _fit_spliced(rows[0], options) if self.spliced else _fit_completed(rows, options)
        notices = (warning("for-comparison-only"), *summary.notices)
        imputed, draws = completion.band, completion.outcomes
        draws = draws[~np.isnan(draws).any(axis=1)]  # A complete-case analysis has no imputations.
        return Fit(replace(summary, imputed=imputed, draws=draws, notices=notices))


def _as_rows(design: Design, y: FloatArray, lag_values: FloatArray) -> Design:
    """Rewrite the design as a plain regression, with one unlagged column for each term.

    `lag_values` supplies the outcome's lags. The outcome `y` is set to missing on any day on which a term is missing.
    """
    values = {index: design.values(term) for index, term in enumerate(design.terms) if index}
    values |= dict(zip(design.lag_terms, lag_values, strict=True))
    series = {design.terms[index].name: column for index, column in values.items()}
    terms = (design.terms[0], *(replace(term, column=term.name, lag=0) for term in design.terms[1:]))
    return replace(design, series=series | {design.outcome: y + 0 * sum(values.values())}, terms=terms)


def _fit_completed(designs: Sequence[Design], options: Options) -> Summary:
    """Maximum likelihood on each design, pooled. Change points are learned on the first."""
    check_support(designs[0])
    structures = [Structure.of(design) for design in designs]
    searcher = Searcher(prior=False, check_in=partial(options.progress, 0.5, "Fitting"))
    state, converged = maximised(State.starting(structures[0]), searcher, afresh=True)
    search = searcher.search(state.off_the_boundary())
    if search.final.changes != state.changes:
        state, converged = maximised(search.final, searcher, afresh=False)
    refits = Refits.of(structures, state, searcher)
    coefficients = refits.coefficients(refits.tables[:, 0].mean(axis=0))
    summary = assemble(
        state,
        search,
        Dates(state),
        coefficients,
        refits.variances,
        converged=converged and refits.converged,
        daily=options.daily,
        searcher=searcher,
        cautions=refits.seed_cautions(coefficients),
    )
    return replace(refits.with_daily_parts(summary), iterations=records([state])) if options.daily else summary


def _fit_spliced(rows: Design, options: Options) -> Summary:
    """Closes up the timeline around the days without an outcome, and maps the fit back to the calendar."""
    kept = np.flatnonzero(~np.isnan(rows.y))
    dynamics = {term: _spliced(rows.term(term).dynamics, kept) for term in range(NOISE, len(rows.terms))}
    short = replace(
        rows.with_dynamics(dynamics),
        series={name: values[kept] for name, values in rows.series.items()},
        answer_scale=np.broadcast_to(rows.answer_scale, rows.days)[kept],
        min_period=max(2, round(rows.shortest_period * kept.size / rows.days)),
    )

    def on_the_calendar(notice: Notice) -> Notice:
        return replace(notice, days=tuple(int(kept[min(row, kept.size - 1)]) for row in notice.days))

    try:
        summary = _fit_completed([short], options)
    except Refusal as refusal:
        raise Refusal(on_the_calendar(refusal.notice)) from None
    edges = np.array([0, *kept[1:], rows.days])  # The first calendar day that each row stands for.
    row_of_day = np.repeat(np.arange(kept.size), np.diff(edges))
    return replace(
        summary,
        coefficients=tuple(
            replace(c, period=Period(c.period.term, int(edges[c.period.start]), int(edges[c.period.end + 1]) - 1))
            for c in summary.coefficients
        ),
        change_points=tuple(
            replace(
                c,
                day=int(edges[c.day]),
                probabilities=np.bincount(edges[:-1], c.probabilities, rows.days).astype(float),
            )
            for c in summary.change_points
        ),
        change_chances={
            term: np.bincount(edges[:-1], own, rows.days).astype(float) for term, own in summary.change_chances.items()
        },
        notices=tuple(map(on_the_calendar, summary.notices)),
        paths=_stretched(summary.paths, row_of_day),
        filtered=summary.filtered.then(_stretched, row_of_day),
    )


def _stretched(bands: Mapping[int, Band], rows: IntArray) -> dict[int, Band]:
    return {
        term: Band(band.mean[rows], band.scale[rows], np.broadcast_to(band.dof, band.mean.size)[rows])
        for term, band in bands.items()
    }


def _spliced(dynamics: Dynamics, kept: IntArray) -> Dynamics:
    return replace(dynamics, given=tuple(int(row) for row in np.searchsorted(kept, dynamics.given)))
