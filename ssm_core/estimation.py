"""The steps that every fit goes through."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ssm_core.arrays import Progress
from ssm_core.design import Design
from ssm_core.errors import SSMImputeError
from ssm_core.estimators.cautions import choice_cautions, persistence_cautions
from ssm_core.estimators.exact import fit_exact
from ssm_core.estimators.options import Options, within
from ssm_core.estimators.published import fit_ssmimpute, fit_ssmmp
from ssm_core.predictor_gaps import PredictorGaps
from ssm_core.results import Band, Choice, Fit
from ssm_core.selection import all_drifting, choose_dynamics
from ssm_core.support import check_support

Estimator: TypeAlias = Callable[[Design, Options], Fit]
ESTIMATORS: dict[str, Estimator] = {"exact": fit_exact, "ssmimpute": fit_ssmimpute, "ssmmp": fit_ssmmp}


def estimate(design: Design, estimator: Estimator, options: Options) -> Fit:
    """Checks that the data can support the design, fills its predictors, settles any `auto`, and fits it."""
    options.progress(0.0, "Checking the data")
    thin_data = check_support(design)
    with _singular_as_refusal(design):
        gaps = PredictorGaps.of(design)
        chosen, choices = choose_dynamics(gaps.design, within(options.progress, 0.0, 0.7))
        fit = estimator(chosen, replace(options, progress=within(options.progress, 0.7 * bool(choices), 1.0)))
    if options.daily and estimator in ESTIMATORS.values():
        fit = gaps.passed_on(fit, options.rng)
    cautions = (*choice_cautions(design, choices), *persistence_cautions(design, fit), *thin_data, *gaps.warnings)
    return replace(fit, imputed_predictors=gaps.bands, choices=choices, warnings=(*fit.warnings, *cautions))


def choose(design: Design, progress: Progress) -> dict[int, Choice]:
    """What `estimate` would choose for each `auto` term."""
    check_support(design)
    with _singular_as_refusal(design):
        return choose_dynamics(PredictorGaps.of(design).design, progress)[1]


def explore(design: Design, progress: Progress) -> dict[int, Band]:
    check_support(design)
    with _singular_as_refusal(design):
        return all_drifting(PredictorGaps.of(design).design, progress)


@contextmanager
def _singular_as_refusal(design: Design) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError as error:
        raise SSMImputeError(
            f"The model fits '{design.outcome}' without any noise, or some of its terms cannot be told apart. "
            "Remove the columns that are computed from others, or let fewer coefficients vary."
        ) from error
