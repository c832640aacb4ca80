"""Plain models that are quick to fit. They give a search its approximation, and other methods their predictors."""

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
    """A walk of the intercept stands for all that may vary."""
    given = {term: design.term(term).dynamics.given for term in range(NOISE, len(design.terms))}
    kinds: dict[int, Dynamics] = {term: PeriodicStable.on(days) if days else Constant() for term, days in given.items()}
    if any(isinstance(term.dynamics, Auto | Drifting) or term.dynamics.learns for term in design.terms):
        kinds[0] = RandomWalk(given=kinds[0].given)
    return design.with_dynamics(kinds)


def fitted_pilot(design: Design, family: Family, system: System | None, progress: Progress) -> State:
    """At its mode, with an approximation that suits it."""
    start = State.starting(Structure.of(pilot_of(with_first_approximation(design, family, system))))
    return approximated(start, partial(progress, 0.0, "Modelling the series together"))


def fitted_together(design: Design, system: System, progress: Progress) -> Conditional:
    """The pilot in the Gaussian family, solved at its mode."""
    family = Gaussian(scale=design.scale(design.outcome))
    state = fitted_pilot(design, family, system if system.cells else None, progress)
    return Conditional(DataUnits(state.structure), state.parameters)


def fitted_alone(design: Design, system: System, progress: Progress) -> Conditional:
    """The same, with an outcome that only follows its own day before."""
    plain = Design(design.series, design.outcome, (Term("level"), Term("lag", design.outcome, 1)))
    return fitted_together(plain, replace(system, terms={}), progress)
