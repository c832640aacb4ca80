"""Corrects the posterior probability of a measurement error for the bias that linearisation causes.

The other series' equations are linearised at one size of the error, which anchors the posterior near that size. So the
model is also fitted without an error, under a separate approximation. Each approximation overstates the loss in log
posterior at the other's size by about the same amount, so the mean of the two differences is nearly unbiased.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.maximise import maximise
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.structure.search import State
from ssm_core.model.structure import Structure


def is_anchored(state: State) -> bool:
    """Whether the correction applies: there are other equations, and an `auto` error is non-zero at the mode.

    It does not apply under a cohort's prior, or with a drifting ρ.
    """
    structure, design = state.structure, state.structure.design
    is_free = design.measurement_error is None and not (design.prior or structure.lag_drifts)
    return bool(is_free and design.has_equations and structure.layout.has_an_error(state.parameters))


def corrected_chance(with_error: State, without: State, error_chance: float) -> float:
    """Return the corrected posterior probability of a measurement error.

    `error_chance` is the probability that the fit `with_error` gave, and `without` is the fit that has no error.
    """
    other = without.structure.with_design(replace(without.structure.design, measurement_error=None))
    layout = other.layout
    points = np.array([layout.carried_from(without.structure.layout, without.parameters), with_error.parameters])
    layout.parts(points[0]).error[:] = layout.parts(layout.bounds[:, 0]).error
    gain = (_gain_of_none(other, points) - _gain_of_none(with_error.structure, points)) / 2
    chance = np.clip(error_chance, 1e-4, 1 - 1e-4)
    return float(expit(logit(chance) - gain))


def _gain_of_none(structure: Structure, points: FloatArray) -> float:
    """Return the log posterior at the error size of `points[0]` minus that at the error size of `points[1]`.

    Each is maximised over the other parameters.
    """
    layout, values = structure.layout, []
    objective = Objective(structure, prior=True, solver=build.solver(structure, held=False))
    for point in points:
        bounds = layout.bounds.T.copy()
        layout.parts(bounds).error[:] = layout.parts(point).error
        values.append(maximise(objective, point, tolerance=0.05, bounds=bounds.T).value)
    return values[0] - values[1]
