"""Synthetic files in the layouts that study platforms export."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.data.guessing import guess_model
from ssmimpute.reading.cells.questions import UnscoredWords
from tests.helpers import (
    FIXTURES,
    PHQ,
    assert_notice,
    beiwe_export,
    days_as_read,
    model_of,
    read_content,
    study_file,
    warned,
    zipped,
)

DAYS = pd.date_range("2021-11-01", periods=20)
MOOD = np.arange(20) % 7 + 1
ROWS = list(zip(DAYS, MOOD, strict=True))


def _days(table, outcome, *predictors, **data):
    return days_as_read(table, model_of(outcome, "constant", *zip(predictors), data=data)).table


def _file(header, rows):
    return read_content("\n".join([header, *rows]) + "\n")


def _is_mood(found):
    assert list(found.index) == list(DAYS)
    assert_array_equal(found.iloc[:, 0], MOOD)


def test_beiwe_answers_keep_one_coding_across_phones_and_clock_changes():
    content, answers = beiwe_export()
    table, choices = read_content(content), {"participant": "ab12cd34", "time_zone": "America/New_York"}
    with pytest.raises(SSMImputeError, match="2 participants"):
        _days(table, "Sleep")
    with pytest.raises(UnscoredWords, match=r"survey_answers/s1/2022-02-21 03_30") as asked:
        _days(table, "Down?", **choices)
    assert asked.value.scores == dict(zip(PHQ, range(4), strict=True))
    found = _days(table, *answers, **choices, scores=dict.fromkeys(["Down?", "Tired?"], asked.value.scores))
    assert list(found.index) == list(answers.index)
    assert_array_equal(found, answers)
    assert "Welcome" not in table
    in_utc = days_as_read(table, {"outcome": "Sleep", "data": {"participant": "ab12cd34"}})
    assert_notice(warned(in_utc)[0], "near-utc-midnight")


def test_beiwe_timings_give_the_last_change_before_each_submission():
    header = "timestamp,UTC time,question id,survey id,question type,question text,question answer options,answer,event"
    files, rows = {}, []
    for day, mood in ROWS:
        events = [(0, "present"), (9, "changed"), (mood, "changed"), (mood, "unpresent")]
        own = [
            f"1,{day:%Y-%m-%d}T13:00:0{i}.5,q,s,slider,Mood,min = 0; max = 10,{a},{e}"
            for i, (a, e) in enumerate(events)
        ]
        own.append(f"1,{day:%Y-%m-%d}T13:00:09.5,,s,,,,,submitted")
        files[f"p1/survey_timings/s/{day:%Y-%m-%d} 13_00_00+00_00.csv"] = "\n".join([header, *own])
        rows += own
    _is_mood(_days(read_content(zipped(files)), "Mood"))
    _is_mood(_days(_file(header, rows), "Mood"))


def test_sycamore_has_four_more_header_rows():
    header = (
        "beiwe_id,start_time,end_time,survey_duration,question_1,question_2\nQuestion Text,,,,Mood in 2021?,Pain\n"
        "Question Type,,,,slider,radio_button\nQuestion Options,,,,min = 0; max = 10,[dull;sharp;worst]\n"
        "Question ID,,,,ab-2019-cd,12345"
    )
    table = _file(
        header, [f"p1,{d:%Y-%m-%d} 21:00:00,{d:%Y-%m-%d} 21:01:00,60,{m},{['worst', 'dull'][m % 2]}" for d, m in ROWS]
    )
    assert guess_model(table).outcome == "question_1"
    _is_mood(_days(table, "question_1"))
    with pytest.raises(UnscoredWords, match='"dull" = 0, "worst" = 2'):
        _days(table, "question_2")


def test_jasmine_days_with_little_gps_are_pointed_out():
    rows = [f"{d.year},{d.month},{d.day},{3 if m == 1 else 22},{m}" for d, m in ROWS]
    table = _file("year,month,day,obs_duration,home_time", rows)
    (rule,) = (own.values["rule"] for own in days_as_read(table, {"outcome": "home_time"}).questions)
    assert_array_equal(_days(table, "home_time", missing_when=[rule])["home_time"].isna(), MOOD == 1)


@pytest.mark.parametrize("names", [("item", "value"), ("frage", "antwort")])
def test_a_row_for_each_item_becomes_a_column_for_each(names):
    rows = [
        f"{d.value // 10**6 + 43_200_000},Daily,{item},{value},likert,,{1000 + m}"
        for d, m in ROWS
        for item, value in (("Mood", m), ("Worry", "Not at all" if m < 4 else "Several days"), ("Woke at", "11:30AM"))
    ]
    table = _file("timestamp,survey,{},{},type,level,duration".format(*names), rows)
    found = _days(
        table,
        "Mood",
        "Worry",
        items=names * (names[0] == "frage"),
        scores={"Worry": {"not at all": 0, "several days": 1}},
    )
    _is_mood(found)
    assert_array_equal(found["Worry"], MOOD >= 4)


def test_mindlamp_features_are_stamped_with_local_midnight_in_utc():
    stamps = DAYS.tz_localize("Asia/Tokyo").tz_convert(None)
    tables = [
        _file("id,timestamp,value", [f"U1,{t},{m * k}" for t, m in zip(stamps, MOOD, strict=True)]) for k in (1, 60)
    ]
    rule = {"time_zone": "Asia/Tokyo", "recorded_in": "UTC", "day_starts_at": 4}
    found = _days(tables, "value", "value (file 2)", **rule, join=[rule])
    _is_mood(found)
    assert_array_equal(found["value (file 2)"], 60 * MOOD)


def test_redcap_takes_the_diarys_own_date():
    header = "screen_no,redcap_repeat_instrument,redcap_repeat_instance,dob,lab_date,"
    header += "diary_timestamp,diary_date,mood,weight,bmi"
    rows = []
    for person in (1, 2):
        rows += [
            f"{person},,,1980-05-0{person},,,,,,",
            *(f"{person},lab,{n},,2021-{n % 12 + 1:02}-01,,,,," for n in range(30)),
        ]
        rows += [f'{person},diary,{m},,,[not completed],{d:%Y-%m-%d},{m * person},"52,3",22.1' for d, m in ROWS]
    table = _file(header, rows)
    assert guess_model(table).time == "diary_date"
    with pytest.raises(SSMImputeError, match="'screen_no' holds 2 participants"):
        _days(table, "mood")
    _is_mood(found := _days(table, "mood", "weight", "bmi", participant=1))
    assert list(found.iloc[0, 1:]) == [52.3, 22.1]


@pytest.mark.parametrize(
    "header",
    [
        'ResponseId,StartDate,RecipientEmail,Q1\nResponse ID,Start Date,Email,Mood\n"{""ImportId"":""_id""}",b,c,d',
        "\ufeffV1,V2,V3,Q1,\nResponseID,StartDate,EmailAddress,Mood,",
    ],
)
def test_qualtrics_in_both_layouts(header):
    table = _file(header, [f"R_{d.day},{d:%Y-%m-%d} 08:28:09,a@example.org,{m}," for d, m in ROWS])
    model = guess_model(table)
    assert (model.time, model.outcome) == ("StartDate", "Q1")
    _is_mood(_days(table, "Q1"))


def test_m_path_times_are_local_and_its_lists_are_no_decimals():
    header = "connectionId;timeStampScheduled;timeStampSent;timeZoneOffset;happy_sliderNegPos;who_multipleChoice_index"
    rows = [
        f"7;{0 if m == 1 else d.value // 10**9};{d.value // 10**9 + 84_000};7200;{m};{'1,3' if m > 3 else 2}"
        for d, m in ROWS
    ]
    table = _file(header, [*rows, f"7;0;{DAYS[0].value // 10**9};7200"])
    _is_mood(_days(table, "happy_sliderNegPos", time_zone="Europe/Brussels"))
    assert_array_equal(_days(table, "who_multipleChoice_index = 3").iloc[:, 0], MOOD > 3)


def test_avicenna_takes_the_time_of_the_record():
    header = "Participant.ID,Session.Scheduled.Time,Record.Time,Status,X.3_VAS..Stress"
    rows = [f"5,{d - pd.Timedelta(hours=1)} CET,{d + pd.Timedelta(hours=1)} CET,1,{m}" for d, m in ROWS]
    _is_mood(_days(_file(header, rows), "X.3_VAS..Stress"))


def test_fitbit_has_several_tables_and_sleep_goes_by_its_end():
    lines = ["Body", "Date,Weight", '"2021-11-01","70"', "", "Activities", "Date,Steps,Distance"]
    lines += [f'"{d:%Y-%m-%d}","{m},866","10.22"' for d, m in ROWS]
    lines += ["", "Sleep", "Start Time,End Time,Minutes Asleep"]
    lines += [f'"{d - pd.Timedelta(days=1):%Y-%m-%d} 11:36PM","{d:%Y-%m-%d} 7:02AM","{m}"' for d, m in ROWS[::-1]]
    content = "\n".join([*lines, "", "Food Log 20211101", "Daily Totals", '"","Calories","0"', ""])
    with pytest.raises(SSMImputeError, match=r"'Activities', 'Sleep'\. Choose"):
        read_content(content)
    found = _days([read_content(content, sheet=name) for name in ("Sleep", "Activities")], "Minutes Asleep", "Steps")
    _is_mood(found)
    assert_array_equal(found["Steps"], 1000 * MOOD + 866)


def test_daylio_moods_need_confirming_and_its_activities_are_indicators():
    words = ["awful", "sad ", "meh", "good", "rad", "Rad", "zen"]
    rows = []
    for d, m in ROWS[::-1]:
        start = f"{d:%Y-%m-%d},{d.day} {d:%B},{d:%A}"
        rows += [f"{start},9:00 am,meh,,,", f"{start},10:00 pm,{words[m - 1]},{'music | clean' * int(m > 1)},,private"]
    table = _file("full_date,date,weekday,time,mood,activities,note_title,note", rows)
    assert (guess_model(table).time, guess_model(table).outcome) == ("full_date", "mood")
    with pytest.raises(UnscoredWords) as asked:
        _days(table, "mood")
    assert asked.value.scores == {"awful": 1, "sad": 2, "meh": 3, "good": 4, "Rad": 5, "zen": None}
    found = _days(
        table, "mood", "activities", scores={"mood": {**asked.value.scores, "zen": 7}}, combine={"mood": "last"}
    )
    assert_array_equal(found["mood"], np.where(MOOD == 6, 5, MOOD))
    assert_array_equal(found["activities = music"], (MOOD > 1) / 2)


def test_a_last_column_without_a_name_is_kept():
    table = _file("date,mood,", [f"{day.date()},{mood},{mood + 1}" for day, mood in ROWS])
    _is_mood(_days(table, "mood"))
    assert_array_equal(table["column 3"], MOOD + 1)


def test_names_that_stand_in_two_rows_make_one_header():
    top = ",,Survey,Mood\n,,,How are you?\n,,,Slider\nStart Date,Participant ID,Finished,"
    _is_mood(_days(_file(top, [f"{day.date()},p1,true,{mood}" for day, mood in ROWS]), "Mood"))


def test_a_header_before_each_record_gives_the_columns_that_they_share():
    clocks = [",".join(f"0{hour}:{day.day:02}" for hour in range(mood + 1)) for day, mood in ROWS]
    rows = [
        f"Id,Date,Hours,{own}\n{mood},{day.date()},{mood}{',0.5' * (mood + 1)}"
        for (day, mood), own in zip(ROWS, clocks, strict=True)
    ]
    table = read_content("\n".join(rows))
    assert list(table) == ["Id", "Date", "Hours"]
    _is_mood(_days(table.drop(columns="Id"), "Hours"))


@pytest.mark.parametrize("form", ["%B %d", "%d %b"])
def test_a_date_without_its_year_goes_with_the_column_of_years(form, tmp_path):
    table = _file("year,date,mood", [f"{day.year},{day:{form}},{mood}" for day, mood in ROWS])
    _is_mood(_days(table, "mood"))
    ssmimpute.save(tmp_path / "a.ssmimpute", table, {"run": ssmimpute.fit(table, {"outcome": "mood"})})
    _is_mood(_days(ssmimpute.load(tmp_path / "a.ssmimpute").tables, "mood"))


@pytest.mark.parametrize(("rival", "values"), [("Time", range(1, 61)), ("Date", 100 + np.arange(60) * 37 % 11)])
def test_days_are_preferred_to_a_counter_of_prompts_and_to_codes(rival, values):
    table = pd.DataFrame({rival: values, "Day": np.arange(1, 21).repeat(3), "mood": MOOD.repeat(3)})
    assert_array_equal(_days(table, "mood")["mood"], MOOD)


def test_rs_row_names_are_found_among_spaces_whatever_the_first_row_holds():
    rows = ['"1" NA NA NA', *(f'"{row}" "{day.date()}" {mood} 1.5' for row, (day, mood) in enumerate(ROWS, start=2))]
    _is_mood(_days(_file('"date" "mood" "dose"', rows), "mood"))


def test_a_compiled_function_does_not_garble_the_rest_of_an_r_workspace():
    path = FIXTURES / "r" / "session.RData"
    days = ssmimpute.prepare(ssmimpute.read(path, sheet="study$waves$first"), {"outcome": "mood"})
    assert days.table["mood"].fillna(0).tolist() == [1, 2, 0, 4, 5]
    assert_array_equal(ssmimpute.read(path, sheet="scores")["mood"], [2, np.nan, 4])


def test_western_text_with_a_run_of_accents_stays_western():
    text = "date;humeur;note\n" + "".join(f"{day.date()};{mood};fête «\xa0ça ira\xa0»\n" for day, mood in ROWS)
    assert set(read_content(text.encode("cp1252"))["note"]) == {"fête «\xa0ça ira\xa0»"}


def test_a_sent_text_is_one_cell_short_and_an_mms_without_a_number_reaches_nobody():
    header = "timestamp,UTC time,hashed phone number,sent vs received,message length,time sent"
    rows = ["a,sent SMS,5", "b,sent SMS,9", ",sent MMS,MMS", "c,received SMS,7,1", "d,sent"]
    log = "\n".join([header, *(f"{1711963598000 + row},now,{cells}" for row, cells in enumerate(rows))])
    table = read_content(zipped({"p1/texts/2024-04-01 09_00_00+00_00.csv": log}))
    assert (table["texts_out"].sum(), table["texts_in"].sum()) == (3, 1)
    assert table["people_texted"].tolist() == [1, 2, 0, 0]


@pytest.mark.parametrize(
    ("name", "column", "data", "total"),
    [
        ("beiwe-sent-texts.zip", "people_texted", {"time_zone": "UTC"}, 89),
        ("beiwe-mms-contact.zip", "people_texted", {"time_zone": "UTC"}, 79),
        ("nap-halves-night.csv", "deep (s)", {}, 334_260),
        ("split-header.csv", "Question 1", {}, 151),
        ("no-response.csv", "HAPPY", {}, 197.333),
        ("header-each-night.csv", "Hours", {}, 272.02),
        ("r-list.RData", "mood", {}, 168),
        ("r-matrix.rda", "mood", {}, 145),
        ("r-windows-names.rds", "Müdigkeit", {}, 108),
    ],
)
def test_a_platforms_file_gives_its_known_sum(name, column, data, total):
    days = _days(ssmimpute.read(study_file(f"platforms/{name}")), column, **data)
    assert days[column].sum() == pytest.approx(total, abs=1e-3)
