"""Reshapes Beiwe's survey answers or timings from one row per question to one row per submission."""

import re

import pandas as pd

from ssm_core import SSMImputeError, logged, question
from ssmimpute.reading.beiwe.android import RADIO, radio_answers
from ssmimpute.reading.cells.numbers import with_numbers
from ssmimpute.reading.cells.words import NO_TAG, TAG_SEPARATOR
from ssmimpute.reading.grid import options_of
from ssmimpute.reading.items import one_row_per_submission
from ssmimpute.reading.origin import noted

QUESTION_COLUMNS = ["question id", "question type", "question text", "question answer options", "answer"]
_OPENED = "Survey first rendered and displayed to user"


def from_questions(table: pd.DataFrame, typed: pd.DataFrame | None = None, coding: str | None = None) -> pd.DataFrame:
    """Returns a table with a row for each submission and a column for each question.

    `typed` and `coding` are passed on to `radio_answers`, which explains them.
    """
    is_timings = "UTC time" in table
    table = final_answers(table) if is_timings else _with_plain_answers(table)
    table = table[table["question text"].fillna("").ne("") & ~table["question type"].str.contains("info", case=False)]
    if table.empty:
        raise SSMImputeError("The Beiwe surveys hold no answers. Download the survey_answers too.")
    keys = [key for key in ("participant", "survey", "timestamp") if key in table and table[key].notna().any()]
    table = table.assign(question=_titles(table, keys))
    written = pd.concat([table, *([] if typed is None else [typed])]).groupby("question id")["answer"].unique()

    answer, options, notices = table["answer"].copy(), dict[tuple[str, str], list[str]](), []
    for (title, kind, offered), own in table.groupby(["question", "question type", "question answer options"]):
        if "checkbox" in kind.lower():
            ticked = own["answer"][own["answer"].str.startswith("[")]
            answer[ticked.index] = ticked.map(lambda cell: TAG_SEPARATOR.join(options_of(cell)) or NO_TAG)
        elif "radio" in kind.lower():
            seen = {cell for cells in written.reindex(own["question id"].unique()).dropna() for cell in cells}
            options[title, offered], is_guess = _options(offered, {cell for cell in seen if isinstance(cell, str)})
            answer[own.index] = own["answer"].replace(
                {text.replace(",", ";"): text for text in options[title, offered]}
            )
            if is_guess and kind == RADIO and not is_timings and own["answer"].str.fullmatch(r"\d+").any():
                notices.append(question("android-options", options=options[title, offered], only_with=[title]))
    if not is_timings:
        radios = table.assign(answer=answer)[
            table["question type"].eq(RADIO) & table["question answer options"].notna()
        ]
        texts, log = radio_answers(radios, options, typed, coding)
        answer.update(texts)
        notices += log
    orders = {title: own for (title, _), own in options.items()}
    long = noted(table[[*keys, "question"]].assign(answer=answer), *notices, orders=orders)
    return with_numbers(one_row_per_submission(long, "question", "answer", keys), ",", kept="participant")


def final_answers(table: pd.DataFrame) -> pd.DataFrame:
    """Returns, from a table of survey timings, the last change to each question in each submitted session.

    Other events are ignored, because a slider that was only shown reports its starting position as an answer.
    """
    table = table.rename(columns={"survey id": "survey"}) if "survey" not in table else table
    table = _with_plain_answers(table).sort_values("UTC time", kind="stable")
    owner = [table[key].fillna("") for key in ("participant", "survey") if key in table]
    event = table["event"].fillna("changed") if "event" in table else pd.Series("changed", table.index)
    ends = event.eq("submitted") | table["question id"].eq("User hit submit")
    starts = event.eq("expired") | table["question id"].eq(_OPENED)
    submitted = table["UTC time"].where(ends).groupby([*owner, starts.groupby(owner).cumsum()]).bfill()
    changed = table.assign(timestamp=submitted + "+00:00")[event.eq("changed") & ~ends & ~starts]
    unsent = changed["timestamp"].isna()
    final = changed[~unsent].drop_duplicates([*(key.name for key in owner), "timestamp", "question id"], keep="last")
    return noted(final, logged("beiwe-timings", unsent=unsent.sum()))


def _with_plain_answers(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        answer=table["answer"].astype("str").str.strip().str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    )


def _titles(table: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Returns the column name for each row's question, which is normally its text.

    Different questions with the same text in one submission get their IDs added, so that they are not averaged.
    """
    text = table["question text"].str.split().str.join(" ")
    twins = text[table.assign(text=text).duplicated([*keys, "text"]) & ~table.duplicated([*keys, "question id"])]
    return text + (" (" + table["question id"].astype("str").str[:8] + ")").where(text.isin(twins), "")


def _options(offered: str, answers: set[str]) -> tuple[list[str], bool]:
    """Splits a question's option string into its options, and returns them with whether they are a guess.

    Beiwe writes a comma inside an option as a semicolon, like the separators between options. The `answers` that were
    given in words show which is which. Failing that, if the first option starts with a capital, a part that starts in
    lower case is taken to continue the one before it.
    """
    for answer in sorted(answers, key=len, reverse=True):
        if re.search("[;,]", answer) and not answer.startswith("["):
            offered = offered.replace(answer.replace(",", ";"), answer.replace(";", "\0"))
    parts, options = [part.replace("\0", ";") for part in options_of(offered)], list[str]()
    # If the separators have no space after them, they cannot be mistaken for commas.
    is_spaced = not re.search(r";\S", offered)
    for part in parts:
        if is_spaced and options and parts[0][:1].isupper() and part[:1].islower() and part not in answers:
            options[-1] += f", {part}"
        else:
            options.append(part)
    return options, options != parts or len(set(options)) < len(options)
