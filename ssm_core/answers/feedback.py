"""Predictors that follow the outcome are evidence on a missing one.

If x_t = (its own past, and the other predictors) + γ z_(t−1) + N(0, s²), each x_t is a reading of z_(t−1), with
precision γ² / s². A likelihood that took x as given would leave that out, and be biased.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, lagged
from ssm_core.gaussian.band import autoregression
from ssm_core.spec.design import Design

_OWN_LAGS = (1, 2, 7)  # The last takes up a weekly rhythm, and all of a column that the calendar sets.
_LEVEL_MEMORY = 0.9  # A predictor's slow level may share a cause with the outcome's, which is no feedback.
_DAYS_PER_CONTROL = 4
_MARGIN = 4.0  # Beyond log n, in twice the log likelihood ratio.
_MOST_PRECISION = 20.0  # Over the outcome's own. A column with more was computed from it, and knows nothing of a gap.


class _Response(NamedTuple):
    evidence: float
    precision: FloatArray  # (days,), on the day of the outcome
    weighted: FloatArray  # The reading times its precision.
    regression: FloatArray | None = None  # Rows: the predictor, the lagged outcome, and the controls.


class Loop(NamedTuple):
    """Each is (draws,), the first of them at the estimates."""

    gamma: FloatArray
    own: dict[int, FloatArray]  # By lag.


def responding_predictors(design: Design) -> tuple[str, ...]:
    """`design` has its predictors' gaps filled. Without a missing outcome, feedback changes nothing."""
    return _responding(design) if np.isnan(design.y).any() else ()


def loops(design: Design, count: int, rng: np.random.Generator) -> dict[str, Loop]:
    """Draws of how each responding predictor follows the outcome and its own past."""
    stand_ins, found = design.stand_ins, {}
    names = list(stand_ins.responding if stand_ins and np.isnan(design.y).any() else _responding(design))
    for name, response in zip(names, _responses(design, design.y, names), strict=True):
        if response.regression is not None:
            x, columns = response.regression[0], response.regression[1:]
            inverse = np.linalg.pinv(columns @ columns.T)
            slopes = inverse @ columns @ x
            covariance = inverse * np.var(x - slopes @ columns) * x.size / (x.size - len(columns))
            draws = np.vstack([slopes, rng.multivariate_normal(slopes, covariance, count - 1, check_valid="ignore")]).T
            found[name] = Loop(draws[0] * design.series[name].std(), dict(zip(_OWN_LAGS, draws[2:], strict=False)))
    return found


def _responding(design: Design) -> tuple[str, ...]:
    if design.feedback is False:
        return ()
    needed = 0.0 if design.feedback else np.log(design.fitted_days.sum()) + _MARGIN
    names = [name for name in design.series if name != design.outcome]
    alone = [name for name in names if _response(design, design.y, name, ()).evidence > needed]
    together = zip(alone, _responses(design, design.y, alone), strict=True)
    return tuple(name for name, response in together if response.evidence > needed)


def readings_of_gaps(design: Design, states: FloatArray, responding: Iterable[str]) -> tuple[FloatArray, FloatArray]:
    """(days,) precisions, and readings times those. `states` are NaN where the outcome is missing."""
    precision, weighted = np.zeros((2, design.days))
    gaps = np.isnan(states) & (np.arange(design.days) >= design.first)
    for response in _responses(design, states, list(responding)):
        precision, weighted = precision + response.precision * gaps, weighted + response.weighted * gaps
    return precision, weighted


def _responses(design: Design, states: FloatArray, names: list[str]) -> list[_Response]:
    """Each is given that day's other predictors, but for the later ones in `names`. So their errors are independent."""
    others = [name for name in design.series if name != design.outcome]
    return [
        _response(design, states, name, [other for other in others if other not in names[done:]])
        for done, name in enumerate(names)
    ]


def _response(design: Design, states: FloatArray, name: str, same_day: Iterable[str]) -> _Response:
    series = {own: _standard(values) for own, values in design.series.items() if own != design.outcome}
    x, seen, nothing = series[name], _observed(design, name), _Response(-np.inf, *np.zeros((2, design.days)))
    rows = np.array(
        [
            x,
            lagged(states, 1),
            np.ones(design.days),
            *(lagged(x, lag) for lag in _OWN_LAGS),
            lagged(autoregression(x, _LEVEL_MEMORY), 1),
            *(lagged(values, 1) for other, values in series.items() if other != name),
            *(series[other] for other in same_day),
        ]
    )
    usable = seen & ~np.isnan(rows[2:]).any(axis=0)
    usable[1:] &= seen[:-1]
    regression = rows.compress(usable & ~np.isnan(rows[1]), axis=1)
    both, controls, count = regression[:2], regression[2:], regression.shape[1]
    if count < _DAYS_PER_CONTROL * len(controls):
        return nothing
    slopes = np.linalg.lstsq(controls.T, both.T)[0].T
    own, outcome = both - slopes @ controls
    squares = outcome @ outcome
    if own @ own < 1e-8 * count or squares < 1e-8 * count * states[~np.isnan(states)].var():
        return nothing
    gamma = own @ outcome / squares
    errors = own - gamma * outcome
    variance = errors @ errors / (count - len(controls) - 1)
    if gamma**2 * squares / count > _MOST_PRECISION * variance:
        return nothing
    # White's error, so that a few wild days of a lopsided predictor do not pass for feedback.
    spread = max(variance * squares, errors**2 @ outcome**2)
    unexplained = np.where(usable, x - (slopes[0] - gamma * slopes[1]) @ rows[2:], 0.0)
    precision, weighted = (np.append(own[1:] * gamma / variance, 0.0) for own in (usable * gamma, unexplained))
    return _Response(float((own @ outcome) ** 2 / spread), precision, weighted, regression)


def _standard(values: FloatArray) -> FloatArray:
    centred = values - values.sum() / values.size
    return centred / np.sqrt(centred @ centred / values.size)


def _observed(design: Design, name: str) -> BoolArray:
    errors = design.fill_errors
    if errors is None or name not in errors.columns:
        return np.ones(design.days, dtype=bool)
    return (errors.roots[:, errors.columns.index(name)] ** 2).sum(axis=1) == 0
