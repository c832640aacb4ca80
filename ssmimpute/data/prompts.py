"""Gives each answer of a file its own time, and each column a value at each prompt."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, remark
from ssmimpute.data import curves
from ssmimpute.data.catalogue import Catalogue, Column, Indicator, Raw
from ssmimpute.data.daily import Daily
from ssmimpute.data.derived import computed
from ssmimpute.data.prompt_times import missed, numbers_in, timed
from ssmimpute.model.choices import CALENDAR_KINDS, Derived
from ssmimpute.reading.columns import find_column, prompt_column
from ssmimpute.reading.prompt_calendar import PromptCalendar


class Prompts:
    """The prompts of one file. A column with at most one value a day, or from another file, joins its day's."""

    def __init__(self, catalogue: Catalogue, daily: Daily, file: int, given: str | None, notices: list[Notice]) -> None:
        """`given` is the column that counts a day's prompts, if the model names one."""
        self._catalogue, self._daily, self._file = catalogue, daily, file
        source, days = daily.sources[file], daily.calendar
        rows = pd.DataFrame({"day": daily.positions[file], "second": source.local_seconds.round()})
        rows = rows.loc[source.days.index][lambda own: own["day"].between(0, days.size - 1)]
        name = given or prompt_column(source.table, rows["day"])
        numbers = numbers_in(find_column(source.table, name), rows["day"]) if name else np.nan
        rows = rows.assign(number=numbers)
        if name:
            notices.append(logged("prompt-numbers", column=name))
        self._days = rows["day"].astype(int)
        rows = timed(rows, notices)
        if source.is_in_utc:
            notices.append(remark("hours-in-utc"))
        slots = rows.drop_duplicates(["day", "second"])
        if len(slots) < len(rows):
            notices.append(logged("same-time", rows=len(rows) - len(slots)))
        if not slots["day"].duplicated().any():
            raise SSMImputeError("The file has no day with more than one prompt. Fit it by day.")
        if len(absent := missed(slots)):
            notices.append(logged("missed-prompts", prompts=len(absent)))
        slots = (
            pd.MultiIndex.from_frame(pd.concat([slots, absent])[["day", "second"]].astype(int)).unique().sort_values()
        )
        self._slots = pd.Series(slots.get_indexer(pd.MultiIndex.from_frame(rows[["day", "second"]])), rows.index)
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
        by_day = self._daily.array(column)
        if not (isinstance(base, Raw) and self.is_by_prompt(base)):
            return pd.Series(by_day[day])
        # The model may list whole days as missing.
        answers = self._daily.rows(column).reindex(self._days.index).mask(np.isnan(by_day[self._days]))
        return answers.groupby(self._slots).mean().reindex(range(day.size))


def on_prompts(notices: list[Notice], calendar: PromptCalendar) -> list[Notice]:
    """Moves the notices' days to their first prompts. Those on how rows became days no longer apply."""
    kept = (own for own in notices if own.code not in ("combined-rows", "absent-days"))
    firsts = (
        np.searchsorted(calendar.clock.days, np.arange(calendar.by_day.size + 1)).clip(max=calendar.size - 1).tolist()
    )
    return [replace(own, days=tuple(firsts[min(day, len(firsts) - 1)] for day in own.days)) for own in kept]
