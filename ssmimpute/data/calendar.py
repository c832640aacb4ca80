"""A regular time axis, of days or of numbered steps."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.data.origin import row_name
from ssmimpute.data.times import EPOCH, Times
from ssmimpute.model.spec import Time

MAX_STEPS = 500_000
_DATE_RANGE = ((datetime.date.min - EPOCH).days, (datetime.date.max - EPOCH).days)


@dataclass(frozen=True)
class Calendar:
    start: int  # Days since 1970 if `dated`.
    size: int
    dated: bool

    @classmethod
    def spanning(cls, times: Times, cells: pd.Series) -> "Calendar":
        """From the first row to the last. `cells` are the rows' times as written, for messages."""
        steps = times.steps.dropna()
        if (stray := _stray_row(steps)) is not None:
            cell = cells[stray]
            raise SSMImputeError(
                f"'{cells.name}' is {f'{cell:.0f}' if isinstance(cell, float) else cell} in {row_name(cells, stray)}, "
                "far from the rest of the series. Correct it if it is mistyped, or remove the row."
            )
        size = steps.max() - steps.min() + 1
        if size > min(MAX_STEPS, max(5000, 100 * steps.size)) or (
            times.dated and not steps.between(*_DATE_RANGE).all()
        ):
            raise SSMImputeError(
                f"'{cells.name}' spans {size:,.0f} steps with {steps.size:,} rows, from "
                f"{row_name(cells, steps.idxmin())} "
                f"to {row_name(cells, steps.idxmax())}. That is too many (the limit is 100 for each row, and "
                f"{MAX_STEPS:,} in all). Correct the times, or choose another time column."
            )
        return cls(int(steps.min()), int(size), times.dated)

    @property
    def unit(self) -> str:
        return "day" if self.dated else "step"

    @property
    def index(self) -> pd.Index:
        steps = np.arange(self.start, self.start + self.size)
        return pd.Index(steps.astype("datetime64[D]").astype("datetime64[us]") if self.dated else steps)

    def time(self, position: int) -> Time:
        step = self.start + int(position)
        return EPOCH + datetime.timedelta(days=step) if self.dated else step

    def name(self, position: int) -> str:
        return str(self.time(position))

    def parse(self, value: Any) -> Time:
        """A time as a table or a plot gives it."""
        return pd.Timestamp(value).date() if self.dated else round(float(value))

    def toggled(self, times: Sequence[Time], time: Time) -> list[Time]:
        """Adds `time`, or removes the one of `times` that a click on it was aimed at."""
        hit = [other for other in times if abs(_step(other) - _step(time)) <= self.size // 200]
        return [other for other in times if other not in hit] if hit else [*times, time]

    def position(self, time: Time, label: str) -> int:
        """Of a change point of the term `label`."""
        if isinstance(time, datetime.date) != self.dated:
            raise SSMImputeError(
                f"The change point {time} of '{label}' does not match the time axis. Write it like "
                f"{self.time(self.size // 2)}."
            )
        position = _step(time) - self.start
        if not 0 < position < self.size:
            raise SSMImputeError(
                f"The change point {time} of '{label}' lies outside the series. "
                f"Give one from {self.time(1)} to {self.time(self.size - 1)}, or remove it."
            )
        return position


def _step(time: Time) -> int:
    return (time - EPOCH).days if isinstance(time, datetime.date) else time


def _stray_row(steps: pd.Series) -> int | None:
    """A row whose time is probably mistyped."""
    ordered = steps.sort_values()
    values, few = ordered.to_numpy(), max(1, min(3, steps.size // 20))
    if values.size < 8:
        return None
    # A few rows lie further from the others than the others' whole span.
    far = max(180, values[-few - 1] - values[few])
    if (gaps := np.diff(values[: few + 1])).max() > far:
        return int(ordered.index[gaps.argmax()])
    if (gaps := np.diff(values[-few - 1 :])).max() > far:
        return int(ordered.index[-few + gaps.argmax()])
    # Or a file in order jumps by whole years for one row, and then carries on where it was.
    before, after = steps.diff(), -steps.diff(-1)
    in_order = max((before >= 0).mean(), (before <= 0).mean()) > 0.9
    jumps = (before.abs() > 330) & (after.abs() > 330) & ((before + after).abs() < 30)
    return int(jumps.idxmax()) if in_order and jumps.any() else None
