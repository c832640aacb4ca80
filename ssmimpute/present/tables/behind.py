"""Explains how a day's value was computed from the file's rows, in a sentence and a table."""

import numpy as np
import pandas as pd

from ssmimpute.basics.phrases import counted
from ssmimpute.data.behind import Making
from ssmimpute.data.catalogue import Indicator
from ssmimpute.model.choices import Derived
from ssmimpute.wording.description import COMBINATIONS_IN_WORDS, described


def sentence(making: Making) -> str:
    value = "missing" if np.isnan(making.value) else f"{making.value:,.6g}"
    return f"{making.name} is {value}: {_reason(making)}."


def _reason(making: Making) -> str:
    if making.how is None:
        return described(making.column) if isinstance(making.column, Derived) else "the date sets it"
    used, rows = making.rows["number"].count(), len(making.rows)
    if not rows:
        return "no row falls on it" + ("" if np.isnan(making.value) else ", which counts as none")
    if not used:
        return "no row of it has a value that counts"
    if np.isnan(making.value):
        return "this day is listed as missing, or only a part of it was recorded"
    how = (
        "share" if isinstance(making.column, Indicator) and making.how == "mean" else COMBINATIONS_IN_WORDS[making.how]
    )
    return "from one row" if used == 1 and making.how != "count" else f"the {how} of {counted(used, 'row')}"


def row_table(making: Making) -> pd.DataFrame:
    """Returns the file's rows behind a day's value, and how each was read, as a table of text."""

    def text(cell: object) -> str:
        return "" if pd.isna(cell) else f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    rows = making.rows
    read = rows["number"].map("{:.6g}".format, na_action="ignore").astype("str").fillna("missing")
    table = rows[["row", "time", "cell"]].astype(object).map(text).assign(read=read)
    return table.set_axis(["Row in the file", "Time", "Cell", "Read as"], axis=1)
