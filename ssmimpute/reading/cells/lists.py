"""Answers to a question that allows several choices, such as "1,3" or "Family; Friends"."""

import re
from itertools import chain, pairwise

import pandas as pd

from ssmimpute.reading.cells.words import MOST_WORDS, TAG_SEPARATOR

BAR = TAG_SEPARATOR.strip()
_HIGHEST_CODE = 24  # Quarters and thirds, as in 1,25 and 1,33, lie above it.
_MOST_CELLS = 3000


def separator_in(text: pd.Series) -> str | None:
    """What stands between the choices, if the cells are lists."""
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
    """One row for each choice, under its answer's label."""
    return text.str.split(_between(separator), regex=True).explode().astype("str").str.strip() if separator else text


def _between(mark: str) -> str:
    """Not inside brackets, as in "Work (office, remote)"."""
    return re.escape(mark) + r"(?![^(]*\))" * (mark != BAR)


def _are_coded_choices(lists: list[list[str]], mark: str) -> bool:
    """Unlike decimals, codes always ascend, and the later ones also come first."""
    several = [list(map(int, own)) for own in lists if len(own) > 1]
    if mark != "," or any(len(own) > 2 for own in several):
        return True
    later, first = {own[1] for own in several}, {int(own[0]) for own in lists}
    ascend = all(0 < one < other <= _HIGHEST_CODE for own in several for one, other in pairwise(own))
    return ascend and later != {5} and 2 * len(later & first) >= len(later) > 0


def _are_worded_choices(lists: list[list[str]]) -> bool:
    """Unlike the parts of "Yes, a little", most choices are also given alone."""
    alone, several = {own[0] for own in lists if len(own) == 1}, [own for own in lists if len(own) > 1]
    together = set(chain(*several))
    are_words = all(re.search(r"[^\W\d]", part) for part in together)
    return are_words and len(together) <= MOST_WORDS and len(alone & together) >= max(2, len(together) / 2)
