"""Combines the files of a Beiwe download into one table. Their paths give the participant, stream and time."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ssm_core import SSMImputeError, logged
from ssmimpute.basics.decoding import decode
from ssmimpute.basics.limits import check_shape
from ssmimpute.reading.beiwe import logs
from ssmimpute.reading.beiwe.surveys import QUESTION_COLUMNS, final_answers, from_questions
from ssmimpute.reading.grid import Sheets
from ssmimpute.reading.origin import noted, notices_of, numbered, origin, row_numbers

SHEET = "surveys"
# Hidden variants of the survey sheet. Each fixes the coding of the Android answers that could be positions or text.
CODINGS = {f"{SHEET}: {coding}": coding for coding in ("positions", "text")}
_PATH = re.compile(
    r"(?:(?:^|/)(?P<participant>[^/]+)/(?=survey_|calls/|texts/))?"
    r"(?:(?P<log>calls|texts)/|(?:survey_(?P<kind>answers|timings)/)?(?:(?P<survey>[^/]+)/)?)"
    r"(?P<date>\d{4}-\d\d-\d\d)[ T_](?P<clock>\d\d[_:]\d\d[_:]\d\d)(?:\+00[_:]00)?\.csv(?:\.zst)?$"
)
_BY_COLUMN = ("labels", "orders", "markers", "combine")

Places = dict[str, re.Match[str]]  # Maps each file's path to its match of `_PATH`.
Unpack = Callable[[Iterable[str]], Iterator[tuple[str, bytes]]]


def raw_files(paths: Iterable[str]) -> Places:
    """Returns the paths that follow Beiwe's naming scheme, each with the match that holds its parts."""
    return {path: place for path in sorted(paths) if (place := _PATH.search(path.replace("\\", "/")))}


def download_sheets(raw: Places, unpack: Unpack, first_bytes: Callable[[str], bytes], name: str) -> Sheets:
    """Returns the download's table as a sheet, with its hidden variants. It is empty without surveys or logs.

    `unpack` yields the content of the given paths, and `first_bytes` returns the start of one file.
    """
    streams: dict[str | None, Places] = {}
    for path, place in raw.items():
        # A compressed file is skipped if the download also holds it uncompressed.
        if path.removesuffix(".zst") == path or path.removesuffix(".zst") not in raw:
            streams.setdefault(place["log"] or place["kind"], {})[path] = place
    others = streams.pop(None, {})
    # Without Beiwe's folders, only its header shows that a file is a survey.
    if not streams.keys() & {"answers", "timings"}:
        streams["answers"] = {path: place for path, place in others.items() if b"question id" in first_bytes(path)}
    if not any(streams.values()):
        return {}
    table = partial(_table, streams, unpack, name)
    return {sheet: partial(table, coding) for sheet, coding in {SHEET: None, **CODINGS}.items()}


def _table(streams: dict[str | None, Places], unpack: Unpack, name: str, coding: str | None, _: object) -> pd.DataFrame:
    def files(stream: str) -> Iterator[tuple[re.Match[str], bytes]]:
        places = streams.get(stream, {})
        return ((places[path], content) for path, content in unpack(places))

    parts = []
    if main := next((kind for kind in ("answers", "timings") if streams.get(kind)), None):
        questions, typed = _questions(files(main), name), None
        if main == "answers" and questions["question type"].eq("Radio Button Question").any() and "timings" in streams:
            try:
                typed = final_answers(_questions(files("timings"), name))
            except (SSMImputeError, KeyError):
                # The timings serve only to confirm the answers, so unreadable ones are ignored.
                typed = None
        parts.append(from_questions(questions, typed, coding))
    parts += [logs.log_of_files(files(stream), stream, name) for stream in logs.COLUMNS if stream in streams]
    return parts[0] if len(parts) == 1 else _stacked(parts, name)


def _stacked(parts: list[pd.DataFrame], name: str) -> pd.DataFrame:
    """Concatenates the tables of the surveys and the logs. Each row fills only the columns of its own stream."""
    columns = [column for part in parts[1:] for column in origin(part)["combine"]]
    first = parts[0].rename(columns={column: f"{column} (survey)" for column in columns})
    check_shape(sum(map(len, parts)), first.shape[1] + len(columns), name)
    bare = [pd.DataFrame(dict(part.items())) for part in (first, *parts[1:])]
    for part in bare:
        part.attrs = {}
    table = pd.concat(bare, ignore_index=True)
    if "participant" in table:
        table["participant"] = table["participant"].astype("str").str.removesuffix(".0")
    names = [*origin(first).get("row_names", ()), "the logs"]
    surveys = row_numbers(first, first.index) if len(names) > 1 else np.arange(0)
    facts = {key: {k: v for part in parts for k, v in origin(part).get(key, {}).items()} for key in _BY_COLUMN}
    table = numbered(table, np.append(surveys, len(names) + np.arange(len(table) - surveys.size)))
    counted = [column for part in parts for column in origin(part).get("logs", ())]
    return noted(table, *(own for part in parts for own in notices_of(part)), **facts, logs=counted, row_names=names)


def _questions(files: Iterable[tuple[re.Match[str], bytes]], name: str) -> pd.DataFrame:
    """Reads the survey files into one table, with a row for each question of each file."""
    rows, paths, empty = [], list[str](), 0
    for place, content in files:
        path = place.string
        known = {
            "participant": place["participant"],
            "survey": place["survey"],
            "timestamp": f"{place['date']} {place['clock'].replace('_', ':')}+00:00",
            "file": len(paths),
        }
        own = _records(decode(content, f"'{path}'")) if content.strip() else []
        if own and not set(QUESTION_COLUMNS) <= set(own[0]):
            raise SSMImputeError(
                f"'{path}' in '{name}' lacks the header of a Beiwe survey. Download it again, or remove it."
            )
        rows += [known | row for row in own]
        paths.append(path)
        empty += not own
        check_shape(len(rows), 1, name)
    if not rows:
        raise SSMImputeError(f"The survey files in '{name}' are all empty. Download them again.")
    table, read = pd.DataFrame(rows), logged("beiwe-files", files=len(paths), empty=empty)
    return noted(numbered(table.drop(columns="file").astype("str"), table["file"]), read, row_names=paths)


def _records(text: str) -> list[dict[str, str | None]]:
    """Parses a survey file into one dict for each row.

    Neither the Android nor the iOS app quotes cells, so each line is parsed separately. A file that was saved again by
    another program may have valid quotes.
    """
    header, *lines = (_cells(line) for line in re.split(r"[\r\n]+", text) if line.strip())
    last = header.index("answer") if "answer" in header else len(header) - 1
    records = []
    for cells in lines:
        if (extra := len(cells) - len(header)) > 0:  # The extra cells come from commas in a free-text answer.
            cells[last : last + extra + 1] = [",".join(cells[last : last + extra + 1])]
        # A shorter line is the continuation of a free-text answer, and is dropped.
        if len(cells) >= (3 if "UTC time" in header else len(header) - 1):
            records.append(dict.fromkeys(header) | dict(zip(header, cells, strict=False)))
    return records


def _cells(line: str) -> list[str]:
    """Splits a line at its commas, and honours quotes only if they are valid."""
    try:
        return next(csv.reader([line], strict=True)) if '"' in line else line.split(",")
    except csv.Error:
        return line.split(",")
