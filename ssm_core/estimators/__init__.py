"""The estimators. Each takes a design without gaps in its predictors, and returns a `Fit`."""

from dataclasses import replace

import numpy as np

from ssm_core.arrays import Progress, no_progress
from ssm_core.design import Design
from ssm_core.errors import SSMImputeError
from ssm_core.estimators.cautions import persistence_cautions
from ssm_core.estimators.exact import fit_exact
from ssm_core.estimators.published import fit_published
from ssm_core.predictor_gaps import fill_predictors
from ssm_core.results import Fit
from ssm_core.support import check_support

ESTIMATORS = {"exact": fit_exact, "ssmimpute": fit_published}


def estimate(
    design: Design,
    method: str,
    *,
    rng: np.random.Generator,
    imputations: int,
    progress: Progress = no_progress,
) -> Fit:
    """Checks that the data can support the design, fills gaps in its predictors, and fits it."""
    progress(0.0, "Checking the data")
    thin_data = check_support(design)
    try:
        filled, predictors, gaps = fill_predictors(design)
        fit = ESTIMATORS[method](filled, rng=rng, imputations=imputations, progress=progress)
    except np.linalg.LinAlgError as error:
        raise SSMImputeError(
            f"The model fits '{design.outcome}' without any noise, or some of its terms cannot be told apart. "
            "Remove the columns that are computed from others, or let fewer coefficients vary."
        ) from error
    warnings = (*fit.warnings, *persistence_cautions(design, fit), *thin_data, *gaps)
    return replace(fit, imputed_predictors=predictors, warnings=warnings)
