"""A cached property for tables that are built once, and that each caller may change freely."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import pandas as pd

_Value = TypeVar("_Value")


def handed_out(build: Callable[[Any], _Value]) -> _Value:
    """Works like `cached_property`, but every access returns a copy of the cached value."""
    key = f"_built_{build.__name__}"

    def copied(instance: Any) -> _Value:
        if key not in vars(instance):
            vars(instance)[key] = build(instance)
        built = vars(instance)[key]
        return built.copy(deep=False) if isinstance(built, pd.DataFrame) else built.copy()  # pandas copies on writing.

    return cast(_Value, property(copied, doc=build.__doc__))
