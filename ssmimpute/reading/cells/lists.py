"""Answers to a question that allows several choices, such as "1,3" or "Family; Friends"."""

import re
from itertools import chain, pairwise

import pandas as pd

from ssmimpute.reading.cells.words import MOST_WORDS, TAG_SEPARATOR

BAR = TAG_SEPARATOR.strip()
# The highest code of a choice. The decimals of quarters and thirds, as in 1,25 and 1,33, lie above it.
_HIGHEST_CODE = 24
_MOST_CELLS = 3000


def separator_in(text: pd.Series) -> str | None:
    """Returns the mark between the choices if the cells are lists of choices, and otherwise None."""
    if text.str.contains(BAR, regex=False).any():
        return BAR
    for mark in ",;":
        if text.str.contains(mark, regex=False).any():
            lists = [[part.strip() for part in re.split(_between(mark), cell)] for cell in text.unique()[:_MOST_CELLS]]
            are_codes = all(re.fullmatch(r"0|[1-9]\d?", part) for part in chain(*lists))
            if _are_coded_choices(lists, mark) if are_codes else _are_worded_choices(lists):
                return mark
    return None


def choices_in(text: pd.Series, separator: str | None) -> pd.Series:
    """Splits each answer into one row for each of its choices. Those rows keep the answer's index label."""
    return text.str.split(_between(separator), regex=True).explode().astype("str").str.strip() if separator else text


def _between(mark: str) -> str:
    """Returns a pattern that matches the separator.

    A comma or a semicolon inside brackets, as in "Work (office, remote)", does not match.
    """
    return re.escape(mark) + r"(?![^(]*\))" * (mark != BAR)


def _are_coded_choices(lists: list[list[str]], mark: str) -> bool:
    """Whether cells such as "1,3" are lists of codes, and not numbers with a decimal comma.

    Unlike the two parts of a decimal, codes always ascend, and those in second place also occur in first place.
    """
    several = [list(map(int, own)) for own in lists if len(own) > 1]
    if mark != "," or any(len(own) > 2 for own in several):
        return True
    later, first = {own[1] for own in several}, {int(own[0]) for own in lists}
    ascend = all(0 < one < other <= _HIGHEST_CODE for own in several for one, other in pairwise(own))
    return ascend and later != {5} and 2 * len(later & first) >= len(later) > 0


def _are_worded_choices(lists: list[list[str]]) -> bool:
    """Whether cells of words are lists of choices, and not single answers such as "Yes, a little".

    In lists, at least half of the choices are also given alone.
    """
    alone, several = {own[0] for own in lists if len(own) == 1}, [own for own in lists if len(own) > 1]
    together = set(chain(*several))
    are_words = all(re.search(r"[^\W\d]", part) for part in together)
    return are_words and len(together) <= MOST_WORDS and len(alone & together) >= max(2, len(together) / 2)
