"""Decides which columns of a design get an equation, in which order, and with which inputs.

A day's equations come in this order: predictors that enter the outcome's equation on the same day, then the outcome,
then predictors that enter only at a lag, and auxiliary columns. That order lets the last group correlate with the
outcome's same-day noise. A complete column that depends on no partly unobserved series carries no information about the
gaps, so it gets no equation and is placed first.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ssm_core.arrays import FloatArray, carried_forward, lagged
from ssm_core.gaussian.band import autoregression
from ssm_core.model.design import Design
from ssm_core.model.equations import Combination, Input, System

_OWN_LAGS = (1, 2, 7)  # The lags of a column that serve as controls. Lag 7 absorbs a weekly rhythm.
# The decay of a moving sum that controls for a predictor's slow level. That level may share a cause with the outcome's,
# which is not feedback.
_LEVEL_MEMORY = 0.9
_DAYS_PER_CONTROL = 4
# The largest plausible ratio of explained to residual variance in `_evidence`. A column with a higher ratio was
# computed from the source series, and carries no information about its gaps.
_MOST_PRECISION = 20.0
_RARELY = 0.1  # A column that changes on fewer than this share of the days is set by someone, as a dose is.


def system_of(design: Design, *, everything: bool = False) -> System:
    """Build the equations of the series other than the outcome.

    With `everything`, every column that is not a function of the date gets an equation, as a forecast needs.
    """
    outcome, values = design.outcome, _standard_series(design)
    others = sorted((name for name in values if name != outcome), key=lambda name: _rank(values[name]))
    same_day = {name for term in design.terms[1:] if term.lag == 0 for name in design.sources(str(term.column))}
    gappy = [name for name in others if np.isnan(values[name]).any()]

    def is_informative(name: str) -> bool:
        if name in gappy or name in design.auxiliary:
            return True
        if name in design.calendar or design.feedback is False or np.mean(np.diff(values[name]) != 0) < _RARELY:
            return False
        if design.feedback or name not in same_day:
            return all(_evidence(values, name, outcome, lag) < np.inf for lag in (0, 1))
        return any(design.log_days < _evidence(values, name, source) < np.inf for source in (outcome, *gappy))

    informative = list(filter(is_informative, others))
    given = [name for name in others if name not in informative and (name in design.calendar or not everything)]
    first = [name for name in others if name not in (*informative, *given)]
    before = [name for name in informative if name in same_day]
    order = [*given, *first, *before, outcome, *(name for name in informative if name not in before)]
    terms = sorted(Input(str(term.column), term.lag) for term in design.terms[1:])

    def inputs_of(name: str) -> tuple[Input, ...]:
        earlier, yesterday = order[: order.index(name)], [*given, *first] if name in first else order
        left_out = (*design.calendar, *[outcome] * (design.feedback is False and name in before))
        inputs = [Input(own, 0) for own in earlier] + [Input(own, 1) for own in yesterday if own not in left_out]
        # An equation that follows the outcome's also gets the outcome's own terms, so that it can isolate that day's
        # noise.
        return tuple(dict.fromkeys([*inputs, *terms] if outcome in earlier else inputs))

    equations = {name: inputs_of(name) for name in order if name not in (*given, outcome)}
    return system_with(design, equations, len(first) + len(before))


def system_with(design: Design, equations: Mapping[str, tuple[Input, ...]], before: int) -> System:
    """Build the `System` with the given `equations`, of which the first `before` precede the outcome's."""
    values = _standard_series(design)
    hidden = {design.outcome, *(name for name, own in values.items() if np.isnan(own).any())}
    return System(
        outcome=design.outcome,
        equations=equations,
        before=before,
        terms={
            row: Input(term.column, term.lag)
            for row, term in enumerate(design.terms)
            if term.column and term.column != design.outcome and not hidden.isdisjoint(design.sources(term.column))
        },
        values=values,
        combinations={name: _in_standard_units(design, name) for name in design.combinations},
        moments=design.moments,
    )


def clearly_responding(design: Design, columns: Iterable[str]) -> list[str]:
    """List the `columns` that clearly depend on the previous day's outcome.

    The squared t statistic must exceed log n + 4, which is odds of 7 to 1 beyond Schwarz's criterion.
    """
    values = _standard_series(design)
    return [name for name in columns if design.log_days + 4 < _evidence(values, name, design.outcome) < np.inf]


def _standard_series(design: Design) -> dict[str, FloatArray]:
    own = {name: values for name, values in design.series.items() if name not in design.combinations}
    return {name: (values - design.moments[name][0]) / design.moments[name][1] for name, values in own.items()}


def _in_standard_units(design: Design, column: str) -> Combination:
    (offset, weights), moments = design.combinations[column], design.moments
    mean, sd = moments[column]
    offset += sum(moments[name][0] * own.sum() for name, own in weights.items())
    return Combination((offset - mean) / sd, {name: own * moments[name][1] / sd for name, own in weights.items()})


def _rank(values: FloatArray) -> tuple[int, float]:
    """Return a sort key that puts the most complete series first, and then the smoothest.

    The key depends only on the values, so neither the columns' names nor the order of the terms changes a result.
    """
    return int(np.isnan(values).sum()), float(np.mean(np.diff(carried_forward(values)) ** 2))


def _evidence(values: Mapping[str, FloatArray], name: str, source: str, lag: int = 1) -> float:
    """Return the squared t statistic of `source`, `lag` days earlier, in a regression of the column `name`.

    It is infinite if `source` all but determines the column. It uses the larger of White's and the ordinary standard
    error, so that a few outlying days of a skewed column are not mistaken for feedback.
    """
    x, own = values[name], carried_forward(values[name])
    others = [carried_forward(other) for key, other in values.items() if key not in (name, source)]
    rows = np.array(
        [
            x,
            lagged(values[source], lag),
            np.ones(x.size),
            *(lagged(own, days) for days in _OWN_LAGS),
            lagged(autoregression(own, _LEVEL_MEMORY), 1),
            *(lagged(other, 1) for other in others),
        ]
    )
    rows = rows.compress(~np.isnan(rows).any(axis=0), axis=1)
    both, controls, count = rows[:2], rows[2:], rows.shape[1]
    if count < _DAYS_PER_CONTROL * len(controls):
        return 0.0
    response, cause = both - np.linalg.lstsq(controls.T, both.T)[0].T @ controls
    if min(response @ response, squares := cause @ cause) < 1e-8 * count:
        return 0.0
    slope = response @ cause / squares
    errors = response - slope * cause
    variance = errors @ errors / (count - len(controls) - 1)
    if slope**2 * squares / count > _MOST_PRECISION * variance:
        return np.inf
    return float((response @ cause) ** 2 / max(variance * squares, errors**2 @ cause**2))
