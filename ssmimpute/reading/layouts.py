"""Recognises the exports of particular platforms, whose cells would be misread without knowing the platform."""

import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.reading.beiwe import logs
from ssmimpute.reading.beiwe.surveys import QUESTION_COLUMNS, from_questions
from ssmimpute.reading.cells.words import NO_TAG, TAG_SEPARATOR
from ssmimpute.reading.columns import participant_column
from ssmimpute.reading.items import item_columns, items_as_columns
from ssmimpute.reading.origin import noted, origin


def understood(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Returns the table converted by the rules of its platform, or with its items as columns, or else unchanged."""
    columns = set(table)
    if set(QUESTION_COLUMNS) <= columns:
        if "UTC time" not in columns:
            raise SSMImputeError(
                f"'{name}' is a single Beiwe submission. Open a zip of the participant's whole folder instead."
            )
        return from_questions(table)
    for stream, kind in logs.KINDS.items():
        if {"timestamp", logs.CONTACT, kind} <= columns and (stream == "texts" or "duration in seconds" in columns):
            return _with_counts(table, stream)
    if {"connectionId", "timeStampSent"} <= columns:
        return _m_path(table)
    if {"full_date", "mood", "activities"} <= columns:  # Daylio.
        return table.assign(activities=table["activities"].astype("str").fillna(NO_TAG))
    return items_as_columns(table, *pair) if (pair := item_columns(table)) else table


def _with_counts(table: pd.DataFrame, stream: str) -> pd.DataFrame:
    """Adds the columns of counts to a Beiwe log that was opened as a single file, and drops its hashed numbers."""
    log, own = logs.log_of(table, stream, participant_column(table)), origin(table)
    added = {column: log[column] for column in origin(log)["logs"] if column not in table}
    return noted(
        table.drop(columns=logs.CONTACT).assign(**added),
        combine=origin(log)["combine"],
        logs=list(added),
        labels=own.get("labels", {}) | origin(log)["labels"],
    )


def _m_path(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name, cells in table.items():
        numeric = pd.api.types.is_numeric_dtype(cells)
        if numeric and "timestamp" in name.lower():
            table[name] = pd.to_datetime(cells.where(cells.between(1, 1e10)), unit="s")
        elif "multipleChoice" in name and (not numeric or (cells.dropna() % 1).any()):
            # Here 1,3 lists two choices, and its comma is not a decimal mark.
            text = cells.map("{:g}".format, na_action="ignore").str.replace(".", ",") if numeric else cells
            separator = '","' if name.endswith("_string") else ","
            table[name] = text.astype("str").str.replace(separator, TAG_SEPARATOR).str.strip('"')
    return noted(table, logged("m-path-times"))
