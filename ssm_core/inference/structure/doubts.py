"""Notices about change points that the search could not resolve."""

from collections.abc import Iterator

import numpy as np

from ssm_core.inference.structure.search import Search, Searcher, State
from ssm_core.model.changes import Change, without
from ssm_core.model.specification import NOISE
from ssm_core.notices import Notice, remark, warning
from ssm_core.summary import ChangePoint

_CLEARLY_BETTER = 6.0  # Twice the log likelihood ratio: odds of 20 to 1.
_SOMEWHAT_BETTER = 2.0


def possible_changes(search: Search) -> Iterator[Notice]:
    """Yield a notice for each term's best candidate change that fell just under the threshold."""
    reported = set[int]()
    for added, evidence in sorted(search.near_misses.items(), key=lambda item: -item[1]):
        terms, days = zip(*added, strict=True)
        if reported.isdisjoint(terms):
            reported.update(terms)
            needed = search.final.structure.design.change_cost(terms[0])
            yield remark("possible-change", terms[0], days, terms=terms, evidence=evidence, needed=needed)


def forced_date(state: State, found: ChangePoint) -> Notice | None:
    """Return a warning if the minimum period length keeps a learned change from the date that fits best."""
    structure, change = state.structure, Change(found.term, found.day)
    if not structure.is_learned(change):
        return None
    others = without(structure.changes, change)
    is_open = state.placement.open_days(others, found.term)
    if change in structure.switches:
        forced = not is_open[found.day - 1 : found.day + 2].all()
    else:
        evidence = state.placement.scan(without(structure.breaks, change), found.term)
        near = np.abs(np.arange(is_open.size) - found.day) <= structure.design.shortest_period
        forced = evidence[near & ~is_open].max(initial=0.0) > evidence[found.day] + _SOMEWHAT_BETTER
    return (
        warning("date-forced", found.term, [found.day], shortest=structure.design.shortest_period) if forced else None
    )


def look_alike(state: State, found: ChangePoint) -> Notice | None:
    """Return a warning if a change in another term explains the data about as well as `found`, or better.

    If a variable is far from zero, a change in its coefficient mostly shifts the outcome's level. So does a change in
    the coefficient of any other such variable, or in the intercept.
    """
    if found.term == NOISE:
        return None
    own, others = _competing_evidence(state, found)
    other = max(others, key=others.__getitem__, default=None)
    if other is None or others[other] < max(own - _CLEARLY_BETTER, _CLEARLY_BETTER):
        return None
    code = "change-belongs-elsewhere" if others[other] > own + _CLEARLY_BETTER else "change-may-belong-elsewhere"
    if code == "change-may-belong-elsewhere" and not state.structure.is_learned(Change(found.term, found.day)):
        code = "given-change-may-belong-elsewhere"
    return warning(code, found.term, [found.day], other=other)


def _competing_evidence(state: State, found: ChangePoint) -> tuple[float, dict[int, float]]:
    """The evidence for the change, and for one in each other term in its place."""
    structure, change = state.structure, Change(found.term, found.day)
    unchanged = state.with_changes(without(state.changes, change))
    if found.term in structure.lag_terms:
        searcher = Searcher(prior=False)
        base, jump = searcher.refit(unchanged).fit, Change(0, found.day)
        others = {} if jump in structure.breaks else {0: searcher.adding(unchanged, jump).fit - base}
        return searcher.refit(state).fit - base, others
    evidence = state.placement.best_within(unchanged.structure.breaks, *found.limits(0.99))
    return evidence.pop(found.term), evidence
