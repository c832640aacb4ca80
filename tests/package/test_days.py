"""From rows to days: time rules, steps, joins, false values and derived columns."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.cli import main
from tests.helpers import assert_notice, days_as_read, diary, diary_model, model_of, read_content, warned, workbook

TABLE = diary()
nan = np.nan


def _prepare(table, *columns, **data):
    return days_as_read(table, model_of(columns[0], "constant", *zip(columns[1:]), data=data))


def _values(table, *columns, **data):
    return _prepare(table, *columns, **data).table[columns[-1]].to_numpy()


def _short(**columns):
    return pd.DataFrame({"date": pd.date_range("2024-03-01", periods=len(next(iter(columns.values())))), **columns})


@pytest.mark.parametrize(
    ("how", "expected"), [("mean", [2, nan, 5]), ("sum", [4, nan, 5]), ("last", [3, nan, 5]), ("count", [2, nan, 1])]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_days_rows_combine_in_order_of_time(how, expected, seed):
    times = ["2024-03-01 09:00", "2024-03-02 01:30", "2024-03-02 02:00", "2024-03-03 04:00"]
    table = pd.DataFrame({"date": times, "x": [1, 3, nan, 5]}).sample(frac=1, random_state=seed)
    assert_array_equal(_values(table, "x", combine={"x": how}, day_starts_at=4), expected)


@pytest.mark.parametrize("zone", ["America/New_York", "Europe/Oslo", "Australia/Lord_Howe", "America/Santiago"])
@pytest.mark.parametrize(("clock", "start"), [("23:45", 0), ("01:10", 0), ("03:30", 4), ("04:05", 4)])
def test_clock_changes_neither_add_nor_lose_a_day(zone, clock, start):
    local = pd.date_range(f"2023-01-01 {clock}", periods=365).tz_localize(zone, ambiguous=np.ones(365, bool))
    table = pd.DataFrame({"timestamp": local.as_unit("ms").astype(int), "x": range(365)})
    found = _prepare(table, "x", time_zone=zone, day_starts_at=start).table
    assert_array_equal(found["x"], range(365))
    assert str(found.index[0].date()) == ("2022-12-31" if clock == "03:30" else "2023-01-01")


def test_dates_without_a_clock_are_not_moved_by_a_zone_or_a_days_start():
    table = TABLE.assign(date=TABLE["date"].dt.tz_localize("UTC"))
    assert _prepare(table, "mood", time_zone="America/Denver", day_starts_at=4).table.index[0] == TABLE["date"][0]


@pytest.mark.parametrize(
    ("frequency", "form"),
    [("7D", None), ("14D", None), ("MS", "%Y%m"), ("ME", None), ("MS", "%b %Y"), ("W-MON", "%G-W%V")],
)
def test_evenly_spaced_rows_set_the_step(frequency, form):
    dates = pd.date_range("2010-01-01", periods=120, freq=frequency)
    table = read_content(TABLE.assign(date=dates).drop(index=5).to_csv(index=False, date_format=form))
    assert_array_equal(_values(table, "steps"), TABLE["steps"].mask(TABLE.index == 5))


def test_a_weekly_survey_may_be_answered_early_or_late():
    late = np.resize([1, 0, -1, 2, 0], 120)
    table = TABLE.assign(date=pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * TABLE.index + late, unit="D"))
    assert_notice(warned(_prepare(table, "steps"))[0], "sparse-rows")
    assert_array_equal(_values(table, "steps", step="week"), TABLE["steps"])


def test_change_points_fall_in_their_month():
    model = diary_model(intercept={"dynamics": "periodic-stable", "change_points": ["1972-02-15"]})
    model["data"] = {"first_date": "1969-01-01", "step": "month"}
    periods = ssmimpute.fit(TABLE.assign(date=range(1, 121)), model).coefficients[:2]
    assert periods[["start", "end"]].astype(str).to_numpy().tolist() == [
        ["1969-01-01", "1972-01-01"],
        ["1972-02-01", "1978-12-01"],
    ]


def test_a_date_range_restricts_the_analysis_and_escapes_a_stray_row():
    table = TABLE.assign(date=TABLE["date"].mask(TABLE.index == 0, pd.Timestamp("1923-03-15")))
    assert_array_equal(_values(table, "steps", start="2023-04-01", end="2023-04-30"), TABLE["steps"][17:47])


def test_files_join_on_the_day_each_by_its_own_rule(tmp_path, capsys):
    nights = pd.DataFrame(
        {"night": (TABLE["date"] - pd.Timedelta(days=1)).dt.strftime("%d.%m.%Y"), "steps": TABLE["steps"]}
    )
    (tmp_path / "mood.xlsx").write_bytes(workbook(Pilot=TABLE[:9], Main=TABLE[["date", "mood"]][5:]))
    nights[::-1].to_csv(tmp_path / "watch.csv", sep=";", index=False)
    model = ssmimpute.Model.load(diary_model(data={"sheet": "Main", "join": [{"shift": 1}]}))
    (tmp_path / "model.toml").write_text(model.to_toml())
    command = ["fit", f"{tmp_path}/mood.xlsx", f"{tmp_path}/watch.csv", "--model", f"{tmp_path}/model.toml"]
    assert main([*command, "--out", str(tmp_path)]) == 0
    assert "File 2 (watch.csv): Left out 5 rows from before" in capsys.readouterr().out
    expected = ssmimpute.fit(TABLE[5:], diary_model()).coefficients["estimate"]
    assert_allclose(pd.read_csv(tmp_path / "coefficients.csv")["estimate"], expected)
    assert main(command[:2] + command[3:]) == 2


def test_a_joined_file_must_be_the_same_persons():
    mood, watch = TABLE[["date", "mood"]].assign(id="A"), TABLE[["date", "steps"]].assign(id="B")
    with pytest.raises(SSMImputeError, match="File 2: 'id' has no participant 'A'"):
        _prepare([mood, watch], "mood", "steps")
    assert_array_equal(
        _values([mood, pd.concat([watch.assign(steps=1), watch.assign(id="A")])], "mood", "steps"), TABLE["steps"]
    )


def test_absent_means_zero_only_while_the_log_ran_and_not_for_false_values():
    calls = pd.DataFrame({"date": ["2024-03-02", "2024-03-02", "2024-03-04", "2024-03-05"], "calls": [1, 2, -99, 1]})
    choices = {"combine": {"calls": "sum"}, "absent_is_zero": ["calls"], "missing": {"calls": [-99]}}
    assert_array_equal(_values([_short(y=range(6)), calls], "y", "calls", **choices), [nan, 3, 0, nan, 1, nan])


def test_rules_test_rows_or_daily_sums_in_any_file():
    hours = pd.DataFrame({"date": ["2024-03-01"] * 2 + ["2024-03-02"] * 2, "worn": [4, 5, 4, 8], "steps": [1, 2, 3, 4]})
    tables, rule = [_short(y=[1, 2]), hours], {"column": "worn", "below": 10}
    sums = {"combine": {"worn": "sum", "steps": "sum"}}
    assert _prepare(tables, "y", "steps", missing_when=[rule], **sums).table.fillna(0).to_numpy().tolist() == [
        [1, 0],
        [2, 7],
    ]
    assert_array_equal(_values(tables, "y", missing_when=[rule | {"affects": ["y"]}], **sums), [nan, 2])
    assert_array_equal(_values(tables, "y", "steps", missing_when=[rule | {"below": 5}]), [2, 4])


def test_a_zero_that_stands_apart_is_pointed_out_until_it_is_settled():
    table = TABLE.assign(stress=np.where(TABLE.index % 9, 55 + TABLE.index % 40, 0), calls=TABLE.index % 12)
    assert [own.values["codes"] for own in _prepare(table, "stress", "calls").questions] == [[0]]
    assert _prepare(table, "stress", valid={"stress": [0]}).warnings == ()


def test_summing_an_answer_that_is_repeated_on_every_row_is_pointed_out():
    days = _prepare(pd.concat([TABLE] * 3).assign(n=range(360)), "steps", combine={"steps": "sum"})
    assert_notice(warned(days)[0], "repeated-in-sum", column="steps")


def test_none_is_an_answer_among_words():
    table = read_content(_short(pain=["None", "Mild", "Severe", "refused"]).to_csv(index=False))
    with pytest.raises(SSMImputeError, match='"None" = 0, "Mild" = 1, "Severe" = 3, "refused" = …'):
        _prepare(table, "pain")
    choices = {"scores": {"pain": {"mild": 1, "severe": 3}}, "missing": {"pain": ["Refused"]}}
    with pytest.raises(SSMImputeError, match="words where numbers are needed: 'None'"):
        _prepare(table, "pain", **choices)
    choices["scores"]["pain"]["none"] = 0
    assert_array_equal(_values(table, "pain", **choices), [0, 1, 3, nan])


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kind": "score", "of": ["a", "b"]}, [6, nan, nan, 5]),
        ({"kind": "score", "of": ["a", "b"], "reverse": ["b"], "item_range": [1, 5], "min_items": 1}, [2, 4, 6, 9]),
        ({"kind": "score", "of": ["a", "b"], "total": "mean", "min_items": 1}, [3, 2, 3, 2.5]),
        ({"kind": "moving-average", "of": ["a"], "window": 3}, [nan, 1.5, 1.5, 3]),
        ({"kind": "log", "of": ["a"], "add": 1}, np.log([2, 3, nan, 5])),
        ({"kind": "z-score", "of": ["b"]}, [1, nan, 0, -1]),
        ({"kind": "product", "of": ["a", "weekend"]}, [0, 2, nan, 0]),
        ({"kind": "weekend"}, [0, 1, 1, 0]),
    ],
)
def test_derived_columns(keys, expected):
    table = _short(a=[1, 2, nan, 4], b=[5, nan, 3, 1])
    assert_allclose(_values(table, "new", derived=[{"name": "new", **keys}]), expected)


def test_categories_become_indicators_against_the_commonest_level():
    table = _short(
        y=range(6),
        place=["home", "Work", "home", None, "work ", "home"],
        code=[7, 7, 2, 7, 30, nan],
        ill=list("ynnyny"),
    )
    data = _prepare(
        read_content(table.to_csv(index=False)), "y", "place", "code", "ill", "weekday", categories=["code"]
    )
    assert list(data.table)[1:7] == ["place = Work", "code = 2", "code = 30", "ill", "weekday = Tue", "weekday = Wed"]
    assert_array_equal(
        data.table.iloc[:, 1:5].T,
        [[0, 1, 0, nan, 1, 0], [0, 0, 1, 0, 0, nan], [0, 0, 0, 0, 1, nan], [1, 0, 0, 1, 0, 1]],
    )
    assert ssmimpute.prepare(table, data.model.to_toml().encode()).table.equals(data.table)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"bounds": {"mood": [0, 10]}}, r"in row \d+, outside its range of 0 to 10"),
        ({"combine": {"stpes": "sum"}}, "nearest is 'steps'.*named in 'combine'"),
        ({"start": "2030-01-01"}, "No row lies in the range"),
        ({"start": 5}, "as dates"),
        ({"derived": [{"name": "mood", "kind": "log", "of": ["mood"], "add": -10}]}, "before taking the log"),
        (
            {"derived": [{"name": "mood", "kind": "log", "of": ["b"]}, {"name": "b", "kind": "weekend"}]},
            "no column 'b'",
        ),
    ],
)
def test_choices_that_do_not_suit_the_data_are_refused(data, message):
    with pytest.raises(SSMImputeError, match=message):
        _prepare(TABLE, "mood", **data)


def test_a_predictor_made_of_the_outcome_is_pointed_out():
    derived = [{"name": "week", "kind": "moving-average", "of": ["mood"]}]
    days = _prepare(TABLE, "mood", "week", derived=derived)
    assert_notice(warned(days)[0], "circular-predictor", column="week", shared=["mood"])


def test_people_under_an_unknown_name_are_pointed_out_in_any_file():
    watch = pd.concat([TABLE.assign(who="ann"), TABLE.assign(who="bob"), TABLE[::5].assign(who="bob")]).drop(
        columns="mood"
    )
    tables = [TABLE[["date", "mood"]], watch]
    assert_notice(warned(_prepare(tables, "mood", "steps"))[0], "mixed-people", column="who", source=[2, None])
    assert _prepare(tables, "mood", "steps", participant="ann", join=[{"participant_column": "who"}]).warnings == ()
    by_chance = watch.assign(who=np.random.default_rng(0).choice(list("abcd"), len(watch)))
    assert _prepare([tables[0], by_chance], "mood", "steps").warnings == ()


@pytest.mark.parametrize(
    ("columns", "data", "code", "values"),
    [
        ({"id": ["P1"] * 100 + ["p1"] * 20}, {"participant": "P1"}, "alike-participant", {"others": ["p1"]}),
        ({"survey": ["am", "pm"] * 60}, {}, "several-surveys", {"surveys": ["am", "pm"]}),
        ({}, {"step": "week", "combine": {"steps": "sum"}}, "partial-sums", {"column": "steps", "steps": 1}),
    ],
)
def test_rows_that_may_not_belong_together_are_pointed_out(columns, data, code, values):
    assert_notice(warned(_prepare(TABLE.assign(**columns), "steps", **data))[0], code, **values)


def test_hours_and_minutes_are_hours():
    assert_array_equal(_values(_short(y=[1, 2, 3], sleep=["7:30", None, "10:15:00"]), "y", "sleep"), [7.5, nan, 10.25])
