"""Android writes a radio answer as its position from 0, or as its text, by the app's version.

Phones update late, so the answers themselves must tell. They may not where the options are numbers.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ssm_core import Notice, logged, question

RADIO = "Radio Button Question"
_POSITIONS_SINCE, _TEXT_POSSIBLE_SINCE = "2016-12-06", "2023-08-01"  # The second is version 3.5.0.
_POSITION, _TEXT = -1.0, 1.0
_MOST_UNCONFIRMED = 14  # Submissions at one end of a series that take their neighbours' coding without a word.


def radio_answers(
    rows: pd.DataFrame, options: Mapping[tuple[str, str], list[str]], typed: pd.DataFrame | None, coding: str | None
) -> tuple[pd.Series, list[Notice]]:
    """The text of those that were written as positions.

    `options` are by question and as offered. `typed` holds the timings' answers, which are always text.
    `coding` settles what nothing else does.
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
        settled, is_doubtful = _of_submissions(sign[own.index].groupby(own["timestamp"]).first())
        if coding:
            settled[is_doubtful] = _POSITION if coding == "positions" else _TEXT
        elif len(doubtful := own[own["timestamp"].map(is_doubtful) & is_open[own.index]]):
            ends = {"first": doubtful["timestamp"].iloc[0][:10], "last": doubtful["timestamp"].iloc[-1][:10]}
            taken = "positions" if doubtful["timestamp"].map(settled).mean() < 0 else "text"
            about = {"only_for": who, "only_with": list(doubtful["question"].unique())}
            notices.append(question("android-coding", answers=len(doubtful), taken=taken, **ends, **about))
        sign[own.index] = sign[own.index].fillna(own["timestamp"].map(settled))
    moved = at_position[is_position & sign.eq(_POSITION)]
    return moved, [*[logged("beiwe-android", answers=len(moved))] * bool(len(moved)), *notices]


def _of_submissions(known: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each one's coding, by its neighbours' in time, and whether that is in doubt. An app is never downgraded."""
    before, after = known.ffill(), known.bfill()
    is_open = (
        known.isna() & before.ne(after) & ~(before.isna() & after.eq(_POSITION)) & ~(before.eq(_TEXT) & after.isna())
    )
    is_long = is_open.groupby(known.notna().cumsum()).transform("sum") > _MOST_UNCONFIRMED
    return before.fillna(after).fillna(_TEXT), is_open & (is_long | before.notna().eq(after.notna()))


def _as_typed(rows: pd.DataFrame, typed: pd.DataFrame) -> pd.Series:
    """Each answer in the timings of the nearest submission."""

    def keyed(table: pd.DataFrame) -> pd.DataFrame:
        moments = pd.to_datetime(table["timestamp"], format="ISO8601", errors="coerce", utc=True).dt.as_unit("ms")
        key = table["participant"].fillna("") + "/" + table["question id"].fillna("")
        return pd.DataFrame({"moment": moments, "key": key, "row": table.index}).dropna().sort_values("moment")

    found = keyed(typed).assign(text=typed["answer"]).drop(columns="row")
    nearest = pd.merge_asof(
        keyed(rows), found, "moment", by="key", direction="nearest", tolerance=pd.Timedelta("10min")
    )
    return nearest.set_index("row")["text"].reindex(rows.index)
