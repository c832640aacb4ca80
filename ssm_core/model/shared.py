"""The quantities of a design that a cohort can share, in the design's standard units and in the cohort's."""

from typing import NamedTuple

import numpy as np

from ssm_core.model.dynamics import KINDS, Drifting
from ssm_core.model.families.family import Latent
from ssm_core.model.prior import COEFFICIENT, ERROR_SIZE, LEVEL, NOISE_SIZE, Key, Normal
from ssm_core.model.standardised import Standardised

_VAGUE_LEVEL, _VAGUE_SLOPE, _VAGUE_LAG = Normal(0.0, 4.0), Normal(0.0, 2.0), Normal(0.0, 1.0)
_VAGUE_NOISE, _VAGUE_ERROR = Normal(-0.3, 1.5), Normal(-1.0, 1.2)
_VAGUE_DRIFT = np.pi / 2  # The standard deviation of the log of a half-Cauchy variable.


class Shared(NamedTuple):
    """One shared quantity with its priors. In the cohort's units it is `offset` + `factor` · its standard value."""

    key: Key
    vague: Normal  # In standard units, as is `prior`.
    prior: Normal
    offset: float
    factor: float


class Quantities(NamedTuple):
    coefficients: tuple[Shared, ...]  # By term, with the level in the intercept's place.
    noise: Shared | None
    drifts: tuple[Shared, ...]  # In the layout's order.
    error: Shared | None
    slope_unit: float  # The size of the cohort's unit for slopes, in the outcome's units.

    @property
    def all(self) -> list[Shared]:
        return list(filter(None, [*self.coefficients, self.noise, *self.drifts, self.error]))


def quantities_of(data: Standardised) -> Quantities:
    design, shift, unit, has_unit = data.design, 0.0, 1.0, True
    slope_unit = unit
    if design.approximation and isinstance(family := design.approximation.family, Latent):
        if has_unit := not family.fixes_noise:
            shift, unit = family.shift, family.factor
        slope_unit = unit if has_unit else float(np.sqrt(design.approximation.shock_variance))

    def shared(key: Key, vague: Normal, offset: float = 0.0, factor: float = 1.0) -> Shared:
        known = design.prior and design.prior.priors.get(key)
        prior = Normal((known.mean - offset) / factor, known.sd / factor) if known else vague
        return Shared(key, vague, prior, offset, factor)

    coefficients, drifts = [shared(LEVEL, _VAGUE_LEVEL, (data.y_mean - shift) / unit, data.y_scale / unit)], []
    for index, (term, regressor) in enumerate(zip(design.terms, data.regressors, strict=True)):
        key = Key(COEFFICIENT, term.name)
        if index in design.lag_terms:
            coefficients.append(shared(key, _VAGUE_LAG))
        elif index:
            coefficients.append(shared(key, _VAGUE_SLOPE, factor=data.y_scale / regressor.base_scale / slope_unit))
        if isinstance(own := term.dynamics, Drifting):
            # A subclass with a different prior, such as `FreeWalk`, gets a separate key and so keeps that prior.
            kind = own.name if type(own) is KINDS[own.name] else type(own).__name__
            drifts.append(shared(Key(kind, term.name), Normal(float(np.log(own.prior_scale)), _VAGUE_DRIFT)))
    return Quantities(
        coefficients=tuple(coefficients),
        noise=shared(NOISE_SIZE, _VAGUE_NOISE, float(np.log(data.y_scale / unit))) if has_unit else None,
        drifts=tuple(drifts),
        error=shared(ERROR_SIZE, _VAGUE_ERROR) if design.answers_are_noisy else None,
        slope_unit=slope_unit,
    )
