"""Where breaks may lie, and the evidence for each place, at given parameters."""

from itertools import pairwise

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray
from ssm_core.breaks.scan import joint_scan, scan
from ssm_core.inference.problem import Break, Breaks, Problem
from ssm_core.linear.regression import Regression
from ssm_core.linear.system import BandedSystem

FEWEST_OBSERVED = 5  # In a learned period.
_NEAR = 7  # Breaks of different terms this close can stand in for each other, so they move together.
_MOST_COMBINATIONS = 16_000
_PAIR_GRID = 48


def with_breaks(breaks: Breaks, *added: Break) -> Breaks:
    return tuple(sorted((*breaks, *added)))


def without_breaks(breaks: Breaks, *removed: Break) -> Breaks:
    return tuple(change for change in breaks if change not in removed)


def best_of(evidence: FloatArray) -> tuple[int, ...]:
    """The index of the highest evidence. Days inside one gap can tie: then the middle one."""
    ties = np.flatnonzero(evidence >= evidence.max() - 1e-5)
    return tuple(int(index) for index in np.unravel_index(ties[ties.size // 2], evidence.shape))


class Placement:
    """Evidence is −inf where a break would leave a period too short or too thinly observed."""

    def __init__(self, problem: Problem, parameters: FloatArray) -> None:
        self.problem = problem
        self.system = BandedSystem(problem.model(parameters))
        self._observed_before: dict[int, IntArray] = {}
        self._regressions: dict[Breaks, Regression] = {}

    def regression(self, breaks: Breaks) -> Regression:
        if breaks not in self._regressions:  # Only the last is kept: each is as large as the data.
            self._regressions = {breaks: Regression(self.system, self.problem.columns(breaks))}
        return self._regressions[breaks]

    def learned(self, breaks: Breaks) -> Breaks:
        return tuple(change for change in breaks if change.term in self.problem.searched_terms)

    def is_allowed(self, breaks: Breaks) -> bool:
        return all(
            self._is_period(term, np.array(start), np.array(end))
            for term in self.problem.searched_terms + self.problem.searched_shifts
            for start, end in pairwise(self._edges(breaks, term))
        )

    def evidence(self, breaks: Breaks, term: int) -> FloatArray:
        """(days,) for one more break in `term`."""
        found = scan(self.regression(breaks), self.problem.regressors[term].loading)
        return np.where(self.is_open(breaks, term, np.arange(found.size)), found, -np.inf)

    def best_single(self, breaks: Breaks, terms: tuple[int, ...]) -> tuple[Break, float]:
        evidence = {term: self.evidence(breaks, term) for term in terms}
        term = max(terms, key=lambda term: evidence[term].max())
        (day,) = best_of(evidence[term])
        return Break(term, day), float(evidence[term][day])

    def best_pair(self, breaks: Breaks, term: int) -> tuple[Breaks, float]:
        """Two more breaks on a coarse grid. A rise and a return can each look like nothing alone."""
        days = np.unique(np.linspace(0, self.system.days - 1, _PAIR_GRID).round().astype(int))
        steps = self._steps(term, days)
        is_open = self.is_open(breaks, term, days)
        allowed = is_open[:, None] & is_open & self._is_period(term, days[:, None], days)
        evidence = np.where(allowed, joint_scan(self.regression(breaks), [steps, steps]), -np.inf)
        best = best_of(evidence)
        return tuple(Break(term, int(days[index])) for index in best), float(evidence[best])

    def clusters(self, breaks: Breaks) -> list[Breaks]:
        """The learned breaks, grouped with near ones of other terms."""
        clusters: list[Breaks] = []
        for change in sorted(self.learned(breaks), key=lambda change: change.day):
            last = clusters[-1] if clusters else ()
            if last and change.day - last[-1].day <= _NEAR and all(change.term != other.term for other in last):
                clusters[-1] = (*last, change)
            else:
                clusters.append((change,))
        return clusters

    def joint_evidence(self, breaks: Breaks, cluster: Breaks) -> tuple[list[IntArray], FloatArray]:
        """The days near each of the cluster's breaks, and the evidence for every combination of them."""
        radius = min(12, int((_MOST_COMBINATIONS ** (1 / len(cluster)) - 1) / 2))
        others, windows = without_breaks(breaks, *cluster), []
        for change in cluster:
            days = np.arange(max(change.day - radius, 0), min(change.day + radius + 1, self.system.days))
            windows.append(days[self.is_open(others, change.term, days)])
        groups = [self._steps(change.term, days) for change, days in zip(cluster, windows, strict=True)]
        return windows, joint_scan(self.regression(others), groups)

    def settled(self, breaks: Breaks) -> Breaks:
        """Moves each learned break to its best day and term, given the others, until none moves."""
        for _ in range(10):
            before = breaks
            for change in self.learned(breaks):
                others = without_breaks(breaks, change)
                breaks = with_breaks(others, self.best_single(others, self.problem.searched_terms)[0])
            for cluster in self.clusters(breaks):
                if len(cluster) > 1:
                    windows, evidence = self.joint_evidence(breaks, cluster)
                    places = zip(cluster, windows, best_of(evidence), strict=True)
                    moved = [Break(change.term, int(days[index])) for change, days, index in places]
                    if self.is_allowed(candidate := with_breaks(without_breaks(breaks, *cluster), *moved)):
                        breaks = candidate
            if breaks == before:
                break
        return breaks

    def _steps(self, term: int, days: IntArray) -> FloatArray:
        return np.array([self.problem.step(Break(term, int(day))) for day in days])

    def _edges(self, breaks: Breaks, term: int) -> IntArray:
        return np.array([0, *(change.day for change in breaks if change.term == term), self.system.days])

    def _is_period(self, term: int, start: IntArray, end: IntArray) -> BoolArray:
        """A day on which the term's variable is zero says nothing of its coefficient."""
        if term not in self._observed_before:
            heard = np.abs(self.problem.regressors[term].loading) > 1e-9 if term in self.problem.static_terms else True
            self._observed_before[term] = np.append(0, np.cumsum(self.problem.design.fitted_days & heard))
        observed = self._observed_before[term][end] - self._observed_before[term][start]
        return (end - start >= self.problem.design.shortest_period) & (observed >= FEWEST_OBSERVED)

    def is_open(self, breaks: Breaks, term: int, days: IntArray) -> BoolArray:
        edges = self._edges(breaks, term)
        after = np.searchsorted(edges, days, side="right")
        return self._is_period(term, edges[after - 1], days) & self._is_period(term, days, edges[after])
