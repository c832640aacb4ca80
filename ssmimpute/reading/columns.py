"""Finds columns by name, and those that hold the time and the participant."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import nearest
from ssmimpute.reading.cells.times import share_of_dates
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.origin import origin

# Names of virtual time columns. Each is assembled from the real columns that its parts name.
_SPLIT_DATES = ("year-month-day", "date-year", "year-month", "month-day")
_DAY = r"^(study )?(day|tag|jour) ?(no|nr|number)?$"
_SAMPLE = 20_000  # Rows.
_TIME_NAMES = (
    r"^record time$",
    r"date|datum|fecha",
    r"timestamp|time stamp",
    r"^(unix |utc )?time( ms| s)?$|^t$|^epoch$|^unix",
    _DAY,
    r"^(week|month|year|step|period|wave)$",
)
_ROW_COUNTERS = r"^(column 1|rownames|unnamed 0|index|row)$"
_PERSON = (
    "participant|subject|subj|patient|person|user|record|study|beiwe|connection|client|respondent|proband|teilnehmer"
    "|paciente|participante|medical record"
)
_RECORD_NUMBER = r"mrn|(nhs|chi|hospital|chart|case|client) ?(id|no|nr|number)"
_PARTICIPANT = (
    rf"^(id|pid|uid|ppt|pin|name|{_RECORD_NUMBER}|(src )?({_PERSON}) ?(id|key|code|no|nr|number|name|label)?)$"
)
_PROMPT = "beep|prompt|signal|ping|notification|occasion|moment|session|messzeitpunkt"
_PROMPT_NUMBER = rf"^({_PROMPT}) ?(no|nr|num|number|var|id|index|of day)?$"
_PARTS_OF_THE_DAY = ("morning", "noon", "midday", "afternoon", "evening", "night", "bedtime")


def matching_name(name: str, names: Iterable[str]) -> str | None:
    """Returns `name` if it is among the `names`, or else the one that differs only in case and spacing, or None."""
    names = list(names)
    matches = [other for other in names if other == name] or [other for other in names if folded(other) == folded(name)]
    if len(matches) > 1:
        raise SSMImputeError(f"Several columns are named '{name}'. Rename all but one.")
    return matches[0] if matches else None


def no_such_column(name: str, names: Iterable[object]) -> SSMImputeError:
    return SSMImputeError(f"The data have no column '{name}'. {nearest(name, map(str, names), likeness=0.6)}")


def find_column(table: pd.DataFrame, name: str) -> pd.Series:
    """Returns the column `name`, ignoring case and spacing. One of `_SPLIT_DATES` is assembled from its parts."""
    if name not in table and name in _split_dates(table):
        if name == "month-day":
            return _days_without_year(find_column(table, "month"), find_column(table, "day")).rename(name)
        parts = [find_column(table, part).astype("str").str.removesuffix(".0").str.zfill(2) for part in name.split("-")]
        joined = parts[0].str.cat(parts[1:], sep=" " if name == "date-year" else "-", na_rep="?")
        joined.attrs = table.attrs
        return joined.where(parts[0].notna()).rename(name)
    if (match := matching_name(name, table)) is None:
        raise no_such_column(name, table)
    return called(table[match], name)


def called(cells: pd.Series, name: str) -> pd.Series:
    """Returns the cells under `name`. They are renamed only if needed, since that takes longer than most sums."""
    return cells if cells.name == name else cells.rename(name)


def named(name: object, pattern: str) -> bool:
    """Whether `pattern` occurs in the name, once that is in lower case and has spaces in place of punctuation."""
    return bool(re.search(pattern, re.sub(r"[\W_]+", " ", folded(name)).strip()))


def time_columns(table: pd.DataFrame) -> list[str]:
    """The columns that could be the time axis, the likeliest first."""
    numeric = [name for name in table if pd.api.types.is_numeric_dtype(table[name])]
    dated = [name for name in table if name not in numeric and share_of_dates(table[name]) > 0.6]
    fullest = max((table[name].count() for name in dated), default=0)
    # A table of sleeps is dated by their end, since two nights can start on one date.
    sleep = any(named(name, "asleep") for name in table)
    dated.sort(
        key=lambda name: (
            table[name].head(50_000).nunique() < 3 or named(name, "birth|^dob$"),
            table[name].count() < 0.95 * fullest,
            not (sleep and named(name, "^end time$")),
            _rank(name),
            -table[name].count(),
        )
    )
    timely = [name for name in numeric if (is_time_name(name) or _is_unix(table[name])) and table[name].nunique() > 1]
    is_weak = {name: any(_gives_way(table[name], table[other]) for other in timely) for name in timely}
    timely.sort(key=lambda name: (is_weak[name], _rank(name), -(table[name] > 0).sum()))
    counters = [name for name in numeric if is_row_counter(name) and is_counter(table[name])]
    return list(dict.fromkeys(map(str, [*dated, *_split_dates(table)[:1], *timely, *counters])))


def _gives_way(cells: pd.Series, other: pd.Series) -> bool:
    """Whether the numeric column `cells` is less likely to be the time than `other`, whatever its name.

    That is so if its values are in no order while `other` ascends, or if it numbers the prompts within the days that
    `other` counts.
    """
    steps, other_steps = (own.head(_SAMPLE).astype(float).diff() for own in (cells, other))
    if min(steps.gt(0).mean(), steps.lt(0).mean()) > 0.2:
        return bool(other_steps.gt(0).mean() > 4 * other_steps.lt(0).mean())
    counts_on = steps.eq(1)
    is_of_prompts = counts_on.mean() > 0.5 and other_steps[counts_on].isin([0, 1]).all() and cells.max() < _SAMPLE
    return bool(is_of_prompts and named(other.name, _DAY) and 0.05 < other_steps[counts_on].mean() < 0.6)


def _is_unix(cells: pd.Series) -> bool:
    """Whether the column is named like a timestamp, and holds Unix seconds or milliseconds from this century."""
    if not named(cells.name, r"time|\b(at|ts|start|end)$"):
        return False
    return any(cells.head(200).dropna().between(1e9 * scale, 3e9 * scale).mean() > 0.9 for scale in (1, 1000))


def clock_column(table: pd.DataFrame, time: str) -> str | None:
    """Returns the name of a column of times of day that goes with the date column `time`, or None."""
    for name in table:
        is_hour = folded(name) == "hour" and name != time
        if is_hour and (time in _SPLIT_DATES or pd.to_numeric(table[name], errors="coerce").between(0, 23).all()):
            return str(name)
        if named(name, r"^(beep|prompt|start|response|local)? ?(time|clock|uhrzeit|zeit|heure|hora)( of day)?$"):
            sample = table[name].dropna().head(20).astype("str")
            if len(sample) and sample.str.match(r"\d\d?:\d\d").all():
                return str(name)
    return None


def is_time_name(name: str) -> bool:
    return _rank(name) < len(_TIME_NAMES)


def is_row_counter(name: str) -> bool:
    return named(name, _ROW_COUNTERS)


def is_counter(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and bool((np.diff(cells.to_numpy(dtype=float)) == 1).all())


def is_identifier(name: str) -> bool:
    return named(name, rf"\bid\b|{_PARTICIPANT}")


def participant_column(table: pd.DataFrame, *, repeating: bool = True) -> str | None:
    """Returns the name of the column that identifies participants, or None.

    It is named like an identifier, or is the first column of a REDCap export. With `repeating`, its values must also
    occur twice on average, as a person's identifier would.
    """
    # A saved table records the column, since it may lack those by which it was recognised.
    if origin(table).get("person") in table:
        return origin(table)["person"]
    redcap = "Event Name" in table.columns.tolist()[1:2] or any(
        named(name, "^(redcap event name|(redcap )?repeat inst(rument|ance))") for name in table
    )
    for position, name in enumerate(table):
        if (named(name, _PARTICIPANT) or (redcap and position == 0)) and (
            0 < (1 + repeating) * table[name].nunique() <= table[name].count()
        ):
            return str(name)
    return None


def _rank(name: str) -> int:
    return next((rank for rank, pattern in enumerate(_TIME_NAMES) if named(name, pattern)), len(_TIME_NAMES))


def _split_dates(table: pd.DataFrame) -> list[str]:
    names = {folded(name): name for name in table}
    found = [name for name in _SPLIT_DATES if set(name.split("-")) <= set(names)]
    if "month-day" in found and not all(
        _is_within(table[names[part]], most) for part, most in (("month", 12), ("day", 31))
    ):
        found.remove("month-day")
    if "date-year" in found and not _lacks_only_its_year(table[names["date"]]):
        found.remove("date-year")
    return found


def _lacks_only_its_year(cells: pd.Series) -> bool:
    """Whether the cells are dates without a year, such as "January 18" or "18/01"."""
    if pd.api.types.is_numeric_dtype(cells) or share_of_dates(cells) > 0.6:
        return False
    return share_of_dates(cells.dropna().head(50).astype("str") + " 2024") > 0.6


def _is_within(cells: pd.Series, most: int) -> bool:
    return (
        pd.api.types.is_numeric_dtype(cells) and cells.nunique() > 1 and cells.dropna().isin(range(1, most + 1)).all()
    )


def _days_without_year(months: pd.Series, days: pd.Series) -> pd.Series:
    """Returns day numbers, with 1 January as day 1. A new year starts where the month falls by more than six."""
    lengths = np.array([0, 31, 28 + (months.eq(2) & days.eq(29)).any(), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    years = months.ffill().diff().lt(-6).cumsum()
    return months.map(dict(enumerate(lengths.cumsum(), start=1))) + days + lengths.sum() * years


def prompt_numbers(cells: pd.Series) -> pd.Series:
    """Reads the cells as numbers, or else ranks parts of the day such as "morning" and "evening"."""
    if (numbers := pd.to_numeric(cells, errors="coerce")).notna().any():
        return numbers
    order = {name: row for row, name in enumerate(_PARTS_OF_THE_DAY)}
    return cells.astype("str").str.strip().str.lower().map(order).rank(method="dense")


def prompt_column(table: pd.DataFrame, days: pd.Series) -> str | None:
    """Returns the column that counts each day's prompts: by its name or its words, and as it starts again daily."""
    worded = (
        own
        for own in table
        if {*table[own].head(50).dropna().astype("str").str.strip().str.lower()} <= {*_PARTS_OF_THE_DAY}
    )
    for name in (*(own for own in table if named(own, _PROMPT_NUMBER)), *worded):
        numbers = prompt_numbers(table[name]).reindex(days.index)
        starts_again = numbers.nunique() <= 3 * numbers.groupby(days).nunique().max()
        if numbers.nunique() > 1 and starts_again and (numbers.dropna() % 1 == 0).all():
            return str(name)
    return None


def wave_column(table: pd.DataFrame, days: pd.Series) -> str | None:
    """Returns the column that tells a study's waves apart, if each wave numbers its days from the start again."""
    for name in (own for own in table if is_wave_name(own)):
        if 1 < table[name].nunique() <= 12 and (table[name].groupby(days).nunique() > 1).mean() > 0.5:
            return str(name)
    return None


def is_wave_name(name: str) -> bool:
    return named(name, r"\b(wave|period|phase|burst)\b")
