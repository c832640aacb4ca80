"""Turns a synthetic participant's days into a raw Beiwe download: a file for each survey, and each hour of a log."""

import base64
import io
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ssmimpute import Model, Term
from ssmimpute.model.choices import Derived
from ssmimpute.model.editing import with_columns_renamed, with_data_choices

ZONE = "America/New_York"
NAMES = {"calls": "people_called", "texts": "people_texted"}
AVERAGE = "people_texted_over_two_weeks"
_OPTIONS = ("Not at all", "A little", "Moderately", "Quite a bit", "Extremely")
_CONTACTS = 30
_HEADERS = {
    "calls": "timestamp,UTC time,hashed phone number,call type,duration in seconds",
    "texts": "timestamp,UTC time,hashed phone number,sent vs received,message length,time sent",
}
_DIRECTIONS = {"calls": ("Outgoing Call", "Incoming Call"), "texts": ("sent SMS", "received SMS")}


def download(days: pd.DataFrame, items: Sequence[str], rng: np.random.Generator) -> bytes:
    """Returns the zip of a Beiwe download.

    `days` has a `date`, a column for each item, and the number of people reached by `calls` and by `texts`.
    """
    files: dict[str, str | bytes] = dict(_surveys(days.dropna(), items, rng))
    hashes = [base64.urlsafe_b64encode(rng.bytes(32)).decode() for _ in range(_CONTACTS)]
    files |= _log(days, "calls", hashes, rng)
    files |= {
        f"{path}.zst": pa.compress(text.encode(), "zstd", asbytes=True)
        for path, text in _log(days, "texts", hashes, rng).items()
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for path, content in files.items():
            archive.writestr(zipfile.ZipInfo(f"synthetic/{path}"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def model_for(daily: Model, items: Sequence[str]) -> Model:
    """Returns the `daily` model with the reading choices and derived columns that the raw download needs.

    It also adds lag 1 of the two-week average of people texted as a predictor.
    """
    questions = [_question(item) for item in items]
    derived = [
        Derived(daily.outcome, "score", tuple(questions), item_range=(0, 4)),
        Derived(AVERAGE, "moving-average", (NAMES["texts"],), window=14),
    ]
    scores = {question: {option: score for score, option in enumerate(_OPTIONS)} for question in questions}
    model = with_data_choices(
        with_columns_renamed(daily, NAMES.__getitem__), time_zone=ZONE, derived=derived, scores=scores
    )
    return replace(model, time="timestamp", terms=(*model.terms, Term(AVERAGE, 1)))


def _question(item: str) -> str:
    return f"I felt {item}"


def _in_utc(date: pd.Timestamp, hours: float) -> pd.Timestamp:
    return (date + pd.Timedelta(seconds=round(3600 * hours))).tz_localize(ZONE).tz_convert("UTC")


def _surveys(days: pd.DataFrame, items: Sequence[str], rng: np.random.Generator) -> Iterator[tuple[str, str]]:
    """Yields the path and content of each day's survey file.

    Surveys are answered in the evening, which is often the next day in UTC. Each answer is written as its position
    among the options, as the Android app does.
    """
    for _, day in days.iterrows():
        rows = [
            f"q{number},Radio Button Question,{_question(item)},[{'; '.join(_OPTIONS)}],{day[item]:.0f}"
            for number, item in enumerate(items, start=1)
        ]
        path = f"survey_answers/daily/{_in_utc(day['date'], rng.uniform(18, 23)):%Y-%m-%d %H_%M_%S}+00_00.csv"
        yield path, "\n".join(["question id,question type,question text,question answer options,answer", *rows])


def _log(days: pd.DataFrame, stream: str, hashes: list[str], rng: np.random.Generator) -> dict[str, str]:
    events = []
    for date, people in zip(days["date"], days[stream].astype(int), strict=True):
        reached, hours = rng.choice(hashes, people, replace=False), rng.integers(8, 23, 3)
        outgoing = [*reached, *reached[rng.random(people) < 0.3]]
        incoming = list(rng.choice(hashes, 1 + rng.poisson(1)))
        for direction, contacts in zip(_DIRECTIONS[stream], (outgoing, incoming), strict=True):
            events += [(_in_utc(date, rng.choice(hours) + 0.99 * rng.random()), own, direction) for own in contacts]
    files: dict[str, str] = {}
    for moment, contact, direction in sorted(events):
        path, stamp = f"{stream}/{moment:%Y-%m-%d %H}_00_00+00_00.csv", round(1000 * moment.timestamp())
        cells = [
            stamp,
            f"{moment:%Y-%m-%dT%H:%M:%S}.000",
            contact,
            direction,
            rng.integers(5, 400),
            *[stamp] * (direction == "received SMS"),  # The Android app writes a sent text one cell short.
        ]
        files[path] = files.get(path, _HEADERS[stream]) + "\n" + ",".join(map(str, cells))
    return files
