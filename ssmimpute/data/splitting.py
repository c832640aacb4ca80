"""Finds a column which shows that the rows mix people, waves, devices or measures, and so are not one series."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, question
from ssmimpute.basics.phrases import nearest
from ssmimpute.data.repeats import row_keys
from ssmimpute.model.choices import FileChoices
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.columns import find_column, is_identifier, named
from ssmimpute.wording.answers import MOST_LEVELS

_OCCASIONS = r"beep|prompt|hour|time|session|occasion|instance|survey|questionnaire|question ?list|signal|ping|\bnap\b"
_OCCASIONS += r"|notification|zeitpunkt|day ?part|part of (the )?day"
_TIMES_OF_DAY = r"\d\d?:\d\d|(?:[ap]\.?m\.?|morning|noon|midday|afternoon|evening|night|bedtime)$"
_WAVES = r"(?:pre|post|baseline|follow.?up|wave ?\d|t\d)$"
_SPLITS = r"^(data |record |measurement )?(type|unit|kind)s?$|source|device|sensor|\b(wave|burst|rater|informant|app)\b"
_PEOPLE = r"^(your|first|last|full|user|nick) ?name$|\b(e ?mail|initials|alias|pseudonym)\b"
_ITEMS = r"^(q|item|question) ?\d+$"
_UNITS = r"^(\w+ )?units?$"
_STAGES = (
    r"phase|condition|week|month|period|wave|event|arm|block|visit|study|stage|treat|dose|drug|cycle|group"
    r"|version|build|firmware|\b(app|os)\b"
)
_CODE = re.compile(r"[A-Za-z]{1,8}[-_ ]?\d{1,6}|(?=.*\d)(?=.*[a-z])[a-z\d-]{6,}|\S+@\S+|(?=.*\d)[\w+/=-]{20,}")
_FEWEST_SHARED, _FEWEST_IN_TURN = 3, 7  # Days.
_MOST_BLANK = 0.25


def levels_of(cells: pd.Series) -> pd.Series:
    return cells.astype("str").str.strip().str.removesuffix(".0")


def kept_rows(table: pd.DataFrame, rule: FileChoices, notices: list[Notice]) -> pd.DataFrame:
    """Returns the rows that remain after the file's choices `repeats_once` and `keep`."""
    for column in rule.splitting_columns:
        find_column(table, column)
    if rule.repeats_once and (repeats := row_keys(table).duplicated()).any():
        notices.append(logged("dropped-repeats", rows=repeats.sum()))
        table = table[~repeats]
    for column, wanted in rule.keep.items():
        levels = levels_of(find_column(table, column)).dropna()
        if not (kept := levels[levels.map(folded) == folded(wanted)].index).size:
            raise SSMImputeError(f"No row has '{wanted}' in '{column}'. {nearest(wanted, levels.unique())}")
        notices.append(logged("kept-rows", rows=kept.size, column=column, value=wanted))
        table = table.loc[kept]
    return table


def splitting_notices(
    table: pd.DataFrame, days: pd.Series, used: list[str], skipped: list[str], rule: FileChoices
) -> list[Notice]:
    """Returns a question about the first column that seems to split the rows into separate series, if there is one.

    `used` names the columns in use, and `skipped` those not to examine. The rows must be in order of time, with the
    index labels that they have in the file.
    """
    is_shared, explained = not days.is_unique, [find_column(table, name) for name in rule.splitting_columns]
    others = [name for name in table if name not in (*skipped, "survey")]  # Several surveys have their own question.
    if not is_shared:
        others = [name for name in others if is_identifier(name) or not pd.api.types.is_numeric_dtype(table[name])]
    if others and not (is_filled := table[used].notna().any(axis=1)).all():
        table, days = table[is_filled], days[is_filled]
    for name in others:
        codes, levels = pd.factorize(table[name])
        if not 1 < len(levels) <= len(table) / 5 or (codes < 0).mean() > _MOST_BLANK:
            continue
        if named(name, _ITEMS) and levels.isin(range(11)).all():  # Among many items, one looks like a code by chance.
            continue
        own, words = pd.Series(codes, table.index)[codes >= 0], levels.astype("str")
        if words.str.match(_TIMES_OF_DAY, case=False).any() or any(
            own.groupby(by).nunique().max() == 1 for by in explained
        ):
            continue
        is_occasion = named(name, _OCCASIONS) and not (
            all(map(_CODE.fullmatch, words)) or words.str.match(_WAVES, case=False).all()
        )
        about: dict[str, Any] = {"column": name, "levels": list(levels_of(pd.Series(levels)).unique()[:MOST_LEVELS])}
        if is_shared and _splits_days(
            name, own, days[own.index], table[used].drop(columns=name, errors="ignore"), is_occasion=is_occasion
        ):
            return [question("mixed-people", **about)]
        if name not in used and named(name, _UNITS):
            return [question("mixed-units", **about, units=list(words))]
        if name not in used and not is_occasion and _is_people_in_turn(name, own, words, days[own.index]):
            return [question("people-in-turn", **about, people=len(levels))]
    return []


