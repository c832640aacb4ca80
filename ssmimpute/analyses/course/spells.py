"""Summarises the typical level as a few spells that clearly differ, for use in sentences and labels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssm_core import FloatArray
from ssmimpute.fitting.result import Result

_MOST_SPELLS = 5
_SHORTEST_SHARE, _PASSING_SHARE = 0.02, 0.1  # Both are shares of the follow-up.
_WORTH_REPORTING = 0.35  # The least difference between spells, in standard deviations of the answers.


class Spell(NamedTuple):
    start: int
    end: int  # Its last day.
    level: float


def spells(result: Result) -> list[Spell]:
    """Splits the follow-up into spells of about constant typical level.

    Neighbouring spells differ by more than their 95% bands allow, and by enough to matter. The list is empty if the
    typical level could not be estimated.
    """
    level, lower, upper = result.at_level(0.95).typical_level[["estimate", "lower", "upper"]].to_numpy().T
    if np.isnan(level).any():
        return []
    least = _WORTH_REPORTING * result.imputed["observed"].std()

    def margin(start: int, cut: int, end: int) -> float:
        reach = np.hypot(*(np.mean(upper[own] - lower[own]) / 2 for own in (np.s_[start:cut], np.s_[cut:end])))
        return float(abs(level[start:cut].mean() - level[cut:end].mean()) / max(reach, least))

    # Cut into many pieces and then merge them. Splitting alone would miss a short spell in the middle.
    edges: list[int] = [0, level.size]
    shortest = max(int(_SHORTEST_SHARE * level.size), 3)
    for _ in range(2 * _MOST_SPELLS):
        gain, cut = max(_best_cut(level, start, end, shortest) for start, end in pairwise(edges))
        edges = sorted([*edges, cut]) if gain > 0 else edges
    while len(edges) > 2:
        margins = np.array([margin(*edges[place : place + 3]) for place in range(len(edges) - 2)])
        # A short stretch on the way from one level to the next is no spell of its own.
        rises = np.diff([level[start:end].mean() for start, end in pairwise(edges)]) > 0
        for place in np.flatnonzero((rises[1:] == rises[:-1]) & (np.diff(edges)[1:-1] < _PASSING_SHARE * level.size)):
            margins[place + np.argmin(margins[place : place + 2])] = 0.0
        if min(margins) > 1 and len(edges) <= _MOST_SPELLS + 1:
            break
        del edges[1 + int(np.argmin(margins))]
    # Move an edge to a nearby change of the intercept, so that both are reported with one date.
    for change in result.record.summary.change_points:
        near = 1 + int(np.argmin([abs(edge - change.day) for edge in edges[1:]]))
        is_close = near < len(edges) - 1 and abs(edges[near] - change.day) <= shortest
        if change.term == 0 and is_close and edges[near - 1] < change.day < edges[near + 1]:
            edges[near] = change.day
    return [Spell(start, end - 1, float(level[start:end].mean())) for start, end in pairwise(edges)]


def _best_cut(level: FloatArray, start: int, end: int, shortest: int) -> tuple[float, int]:
    """Returns the largest drop in the sum of squares that one cut of this stretch gives, and the cut's day."""
    sizes = np.arange(shortest, end - start - shortest + 1)
    if not sizes.size:
        return 0.0, start
    sums = np.cumsum(level[start:end] - level[start:end].mean())[sizes - 1]
    gains = sums**2 / (sizes * (1 - sizes / (end - start)))
    return float(gains.max()), start + int(sizes[gains.argmax()])
