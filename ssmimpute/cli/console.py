"""Progress, warnings and tables on a terminal or in a log."""

import codecs
import io
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager

from tqdm import tqdm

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


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Yields a `progress` callback that draws a bar. A log gets it every ten seconds."""
    pause = 0.1 if sys.stderr.isatty() else 10.0
    with tqdm(total=1.0, bar_format="{bar:30} {desc}, {remaining} left", mininterval=pause) as bar:

        def show(fraction: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(fraction - bar.n)

        yield show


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
