"""A regular time axis: of days, weeks or months, or of numbered steps."""

import datetime
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssm_core import Clock, SSMImputeError
from ssmimpute.model.checks import Time
from ssmimpute.reading.cells.dates import EPOCH
from ssmimpute.reading.origin import in_file_order, row_name

_Table = TypeVar("_Table", pd.DataFrame, pd.Series)

MAX_STEPS = 500_000
_MONTH = 0  # Stands for a step that is no fixed number of days.
_NAMED_STEPS = {"day": 1, "week": 7, "month": _MONTH, "prompt": 1}  # Prompts are first laid on days.
_DATE_RANGE = ((datetime.date.min - EPOCH).days + 31, (datetime.date.max - EPOCH).days)


@dataclass(frozen=True)
class Calendar:
    """A time axis of `size` equal steps, whose positions count from 0. A step is named by its first day."""

    start: int  # The first step, in days since 1970 if `dated`, and otherwise as the axis numbers it.
    size: int
    dated: bool
    step: int = 1
    counts: str | None = None  # What the numbers of a numbered axis count, if that is known.
    spelled: bool = False  # Whether dates are written as in "12 May 2017", instead of 2017-05-12.

    @classmethod
    def spanning(cls, days: np.ndarray, step: str | int | None, *, dated: bool) -> "Calendar":
        """Returns the calendar that runs from the earliest of the `days` to the latest.

        Without a `step`, it is inferred from rows that are monthly, or whose gaps are all multiples of five days or
        more. Otherwise it is 1.
        """
        distinct = np.unique(days).astype(int)
        length = (
            _inferred_step(distinct, dated) if step is None else step if isinstance(step, int) else _NAMED_STEPS[step]
        )
        if length == _MONTH:
            if not dated:
                raise SSMImputeError(
                    "A step of a month needs dates. Give the first row's date (first_date), or remove the step."
                )
            months = _months(distinct)
            return cls(int(_first_days(months[0])), int(np.ptp(months)) + 1, True, _MONTH)

        def empty_steps(start: int) -> int:
            positions = np.unique((distinct - start) // length)
            return int(positions[-1]) + 1 - positions.size

        # The start that leaves the fewest empty steps is chosen, so that a weekly survey that is answered a day early
        # still falls in its own week.
        start = int(min(distinct[0] - np.arange(min(length, 31)), key=empty_steps) if length > 1 else distinct[0])
        return cls(start, int(distinct[-1] - start) // length + 1, dated, length)

    @property
    def unit(self) -> str:
        return self.counts or next(
            (name for name, length in _NAMED_STEPS.items() if self.dated and length == self.step), "step"
        )

    @property
    def times(self) -> np.ndarray:
        numbers = self._numbers(np.arange(self.size))
        return numbers.astype("datetime64[D]").astype("datetime64[us]") if self.dated else numbers

    @property
    def index(self) -> pd.Index:
        return pd.Index(self.times)

    def positions(self, days: pd.Series) -> pd.Series:
        """Returns the position of the step that each day falls in, which may lie outside the calendar."""
        return pd.Series(self.steps(days.to_numpy()), days.index)

    def steps(self, days: np.ndarray) -> np.ndarray:
        numbers = days.astype(float).clip(-1e15, 1e15).astype(int)
        return _months(numbers) - _months(self.start) if self.step == _MONTH else (numbers - self.start) // self.step

    def time(self, position: int) -> Time:
        number = int(self._numbers(np.array(position)))
        return EPOCH + datetime.timedelta(days=number) if self.dated else number

    def name_of(self, time: Any) -> str:
        """Returns the text for a time that is an element of `index`."""
        return self.name(self.index.get_loc(time))

    def name(self, position: int) -> str:
        return self.written(self.time(position))

    def written(self, time: Time) -> str:
        if isinstance(time, datetime.date):
            return f"{time.day} {time:%B %Y}" if self.spelled else str(time)
        return f"{self.counts} {time}" if self.counts else str(time)

    def parse(self, value: Any) -> Time:
        """Converts a time as a table or a plot gives it to a date, or to a whole number on a numbered axis."""
        return pd.Timestamp(value).date() if self.dated else round(float(value))

    def step_of(self, time: Time) -> int:
        """The position of the step that holds `time`, which may lie outside the calendar."""
        return int(self.steps(np.array([as_number(time)]))[0])

    def last_step_of(self, time: Time) -> int:
        """Returns the position of the last step that `time` holds. Only a day of prompts holds several."""
        return self.step_of(time)

    @property
    def by_day(self) -> "Calendar":
        """The calendar of the days on which prompts came. Any other calendar is its own."""
        return self

    @property
    def clock(self) -> Clock | None:
        """The day and the hour of each step, if the steps are prompts."""
        return None

    @property
    def steps_per_day(self) -> int:
        """About how many prompts a day has. For any other calendar, it is 1."""
        return max(round(self.size / self.by_day.size), 1)

    def means_by_day(self, table: _Table) -> _Table:
        """Averages a table's prompts by day, with NaN on a day without any. On another calendar, it stays as it is."""
        return table.groupby(self.clock.days).mean().reindex(range(self.by_day.size)) if self.clock else table

    def refusal_of(self, time: Time) -> SSMImputeError:
        """Returns the error for a time that this calendar cannot place, such as a date among numbered days."""
        return SSMImputeError(
            f"'{time}' is not on this participant's calendar. Write it like {self.time(self.size - 1)}."
        )

    def numbered(self) -> "Calendar":
        """Returns the same steps, numbered from 1 as study days are."""
        return Calendar(1, self.size, dated=False, counts=self.unit)

    def _numbers(self, positions: np.ndarray) -> np.ndarray:
        return (
            _first_days(_months(self.start) + positions) if self.step == _MONTH else self.start + self.step * positions
        )


def as_number(time: Time) -> int:
    """Returns a date as days since 1970, and a whole number unchanged."""
    return (time - EPOCH).days if isinstance(time, datetime.date) else time


def numbers_as_dates(numbers: pd.Series, first: datetime.date, step: str | int | None) -> pd.Series:
    """Converts a numbered time axis to days since 1970, so that its lowest number falls on the date `first`.

    The numbers count weeks or months if `step` says so, and otherwise days.
    """
    since = (numbers - numbers.min()).clip(upper=1e9)
    if step == "month":
        return pd.Series(_first_days(_months(as_number(first)) + since.to_numpy(dtype=int)), numbers.index, dtype=float)
    return as_number(first) + since * (7 if step == "week" else 1)


def check_span(days: pd.Series, cells: pd.Series, *, dated: bool) -> None:
    """Raises `SSMImputeError` if a row's time looks mistyped, or if the rows span too many steps.

    `cells` holds the rows' times as they are written in the file, for the message.
    """
    if (stray := _stray_row(in_file_order(days))) is not None:
        cell = cells[stray]
        raise SSMImputeError(
            f"'{cells.name}' is {f'{cell:.0f}' if isinstance(cell, float) else cell} in {row_name(cells, stray)}, "
            "far from the rest of the series. Correct it if it is mistyped, or restrict the date range."
        )
    first, last = days.to_numpy().min(), days.to_numpy().max()
    size = last - first + 1
    if size > min(MAX_STEPS, max(5000, 100 * days.size)) or (
        dated and (first < _DATE_RANGE[0] or last > _DATE_RANGE[1])
    ):
        raise SSMImputeError(
            f"'{cells.name}' spans {size:,.0f} {'days' if dated else 'steps'} with {days.size:,} rows, from "
            f"{row_name(cells, days.idxmin())} to {row_name(cells, days.idxmax())}. That is too many (the limit is "
            f"100 for each row, and {MAX_STEPS:,} in all). Correct the times, or choose another time column."
        )


def _months(days: ArrayLike) -> np.ndarray:
    return np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(int)


def _first_days(months: ArrayLike) -> np.ndarray:
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(int)


def _inferred_step(days: np.ndarray, dated: bool) -> int:
    """Infers the length of a step from the sorted, distinct `days`. With fewer than eight, it is 1."""
    if days.size < 8:
        return 1
    if dated and np.diff(days).min() >= 28:
        into_month, month_ends = days - _first_days(_months(days)), _months(days + 1) > _months(days)
        if np.ptp(into_month) == 0 or month_ends.all():
            return _MONTH
    common = int(np.gcd.reduce(np.diff(days)))
    return common if common >= 5 else 1


def _stray_row(steps: pd.Series) -> int | None:
    """Returns the label of a row whose time is probably mistyped, or None."""
    written = steps.to_numpy()
    order = written.argsort()
    values, few = written[order], max(1, min(3, steps.size // 20))
    if values.size < 8:
        return None
    # The first sign: a few rows at one end lie further from the others than the others' whole span.
    far = max(180, values[-few - 1] - values[few])
    if (gaps := np.diff(values[: few + 1])).max() > far:
        return int(steps.index[order[gaps.argmax()]])
    if (gaps := np.diff(values[-few - 1 :])).max() > far:
        return int(steps.index[order[-few + gaps.argmax()]])
    # The second sign: an ordered file jumps by about a year or more for one row, and then carries on where it was.
    before, after = np.diff(written, prepend=np.nan), np.diff(written, append=np.nan)
    in_order = max((before >= 0).mean(), (before <= 0).mean()) > 0.9
    jumps = (np.abs(before) > 330) & (np.abs(after) > 330) & (np.abs(before + after) < 30)
    return int(steps.index[jumps.argmax()]) if in_order and jumps.any() else None
