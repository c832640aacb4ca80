"""Where breaks may lie, and the evidence for each place, at given parameters."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.priors import pseudo_data
from ssm_core.inference.structure.scan import Candidate, Column, Scanner, Unbroken
from ssm_core.model.changes import Change, Changes, joined, without
from ssm_core.model.structure import Structure

FEWEST_OBSERVED = 5  # The fewest informative days that a learned period needs.
_NEAR = 7  # Changes of different terms within this many days can mimic each other, so they move together.
_MOST_COMBINATIONS = 16_000
_PAIR_GRID = 48


def best_of(evidence: FloatArray) -> tuple[int, ...]:
    """The index of the highest evidence. Days inside one gap can tie: then the middle one."""
    (ties,) = (evidence.ravel() >= evidence.max() - 1e-5).nonzero()
    return tuple(int(index) for index in np.unravel_index(ties[ties.size // 2], evidence.shape))


class Placement:
    """Evaluates candidate breaks in the regression coefficients, with the parameters held fixed.

    Each method takes the `breaks` to start from, in place of those of the structure. Evidence is twice the log
    likelihood ratio. Except in the raw scans, it is −inf where a break would leave a period too short or with too few
    observations.
    """

    def __init__(self, structure: Structure, parameters: FloatArray) -> None:
        self._structure, self._parameters, self._regressors = structure, parameters, structure.data.regressors
        self._shortest, self._days = structure.design.shortest_period, structure.design.days
        self._informative_days: dict[int, IntArray] = {}
        self._candidates: dict[tuple[int, bool], Candidate] = {}
        self._step_columns: dict[Change, Column] = {}
        self._scanners: dict[Changes, Scanner] = {}

    @cached_property
    def _unbroken(self) -> Unbroken:
        structure, system = self._structure, BandedSystem(build.model(self._structure, self._parameters))
        prior = pseudo_data(structure, self._parameters[None])
        under_prior = prior and Regression(system, structure.columns(), prior)
        return Unbroken(system, np.array([self._regressors[term].base for term in structure.static_terms]), under_prior)

    def scan(self, breaks: Changes, term: int) -> FloatArray:
        """Return the (days,) evidence for one more break in `term`, ignoring the limits on a period's length."""
        return self.sized_scan(breaks, term)[0]

    def sized_scan(self, breaks: Changes, term: int, *, centred: bool = False) -> tuple[FloatArray, FloatArray]:
        """Return the evidence for a break on each day and the precision of its size, as `Scanner.scan` does.

        A `centred` break changes the slope about the variable's mean, so it leaves the outcome's level unchanged.
        """
        if (term, centred) not in self._candidates:
            regressor = self._regressors[term]
            self._candidates[term, centred] = self._unbroken.candidate(regressor.base if centred else regressor.loading)
        return self._scanner(breaks).scan(self._candidates[term, centred])

    def best_within(self, breaks: Changes, earliest: int, latest: int) -> dict[int, float]:
        """Return each static term's highest evidence for one more break between days `earliest` and `latest`."""
        terms = self._structure.static_terms
        if earliest < latest:
            return {term: float(self.scan(breaks, term)[earliest : latest + 1].max()) for term in terms}
        steps = np.array([self._regressors[term].step(earliest) for term in terms])  # Far less work than the scans.
        return dict(zip(terms, self._scanner(breaks).joint_scan(steps, [np.arange(len(terms))]).tolist(), strict=True))

    def _scanner(self, breaks: Changes) -> Scanner:
        if breaks not in self._scanners:  # Only the last is kept: each is as large as the data.
            if new := [change for change in breaks if change not in self._step_columns]:
                steps = np.array([self._step(change) for change in new])
                self._step_columns.update(zip(new, self._unbroken.columns(steps), strict=True))
            self._scanners = {breaks: Scanner(self._unbroken, [self._step_columns[change] for change in breaks])}
        return self._scanners[breaks]

    def _step(self, change: Change) -> FloatArray:
        """Return the column that `change` adds. A change on day 0 stands for the term's main column, its `base`."""
        regressor = self._regressors[change.term]
        return regressor.step(change.day) if change.day else regressor.base

    def learned(self, breaks: Changes) -> Changes:
        return tuple(
            change
            for change in breaks
            if change.term in self._structure.static_terms and self._structure.is_learned(change)
        )

    def is_allowed(self, breaks: Changes) -> bool:
        """Whether every period is long enough and observed enough. Periods between given dates are exempt."""
        design = self._structure.design
        return all(
            self._is_period(term, start, end) or {start, end} <= {0, self._days, *design.term(term).dynamics.given}
            for term in design.searched_terms
            for start, end in pairwise(self._edges(breaks, term))
        )

    def evidence(self, breaks: Changes, term: int) -> FloatArray:
        """Return the (days,) evidence for one more break in `term`, which is −inf where no break is allowed."""
        return np.where(self.open_days(breaks, term), self.scan(breaks, term), -np.inf)

    def best_single(self, breaks: Changes, terms: tuple[int, ...]) -> tuple[Change, float]:
        evidence = {term: self.evidence(breaks, term) for term in terms}
        term = max(terms, key=lambda term: evidence[term].max() - self._structure.design.change_cost(term))
        (day,) = best_of(evidence[term])
        return Change(term, day), float(evidence[term][day])

    def best_pair(self, breaks: Changes, term: int) -> tuple[Changes, float]:
        """Find the best two further breaks in `term` on a coarse grid, and their joint evidence.

        A rise and a later return can each have little evidence alone.
        """
        days = np.unique(np.linspace(0, self._days - 1, _PAIR_GRID).round().astype(int))
        is_open, every = self.open_days(breaks, term)[days], np.arange(days.size)
        allowed = is_open[:, None] & is_open & self._is_period(term, days[:, None], days)
        evidence = np.where(allowed, self._scanner(breaks).joint_scan(self._steps(term, days), [every] * 2), -np.inf)
        best = best_of(evidence)
        return tuple(Change(term, int(days[index])) for index in best), float(evidence[best])

    def clusters(self, breaks: Changes) -> list[Changes]:
        """The learned breaks, grouped with near ones of other terms."""
        clusters: list[Changes] = []
        for change in sorted(self.learned(breaks), key=lambda change: change.day):
            last = clusters[-1] if clusters else ()
            if last and change.day - last[-1].day <= _NEAR and all(change.term != other.term for other in last):
                clusters[-1] = (*last, change)
            else:
                clusters.append((change,))
        return clusters

    def joint_evidence(self, breaks: Changes, cluster: Changes) -> tuple[list[IntArray], FloatArray]:
        """The days near each of the cluster's breaks, and the evidence for every combination of them."""
        radius = min(12, int((_MOST_COMBINATIONS ** (1 / len(cluster)) - 1) / 2))
        others, windows = without(breaks, *cluster), []
        for change in cluster:
            days = np.arange(max(change.day - radius, 0), min(change.day + radius + 1, self._days))
            windows.append(days[self.open_days(others, change.term)[days]])
        steps = np.vstack([self._steps(change.term, days) for change, days in zip(cluster, windows, strict=True)])
        groups = np.split(np.arange(len(steps)), np.cumsum([days.size for days in windows])[:-1])
        return windows, self._scanner(others).joint_scan(steps, groups)

    def settled(self, breaks: Changes) -> Changes:
        """Moves each learned break to its best day and term, given the others, until none moves."""
        placed: set[Change] = set()  # The breaks known to be at their best place, given the current others.
        for _ in range(10):
            before = breaks
            for change in self.learned(breaks):
                if change not in placed:
                    others = without(breaks, change)
                    best = self.best_single(others, self._structure.searched_breaks)[0]
                    breaks, placed = joined(others, best), {best, *(placed if best == change else ())}
            for cluster in self.clusters(breaks):
                if len(cluster) > 1:
                    windows, evidence = self.joint_evidence(breaks, cluster)
                    places = zip(cluster, windows, best_of(evidence), strict=True)
                    moved = [Change(change.term, int(days[index])) for change, days, index in places]
                    if self.is_allowed(candidate := joined(without(breaks, *cluster), *moved)):
                        breaks, placed = candidate, placed if candidate == breaks else set()
            if breaks == before:
                break
        return breaks

    def open_days(self, breaks: Changes, term: int) -> BoolArray:
        """Mark the days on which one more break in `term` would leave both periods long and observed enough."""
        informative, is_open = self._informative(term), np.zeros(self._days, dtype=bool)
        edges = self._edges(breaks, term)
        for (start, end), (first, after) in zip(
            pairwise(edges), pairwise(informative.searchsorted(edges).tolist()), strict=True
        ):
            if after - first >= 2 * FEWEST_OBSERVED:
                earliest = max(start + self._shortest, informative.item(first + FEWEST_OBSERVED - 1) + 1)
                latest = min(end - self._shortest_until(term, end), informative.item(after - FEWEST_OBSERVED))
                is_open[earliest : max(latest + 1, 0)] = True
        return is_open

    def _steps(self, term: int, days: IntArray) -> FloatArray:
        return self._regressors[term].loading * (np.arange(self._days) >= days[:, None])

    def _edges(self, breaks: Changes, term: int) -> list[int]:
        return [0, *(change.day for change in breaks if change.term == term), self._days]

    def _is_period(self, term: int, start: IntArray | int, end: IntArray | int) -> BoolArray:
        days = self._informative(term)
        return (days.searchsorted(end) - days.searchsorted(start) >= FEWEST_OBSERVED) & (
            end - start >= self._shortest_until(term, end)
        )

    def _shortest_until(self, term: int, end: IntArray | int) -> IntArray | int:
        last = self._structure.design.shortest_last_period(term)
        return self._shortest + (end == self._days) * (last - self._shortest)

    def _informative(self, term: int) -> IntArray:
        """Return the fitted days that inform the term, which excludes those on which its variable is zero."""
        if term not in self._informative_days:
            informative = (
                np.abs(self._regressors[term].loading) > 1e-9 if term in self._structure.static_terms else True
            )
            self._informative_days[term] = (self._structure.design.fitted_days & informative).nonzero()[0]
        return self._informative_days[term]
