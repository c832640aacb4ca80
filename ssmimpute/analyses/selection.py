"""Sensitivity to informative gaps: the same fits under other odds of skipping a day with a higher outcome."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Progress, SSMImputeError, no_progress, time_average, within
from ssmimpute.analyses.cohort.averages import TYPICAL_LEVEL, typical_average
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.recent import lately
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.checks import number
from ssmimpute.parallel.runner import Runner

RECENT_CHANGE = "recent change"
USUAL_ODDS = (0.25, 0.5, 1.0, 2.0, 4.0)
_NUMBERS = ["estimate", "lower", "upper"]


def over_odds(source: Result | Cohort, odds: Sequence[float], progress: Progress) -> pd.DataFrame:
    """Returns the table of `sensitivity` with the column `odds` in place of `delta`."""
    if source.method != "exact":
        raise SSMImputeError("Only the exact method has odds of skipping. Fit by that method.")
    grid = np.unique([1.0, *(number(own, "Each of the odds") for own in np.ravel(odds).tolist())]).tolist()
    for own in grid:
        replace(source.model, skip_odds=own)  # Refuses odds that a model cannot have.
    tables = []
    for done, own in enumerate(grid):
        part = within(progress, done / len(grid), (done + 1) / len(grid))
        table = _of_a_cohort(source, own, part) if isinstance(source, Cohort) else _of_one(_refitted(source, own, part))
        table.insert(5, "odds", own)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _refitted(result: Result, odds: float, progress: Progress = no_progress) -> Result:
    """Refits under other odds, with the dynamics and dates held, so that each row means the same at all odds."""
    if odds == result.model.skip_odds:
        return result
    model, data = replace(result.settled_model, skip_odds=odds), result.data
    data = replace(
        data,
        model=model,
        unshown=data.unshown and replace(data.unshown, model=replace(data.unshown.model, skip_odds=odds)),
    )
    settings = Settings(seed=result.seed, imputations=max(result.imputations, 2))
    return fit_prepared(data, model, settings, progress).at_level(result.level)


def _of_one(result: Result) -> pd.DataFrame:
    table = result.coefficients.dropna(subset="estimate")[["term", "column", "lag", "start", "end", *_NUMBERS]]
    level, recent = typical_average(result, result.level), lately(result.data, level=result.level).found
    whole = [result.model.outcome, 0, *result.data.calendar.index[[0, -1]]]
    rows = [[TYPICAL_LEVEL, *whole, level.estimate, level.lower, level.upper]]
    rows += [[RECENT_CHANGE, *whole, recent.recent - recent.usual, recent.lower, recent.upper]] * bool(
        np.isfinite(recent.lower)
    )
    return pd.concat([table, pd.DataFrame(rows, columns=table.columns)], ignore_index=True).assign(
        converged=result.converged
    )


def _of_a_cohort(cohort: Cohort, odds: float, progress: Progress) -> pd.DataFrame:
    entries: dict[str, Any] = {}
    tasks = {name: partial(_entry_under, entry, odds) for name, entry in cohort._entries.items() if entry.result}
    if odds != cohort.model.skip_odds and tasks:
        Runner().run(tasks, entries, progress, "participants")
    moved = replace(cohort, _entries={**cohort._entries, **entries}, _without_intercept=True)
    table = moved.summary.assign(start=None, end=None)[["term", "column", "lag", "start", "end", *_NUMBERS]]
    return table.assign(converged=all(moved._entries[name].status == cohort._entries[name].status for name in tasks))


def _entry_under(entry: Entry, odds: float) -> Entry:
    """Refits one participant of a cohort under other odds.

    The cohort's prior damps the move of each estimate. So the unpooled estimate moves by that move, times the ratio of
    its variance to the posterior's.
    """
    assert entry.result
    try:
        result = _refitted(entry.result, odds)
    except SSMImputeError:
        return Entry(entry.result.data)
    own = {}
    for term, unpooled in entry.own.items():
        old, new = (time_average(fit.record.summary, term, 0.95) for fit in (entry.result, result))
        own[term] = unpooled._replace(
            estimate=unpooled.estimate + (new.estimate - old.estimate) * max(unpooled.se / old.se, 1) ** 2
        )
    return replace(entry, result=result, own=own)
