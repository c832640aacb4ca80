"""Selects the family and finds a first approximation, on a pilot model, before any search for structure."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.inference.approximation.pilots import fitted_pilot, pilot_of
from ssm_core.inference.approximation.tails import has_heavy_tails, is_mostly_tied
from ssm_core.inference.posterior import build
from ssm_core.inference.structure.modes import refined
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Drifting
from ssm_core.model.equations import System
from ssm_core.model.families.choice import AUTO, family_for, starting_family
from ssm_core.model.families.continuous import Gaussian, Student
from ssm_core.model.ordering import clearly_responding, system_of
from ssm_core.model.structure import Structure
from ssm_core.notices import Notice, logged, remark
from ssm_core.progress import Progress

# The critical value of the likelihood ratio test for a measurement error, at the 2% level. The null variance of zero
# lies on the boundary, which halves the χ² tail probability.
ERROR_EVIDENCE = 4.2


def with_answers_read(design: Design, progress: Progress) -> tuple[Design, list[Notice]]:
    """Select the family and find a first approximation. Returns the new design, and notices with the reasons.

    A Gaussian model that needs no other equation gets no approximation.
    """
    answers, scale, notices = design.y[~np.isnan(design.y)], design.scale(design.outcome), list[Notice]()
    searcher = Searcher(prior=True, check_in=partial(progress, 0.0, "Modelling the series together"))
    system = system_of(design)

    def read_as(name: str, given: Design = design) -> Design:
        family = starting_family(name, answers, scale, borrows=bool(given.prior))
        own = system if _is_needed(system, replace(given, family=name, is_searching=False)) else None
        given = replace(given, family=name, is_searching=True)
        if own is None and name == Gaussian.name:
            return given
        pilot = fitted_pilot(given, family, own, progress).structure.design
        return replace(given, approximation=pilot.approximation)

    if design.family == AUTO:
        name, reason = family_for(answers, scale)
        design = read_as(name)
        if name == Gaussian.name and _keeps_heavy_tails(design, searcher):
            design, reason = read_as(Student.name), remark("chose-student")
        notices.append(reason)
    else:
        design = read_as(design.family)
    if design.linearisation and system.columns:
        notices.append(logged("joint", columns=system.columns))
    predictors = (name for name in system.columns if name not in design.auxiliary and design.feedback is not False)
    if responding := clearly_responding(design, predictors):
        notices.append((logged if design.feedback else remark)("feedback", columns=responding))
    if design.measurement_error and not design.lag_terms:
        notices.append(remark("error-needs-lag"))
    return design, notices


def error_evidence(state: State) -> float:
    """Return twice the log likelihood ratio for adding a measurement error to a model that has none."""
    searcher, old = Searcher(prior=False), state.structure
    new = old.with_design(replace(old.design, measurement_error=True))
    start = state.off_the_boundary().parameters
    carried = new.layout.carried_from(old.layout, start)
    return max(searcher.refit(State(new, carried)).fit - searcher.refit(State(old, start)).fit, 0.0)


def _is_needed(system: System, design: Design) -> bool:
    """Whether the other equations must be fitted jointly with the outcome's.

    If every value is observed exactly, the likelihood factorises into one regression for each equation.
    """
    is_exact = design.family in (Gaussian.name, Student.name) and not design.answers_are_noisy
    is_hidden = not is_exact or np.isnan(design.y).any() or system.missing.any()
    return bool(is_hidden and (system.equations or system.terms))


def _searched_pilot(design: Design) -> Design:
    """Return the pilot model, but with each slope's specified drift, and with breaks searched wherever allowed."""
    pilot, kinds = pilot_of(design), {}
    for index, term in enumerate(design.terms):
        if index not in design.lag_terms:
            own = term.dynamics if isinstance(term.dynamics, Drifting) else pilot.terms[index].dynamics
            kinds[index] = replace(own, learns=term.dynamics.learns or isinstance(term.dynamics, Auto))
    return pilot.with_dynamics(kinds)


def _keeps_heavy_tails(design: Design, searcher: Searcher) -> bool:
    """Whether the residuals have heavy tails both before and after a search for breaks.

    The search is needed because a jump that the model lacks looks like an outlier.
    """
    if is_mostly_tied(design.y[design.fitted_days]):
        return False

    def heavy(state: State) -> bool:
        return has_heavy_tails(design, build.regression(state.structure, state.parameters))

    state = refined(searcher.afresh(Structure.of(_searched_pilot(design))))
    return heavy(state) and heavy(searcher.search(state, most_steps=6).final)
