"""Other equations are made linear at one size of the measurement error, and that holds the posterior near this size.

So the same model is also fitted without an error, under its own approximation. Each of the two overstates the loss
on the way to the other by about as much, and their mean is nearly the true one.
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
    structure, design = state.structure, state.structure.design
    is_free = design.measurement_error is None and not (design.prior or structure.lag_drifts)
    return bool(is_free and design.has_equations and structure.layout.has_an_error(state.parameters))


def corrected_chance(with_error: State, without: State, error_chance: float) -> float:
    """The probability of an error, from the one that the fit with it gave."""
    other = without.structure.with_design(replace(without.structure.design, measurement_error=None))
    layout = other.layout
    points = np.array([layout.carried_from(without.structure.layout, without.parameters), with_error.parameters])
    layout.parts(points[0]).error[:] = layout.parts(layout.bounds[:, 0]).error
    gain = (_gain_of_none(other, points) - _gain_of_none(with_error.structure, points)) / 2
    chance = np.clip(error_chance, 1e-4, 1 - 1e-4)
    return float(expit(logit(chance) - gain))


def _gain_of_none(structure: Structure, points: FloatArray) -> float:
    """The highest log posterior with the first point's error, less that with the second's."""
    layout, values = structure.layout, []
    objective = Objective(structure, prior=True, solver=build.solver(structure, held=False))
    for point in points:
        bounds = layout.bounds.T.copy()
        layout.parts(bounds).error[:] = layout.parts(point).error
        values.append(maximise(objective, point, tolerance=0.05, bounds=bounds.T).value)
    return values[0] - values[1]
