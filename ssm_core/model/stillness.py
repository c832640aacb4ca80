"""Finds stretches in which a predictor stays at one value, so that changes in its coefficient are unidentified."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, carried_forward
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Drifting
from ssm_core.model.specification import Term

_SHORTEST_STRETCH = 14


def without_silent_periods(design: Design) -> Design:
    """Merge each given period in which the predictor is always zero into a neighbouring period.

    Such a period has no information on its coefficient, so merging leaves the neighbour's estimate unchanged.
    """
    joined = {}
    for index, term in predictor_terms(design):
        if days := term.dynamics.given:
            informative = design.fitted_days & (np.nan_to_num(design.values(term)) != 0)
            starts = [
                start for start, end in pairwise([0, *days, design.days]) if informative[start:end].any() or term.center
            ]
            joined[index] = replace(term.dynamics, given=tuple(starts[1:]))
    return design.with_dynamics(joined)


def still_days(design: Design) -> dict[int, BoolArray]:
    """Mark, for each predictor with a drifting coefficient, the days on which that drift is not identified."""
    shortest = max(design.shortest_period, _SHORTEST_STRETCH)
    return {
        index: _still_stretches(design.values(term), shortest, centred=term.center)
        for index, term in predictor_terms(design)
        if isinstance(term.dynamics, Drifting)
    }


def predictor_terms(design: Design) -> list[tuple[int, Term]]:
    return [(index, term) for index, term in enumerate(design.terms) if term.column not in (None, design.outcome)]


def _still_stretches(values: FloatArray, shortest: int, *, centred: bool) -> BoolArray:
    """Mark the runs of at least `shortest` days on which `values` stays the same.

    A step to or from a non-zero value does inform the coefficient nearby. So a run at a non-zero value, or any run of a
    centred predictor, leaves a margin unmarked next to each step.
    """
    values, still = carried_forward(values), np.zeros(values.size, dtype=bool)
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(values)) + 1), values.size]):
        if end - start >= shortest:
            margin = 0 if values[start] == 0 and not centred else shortest // 4
            still[start + margin * (start > 0) : end - margin * (end < values.size)] = True
    return still
