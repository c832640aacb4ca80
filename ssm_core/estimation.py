"""The steps that every fit goes through. Each function raises `Refusal` for data that cannot support the design."""

from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.cohort.evidence import Evidence, evidence_of
from ssm_core.comparators.predictors import with_predictors_imputed
from ssm_core.exact import fit_exact, locate
from ssm_core.inference.approximation.reading import with_answers_read
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.inference.structure.selection import all_drifting, choose_dynamics
from ssm_core.model.columns import with_columns_ready
from ssm_core.model.data import Clock
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Constant, PeriodicStable, RandomWalk
from ssm_core.model.families.choice import AUTO
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.family import Family
from ssm_core.model.prior import NOISE_SIZE
from ssm_core.model.specification import Term
from ssm_core.model.stillness import still_days, without_silent_periods
from ssm_core.model.support import check_support, check_variance_identified, misfit_warnings
from ssm_core.notices import Notice, Refusal, critical, logged, warning
from ssm_core.options import Options
from ssm_core.progress import Progress, within
from ssm_core.prompts.fit import check_by_prompt, fit_prompts
from ssm_core.published.iteration import fit_ssmimpute, fit_ssmmp
from ssm_core.queries.answers import answer_band, as_answers, scale_notices, within_bounds
from ssm_core.queries.auxiliary import band_narrowing
from ssm_core.queries.cautions import borrowing_notes, choice_cautions, path_cautions, persistence_cautions
from ssm_core.queries.expected import with_switches_in_answers
from ssm_core.queries.known_dates import StepTest, evidence_on
from ssm_core.queries.unidentified import with_unidentified
from ssm_core.summary import Band, Choice, Summary

Estimator: TypeAlias = Callable[[Design, Options], Fit]
ESTIMATORS: dict[str, Estimator] = {"exact": fit_exact, "ssmimpute": fit_ssmimpute, "ssmmp": fit_ssmmp}


def estimate(design: Design, estimator: Estimator, options: Options) -> Fit:
    """Checks that the data can support the design, selects the dynamics of each `auto` term, and fits it."""
    progress, asked = options.progress, design
    progress(0.0, "Checking the data")
    if design.clock and estimator is fit_exact:
        return _by_prompt(design, design.clock, options)
    if design.clock:
        summary = estimate(replace(design, clock=None), estimator, options).summary
        return Fit(replace(summary, notices=(*summary.notices, warning("prompts-as-even"))))
    if estimator is not fit_exact:
        design = _as_published(design)
    doubts = [*check_support(design), *_assumed_odds(design)]
    (ready, remarks), bands, draws = with_columns_ready(design), dict[str, Band](), dict[str, FloatArray]()
    with _singular_as_refusal():
        if estimator is not fit_exact:
            with_draws = options.daily and estimator in ESTIMATORS.values()
            ready, bands, draws = with_predictors_imputed(
                replace(ready, feedback=asked.feedback), options, draws=with_draws
            )
            ready = plainly_gaussian(ready)
        chosen, choices, reasons = _chosen(ready, progress)
        progress = within(progress, 0.7, 1.0) if choices else progress
        summary, posterior = estimator(chosen, replace(options, progress=progress))
    if options.daily:
        summary = _with_every_predictor(summary, design, ready, bands, draws)
        summary = with_switches_in_answers(Fit(summary, posterior))
        summary = _on_the_scales(Fit(summary, posterior), design, estimator, options.rng)
    summary = with_unidentified(summary, replace(design, terms=_as_chosen(design, chosen, choices)))
    cautions = (
        *choice_cautions(choices, summary),
        *persistence_cautions(design, summary),
        *path_cautions(design, summary),
    )
    doubts += borrowing_notes(posterior.structure, summary) if posterior and design.prior else []
    doubts += misfit_warnings(replace(design, family=chosen.family))
    return Fit(
        replace(
            summary,
            choices=choices,
            notices=(*summary.notices, *cautions, *doubts, *reasons, *remarks, *_left_open(asked, estimator)),
        ),
        posterior,
    )


