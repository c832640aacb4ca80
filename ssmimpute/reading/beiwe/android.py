"""Decodes the answers to radio button questions that Beiwe's Android app wrote.

Depending on its version, the app writes either the chosen option's position, counted from 0, or its text. Phones update
late, so the coding must be inferred from the answers. That may fail where the options are numbers.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ssm_core import Notice, logged, question

RADIO = "Radio Button Question"
_POSITIONS_SINCE, _TEXT_POSSIBLE_SINCE = "2016-12-06", "2023-08-01"  # The second date is that of version 3.5.0.
_POSITION, _TEXT = -1.0, 1.0
# Up to this many ambiguous submissions at the start or end of a series take their neighbours' coding, and no question
# is asked.
_MOST_UNCONFIRMED = 14


def radio_answers(
    rows: pd.DataFrame, options: Mapping[tuple[str, str], list[str]], typed: pd.DataFrame | None, coding: str | None
) -> tuple[pd.Series, list[Notice]]:
    """Returns the option's text for each answer that was written as a position, and the notices about that.

    `options` lists the options, keyed by the question's title and its option string in the file. `typed` holds the
    answers from the survey timings, which are always text. `coding` is "positions" or "text", and decides the
    submissions that stay in doubt. Without it, those raise a question.
    """
    rows = rows[rows["timestamp"] >= _POSITIONS_SINCE].sort_values("timestamp", kind="stable")
    if rows.empty:
        return rows["answer"], []
    offered = [options[key] for key in zip(rows["question"], rows["question answer options"], strict=True)]
    pairs = list(zip(rows["answer"].fillna(""), offered, strict=True))
    at_position = pd.Series(
        [own[int(cell)] if cell.isdecimal() and int(cell) < len(own) else None for cell, own in pairs],
        rows.index,
        "str",
    )
    is_text = np.array([cell in own for cell, own in pairs])
    is_position = at_position.notna()
    sign = pd.Series(
        np.select([is_position & ~is_text, is_text & ~is_position], [_POSITION, _TEXT], np.nan), rows.index
    )
    is_open = is_position & is_text & at_position.ne(rows["answer"])
    sign[is_position & (rows["timestamp"] < _TEXT_POSSIBLE_SINCE)] = _POSITION
    if typed is not None:
        seen = _as_typed(rows, typed)
        sign[is_open & seen.eq(rows["answer"])], sign[is_open & seen.eq(at_position)] = _TEXT, _POSITION

    notices = []
    for who, own in rows.groupby(rows["participant"].fillna("")):
        inferred, is_doubtful = _of_submissions(sign[own.index].groupby(own["timestamp"]).first())
        if coding:
            inferred[is_doubtful] = _POSITION if coding == "positions" else _TEXT
        elif len(doubtful := own[own["timestamp"].map(is_doubtful) & is_open[own.index]]):
            ends = {"first": doubtful["timestamp"].iloc[0][:10], "last": doubtful["timestamp"].iloc[-1][:10]}
            taken = "positions" if doubtful["timestamp"].map(inferred).mean() < 0 else "text"
            about = {"only_for": who, "only_with": list(doubtful["question"].unique())}
            notices.append(question("android-coding", answers=len(doubtful), taken=taken, **ends, **about))
        sign[own.index] = sign[own.index].fillna(own["timestamp"].map(inferred))
    moved = at_position[is_position & sign.eq(_POSITION)]
    return moved, [*[logged("beiwe-android", answers=len(moved))] * bool(len(moved)), *notices]


def _of_submissions(known: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Returns the coding of each submission, and whether it is in doubt.

    `known` is in order of time, with NaN where a submission's answers do not show its coding. Such a submission takes
    its neighbours' coding. An app is never downgraded, so all before a position are positions, and all after a text are
    texts.
    """
    before, after = known.ffill(), known.bfill()
    is_open = (
        known.isna() & before.ne(after) & ~(before.isna() & after.eq(_POSITION)) & ~(before.eq(_TEXT) & after.isna())
    )
    is_long = is_open.groupby(known.notna().cumsum()).transform("sum") > _MOST_UNCONFIRMED
    return before.fillna(after).fillna(_TEXT), is_open & (is_long | before.notna().eq(after.notna()))


def _as_typed(rows: pd.DataFrame, typed: pd.DataFrame) -> pd.Series:
    """Returns, for each row, the answer to the same question in the nearest submission of the survey timings.

    It is missing if no such submission lies within ten minutes.
    """

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        moments = pd.to_datetime(table["timestamp"], format="ISO8601", errors="coerce", utc=True).dt.as_unit("ms")
        key = table["participant"].fillna("") + "/" + table["question id"].fillna("")
        return pd.DataFrame({"moment": moments, "key": key, "row": table.index}).dropna().sort_values("moment")

    found = keyed(typed).assign(text=typed["answer"]).drop(columns="row")
    nearest = pd.merge_asof(
        keyed(rows), found, "moment", by="key", direction="nearest", tolerance=pd.Timedelta("10min")
    )
    return nearest.set_index("row")["text"].reindex(rows.index)
