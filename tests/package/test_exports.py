"""Exports that invite a misreading, each with its right result, and others of the same kinds."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.data.behind import behind
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.present.tables.behind import row_table, sentence
from ssmimpute.reading.origin import noted, origin
from ssmimpute.store.slimming import slim_tables
from ssmimpute.workspace.demos import demos
from ssmimpute.workspace.typed import typed_codes
from tests.helpers import FIXTURES, assert_notice, days_as_read, diary, read_content, study_file, warned

EXPORTS, NAN = FIXTURES / "exports", np.nan
SUMMED, PAIR, PULSE = {"combine": {"value": "sum"}}, ["type", "value"], "HKQuantityTypeIdentifierHeartRate"
K_12 = {"participant": "K-12", "participant_column": "Anonymous key"}
UNWORN = {"missing_when": [{"column": "watch_on", "equals": "no", "affects": "steps"}]}


def _model(outcome, *predictors, time=None, **data):
    terms = [{"column": outcome, "lag": 1}, *({"column": name} for name in predictors)]
    return ssmimpute.Model.load({"outcome": outcome, "terms": terms, "time": time, "data": data})


def _days(source, *columns, **data):
    tables = [ssmimpute.read(EXPORTS / name) for name in source.split("+")] if isinstance(source, str) else source
    return days_as_read(tables, _model(*columns, **data))


@pytest.mark.parametrize(
    ("file", "columns", "data", "first", "values", "total"),
    [
        ("two-waves.csv", ["gloomy"], {"keep": {"period": 1}}, 1, [2.75], None),
        ("mixed-measures.csv", [PULSE], {"items": PAIR}, "2023-03-06", [73.667], None),
        ("two-devices.csv", ["value"], {"largest": "sourceName", **SUMMED}, "2023-03-06", [], 222_656),
        ("fitbit-naps.csv", ["Minutes Asleep"], {}, "2024-03-01", [400, 441, 402, 443], None),
        ("redcap-labels.csv", ["mood"], {"participant": "102"}, "2024-03-01", [2, 3], None),
        ("join-people-diary.csv+join-people-steps.csv", ["anxiety", "steps"], K_12, "2023-03-07", [6590], None),
        ("night-by-start.csv", ["Recovery score %"], {}, "2023-04-03", [], 2444),
        ("time-column.csv", ["count"], {}, "2023-03-06", [7630], 235_822),
        ("stata-redcap-datetime.dta", ["mood"], {}, "2024-03-01", [1, 2], None),
        ("stata-dmy.dta", ["mood"], {}, "2024-03-01", [1, 2], None),
        ("spss-moyr.sav", ["mood"], {}, "2024-03-01", [1, 2], None),
        ("r-local-midnight.rds", ["mood"], {"time_zone": "Europe/Berlin"}, "2024-03-01", [1, 2], None),
        ("android-3.5-text.zip", ["Mood"], {}, "2024-03-01", [1, 2, 3, 4, 5], None),
        ("open-quote.zip", ["Mood"], {}, "2024-03-01", [6, 2, 5], None),
        ("bedtime-midnight.csv", ["mood", "Bedtime"], {}, "2024-02-05", [24.317, 24.267, 23.4], None),
        ("qualtrics-several-choices.csv", ["mood", "Q2"], {}, "2024-03-01", [0, 0, 0, 1], None),
        ("checkbox.csv", ["mood", "used___1"], {}, "2023-03-06", [0, 1, NAN, 0], None),
        ("worn.csv", ["mood", "steps"], UNWORN, "2024-01-01", [6882, 9703, 7883, NAN], None),
        ("r-user-missing.rds", ["mood"], {}, "2024-03-01", [1, NAN, 3], None),
        ("r-int64-count.rds", ["mood", "steps"], {}, "2024-03-01", [5000, NAN], None),
        ("r-scaled-column.rds", ["mood", "z"], {}, "2024-03-01", [-1.396], None),
        ("row-names.txt", ["gloomy"], {}, 1, [NAN, NAN, 3], 145),
        ("row-names-tabs.txt", ["mood"], {}, "2023-03-06", [48], 1677),
        ("durations.csv", ["Score", "Duration"], {}, "2024-01-08", [7.05], 282.45),
        ("durations.csv", ["Score", "Wake Time"], {}, "2024-01-08", [7.667], None),
        ("qualtrics-year-in-question.csv", ["mood"], {}, "2024-03-01", [1, 2], None),
        ("excel-name-error.xlsx", ["mood"], {}, "2024-03-01", [1, NAN, 3], None),
        ("excel-durations.xlsx", ["mood"], {}, "2024-03-01", [21, 22, 23, 24, 25], None),
    ],
)
def test_an_export_gives_its_days_without_a_warning_and_a_saved_one_the_same(file, columns, data, first, values, total):
    tables, model = [ssmimpute.read(EXPORTS / name) for name in file.split("+")], _model(*columns, **data)
    days = ssmimpute.prepare(tables, model)
    last = days.table.iloc[:, -1]
    assert (str(days.calendar.time(0)), days.warnings) == (str(first), ())
    assert_allclose(last.iloc[: len(values)], values, atol=1e-3)
    assert total is None or last.sum() == pytest.approx(total)
    assert ssmimpute.prepare(slim_tables(Catalogue(tables, model.data), model), model).table.equals(days.table)


@pytest.mark.parametrize(
    ("file", "columns", "data", "code", "values"),
    [
        ("two-waves.csv", ["gloomy"], {}, "mixed-people", {"column": "period"}),
        ("mixed-measures.csv", ["value"], {}, "mixed-people", {"column": "type"}),
        ("two-devices.csv", ["value"], SUMMED, "mixed-people", {"column": "sourceName"}),
        ("two-people-in-turn.csv", ["mood"], {}, "mixed-people", {"column": "pat_id"}),
        ("lamp-cortex.csv", ["value"], {"participant": "U1"}, "times-disagree", {}),
        ("worn.csv", ["mood"], {"missing": {"mood": ["98,99"]}}, "idle-codes", {"column": "mood", "codes": ["98,99"]}),
        ("worn.csv", ["mood"], {"missing": {"mood": [-99]}}, "idle-codes", {"column": "mood", "codes": ["-99"]}),
        ("worn.csv", ["mood"], {"missing_when": [{"column": "place", "equals": "hoem"}]}, "idle-rule", {}),
        ("worn.csv", ["mood"], {"scores": {"mood": {"low": 1}}}, "idle-scores", {"column": "mood"}),
        ("worn.csv", ["mood"], {"missing_days": {"mood": ["1999-01-01"]}}, "missing-days", {"steps": 0}),
    ],
)
def test_what_may_be_misread_is_named(file, columns, data, code, values):
    assert_notice(_days(file, *columns, **data), code, **values)


@pytest.mark.parametrize(
    ("file", "columns", "data", "code", "values"),
    [
        ("partial-days.csv", ["activity"], {"combine": {"activity": "sum"}}, "part-days", {"days": (0, 27)}),
        (
            "zones-diary.csv+zones-calls.csv",
            ["mood", "calls"],
            {"time_zone": "America/New_York"},
            "converted-zone",
            {"source": [2, "zones-calls.csv"]},
        ),
        ("text-thousands.xlsx", ["mood", "steps"], {}, "doubtful-point", {"number": 10_655}),
        ("night-by-start.csv", ["Recovery score %"], {"time": "Cycle start time"}, "nights-to-morning", {}),
    ],
)
def test_what_has_one_sensible_reading_is_mended_and_logged(file, columns, data, code, values):
    days = _days(file, *columns, **data)
    assert_notice(days, code, severity="log", **values)
    assert days.warnings == ()


def test_the_other_exports():
    with pytest.raises(SSMImputeError, match="2 participants: '101', '102'"):
        _days("redcap-labels.csv", "mood")
    files = [EXPORTS / f"join-people-{name}.csv" for name in ("diary", "steps")]
    cohort = ssmimpute.fit_cohort(files, _model("anxiety", "steps", participant_column="Anonymous key"), workers=1)
    assert cohort.results["K-12"].data.table["steps"].iloc[0] == 6590
    assert list(cohort.results) == ["K-07", "K-12", "K-31"]
    timings = ssmimpute.read(EXPORTS / "abandoned-timings.zip")
    assert (list(timings["Sleep"]), "Mood" in timings) == ([7], False)
    words = ssmimpute.read(EXPORTS / "android-commas.zip")["Low mood"]
    assert list(words) == ["No, not at all", "Yes, a little", "Yes, a lot"]
    assert len(ssmimpute.read(EXPORTS / "workspace.RData")) == 40
    assert _days("text-thousands.xlsx", "mood", "steps").table["steps"].iloc[0] == 10_655
    assert _days("lamp-cortex.csv", "value", participant="U1").calendar.name(0) == "2024-03-01"


def test_clean_files_and_a_wide_diary_raise_no_doubt():
    for demo in demos():
        assert ssmimpute.prepare(ssmimpute.read(demo.data), demo.model).warnings == ()
    assert _days([ssmimpute.read(FIXTURES / "cases" / "clean.csv")], "mood", "steps").warnings == ()
    assert _days([ssmimpute.read(study_file("real/pmdata_p04_wellness.csv"))], "mood", "sleep_quality").warnings == ()
    assert _days([ssmimpute.read(study_file("real/kossakowski_ESMdata.xlsx"))], "mood_down").warnings == ()


def test_real_files_with_waves_an_unworn_device_and_no_year():
    def real(name, *columns, **data):
        return _days([ssmimpute.read(study_file(f"real/{name}"))], *columns, **data)

    assert_notice(real("bringmann2013_s004.txt", "somber__", participant="10720"), "mixed-people", column="st_period")
    week = list(pd.date_range("2003-05-27", "2003-06-02").astype(str))
    assert_notice(real("depresjon_condition_2.csv", "activity"), "idle-days", times=week)
    assert real("airquality.csv", "Ozone").table["Ozone"].isna().agg(["size", "sum"]).tolist() == [153, 37]


def _beeps(rng, days=40, each=6):
    times = pd.date_range("2024-01-01", periods=days).repeat(each) + pd.to_timedelta(
        np.tile(8 + 2 * np.arange(each), days), "h"
    )
    return pd.DataFrame({"timestamp": times, "y": rng.normal(50, 8, times.size).round()})


@pytest.mark.parametrize("seed", range(4))
def test_a_column_that_splits_rows_is_found_by_what_it_holds_and_an_answer_is_not(seed):
    rng = np.random.default_rng(seed)
    one, other = _beeps(rng), _beeps(rng)
    one = one.assign(company=rng.choice(["alone", "family", "friends"], len(one)), indoors=rng.integers(0, 2, len(one)))
    assert _days([one], "y").warnings == ()
    stacked = pd.concat([one.assign(zz="a"), other.assign(zz="b")], ignore_index=True)[["timestamp", "y", "zz"]]
    unlike = stacked.assign(y=stacked["y"] * np.where(stacked["zz"] == "a", 1, 40)).sample(frac=0.7, random_state=seed)
    in_turn = one.assign(zz=np.repeat(["K1", "K2"], len(one) // 2))
    for table, code in (
        (stacked.sample(frac=0.6, random_state=seed).sort_index(), "mixed-people"),
        (stacked.sort_values("timestamp"), "mixed-people"),
        (unlike, "mixed-people"),
        (in_turn, "people-in-turn"),
    ):
        assert_notice(_days([table.reset_index(drop=True)], "y"), code, column="zz")
        together = _days([table.reset_index(drop=True)], "y", together=["zz"])
        assert "zz" not in [own.values.get("column") for own in warned(together)]


def _with_clock(**columns):
    return diary(60).assign(date=lambda own: own["date"] + pd.Timedelta("3h"), **columns)


@pytest.mark.parametrize(
    ("table", "data", "code", "values"),
    [
        (_with_clock(x=[9, 3, 4, 5] * 15), {}, "suspected-codes", {"codes": [9]}),
        (_with_clock(x=["15:09", "1:02:00", "18:30"] * 20), {}, "minutes-as-hours", {"column": "x"}),
        (_with_clock(x=np.arange(60), unit=np.repeat(["kg", "lb"], 30)), {}, "mixed-units", {"units": ["kg", "lb"]}),
        (_with_clock(x=np.arange(60), time_offset="UTC-0800"), {}, "unsaid-utc", {"column": "date"}),
        (
            pd.concat([_with_clock(x=np.arange(60))] * 2, ignore_index=True)[:64],
            {"combine": {"x": "sum"}},
            "repeated-rows",
            {"rows": 4},
        ),
        (
            pd.concat([diary(60).assign(x=0), diary(60, 1).assign(x=1)], ignore_index=True),
            {},
            "mixed-people",
            {"column": "x"},
        ),
        (
            pd.concat([diary(60).assign(timepoint=own) for own in ("pre", "post")]).assign(x=np.arange(120)),
            {},
            "mixed-people",
            {"column": "timepoint"},
        ),
    ],
)
def test_further_doubts(table, data, code, values):
    assert_notice(_days([table], "mood", "x", **data), code, **values)


def test_repeated_rows_count_once_also_when_saved_and_a_code_may_stand_among_clock_times():
    table = pd.concat([_with_clock(x=1.0, note=note) for note in "aab"], ignore_index=True)
    model = _model("x", repeats_once=True, together=["note"], combine={"x": "sum"})
    for tables in (table, slim_tables(Catalogue(table, model.data), model)):
        assert set(ssmimpute.prepare(tables, model).table["x"]) == {2}
    days = _days([_with_clock(x=["23:30", "99", "0:15"] * 20)], "x", missing={"x": [99]})
    assert_allclose(days.table["x"][:3], [23.5, NAN, 24.25])
    assert_allclose(
        _days([_with_clock(bedtime=[2330, 15, 2245] * 20)], "bedtime").table["bedtime"][:3], [23.5, 24.25, 22.75]
    )


def test_calendars_that_disagree_are_asked_about_and_a_given_time_or_shift_is_obeyed():
    table = diary().assign(entry_date=lambda own: own["date"] + pd.to_timedelta(own.index % 2, "D"))
    assert_notice(_days([table], "mood"), "times-disagree", column="date", others=["entry_date"])
    assert _days([table], "mood", time="date").warnings == ()
    assert _days("night-by-start.csv", "Recovery score %", shift=1).table.index.name == "Cycle start time"
    mended = _days("night-by-start.csv", "Recovery score %", time="Sleep onset", day_starts_at=12, shift=1)
    assert_allclose(mended.table, _days("night-by-start.csv", "Recovery score %").table)


def test_doubtful_days_can_be_made_missing_or_confirmed():
    listed = {"activity": ["2023-05-02", "2023-05-29"]}
    for key, missing in (("missing_days", 2), ("valid_days", 0)):
        days = _days("partial-days.csv", "activity", **{key: listed})
        assert (days.warnings, days.table["activity"].isna().sum()) == ((), missing)
        assert ssmimpute.Model.load(days.model.to_toml().encode()) == days.model


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["7h 30m", "45 min", "PT6H15M", "7h30", "8 hours", "0"], [7.5, 0.75, 6.25, 7.5, 8, 0]),
        (["11:30 PM", "12:15 AM", "10 pm", "1:00 a.m."], [23.5, 24.25, 22, 25]),
        (["6:30", "7:00", "23:30", "8:00", "6:00"], [6.5, 7, -0.5, 8, 6]),
        (["0:30", "1:10:30", "25:00", "23:00"], [30 / 3600, 1.175, 25 / 60, 23 / 60]),
        (["1,5", "2", "2,5", "3", "1"], [1.5, 2, 2.5, 3, 1]),
        (["1,25", "1,5", "2,75", "5", "1"], [1.25, 1.5, 2.75, 5, 1]),
    ],
)
def test_hours_and_decimals(cells, values):
    text = "day;x\n" + "\n".join(f"{day};{cell}" for day, cell in enumerate(cells, start=1))
    assert_allclose(_days([read_content(text)], "x").table["x"], values)


def test_lists_of_words_are_told_from_answers_that_hold_commas():
    for cells, names in (
        (["Family", "Friends", "Family, Friends", "Work"], {"Family", "Friends", "Work"}),
        (["Yes, at home", "No, not at all", "Yes, at work", "Yes, at home"], {"No, not at all", "Yes, at work"}),
    ):
        days = _days([diary().assign(x=cells * 30)], "mood", "x")
        assert set(days.table.columns[1:]) == {f"x = {name}" for name in names}


def test_an_analysis_saved_before_clock_times_ran_through_midnight_keeps_its_days():
    table = ssmimpute.read(EXPORTS / "bedtime-midnight.csv")
    assert "rules" not in origin(noted(table, arranged=True))
    assert _days([table], "mood", "Bedtime").table["Bedtime"].iloc[0] == pytest.approx(0.317, abs=1e-3)


def test_typed_codes():
    assert typed_codes("98,99") == typed_codes("98; 99") == typed_codes("98 99") == [98, 99]
    assert typed_codes("−9, refused; No, never") == [-9, "refused", "No, never"]


def test_the_rows_behind_a_day():
    text = "date,a,b\n2024-03-01,1,2\n2024-03-02,3,2\n2024-03-02,-99,2\n2024-03-02,6,5\n2024-03-04,1,1\n"
    model = _model("s", derived=[{"name": "s", "kind": "score", "of": ["a", "b"]}], missing={"a": [-99]})
    total, a, _ = behind(Catalogue(read_content(text), model.data), model, 1)
    assert sentence(total).startswith("s is 7.5: the sum of 'a', 'b'")
    assert sentence(a) == "a is 4.5: the mean of 2 rows."
    assert row_table(a).drop(columns="Time").to_numpy().tolist() == [
        ["3", "3", "3"],
        ["4", "-99", "missing"],
        ["5", "6", "6"],
    ]
    assert (
        sentence(behind(Catalogue(read_content(text), model.data), model, 2)[1]) == "a is missing: no row falls on it."
    )


def _spelled(table, rng):
    """Every cell as text, in one of the ways that people write it."""
    comma = rng.random() < 0.5
    marks = str.maketrans(".,", ",.") if comma else {}
    dates = rng.choice(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y-%m-%dT20:00:00+01:00", "%Y%m%d"]
    )
    hours = rng.choice(["{}:{:02}", "{}h {}m", "{:02}:{:02}:00", "PT{}H{}M"])
    steps, yes_no = rng.choice(["{:,.0f}", "{:.0f}"]), [("no", "yes"), ("FALSE", "TRUE"), ("0", "1")][rng.integers(3)]
    cells = {
        "date": table["date"].dt.strftime(str(dates)),
        "mood": table["mood"].map(lambda mood: f"{mood:.2f}".translate(marks), na_action="ignore"),
        "steps": table["steps"].map(lambda count: steps.format(count).translate(marks)),
        "sleep": table["sleep"].map(lambda own: hours.format(*divmod(round(60 * own), 60))),
        "gym": table["gym"].map(dict(enumerate(yes_no))),
    }
    return pd.DataFrame(cells).astype(object).fillna(rng.choice(["", "NA", "#N/A"])).astype(str)


def _in_every_format(table, folder):
    for separator, encoding in ((",", "utf-8"), (";", "utf-8-sig"), ("\t", "utf-16"), ("|", "cp1252")):
        yield table.to_csv(index=False, sep=separator).encode(encoding)
    for write in (table.to_excel, table.to_parquet):
        write(buffer := io.BytesIO(), index=False)
        yield buffer.getvalue()
    for write in (pyreadstat.write_sav, pyreadstat.write_dta):
        write(table, str(folder / "file"))
        yield (folder / "file").read_bytes()


@pytest.mark.parametrize("seed", range(8))
def test_one_table_in_every_format_and_spelling_gives_the_same_days_or_a_question(seed, tmp_path):
    rng = np.random.default_rng(seed)
    table = diary(45, seed).assign(
        sleep=rng.integers(20, 40, 45) / 4, gym=rng.integers(0, 2, 45), steps=rng.integers(1000, 12_000, 45)
    )
    expected, read = table.set_index("date").astype(float), 0
    for content in _in_every_format(_spelled(table, rng) if seed else table, tmp_path):
        try:
            days = _days([read_content(content)], "mood", "steps", "sleep", "gym").table
        except SSMImputeError as error:
            assert "?" in str(error)
            continue
        assert list(days.index) == list(expected.index)
        assert_allclose(days, expected)
        read += 1
    assert read >= 6
