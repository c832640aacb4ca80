"""Converts a column's cells to a number for each row, using the model's missing codes and scores."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import Notice, logged, question, remark
from ssmimpute.model.choices import DataChoices
from ssmimpute.reading.cells.hours import hours_in, is_time_of_day, through_midnight
from ssmimpute.reading.cells.lists import BAR, separator_in
from ssmimpute.reading.cells.numbers import answers_in, present_text, to_numbers, truth_of
from ssmimpute.reading.cells.units import is_a_bedtimes_name, is_on_a_twelve_hour_clock
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.origin import has_first_rules, in_file_order, origin


def setting(by_column: Mapping[str, Any] | Sequence[str], name: str, default: Any = None) -> Any:
    """Looks up the column `name` in a `[data]` choice, ignoring case and spacing unless it matches exactly.

    Returns its entry in a mapping, True if it is in a list of columns, and otherwise `default`.
    """
    keys = [key for key in by_column if key == name] or [key for key in by_column if folded(key) == folded(name)]
    if not keys:
        return default
    return by_column[keys[0]] if isinstance(by_column, Mapping) else True


def as_in(cells: pd.Series, value: float | str) -> float | str:
    """Converts a value from the model to the form that it has in these cells, so that the two can be compared.

    In a numeric column, reading has already turned "-99" into a number, and yes and no into 1 and 0.
    """
    if not isinstance(value, str) or not pd.api.types.is_numeric_dtype(cells) or has_first_rules(cells):
        return value
    with suppress(ValueError):
        return float(value)
    truth = truth_of(value)
    return truth if truth is not None and cells.dropna().isin([0, 1]).all() else value


def answers(cells: pd.Series, choices: DataChoices) -> pd.Series:
    """Returns the non-missing cells as text, without those that one of the model's codes marks as missing."""
    return answers_in(cells, [as_in(cells, code) for code in setting(choices.missing, str(cells.name), ())])


def list_separator(cells: pd.Series, text: pd.Series, decimal: str | None) -> str | None:
    """Returns the mark between the choices if the column's `text` holds lists of choices, and otherwise None."""
    if pd.api.types.is_numeric_dtype(cells):
        return None
    found = separator_in(text)
    are_decimals = found == decimal and text.str.match(r"\d").all()
    return None if found != BAR and (has_first_rules(cells) or are_decimals) else found


def numbers(
    cells: pd.Series, column: str, choices: DataChoices, decimal: str | None, notices: list[Notice]
) -> pd.Series:
    """Returns a column's cells as numbers, with NaN for missing ones, and appends what was done to `notices`.

    `cells.name` is the column's name in the model, and `column` is its name in its file.
    """
    name = str(cells.name)
    codes = [as_in(cells, code) for code in setting(choices.missing, name, ())]
    scores = setting(choices.scores, name, {})
    words = {code: np.nan for code in codes if isinstance(code, str)}
    numeric_codes = [code for code in codes if not isinstance(code, str)]
    is_text = not pd.api.types.is_numeric_dtype(cells)
    hours = hours_in(text := answers(cells, choices)) if is_text else None
    among_hours = {} if hours is None else {f"{code:g}": np.nan for code in numeric_codes}
    ordered = in_file_order(cells)
    found = to_numbers(ordered, decimal, {**scores, **words, **among_hours})
    found = found if ordered is cells else found.reindex(cells.index)
    if hours is not None:
        bounds = (0.0, 24.0) if has_first_rules(cells) else setting(choices.bounds, name)
        found = _on_one_axis(found, text, hours, bounds, notices)
    is_coded = np.isin(found.to_numpy(), numeric_codes)
    if is_text and not scores and list_separator(cells, present_text(cells), decimal):
        notices.append(question("choices-as-numbers", column=name))
    if scores and not is_text:  # In a numeric column, scores apply only to a yes and a no, which were read as 1 and 0.
        truths = {as_in(cells, word): score for word, score in scores.items() if truth_of(word) is not None}
        if {*truths} >= {*found[~is_coded].dropna()}:
            found = found.map(truths).fillna(found)
        else:
            scores = {}
            notices.append(remark("idle-scores", column=name))
    if markers := [*origin(cells).get("markers", {}).get(column, []), *(word for word in words if _holds(cells, word))]:
        notices.append(logged("missing-markers", column=name, markers=list(dict.fromkeys(markers))))
    if scores:
        notices.append(logged("scored", column=name, scores=list(scores.items())))
    if is_coded.any():
        notices.append(logged("missing-codes", column=name, cells=is_coded.sum()))
        return found.mask(is_coded)
    return found


def idle_codes(table: pd.DataFrame, column: str, name: str, choices: DataChoices) -> list[Notice]:
    """Returns a remark on the missing codes that match no cell of `column`, whose name in the model is `name`."""
    if not (codes := setting(choices.missing, name, ())):
        return []
    cells = table[column]
    markers = set(map(folded, origin(cells).get("markers", {}).get(column, ())))
    idle = [code for code in codes if folded(code) not in markers and not _holds(cells, as_in(cells, code))]
    written = [code if isinstance(code, str) else f"{code:.12g}" for code in idle]
    return [remark("idle-codes", column=name, codes=written)] if idle else []


def _holds(cells: pd.Series, code: float | str) -> bool:
    if pd.api.types.is_numeric_dtype(cells):
        return not isinstance(code, str) and bool(cells.eq(code).any())
    text = pd.Series(cells.dropna().unique()).astype("str")
    if isinstance(code, str):
        return folded(code) in map(folded, text)
    return bool(pd.to_numeric(text.str.replace(",", ".").str.replace("−", "-"), errors="coerce").eq(code).any())


def _on_one_axis(
    found: pd.Series, text: pd.Series, hours: pd.Series, bounds: tuple[float, float] | None, notices: list[Notice]
) -> pd.Series:
    """Puts a column of clock readings on one continuous scale of hours.

    Short cells that can only be minutes and seconds are rescaled. Times of day that gather around midnight run on past
    24, unless the `bounds` forbid that.
    """
    notices.append(logged("clock-as-hours", column=found.name))
    if (colons := text.str.count(":")).nunique() > 1 and hours[colons == 1].median() > hours[colons == 2].max():
        is_short, example = colons == 1, {"column": found.name, "cell": text[colons == 1].iloc[0]}
        if hours[is_short].max() > 24:  # No day has that many hours.
            notices.append(logged("minutes-and-seconds", **example))
            return found.mask(is_short.reindex(found.index, fill_value=False), found / 60)
        notices.append(question("minutes-as-hours", **example))
    if not is_time_of_day(text, hours) or not hours.equals(found[hours.index]):
        return found
    is_half_a_day = is_a_bedtimes_name(str(found.name)) and is_on_a_twelve_hour_clock(hours)
    moved = hours + np.where(hours < 6, 24, 12) if is_half_a_day else through_midnight(hours)
    if moved is not None and (not bounds or moved.between(*bounds).all()):
        row = moved.ne(hours).idxmax()
        notices.append(logged("past-midnight", column=found.name, cell=text[row], hours=moved[row]))
        return moved.reindex(found.index).fillna(found).rename(found.name)
    if hours.min() < 4 and hours.max() > 20:
        notices.append(remark("clock-around-midnight", column=found.name))
    return found
