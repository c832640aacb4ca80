"""Helpers that format counts, numbers and lists of names for use in messages."""

import math
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_MOST_LISTED = 8
_LONG_NAME, _SHARED_OPENING = 40, 15


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[object]) -> str:
    """Returns the names in quotes, separated by commas. A long list is cut off with "and 3 more"."""
    quoted = [f"'{shortened(str(name))}'" for name in names]
    rest = len(quoted) - _MOST_LISTED
    return ", ".join(quoted[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def shortened(text: str, length: int = 60) -> str:
    """Cuts the text to at most `length` characters. The middle goes, since long names often differ only at the end."""
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def told_apart(names: Sequence[str]) -> list[str]:
    """Returns the names, with the opening words that a long name shares with another replaced by "…".

    The questions of one form often start alike. A name stays whole if its short form would not be unique.
    """

    def own_part(name: str) -> str:
        ends = [place + 1 for place, letter in enumerate(name[:-1]) if letter == " "]
        cut = max((end for end in ends if any(own != name and own.startswith(name[:end]) for own in names)), default=0)
        return "…" + name[cut:] if cut >= _SHARED_OPENING else name

    short = [own_part(name) if len(name) > _LONG_NAME else name for name in names]
    return [own if short.count(own) == 1 else name for name, own in zip(names, short, strict=True)]


def nearest(name: object, known: Iterable[str], *, likeness: float = 0.0) -> str:
    """Returns advice that suggests the known name closest to `name`, and lists the choices.

    No name is suggested unless its similarity, from 0 to 1, is at least `likeness`.
    """
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1, cutoff=likeness)
    return (f"The nearest is '{close[0]}'. " if close else "") + f"Choose from {listed(choices)}."


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def readable(value: float, *, sign: bool = False, digits: int = 2) -> str:
    """Formats a number to `digits` significant digits, without an exponent. Its integer part is always kept whole."""
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value and math.isfinite(value) else 0
    text = f"{value:{'+' if sign else ''},.{decimals}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if decimals else text


def file_title(number: int, name: str | None) -> str:
    """Returns the prefix that says which of several files a message is about, such as "File 2 (steps.csv): "."""
    return f"File {number} ({name}): " if name else f"File {number}: "


def amount_of(value: float, unit: str) -> str:
    """Formats a value with its unit, such as "2.5 hours" or "1 hour"."""
    size = readable(value)
    return f"{size} {unit.removesuffix('s') if size == '1' and unit.islower() and len(unit) > 3 else unit}".rstrip()


def share(value: float) -> str:
    """Formats a fraction as a whole percentage. A value that only rounds to 0% or 100% is "under 1%" or "over 99%"."""
    return "under 1%" if 0 < value <= 0.005 else "over 99%" if 0.995 <= value < 1 else f"{value:.0%}".replace("-", "−")


def joined(words: Iterable[str], last: str = "and") -> str:
    """Joins the words as in a sentence, such as "5, 7 and 8"."""
    *most, final = words
    return f"{', '.join(most)} {last} {final}" if most else final


def people(names: Sequence[object]) -> str:
    """Names one or more participants, as in "participants 5, 7 and 8"."""
    first = [shortened(str(name)) for name in names[:_MOST_LISTED]]
    rest = [f"{len(names) - _MOST_LISTED} more"] * (len(names) > _MOST_LISTED)
    return f"participant{'s' * (len(names) > 1)} {joined([*first, *rest])}"
