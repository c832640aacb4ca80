"""From the hidden state to answers that could have been given, on each column's own scale."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from ssm_core.arrays import FloatArray
from ssm_core.model.design import Design
from ssm_core.model.families.continuous import Gaussian, Student
from ssm_core.model.families.family import Family, Latent
from ssm_core.model.families.scale import Scale
from ssm_core.notices import Notice, logged
from ssm_core.summary import Band, Reading, Summary


def answer_band(band: Band, family: Family, answers: FloatArray | None = None) -> Band:
    """Convert the band of the latent state, including any measurement error, to the band of the answer.

    On days where `answers` has a value, the result holds that value with zero spread.
    """
    mean, sd = family.natural(band.mean, band.scale)
    if isinstance(family, Gaussian) and not isinstance(family, Latent):
        mean = family.mean_that_gives(mean, sd)
    expected, spread = family.moments(mean, sd)
    if answers is not None:
        expected, spread = np.where(np.isnan(answers), expected, answers), np.where(np.isnan(answers), spread, 0.0)
    return Band(expected, spread, band.dof, reading=Reading(family, mean, sd))


def as_answers(summary: Summary, families: dict[str, Family], design: Design, rng: np.random.Generator) -> Summary:
    """Convert the bands and draws of each column in `families` from latent states to answers.

    `design` must hold the series as they were given. A draw keeps its rank in its day's distribution, so neighbouring
    days stay dependent.
    """
    bands = {design.outcome: summary.imputed, **summary.imputed_predictors}
    draws = {design.outcome: summary.draws, **summary.predictor_draws}
    for column, family in families.items():
        state, given = bands[column], design.series[column]
        bands[column] = band = answer_band(state, family, given)
        if column in draws and band.reading:
            scores = (draws[column] - state.mean) / np.where(state.scale > 0, state.scale, np.inf)
            draws[column] = np.where(np.isnan(given), family.draw(scores, *band.reading[1:], rng), given)
    return _with_columns(summary, design.outcome, bands, draws)


def within_bounds(
    summary: Summary, bounds: Mapping[str, tuple[float, float]], outcome: str, *, drawn_from_bands: bool
) -> Summary:
    """Truncate each column's band to its `bounds`, and bring its draws inside them.

    With `drawn_from_bands`, each draw keeps its rank in the truncated distribution. Otherwise it is clipped.
    """
    bands = {outcome: summary.imputed, **summary.imputed_predictors}
    draws = {outcome: summary.draws, **summary.predictor_draws}
    for column in bounds.keys() & bands.keys():
        whole, bands[column] = bands[column], replace(bands[column], bounds=bounds[column])
        if column in draws and drawn_from_bands:
            scores = (draws[column] - whole.mean) / np.where(whole.scale > 0, whole.scale, 1.0)
            draws[column] = bands[column].quantile(stdtr(whole.dof, scores))
        elif column in draws:
            draws[column] = np.clip(draws[column], *bounds[column])
    return _with_columns(summary, outcome, bands, draws)


def _with_columns(summary: Summary, outcome: str, bands: dict[str, Band], draws: dict[str, FloatArray]) -> Summary:
    imputed, drawn = bands.pop(outcome), draws.pop(outcome)
    return replace(summary, imputed=imputed, draws=drawn, imputed_predictors=bands, predictor_draws=draws)


def with_true_variances(summary: Summary, family: Student) -> Summary:
    """Convert the variances and standardised coefficients of a fit with Student's t noise to their true scale.

    The fit itself reports them for the normal noise that has the same Fisher information.
    """
    found, ratio = summary.variances, family.variance_ratio
    variances = replace(
        found,
        noise=found.noise * ratio,
        steps={term: step * family.efficiency for term, step in found.steps.items()},
        measurement_error=found.measurement_error * family.efficiency,
    )
    coefficients = (
        replace(own, standardised=(own.standardised[0] / ratio**0.5, own.standardised[1] / ratio**0.5))
        for own in summary.coefficients
    )
    return replace(summary, variances=variances, coefficients=tuple(coefficients))


def scale_notices(families: dict[str, Family], design: Design) -> Iterator[Notice]:
    """Yield a log notice for each column with gaps whose scale restricts its imputations."""
    for column, family in families.items():
        scale = family.scale
        if np.isnan(design.series[column]).any() and replace(scale, origin=0.0) != Scale():
            ends = {"lowest": scale.lowest, "highest": scale.highest}
            finite = {side: end for side, end in ends.items() if np.isfinite(end)}
            given = column in design.bounds or column in design.score_ends
            yield logged("scale", column=column, step=scale.step, given=given).with_values(**finite)