def _splits_days(name: str, codes: pd.Series, days: pd.Series, values: pd.DataFrame, *, is_occasion: bool) -> bool:
    """Whether the column's `codes` separate each day's rows systematically, as people or devices would.

    An ordinary answer also differs among a day's rows, but at random.
    """
    counts = codes.groupby([days, codes]).size()
    per_day, levels = counts.groupby(level=0).size(), codes.nunique()
    shared = int((per_day > 1).sum())
    if shared < _FEWEST_SHARED:
        return False
    is_stacked = _stretches(codes.sort_index()) < 2 * levels <= 2 * shared and codes.value_counts(True).max() < 0.9
    if is_occasion:  # A prompt's number is harmless. A wave is not: its rows come in one block, and several to a day.
        return bool(is_stacked and (levels == 2 or counts.median() > 1))
    if named(name, f"{_SPLITS}|{_PEOPLE}") or _takes_turns(counts) or is_stacked:
        return True
    if (per_day == levels).mean() < 0.8:
        return False
    is_regular = counts.eq(counts.groupby(level=1).transform("median")).mean() > 0.9
    return bool(is_regular and shared >= 10) or any(_differ_in_kind(own, codes) for _, own in values.items())


def _takes_turns(counts: pd.Series) -> bool:
    """Whether two rows of a day share a code far less often than by chance, as participants' codes would.

    `counts` holds the number of rows by day and code.
    """

    def pairs(sizes: pd.Series) -> float:
        return float((sizes.astype(float) * (sizes - 1)).sum() / 2)

    rows, agreeing = counts.sum(), pairs(counts)
    by_chance = pairs(counts.groupby(level=0).sum()) * pairs(counts.groupby(level=1).sum()) / (rows * (rows - 1) / 2)
    is_rare = agreeing < 0.5 * by_chance and by_chance - agreeing > 3 * np.sqrt(by_chance)
    return is_rare or (not agreeing and by_chance > 3)


def _differ_in_kind(values: pd.Series, codes: pd.Series) -> bool:
    """Whether the `values` have very different sizes under different codes, as a pulse and a step count do.

    They must also vary within a code. Otherwise the code is only a label for the value.
    """
    if not pd.api.types.is_numeric_dtype(values):
        return False
    sizes = np.log1p(values.astype(float).abs())
    means = sizes.groupby(codes).transform("mean")
    return bool(0 < (sizes - means).var() < 0.2 * sizes.var() and np.ptp(means.dropna()) > np.log(4))


def _is_people_in_turn(name: str, codes: pd.Series, words: pd.Index, days: pd.Series) -> bool:
    """Whether the column looks like an identifier, and each code fills one block of rows, typically a week or more."""
    if named(name, _STAGES) or not (is_identifier(name) or all(map(_CODE.fullmatch, words))):
        return False
    return _stretches(codes.sort_index()) == len(words) and days.groupby(codes).nunique().median() >= _FEWEST_IN_TURN


def _stretches(codes: pd.Series) -> int:
    return int(np.count_nonzero(np.diff(codes[codes >= 0].to_numpy()))) + 1
