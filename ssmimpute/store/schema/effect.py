"""Writes and reads an event's effect, or the result of a what-if, that was computed from a run."""

from typing import Any

from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.fitting.result import Result
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.values import read_events, read_notices, write_events, write_notices


def write_effect(effect: Effect, result: Result, parts: Parts) -> dict[str, Any]:
    return {
        "daily": parts.add_table(effect.daily),
        "average": parts.add_table(effect.average),
        "level": float(effect.level),
        "days": parts.add_array(effect._days),
        "notices": write_notices(effect._notices, result.record.scope),
        "changes": dict(effect._changes),
        "events": write_events(effect._events),
        "shape": effect._shape,
        "feedback": effect._has_feedback,
    }


def read_effect(entry: dict[str, Any], result: Result, parts: Parts) -> Effect:
    notices = read_notices(entry["notices"], result.record.scope)
    return Effect(
        daily=parts.table(entry["daily"]),
        average=parts.table(entry["average"]),
        level=entry["level"],
        warnings=result.record.scope.warnings(notices),
        _days=parts.array(entry["days"]),
        _notices=notices,
        _changes=entry["changes"],
        _events=read_events(entry["events"]),
        _shape=entry["shape"],
        _has_feedback=entry["feedback"],
        _fingerprint=result.fingerprint,
    )
