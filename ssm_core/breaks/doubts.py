"""Sentences on what the search could not settle."""

from ssm_core.breaks.placement import Placement, without_breaks
from ssm_core.breaks.scan import scan
from ssm_core.breaks.search import Search
from ssm_core.inference.problem import Problem
from ssm_core.results import ChangePoint

_CLEARLY_BETTER = 6.0  # Twice the log likelihood ratio: odds of 20 to 1.


def possible_changes(problem: Problem, search: Search) -> list[str]:
    """For each term, its best candidate that fell just under the threshold."""
    design, told, sentences = problem.design, set[int](), []
    for added, evidence in sorted(search.near_misses.items(), key=lambda item: -item[1]):
        if told.isdisjoint(change.term for change in added):
            told.update(change.term for change in added)
            places = " and in ".join(f"'{design.terms[c.term].label}' near {design.name_day(c.day)}" for c in added)
            sentences.append(
                f"There is a possible change in {places}, left out of the model: its evidence is "
                f"{evidence:.1f}, and {search.threshold:.1f} is needed. If something is known to have "
                "happened then, give the date as a change point."
            )
    return sentences


def look_alikes(problem: Problem, search: Search, change_points: tuple[ChangePoint, ...]) -> list[str]:
    """Breaks that a break in another term explains about as well.

    For a predictor far from zero, a change of slope mostly shifts the outcome's level. So the
    intercept is always a rival, and so is every other term whose breaks are learned.
    """
    design, breaks, sentences = problem.design, search.final.breaks, []
    placement = Placement(problem, search.final.parameters)
    for change, found in zip(breaks, change_points, strict=True):
        regression = placement.regression(without_breaks(breaks, change))
        earliest, latest = found.limits(0.99)
        evidence = {
            term: scan(regression, problem.regressors[term].loading)[earliest : latest + 1].max()
            for term in sorted({0, change.term, *problem.searched_terms})
        }
        own = evidence.pop(change.term)
        rival = max(evidence, key=lambda term: evidence[term], default=None)
        if rival is None or evidence[rival] < max(own - _CLEARLY_BETTER, _CLEARLY_BETTER):
            continue
        label = design.terms[rival].label
        other = f"a jump in the level of '{design.outcome}'" if rival == 0 else f"a change in '{label}'"
        verdict = (
            f"better by {other}. Give '{label}' a change point there and run again."
            if evidence[rival] > own + _CLEARLY_BETTER
            else f"about as well by {other}. The data show a change then, but not which of the two changed."
        )
        place = f"'{design.terms[change.term].label}' at {design.name_day(change.day)}"
        sentences.append(f"The change in {place} is explained {verdict}")
    return sentences
