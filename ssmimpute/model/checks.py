"""Checks of the values that users give. Each message says what was wanted."""

import datetime
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any, TypeAlias, TypeVar

from ssm_core import SSMImputeError
from ssmimpute.phrases import nearest

Time: TypeAlias = datetime.date | int
_Kind = TypeVar("_Kind")
_TOP_KEYS = (
    "outcome",
    "time",
    "intercept",
    "noise",
    "min_period",
    "family",
    "measurement_error",
    "feedback",
    "auxiliary",
)


def whole_number(value: Any, name: str, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise SSMImputeError(f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}.")
    return int(value)


def number(value: Any, name: str, *, finite: bool = True) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or math.isnan(value)
        or (finite and math.isinf(value))
    ):
        raise SSMImputeError(f"{name} must be a number, not {value!r}.")
    return float(value)


def interval(value: Any, name: str, *, finite: bool = True) -> tuple[float, float]:
    ends = [number(end, f"Each end of {name}", finite=finite) for end in list_of(value, name, "[0, 32]")]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise SSMImputeError(f"Give {name} as the lowest and then the highest value, as in [0, 32].")
    return ends[0], ends[1]


def list_of(value: Any, name: str, example: str) -> tuple[Any, ...]:
    if not isinstance(value, list | tuple):
        raise SSMImputeError(f"Give {name} as a list, as in {example}, not {value!r}.")
    return tuple(value)


def column_names(value: Any, name: str) -> tuple[str, ...]:
    names = list_of([value] if isinstance(value, str) else value, name, '["steps"]')
    for item in names:
        check_text(item, f"Each entry of {name}")
    return names


def check_choice(value: Any, choices: Sequence[str | None], name: str) -> None:
    if value not in choices:
        raise SSMImputeError(f"{value!r} is not available as the {name}. {nearest(value, filter(None, choices))}")


def some_of(names: str | Sequence[str], known: list[str], kind: str) -> tuple[str, ...]:
    chosen = tuple(dict.fromkeys(names)) if isinstance(names, list | tuple) else (names,)
    for name in chosen:
        check_choice(name, known, kind)
    if not chosen:
        raise SSMImputeError(f"Choose at least one {kind}.")
    return tuple(map(str, chosen))


def check_text(value: Any, name: str) -> None:
    if not isinstance(value, str) or not value:
        raise SSMImputeError(f"{name} must be a name in quotes, not {value!r}.")


def check_flag(value: Any, name: str) -> None:
    if not isinstance(value, bool):
        raise SSMImputeError(f"{name} must be true or false, not {value!r}.")


def time_value(value: Any, name: str) -> Time:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    text = str(value).strip()
    text += "-01" if re.fullmatch(r"\d{4}-\d\d", text) else ""
    try:
        if re.fullmatch(r"\d\d? [A-Za-z]{3,9} \d{4}", text):
            day, month, year = text.split()
            return datetime.datetime.strptime(f"{day} {month[:3]} {year}", "%d %b %Y").date()
        return int(text) if text.lstrip("-").isdigit() else datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise SSMImputeError(
            f"{name} is not understood. Write a date as 2017-05-11, or a whole number on a numbered time axis."
        ) from None


def check_keys(table: Any, known: Iterable[str], place: str, *, required: Iterable[str] = ()) -> None:
    if not isinstance(table, Mapping):
        raise SSMImputeError(f"In the model, {place} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in known:
            misplaced = place != "the model" and key in _TOP_KEYS
            advice = "Move it above the first table." if misplaced else nearest(key, known)
            raise SSMImputeError(f"Unknown key '{key}' in {place}. {advice}")
    for key in required:
        if key not in table:
            raise SSMImputeError(f"'{key}' is missing from {place}. Add it, as in {key} = \"…\".")


def built(kind: type[_Kind], source: Any, place: str) -> _Kind:
    """A dataclass from a table with its fields as keys."""
    if isinstance(source, kind):
        return source
    own = fields(kind)  # type: ignore[arg-type]
    required = [item.name for item in own if item.default is MISSING and item.default_factory is MISSING]
    check_keys(source, [item.name for item in own], place, required=required)
    return kind(**source)


def settle(instance: object, **values: Any) -> None:
    """Stores checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
