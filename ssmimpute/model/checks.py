"""Checks of the arguments that users give to functions. Each message says what was wanted."""

import datetime
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import nearest

Time: TypeAlias = datetime.date | int


def whole_number(value: Any, name: str, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise SSMImputeError(f"{name} must be a whole number from {lowest} to {highest:,}, not {value!r}.")
    return int(value)


def number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise SSMImputeError(f"{name} must be a number, not {value!r}.")
    return float(value)


def check_choice(value: Any, choices: Sequence[str | None], name: str) -> None:
    if value not in choices:
        raise SSMImputeError(f"{value!r} is not available as the {name}. {nearest(value, filter(None, choices))}")


def some_of(names: str | Sequence[str], known: list[str], kind: str) -> tuple[str, ...]:
    """Returns one name or a list of names as a tuple without repeats, after checking that each is `known`."""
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
    """Converts a value to a date, or to a whole number on a numbered time axis. `name` starts the error message."""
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


def set_fields(instance: object, **values: Any) -> None:
    """Sets fields of a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
