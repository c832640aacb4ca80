"""Warnings and remarks as structured data. Only `ssmimpute.present` turns them into text."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

import numpy as np

from ssm_core.errors import SSMImputeError


class Severity(StrEnum):
    CRITICAL = "critical"  # There are no numbers, or they cannot be trusted.
    QUESTION = "question"  # The data can be read in two ways, and nothing is fitted until the user says which.
    WARNING = "warning"  # The results may be wrong.
    REMARK = "remark"  # Worth knowing when reading the results.
    LOG = "log"  # What was done.


@dataclass(frozen=True)
class Notice:
    code: str
    severity: Severity
    term: int | None = None  # The position in the design of the term that the notice is about.
    days: tuple[int, ...] = ()  # Positions on the calendar. The earliest and the latest are its span.
    values: Mapping[str, Any] = field(default_factory=dict)  # Only what strict JSON can hold.

    def with_values(self, **values: Any) -> "Notice":
        return replace(self, values={**self.values, **_as_json(values)})

    def to_json(self) -> dict[str, Any]:
        return _as_json(vars(self))

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "Notice":
        return cls(entry["code"], Severity(entry["severity"]), entry["term"], tuple(entry["days"]), entry["values"])


class Refusal(SSMImputeError):
    """An error that carries a `Notice`, so that it can be worded for each audience. The core gives no `message`."""

    def __init__(self, notice: Notice, message: str = "") -> None:
        super().__init__(notice, message)
        self.notice, self.message = notice, message

    def __str__(self) -> str:
        return self.message or repr(self.notice)


def _notice(severity: Severity, code: str, term: int | None = None, days: Iterable[int] = (), **values: Any) -> Notice:
    return Notice(code, severity, None if term is None else int(term), tuple(map(int, days)), _as_json(values))


critical = partial(_notice, Severity.CRITICAL)
question = partial(_notice, Severity.QUESTION)
warning = partial(_notice, Severity.WARNING)
remark = partial(_notice, Severity.REMARK)
logged = partial(_notice, Severity.LOG)


def _as_json(value: Any) -> Any:
    """Convert `value` to plain JSON types, so that a notice is unchanged by being saved and loaded."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)
