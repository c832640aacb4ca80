"""Selects the dynamics of each `auto` term by penalised likelihood, and fits the model in which every term drifts.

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
_TRIAL_STEPS = 4  # The most search steps spent on building a piecewise constant alternative to a drifting term.
_MAX_ROUNDS = 16
_FEWEST_TO_MOVE = 15  # A slope may vary only if its predictor leaves its commonest value on this many answered days.
_BEYOND_DOUBT = 4.5  # A step is beyond doubt if its penalised score exceeds a constant's by this multiple of log n.
_GAIN = 0.5  # The least gain in penalised score for which the selection changes the model.
# A slope or ρ may vary only if that beats a drifting and jumping intercept by this score: odds of 20 to 1.
_TO_EARN = 6.0
_TO_EARN_ABOUT_ZERO = 20.0  # The margin for a slope whose change shows only when its predictor is not centred.


class _Selection(NamedTuple):
    design: Design
    choices: dict[int, Choice]
    score: float  # The penalised score of the selected model.
    demoted: tuple[int, ...]  # Terms that seemed to vary, but not clearly more than the intercept could explain.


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
    # A changing slope pivots the regression line about some value of the predictor. Centring makes that the mean, so
    # that the selection does not depend on where zero lies.
    slopes = [term for term in terms if term and design.open_baseline and not design.terms[term].center]
    found = _selected(design.centred(slopes), within(progress, 0.0, 0.6 if slopes else 1.0), _TO_EARN)
    moving = [term for term in slopes if found.choices[term].dynamics != Constant.name]
    if moving or {*found.demoted} & {*slopes}:
        # If the line truly pivots about zero, the change shows mostly in the outcome's level, which the centred fit
        # attributes to the intercept. So the uncentred model is tried too.
        other = _selected(design, within(progress, 0.6, 1.0), _TO_EARN if moving else _TO_EARN_ABOUT_ZERO)
        moves = any(other.choices[term].dynamics != Constant.name for term in slopes)
        if other.score >= found.score and (moving or moves):
            found, moving = other, []
    chosen, choices = found.design, found.choices
    chosen = chosen.centred([term for term in slopes if term not in moving], center=False)
    choices |= rare | {term: replace(choices[term], is_centred=True) for term in moving}
    return chosen, dict(sorted(choices.items()))


def _is_rare(design: Design, term: int) -> bool:
    """Whether a predictor hardly ever leaves its commonest value. A drift would then only fit those days' noise."""
    values = design.values(design.terms[term])[design.fitted_days]
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return bool(counts.sum() - counts.max(initial=0) < _FEWEST_TO_MOVE)


def _selected(design: Design, progress: Progress, to_earn: float) -> _Selection:
    """Select the dynamics greedily, making the best single change in each round while the score improves.

    With an `auto` intercept, a slope or ρ stays varying only if it leads by `to_earn`: see `_Selector.unearned`.
    """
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
            # The intercept comes first. The slopes are compared only once its dynamics stop changing.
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
    """Choose the kind of dynamics to report for the intercept, from each kind's penalised score.

    The fitted intercept may drift whatever is chosen, so this only decides whether change dates are reported. A drift
    often looks like steps, so steps must clearly beat it. The exception is a single step that beats a constant beyond
    doubt, which is reported even if a drift fits as well.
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
    """List the dynamics that are tried for `term`.

    ρ is never autoregressive, because day-to-day swings in ρ cannot be distinguished from a variance that grows with
    the level. Nor is the intercept in a model with an outcome lag, because it would absorb that lag's effect.
    """
    is_slow = term in design.lag_terms or (term == 0 and design.lag_terms)
    return (_STEPS, RandomWalk()) if is_slow else (_STEPS, RandomWalk(), Autoregressive())


def _trying(design: Design, kinds: Mapping[int, Dynamics]) -> Design:
    """Set the dynamics of the terms in `kinds`, keeping each term's given change points."""
    return design.with_dynamics({t: replace(kind, given=design.terms[t].dynamics.given) for t, kind in kinds.items()})


