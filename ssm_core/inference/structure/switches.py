"""Breaks in a lag coefficient ρ or in the noise variance V, which the code calls switches.

Each alters the banded system, so each candidate date needs a separate solve.
"""

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior import build
from ssm_core.inference.structure.placement import Placement, best_of
from ssm_core.model.changes import Change, Changes, joined, without
from ssm_core.model.specification import NOISE
from ssm_core.model.structure import Structure

_GRID = 24
_MOST_DATES = 200
_PROBE = 0.25  # A trial change of the noise's log scale.
_PLAUSIBLE = 14.0  # A date is plausible if its evidence lies within this of the best date's.


def best_switch(structure: Structure, parameters: FloatArray, placement: Placement, term: int) -> tuple[Change, float]:
    """Return the best further break in ρ or V with its rough evidence, for the exact likelihood to confirm."""
    evidence = switch_evidence(structure, parameters, placement, term)
    (day,) = best_of(evidence)
    return Change(term, day), float(evidence[day])


def lag_columns(structure: Structure, term: int) -> Changes:
    """List the columns, as changes, that the model needs while the outcome lag `term` is scanned for a break.

    The lagged outcome has gaps, so the scan uses the plug-in lag as a regressor. The columns are the structure's
    breaks, that regressor itself (a change on day 0), and the term's existing breaks.
    """
    return joined(structure.breaks, Change(term, 0), *(own for own in structure.switches if own.term == term))


def switch_evidence(structure: Structure, parameters: FloatArray, placement: Placement, term: int) -> FloatArray:
    """Return the (days,) rough evidence for one more break in a lag coefficient or in the noise.

    It is −inf where no break is allowed. For the noise it is computed only on a grid of days, and is −inf elsewhere.
    """
    is_open = placement.open_days(structure.switches, term)
    evidence = np.full(is_open.size, -np.inf)
    if term == NOISE:
        centre = build.regression(structure, parameters).log_likelihood()
        for day in _spread(np.flatnonzero(is_open)):
            evidence[day] = _noise_evidence(structure, parameters, centre, int(day))
    else:
        evidence[is_open] = placement.scan(lag_columns(structure, term), term)[is_open]
    return evidence


def date_evidence(
    structure: Structure, parameters: FloatArray, switch: Change, *, plausible: float = _PLAUSIBLE
) -> FloatArray:
    """(days,) twice the log likelihood with `switch` on each day, and the parameters held still.

    It is computed on a grid and then wherever it lies within `plausible` of the best, and interpolated elsewhere.
    """
    others, columns, days = without(structure.changes, switch), structure.columns(), np.arange(structure.design.days)
    own = [other.day for other in others if other.term == switch.term]
    between = np.searchsorted(own, days) == np.searchsorted(own, switch.day)
    allowed = np.flatnonzero(Placement(structure, parameters).open_days(others, switch.term) & between)
    known: dict[int, float] = {}
    wanted = [switch.day, *_spread(allowed)]
    while wanted and len(known) < _MOST_DATES:
        for day in wanted:
            moved = structure.with_changes(joined(others, Change(switch.term, int(day))))
            known[int(day)] = 2 * build.regression(moved, parameters, columns).log_likelihood()
        evidence = np.interp(allowed, sorted(known), [known[day] for day in sorted(known)])
        near_best = np.abs(allowed - allowed[evidence.argmax()]) <= 8
        unknown = (near_best | (evidence > evidence.max() - plausible)) & ~np.isin(allowed, list(known))
        wanted = list(_spread(allowed[unknown]))
    everywhere = np.full(days.size, -np.inf)
    everywhere[allowed] = evidence
    return everywhere


def settled_switches(structure: Structure, parameters: FloatArray) -> Structure:
    """Move each learned break in ρ or V to its best day."""
    for switch in structure.switches:
        if structure.is_learned(switch):
            (day,) = best_of(date_evidence(structure, parameters, switch, plausible=1.0))
            structure = structure.with_changes(joined(without(structure.changes, switch), Change(switch.term, day)))
    return structure


def _spread(days: np.ndarray) -> np.ndarray:
    return days[np.unique(np.linspace(0, days.size - 1, min(_GRID, days.size)).round().astype(int))]


def _noise_evidence(structure: Structure, parameters: FloatArray, centre: float, day: int) -> float:
    """Approximate the evidence for a break in V on `day`, from the maximum of a parabola.

    The parabola passes through `centre`, the log likelihood without the break, and through the log likelihoods with
    less and with more noise from `day` on.
    """
    split, columns = structure.with_changes(joined(structure.changes, Change(NOISE, day))), structure.columns()
    start = split.layout.parts(split.layout.carried_from(structure.layout, parameters))
    probe = np.array([_PROBE * (period.start >= day) for period in split.layout.noise_periods[1:]])
    less, more = (
        build.regression(split, start._replace(noise=noise).packed(), columns).log_likelihood() - centre
        for noise in (start.noise - probe, start.noise + probe)
    )
    return (more - less) ** 2 / (4 * max(-(more + less), 0.25))
