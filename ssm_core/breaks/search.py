"""Chooses how many breaks and shifts there are, and where, by penalised likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.breaks.placement import Placement, with_breaks, without_breaks
from ssm_core.breaks.shifts import best_shift, settled_shifts
from ssm_core.design import NOISE
from ssm_core.inference.objective import Objective
from ssm_core.inference.optimise import climb
from ssm_core.inference.problem import Break, Breaks, Problem

PENALTY = 3.0  # Times the log of the number of observed days. At 2, false breaks are common.
NEAR_MISS = 2.0  # On the same scale: a candidate above this is worth telling the user about.
_WORTH_A_REFIT = 0.3  # A refit can multiply the scan's evidence, but seldom from below this share.


@dataclass(frozen=True)
class State:
    problem: Problem
    breaks: Breaks
    parameters: FloatArray
    fit: float = np.nan  # Twice the comparable log likelihood, at its best parameters.

    @property
    def changes(self) -> Breaks:
        return with_breaks(self.breaks, *self.problem.shifts)

    @cached_property
    def placement(self) -> Placement:
        """It keeps arrays as large as the data, so a state that is only kept should be a copy without it."""
        return Placement(self.problem, self.parameters)

    @property
    def threshold(self) -> float:
        """The evidence that a change needs."""
        return PENALTY * float(np.log(self.problem.design.fitted_days.sum()))

    @property
    def score(self) -> float:
        return self.fit - self.threshold * len(self.changes)

    def with_changes(self, changes: Breaks) -> "State":
        """Not yet refitted."""
        shifts = tuple(change for change in changes if change.term in (NOISE, *self.problem.lag_terms))
        if shifts == self.problem.shifts:
            return State(self.problem, without_breaks(changes, *shifts), self.parameters)
        problem, parameters = self.problem.with_shifts(shifts, self.parameters)
        return State(problem, without_breaks(changes, *shifts), parameters)


@dataclass(frozen=True)
class Search:
    route: tuple[State, ...]  # Every accepted state, the final one last.
    evidence: dict[Break, float]  # For each learned change, against the same model without it.
    near_misses: dict[Breaks, float]  # Evidence for each change of a candidate just under the threshold.

    @property
    def final(self) -> State:
        return self.route[-1]


@dataclass(frozen=True)
class Searcher:
    """`prior` and `check_in` are as for `Objective`."""

    prior: bool
    check_in: Callable[[], None]

    def search(self, start: State, *, most_steps: int | None = None) -> Search:
        """Adds, removes and moves changes while the penalised likelihood rises."""
        if not start.problem.searched_terms + start.problem.searched_shifts:
            return Search((start,), {}, {})
        route, tried = [self.settle(self.refit(start))], list[State]()
        while most_steps is None or len(route) <= most_steps:
            state, tried = replace(route[-1]), []
            for propose in (self._singles, self._pairs, self._removals):
                candidates = list(propose(state))
                tried += candidates
                best = max(candidates, key=lambda candidate: candidate.score, default=state)
                if best.score > state.score + 0.01:
                    route.append(self.settle(best))
                    break
            else:
                break
        return Search(tuple(route), *_evidence(route[-1], tried))

    def objective(self, state: State, *, comparable: bool = False) -> Objective:
        return Objective(state.problem, state.breaks, prior=self.prior, comparable=comparable, check_in=self.check_in)

    def refit(self, state: State) -> State:
        mode = climb(self.objective(state, comparable=True), state.parameters, tolerance=0.02)
        return replace(state, parameters=mode.parameters, fit=2 * mode.value)

    def settle(self, state: State) -> State:
        """Re-places the changes and refits the parameters, in turn, while that helps."""
        while True:
            breaks = Placement(state.problem, state.parameters).settled(state.breaks)
            moved = State(settled_shifts(state.problem, breaks, state.parameters), breaks, state.parameters)
            if moved.changes == state.changes or (refitted := self.refit(moved)).fit <= state.fit:
                return state
            state = refitted

    def best_change(self, state: State, term: int) -> tuple[Break, float]:
        """The likeliest further change in `term`, and its evidence before any refit."""
        if term in state.problem.static_terms:
            return state.placement.best_single(state.breaks, (term,))
        return best_shift(state.placement, state.breaks, state.parameters, term)

    def adding(self, state: State, *added: Break) -> State:
        return self.refit(state.with_changes(with_breaks(state.changes, *added)))

    def _singles(self, state: State) -> Iterator[State]:
        """The best few, since terms that move together all point at the same change."""
        found = [self.best_change(state, term) for term in state.problem.searched_terms + state.problem.searched_shifts]
        for change, evidence in sorted(found, key=lambda item: -item[1])[:3]:
            if evidence > _WORTH_A_REFIT * state.threshold:
                yield self.settle(self.adding(state, change))

    def _pairs(self, state: State) -> Iterator[State]:
        placement, terms = state.placement, state.problem.searched_terms
        options = [placement.best_pair(state.breaks, term) for term in terms]
        for term in terms:
            first, evidence = placement.best_single(state.breaks, (term,))
            if evidence > 0:
                second, more = placement.best_single(with_breaks(state.breaks, first), terms)
                options.append((with_breaks((first,), second), evidence + more))
        for pair, evidence in sorted(dict(options).items(), key=lambda item: -item[1])[:3]:
            if evidence > 2 * _WORTH_A_REFIT * state.threshold:
                yield self.settle(self.adding(state, *pair))
        for term in state.problem.searched_shifts:
            first, evidence = self.best_change(state, term)
            if evidence > _WORTH_A_REFIT * state.threshold:
                halfway = self.adding(state, first)
                second, more = self.best_change(halfway, term)
                if more > _WORTH_A_REFIT * state.threshold:
                    yield self.settle(self.adding(halfway, second))

    def _removals(self, state: State) -> Iterator[State]:
        searched = state.problem.searched_terms + state.problem.searched_shifts
        learned = [change for change in state.changes if change.term in searched]
        # The two ends of one period may only make sense together.
        ends = [(early, late) for early, late in pairwise(learned) if early.term == late.term]
        for removed in [*zip(learned), *ends]:
            smaller = self.refit(state.with_changes(without_breaks(state.changes, *removed)))
            yield smaller
            # Two changes on either side of the true day can give way to one.
            if len(removed) == 1 and (settled := self.settle(smaller)) is not smaller:
                yield settled


def _evidence(state: State, tried: list[State]) -> tuple[dict[Break, float], dict[Breaks, float]]:
    evidence, near_misses = {}, {}
    for other in tried:
        added, removed = without_breaks(other.changes, *state.changes), without_breaks(state.changes, *other.changes)
        if len(removed) == 1 and not added:
            evidence[removed[0]] = state.fit - other.fit
        elif (
            added
            and not removed
            and (each := (other.fit - state.fit) / len(added)) > NEAR_MISS / PENALTY * state.threshold
        ):
            near_misses[added] = each
    return evidence, near_misses
