"""Parts of a result that few callers look at, and that are computed when one does."""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value", covariant=True)
_Other = TypeVar("_Other")


class Later(Generic[_Value]):
    """A lazy value: `compute(*arguments)` is called on first use, and its result is cached.

    It can be sent to another process if `compute` and the arguments can. `compute` must not draw random numbers.
    """

    def __init__(self, compute: Callable[..., _Value], *arguments: Any) -> None:
        self._known: partial[_Value] | tuple[_Value] = partial(compute, *arguments)

    @staticmethod
    def of(value: _Other) -> "Later[_Other]":
        return Later(_itself, value)

    @property
    def value(self) -> _Value:
        if not isinstance(known := self._known, tuple):
            known = self._known = (known(),)
        return known[0]

    def then(self, change: Callable[..., _Other], *arguments: Any) -> "Later[_Other]":
        """Return a lazy value for `change(self.value, *arguments)`."""
        return Later(_changed, self, change, *arguments)


def _itself(value: _Other) -> _Other:
    return value


def _changed(first: Later[Any], change: Callable[..., _Other], *arguments: Any) -> _Other:
    return change(first.value, *arguments)
