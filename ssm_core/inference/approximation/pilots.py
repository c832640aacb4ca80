"""Pilot models: simplified versions of a design that are quick to fit.

They supply the approximation that the search for structure uses, and the imputed predictors of the other methods.
"""

from dataclasses import replace
from functools import partial

from ssm_core.inference.approximation.propagation import approximated, with_first_approximation
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.search import State
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Constant, Drifting, Dynamics, PeriodicStable, RandomWalk
from ssm_core.model.equations import System
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.family import Family
from ssm_core.model.specification import NOISE, Term
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress


def pilot_of(design: Design) -> Design:
    """Simplify the design: keep the given change points, and make every term constant between them.

    If any term may drift or has change points to learn, the intercept becomes a random walk to absorb that variation.
    """
    given = {term: design.term(term).dynamics.given for term in range(NOISE, len(design.terms))}
    kinds: dict[int, Dynamics] = {term: PeriodicStable.on(days) if days else Constant() for term, days in given.items()}
    if any(isinstance(term.dynamics, Auto | Drifting) or term.dynamics.learns for term in design.terms):
        kinds[0] = RandomWalk(given=kinds[0].given)
    return design.with_dynamics(kinds)


def fitted_pilot(design: Design, family: Family, system: System | None, progress: Progress) -> State:
    """Fit the design's pilot model. Returns its posterior mode, with the approximation iterated on that model."""
    start = State.starting(Structure.of(pilot_of(with_first_approximation(design, family, system))))
    return approximated(start, partial(progress, 0.0, "Modelling the series together"))


def fitted_together(design: Design, system: System, progress: Progress) -> Conditional:
    """Fit the pilot model jointly with the other equations, in the Gaussian family, and solve it at its mode."""
    family = Gaussian(scale=design.scale(design.outcome))
    state = fitted_pilot(design, family, system if system.cells else None, progress)
    return Conditional(DataUnits(state.structure), state.parameters)


def fitted_alone(design: Design, system: System, progress: Progress) -> Conditional:
    """Fit the other equations as `fitted_together` does, but with the outcome as an AR(1) without predictors."""
    plain = Design(design.series, design.outcome, (Term("level"), Term("lag", design.outcome, 1)))
    return fitted_together(plain, replace(system, terms={}), progress)
