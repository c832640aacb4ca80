"""Computes every participant's recent level as of one day. It needs only their answers, and no fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.recent import Lately, lately
from ssmimpute.data.export_end import latest
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import with_record
from ssmimpute.model.checks import Time
from ssmimpute.reading.calendar import Calendar, as_number


def last_day(entries: Mapping[str, Entry]) -> Time | None:
    """Returns the last date of the whole export.

    Returns None if the days are numbered, since each participant's days then count from their own start.
    """
    days = [entry.prepared.unshown or entry.prepared for entry in entries.values() if entry.prepared]
    ends = [as_number(own.export_end or own.calendar.time(own.calendar.size - 1)) for own in days if _is_dated(own)]
    return Calendar(0, 0, dated=True).time(int(latest(ends))) if ends else None


def with_later_end(data: Prepared, end: Time | None) -> Prepared:
    """Returns the data with `end` as the export's last day, if that comes after this participant's last day."""
    is_later = end and _is_dated(data) and data.calendar.step_of(end) >= data.calendar.size
    return replace(data, export_end=end) if is_later else data


def with_export_end(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """Returns the entries with the export's last day recorded in each.

    Each participant's result then shows how long they have not answered, as it would if all were in one long file.
    """
    with_end = partial(with_later_end, end=last_day(entries))
    return {
        name: replace(
            own,
            data=own.data and with_end(own.data),
            result=own.result and with_record(own.result, data=with_end(own.result.data)),
        )
        for name, own in entries.items()
    }


def roster(entries: Mapping[str, Entry], as_of: Time | None = None, level: float = 0.95) -> dict[str, Lately]:
    """Returns the recent change of each participant whose outcome could be read and has no open question."""
    found, end = {}, as_of or last_day(entries)
    for name, entry in entries.items():
        if data := entry.answers:
            applies = as_of is not None or _is_dated(data.unshown or data)
            found[name] = lately(data, None, end if applies else None, level)
    return found


def _is_dated(data: Prepared) -> bool:
    return data.calendar.dated and not data.model.data.first_date
