"""Selects the number and the dates of all change points, by penalised likelihood."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.solver import never_stop
from ssm_core.inference.posterior.marginal import family_correction
from ssm_core.inference.posterior.maximise import find_modes
from ssm_core.inference.posterior.objective import IMPOSSIBLE, Objective
from ssm_core.inference.posterior.starts import fresh_starts
from ssm_core.inference.structure.placement import Placement
from ssm_core.inference.structure.switches import best_switch, settled_switches
from ssm_core.model.changes import Change, Changes, joined, without
from ssm_core.model.design import PENALTY
from ssm_core.model.structure import Structure

# A rejected candidate is reported to the user if its evidence exceeds NEAR_MISS · log n, for n observed days.
NEAR_MISS = 2.0
# A candidate is refitted only if its scan's evidence exceeds this share of the threshold. A refit can multiply the
# evidence, but seldom enough from below that.
_WORTH_A_REFIT = 0.3
_WORTH_MOVING = 0.6  # A refitted break in ρ or V is moved to its best day only if it reaches this share.


@dataclass(frozen=True)
class State:
    """A structure, and parameters for it."""

    structure: Structure
    parameters: FloatArray
    # Twice the maximised `Objective` with `comparable=True`, corrected to the answers' family. NaN until refitted.
    fit: float = np.nan

    @classmethod
    def starting(cls, structure: Structure) -> "State":
        return cls(structure, fresh_starts(structure)[0])

    @property
    def changes(self) -> Changes:
        return self.structure.changes

    @cached_property
    def placement(self) -> Placement:
        """The cached `Placement` at these parameters.

        It holds arrays as large as the data. To store a state without them, store the copy `replace(state)`.
        """
        return Placement(self.structure, self.parameters)

    @property
    def threshold(self) -> float:
        """The evidence, in twice the log likelihood ratio, that most kinds of change need: `PENALTY` · log n."""
        return PENALTY * self.structure.design.log_days

    @property
    def score(self) -> float:
        return self.fit - sum(self.structure.design.change_cost(change.term) for change in self.changes)

    def best_change(self, term: int) -> tuple[Change, float]:
        """The likeliest further change in `term`, and its evidence before any refit."""
        if term in self.structure.static_terms:
            return self.placement.best_single(self.structure.breaks, (term,))
        return best_switch(self.structure, self.parameters, self.placement, term)

    def with_changes(self, changes: Changes) -> "State":
        """The state on other change points, not yet refitted."""
        old, new = self.structure, self.structure.with_changes(changes)
        if new.switches == old.switches:
            return State(new, self.parameters)
        return State(new, new.layout.carried_from(old.layout, self.parameters))

    def off_the_boundary(self) -> "State":
        return replace(self, parameters=self.structure.layout.off_the_boundary(self.parameters))


@dataclass(frozen=True)
class Search:
    route: tuple[State, ...]  # Every accepted state, the final one last.
    evidence: dict[Change, float]  # For each learned change, against the same model without it.
    near_misses: dict[Changes, float]  # For candidates just under the threshold: the evidence per change.

    @property
    def final(self) -> State:
        return self.route[-1]


@dataclass(frozen=True, kw_only=True)
class Searcher:
    """Refits states and searches for their change points. `prior` and `check_in` are as for `Objective`."""

    prior: bool
    check_in: Callable[[], None] = never_stop

    def search(self, start: State, *, most_steps: int | None = None, rough: bool = False) -> Search:
        """Add, remove and move change points while the penalised likelihood rises.

        A `rough` search proposes only single additions, and no pairs or removals.
        """
        if not start.structure.design.searched_terms:
            return Search((start,), {}, {})
        proposals = _Proposals(self)
        route, tried = [proposals.settled(proposals.fitted(start))], list[State]()
        while most_steps is None or len(route) <= most_steps:
            state, tried = replace(route[-1]), []
            for propose in (proposals.singles, *(() if rough else (proposals.pairs, proposals.removals))):
                candidates = list(propose(state))
                tried += candidates
                best = max(candidates, key=lambda candidate: candidate.score, default=state)
                if best.score > state.score + 0.01:
                    route.append(proposals.settled(best))
                    break
            else:
                break
        return Search(tuple(route), *_evidence(route[-1], tried))

    def objective(self, state: State, *, comparable: bool = False) -> Objective:
        return Objective(state.structure, prior=self.prior, comparable=comparable, check_in=self.check_in)

    def refit(self, state: State, starts: Sequence[FloatArray] = ()) -> State:
        """The best fit from `starts`, or else from the state's own parameters."""
        mode = find_modes(self.objective(state, comparable=True), starts or [state.parameters], tolerance=0.02)[0]
        correction = family_correction(state.structure, mode.parameters) if mode.value > IMPOSSIBLE else 0.0
        return replace(state, parameters=mode.parameters, fit=2 * (mode.value + correction))

    def afresh(self, structure: Structure) -> State:
        starts = fresh_starts(structure)
        return self.refit(State(structure, starts[0]), starts)

    def adding(self, state: State, *added: Change) -> State:
        return self.refit(state.with_changes(joined(state.changes, *added)))


