"""Chooses the dynamics of each `auto` term by penalised likelihood, and fits the all-drifting view.

Every candidate has the same static columns under the same flat prior, so their likelihoods compare
whatever the units. A variance or an AR coefficient costs log n, and a change point 3 log n.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.residuals import local_spread
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.modes import find_structure, refined
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.model.changes import Change
from ssm_core.model.design import Design, NoisePath
from ssm_core.model.dynamics import (
    Auto,
    Autoregressive,
    Constant,
    Drifting,
    Dynamics,
    Liveliness,
    PeriodicStable,
    RandomWalk,
)
from ssm_core.model.families.family import Latent
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress, within
from ssm_core.summary import CLOSE_SCORES, Band, Choice

_STEPS = PeriodicStable()  # While choosing, a term that does not drift is searched for breaks.
_TRIAL_STEPS = 4  # How far a drifting term's alternative may be built from breaks before it is judged.
_MAX_ROUNDS = 16
_FEWEST_TO_MOVE = 15  # Answered days on which a predictor is not at its commonest value.
_BEYOND_DOUBT = 4.5  # Times log n: a step's lead over a constant, once it has paid for its date.
_GAIN = 0.5  # The least that is worth a move.
_TO_EARN = 6.0  # A lead over the best that a moving baseline can do: odds of 20 to 1.
_TO_EARN_ABOUT_ZERO = 20.0  # The same, for a slope whose change shows only if its line turns about zero.


class _Selection(NamedTuple):
    design: Design
    choices: dict[int, Choice]
    score: float  # The penalised one that was reached.
    demoted: tuple[int, ...]  # Terms that seemed to move, but not clearly more than the baseline could explain.


def choose_dynamics(design: Design, progress: Progress) -> tuple[Design, dict[int, Choice]]:
    """The design with each `auto` replaced, and the evidence for each choice."""
    terms = tuple(index for index, term in enumerate(design.terms) if isinstance(term.dynamics, Auto))
    if not terms:
        return design, {}
    rare = {term: Choice(Constant.name, {Constant.name: 0.0}, {}) for term in terms if term and _is_rare(design, term)}
    design = design.with_dynamics({term: _with_own_jumps(Constant(), design.terms[term].dynamics) for term in rare})
    if not (terms := tuple(term for term in terms if term not in rare)):
        return design, rare
    design = replace(design, auto_terms=terms)
    # A slope that moves turns its line about some value. About the mean, no choice depends on where zero lies.
    slopes = [term for term in terms if term and design.open_baseline and not design.terms[term].center]
    found = _selected(design.centred(slopes), within(progress, 0.0, 0.6 if slopes else 1.0), _TO_EARN)
    moving = [term for term in slopes if found.choices[term].dynamics != Constant.name]
    if moving or {*found.demoted} & {*slopes}:
        # A line that truly turns about zero shows mostly in the level, which the centred fit gives to the baseline.
        other = _selected(design, within(progress, 0.6, 1.0), _TO_EARN if moving else _TO_EARN_ABOUT_ZERO)
        moves = any(other.choices[term].dynamics != Constant.name for term in slopes)
        if other.score >= found.score and (moving or moves):
            found, moving = other, []
    chosen, choices = found.design, found.choices
    chosen = chosen.centred([term for term in slopes if term not in moving], center=False)
    choices |= rare | {term: replace(choices[term], is_centred=True) for term in moving}
    return chosen, dict(sorted(choices.items()))


def _is_rare(design: Design, term: int) -> bool:
    """Whether a predictor hardly ever leaves its commonest value. Its drift would be those days' own noise."""
    values = design.values(design.terms[term])[design.fitted_days]
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return bool(counts.sum() - counts.max(initial=0) < _FEWEST_TO_MOVE)


