"""Progress, warnings and tables on a terminal or in a log."""

import codecs
import io
import sys
from collections.abc import Container, Sequence

_STAND_INS = {
    "−": "-",
    "–": "-",
    "…": "...",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "ρ": "rho",
    "δ": "delta",
}


class ProgressLine:
    """Rewrites one line on a terminal. In a log it prints each twentieth of the way."""

    def __init__(self) -> None:
        self._step = -1

    def __call__(self, fraction: float, message: str) -> None:
        if sys.stderr.isatty():
            print(f"\r{message}", end=("\n" if fraction == 1 else ""), file=sys.stderr)
        elif int(20 * fraction) > self._step:
            print(message, file=sys.stderr)
        self._step = int(20 * fraction)


def warn(warnings: Sequence[str], *, notes: Container[str] = ()) -> None:
    """Those among the `notes` call for no doubt."""
    for warning in warnings:
        print(f"{'Note' if warning in notes else 'Warning'}: {warning}", file=sys.stderr)


def forgive_missing_letters() -> None:
    """A console that lacks a column's script, or a minus sign, must not cost the user the output."""
    codecs.register_error("ssmimpute", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ssmimpute")


def _nearest(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_STAND_INS.get(letter, "?") for letter in error.object[error.start : error.end]), error.end
