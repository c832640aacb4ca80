"""A time axis with one step for each prompt. Dates still name its places: a change is on a day, and so is an event."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Clock
from ssmimpute.model.checks import Time
from ssmimpute.reading.calendar import Calendar, as_number


@dataclass(frozen=True)
class PromptCalendar(Calendar):
    """`start` is the first day, and `size` counts the prompts. On numbered days, a time is a day and its fraction."""

    days: tuple[int, ...] = field(default=(), repr=False)  # Of each prompt, counted from `start`.
    seconds: tuple[int, ...] = field(default=(), repr=False)  # Since that day's midnight.

    @cached_property
    def clock(self) -> Clock:
        return Clock(np.array(self.days), np.array(self.seconds) / 3600)

    @property
    def by_day(self) -> Calendar:
        return Calendar(self.start, self.days[-1] + 1, self.dated, 1, None if self.dated else "day", self.spelled)

    @property
    def unit(self) -> str:
        return "prompt"

    @cached_property
    def times(self) -> np.ndarray:
        seconds = 86_400 * (self.start + self.clock.days) + np.array(self.seconds)
        return seconds.astype("datetime64[s]").astype("datetime64[us]") if self.dated else seconds / 86_400

    def steps(self, days: np.ndarray) -> np.ndarray:
        """Returns each day's first prompt, or the next one. A day outside the calendar counts as one step."""
        own = self.by_day.steps(days)
        return np.searchsorted(self.clock.days, own) + np.minimum(own, 0) + np.maximum(own - self.days[-1] - 1, 0)

    def last_step_of(self, time: Time) -> int:
        return int(self.steps(np.array([as_number(time) + 1]))[0]) - 1

    def parse(self, value: Any) -> Time:
        return pd.Timestamp(value).date() if self.dated else int(float(value))

    def numbered(self) -> "PromptCalendar":
        return replace(self, start=1, dated=False, counts="day")

    def _numbers(self, positions: np.ndarray) -> np.ndarray:
        inside = np.clip(positions, 0, self.size - 1)
        return self.start + self.clock.days[inside] + positions - inside
