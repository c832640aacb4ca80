"""Notices on fits that ended somewhere doubtful, shared by the estimators."""

from collections.abc import Iterator

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.model.design import Design
from ssm_core.model.dynamics import LOG_SCALE_BOUNDS, Constant
from ssm_core.model.specification import NOISE
from ssm_core.model.structure import Structure
from ssm_core.model.support import hardly_varies
from ssm_core.notices import Notice, logged, remark, warning
from ssm_core.summary import Choice, Coefficient, Summary

_WIDEST_BAND = 3.0  # For a 95% band, over the range of the answers.


def boundary_cautions(structure: Structure, parameters: FloatArray) -> Iterator[Notice]:
    """Variances whose best value lies at an end of their range."""
    if np.ptp(np.log(structure.layout.noise_scale(parameters))) > np.log(20):
        yield warning("noiseless-period", NOISE)
    for drift in structure.layout.drifts:
        if drift.log_scale(parameters) < LOG_SCALE_BOUNDS[0]:
            if drift.term or not structure.design.open_baseline:
                yield remark("no-drift", drift.term)
        elif drift.log_scale(parameters) > LOG_SCALE_BOUNDS[1] - 1.5:
            yield remark("drift-takes-noise", drift.term)


def choice_cautions(choices: dict[int, Choice], summary: Summary) -> Iterator[Notice]:
    """The close calls of `auto`. Those that stayed constant share one notice, unless the fit lets them drift anyway."""
    close = {term: choice for term, choice in choices.items() if choice.is_close}
    constant = [term for term, choice in close.items() if choice.dynamics == Constant.name]
    yield from (choice.notice(term) for term, choice in close.items() if term not in constant)
    if centred := [term for term, choice in choices.items() if choice.is_centred]:
        yield logged("centred", terms=centred)
    if held := [term for term in constant if term not in summary.variances.steps]:
        yield remark("kept-constant", terms=held)


def shrinkage_cautions(design: Design, coefficients: list[Coefficient]) -> Iterator[Notice]:
    lags = [coefficient for coefficient in coefficients if coefficient.period.term in design.lag_terms]
    if lags and np.isnan(design.y).any():
        shares = np.array([lag.period.length / design.days for lag in lags])
        before, after = shares @ [(lag.at_convergence, lag.estimate) for lag in lags]
        yield warning("published-shrinkage", before=before, after=after)


def persistence_cautions(design: Design, summary: Summary) -> Iterator[Notice]:
    """Lag coefficients whose sum may reach 1 at some time: the outcome then has no level to return to."""
    if design.lag_terms:
        estimates, _, upper = np.swapaxes([summary.trajectory(term, 0.95) for term in design.lag_terms], 0, 1)
        # Neighbouring lags are negatively correlated, so the sum is about as sure as the surest of them.
        if not (estimates.sum(axis=0) + (upper - estimates).min(axis=0)).max() < 0.99:
            yield warning("unit-root")


def borrowing_notes(structure: Structure, summary: Summary) -> Iterator[Notice]:
    """That a fit borrowed, and the slopes of which its own data did not even halve the prior's variance.

    Answers that hardly vary make the noise seem small, and with it every error, but tell nothing of a slope.
    """
    data, lags, mostly = structure.data, structure.design.lag_terms, []
    for term, shared in enumerate(structure.shared.coefficients):
        if not term or term in lags or shared.prior == shared.vague:
            continue
        spread = shared.prior.sd * data.y_scale / data.regressors[term].base_scale
        least = min(found.se for found in summary.coefficients if found.period.term == term)
        if least**2 > spread**2 / 2 or hardly_varies(structure.design):
            mostly.append(term)
    yield logged("borrowed")
    if mostly:
        yield logged("mostly-borrowed", terms=mostly)


def path_cautions(design: Design, summary: Summary) -> Iterator[Notice]:
    """Bands so much wider than anything the answers ever did that they show only what the data leave open."""
    widest = _WIDEST_BAND * (np.nanmax(design.y) - np.nanmin(design.y)) or np.inf
    if (wide := np.flatnonzero(4 * summary.imputed.scale > widest)).size:
        yield warning("wide-imputations", days=wide[[0, -1]], count=wide.size)
    for term, band in summary.paths.items():
        if design.terms[term].column not in (None, design.outcome):
            known = ~summary.unidentified.get(term, np.zeros(design.days, dtype=bool))
            reach = 2 * np.nanstd(design.series[str(design.terms[term].column)])
            if (4 * band.scale * reach > widest)[known].any():
                yield warning("wide-path", term)
