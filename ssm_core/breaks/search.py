"""Chooses how many breaks there are, and where, by penalised likelihood."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.breaks.placement import Placement, with_breaks, without_breaks
from ssm_core.inference.optimise import Objective, climb
from ssm_core.inference.problem import Break, Breaks, Problem

PENALTY = 3.0  # Times the log of the number of observed days. At 2, false breaks are common.
NEAR_MISS = 2.0  # On the same scale: a candidate above this is worth telling the user about.
_WORTH_A_REFIT = 0.25  # A refit can multiply the scan's evidence, but seldom from below this share.


@dataclass(frozen=True)
class State:
    breaks: Breaks
    parameters: FloatArray
    fit: float  # Twice the comparable log likelihood, at its best parameters.


@dataclass(frozen=True)
class Search:
    route: tuple[State, ...]  # Every accepted state, the final one last.
    threshold: float
    evidence: dict[Break, float]  # For each learned break, against the same model without it.
    near_misses: dict[Breaks, float]  # Evidence for each break of a candidate just under the threshold.

    @property
    def final(self) -> State:
        return self.route[-1]

    @property
    def score(self) -> float:
        return self.final.fit - self.threshold * len(self.final.breaks)


def search_breaks(
    problem: Problem, breaks: Breaks, parameters: FloatArray, *, prior: bool, check_in: Callable[[], None]
) -> Search:
    """Adds, removes and moves breaks, starting from `breaks`, while the penalised likelihood rises."""
    log_days = float(np.log(problem.design.fitted_days.sum()))
    if not problem.searched_terms:
        return Search((State(breaks, parameters, np.nan),), PENALTY * log_days, {}, {})

    moves = _Moves(problem, PENALTY * log_days, prior, check_in)
    route = [moves.settle(moves.refit(breaks, parameters))]
    while True:
        state, tried = route[-1], []
        for propose in (moves.singles, moves.pairs, moves.removals):
            candidates = list(propose(state))
            tried += candidates
            best = max(candidates, key=moves.score, default=state)
            if moves.score(best) > moves.score(state) + 0.01:
                route.append(moves.settle(best))
                break
        else:
            break

    evidence, near_misses = {}, {}
    for other in tried:
        added = without_breaks(other.breaks, *state.breaks)
        removed = without_breaks(state.breaks, *other.breaks)
        if len(removed) == 1 and not added:
            evidence[removed[0]] = state.fit - other.fit
        elif added and not removed and (each := (other.fit - state.fit) / len(added)) > NEAR_MISS * log_days:
            near_misses[added] = each
    return Search(tuple(route), moves.threshold, evidence, near_misses)


@dataclass(frozen=True)
class _Moves:
    problem: Problem
    threshold: float
    prior: bool
    check_in: Callable[[], None]

    def score(self, state: State) -> float:
        return state.fit - self.threshold * len(state.breaks)

    def refit(self, breaks: Breaks, start: FloatArray) -> State:
        objective = Objective(self.problem, breaks, prior=self.prior, comparable=True, check_in=self.check_in)
        mode = climb(objective, start, tolerance=0.02)
        return State(breaks, mode.parameters, 2 * mode.value)

    def settle(self, state: State) -> State:
        """Re-places the breaks and refits the parameters, in turn, while that helps."""
        while (moved := Placement(self.problem, state.parameters).settled(state.breaks)) != state.breaks:
            refitted = self.refit(moved, state.parameters)
            if refitted.fit <= state.fit:
                break
            state = refitted
        return state

    def singles(self, state: State) -> Iterator[State]:
        placement = Placement(self.problem, state.parameters)
        for term in self.problem.searched_terms:
            change, evidence = placement.best_single(state.breaks, (term,))
            if evidence > _WORTH_A_REFIT * self.threshold:
                yield self._with(state, change)

    def pairs(self, state: State) -> Iterator[State]:
        placement, terms = Placement(self.problem, state.parameters), self.problem.searched_terms
        for term in terms:
            options = [placement.best_pair(state.breaks, term)]
            first, evidence = placement.best_single(state.breaks, (term,))
            if evidence > 0:
                second, more = placement.best_single(with_breaks(state.breaks, first), terms)
                options.append(((first, second), evidence + more))
            for pair, evidence in options:
                if evidence > 2 * _WORTH_A_REFIT * self.threshold:
                    yield self._with(state, *pair)

    def removals(self, state: State) -> Iterator[State]:
        placement = Placement(self.problem, state.parameters)
        for removed in [*zip(placement.learned(state.breaks)), *placement.neighbours(state.breaks)]:
            smaller = self.refit(without_breaks(state.breaks, *removed), state.parameters)
            yield smaller
            # Two breaks on either side of the true day can give way to one.
            if len(removed) == 1 and (settled := self.settle(smaller)) is not smaller:
                yield settled

    def _with(self, state: State, *added: Break) -> State:
        return self.settle(self.refit(with_breaks(state.breaks, *added), state.parameters))
