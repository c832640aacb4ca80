"""Writes and reads numbers, bounds, notices and events as strict JSON, which has no NaN and no infinity."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ssm_core import Notice
from ssmimpute.analyses.events import Event
from ssmimpute.model.checks import Time
from ssmimpute.store.format1 import free_text
from ssmimpute.wording.scope import Scope


def write_number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def read_number(value: float | None, absent: float = math.nan) -> float:
    return absent if value is None else float(value)


def write_bounds(bounds: tuple[float, float]) -> list[float | None]:
    return list(map(write_number, bounds))


def read_bounds(entry: list[float | None]) -> tuple[float, float]:
    return read_number(entry[0], -math.inf), read_number(entry[1], math.inf)


def write_notices(notices: Iterable[Notice], scope: Scope) -> list[dict[str, Any]]:
    return [notice.to_json() | {"text": scope.word(notice)} for notice in notices]


def read_notices(entries: Iterable[dict[str, Any]], scope: Scope) -> tuple[Notice, ...]:
    """Reads stored notices. One that this release has no template for, as from a later one, keeps its stored text."""
    notices = []
    for entry in entries:
        notice = Notice.from_json(entry)
        try:
            scope.word(notice)
        except KeyError:
            notice = replace(free_text(entry["text"], notice.severity, scope.model), term=notice.term, days=notice.days)
        notices.append(notice)
    return tuple(notices)


def write_events(events: Iterable[Event]) -> list[dict[str, Any]]:
    def time(value: Time | None) -> str | int | None:
        return value.isoformat() if isinstance(value, datetime.date) else value

    return [{"label": own.label, "start": time(own.start), "end": time(own.end)} for own in events]


def read_events(entries: Iterable[dict[str, Any]]) -> tuple[Event, ...]:
    return tuple(Event(own["label"], own["start"], own["end"]) for own in entries)