def _searched_in(state: State, term: int) -> State:
    """Return the same fit, with the constant `term` marked to be searched for breaks."""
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
    """Return twice the log likelihood, minus the penalties for change points, drift parameters and varying slopes."""
    design = state.structure.design
    terms = len(design.terms)
    parameters = state.structure.layout.parts(state.parameters).drift.size
    # Among many slopes, one will mimic the intercept's movement by chance. So each of k slopes gets 1 / k of the prior
    # probability of varying, which costs 2 log k.
    varying = sum(_kind(state, term) != Constant() for term in range(1, terms))
    slopes = varying * 2 * np.log(max(terms - 1, 1))
    return float(state.score - design.log_days * parameters - slopes)


def _kind(state: State, term: int) -> Dynamics:
    """Return the term's dynamics, ignoring given dates. A searched term with no learned change counts as constant."""
    kind = replace(state.structure.design.terms[term].dynamics, given=())
    learned = any(change.term == term and state.structure.is_learned(change) for change in state.changes)
    return Constant() if kind == _STEPS and not learned else kind


@dataclass(frozen=True)
class _Selector:
    terms: tuple[int, ...]
    searcher: Searcher
    held: tuple[int, ...] = ()  # Terms held constant, because their variation failed the test in `unearned`.

    def allows(self, state: State) -> bool:
        return all(_kind(state, term) == Constant() for term in self.held)

    def unearned(self, state: State, to_earn: float) -> tuple[int, State] | None:
        """Find the varying term with the smallest lead over a model whose intercept drifts and jumps instead.

        If that lead is under `to_earn`, return the term and the state refitted with it constant. Otherwise return None.
        A change of level is the ordinary explanation, and the slope of a variable far from zero can mimic it.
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
        """Return how far the state's score exceeds that of the same model with `term` constant.

        A changing noise variance can also mimic a varying slope. So a lead of at least `_TO_EARN` is recomputed with
        the days weighted by their local spread, except in a family with a latent state.
        """
        comparator = self.searcher.search(self._best(state, {term: Constant()}).off_the_boundary(), most_steps=3).final
        lead, design = _score(state) - _score(comparator), state.structure.design
        if lead < _TO_EARN or (design.approximation and isinstance(design.approximation.family, Latent)):
            return lead
        # The constant model's residuals also contain any real variation, so for a slope the spread is averaged over
        # both models. For ρ, the varying model's residuals would hide the changing variance.
        fits = [comparator] if term in design.lag_terms else [comparator, state]
        variable = state.structure.data.regressors[term].base
        spreads = [local_spread(design, build.regression(own.structure, own.parameters), variable) for own in fits]
        path = NoisePath(np.exp(np.log(spreads).mean(axis=0)))

        def weighted(own: State) -> float:
            structure = own.structure.with_design(replace(own.structure.design, noise_path=path))
            return _score(self.searcher.refit(State(structure, own.parameters).off_the_boundary()))

        return weighted(state) - weighted(comparator)

    def start(self, design: Design) -> State:
        """Fit the model from which the selection starts.

        An `auto` intercept starts as a random walk, so that its drift is not mistaken for breaks in every slope. With
        such an intercept, ρ starts constant, and is searched only once a break in it has won a comparison. Breaks in ρ
        mimic a jump in level, and are slow to search for.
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
        """Refit with one term's dynamics moved to the intercept, or the reverse. Keys are (from term, to term).

        For a variable far from zero, a change in its slope looks like a change in the intercept.
        """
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
        """Return the best fit with at least one break in `term`, or None if the series has no room for one."""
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
            # A start at the largest scale is worth its cost only where the term has already been seen to drift.
            if any(drift.term in dynamics for drift in old.layout.drifts):
                tried.append(Liveliness.WILD)
        starts = [new.layout.carried_from(old.layout, state.parameters, liveliness) for liveliness in tried]
        return self.searcher.refit(State(new, starts[0]), starts)
