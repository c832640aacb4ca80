"""Carries the errors of the predictors' fills into the outcome's model.

An error reaches the outcome times its coefficient, which multiplies two unknowns. With that coefficient
held at its estimate, as in feasible generalised least squares, the model stays linear and banded.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.posterior.conditional import Conditional
from ssm_core.posterior.maximise import maximise
from ssm_core.posterior.units import DataUnits
from ssm_core.progress import Progress, within
from ssm_core.spec.design import Design
from ssm_core.structure.modes import find_structure
from ssm_core.structure.search import Searcher, State

_MAX_ROUNDS = 25
_TOLERANCE = 0.005  # On the log of a one-step error's size.


def with_loadings(design: Design, progress: Progress) -> Design:
    """Fits and updates the loadings in turn, until the noise that is left settles."""
    if design.fill_errors is None:
        return design
    state = find_structure(design.undecided(), within(progress, 0.0, 0.0)).state
    searcher = Searcher(prior=True, check_in=partial(progress, 0.0, "Weighing the gaps in the predictors"))
    before = np.inf
    for _ in range(_MAX_ROUNDS):
        pilot = _updated(state)
        assert pilot.fill_errors
        if abs(np.log(pilot.fill_errors.step_size) - before) < _TOLERANCE:
            break
        before = np.log(pilot.fill_errors.step_size)
        state = replace(state, structure=state.structure.with_design(pilot)).off_the_boundary()
        state = replace(state, parameters=maximise(searcher.objective(state), state.parameters).parameters)
    return replace(design, fill_errors=pilot.fill_errors)


def _updated(state: State) -> Design:
    structure, parameters, design = state.structure, state.parameters, state.structure.design
    errors, units = design.fill_errors, DataUnits(structure)
    assert errors
    solved = Conditional(units, parameters, outcomes=False)
    coefficients = units.by_day(units.table(parameters).means[0])
    coefficients[[drift.term for drift in structure.layout.drifts]] = solved.paths()[0]
    loadings = {0: np.zeros(errors.correlations.shape)}
    for term, coefficient in zip(design.terms, coefficients, strict=True):
        if term.column in errors.columns:
            loading = loadings.setdefault(term.lag, np.zeros(errors.correlations.shape))
            roots = errors.roots[: design.days - term.lag, errors.columns.index(term.column)]
            loading[:, term.lag :] += coefficient[term.lag :] * roots.T
    step_size = structure.data.y_scale * np.sqrt(
        solved.regression.noise_variance * structure.layout.step_ratio(parameters)
    )
    return replace(design, fill_errors=replace(errors, loadings=loadings, step_size=float(step_size)))
