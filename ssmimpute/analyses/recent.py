"""Compares a participant's recent answers, by default two weeks of them, with their usual level."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import ssm_core
from ssmimpute.data.daily_means import daily_means
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import Time, time_value, whole_number
from ssmimpute.reading.calendar import MAX_STEPS, Calendar

FLAGS = {1: "higher", -1: "lower", 0: "steady", None: "too few answers"}
COLUMNS = ["as_of", "usual", "recent", "change", "lower", "upper", "flag", "since", "last_answer", "silent"]
COLUMNS += ["usual_from", "usual_to", "lasting_since", "before_lasting"]
_TIMES = ("as_of", "since", "last_answer", "usual_from", "usual_to", "lasting_since")
_STEPS = {"week": 4, "month": 3}
_FINISHED_AFTER = 4  # A follow-up has finished after this many recent stretches without a row of any kind.


class Lately(NamedTuple):
    """One participant's recent level compared with their usual level, as of one day.

    Days are positions on the participant's calendar, and `as_of` may lie beyond its end. `steps` is the length of the
    recent stretch.
    """

    data: Prepared
    steps: int
    as_of: int
    found: ssm_core.Recent
    last_answer: int | None
    is_finished: bool
    answering: ssm_core.Answering  # Its `steps` are those of `data`, but its shares count prompts if there are any.

    @property
    def flag(self) -> str:
        return FLAGS[self.found.direction]

    @property
    def silent(self) -> int:
        """The number of steps since the last answer."""
        return max(self.as_of + 1, 0) if self.last_answer is None else self.as_of - self.last_answer

    @property
    def is_silent(self) -> bool:
        return not self.is_finished and 2 * self.silent >= self.steps

    @property
    def is_fresh(self) -> bool:
        """Whether the change began within the recent stretch, whose mean then mixes days before and after it."""
        return self.found.onset is not None and self.found.onset > self.as_of - self.steps + 1


@takes_a_result
def recent_change(result: Result, steps: int | None = None, *, as_of: Time | str | None = None) -> pd.DataFrame:
    """Returns one row that compares the latest answers with the months before.

    It is an aid to review, and must not be used as an alarm. `flag` is "higher", "lower", "steady" or "too few
    answers", and `since` is when a flagged change began. `silent` counts the steps since the `last_answer`.

    `usual` is the mean from `usual_from` to `usual_to`. That period starts at the last change that is over 91 days old,
    if there is one. `lasting_since` is then the date of that change, and `before_lasting` the mean before it.

    Args:
        result: What `fit` returned.
        steps: How many of the calendar's steps count as recent. By default 14, or 4 weeks, or 3 months.
        as_of: The last day to count. By default, the last day of the export, in anyone's rows.

    Example:
        >>> recent_change(result)["flag"][0]
        'steady'
    """
    steps = None if steps is None else whole_number(steps, "The number of steps", 3, 366)
    return recent_table([lately(result.data, steps, as_of, result.level)])


def lately(data: Prepared, steps: int | None = None, as_of: Time | str | None = None, level: float = 0.95) -> Lately:
    asked, data = data.unshown or data, daily_means(data)
    own, steps = data.unshown or data, steps or recent_steps(data.calendar)
    calendar, answers = own.calendar, own.table.iloc[:, 0].to_numpy(dtype=float)
    time = own.export_end or calendar.time(calendar.size - 1) if as_of is None else time_value(as_of, f"'{as_of}'")
    if isinstance(time, int) == calendar.dated or abs(day := calendar.step_of(time)) > MAX_STEPS:
        raise calendar.refusal_of(time)
    answers = np.pad(answers, (0, max(day + 1 - answers.size, 0)), constant_values=np.nan)[: max(day + 1, 0)]
    given = np.flatnonzero(~np.isnan(answers))
    last_row = calendar.step_of(own.last_row) if own.last_row else calendar.size - 1
    answers = ssm_core.for_all_days(answers, steps, own.model.skip_odds)
    found, is_finished = ssm_core.recent_change(answers, steps, level), day - last_row >= _FINISHED_AFTER * steps
    return Lately(
        data, steps, day, found, int(given[-1]) if given.size else None, is_finished, _answering(asked, day, steps)
    )


def recent_steps(calendar: Calendar) -> int:
    return _STEPS.get(calendar.unit, 14)


def _answering(data: Prepared, day: int, steps: int) -> ssm_core.Answering:
    calendar, answered = data.calendar, data.table.iloc[:, 0].notna().to_numpy()
    per_day = calendar.steps_per_day
    answered = answered[calendar.clock.days <= day] if calendar.clock else answered[: max(day + 1, 0)]
    answered = np.pad(answered, (0, per_day * max(day + 1 - calendar.by_day.size, 0)))
    found = ssm_core.answering(answered, steps * per_day) if answered.any() else ssm_core.Answering()
    return found._replace(steps=found.steps // per_day)


def at_its_end(found: Lately) -> Lately:
    """Repeats the comparison as of the participant's last day, for a follow-up that has finished."""
    calendar = (found.data.unshown or found.data).calendar
    return lately(found.data, found.steps, calendar.time(calendar.size - 1))


def recent_table(people: list[Lately]) -> pd.DataFrame:
    def row(own: Lately) -> tuple[object, ...]:
        found, calendar = own.found, own.data.calendar
        days = own.as_of, found.onset, own.last_answer, found.usual_from, found.usual_to, found.lasting_since
        as_of, since, last, *periods = (None if day is None else calendar.time(day) for day in days)
        numbers = found.usual, found.recent, found.recent - found.usual, found.lower, found.upper
        return as_of, *numbers, own.flag, since, last, own.silent, *periods, found.before_lasting

    table = pd.DataFrame(map(row, people), columns=COLUMNS)
    is_dated = all(own.data.calendar.dated for own in people)
    if is_dated or not any(own.data.calendar.dated for own in people):
        return table.astype(dict.fromkeys(_TIMES, "datetime64[us]" if is_dated else "Int64"))
    return table
