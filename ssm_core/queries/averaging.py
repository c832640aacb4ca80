"""Averages a fit with the same fit without its doubtful changes, by their probability."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.model.changes import Change, row_on
from ssm_core.summary import NORMAL_SCORES, Band, Coefficient, Summary

_BEYOND_DOUBT = 0.99


def doubtful_changes(summary: Summary, terms: tuple[int, ...]) -> dict[Change, float]:
    """Return the learned changes of `terms` whose probability is under 99%, each with that probability."""
    found = {Change(own.term, own.day): own.chance for own in summary.change_points}
    return {change: chance for change, chance in found.items() if change.term in terms and chance < _BEYOND_DOUBT}


def averaged(fit: Fit, without: Fit, share: float) -> Fit:
    """Mix two fits, with weight 1 − `share` on `fit` and `share` on the simpler fit `without`.

    The coefficients, paths, imputations and joint draws are all mixed. The periods remain those of `fit`.
    """
    (summary, posterior), (other, second) = fit, without
    assert posterior
    assert second
    parts = ((1 - share, posterior), (share, second))
    components = tuple(own._replace(weight=part * own.weight) for part, each in parts for own in each.components)
    rows = [row_on(second.structure.periods, period.term, period.middle) for period in posterior.structure.periods]
    table_draws = _mixed(posterior.table_draws, second.table_draws[:, rows], share)
    old = summary.coefficients
    new = tuple(_coefficient(own, other.coefficient_on(own.period.term, own.period.middle), share) for own in old)
    mixed = replace(
        summary,
        coefficients=new,
        paths={term: _band(band, other.paths[term], share) for term, band in summary.paths.items()},
        imputed=_band(summary.imputed, other.imputed, share),
        imputed_predictors={
            column: _band(band, other.imputed_predictors[column], share)
            for column, band in summary.imputed_predictors.items()
        },
        draws=_mixed(summary.draws, other.draws, share),
        predictor_draws={
            column: _mixed(draws, other.predictor_draws[column], share)
            for column, draws in summary.predictor_draws.items()
        },
    )
    return Fit(mixed, replace(posterior, components=components, table_draws=table_draws))


def _mixed(draws: FloatArray, others: FloatArray, share: float) -> FloatArray:
    """Replace `share` of the rows of `draws` by those of `others`.

    The rows are chosen by a golden-ratio sequence, so that any first few rows are a fair sample of the mixture.
    """
    taken = (0.5 + np.arange(len(draws)) * (np.sqrt(5) - 1) / 2) % 1 < share
    return np.where(taken[:, None], others, draws)


def _moments(
    one: tuple[FloatArray, FloatArray], other: tuple[FloatArray, FloatArray], share: float
) -> tuple[FloatArray, FloatArray]:
    """The mean and standard deviation of a mixture, from those of its two parts."""
    apart = other[0] - one[0]
    variance = (1 - share) * one[1] ** 2 + share * other[1] ** 2 + share * (1 - share) * apart**2
    return one[0] + share * apart, np.sqrt(variance)


def _band(one: Band, other: Band, share: float) -> Band:
    return Band(*_moments((one.mean, one.scale), (other.mean, other.scale), share), one.dof)


def _coefficient(one: Coefficient, other: Coefficient, share: float) -> Coefficient:
    first, second = (np.array([(own.estimate, own.se), own.standardised]).T for own in (one, other))
    (estimate, standardised), (se, standardised_se) = _moments((first[0], first[1]), (second[0], second[1]), share)
    grid = np.union1d(one.quantiles, other.quantiles)
    below = [1 - share, share] @ ndtr([np.interp(grid, own.quantiles, NORMAL_SCORES) for own in (one, other)])
    quantiles = np.interp(NORMAL_SCORES, ndtri(below), grid)
    return replace(one, estimate=estimate, se=se, quantiles=quantiles, standardised=(standardised, standardised_se))
