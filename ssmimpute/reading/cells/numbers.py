"""Converts cells to numbers. A cell becomes missing only if it says so, and never because it is unreadable."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ssm_core import SSMImputeError, logged
from ssmimpute.reading.cells.hours import hours_in
from ssmimpute.reading.cells.lists import separator_in
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.cells.words import MOST_WORDS, distinct, folded, suggested_scores
from ssmimpute.reading.origin import noted, row_name

_MISSING = {"", ".", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "missing", "\\n"}
_MISSING |= {"skipped", "no_answer_selected", "not_presented", "[not completed]", "<no-response>", "<not-shown>"}
_MISSING |= {"#n/a", "#nv", "#div/0!", "#value!", "#null!", "#ref!", "#num!"}
_MISSING |= {"#name?", "#spill!", "#calc!", "#wert!", "#bezug!", "#zahl!", "#valeur!", "#¡valor!", "#waarde!"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "checked", "ja", "wahr", "oui", "vrai", "si", "sí"), "1")
_TRUTH |= dict.fromkeys(("false", "no", "n", "unchecked", "nein", "nee", "falsch", "non", "faux"), "0")
_OTHER_MARK = {".": ",", ",": "."}
_DIGIT_SPACE = "[ '’]"
_MANY_CELLS = 1000  # In a longer column, this many cells are tried first, to see whether the rest are worth parsing.
# This module calls Arrow directly, since pandas takes ten times as long to pass a short column on to it.
_MISSING_CELLS, _TRUTH_CELLS = (pa.array(list(words), pa.large_string()) for words in (_MISSING, _TRUTH))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def present_text(cells: pd.Series) -> pd.Series:
    """Returns the cells as stripped text, without those that are empty or hold a marker such as "NA"."""
    text = cells.dropna().astype("str").str.strip()
    return text[~np.asarray(pc.is_in(pc.utf8_lower(pa.array(text)), _MISSING_CELLS))]


def answers_in(cells: pd.Series, missing: Sequence[float | str]) -> pd.Series:
    """Returns the cells as `present_text` does, and also leaves out those that equal one of the `missing` codes."""
    text = present_text(cells).str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    return text[~text.map(folded).isin([folded(code if isinstance(code, str) else f"{code:g}") for code in missing])]


def with_numbers(table: pd.DataFrame, separator: str, *, kept: str | None = None) -> pd.DataFrame:
    """Makes each text column numeric whose cells are all numbers, if they or the other columns fix the decimal mark.

    `separator` is the file's delimiter. The column `kept` holds participants' names, and becomes numeric only if no
    spelling, such as a leading zero, is lost by that.
    """
    # A long file repeats its cells, so each distinct one is read once.
    coded = {name: pd.factorize(table[name]) for name in table if table[name].dtype == "str"}
    texts = {name: present_text(pd.Series(cells)) for name, (_, cells) in coded.items()}
    readings = {name: _readings(text) for name, text in texts.items()}
    if kept in texts and not texts[kept].str.fullmatch(r"0|[1-9][0-9]{0,14}").all():
        readings[kept] = {}
    readings = {
        name: {} if [*found] == [","] and separator_in(texts[name]) else found for name, found in readings.items()
    }
    proven = {next(iter(found)) for found in readings.values() if len(found) == 1}
    table, commas, markers, notices = table.copy(deep=False), [], {}, []
    for name, found in readings.items():
        if len(found) > 1 and not _agree(found):
            likely = proven
            if separator == "," and not texts[name].str.contains(",").any():
                # A program that separates by commas writes its decimals with points, unless the file shows otherwise.
                likely = proven or {"."}
                if proven == {","}:
                    row = (found["."] != found[","]).idxmax()
                    example = {"cell": texts[name][row], "number": found[min(likely)][row]}
                    notices.append(logged("doubtful-point", column=name, only_with=[name], **example))
            found = {mark: found[mark] for mark in likely} if len(likely) == 1 else {}
        codes, cells = coded[name]
        values, places = next(iter(found.values()), texts[name]).array, np.full(len(cells) + 1, -1)
        places[texts[name].index] = np.arange(len(values))
        table[name] = values.take(places[codes], allow_fill=True)
        markers[name] = [cell for cell in cells[places[:-1] < 0] if cell]
        if list(found) == [","]:
            commas.append(name)
    log = [logged("decimal-comma", columns=commas)] if commas else []
    return noted(table, *log, *notices, markers=markers)


def to_numbers(cells: pd.Series, decimal: str | None, scores: Mapping[str, float]) -> pd.Series:
    """Returns the cells as floats, with NaN for missing ones.

    `scores` gives the value of each word, or NaN for a word that means missing. Raises `UnscoredWords` for other words,
    and `OpenQuestion` if the decimal mark is ambiguous and `decimal` is None.
    """
    if pd.api.types.is_numeric_dtype(cells):
        numbers = cells if cells.dtype == float else cells.astype(float)
    else:
        text, known = present_text(cells), {folded(word): score for word, score in scores.items()}
        scored = {word: known[folded(word)] for word in (text.unique() if known else ()) if folded(word) in known}
        rest = text[~text.isin(scored)]
        found = _readings(rest) if (hours := hours_in(rest)) is None else {".": hours}
        if not found:
            raise _not_numbers(cells, rest)
        if not _agree(found) and decimal is None:
            example = rest[(found["."] != found[","]).idxmax()]
            question = f"'{cells.name}' holds numbers such as {example}. Is the decimal mark a point or a comma?"
            raise OpenQuestion(question, "decimal", (".", ","))
        numbers = found.get(decimal or ".", next(iter(found.values()))).reindex(cells.index)
        numbers = numbers.fillna(text.map(scored).astype(float))
    if (absurd := np.abs(numbers.to_numpy()) > 1e100).any():
        row = numbers.index[absurd.argmax()]
        raise SSMImputeError(
            f"'{cells.name}' is {numbers[row]:g} in {row_name(cells, row)}. Correct the cell, or empty it."
        )
    return numbers


def words_in(cells: pd.Series) -> pd.Series:
    """Returns the cells that are neither numbers nor missing. A column of times, or of yes and no, has none."""
    text = present_text(cells[:0] if pd.api.types.is_numeric_dtype(cells) else cells)
    text = text if hours_in(text) is None else text[:0]
    tidied = _tidied(text)
    return text[~_matches(tidied, ".") & ~_matches(tidied, ",")]


def share_of_numbers(cells: pd.Series) -> float:
    """Returns the share of the non-missing cells that read as numbers, judged from the first 3,000."""
    sample = cells.dropna().head(3000)
    sample = sample if pd.api.types.is_numeric_dtype(sample) else present_text(sample)
    return 1 - len(words_in(sample)) / max(len(sample), 1)


def truth_of(word: object) -> float | None:
    """Returns 1 for a word that means yes, 0 for one that means no, and None for any other."""
    return float(_TRUTH[folded(word)]) if folded(word) in _TRUTH else None


def _tidied(text: pd.Series) -> pa.Array:
    """Normalises the spelling of numbers: minus signs, spaces between digits and percent signs.

    A column that holds only yes and no becomes "1" and "0".
    """
    cells = pc.utf8_lower(pa.array(text, pa.large_string()))
    if len(text) and np.all(np.asarray(pc.is_in(cells, _TRUTH_CELLS))):
        return pa.array(list(_TRUTH.values())).take(pc.index_in(cells, _TRUTH_CELLS))
    if np.all(np.asarray(pc.ends_with(cells, "%"))):
        cells = pc.utf8_rtrim(cells, "% \u00a0")
    if not _found(cells, rf"[^ -~]|[0-9]{_DIGIT_SPACE}[0-9]|[0-9][-)]$").any():
        return cells
    text = pd.Series(cells, dtype="str").str.normalize("NFKC").str.replace("−", "-")
    text = text.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)
    return pa.array(text.str.replace(rf"(?<=\d){_DIGIT_SPACE}(?=\d{{3}}(?!\d))", "", regex=True))


def _found(cells: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(cells, pattern), dtype=bool)


def _matches(cells: pa.Array, decimal: str) -> np.ndarray:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{_OTHER_MARK[decimal]}][0-9]{{3}})+"
    return _found(cells, rf"^[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?$")


def _readings(text: pd.Series) -> dict[str, pd.Series]:
    """The column's values under each decimal mark that fits all of its cells."""
    if len(text) > _MANY_CELLS and not _readings(text.head(_MANY_CELLS)):
        return {}
    cells, found = _tidied(text), {}
    for mark, other in _OTHER_MARK.items():
        if _matches(cells, mark).all():
            plain = pc.replace_substring(pc.replace_substring(cells, other, ""), mark, ".")
            found[mark] = pd.Series(np.array(plain.cast(pa.float64())), text.index, name=text.name)
    return found


def _agree(readings: dict[str, pd.Series]) -> bool:
    return len(readings) == 1 or readings["."].equals(readings[","])


def _not_numbers(cells: pd.Series, text: pd.Series) -> SSMImputeError:
    if (words := words_in(text)).empty:
        points, commas = (_matches(_tidied(text), mark) for mark in ".,")
        odd = text[~points] if points.sum() >= commas.sum() else text[~commas]
        return SSMImputeError(
            f"'{cells.name}' mixes decimal points and decimal commas: see '{odd.iloc[0]}' in "
            f"{row_name(cells, odd.index[0])}. Use one of them throughout."
        )
    row = row_name(cells, words.index[0])
    if len(answers := distinct(words)) > MOST_WORDS:
        return SSMImputeError(
            f"'{cells.name}' holds {len(answers):,} different texts, first in {row}, which is too many to score. "
            "Choose a column of numbers or of a few fixed answers."
        )
    return UnscoredWords(str(cells.name), suggested_scores(cells, answers), row, len(words) < len(text))
