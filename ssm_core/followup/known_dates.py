"""The evidence for a change on a date that was known beforehand."""

from functools import partial

import numpy as np

from ssm_core.arrays import Progress
from ssm_core.breaks.search import Searcher, State
from ssm_core.breaks.structure import refined
from ssm_core.design import NOISE, Design
from ssm_core.inference.optimise import fresh_starts
from ssm_core.inference.problem import Break, Problem

_FEWEST_DAYS = 5  # On each side.


def evidence_on(design: Design, day: int, progress: Progress) -> dict[int, float]:
    """Twice the log likelihood ratio for a step in each term, and in the noise. NaN where it cannot be tested.

    `design` has its change points given, and its predictors' gaps modelled. A change point within
    the shortest period of `day` may be the same change, so each is left out of both models.
    """
    problem, searcher = Problem.of(design), Searcher(False, partial(progress, 0.0, "Fitting without the change"))
    state = State(problem, problem.given_breaks, fresh_starts(problem)[0])
    state = state.with_changes(tuple(c for c in state.changes if abs(c.day - day) >= design.shortest_period))
    fits = [searcher.refit(State(state.problem, state.breaks, start)) for start in fresh_starts(state.problem)]
    without, evidence = searcher.refit(refined(max(fits, key=lambda fit: fit.fit))), dict[int, float]()
    for term in (*range(len(design.terms)), NOISE):
        searcher = Searcher(False, partial(progress, len(evidence) / len(design.terms) / 2, "Testing each coefficient"))
        edges = np.array([0, *(change.day for change in without.changes if change.term == term), design.days])
        informative = design.fitted_days & (design.values(design.term(term)) != 0)
        sides = informative[edges[edges < day].max(initial=0) : day], informative[day : edges[edges > day].min()]
        gain = (
            searcher.adding(without, Break(term, day)).fit - without.fit
            if min(map(np.sum, sides)) >= _FEWEST_DAYS
            else -np.inf
        )
        evidence[term] = max(gain, 0.0) if gain > -1 else np.nan  # Far below zero, the step was collinear.
    return evidence
