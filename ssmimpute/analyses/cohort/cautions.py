"""The warnings that must accompany a cohort's summary."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import FEWEST, Notice, RandomEffects, Severity, remark, warning
from ssmimpute.analyses.cohort.averages import pooled, seems_noiseless
from ssmimpute.analyses.cohort.entries import NOT_CONVERGED, NOT_FITTED, Entry
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.fitting.result import Result

_FEW = 10
# One participant dominates if their weight is at least _HEAVY, and at least _TIMES_EQUAL times an equal share.
_HEAVY, _TIMES_EQUAL = 0.2, 2.5
_NOTABLE_BIAS = 0.025


class Pooling(NamedTuple):
    """The fits and pooled estimates behind a cohort's summary, which `cautions` inspects."""

    entries: Mapping[str, Entry]
    results: Mapping[str, Result]
    own_averages: pd.DataFrame
    # For each term, column and lag: the rows of `own_averages` that were pooled, and their random-effects summary.
    pooled: Mapping[tuple[str, str, int], tuple[pd.Index, RandomEffects | None]]
    level: float
    borrowed: bool
    average_name: Callable[[str], str]


def cautions(cohort: Pooling) -> Iterator[Notice]:
    for check in (_on_people, _on_terms, _on_weights, _on_short_series):
        yield from check(cohort)


def _on_people(cohort: Pooling) -> Iterator[Notice]:
    entries, results = cohort.entries, cohort.results
    left_out = {
        "people-not-fitted": [name for name, entry in entries.items() if entry.status == NOT_FITTED],
        "people-not-converged": [name for name, entry in entries.items() if entry.status == NOT_CONVERGED],
        "people-on-other-steps": [name for name, entry in entries.items() if not entry.usual_step],
        "people-hardly-varying": [name for name, own in results.items() if seems_noiseless(own)],
        "people-only-borrowing": [name for name, own in results.items() if own.data.prior and not entries[name].own],
    }
    yield from (warning(code, people=people) for code, people in left_out.items() if people)
    references = {
        (name.partition(LEVEL)[0], *levels)
        for result in results.values()
        for name, levels in result.data.references.items()
        if levels
    }
    if mixed := [base for base, count in Counter(base for base, *_ in references).items() if count > 1]:
        yield warning("mixed-references", columns=sorted(mixed))
    # Only a cohort that an earlier release saved can hold such fits.
    if coded := [name for name, own in results.items() if "suspected-codes" in (one.code for one in own.data.notices)]:
        yield warning("people-with-codes", people=coded)
    # Remarks are not counted, because nearly every fit under `auto` has one.
    if warned := sum(
        any(own.severity != Severity.REMARK for own in result.record.notices) for result in results.values()
    ):
        yield remark("fits-with-warnings", fits=warned)


def _on_terms(cohort: Pooling) -> Iterator[Notice]:
    counts = pd.Series(
        {cohort.average_name(term): len(rows) for (term, *_), (rows, _) in cohort.pooled.items()}, dtype=int
    )
    if none := list(counts.index[counts < FEWEST]):
        yield warning("too-few-people", limit=FEWEST, terms=none)
    if few := list(counts.index[counts.between(FEWEST, _FEW - 1)]):
        yield warning("few-people", limit=_FEW, terms=few)


def _on_weights(cohort: Pooling) -> Iterator[Notice]:
    """Warns when one participant dominates a pooled mean.

    That can happen when their answers hardly vary, because their estimates then seem very precise.
    """
    for (term, *_), (rows, found) in cohort.pooled.items():
        if found and len(rows) > FEWEST and found.weights.max() >= max(_HEAVY, _TIMES_EQUAL / len(rows)):
            heaviest = rows[found.weights.argmax()]
            others, share = pooled(cohort.own_averages.loc[rows.drop(heaviest)], cohort.level), found.weights.max()
            without = others.mean if others else np.nan
            if share >= 2 * _HEAVY or abs(found.mean - without) > found.se / 2:
                who, about = [cohort.own_averages["participant"][heaviest]], cohort.average_name(term)
                yield warning(
                    "heavy-participant", people=who, about=about, share=share, mean=found.mean, without=without
                )


def _on_short_series(cohort: Pooling) -> Iterator[Notice]:
    """Warns when short series bias the pooled ρ downward, in a cohort that does not borrow.

    Each participant's ρ is too low by about (1 + 3ρ) / n (Kendall 1954), and by more if the level drifts.
    """
    averages, results = cohort.own_averages, cohort.results
    for (_, column, lag), (rows, found) in cohort.pooled.items():
        people = [results[name] for name in averages["participant"][rows]]
        if found and not cohort.borrowed and lag == 1 and column == people[0].model.outcome:
            answers = np.array([result.data.table[column].count() for result in people])
            if (bias := (1 + 3 * found.mean) * found.weights @ (1 / answers)) >= _NOTABLE_BIAS:
                yield warning("short-series", answers=round(np.median(answers)), bias=bias)
