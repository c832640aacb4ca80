"""Whether answering has fallen lately, and whether skipping follows on a high answer."""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.selection import logistic_fit

_WINDOWS = (1, 2, 4)  # The stretches that are tested, in multiples of the recent one.
_MEMORY = 20  # How far the usual share reaches back, in the same unit.
_LEAST_FALL, _FALSE_FLAGS, _SERIES = 0.2, 0.01, 2000  # The rate of false flags holds for each stretch.


class Answering(NamedTuple):
    """The share of the last `steps` that were answered, and that of the steps before."""

    usual: float = np.nan
    recent: float = np.nan
    steps: int = 0
    has_fallen: bool = False


def answering(answered: BoolArray, steps: int) -> Answering:
    """Compares the latest stretches with what the earlier runs of answers and gaps would give, as a Markov chain.

    It needs twice `steps`. Without a clear fall it returns the last `steps`, and otherwise the shortest that shows it.
    """
    answered, found = answered[answered.argmax() :][-_MEMORY * steps :], []
    for length in (steps * own for own in _WINDOWS if 2 * steps * own <= answered.size):
        before, last = answered[:-length], answered[-length:]
        has_fallen = before.mean() - last.mean() >= _LEAST_FALL and _chance_of_so_few(before, last) <= _FALSE_FLAGS
        found.append(Answering(float(before.mean()), float(last.mean()), length, bool(has_fallen)))
    return max(found, key=lambda own: own.has_fallen, default=Answering())


def _chance_of_so_few(before: BoolArray, last: BoolArray) -> float:
    rng, moves = np.random.default_rng(0), np.bincount(2 * before[:-1] + before[1:], minlength=4).reshape(2, 2)
    after_gap, after_answer = rng.beta(1 + moves[:, 1:], 1 + moves[:, :1], (2, _SERIES))
    state, counts = np.full(_SERIES, before[-1]), np.zeros(_SERIES)
    for _ in last:
        counts += (state := rng.random(_SERIES) < np.where(state, after_answer, after_gap))
    return float(np.mean(counts <= last.sum()))


def log_odds_of_skipping(answers: FloatArray) -> tuple[float, float]:
    """Returns the log odds ratio of skipping the next step, for an answer one sd higher, and its standard error."""
    seen = ~np.isnan(answers)
    values, is_skipped = answers[:-1][seen[:-1]], ~seen[1:][seen[:-1]]
    if is_skipped.all() or not is_skipped.any() or not np.ptp(values):
        return np.nan, np.nan
    columns = np.column_stack([np.ones(values.size), (values - values.mean()) / values.std()])
    estimates, covariance = logistic_fit(columns, is_skipped, np.array([5.0, 1.5]))
    return float(estimates[1]), float(np.sqrt(covariance[1, 1]))
