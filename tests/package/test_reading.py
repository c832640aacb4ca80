import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.data.guessing import guess_model
from tests.helpers import assert_notice, days_as_read, diary, diary_model, read_content, warned

TABLE = diary()
DATES = TABLE["date"]


def _csv(table=TABLE, **options):
    return table.to_csv(index=False, **options)


def _dated(pattern):
    return _csv(date_format=pattern)


def _prepare(content, **data):
    return days_as_read(read_content(content), diary_model(data=data))


def _with_cell(column, row, text):
    table = TABLE.astype(str)
    table.loc[row, column] = text
    return _csv(table)


HEADER, BODY = _csv().split("\n", 1)
SAME = {
    "german": ("Tagebuch für Studie;;\n;;\n" + _csv(sep=";", decimal=",", date_format="%d.%m.%Y")).encode("cp1252"),
    "utf-16 tabs": _csv(sep="\t").encode("utf-16"),
    "utf-16 without a mark": _csv().encode("utf-16-le"),
    "mark and crlf": _csv(lineterminator="\r\n").encode("utf-8-sig"),
    "old mac": _csv(lineterminator="\r"),
    "separator line": "sep=;\n" + _csv(sep=";"),
    "thousands": _csv(TABLE.assign(steps=TABLE["steps"].map("{:,}".format))),
    "labels": f'{HEADER}\nWhen,How are you?,Steps\n"{{""Id"":""a""}}",b,c\n{BODY}',
    "repeated header": f"{HEADER}\n{BODY.replace('2023-05-01', HEADER + chr(10) * 2 + '2023-05-01')}",
    "footer": _csv() + "Exported by the study app\n",
    "short rows": _csv(TABLE[["date", "steps", "mood"]]).replace(",\n", "\n"),
    "case and spaces": " Date , MOOD ,Steps\n" + BODY.replace(",", " , "),
    "markers": _csv(na_rep="NA"),
    "unsorted": _csv(TABLE.sample(frac=1, random_state=0)),
    "month first": _dated("%m/%d/%Y"),
    "two-digit years": _dated("%d/%m/%y"),
    "month names": _dated("%B %d, %Y"),
    "german month names": _dated("%d. %B %Y").replace("March", "März").replace("May", "Mai").replace("July", "Juli"),
    "weekday and clock": _dated("%a, %d %b %Y 11:30 PM"),
    "stata": _dated("%d%b%Y"),
    "japanese": _dated("%Y年%m月%d日"),
    "total": _csv() + "Total,1200,80000\n",
    "wide digits": _csv(TABLE.assign(steps=TABLE["steps"].astype(str).str.replace("1", "１"))),
    "spaces": _csv(sep=" ", na_rep="NA"),
    "packed": _dated("%d%m%Y"),
    "packed and short": _dated("%y%m%d"),
    "compact": _dated("%Y%m%d"),
    "late with a zone": _dated("%Y-%m-%dT23:30:00-05:00"),
    "milliseconds": _csv(TABLE.assign(date=DATES.astype("datetime64[ms]").astype(int) + 43_200_000)),
    "excel serials": _csv(TABLE.assign(date=(DATES - pd.Timestamp("1899-12-30")).dt.days)),
    "split date": _csv(TABLE.drop(columns="date").assign(year=DATES.dt.year, month=DATES.dt.month, day=DATES.dt.day)),
    "two answers a day": _csv(pd.concat([TABLE.assign(mood=TABLE["mood"] + shift) for shift in (-1, 1)]).sort_index()),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(name):
    data = _prepare(SAME[name])
    assert list(data.table.index) == list(DATES)
    np.testing.assert_array_equal(data.table, TABLE[["mood", "steps"]])
    assert data.warnings == ()


def test_an_absent_day_is_a_missing_day():
    data = _prepare(_csv(TABLE.dropna()))
    np.testing.assert_array_equal(data.table["mood"], TABLE["mood"])
    assert_notice(data, "absent-days", severity="log", steps=TABLE["mood"].isna().sum())


def test_years_are_a_numbered_axis():
    data = _prepare(_csv(TABLE.drop(columns="date").assign(time=range(1871, 1991)).drop(index=5)))
    assert list(data.table.index) == list(range(1871, 1991))


REFUSED = {
    "is empty": b"",
    "no rows of data": HEADER,
    "no header": BODY,
    "damaged, cut off": b"PK\x03\x04rest",
    "not a text file": bytes(range(256)),
    "Row 12 .* has 4 cells": _with_cell("mood", 10, "X").replace("X", "8,5"),
    "Row 12 .* opens a quote": _with_cell("mood", 10, "X").replace("X", '"8'),
    "2203-03-25 in row 12": _with_cell("date", 10, "2203-03-25"),
    "2024-03-25 in row 12": _with_cell("date", 10, "2024-03-25"),
    "'2023-02-30' in row 12": _with_cell("date", 10, "2023-02-30"),
    "'Several days', first in row 14": "Title\n\n" + _with_cell("mood", 10, "Several days"),
    "mixes decimal points and decimal commas": _with_cell("mood", 10, "8,5"),
    "'inf', first in row 12": _with_cell("steps", 10, "inf"),
    "swapped day and month": _csv(
        TABLE.assign(date=DATES.dt.strftime("%d/%m/%Y").where(DATES.dt.day > 12, DATES.dt.strftime("%Y-%d-%m")))
    ),
    "like a day of the year": _csv(TABLE.assign(date=(TABLE.index + 300) % 365 + 1)),
    "seems to have swapped": _csv(
        TABLE.assign(date=DATES.dt.strftime("%d/%m/%Y").where(DATES.dt.day > 12, DATES.dt.strftime("%m/%d/%Y")))
    ),
    "Row 7 .* swallows the rows": _csv(TABLE.assign(note=pd.Series({5: "X", 9: "Y"})))
    .replace("X", '"bad')
    .replace("Y", 'so"'),
    "'None', first in row": _csv(na_rep="None"),
    "holds JSON": TABLE.to_json(date_format="iso"),
    "more than 2,000 columns": "a," * 2001 + "b\n" + "1," * 2001 + "1",
    "Choose one participant": _csv(pd.concat([TABLE.assign(participant=name) for name in "AB"])),
    "No column of dates": _csv(TABLE.drop(columns="date")),
    r"no column 'mood'.*'mood \(column 4\)'": _csv(pd.concat([TABLE, TABLE["mood"]], axis=1)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(message):
    with pytest.raises(SSMImputeError, match=message):
        _prepare(REFUSED[message])


def test_ambiguous_dates_are_asked_about():
    content = _csv(TABLE[DATES.dt.day <= 12], date_format="%m/%d/%Y")
    with pytest.raises(SSMImputeError, match="date_order"):
        _prepare(content)
    assert _prepare(content, date_order="month-first").table.index[0] == pd.Timestamp("2023-04-01")


def test_an_ambiguous_decimal_mark_is_asked_about():
    content = _csv(TABLE.assign(mood=TABLE["mood"].round().astype("Int64"), steps="7.012"), sep=";")
    with pytest.raises(SSMImputeError, match="decimal"):
        _prepare(content)
    assert [_prepare(content, decimal=mark).table["steps"].iloc[0] for mark in ".,"] == [7.012, 7012]


def test_a_missing_code_is_mended_unless_it_is_said_to_be_real():
    content = _csv(TABLE.fillna(-99))
    mended = _prepare(content)
    assert mended.warnings == ()
    assert_notice(mended, "false-codes", severity="log", column="mood", codes=[-99])
    np.testing.assert_array_equal(mended.table["mood"], TABLE["mood"])
    assert _prepare(content, valid={"mood": [-99]}).table["mood"].min() == -99


def test_one_participant_is_taken_from_a_long_file():
    long = pd.concat([TABLE.assign(id=7, mood=TABLE["mood"] + 3), TABLE.assign(id=8)])
    np.testing.assert_array_equal(_prepare(_csv(long), participant=8).table["mood"], TABLE["mood"])
    assert_notice(warned(_prepare(_csv(long.rename(columns={"id": "code"}))))[0], "mixed-people", column="code")


def test_a_footer_is_not_a_participant():
    data = _prepare(_csv(TABLE.assign(subject_key="A")[["subject_key", "date", "mood", "steps"]]) + "Total,,,\n")
    np.testing.assert_array_equal(data.table["mood"], TABLE["mood"])


def test_nines_on_a_short_scale_are_pointed_out():
    data = _prepare(_csv(TABLE.assign(mood=(TABLE["mood"] % 5 // 1 + 1).fillna(9))))
    assert_notice(warned(data)[0], "suspected-codes", column="mood", codes=[9])


@pytest.mark.parametrize("first", [42_800, 41_001, 45_000])
def test_serials_that_could_pass_for_packed_dates_are_serials(first):
    index = _prepare(_csv(TABLE.assign(date=range(first, first + 120)))).table.index
    assert list(index) == list(pd.Timestamp("1899-12-30") + pd.to_timedelta(range(first, first + 120), unit="D"))


def test_negatives_as_accountants_write_them():
    table = read_content("day,mood\n1,(1.5)\n2,2.5-\n3,−3\n4,4\n")
    assert list(table["mood"]) == [-1.5, -2.5, -3, 4]


def test_a_row_that_is_cut_off_is_left_out_with_a_warning():
    data = _prepare(_csv()[:-7])
    assert len(data.table) == 119
    assert_notice(warned(data)[0], "cut-off-row")


def test_participants_keep_their_spelling_and_rows_without_one_are_reported():
    long = pd.concat([TABLE.assign(id="1.1", mood=3.0), TABLE.assign(id="1.10"), TABLE[:3].assign(id=None)])
    data = _prepare(_csv(long), participant="1.10")
    np.testing.assert_array_equal(data.table["mood"], TABLE["mood"])
    assert_notice(warned(data)[0], "rows-of-nobody", rows=3, column="id")


@pytest.mark.parametrize(
    "times",
    [pd.period_range("2020", periods=120, freq=step) for step in "DWM"] + [pd.to_timedelta(range(120), unit="D")],
)
def test_periods_and_durations_are_time_axes(times):
    data = ssmimpute.prepare(TABLE.assign(date=times).drop(index=7), diary_model())
    assert (len(data.table), data.table["steps"].isna().argmax()) == (120, 7)


def test_guesses_skip_counters_identifiers_and_ready_made_lags():
    table = TABLE.rename(columns={"steps": "x"}).assign(row=range(120), entry_id=TABLE["steps"] ** 2, note="fine")
    model = guess_model(read_content(_csv(table.assign(x_1=table["x"].shift(), mood_1=table["mood"].shift()))))
    assert (model.time, model.outcome, model.predictors) == ("date", "mood", ("x",))
