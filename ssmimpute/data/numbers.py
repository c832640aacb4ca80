"""From cells to numbers. A cell is never turned into a missing day unless it says that it is one."""

import numpy as np
import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.data.origin import row_name
from ssmimpute.data.questions import OpenQuestion
from ssmimpute.wording import listed

_MISSING = {"", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "missing"}
_MISSING |= {
    "skipped",
    "no_answer_selected",
    "not_presented",
    "#n/a",
    "#nv",
    "#div/0!",
    "#value!",
    "#null!",
    "\\n",
}
_TRUTH = {"true": "1", "false": "0", "yes": "1", "no": "0"}
_CODES = (-9999, -999, -99, -98, -97, -88, -77, -9, -1, 77, 88, 98, 99, 888, 999, 9999, 99999)
_OTHER_MARK = {".": ",", ",": "."}


def present_text(cells: pd.Series) -> pd.Series:
    """The cells that hold something, as stripped text."""
    text = cells.dropna().astype("str").str.strip()
    # In capitals only, as Python writes it: "none" can be an answer.
    return text[~text.str.lower().isin(_MISSING) & (text != "None")]


def convert_plain_columns(table: pd.DataFrame, separator: str) -> tuple[pd.DataFrame, list[str]]:
    """Makes a column numeric where its own cells, or the rest of the file, leave one reading."""
    texts = {name: present_text(table[name]) for name in table}
    readings = {name: _readings(text) for name, text in texts.items()}
    proven = {next(iter(found)) for found in readings.values() if len(found) == 1}
    converted, commas = {}, []
    for name, found in readings.items():
        if len(found) > 1 and not _agree(found):
            # A program that separates by commas writes its decimals with points.
            likely = {"."} if separator == "," and not texts[name].str.contains(",").any() else proven
            found = {mark: found[mark] for mark in likely} if len(likely) == 1 else {}
        converted[name] = (next(iter(found.values())) if found else texts[name]).reindex(table.index)
        if list(found) == [","]:
            commas.append(name)
    return pd.DataFrame(converted), [f"Read {listed(commas)} with a decimal comma."] if commas else []


def to_numbers(cells: pd.Series, decimal: str | None) -> pd.Series:
    """Floats, with NaN for missing cells."""
    if pd.api.types.is_numeric_dtype(cells):
        numbers = cells.astype(float)
    else:
        text = present_text(cells)
        found = _readings(text)
        if not found:
            raise _not_numbers(text)
        if not _agree(found) and decimal is None:
            example = text[found["."] != found[","]].iloc[0]
            question = f"'{cells.name}' holds numbers such as {example}. Is the decimal mark a point or a comma?"
            raise OpenQuestion(question, "decimal", (".", ","))
        numbers = found.get(decimal or ".", next(iter(found.values()))).reindex(cells.index)
    if (absurd := numbers.abs() > 1e100).any():
        row = absurd.idxmax()
        raise SSMImputeError(
            f"'{cells.name}' is {numbers[row]:g} in {row_name(cells, row)}. Correct the cell, or empty it."
        )
    return numbers


def could_be_numbers(cells: pd.Series) -> bool:
    """Whether most of a column is numeric, so that it is worth offering."""
    if pd.api.types.is_numeric_dtype(cells):
        return True
    text = _tidied(present_text(cells))
    return bool(np.mean(_matches(text, ".") | _matches(text, ",")) >= 0.5) if len(text) else False


def suspected_codes(numbers: pd.Series) -> list[float]:
    """Values such as −99 that lie far outside all the others."""
    others = numbers[~numbers.isin(_CODES)].dropna()
    # A 9 is a common code on a short scale, where it stands alone above the answers.
    nine = [9.0] * bool((others == 9).sum() >= 3 and others[others != 9].max() <= 7 and others.min() >= 0)
    if others.empty:
        return []
    low, high = others.min(), others.max()
    return nine + [
        float(code)
        for code in _CODES
        if (numbers == code).any()
        and (code > 2 * high - low or code < 2 * low - high or (code < -1 and low >= 0) or (code < 0 and low >= 1))
    ]


def _tidied(text: pd.Series) -> pd.Series:
    text = (
        text.str.lower().str.replace("−", "-").str.replace(r"(?<=\d)[ '’\u00a0\u202f](?=\d{3}(?!\d))", "", regex=True)
    )
    return text.map(_TRUTH) if len(text) and text.isin(_TRUTH).all() else text


def _matches(text: pd.Series, decimal: str) -> pd.Series:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[decimal]}][0-9]{{3}})+"
    return text.str.fullmatch(rf"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?")


def _readings(text: pd.Series) -> dict[str, pd.Series]:
    """The column's values under each decimal mark that fits all of its cells."""
    text = _tidied(text)
    return {
        mark: text.str.replace(other, "").str.replace(mark, ".").astype(float)
        for mark, other in _OTHER_MARK.items()
        if _matches(text, mark).all()
    }


def _agree(readings: dict[str, pd.Series]) -> bool:
    return len(readings) == 1 or readings["."].equals(readings[","])


def _not_numbers(text: pd.Series) -> SSMImputeError:
    points, commas = (_matches(_tidied(text), mark) for mark in ".,")
    if (words := text[~points & ~commas]).empty:
        odd = text[~points] if points.sum() >= commas.sum() else text[~commas]
        return SSMImputeError(
            f"'{text.name}' mixes decimal points and decimal commas: see '{odd.iloc[0]}' in "
            f"{row_name(text, odd.index[0])}. Use one of them throughout."
        )
    return SSMImputeError(
        f"'{text.name}' holds text where numbers are needed: {listed(words.unique())}, first in "
        f"{row_name(text, words.index[0])}. Replace each answer with its score, or empty the cell if it is missing."
    )
