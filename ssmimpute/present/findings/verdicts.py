"""Words the results of the test of an event's date, and of the sensitivity analysis."""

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
        name = result.record.term_name(row.term)
        lost = [
            f"{readable(abs(d))} {side}"
            for d, side in ((row.lost_above, "higher"), (row.lost_below, "lower"))
            if np.isfinite(d)
        ]
        found.append(
            f"The finding on {name}{since} would be lost if {result.model.outcome} on the missing "
            f"{calendar.unit}s were {' or '.join(lost)} than imputed."
            if lost
            else (
                f"The finding on {name}{since} holds for any shift from "
                f"{readable(table['delta'].min(), sign=True)} "
                f"to {readable(table['delta'].max(), sign=True)}."
            )
        )
    return found or ["No coefficient has clear evidence, so there is no finding to lose."]


def as_shown(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Returns a `sensitivity` table with the names and days of `result`, a renamed copy of the same fit."""
    rows = result.coefficients.dropna(subset="estimate")[["term", "column", "start", "end"]]
    return table.assign(**{name: np.tile(cells.to_numpy(), table["delta"].nunique()) for name, cells in rows.items()})
