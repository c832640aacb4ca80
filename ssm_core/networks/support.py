"""Refuses series whose network cannot be estimated, and names the ones at fault."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import scipy

from ssm_core.arrays import FloatArray, is_constant
from ssm_core.networks.panel import Series
from ssm_core.notices import Refusal, critical

_FEWEST, _FEWEST_PER_SERIES = 10, 4  # The answers that each series needs, and how many more for each of its links.
_UNEXPLAINED = 0.002  # A combination of standardised series with less variance than this is taken to be exact.


def check_network(people: Sequence[Series], names: Sequence[str]) -> None:
    """Raises a `Refusal` unless the participants' answers, taken together, can show every link."""
    values, labels = np.concatenate([own.values for own in people]), np.array(names)
    counts, needed = np.isfinite(values).sum(axis=0), _FEWEST + _FEWEST_PER_SERIES * len(names)
    if (is_short := counts < needed).any():
        facts = {"columns": labels[is_short].tolist(), "fewest": counts.min(), "size": len(names), "needed": needed}
        raise Refusal(critical("network-too-few-answers", **facts))
    for code, by_day in (("network-constant", False), ("network-daily", True)):
        moves = np.any([[_moves(own, row, by_day) for row in range(len(names))] for own in people], axis=0)
        if not moves.all():
            raise Refusal(critical(code, columns=labels[~moves].tolist()))
    for chosen in (*map(list, combinations(range(len(names)), 2)), list(range(len(names)))):
        rows = values[:, chosen][np.isfinite(values[:, chosen]).all(axis=1)]
        if len(chosen) == 2 and len(rows) < _FEWEST:
            raise Refusal(critical("network-apart", columns=labels[chosen].tolist()))
        if len(rows) >= _FEWEST + len(chosen) and (tied := _determined(rows)).any():
            raise Refusal(critical("network-collinear", columns=labels[chosen][tied].tolist()))


def _moves(person: Series, row: int, within_a_day: bool) -> bool:
    values = person.values[:, row]
    return person.clock.varies_within_days(values) if within_a_day and person.clock else not is_constant(values)


def _determined(rows: FloatArray) -> np.ndarray:
    """Returns which columns take part in an exact relation: a linear one, or a monotone one."""
    for own in (rows, scipy.stats.rankdata(rows, axis=0)) if np.ptp(rows, axis=0).all() else ():
        variances, directions = np.linalg.eigh(np.corrcoef(own.T))
        if variances[0] < _UNEXPLAINED:
            return np.abs(directions[:, 0]) > 0.05
    return np.zeros(rows.shape[1], dtype=bool)
