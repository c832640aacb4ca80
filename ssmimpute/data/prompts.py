"""Gives each answer of a file its own time, and each column a value at each prompt."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, remark
from ssmimpute.data import curves
from ssmimpute.data.catalogue import Catalogue, Column, Indicator, Raw
from ssmimpute.data.daily import Daily
from ssmimpute.data.derived import computed
from ssmimpute.model.choices import CALENDAR_KINDS, Derived
from ssmimpute.reading.columns import find_column, prompt_column
from ssmimpute.reading.prompt_calendar import PromptCalendar

_FIRST_HOUR, _WAKING_HOURS = 9, 12  # Without clock times, a day's prompts are spread evenly over these.
_MOST_A_DAY = 96


class Prompts:
    """The prompts of one file. A column with at most one value a day, or from another file, joins its day's."""

    def __init__(self, catalogue: Catalogue, daily: Daily, file: int, given: str | None, notices: list[Notice]) -> None:
        """`given` is the column that counts a day's prompts, if the model names one."""
        self._catalogue, self._daily, self._file = catalogue, daily, file
        source, days = daily.sources[file], daily.calendar
        rows = pd.DataFrame({"day": daily.positions[file], "second": source.local_seconds.round()})
        rows = rows.loc[source.days.index][lambda own: own["day"].between(0, days.size - 1)]
        name = given or prompt_column(source.table, rows["day"])
        numbers = pd.to_numeric(find_column(source.table, name), errors="coerce") if name else np.nan
        rows = rows.assign(number=numbers)
        if name:
            notices.append(logged("prompt-numbers", column=name))
        rows = _timed(rows, notices)
        slots = rows.drop_duplicates(["day", "second"])
        if len(slots) < len(rows):
            notices.append(logged("same-time", rows=len(rows) - len(slots)))
        if not slots["day"].duplicated().any():
            raise SSMImputeError("The file has no day with more than one prompt. Fit it by day.")
        if len(missed := _missed(slots)):
            notices.append(logged("missed-prompts", prompts=len(missed)))
        slots = (
            pd.MultiIndex.from_frame(pd.concat([slots, missed])[["day", "second"]].astype(int)).unique().sort_values()
        )
        self._slots = pd.Series(
            slots.get_indexer(pd.MultiIndex.from_frame(rows[["day", "second"]].astype(int))), rows.index
        )
        own = {key: tuple(slots.get_level_values(key[:-1]).tolist()) for key in ("days", "seconds")}
        self.calendar = PromptCalendar(days.start, len(slots), days.dated, **own)  # type: ignore[arg-type]

    def is_by_prompt(self, raw: Raw) -> bool:
        """Whether the column has different answers within some day, which are averaged and not added up by day."""
        if raw.file != self._file or self._daily.how(raw) not in ("mean", "last"):
            return False
        return bool(
            (
                self._daily.sources[raw.file].table[raw.column].groupby(self._daily.positions[raw.file]).nunique() > 1
            ).any()
        )

    def values(self, column: Column) -> pd.Series:
        """Returns the column's value at each prompt, indexed by position."""
        base, day = column.of if isinstance(column, Indicator) else column, self.calendar.clock.days
        if isinstance(base, Derived) and base.kind not in CALENDAR_KINDS:
            inputs = [self.values(self._catalogue.find(name, base)).rename(name) for name in base.of]
            if isinstance(column, Indicator):
                return pd.Series(curves.part_of(column.level, inputs[0].to_numpy(), inputs[0]))
            if any(map(self.is_by_prompt, self._catalogue.inputs(base))):
                return computed(base, pd.concat(inputs, axis=1), self.calendar)
        by_day = self._daily.array(column)[day]
        if not (isinstance(base, Raw) and self.is_by_prompt(base)):
            return pd.Series(by_day)
        answers = self._daily.rows(column).groupby(self._slots).mean().reindex(range(day.size))
        return answers.mask(np.isnan(by_day))  # The model may list whole days as missing.


def _timed(rows: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Gives every row a time: its own, or else the usual one of its number, or else an even share of a waking day."""
    has_clock = (rows.groupby("day")["second"].nunique() > 1).any()
    if has_clock:
        seconds = rows["second"].fillna(rows.groupby("number")["second"].transform("median"))
        if untimed := int(seconds.isna().sum()):
            notices.append(remark("untimed-prompts", rows=untimed))
        return rows.assign(second=seconds.round()).dropna(subset="second")
    is_numbered = rows["number"].notna().any()
    numbers = rows["number"] - rows["number"].min() if is_numbered else rows.groupby("day").cumcount()
    spacing = _WAKING_HOURS / (numbers.max() + 1)
    notices.append(remark("even-prompts", hours=spacing, numbered=bool(is_numbered)))
    return rows.assign(second=(3600 * (_FIRST_HOUR + spacing * (numbers + 0.5))).round()).dropna(subset="second")


def _missed(slots: pd.DataFrame) -> pd.DataFrame:
    """Returns the day and the usual time of each prompt whose number has no row, if that time fits in its day."""
    usual = slots.groupby("number")["second"].median().round()
    if not 1 < len(usual) <= _MOST_A_DAY:
        return slots[:0]
    # Long breaks, as between two waves of a study, had no prompts.
    days = np.unique(slots["day"])
    between = [day for one, other in pairwise(days) if other - one <= 7 for day in range(one, other)]
    seen = slots.pivot_table("second", "day", "number").reindex(index=np.union1d(days, between), columns=usual.index)
    earlier, later = seen.ffill(axis=1), seen.bfill(axis=1)
    fits = ~(earlier.ge(usual) | later.le(usual))
    times = (seen.isna() * usual).where(fits, (earlier + later).div(2).round()).where(seen.isna())
    return times.stack().dropna().rename("second").reset_index()


def on_prompts(notices: list[Notice], by_prompt: set[str], calendar: PromptCalendar) -> list[Notice]:
    """Moves the notices' days to their first prompts. Columns `by_prompt` are no longer said to be averaged."""
    kept = (own for own in notices if own.code != "combined-rows" or own.values["column"] not in by_prompt)
    firsts = np.searchsorted(calendar.clock.days, np.arange(calendar.by_day.size)).tolist()
    return [replace(own, days=tuple(firsts[day] for day in own.days)) for own in kept if own.code != "absent-days"]
