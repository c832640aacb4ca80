"""Estimates the curve of the outcome against each predictor that has a nonlinear (spline) term."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import joint_draws
from ssmimpute.analyses.effects import readable_amount, summarised
from ssmimpute.data.curves import part_of
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result, takes_a_result

_POINTS = 61


class Contrast(NamedTuple):
    value: float
    usual: float
    lag: int
    estimate: float
    lower: float
    upper: float


@takes_a_result
def curves(result: Result) -> pd.DataFrame:
    """Returns each curve: the outcome at each `value` in the range of a `column`, relative to the average day.

    The curve is the link at the predictor's shortest lag. If its coefficients have changed, the last day's are used.

    Args:
        result: What `fit` returned.

    Example:
        >>> list(curves(result))
        ['column', 'value', 'estimate', 'lower', 'upper']
    """
    levers, rows = Levers(result.data), list[tuple[object, ...]]()
    for column in levers.curves:
        values = np.linspace(levers.observed(column).min(), levers.observed(column).max(), _POINTS)
        draws = curve_draws(result, levers, column, values)
        limits = np.quantile(draws[:, 1:], [(1 - result.level) / 2, (1 + result.level) / 2], axis=1)
        rows += zip([column] * _POINTS, values, draws[:, 0], *limits, strict=True)
    return pd.DataFrame(rows, columns=["column", "value", "estimate", "lower", "upper"])


def contrasts(result: Result, levers: Levers, column: str) -> list[Contrast]:
    """Returns the curve's difference at the column's 5th and 95th percentiles from its value at the median."""
    values = contrasted_values(levers.observed(column), 0.05)
    draws, lag = curve_draws(result, levers, column, values), first_lag(result, levers.curves[column])
    return [
        Contrast(values[row], values[0], lag, *summarised(draws[row] - draws[0], result.level))
        for row in (1, 2)
        if values[row] != values[0]
    ]


def contrasted_values(observed: pd.Series, share: float) -> np.ndarray:
    """Returns the median, the `share` quantile and the 1 − `share` quantile, rounded for display."""
    return observed.quantile([0.5, share, 1 - share]).round(1 - round(np.log10(readable_amount(observed)))).to_numpy()


def first_lag(result: Result, parts: Container[str]) -> int:
    return min(term.lag for term in result.model.terms if term.column in parts)


def curve_draws(result: Result, levers: Levers, column: str, values: np.ndarray) -> np.ndarray:
    """Returns the curve at `values`, with the shape (values, 1 + draws). Column 0 holds the point estimates."""
    observed, parts = levers.observed(column).dropna(), levers.curves[column]
    first = first_lag(result, parts)
    terms = {own: term for own, term in enumerate(result.model.all_terms) if term.column in parts and term.lag == first}
    shapes = [
        part_of(parts[term.column], values, observed)
        - part_of(parts[term.column], observed.to_numpy(), observed).mean()
        for term in terms.values()
    ]
    rows = [result.record.summary.coefficient_on(position, result.data.calendar.size - 1) for position in terms]
    return np.transpose(shapes) @ joint_draws(result.record.fit, rows)
