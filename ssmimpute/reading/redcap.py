"""Corrects REDCap exports, which hold 0 for every check box of a form that nobody opened."""

import re

import pandas as pd

from ssm_core import logged
from ssmimpute.reading.columns import time_columns
from ssmimpute.reading.origin import noted

_BOX, _STATUS = re.compile(r"___\w+$|\(choice=.*\)$"), re.compile(r"_complete$|^Complete\?")
_OF_THE_ROW = re.compile(
    r"^(redcap_|Event Name$|Repeat Inst|Survey Identifier$|Data Access Group$)|[_ ]timestamp$", re.I
)


def without_unopened_boxes(table: pd.DataFrame) -> pd.DataFrame:
    """Makes a form's check boxes missing where all are 0, the form is incomplete, and it holds at most a date."""
    form: list[str] = []
    for name in table.columns.tolist()[1:]:
        if not _STATUS.search(name):
            form.append(name)
            continue
        if boxes := [own for own in form if _BOX.search(own) and pd.api.types.is_numeric_dtype(table[own])]:
            others = [own for own in form if own not in boxes and not _OF_THE_ROW.search(own)]
            answers = table[others].drop(columns=time_columns(table[others]), errors="ignore")
            is_empty = answers.isna().all(axis=1) & table[boxes].eq(0).all(axis=1)
            if (unopened := is_empty & table[name].isin([0, "0", "Incomplete"])).any():
                table = table.assign(**{box: table[box].mask(unopened) for box in boxes})
                table = noted(table, logged("unopened-forms", column=name, only_with=boxes))
        form = []
    return table
