"""Finds columns by name, and guesses their roles."""

import re
import unicodedata

import numpy as np
import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.data.numbers import could_be_numbers
from ssmimpute.data.times import share_of_dates
from ssmimpute.model.spec import INTERCEPT, Model
from ssmimpute.wording import nearest

SPLIT_DATE = "year-month-day"  # Stands for three columns of those names.
_TIME_NAMES = (
    r"date|datum|fecha",
    r"timestamp|time stamp",
    r"^time$|^t$",
    r"^(study )?day( no| number)?$",
    r"^(week|month|year|step|period|wave)$",
)
_ROW_COUNTERS = r"^(column 1|rownames|unnamed 0|index|row)$"
_PERSON = "participant|subject|subj|patient|person|user|record|study|beiwe|connection|client"
_PARTICIPANT = rf"^(id|pid|ppt|pin|name|(src )?({_PERSON}) ?(id|key|code|no|nr|number|name|label)?)$"
_OUTCOMES = (
    r"negative mood",
    r"mood",
    r"^(y|outcome|value)$",
    r"depress|phq|affect|anxi|happy|sad|symptom",
    r"stress|score",
)
_PREDICTORS = r"call|text|sleep|step|activ|temp"
_GUESSED_PREDICTORS = 4


def find_column(table: pd.DataFrame, name: str) -> pd.Series:
    """By its exact name, or else regardless of case and spacing."""
    if name == SPLIT_DATE and name not in table and _has_split_date(table):
        parts = [pd.to_numeric(find_column(table, part), errors="coerce") for part in name.split("-")]
        joined = parts[0].map("{:04.0f}".format) + parts[1].map("-{:02.0f}".format) + parts[2].map("-{:02.0f}".format)
        joined.attrs = table.attrs
        return joined.where(parts[0].notna()).rename(name)
    matches = [column for column in table if column == name] or [c for c in table if _plain(c) == _plain(name)]
    if len(matches) > 1:
        raise SSMImputeError(f"Several columns are named '{name}'. Rename all but one.")
    if not matches:
        raise SSMImputeError(f"The data have no column '{name}'. {nearest(name, map(str, table), likeness=0.6)}")
    return table[matches[0]].rename(name)


def time_columns(table: pd.DataFrame) -> list[str]:
    """The columns that could be the time axis, the likeliest first."""
    numeric = [name for name in table if pd.api.types.is_numeric_dtype(table[name]) and table[name].nunique() > 1]
    dated = [name for name in table if name not in numeric and share_of_dates(table[name]) > 0.6]
    dated.sort(
        key=lambda name: (
            table[name].nunique() < 3,
            not _named(name, "|".join(_TIME_NAMES)),
            -table[name].count(),
        )
    )
    named = [name for pattern in _TIME_NAMES for name in numeric if _named(name, pattern)]
    counters = [name for name in numeric if _named(name, _ROW_COUNTERS) and _is_counter(table[name])]
    return list(dict.fromkeys(map(str, [*dated, *[SPLIT_DATE] * _has_split_date(table), *named, *counters])))


def is_row_counter(name: str) -> bool:
    return _named(name, _ROW_COUNTERS)


def participant_column(table: pd.DataFrame) -> str | None:
    """A column named like an identifier whose values repeat, as a person's would."""
    for name in table:
        if _named(name, _PARTICIPANT) and 0 < 2 * table[name].nunique() <= table[name].count():
            return str(name)
    return None


def numeric_columns(table: pd.DataFrame) -> list[str]:
    return [str(name) for name in table if could_be_numbers(table[name])]


def guess_model(table: pd.DataFrame) -> Model:
    """The default model on the likeliest time, outcome and predictors."""
    times, numeric = time_columns(table), numeric_columns(table)
    time = times[0] if times else next((str(name) for name in table), "")
    offered = [name for name in numeric if name not in (time, INTERCEPT)]
    if not offered:
        raise SSMImputeError(
            "The data have no column of numbers besides the time. Give the outcome as a score, and open the file again."
        )
    measured = [
        name
        for name in offered
        if name not in times
        and not _named(name, rf"\bid\b|{_PARTICIPANT}")
        and table[name].nunique() > 1
        and not _is_counter(table[name])
    ] or offered[:1]
    measured = [name for name in measured if not _is_lag_of_another(table, name, measured)]
    hinted = [name for pattern in _OUTCOMES for name in measured if _named(name, pattern)]
    outcome = hinted[0] if hinted else max(measured, key=lambda name: table[name].isna().sum())
    seen = table[table[outcome].notna()]
    others = [name for name in measured if seen[name].count() > len(seen) / 2 and not seen[name].equals(seen[outcome])]
    predictors = [name for name in others if _named(name, _PREDICTORS)] or others
    return Model.default(outcome, predictors[:_GUESSED_PREDICTORS], time=time)


def _plain(name: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def _named(name: object, pattern: str) -> bool:
    return bool(re.search(pattern, re.sub(r"[\W_]+", " ", _plain(name)).strip()))


def _has_split_date(table: pd.DataFrame) -> bool:
    return set(SPLIT_DATE.split("-")) <= set(map(_plain, table))


def _is_counter(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and bool((np.diff(cells.to_numpy(dtype=float)) == 1).all())


def _is_lag_of_another(table: pd.DataFrame, name: str, names: list[str]) -> bool:
    """A ready-made lag, such as y_1 beside y. The model makes its own."""
    stem = re.sub(r"[_. ]?(lag)?[_. ]?\d$", "", name)
    return stem != name and stem in names and table[name].iloc[1:].equals(table[stem].shift(1).iloc[1:])
