"""Computes each predictor's link with the outcome. Cards, figures, sentences and slides only present these values."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from ssmimpute.analyses.curves import contrasts
from ssmimpute.analyses.effects import effects, fading, is_indicator
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import DRIFTING

_SMALL = 0.1  # A standardised effect below this is called small, after Cohen's convention for a correlation.
_LASTING_SHARE = 0.05  # A drifting link must be clear for this share of the follow-up to be reported as a period.


class Link(NamedTuple):
    """The difference in the outcome that goes with a rise of `amount` in a predictor, from `start` to `end`."""

    column: str
    start: int
    end: int  # The period's last day.
    amount: float
    lag: int | None  # The days from the rise to the difference. None stands for the sum over all days.
    estimate: float  # NaN if the predictor did not vary in that period.
    lower: float
    upper: float
    is_small: bool = False
    is_average: bool = False  # The link drifts, and this is its mean over the period.
    usual: float | None = None  # For a curve, the predictor's middle value. `amount` is then the value compared.

    @property
    def is_clear(self) -> bool:
        return bool(self.lower * self.upper > 0)


def links(result: Result) -> list[Link]:
    """Returns each period's first effect, then any later one that has clear evidence of its own, and then their sum.

    A product of two columns has no link of its own, since it cannot rise alone.
    """
    levers, found = Levers(result.data), list[Link]()
    products, later = levers.interactions(result.model.predictors), fading(result)
    for row in effects(result).itertuples():
        if row.column not in levers.curves and row.column not in products:
            found += _of_period(result, levers, row, later)
    for column in levers.curves:
        whole = (column, 0, result.data.calendar.size - 1)
        found += [
            Link(*whole, own.value, own.lag, own.estimate, own.lower, own.upper, usual=own.usual)
            for own in contrasts(result, levers, column)
        ]
    return [link._replace(is_small=_is_small(result, levers, link)) for link in found]


def headlines(found: list[Link]) -> list[Link]:
    """Returns one link for each predictor and period: the largest clear one, or the first if none is clear.

    A sum over days is chosen only if the link at no single lag is clear.
    """

    def rank(link: Link) -> tuple[bool, bool, float]:
        return link.is_clear, link.is_clear and link.lag is not None, abs(link.estimate) * link.is_clear

    estimated = (link for link in found if np.isfinite(link.estimate))
    return [max(own, key=rank) for _, own in groupby(estimated, key=lambda link: link[:4])]


def _of_period(result: Result, levers: Levers, row: Any, later: Any) -> Iterator[Link]:
    """Yields the links of one predictor in one period.

    `row` is a row of `effects`, and `later` is the table from `fading`.
    """
    start, end = map(int, result.data.calendar.index.get_indexer([row.start, row.end]))
    terms = {term.lag: term for term in result.chosen_model.terms if term.column == row.column}
    drifts = any(term.dynamics in DRIFTING for term in terms.values())
    first = Link(row.column, start, end, row.amount, row.lag, row.estimate, row.lower, row.upper, is_average=drifts)
    term = terms.get(row.lag)
    if term and term.dynamics == "random-walk" and (periods := _drift_in_periods(result, term.label, first)):
        yield from periods
        return
    yield first
    table = result.coefficients
    own = table[(table["column"] == row.column) & (table["lag"] > row.lag) & (table["lower"] * table["upper"] > 0)]
    lags = own["lag"][(own["start"] <= row.start) & (own["end"] >= row.start)]
    steps = later[(later["column"] == row.column) & (later["start"] == row.start) & later["step"].isin(lags)]
    for step in steps[steps["lower"] * steps["upper"] > 0].itertuples():
        yield first._replace(lag=step.step, estimate=step.estimate, lower=step.lower, upper=step.upper)
    # With a single term, the sum has the first effect's sign, so it cannot be any clearer than that.
    adds_something = first.is_clear or len(terms) > 1 or len(levers.ripples(row.column, row.amount)) > 1
    if (
        adds_something
        and np.isfinite(row.estimate)
        and not np.isclose(row.accumulated, row.estimate, rtol=1e-9, atol=0)
    ):
        yield first._replace(
            lag=None, estimate=row.accumulated, lower=row.accumulated_lower, upper=row.accumulated_upper
        )


def _drift_in_periods(result: Result, label: str, average: Link) -> list[Link]:
    """Splits a drifting link into periods if its average would mislead, and otherwise returns an empty list.

    The periods are the longest one in which the link is clearly positive, the longest in which it is clearly negative,
    and the last one. Their limits are the means of the daily limits, which are at least as wide as those of the mean.
    """
    table = result.trajectories
    path = average.amount * table[table["term"] == label][["estimate", "lower", "upper"]].to_numpy()
    path, size = path[average.start : average.end + 1], average.end + 1 - average.start
    signs = (path[:, 1] > 0).astype(int) - (path[:, 2] < 0)
    runs = list(pairwise([0, *(np.flatnonzero(np.diff(signs)) + 1), size]))
    lasting = sorted((run for run in runs if run[1] - run[0] >= _LASTING_SHARE * size), key=lambda run: run[1] - run[0])
    longest = {signs[run[0]]: run for run in lasting if signs[run[0]]}
    sign = np.sign(average.estimate) * average.is_clear
    is_fair = {*longest} <= {sign} and sign * path[-1, 0] >= 0 and signs[-1] in (0, sign)
    if is_fair or np.isnan(path).any():
        return []
    return [
        Link(
            average.column,
            average.start + int(start),
            average.start + int(end) - 1,
            *average[3:5],
            *path[start:end].mean(axis=0),
            is_average=True,
        )  # type: ignore[misc]
        for start, end in sorted({*longest.values(), runs[-1]})
    ]


def _is_small(result: Result, levers: Levers, link: Link) -> bool:
    """Returns whether the link's standardised size is below `_SMALL`.

    A yes/no predictor and a curve are judged by the whole contrast, which counts as two standard deviations.
    """
    values = levers.observed(link.column)
    typical_rise = 0.5 if link.usual is not None or is_indicator(values) else values.std() / link.amount
    return bool(abs(link.estimate) * typical_rise < _SMALL * result.imputed["observed"].std())
