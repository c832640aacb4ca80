"""Answers in words: how they are matched, and which scores to suggest for them."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

from ssmimpute.reading.origin import origin

MOST_WORDS = 30  # More different answers than this are free text.
TAG_SEPARATOR = " | "  # Between the choices of a question that allows several.
NO_TAG = "(none)"
# Common rating scales: the lowest score, and the answers from there up. Slashes separate synonyms.
_SCALES = (
    (0, "not at all, several days, more than half the days, nearly every day"),
    (0, "not at all, a little/a little bit/slightly, moderately/somewhat, quite a bit/very/a lot, extremely/very much"),
    (0, "never, rarely/seldom, sometimes, often/frequently, always/very often"),
    (0, "none, mild, moderate, severe, very severe/extreme"),
    (
        1,
        "awful/terrible/horrible/very bad, bad/sad, meh/okay/ok/average/neutral, good/happy, "
        "rad/great/amazing/very good",
    ),
    (1, "very poor, poor, fair, good, very good, excellent"),
    (1, "strongly disagree, disagree, neutral/neither agree nor disagree, agree, strongly agree"),
    (1, "very low, low, medium/moderate/normal, high, very high"),
)


def folded(text: object) -> str:
    """Normalises text for comparison, so that case, spacing and underscores make no difference."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().replace("_", " ").split())


def distinct(text: pd.Series) -> list[str]:
    """Returns the distinct answers, each in its first spelling. Spellings that `folded` makes equal count as one."""
    return list({folded(word): word for word in text.unique()[::-1]}.values())[::-1]


def suggested_scores(cells: pd.Series, words: Sequence[str]) -> dict[str, float | None]:
    """Returns a suggested score for each word, in ascending order. Words without one come last, with None.

    The scores come from numbers within the answers, the order that the file gives, or a common rating scale, whichever
    covers the most words. Nothing is suggested unless that is at least half of them.
    """
    order = origin(cells).get("orders", {}).get(cells.name, ())
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
        order = cells.dtype.categories
    numbered = {folded(word): re.match(r"\(?(-?\d+)\)?\s*(?:[-=:.)]\s*)?[^\W\d]{2}", word) for word in words}
    scales: list[dict[str, float]] = [
        {word: float(match[1]) for word, match in numbered.items() if match},
        {folded(word): score for score, word in enumerate(order)},
        *(
            {word: float(score) for score, step in enumerate(answers.split(", "), lowest) for word in step.split("/")}
            for lowest, answers in _SCALES
        ),
    ]
    best = max(scales, key=lambda scale: sum(folded(word) in scale for word in words))
    if 2 * sum(folded(word) in best for word in words) < len(words):
        best = {}
    return {
        word: best.get(folded(word)) for word in sorted(words, key=lambda word: best.get(folded(word), float("inf")))
    }
