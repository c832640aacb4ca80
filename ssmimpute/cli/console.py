"""Shows progress and warnings on a terminal or in a log."""

import codecs
import io
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

from tqdm import tqdm

_ASCII_SUBSTITUTES = {
    "−": "-",
    "–": "-",
    "…": "...",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
    "ρ": "rho",
    "δ": "delta",
}


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a `progress` callback that draws a bar. If stderr is not a terminal, it is drawn every ten seconds."""
    pause = 0.1 if sys.stderr.isatty() else 10.0
    with tqdm(total=1.0, bar_format="{bar:30} {desc}, {remaining} left", mininterval=pause) as bar:

        def show(fraction: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(fraction - bar.n)

        yield show


def warn(warnings: Sequence[str], *, notes: Container[str] = ()) -> None:
    """Prints each warning to stderr. Those among the `notes` cast no doubt on the results, and are labelled "Note"."""
    for warning in warnings:
        print(f"{'Note' if warning in notes else 'Warning'}: {warning}", file=sys.stderr)


def forgive_missing_letters() -> None:
    """Makes stdout and stderr replace the characters that they cannot encode, instead of raising an error.

    A console may lack a minus sign, or the alphabet of a column's name.
    """
    codecs.register_error("ssmimpute", _nearest)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="ssmimpute")


def _nearest(error: UnicodeError) -> tuple[str, int]:
    """Handles an encoding error by replacing each character with its ASCII substitute, or else with "?"."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_ASCII_SUBSTITUTES.get(letter, "?") for letter in error.object[error.start : error.end]), error.end
