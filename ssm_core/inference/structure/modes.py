"""The changes and the posterior modes of a design, found together."""

from dataclasses import dataclass, replace
from functools import partial

from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.filtering import with_guesses
from ssm_core.inference.posterior.maximise import Mode, find_modes
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.starts import near_starts
from ssm_core.inference.structure.chances import level_chances
from ssm_core.inference.structure.dates import Dates
from ssm_core.inference.structure.search import Search, Searcher, State
from ssm_core.model.changes import Changes, joined, without
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Constant, Drifting, RandomWalk
from ssm_core.model.structure import Structure
from ssm_core.progress import Progress

_LIKELY = 0.85  # The probability from which a jump of a baseline that was chosen to drift is named.


@dataclass(frozen=True)
class Located:
    """A design's changes, and the modes of its parameters under them."""

    state: State  # At the best mode.
    search: Search
    modes: list[Mode]
    route: list[State]  # The way there.


def find_structure(design: Design, progress: Progress) -> Located:
    structure = Structure.of(design)
    if found := [change for change in design.found_changes if change.term in design.searched_terms]:
        structure = structure.with_changes(joined(structure.changes, *found))
    objective = Objective(structure, prior=True, check_in=partial(progress, 0.1, "Fitting persistence and drift"))
    modes = find_modes(objective, near_starts(structure, objective))
    route = [State(structure, point) for point in modes[0].route]
    state = route[-1]

    searcher = Searcher(prior=True, check_in=partial(progress, 0.3, "Looking for change points"))
    for _ in range(3):  # New changes can bring another mode to the top, which may call for other changes.
        state = refined(replace(state, parameters=modes[0].parameters))
        search = searcher.search(state)
        route += search.route[1:]
        unchanged, state = search.final.changes == state.changes, search.final
        if unchanged:
            # Refining moves the modes only through the opening prior and the guesses.
            if structure.opens_unknown or _needs_guesses(structure):
                modes = find_modes(searcher.objective(state), [mode.parameters for mode in modes])
            break
        modes = _all_modes(state, searcher)
        if modes[0].value < searcher.objective(state)(state.parameters) + 1:
            break
    return Located(replace(state, parameters=modes[0].parameters), search, modes, route)


def find_with_open_baseline(design: Design, progress: Progress) -> Located:
    """With an intercept that drifts and jumps, whichever of the two the data favoured.

    A drift too weak to be chosen is still enough for a slow predictor to take the credit for. Averaging over its
    scale, which may be zero, allows for that. The jumps of an intercept that was chosen not to drift are found first,
    since a walk can hide them.
    """
    chosen = design.terms[0].dynamics
    if isinstance(chosen, Drifting):
        return find_structure(design.with_dynamics({0: replace(chosen, learns=True)}), progress)
    found = find_structure(design, progress)
    old, walk = found.state.structure, RandomWalk(given=chosen.given, learns=chosen.learns)
    new = old.with_design(design.with_dynamics({0: walk}))
    state = State(new, new.layout.carried_from(old.layout, found.state.parameters))
    searcher = Searcher(prior=True, check_in=partial(progress, 0.35, "Letting the baseline drift"))
    modes = _all_modes(state, searcher)
    return replace(found, state=replace(state, parameters=modes[0].parameters), modes=modes)


def with_likely_steps(located: Located, progress: Progress) -> Located:
    """Takes out, the least likely first, each step of an open baseline that its drift may well have made."""
    while any(change.term == 0 and located.state.structure.is_learned(change) for change in located.state.changes):
        state = located.state
        chances = level_chances(state, Dates(state).change_points(located.search), Searcher(prior=True))
        if min(chances.values()) >= _LIKELY:
            break
        located = without_changes(located, (min(chances, key=chances.__getitem__),), progress)
    return located


def without_changes(located: Located, removed: Changes, progress: Progress) -> Located:
    """The modes once those changes are gone, with no search for others."""
    state = located.state.with_changes(without(located.state.changes, *removed))
    searcher = Searcher(prior=True, check_in=partial(progress, 1.0, "Allowing for doubt about the changes"))
    modes = _all_modes(state, searcher)
    state = State(state.structure, modes[0].parameters)
    return Located(state, replace(located.search, route=(state,)), modes, [])


def _all_modes(state: State, searcher: Searcher) -> list[Mode]:
    """From the state's own parameters, and from new starts."""
    objective = searcher.objective(state)
    return find_modes(objective, [state.parameters, *near_starts(state.structure, objective)])


def refined(state: State) -> State:
    """Updates the parts of the structure that need a first fit: the opening prior, and the lags' guesses."""
    structure = build.calibrated(state.structure, state.parameters)
    if _needs_guesses(structure):
        structure = with_guesses(structure, state.parameters)
    return State(structure, state.parameters)


def _needs_guesses(structure: Structure) -> bool:
    return any(structure.design.terms[term].dynamics != Constant() for term in structure.lag_terms)