def _selected(design: Design, progress: Progress, to_earn: float) -> _Selection:
    terms = design.auto_terms
    selector = _Selector(terms, Searcher(prior=False, check_in=partial(progress, 0.0, "Choosing the dynamics")))
    state = selector.start(design)
    for done in range(_MAX_ROUNDS):
        options: dict[int, dict[str, State]] = {}
        for number, term in enumerate(terms):
            message = f"Choosing the dynamics of '{design.terms[term].name}'"
            check_in = partial(progress, 1 - 0.5**done * (1 - 0.5 * number / len(terms)), message)
            selector = replace(selector, searcher=Searcher(prior=False, check_in=check_in))
            options[term] = selector.alternatives(state, term)
            # The baseline comes first: the slopes are judged once it has settled.
            if not term and done < _MAX_ROUNDS - 1 and max(map(_score, options[0].values())) > _score(state) + _GAIN:
                break
        swaps = selector.swaps(state) if len(options) == len(terms) else {}
        candidates = [*swaps.values(), *(own for kinds in options.values() for own in kinds.values())]
        best = max([state, *filter(selector.allows, candidates)], key=_score)
        if done == _MAX_ROUNDS - 1:
            break
        if _score(best) > _score(state) + _GAIN:
            searched = selector.searcher.search(best.off_the_boundary()).final
            state = max(filter(selector.allows, [best, searched]), key=_score)
        elif design.open_baseline and (demoted := selector.unearned(state, to_earn)):
            selector, state = replace(selector, held=(*selector.held, demoted[0])), demoted[1]
        else:
            break

    scores = {term: {kind: _score(own) for kind, own in kinds.items()} for term, kinds in options.items()}
    chosen, found = {term: _kind(state, term) for term in terms}, state
    if PeriodicStable.name in scores.get(0, {}) and chosen[0] != Constant():
        found = options[0][_baseline_kind(scores[0], options[0][PeriodicStable.name])]
        chosen[0] = _kind(found, 0)
    choices = {}
    for term, kinds in scores.items():
        behind = {kind: max(_score(state) - score, 0.0) for kind, score in kinds.items()}
        owners = {other: max(_score(state) - _score(swap), 0.0) for (one, other), swap in swaps.items() if one == term}
        choices[term] = Choice(chosen[term].name, behind | {chosen[term].name: 0.0}, owners)
    settled = {term: _with_own_jumps(kind, design.terms[term].dynamics) for term, kind in chosen.items()}
    learned = tuple(filter(found.structure.is_learned, found.changes))
    return _Selection(
        replace(design.with_dynamics(settled), found_changes=learned), choices, _score(state), selector.held
    )


def _baseline_kind(scores: Mapping[str, float], stepped: State) -> str:
    """The baseline may drift in the fit whatever is chosen, so all that is decided here is whether to name dates.

    A drift often looks like steps, so those must clearly beat it. Only where the level has moved beyond all doubt is a
    single step named although a drift fits as well.
    """
    others = {kind: score for kind, score in scores.items() if kind != PeriodicStable.name}
    own, best = scores[PeriodicStable.name], max(others, key=others.__getitem__)
    lead, is_close = own - others[RandomWalk.name], own > max(others[best] - CLOSE_SCORES, others[Constant.name])
    steps = sum(change.term == 0 and stepped.structure.is_learned(change) for change in stepped.changes)
    has_moved = own - others[Constant.name] > _BEYOND_DOUBT * stepped.structure.design.log_days
    is_named = lead > (-CLOSE_SCORES if steps == 1 and has_moved else CLOSE_SCORES * steps) and is_close
    return PeriodicStable.name if is_named else best


def _with_own_jumps(kind: Dynamics, asked: Dynamics) -> Dynamics:
    if isinstance(kind, Drifting):
        return replace(kind, given=asked.given, learns=asked.learns)
    return PeriodicStable.on(asked.given) if asked.given and kind == Constant() else replace(kind, given=asked.given)


