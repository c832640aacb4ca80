"""Averages each participant's coefficients over their follow-up. The cohort's summary pools those averages."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import median_low

import numpy as np
import pandas as pd

from ssm_core import FEWEST, Average, RandomEffects, level_average, random_effects, time_average
from ssmimpute.analyses.cohort.entries import Entry, Own
from ssmimpute.analyses.curves import contrasted_values, curve_draws, first_lag
from ssmimpute.analyses.effects import readable_amount, summarised
from ssmimpute.data.levers import Levers
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import Result

IDENTITY = ["term", "column", "lag"]
OWN = ["own_estimate", "own_se"]  # The unpooled estimate and its standard error, without the cohort's prior.
FOR_POOLING = list(Own._fields[2:])
AGAINST = ", against "
TYPICAL_LEVEL = "typical level"


def shared_labels(data: Prepared) -> dict[int, str]:
    """Returns the labels of the terms that are comparable between participants, by the term's position.

    The parts of a curve are left out, because each participant has different knots. The meaning of an indicator depends
    on its reference level, so its label includes that level.
    """
    bent, labels = {part for parts in Levers(data).curves.values() for part in parts}, {}
    for position, term in enumerate(data.model.all_terms):
        if term.column not in bent:
            references = data.references.get(term.column)
            labels[position] = term.label + AGAINST + " or ".join(sorted(references)) if references else term.label
    return labels


def own_averages(
    entries: Mapping[str, Entry], level: float, *, typical: bool, amounts: Mapping[str, float]
) -> pd.DataFrame:
    """Returns each coefficient's average over time, with one row for each fitted participant and shared term.

    If `typical` is true, the outcome's typical level replaces the intercept. A slope is multiplied by its column's
    entry in `amounts`. The column `pooled` says whether the row enters the cohort's summary.
    """
    rows, contrasted = [], _contrasted([entry.result for entry in entries.values() if entry.result])
    for name, entry in entries.items():
        if (result := entry.result) is None:
            continue
        for position, label in shared_labels(result.data).items():
            term = result.chosen_model.term(position)
            amount, is_level = amounts.get(term.column, 1.0), typical and not position
            if is_level:
                label, average = TYPICAL_LEVEL, typical_average(result, level)
            else:
                average = Average(*amount * np.array(time_average(result.record.summary, position, level)))
            own = Own(average.estimate, average.se)
            if result.data.prior and not is_level:
                estimate, se, widening, spread = entry.own.get(position, Own(np.nan, np.nan))
                own = Own(amount * estimate, amount * se, widening, amount * spread)
            is_pooled = result.converged and entry.usual_step and bool(0 < own.se < np.inf and average.se > 0)
            is_pooled &= not (position and seems_noiseless(result))
            rows.append(
                (name, label, term.column, term.lag, term.dynamics, *average, result.converged, is_pooled, *own)
            )
        for label, lag, average in _curve_contrasts(result, contrasted, level):
            is_pooled = result.converged and entry.usual_step
            rows.append(
                (name, label, label, lag, "constant", *average, result.converged, is_pooled, *Own(*average[:2]))
            )
    columns = ["participant", *IDENTITY, "dynamics", *Average._fields, "converged", "pooled", *OWN, *FOR_POOLING]
    return pd.DataFrame(rows, columns=columns)


def seems_noiseless(result: Result) -> bool:
    """Returns whether the outcome is fitted as continuous although it hardly ever leaves one value.

    Such a participant's slopes seem to be known almost exactly, and would outweigh those of all the others.
    """
    is_rare = any(own.code == "few-telling-answers" for own in result.record.summary.notices)
    return is_rare and result.family in ("gaussian", "student", "censored")


def pooled(averages: pd.DataFrame, level: float) -> RandomEffects | None:
    """Returns the random-effects summary of one term, or None if too few participants inform it.

    `averages` holds that term's rows of `own_averages` that are marked as `pooled`.
    """
    if len(averages) < FEWEST:
        return None
    estimates, errors = averages[OWN].to_numpy().T
    return random_effects(
        estimates, errors, level, widening=averages["widening"].max(), least_tau=averages["spread"].max()
    )


def usual_amounts(results: Iterable[Result]) -> dict[str, float]:
    """Returns, for each predictor, the median over participants of the rise for which its effect is reported."""
    found: dict[str, list[float]] = {}
    for result in results:
        for column in result.model.predictors:
            found.setdefault(column, []).append(readable_amount(result.data.table[column]))
    return {column: median_low(amounts) for column, amounts in found.items()}


def _contrasted(results: list[Result]) -> dict[str, np.ndarray]:
    """Returns, for each column that has a curve, a middle, a low and a high value among all participants' days."""
    observed: dict[str, list[pd.Series]] = {}
    for levers in (Levers(result.data) for result in results):
        for column in levers.curves:
            observed.setdefault(column, []).append(levers.observed(column))
    return {column: contrasted_values(pd.concat(own), 0.15) for column, own in observed.items()}


def _curve_contrasts(
    result: Result, contrasted: Mapping[str, np.ndarray], level: float
) -> Iterator[tuple[str, int, Average]]:
    """Yields the label, lag and estimate of the low and the high value of each curve, against its middle value.

    Participants have different knots, so their curves are compared at common values. A contrast is left out if it lies
    outside this participant's observed range.
    """
    levers = Levers(result.data)
    for column, parts in levers.curves.items():
        (usual, *values), observed = contrasted[column], levers.observed(column)
        for value in values:
            if value != usual and observed.min() <= min(value, usual) and max(value, usual) <= observed.max():
                draws = np.diff(curve_draws(result, levers, column, np.array([usual, value])), axis=0)[0]
                estimate, lower, upper = summarised(draws, level)
                label = f"{column}: {value:,.8g} rather than {usual:,.8g}"
                yield label, first_lag(result, parts), Average(estimate, draws[1:].std(), lower, upper)


def typical_average(result: Result, level: float) -> Average:
    answers, found = result.data.series[result.model.outcome], result.record.summary
    imputed = found.imputed.estimate
    return level_average(answers, imputed if imputed.size else answers, found.draws, level)
