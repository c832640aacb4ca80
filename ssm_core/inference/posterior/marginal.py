"""The marginal likelihood of inexact answers, by expectation propagation (EP).

The Gaussian model replaces each such answer by a site, a Gaussian pseudo-observation of that day's state. Its
likelihood is therefore that of the sites. To get the likelihood of the answers, each site's density under its cavity
distribution is exchanged for the answer's probability under that cavity (Rasmussen and Williams 2006, §3.6). The result
is stationary in the sites, so sites that converged on a similar structure serve nearly as well as refitted ones would.
"""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.gaussian.regression import Regression
from ssm_core.inference.posterior import build
from ssm_core.model.families.family import Latent
from ssm_core.model.structure import Structure

# The floor on a cavity's precision, in standard units. If only its site informs a state, the cavity is flat.
_LEAST_PRECISION = 1e-3


class SiteCavities(NamedTuple):
    """The distribution of each inexact answer's state plus measurement error, given all other days, in data units."""

    mean: FloatArray
    sd: FloatArray


def site_cavities(structure: Structure, parameters: FloatArray, solved: Regression, variance: float) -> SiteCavities:
    """Return the cavities on the design's `site_days`, for a model whose V is `variance` in standard units."""
    data, layout, days = structure.data, structure.layout, structure.design.site_days
    approximation = structure.design.approximation
    assert approximation
    moments = solved.daily_moments(OUTCOME, 1.0, np.zeros(solved.count - solved.system.leading))
    residual, posterior = moments[0][days], variance * moments[1][days]
    error = variance * float(layout.error_ratio(parameters)) * structure.design.error_scale[days] ** 2
    site = variance * float(structure.site_ratio(parameters)) * approximation.variances[days] + error
    precision = np.maximum(1 / posterior - 1 / site, _LEAST_PRECISION)
    mean = data.readings[days] + data.y_scale * residual * (1 + 1 / (site * precision))
    return SiteCavities(mean, data.y_scale * np.sqrt(1 / precision + error))


def family_correction(structure: Structure, parameters: FloatArray) -> float:
    """The log likelihood of the answers, less that of the Gaussian model. It is zero if the answers are exact."""
    design, approximation = structure.design, structure.design.approximation
    if not (approximation and isinstance(family := approximation.family, Latent) and design.site_days.any()):
        return 0.0
    solved, days = build.regression(structure, parameters), design.site_days
    mean, sd = site_cavities(structure, parameters, solved, solved.noise_variance)
    shocks = solved.noise_variance * structure.data.y_scale**2 * float(structure.site_ratio(parameters))
    spread = sd**2 + shocks * approximation.variances[days]
    sites = -(np.log(2 * np.pi * spread) + (approximation.values[days] - mean) ** 2 / spread) / 2
    answers = family.log_probability(design.y[days], *family.natural(mean, sd))
    return float((answers - sites).sum() + approximation.added_squares / shocks / 2)