def _kinds_for(design: Design, term: int) -> tuple[Dynamics, ...]:
    """A carry-over that swings from day to day cannot be told from a spread that grows with the level.

    A baseline that does so cannot be told from the carry-over, and would take it.
    """
    is_slow = term in design.lag_terms or (term == 0 and design.lag_terms)
    return (_STEPS, RandomWalk()) if is_slow else (_STEPS, RandomWalk(), Autoregressive())


def _trying(design: Design, kinds: Mapping[int, Dynamics]) -> Design:
    """Given dates hold under every kind."""
    return design.with_dynamics({t: replace(kind, given=design.terms[t].dynamics.given) for t, kind in kinds.items()})


def _searched_in(state: State, term: int) -> State:
    """The same fit, with a constant term open to breaks."""
    if (design := state.structure.design).terms[term].dynamics.learns:
        return state
    return replace(state, structure=state.structure.with_design(_trying(design, {term: _STEPS})))


def all_drifting(design: Design, progress: Progress) -> dict[int, Band]:
    """Each coefficient's path as a random walk, at the posterior mode of the variances: a quick look."""
    walks = design.with_dynamics(dict.fromkeys(range(len(design.terms)), RandomWalk()))
    state = find_structure(walks, progress).state
    solved = Conditional(DataUnits(state.structure), state.parameters, outcomes=False)
    moments = solved.paths()
    return {term: Band.of(moments[:, term], solved.regression.dof) for term in range(len(design.terms))}


def _score(state: State) -> float:
    design = state.structure.design
    terms = len(design.terms)
    parameters = state.structure.layout.parts(state.parameters).drift.size
    # Of many slopes, one will mimic the intercept's movement by chance. So they share one prior chance.
    varying = sum(_kind(state, term) != Constant() for term in range(1, terms))
    slopes = varying * 2 * np.log(max(terms - 1, 1))
    return float(state.score - design.log_days * parameters - slopes)


def _kind(state: State, term: int) -> Dynamics:
    """Apart from any given dates."""
    kind = replace(state.structure.design.terms[term].dynamics, given=())
    learned = any(change.term == term and state.structure.is_learned(change) for change in state.changes)
    return Constant() if kind == _STEPS and not learned else kind


