"""Refuses a call of a public function with the wrong kind of result, and says what it takes."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec, TypeVar

from ssm_core import SSMImputeError

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")
_REMEDIES = {
    "Cohort": "For one participant, give cohort.results[name].",
    "Saved": "Give one of its runs, or its cohort.",
}


def takes_a(
    kind: type, argument: str, *others: type
) -> Callable[[Callable[_Arguments, _Value]], Callable[_Arguments, _Value]]:
    """Returns a decorator that raises `SSMImputeError` unless `argument` is of the type `kind` or one of `others`.

    The message says what to pass instead, for example when a `Cohort` is given in place of a `Result`.
    """

    def decorate(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
        position = list(signature(function).parameters).index(argument)

        @wraps(function)
        def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
            given = arguments[position : position + 1] or [own for key, own in keywords.items() if key == argument]
            if given and not isinstance(given[0], (kind, *others)):
                other = type(given[0]).__name__
                remedy = _REMEDIES.get(other, "fit() returns a Result, and fit_cohort() a Cohort.")
                raise SSMImputeError(f"{function.__name__}() takes a {kind.__name__}, not a {other}. {remedy}")
            return function(*arguments, **keywords)

        return checked

    return decorate
