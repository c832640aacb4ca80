"""The parts of a `Summary` that every estimator builds in the same way."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.filtering import Filter
from ssm_core.inference.posterior.traces import trace
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.chances import with_chances
from ssm_core.inference.structure.dates import Dates
from ssm_core.inference.structure.doubts import forced_date, look_alike, possible_changes
from ssm_core.inference.structure.search import Search, Searcher, State
from ssm_core.later import Later
from ssm_core.model.design import Design
from ssm_core.model.structure import Structure
from ssm_core.notices import Notice, critical
from ssm_core.summary import Band, Coefficient, Record, Summary, Variances


def assemble(
    state: State,
    search: Search,
    dates: Dates,
    coefficients: Iterable[Coefficient],
    variances: Variances,
    *,
    converged: bool,
    daily: bool,
    searcher: Searcher,
    cautions: Iterable[Notice] = (),
) -> Summary:
    """Build a `Summary` with the coefficients, the change points and the notices about them.

    The estimates are for the reported change dates. Their intervals are widened here for the other plausible dates.
    """
    changes = dates.change_points(search)
    doubted = [(change, look_alike(state, change)) for change in changes]
    notices = [] if converged else [critical("not-converged")]
    notices += [*cautions, *(doubt for _, doubt in doubted if doubt), *possible_changes(search)]
    notices += filter(None, (forced_date(state, change) for change in changes))
    summary = Summary(
        coefficients=tuple(map(Coefficient.widened, coefficients, dates.added_variance())),
        variances=variances,
        change_points=tuple(replace(change, contested=bool(doubt)) for change, doubt in doubted),
        converged=converged,
        notices=tuple(notices),
    )
    return with_chances(summary, state, searcher) if daily else summary


def with_filter(summary: Summary, state: State) -> Summary:
    both = Later(_filtered_and_predicted, replace(state))
    return replace(summary, filtered=both.then(itemgetter(0)), predictions=both.then(itemgetter(1)))


def _filtered_and_predicted(state: State) -> tuple[dict[int, Band], Band]:
    run, dof = Filter(state.structure, state.parameters), _dof(state)
    filtered = {term: Band.of(moments, dof) for term, moments in enumerate(run.coefficients().swapaxes(0, 1))}
    return filtered, Band.of(run.predictions(), dof)


def with_imputations(summary: Summary, design: Design, bands: Sequence[Band], draws: FloatArray) -> Summary:
    """Add the imputed outcome and predictors to the summary.

    `bands` and the (imputations, series, days) `draws` hold the outcome first, and then each incomplete column.
    """
    rows = {name: design.incomplete.index(name) + 1 for name in design.predictors if name in design.incomplete}
    return replace(
        summary,
        imputed=bands[0],
        draws=draws[:, 0],
        imputed_predictors={name: bands[row] for name, row in rows.items()},
        predictor_draws={name: draws[:, row] for name, row in rows.items()},
    )


def with_paths(summary: Summary, structure: Structure, bands: Sequence[Band], draws: FloatArray) -> Summary:
    """Add the paths and the imputations. `bands` holds the drifting terms first, then as in `with_imputations`."""
    paths = {drift.term: bands[row] for row, drift in enumerate(structure.layout.drifts)}
    return with_imputations(replace(summary, paths=paths), structure.design, bands[len(paths) :], draws)


def _dof(state: State) -> int:
    if state.structure.design.prior:
        return build.regression(state.structure, state.parameters).dof
    return (
        int(state.structure.design.fitted_days.sum()) - len(state.structure.static_terms) - len(state.structure.breaks)
    )


def records(states: Iterable[State]) -> Later[tuple[Record, ...]]:
    return Later(_records, [replace(state) for state in states])


def _records(states: list[State]) -> tuple[Record, ...]:
    found = []
    for _, group in groupby(
        states, key=lambda state: (id(state.structure.data), state.structure.opening_ratio, state.changes)
    ):
        alike = list(group)
        units, points = DataUnits(alike[0].structure), np.array([state.parameters for state in alike])
        found += trace(units, points, units.tables(points))
    return tuple(found)