@dataclass(frozen=True)
class _Selector:
    terms: tuple[int, ...]
    searcher: Searcher
    held: tuple[int, ...] = ()  # Terms that did not earn their movement.

    def allows(self, state: State) -> bool:
        return all(_kind(state, term) == Constant() for term in self.held)

    def unearned(self, state: State, to_earn: float) -> tuple[int, State] | None:
        """A term whose movement does not clearly beat a baseline that drifts and jumps, and the state without it.

        A change of level is the ordinary explanation, and a slope of a variable far from zero can mimic it.
        """
        moving = [term for term in self.terms if term and _kind(state, term) != Constant()]
        if not moving:
            return None
        own = state.structure.design.terms[0].dynamics
        baseline = replace(own if isinstance(own, Drifting) else RandomWalk(), learns=True)
        freed = self._best(state, {0: baseline}, keep_changes=True)
        leads = {term: self._lead(freed, term) for term in moving}
        if leads[weakest := min(leads, key=leads.__getitem__)] >= to_earn:
            return None
        still = self._best(state, {weakest: Constant()})
        return weakest, max(still, self.searcher.search(still.off_the_boundary()).final, key=_score)

    def _lead(self, state: State, term: int) -> float:
        """Over the same model with the term constant. A spread that grows and shrinks also mimics a moving slope."""
        rival = self.searcher.search(self._best(state, {term: Constant()}).off_the_boundary(), most_steps=3).final
        lead, design = _score(state) - _score(rival), state.structure.design
        if lead < _TO_EARN or (design.approximation and isinstance(design.approximation.family, Latent)):
            return lead
        # The rival's residuals also hold any real movement, so a slope's own have a say. A lag's would hide mimicry.
        fits = [rival] if term in design.lag_terms else [rival, state]
        variable = state.structure.data.regressors[term].base
        spreads = [local_spread(design, build.regression(own.structure, own.parameters), variable) for own in fits]
        path = NoisePath(np.exp(np.log(spreads).mean(axis=0)))

        def weighted(own: State) -> float:
            structure = own.structure.with_design(replace(own.structure.design, noise_path=path))
            return _score(self.searcher.refit(State(structure, own.parameters).off_the_boundary()))

        return weighted(state) - weighted(rival)

    def start(self, design: Design) -> State:
        """An intercept left to choose starts as a walk, lest its drift be taken for breaks in every slope.

        Beside it, a lag is not searched until a break of its own has won. Those mimic a jump in level, and are slow.
        """
        kinds: dict[int, Dynamics] = {t: _STEPS if t else RandomWalk() for t in self.terms}
        kinds |= {t: Constant() for t in self.terms if t in design.lag_terms and design.open_baseline}
        structure = Structure.of(_trying(design, kinds))
        state = self.searcher.search(refined(self.searcher.afresh(structure)).off_the_boundary()).final
        return self.searcher.refit(refined(state))

    def alternatives(self, state: State, term: int) -> dict[str, State]:
        """The best fit under each kind, with the other terms' structure as it is."""
        current = _kind(state, term)
        found = {current.name: state}
        for dynamics in _kinds_for(state.structure.design, term):
            name = Constant.name if dynamics == _STEPS else dynamics.name
            if name not in found:
                found[name] = self._best(state, {term: dynamics})
        if PeriodicStable.name not in found and (stepped := self._stepped(found[Constant.name], term, current)):
            found[PeriodicStable.name] = stepped
        return found

    def swaps(self, state: State) -> dict[tuple[int, int], State]:
        """Hands a term's movement to the intercept, or back. For a variable far from zero, they look alike."""
        swaps = {}
        for one, other in permutations(self.terms, 2):
            kind = _kind(state, one)
            if 0 not in (one, other) or other in self.held or _kind(state, other) != Constant():
                continue
            if kind.name not in (own.name for own in _kinds_for(state.structure.design, other)):
                continue
            if isinstance(kind, Drifting):
                swaps[one, other] = self._best(state, {one: _STEPS, other: kind})
            else:
                handed = [c for c in state.changes if c.term == one and state.structure.is_learned(c)]
                moved = sorted({Change(other, c.day) if c in handed else c for c in state.changes})
                swaps[one, other] = self.searcher.refit(_searched_in(state, other).with_changes(tuple(moved)))
        return swaps

    def _stepped(self, constant: State, term: int, current: Dynamics) -> State | None:
        """With at least one break in `term`. None if the series has no room for one."""
        constant = _searched_in(constant, term)
        change, evidence = replace(constant).best_change(term)
        if not np.isfinite(evidence):
            return None
        one = self.searcher.adding(constant, change)
        if current == Constant():  # The search has already turned down all that it could add.
            return one
        # What a drift explained may take several breaks, and breaks of other terms may belong here.
        several = self.searcher.search(one, most_steps=_TRIAL_STEPS).final
        return max(one, several, key=_score) if _kind(several, term) == _STEPS else one

    def _best(self, state: State, dynamics: Mapping[int, Dynamics], *, keep_changes: bool = False) -> State:
        """Refits under other dynamics for some terms, which by default lose their learned changes."""
        kept = tuple(c for c in state.changes if c.term not in dynamics or not state.structure.is_learned(c))
        state = (state if keep_changes else state.with_changes(kept)).off_the_boundary()
        old, new = state.structure, state.structure.with_design(_trying(state.structure.design, dynamics))
        tried = [Liveliness.CALM]
        if any(isinstance(kind, Drifting) for kind in dynamics.values()):
            tried.append(Liveliness.LIVELY)
            # A wild start is worth its cost only where the term has already been seen to move.
            if any(drift.term in dynamics for drift in old.layout.drifts):
                tried.append(Liveliness.WILD)
        starts = [new.layout.carried_from(old.layout, state.parameters, liveliness) for liveliness in tried]
        return self.searcher.refit(State(new, starts[0]), starts)
