"""Finds the last day in a file of several participants, which shows how long one of them has been silent."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.data.participants import participants
from ssmimpute.data.timing import days_and_order
from ssmimpute.model.choices import FileChoices
from ssmimpute.reading.cells.times import parse_times
from ssmimpute.reading.columns import find_column
from ssmimpute.reading.origin import origin

_MISTYPED = 300  # Days. One person's end so far beyond everyone else's is more likely a wrong year.
_OWN_ROWS = 60  # This many of the participant's rows are parsed too, to establish the order of day and month.


def latest(ends: Iterable[float]) -> float:
    """Returns the latest of the participants' last days, or the second latest if the latest looks mistyped."""
    *others, last = sorted(ends)
    return others[-1] if others and last - others[-1] > _MISTYPED else last


def export_end(table: pd.DataFrame, own: pd.Index, time: str, rule: FileChoices) -> float:
    """Returns the last day of anyone in the table, in days since 1970, or −inf if that is not known.

    `own` labels the rows of the participant being analysed. Of the others, only the first and last rows are parsed,
    since a file may have a million.
    """
    if len(own) < len(table) and len(people := participants(table, rule.participant_column)):
        people = people[find_column(table, time)[people.index].notna()]
        rows = table.loc[people.index[~people.duplicated() | ~people.duplicated(keep="last")].union(own[:_OWN_ROWS])]
        with suppress(SSMImputeError):
            days = days_and_order(rows, time, parse_times(find_column(rows, time), rule.date_order), rule, [])[0]
            return float(latest([*days.groupby(people).max().dropna()] or [-np.inf]))
    return origin(table).get("export_end") or -np.inf
