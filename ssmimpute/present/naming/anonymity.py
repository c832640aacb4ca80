"""Hides identifiers in free text that is not a `Notice`, such as a refusal, an event's label or a run's name."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ssmimpute.data.participants import PERSON
from ssmimpute.data.preparation import Prepared

HIDDEN = "[hidden]"
_AS_A_NAME = rf"['\"#]|(?<![^\W_]){PERSON}[\W_]{{0,2}}"
_UNIT = r"\s?(?:%|[mµuk]?g\b|ml\b|iu\b|steps|kcal|x\b|times\b|(?:hour|day|night|week|month|year)s?\b)"
# Words in a file's name that describe its content, and do not identify a person.
_ORDINARY = re.compile(
    r"(?:data|diar|export|daily|survey|sleep|mood|step|call|text|watch|stud|file|final|copy|clean|raw|new|old|and|the"
    r"|one|patient|participant|subject|event|log|wellness|score|answer|result|activit|ema|esm)\w*",
    re.IGNORECASE,
)


def names_in(file: str) -> Iterator[str]:
    """Yields the parts of a file's name that may identify a participant.

    They are the whole name, and the parts that hold a digit, such as P07 in "P07_diary.csv". Dates are skipped.
    """
    stem = file.rpartition(".")[0] or file
    yield from (file, *[stem] * any(map(str.isdigit, stem)))
    undated = re.sub(r"(?<![^\W_])(?:19|20)\d\d(?:[-_.]?\d\d){0,2}(?![^\W_])", " ", stem)
    yield from re.findall(r"[^\W_]*[^\W\d_][^\W_]*\d[^\W_]*|\d{4,}", undated)
    yield from re.findall(rf"(?<![^\W_])(?:{PERSON}|[A-Z]{{2,4}})[-_ ]\d+", undated)


def masked_label(label: str, data: Prepared) -> str:
    """Hides identifiers in text that the user typed about this participant.

    It is stricter than `masked`, since here even a bare number or a word from a file's name may identify them.
    """
    who = data.model.data.participant or data.identifier or ""
    label = masked(label, [who, *(name for file in data.files for name in names_in(file))])
    words = (word for file in data.files for word in re.findall(r"[^\W\d_]{3,}", file.rpartition(".")[0]))
    columns = " ".join(data.model.columns).casefold()
    label = masked(label, [word for word in words if not _ORDINARY.fullmatch(word) and word.casefold() not in columns])
    numbers = re.findall(r"\d+", who) + [
        own for file in data.files for own in re.findall(r"(?<!\d)\d{1,3}(?!\d)", file)[:1] if not who
    ]
    # Any long number other than a year may be a record number.
    for number in (r"(?!(?:19|20)\d\d\b)\d{4,}", *map(int, numbers)):
        label = re.sub(rf"(?<![\w/.,:])0*{number}(?![\w/-]|[.,:]\d|{_UNIT})", HIDDEN, label, flags=re.IGNORECASE)
    return label


def is_of_another(file: str, names: Sequence[str]) -> bool:
    """Returns whether a file's name has a participant number, as p54.csv does, that none of the `names` holds."""
    number = re.search(rf"(?<![^\W_]){PERSON}[\W_]?(\d+)", file, re.IGNORECASE)
    return bool(number) and not any(number and int(number[1]) in map(int, re.findall(r"\d+", name)) for name in names)


def masked(text: str, names: Iterable[str]) -> str:
    """Replaces each of the `names` in the text by "[hidden]", whatever its case, separators and leading zeros.

    A very short name or a short number is replaced only where it is used as a name: after a quotation mark, a "#", or a
    word such as "participant".
    """
    for name in sorted(filter(None, names), key=len, reverse=True):
        parts = re.findall(r"\d+|[^\W\d_]+", name)
        spelled = r"[\W_]?".join(f"0*{int(part)}" if part.isdecimal() else re.escape(part) for part in parts)
        is_common = len(parts) == 1 and (len(name) < 3 or (name.isdecimal() and len(name) < 5))
        before = _AS_A_NAME if is_common else r"(?<![^\W_])"
        text = re.sub(rf"({before}){spelled or re.escape(name)}(?![^\W_])", rf"\1{HIDDEN}", text, flags=re.IGNORECASE)
    return text


def is_named_in(text: str, name: str) -> bool:
    return masked(text, [name]) != text
