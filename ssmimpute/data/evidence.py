"""Collects the values that a question about the data concerns, so that the app can plot them beside it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError
from ssmimpute.data.catalogue import Catalogue, Raw
from ssmimpute.data.preparation import daily_of
from ssmimpute.data.repeats import parts_of, row_keys
from ssmimpute.data.splitting import levels_of
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import Calendar
from ssmimpute.wording.answers import ABOUT_VALUES, ABOUT_ZONES, file_of, subject_of

IN_QUESTION = "in question"


class Evidence(NamedTuple):
    name: str  # The name of the plotted quantity.
    points: pd.DataFrame  # `day` is a position on the calendar, `value` a number, and `group` tells the rows apart.
    calendar: Calendar


def evidence_for(asked: Notice, catalogue: Catalogue, model: Model) -> Evidence | None:
    """Returns the points to plot beside the question `asked`, or None if no column of numbers shows the problem."""
    daily, in_use, values = daily_of(catalogue, model, []), catalogue.in_use(model.columns), asked.values
    names = values.get("columns") or [subject_of(asked)]
    about = [raw for raw in in_use if (raw.name in names if asked.code in ABOUT_VALUES else raw.file == file_of(asked))]
    if not about:
        return None
    raw: Raw = about[0]
    source, days, name = daily.sources[raw.file], daily.positions[raw.file], raw.name
    try:
        rows = daily.values(raw) if asked.days else daily.rows(raw)
    except SSMImputeError:
        return None
    marked = pd.Series(False, rows.index)
    if asked.days:
        days, marked = rows.index.to_series(), rows.index.to_series().isin(asked.days)
    elif "codes" in values:
        marked = rows.isin(values["codes"])
    elif asked.code == "repeated-rows":
        marked = row_keys(source.table).duplicated()
    elif asked.code in ABOUT_ZONES:
        name, rows = "The hour of each row, as written", source.hours[days.index]
    groups = pd.Series(np.where(marked, IN_QUESTION, ""), marked.index)
    if asked.code == "stacked-diaries":
        groups = "part " + parts_of(source.days).astype("str")
    elif "levels" in values or "surveys" in values:
        groups = levels_of(source.table[values["column"] if "levels" in values else "survey"])
    points = pd.DataFrame({"day": days, "value": rows, "group": groups}).dropna()
    return Evidence(name, points[points["day"].between(0, daily.calendar.size - 1)], daily.calendar)
