"""The types of a model's fields, and the one formatter that turns pydantic's errors into messages with a remedy."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial, wraps
from typing import Annotated, Any, TypeAlias, TypeVar, dataclass_transform

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, Strict, ValidationError, WrapValidator
from pydantic_core import ArgsKwargs, ErrorDetails, PydanticCustomError

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import nearest
from ssmimpute.model.checks import Time, time_value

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


def wanting(description: str) -> WrapValidator:
    """Returns a validator whose error says that the field must be `description`, such as "a number".

    It also converts NumPy's scalars to Python's before they are checked.
    """

    def check(value: Any, handler: Any) -> Any:
        try:
            return handler(value.item() if isinstance(value, np.generic) else value)
        except ValidationError as error:
            if (first := error.errors()[0])["loc"] and first["type"] in (
                "wanted",
                "choice",
                "key",
                "missing",
                "value_error",
            ):
                raise  # The error is in an item of the value, and already says what that item must be.
            raise PydanticCustomError("wanted", "", {"description": description}) from None

    return WrapValidator(check)


def whole(lowest: int, highest: int) -> Any:
    wanted = wanting(f"a whole number from {lowest} to {highest:,}")
    return pydantic.GetPydanticSchema(
        lambda _, schema: schema(Annotated[int, Field(strict=True, ge=lowest, le=highest), wanted])
    )


def one_of(choices: Sequence[str], synonyms: Mapping[str, str] | None = None) -> BeforeValidator:
    """Returns a validator that accepts only the `choices`.

    A key of `synonyms` is refused too, but the error then suggests the choice that it stands for.
    """

    def check(value: Any) -> Any:
        if value not in choices:
            raise PydanticCustomError(
                "choice", "", {"advice": nearest((synonyms or {}).get(str(value).lower(), value), choices)}
            )
        return value

    return BeforeValidator(check)


def by_column(example: str) -> WrapValidator:
    return wanting(f"given by column, as in {{ mood = {example} }}")


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise ValueError
    return ends


def _finite(ends: tuple[float, float]) -> tuple[float, float]:
    return _ascending(ends if all(map(math.isfinite, ends)) else (0, 0))


_AS_ENDS = wanting("the lowest and then the highest value, as in [0, 32]")
_End: TypeAlias = Annotated[float, Strict()]
Name: TypeAlias = Annotated[str, Field(strict=True, min_length=1), wanting("a name in quotes")]
Flag: TypeAlias = Annotated[bool, Strict(), wanting("true or false")]
Number: TypeAlias = Annotated[float, Field(strict=True, allow_inf_nan=False), wanting("a number")]
Code: TypeAlias = Annotated[
    Annotated[float, Field(strict=True, allow_inf_nan=False)] | Annotated[str, Strict()],
    wanting("a number, or a text in quotes"),
]
Text: TypeAlias = Annotated[str, BeforeValidator(str)]
Bounds: TypeAlias = Annotated[tuple[_End, _End], AfterValidator(_ascending), _AS_ENDS]
Range: TypeAlias = Annotated[tuple[_End, _End], AfterValidator(_finite), _AS_ENDS]
Day: TypeAlias = Annotated[Time, BeforeValidator(lambda value: time_value(value, f"The time '{value}'"))]
Names: TypeAlias = Annotated[
    tuple[Name, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    wanting('a list, as in ["steps"]'),
]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def validated(kind: type[_Kind]) -> type[_Kind]:
    """Makes a frozen dataclass that checks its fields, and raises `SSMImputeError` for the first that is wrong."""

    def known_keys(cls: Any, given: Any) -> Any:
        keys = (given.kwargs or {}) if isinstance(given, ArgsKwargs) else given if isinstance(given, Mapping) else {}
        check_keys(keys, [field.name for field in dataclasses.fields(cls)])
        return dict(given) if isinstance(given, Mapping) else given

    kind._known_keys = pydantic.model_validator(mode="before")(classmethod(known_keys))  # type: ignore[attr-defined, arg-type]
    built: Any = pydantic.dataclasses.dataclass(frozen=True)(kind)
    validate = built.__init__

    @wraps(validate)
    def construct(self: Any, /, *arguments: Any, **keywords: Any) -> None:
        try:
            validate(self, *arguments, **keywords)
        except ValidationError as error:
            raise SSMImputeError(_message(error.errors()[0], kind.__name__)) from None

    built.__init__ = construct
    return built


def check_keys(keys: Iterable[str], known: Sequence[str]) -> None:
    for key in keys:
        if key not in known:
            advice = "Move it above the first table." if key in _TOP_KEYS else nearest(key, known)
            raise PydanticCustomError("key", "", {"key": key, "advice": advice})


def _message(error: ErrorDetails, kind: str) -> str:
    path, facts, value = error["loc"], error.get("ctx", {}), error["input"]
    place = partial(_place, kind=kind)
    named = max((number for number, part in enumerate(path) if isinstance(part, str)), default=0)
    match error["type"]:
        case "value_error":
            return str(facts["error"])
        case "key":
            return f"Unknown key '{facts['key']}' in {place(path)}. {facts['advice']}"
        case "missing":
            return f"'{path[-1]}' is missing from {place(path[:-1])}. Add it, as in {path[-1]} = \"…\"."
        case "choice":
            return f"{value!r} is not available as the {path[named]} in {place(path[:named])}. {facts['advice']}"
    wanted = facts.get("description", "a table of keys and values")
    subject = f"'{path[named]}' in {place(path[:named])}" if path else "The model"
    return f"{'Each entry of ' * (named < len(path) - 1)}{subject} must be {wanted}, not {value!r}."


def _place(path: Sequence[str | int], kind: str) -> str:
    """Describes where in a model file an error lies, such as "term 2", "[data]" or "[[data.join]] number 1"."""
    match path:
        case []:
            return {"Model": "the model", "Term": "a term"}.get(kind, "[data]")
        case ["terms", int(position)]:
            return f"term {position + 1}"
        case ["intercept" | "noise" as name]:
            return f"the {name}"
        case [*tables, int(position)]:
            return f"[[{'.'.join(map(str, tables))}]] number {position + 1}"
    return f"[{'.'.join(map(str, path))}]"
