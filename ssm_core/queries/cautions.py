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

_WIDEST_BAND = 3.0  # A warning is given if a 95% band is wider than this multiple of the answers' range.


def boundary_cautions(structure: Structure, parameters: FloatArray) -> Iterator[Notice]:
    """Yield notices for variances whose estimate lies at or near an end of its range."""
    if np.ptp(np.log(structure.layout.noise_scale(parameters))) > np.log(20):
        yield warning("noiseless-period", NOISE)
    for drift in structure.layout.drifts:
        if drift.log_scale(parameters) < LOG_SCALE_BOUNDS[0]:
            if drift.term or not structure.design.open_baseline:
                yield remark("no-drift", drift.term)
        elif drift.log_scale(parameters) > LOG_SCALE_BOUNDS[1] - 1.5:
            yield remark("drift-takes-noise", drift.term)


def choice_cautions(choices: dict[int, Choice], summary: Summary) -> Iterator[Notice]:
    """Yield notices for the `auto` terms whose dynamics were a close choice, or that were centred.

    Close choices that stayed constant share one notice, which leaves out any term that the fit lets drift anyway.
    """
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
    """Warn if the lag coefficients may ever sum to 1, since the outcome then has no long-run level."""
    if design.lag_terms:
        estimates, _, upper = np.swapaxes([summary.trajectory(term, 0.95) for term in design.lag_terms], 0, 1)
        # Neighbouring lags are negatively correlated, so the sum is about as sure as the surest of them.
        if not (estimates.sum(axis=0) + (upper - estimates).min(axis=0)).max() < 0.99:
            yield warning("unit-root")


def borrowing_notes(structure: Structure, summary: Summary) -> Iterator[Notice]:
    """Log that the fit used a cohort's prior, and list the slopes that come mostly from that prior.

    Those are the slopes whose prior variance the participant's data did not even halve. If the answers hardly vary,
    every slope with a cohort's prior is listed: such answers make the noise and all standard errors seem small, but
    carry no information about a slope.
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
    """Warn of imputation bands and slope bands so much wider than the answers' range that they are uninformative."""
    widest = _WIDEST_BAND * (np.nanmax(design.y) - np.nanmin(design.y)) or np.inf
    if (wide := np.flatnonzero(4 * summary.imputed.scale > widest)).size:
        yield warning("wide-imputations", days=wide[[0, -1]], count=wide.size)
    for term, band in summary.paths.items():
        if design.terms[term].column not in (None, design.outcome):
            known = ~summary.unidentified.get(term, np.zeros(design.days, dtype=bool))
            reach = 2 * np.nanstd(design.series[str(design.terms[term].column)])
            if (4 * band.scale * reach > widest)[known].any():
                yield warning("wide-path", term)
