"""Words the results of the test of an event's date, and of the sensitivity analysis."""

from typing import Any

import numpy as np
import pandas as pd

from ssmimpute.analyses.sensitivity import tipping_points
from ssmimpute.basics.phrases import counted, readable
from ssmimpute.fitting.result import Result
from ssmimpute.model.checks import Time
from ssmimpute.reading.calendar import Calendar


def event_verdict(evidence: pd.DataFrame, time: Time, calendar: Calendar) -> str:
    """Words the table that `evidence_at` returned for the date `time`."""
    if evidence["evidence"].isna().all():
        return "There are too few days with an outcome on one side of this date to test it."
    best = evidence.loc[evidence["evidence"].idxmax()]
    if best["p_value"] >= 0.05:
        return "There is no clear evidence of a change on this date."
    close = evidence["term"][(evidence["evidence"] > best["evidence"] - 6) & (evidence["term"] != best["term"])]
    others = f" A change in {' or '.join(map(repr, close))} explains it about as well." if len(close) else ""
    likeliest, earliest, latest = calendar.index.get_indexer(list(best[["likeliest", "earliest", "latest"]]))
    day, when = calendar.step_of(time), "on the date itself"
    if likeliest != day:
        side = "before" if likeliest < day else "after"
        when = f"on {calendar.name(likeliest)}, {counted(abs(likeliest - day), calendar.unit)} {side} the event"
    if earliest != latest:
        when += f" (plausibly {calendar.name(earliest)} to {calendar.name(latest)})"
    if earliest <= day <= latest:
        opening, closing = "A change on this date fits the data.", "The event need not be its cause."
    elif latest < day:
        opening, closing = "The change came before this date.", "So the event is unlikely to have started it."
    else:
        opening, closing = "The change came after this date.", "The event need not be its cause."
    change = f"'{best['term']}' ({'up' if best['step'] > 0 else 'down'})"
    return f"{opening} It shows most clearly in {change}, and most probably lay {when}.{others} {closing}"


def sensitivity_sentences(table: pd.DataFrame, result: Result) -> list[str]:
    """Returns a sentence on each clear finding, which says what shift of the missing days would remove it.

    `table` comes from `sensitivity`, and must use the same names and days as `result`: see `as_shown`.
    """
    points, calendar, found = tipping_points(table), result.data.calendar, []
    if not table["converged"].all():
        found.append("Some refits did not converge, so these limits cannot be trusted.")
    for row in points[points["clear"]].itertuples():
        since = f" from {calendar.name_of(row.start)}" if (points["term"] == row.term).sum() > 1 else ""
        subject = f"The finding on {row_name(result, row.term)}{since}"
        found.append(
            f"{subject} {_at_odds(table, row, result) if 'odds' in table else _at_shifts(table, row, result)}."
        )
    return found or ["No coefficient has clear evidence, so there is no finding to lose."]


def row_name(result: Result, term: str) -> str:
    """Returns the name of a term, or of another row of the `sensitivity` table, such as the recent change."""
    return f"the {term}" if result.model.find(term) is None else result.record.term_name(term)


def _at_shifts(table: pd.DataFrame, row: Any, result: Result) -> str:
    sides = ((row.lost_above, "higher"), (row.lost_below, "lower"))
    if lost := [f"{readable(abs(delta))} {side}" for delta, side in sides if np.isfinite(delta)]:
        days = f"{result.model.outcome} on the missing {result.data.calendar.unit}s"
        return f"would be lost if {days} were {' or '.join(lost)} than imputed"
    return "holds for any shift from " + " to ".join(
        readable(own, sign=True) for own in table["delta"].agg(["min", "max"])
    )


def _at_odds(table: pd.DataFrame, row: Any, result: Result) -> str:
    sides = ((row.lost_above, "higher"), (1 / row.lost_below, "lower"))
    if lost := [f"{readable(odds)} times as high for a {side}" for odds, side in sides if np.isfinite(odds)]:
        return f"would be lost if the odds of skipping were {', or '.join(lost)} {result.model.outcome}"
    return "holds for any odds of skipping from " + " to ".join(map(readable, table["odds"].agg(["min", "max"])))


def as_shown(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Returns a `sensitivity` table with the names and days of `result`, a renamed copy of the same fit."""
    own, index = result.data.unshown or result.data, result.data.calendar.index
    labels = {old.label: new.label for old, new in zip(own.model.all_terms, result.model.all_terms, strict=True)}
    days = {side: index[own.calendar.index.get_indexer(table[side])] for side in ("start", "end")}
    return table.replace({"term": labels, "column": dict(result.data.audience.names)}).assign(**days)