class _Proposals:
    """Generates the neighbouring states in one search. Fits are cached, since many proposals have the same changes."""

    def __init__(self, searcher: Searcher) -> None:
        self._searcher = searcher
        self._fitted: dict[Changes, State] = {}
        self._settled: dict[Changes, State] = {}

    def fitted(self, state: State) -> State:
        if state.changes not in self._fitted:
            self._fitted[state.changes] = self._searcher.refit(state)
        return self._fitted[state.changes]

    def settled(self, state: State) -> State:
        """Move the changes to their best days and refit the parameters, in turn, while the fit improves."""
        if state.changes not in self._settled:
            structure, parameters = state.structure, state.parameters
            structure = structure.with_breaks(Placement(structure, parameters).settled(structure.breaks))
            moved = self.fitted(State(settled_switches(structure, parameters), parameters))
            self._settled[state.changes] = self.settled(moved) if moved.fit > state.fit else state
        return self._settled[state.changes]

    def _adding(self, state: State, *added: Change) -> State:
        return self.fitted(state.with_changes(joined(state.changes, *added)))

    def _placed(self, candidate: State, state: State) -> State:
        """Move the candidate's changes to their best days, unless a new break in ρ or V is far below the threshold.

        Moving such a break takes one solve for each date, which would be wasted on a hopeless candidate.
        """
        switches = len(candidate.structure.switches) - len(state.structure.switches)
        hopeless = candidate.fit - state.fit < _WORTH_MOVING * state.threshold * switches
        return candidate if hopeless else self.settled(candidate)

    def singles(self, state: State) -> Iterator[State]:
        """Yield up to three states with one more change.

        Correlated terms all point at the same change, so few suffice.
        """
        terms = state.structure.searched_breaks + state.structure.searched_switches
        found, cost = [state.best_change(term) for term in terms], state.structure.design.change_cost
        for change, evidence in sorted(found, key=lambda item: cost(item[0].term) - item[1])[:3]:
            if evidence > _WORTH_A_REFIT * state.threshold:
                yield self._placed(self._adding(state, change), state)

    def pairs(self, state: State) -> Iterator[State]:
        placement, breaks, terms = state.placement, state.structure.breaks, state.structure.searched_breaks
        options = [placement.best_pair(breaks, term) for term in terms]
        for term in terms:
            first, evidence = placement.best_single(breaks, (term,))
            if evidence > 0:
                second, more = placement.best_single(joined(breaks, first), terms)
                options.append((joined((first,), second), evidence + more))
        for pair, evidence in sorted(dict(options).items(), key=lambda item: -item[1])[:3]:
            if evidence > 2 * _WORTH_A_REFIT * state.threshold:
                yield self.settled(self._adding(state, *pair))
        for term in state.structure.searched_switches:
            first, evidence = state.best_change(term)
            if evidence > _WORTH_A_REFIT * state.threshold:
                halfway = self._adding(state, first)
                second, more = replace(halfway).best_change(term)
                if more > _WORTH_A_REFIT * state.threshold:
                    yield self._placed(self._adding(halfway, second), state)

    def removals(self, state: State) -> Iterator[State]:
        learned = list(filter(state.structure.is_learned, state.changes))
        # The two ends of one period may only make sense together.
        ends = [(early, late) for early, late in pairwise(learned) if early.term == late.term]
        for removed in [*zip(learned), *ends]:
            smaller = self.fitted(state.with_changes(without(state.changes, *removed)))
            yield smaller
            # Two changes on either side of the true day can give way to one.
            if len(removed) == 1 and (settled := self.settled(smaller)) is not smaller:
                yield settled


def _evidence(state: State, tried: list[State]) -> tuple[dict[Change, float], dict[Changes, float]]:
    evidence, near_misses = {}, {}
    for other in tried:
        added, removed = without(other.changes, *state.changes), without(state.changes, *other.changes)
        if len(removed) == 1 and not added:
            evidence[removed[0]] = state.fit - other.fit
        elif (
            added
            and not removed
            and (each := (other.fit - state.fit) / len(added)) > NEAR_MISS * state.structure.design.log_days
        ):
            near_misses[added] = each
    return evidence, near_misses
