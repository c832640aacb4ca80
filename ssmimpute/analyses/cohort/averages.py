"""Each participant's averages over their follow-up, which the cohort's summary pools."""

from collections.abc import Iterable, Mapping
from statistics import median_low

import numpy as np
import pandas as pd

from ssm_core.cohort.averages import Average, level_average, time_average
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.effects import readable_amount
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result

IDENTITY = ["term", "column", "lag"]
AGAINST = ", against "
TYPICAL_LEVEL = "typical level"


def own_averages(
    entries: Mapping[str, Entry], level: float, *, typical: bool, amounts: Mapping[str, float]
) -> pd.DataFrame:
    """If `typical`, the outcome's level takes the intercept's place. A slope is per its column's entry in `amounts`."""
    rows = []
    for name, entry in entries.items():
        if (result := entry.result) is None:
            continue
        bent = {part for parts in Levers(result.data).curves.values() for part in parts}  # Each has their own knots.
        for position, term in enumerate(result.chosen_model.all_terms):
            if term.column in bent:
                continue
            if typical and not position:
                label, average = TYPICAL_LEVEL, _typical_level(result, level)
            else:
                numbers = np.array(time_average(result._summary, position, level))
                label, average = _label(result, position), Average(*numbers * amounts.get(term.column, 1.0))
            is_pooled = result.converged and entry.usual_step and bool(0 < average.se < np.inf)
            rows.append((name, label, term.column, term.lag, term.dynamics, *average, result.converged, is_pooled))
    return pd.DataFrame(rows, columns=["participant", *IDENTITY, "dynamics", *Average._fields, "converged", "pooled"])


def usual_amounts(results: Iterable[Result]) -> dict[str, float]:
    """By predictor: the amount that the middle participant's findings speak of."""
    found: dict[str, list[float]] = {}
    for result in results:
        for column in result.model.predictors:
            found.setdefault(column, []).append(readable_amount(result.data.table[column]))
    return {column: median_low(amounts) for column, amounts in found.items()}


def _typical_level(result: Result, level: float) -> Average:
    answers, imputed = result.data.table.iloc[:, 0].to_numpy(), result.imputed["estimate"].to_numpy()
    return level_average(answers, imputed if imputed.size else answers, level)


def _label(result: Result, position: int) -> str:
    """An indicator means something else against another reference, so its name includes that."""
    term = result.model.term(position)
    references = result.data.references.get(term.column)
    return term.label + AGAINST + " or ".join(sorted(references)) if references else term.label
