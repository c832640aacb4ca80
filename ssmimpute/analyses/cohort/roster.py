"""Everyone's recent level on one day. It needs their answers only, so it comes before any fit."""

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
    """Of the export. None where the days are numbered, since each person's then count from their own start."""
    days = [entry.prepared.unshown or entry.prepared for entry in entries.values() if entry.prepared]
    ends = [as_number(own.export_end or own.calendar.time(own.calendar.size - 1)) for own in days if _is_dated(own)]
    return Calendar(0, 0, dated=True).time(int(latest(ends))) if ends else None


def with_later_end(data: Prepared, end: Time | None) -> Prepared:
    """Notes the export's last day, if it comes after this participant's own."""
    is_later = end and _is_dated(data) and data.calendar.step_of(end) >= data.calendar.size
    return replace(data, export_end=end) if is_later else data


def with_export_end(entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """So that each one's own result shows their silence, as it would have in one long file."""
    told = partial(with_later_end, end=last_day(entries))
    return {
        name: replace(
            own,
            data=own.data and told(own.data),
            result=own.result and with_record(own.result, data=told(own.result.data)),
        )
        for name, own in entries.items()
    }


def roster(entries: Mapping[str, Entry], as_of: Time | None = None, level: float = 0.95) -> dict[str, Lately]:
    """Of those whose answers could be read, and are in no doubt."""
    found, end = {}, as_of or last_day(entries)
    for name, entry in entries.items():
        if data := entry.answers:
            applies = as_of is not None or _is_dated(data.unshown or data)
            found[name] = lately(data, None, end if applies else None, level)
    return found


def _is_dated(data: Prepared) -> bool:
    return data.calendar.dated and not data.model.data.first_date