def _by_prompt(design: Design, clock: Clock, options: Options) -> Fit:
    check_by_prompt(design, clock)
    doubts = check_support(design := replace(design, prior=None))
    with _singular_as_refusal():
        summary = fit_prompts(design, options).summary
    # The count of neighbouring answers matters only to a model that takes all gaps as even.
    doubts = [doubt for doubt in doubts if doubt.code not in ("few-pairs", "sign-unknown")]
    return Fit(replace(with_unidentified(summary, design), notices=(*summary.notices, *doubts, *_assumed_odds(design))))


def evidence(design: Design, progress: Progress) -> Evidence:
    """Return one participant's likelihood of the quantities that a cohort shares.

    The structure is the one that `exact` selects under the cohort's prior. The prior on the noise is left out, because
    the EP sites would absorb it, and it would then be counted as the participant's data.
    """
    assert design.prior
    check_support(design := replace(design, prior=design.prior.without(NOISE_SIZE)))
    check_variance_identified(design)
    with _singular_as_refusal():
        return evidence_of(locate(_chosen(design, progress)[0], progress))


def _chosen(design: Design, progress: Progress) -> tuple[Design, dict[int, Choice], list[Notice]]:
    """Find the design's approximation, then select the dynamics of each `auto` term.

    Returns the new design, the choices by term, and the notices from `_completed`.
    """
    completed, reasons = _completed(design, progress)
    return *choose_dynamics(completed, within(progress, 0.0, 0.7)), reasons


def _assumed_odds(design: Design) -> list[Notice]:
    return [warning("skip-odds", factor=design.skip_odds)] if design.selection else []


def _left_open(design: Design, estimator: Estimator) -> list[Notice]:
    """Return a log notice that lists which of the intercept, family, noise and measurement error are `auto`."""
    keys = {"intercept": isinstance(design.terms[0].dynamics, Auto), "family": design.family == AUTO}
    keys |= {"noise": isinstance(design.noise, Auto), "measurement_error": design.measurement_error is None}
    left = [key for key, is_open in keys.items() if is_open]
    return [logged("left-open", keys=left, exact=estimator is fit_exact)] if left else []


def _as_chosen(design: Design, chosen: Design, terms: Container[int]) -> tuple[Term, ...]:
    return tuple((chosen if row in terms else design).terms[row] for row in range(len(design.terms)))


def _as_published(design: Design) -> Design:
    """Reduce the design to what the published methods and the comparators can fit.

    Only `exact` has families, a drifting noise, measurement error, feedback, odds of skipping and a cohort's priors.
    Asking explicitly for any but the last raises `Refusal`, and a prior is dropped.
    """
    asked = {"family": design.family not in (AUTO, Gaussian.name)}
    asked |= {"noise": isinstance(design.noise, RandomWalk), "skip_odds": design.skip_odds != 1}
    asked |= {"measurement_error": design.measurement_error is True, "feedback": design.feedback is True}
    if keys := [key for key, is_asked in asked.items() if is_asked]:
        raise Refusal(critical("needs-exact", key=keys[0], family=design.family))
    return replace(plainly_gaussian(design), prior=None)


def plainly_gaussian(design: Design) -> Design:
    noise = (
        PeriodicStable(given=design.noise.given, learns=design.noise.learns) if design.noise_may_drift else design.noise
    )
    noise = noise if noise.given or noise.learns else Constant()
    return replace(design, family=Gaussian.name, noise=noise, measurement_error=False, feedback=False)


