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

_LIKELY = 0.85  # A jump in an intercept that was selected to drift is kept only if it has this probability.


@dataclass(frozen=True)
class Located:
    """A design's changes, and the modes of its parameters under them."""

    state: State  # At the best mode.
    search: Search
    modes: list[Mode]
    route: list[State]  # The states that the optimiser and the search passed through.


def find_structure(design: Design, progress: Progress) -> Located:
    """Alternate between finding the posterior modes and searching for change points, for up to three rounds."""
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
            # `refined` can move the modes only through the first days' prior and the plug-in lags.
            if structure.opens_unknown or _needs_guesses(structure):
                modes = find_modes(searcher.objective(state), [mode.parameters for mode in modes])
            break
        modes = _all_modes(state, searcher)
        if modes[0].value < searcher.objective(state)(state.parameters) + 1:
            break
    return Located(replace(state, parameters=modes[0].parameters), search, modes, route)


def find_with_open_baseline(design: Design, progress: Progress) -> Located:
    """Find the change points and modes for an `auto` intercept, which is always fitted as drifting.

    A drift too weak to be selected can still be wrongly attributed to a slowly varying predictor. Averaging over the
    drift's scale, which may be zero, allows for that. If the intercept was selected not to drift, its jumps are found
    before the random walk is added, since a walk can hide them.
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
    """Remove the intercept's learned jumps whose probability is below `_LIKELY`, the least probable first.

    The intercept's drift may well explain such a jump.
    """
    while any(change.term == 0 and located.state.structure.is_learned(change) for change in located.state.changes):
        state = located.state
        chances = level_chances(state, Dates(state).change_points(located.search), Searcher(prior=True))
        if min(chances.values()) >= _LIKELY:
            break
        located = without_changes(located, (min(chances, key=chances.__getitem__),), progress)
    return located


def without_changes(located: Located, removed: Changes, progress: Progress) -> Located:
    """Remove the given changes and find the modes again, without searching for other changes."""
    state = located.state.with_changes(without(located.state.changes, *removed))
    searcher = Searcher(prior=True, check_in=partial(progress, 1.0, "Allowing for doubt about the changes"))
    modes = _all_modes(state, searcher)
    state = State(state.structure, modes[0].parameters)
    return Located(state, replace(located.search, route=(state,)), modes, [])


def _all_modes(state: State, searcher: Searcher) -> list[Mode]:
    """Find the modes, starting from the state's current parameters and from new starting points."""
    objective = searcher.objective(state)
    return find_modes(objective, [state.parameters, *near_starts(state.structure, objective)])


def refined(state: State) -> State:
    """Update the parts of the structure that need a first fit: the first days' prior, and the plug-in lags."""
    structure = build.calibrated(state.structure, state.parameters)
    if _needs_guesses(structure):
        structure = with_guesses(structure, state.parameters)
    return State(structure, state.parameters)


def _needs_guesses(structure: Structure) -> bool:
    return any(structure.design.terms[term].dynamics != Constant() for term in structure.lag_terms)
