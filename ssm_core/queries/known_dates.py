"""The evidence for a change on a date that was known beforehand."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.modes import refined
from ssm_core.inference.structure.placement import Placement, best_of
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.inference.structure.switches import date_evidence
from ssm_core.model.changes import Change, joined, without
from ssm_core.model.design import Design
from ssm_core.model.specification import NOISE
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress
from ssm_core.summary import ChangePoint

_FEWEST_DAYS = 5  # The fewest informative days that a test needs on each side of the date.
_WORTH_DATING = 3.84  # Evidence at the 5% level. A weaker step could lie anywhere.


class StepTest(NamedTuple):
    """The likelihood ratio test of a step on a known date. Its numbers are NaN if the step cannot be tested."""

    size: float = np.nan
    evidence: float = np.nan  # Twice its log likelihood ratio.
    freed: ChangePoint | None = None  # Where the step lies once its date is free to move.


def evidence_on(design: Design, day: int, progress: Progress) -> dict[int, StepTest]:
    """Test for a step on `day` in each term and in the noise.

    A step on a wrong date gains evidence from a true step nearby, so the date of each significant step is also
    estimated freely. `design` must have its change points given, and its predictors' gaps modelled. A change point
    within the shortest period of `day` may be the same change, so it is left out of both models.
    """
    structure = Structure.of(design)
    far = tuple(change for change in structure.changes if abs(change.day - day) >= design.shortest_period)
    searcher = Searcher(prior=False, check_in=partial(progress, 0.0, "Fitting without the change"))
    unchanged = searcher.refit(refined(searcher.afresh(structure.with_changes(far))))
    evidence: dict[int, StepTest] = {}
    for term in (*range(len(design.terms)), NOISE):
        searcher = Searcher(
            prior=False, check_in=partial(progress, len(evidence) / len(design.terms) / 2, "Testing each coefficient")
        )
        edges = np.array([0, *(change.day for change in unchanged.changes if change.term == term), design.days])
        informative = design.fitted_days & (design.values(design.term(term)) != 0)
        sides = informative[edges[edges < day].max(initial=0) : day], informative[day : edges[edges > day].min()]
        evidence[term] = StepTest()
        if min(map(np.sum, sides)) >= _FEWEST_DAYS:
            stepped = searcher.adding(unchanged, Change(term, day))
            if stepped.fit > unchanged.fit - 1:  # A much worse fit means that the step was collinear.
                gain = max(stepped.fit - unchanged.fit, 0.0)
                freed = _freed(stepped, Change(term, day), searcher) if gain > _WORTH_DATING else None
                evidence[term] = StepTest(_size(stepped, Change(term, day)), gain, freed)
    return evidence


def _freed(state: State, change: Change, searcher: Searcher) -> ChangePoint:
    """Return the posterior of the change's date under a flat prior, with the parameters refitted at its best day."""
    (best,) = best_of(_evidence_by_day(state, change))
    moved = Change(change.term, best)
    state = searcher.refit(state.with_changes(joined(without(state.changes, change), moved)))
    evidence = _evidence_by_day(state, moved)
    return ChangePoint(change.term, best_of(evidence)[0], softmax(evidence / 2), np.nan, np.nan)


def _evidence_by_day(state: State, change: Change) -> FloatArray:
    """Return the (days,) evidence for `change` on each day between its term's neighbouring changes.

    The minimum period length is lowered to one day.
    """
    structure = state.structure.with_design(replace(state.structure.design, min_period=1))
    if change in structure.switches:
        return date_evidence(structure, state.parameters, change)
    others = without(structure.breaks, change)
    own = [other.day for other in others if other.term == change.term]
    between = np.searchsorted(own, np.arange(structure.design.days)) == np.searchsorted(own, change.day)
    return np.where(between, Placement(structure, state.parameters).evidence(others, change.term), -np.inf)


def _size(state: State, change: Change) -> float:
    structure, around = state.structure, [change.day - 1, change.day]
    if change.term == NOISE:
        before, after = np.asarray(structure.layout.noise_scale(state.parameters))[around]
        return float(after / before - 1)
    units = DataUnits(structure)
    before, after = units.by_day(units.table(state.parameters).means[0])[change.term, around]
    return float(after - before)