def _with_every_predictor(
    summary: Summary, design: Design, ready: Design, bands: dict[str, Band], draws: dict[str, FloatArray]
) -> Summary:
    """Adds the predictors that were imputed before the fit, and those whose gaps needed no model."""
    bands, draws = summary.imputed_predictors | bands, summary.predictor_draws | draws
    for name in design.predictors:
        if name not in (*bands, *design.silent_predictors) and np.isnan(design.series[name]).any():
            bands[name] = Band(ready.series[name], np.zeros(design.days), np.inf)
            draws[name] = np.tile(ready.series[name], (len(summary.draws), 1))
    in_order = {name: bands[name] for name in design.predictors if name in bands}
    return replace(
        summary, imputed_predictors=in_order, predictor_draws={name: draws[name] for name in in_order if name in draws}
    )


def _on_the_scales(fit: Fit, design: Design, estimator: Estimator, rng: np.random.Generator) -> Summary:
    """Restrict the imputed bands and draws to values that each column could take.

    Only `exact` infers a scale from the data. The other methods are truncated at any given bounds. That would badly
    bias a scale of a few levels, so the published methods round to such a scale instead, if its bounds are given.
    """
    (summary, posterior), is_ours = fit, estimator in ESTIMATORS.values()
    scales = {column: design.scale(column) for column in (design.outcome, *summary.imputed_predictors)}
    for name, band in summary.imputed_predictors.items():
        if name in design.combinations and max(map(len, design.combinations[name].weights.values())) > 1:
            # A moving average over a window with gaps is not the average over all its days, so it is imputed too. The
            # full average need not lie on any lattice.
            given, scales[name] = np.where(band.scale > 0, np.nan, band.mean), replace(scales[name], step=0.0)
            design = replace(design, series={**design.series, name: given})
    if not posterior:
        scales = {name: own for name, own in scales.items() if is_ours and name in design.bounds and own.is_coarse}
        bounds = {column: ends for column, ends in design.bounds.items() if column not in scales}
        summary = within_bounds(summary, bounds, design.outcome, drawn_from_bands=is_ours)
    families: dict[str, Family] = {column: Gaussian(scale=scale) for column, scale in scales.items()}
    if posterior and (approximation := posterior.structure.design.approximation):
        families[design.outcome] = approximation.family
        if approximation.family.name != Gaussian.name:
            summary = replace(summary, predictions=summary.predictions.then(answer_band, approximation.family))
    summary = as_answers(summary, families, design, rng)
    return replace(summary, notices=(*summary.notices, *scale_notices(families, design)))


def choose(design: Design, progress: Progress) -> dict[int, Choice]:
    """What `estimate` would choose for each `auto` term."""
    check_support(design)
    with _singular_as_refusal():
        return choose_dynamics(_completed(design, progress)[0], progress)[1]


def explore(design: Design, progress: Progress) -> dict[int, Band]:
    """Estimate each coefficient's path in a model where every coefficient is a random walk."""
    check_support(design)
    with _singular_as_refusal():
        paths = all_drifting(_completed(design, progress)[0], progress)
    for term, days in still_days(design).items():
        paths[term] = replace(paths[term], mean=np.where(days, np.nan, paths[term].mean))
    return paths


def auxiliary_gains(design: Design, candidates: Mapping[str, FloatArray], progress: Progress) -> dict[str, float]:
    """Check and prepare the user's design, then return `band_narrowing` for the candidate auxiliary variables."""
    check_support(design)
    with _singular_as_refusal():
        ready = without_silent_periods(with_columns_ready(design)[0])
        return band_narrowing(replace(ready, family=Gaussian.name, measurement_error=False), candidates, progress)


def date_evidence(design: Design, day: int, progress: Progress) -> dict[int, StepTest]:
    """Test each term for a change on `day` by `evidence_on`, after modelling the gaps in the predictors."""
    with _singular_as_refusal():
        return evidence_on(replace(_completed(design, progress)[0], is_searching=False), day, progress)


def _completed(design: Design, progress: Progress) -> tuple[Design, list[Notice]]:
    """Prepare the columns, select the family and find a first approximation. The notices give the reasons."""
    return with_answers_read(without_silent_periods(with_columns_ready(design)[0]), progress)


@contextmanager
def _singular_as_refusal() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise Refusal(critical("singular")) from error
