"""A raw download, from its files to a saved analysis."""

import io
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from ssmimpute.workspace.demos import demos
from tests.helpers import assert_notice, days_as_read, read_content, warned, zipped

(DEMO,) = (demo for demo in demos() if demo.data.suffix == ".zip")
HEADER = "question id,question type,question text,question answer options,answer"


def _log(stream):
    with zipfile.ZipFile(DEMO.data) as archive:
        files = [(path, archive.read(path)) for path in archive.namelist() if f"/{stream}/" in path]
    streams = (
        pa.CompressedInputStream(io.BytesIO(own), "zstd") if path.endswith("zst") else io.BytesIO(own)
        for path, own in files
    )
    return pd.concat(map(pd.read_csv, streams), ignore_index=True)


def _days(table, *columns, **data):
    return days_as_read(table, {"outcome": columns[0], "terms": [{"column": c} for c in columns[1:]], "data": data})


def _survey(answers, start="2024-03-01", person="p1"):
    times = pd.date_range(f"{start} 15:00", periods=len(answers)).strftime("%Y-%m-%d %H_%M_%S")
    rows = (f"{HEADER}\nq1,Radio Button Question,Mood,[1; 2; 3; 4; 5],{answer}" for answer in answers)
    return {f"{person}/survey_answers/s1/{time}+00_00.csv": row for time, row in zip(times, rows, strict=True)}


def _calls(days, person="p1"):
    times = pd.Timestamp("2024-03-01 15:00") + pd.to_timedelta(days, "D")
    header = "timestamp,UTC time,hashed phone number,call type,duration in seconds"
    return {
        f"{person}/calls/{t:%Y-%m-%d %H_00_00}+00_00.csv": f"{header}\n{t.value // 10**6},x,SECRET,Outgoing Call,90"
        for t in times
    }


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Tokyo"])
def test_a_days_counts_are_those_of_pandas(zone):
    table = ssmimpute.read(DEMO.data)
    for stream, kind, columns in (
        ("calls", "Outgoing Call", ["calls_out", "people_called", "minutes_out"]),
        ("calls", "Incoming Call", ["calls_in", "people_calling", "minutes_in"]),
        ("texts", "sent SMS", ["texts_out", "people_texted"]),
        ("texts", "received SMS", ["texts_in", "people_texting"]),
    ):
        log = _log(stream)
        day = (
            pd.to_datetime(log["timestamp"], unit="ms", utc=True)
            .dt.tz_convert(zone)
            .dt.tz_localize(None)
            .dt.normalize()
        )
        own = log[log.iloc[:, 3] == kind].groupby(day)
        counts = [own.size(), own["hashed phone number"].nunique(), own[log.columns[4]].sum() / 60][: len(columns)]
        expected = pd.concat(counts, axis=1).reindex(pd.date_range(day.min(), day.max()), fill_value=0)
        assert_allclose(_days(table, *columns, time_zone=zone).table, expected)


def test_days_outside_a_log_are_missing_those_inside_are_zero_and_a_long_silence_is_pointed_out():
    files = _survey([5] * 60) | _calls([3, 5, *range(6, 30), *range(40, 50), 70]) | _survey([5] * 9, person="iphone")
    table = read_content(zipped(files))
    days = _days(table, "Mood", "calls_out", participant="p1", time_zone="UTC")
    assert len(days.table) == 60
    assert_allclose(days.table["calls_out"][:7], [np.nan] * 3 + [1, 0, 1, 1])
    assert_notice(warned(days)[0], "silent-logs")
    assert_notice(warned(_days(table, "Mood", "calls_out", participant="p1"))[0], "logs-in-utc")
    assert _days(table, "Mood", "calls_out", participant="iphone").table["calls_out"].isna().all()


def test_hashed_numbers_reach_no_table_report_or_saved_analysis_and_the_saved_one_keeps_its_days(tmp_path):
    table = ssmimpute.read(DEMO.data)
    result = ssmimpute.fit(table, DEMO.model)
    ssmimpute.save(tmp_path / "saved", table, {"fit": result})
    saved = ssmimpute.load(tmp_path / "saved")
    assert ssmimpute.prepare(saved.tables, saved.model).table.equals(result.data.table)
    with zipfile.ZipFile(tmp_path / "saved") as archive:
        texts = [table.to_csv(), repr(table.attrs), saved.tables[0].to_csv(), archive.read("analysis.json").decode()]
    everything = " ".join([*texts, ssmimpute.report(result)])
    assert not any(number in everything for number in _log("calls")["hashed phone number"].unique())
    single = read_content(next(iter(_calls([0]).values())))
    assert ("SECRET" in single.to_csv(), list(single["minutes_out"])) == (False, [1.5])


@pytest.mark.parametrize(
    ("written", "start", "read", "is_doubtful"),
    [
        ([1, 2, 4], "2022-03-01", [2, 3, 5], False),  # Before the app could write text.
        ([1, 0, 3, 0], "2024-03-01", [2, 1, 4, 1], False),  # A phone that was not updated.
        ([2, 0, 5, 2], "2024-03-01", [3, 1, 5, 2], False),  # Updated between two answers.
        ([0, 2, 5, 2], "2024-03-01", [1, 3, 5, 2], True),
        ([2, 3, 2], "2024-03-01", [2, 3, 2], True),
    ],
)
def test_androids_coding_is_told_by_the_answers_or_else_said_to_be_in_doubt(written, start, read, is_doubtful):
    table = read_content(zipped(_survey(written, start) | _survey([5, 1], person="p2")))
    days = _days(table, "Mood", participant="p1")
    assert (list(days.table["Mood"]), bool(days.warnings)) == (read, is_doubtful)
    assert _days(table, "Mood", participant="p2").warnings == ()


def test_the_timings_or_the_user_settle_a_doubtful_coding():
    files = _survey([2, 3])
    for sheet, values in (("surveys: positions", [3, 4]), ("surveys: text", [2, 3])):
        days = _days(read_content(zipped(files), sheet=sheet), "Mood")
        assert (list(days.table["Mood"]), days.warnings) == (values, ())
    files["p1/survey_timings/s1/2024-03-02 14_00_00+00_00.csv"] = "\n".join(
        [
            "timestamp,UTC time,question id,survey id,question type,question text,question answer options,answer",
            "1,2024-03-02T14:59:50.000,q1,s1,Radio Button Question,Mood,[1; 2; 3; 4; 5],4",
            "2,2024-03-02T14:59:59.000,User hit submit,s1",
        ]
    )
    days = _days(read_content(zipped(files)), "Mood")
    assert (list(days.table["Mood"]), days.warnings) == ([3, 4], ())
