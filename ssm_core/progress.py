"""Callbacks through which a long computation reports its progress, and can be stopped."""

from collections.abc import Callable
from typing import TypeAlias

# Receives the fraction done and the name of the step. It may raise to stop the work.
Progress: TypeAlias = Callable[[float, str], None]


def no_progress(fraction: float, message: str) -> None:
    """The default for callers that do not listen."""


def within(progress: Progress, start: float, end: float, prefix: str = "") -> Progress:
    """Reports a part of the work as the stretch from `start` to `end` of the whole."""
    return lambda fraction, message: progress(start + (end - start) * fraction, prefix + message)
