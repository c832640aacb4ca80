"""Every format gives the table that the CSV file gives."""

import gzip
import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.basics import limits
from ssmimpute.reading import files
from ssmimpute.reading.cells.questions import UnscoredWords
from tests.helpers import FIXTURES, diary, diary_model, read_content, workbook, zipped

TABLE = diary()


def _spss(folder, **options):
    table = TABLE.fillna(-99)
    pyreadstat.write_sav(
        table, folder / "x", missing_ranges={"mood": [-99]}, variable_value_labels={"mood": {10: "fine"}}, **options
    )
    return (folder / "x").read_bytes()


def _written(method, table=TABLE, **options):
    buffer = io.BytesIO()
    getattr(table, method)(buffer, **options)
    return buffer.getvalue()


def _old_excel():
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Diary")
    for row, cells in enumerate([list(TABLE), *TABLE.astype(object).to_numpy()]):
        sheet.write(row, 0, cells[0], xlwt.easyxf(num_format_str="DD/MM/YY"))
        for column in (1, 2):
            sheet.write(row, column, None if pd.isna(cells[column]) else cells[column])
    book.save(buffer)
    return buffer.getvalue()


FORMATS = {
    "xlsx": lambda _: workbook(
        Notes=pd.DataFrame({"item": ["mood", "steps", "x"], "highest": [32, 5, 1]}), Diary=TABLE
    ),
    "xls": lambda _: _old_excel(),
    "sav": _spss,
    "zsav": lambda folder: _spss(folder, compress=True),
    "dta": lambda _: _written("to_stata", write_index=False, convert_dates={"date": "td"}, version=118),
    "old.dta": lambda _: _written("to_stata", write_index=False, convert_dates={"date": "tc"}, version=114),
    "parquet": lambda _: _written("to_parquet", TABLE.convert_dtypes().set_index("date")),
    "csv.gz": lambda _: gzip.compress(_written("to_csv", index=False)),
    "zip": lambda _: zipped({"export/diary.csv": _written("to_csv"), "export/README.txt": "Read me."}),
}


@pytest.mark.parametrize("ending", FORMATS)
def test_each_format_reads_like_the_csv_file(ending, tmp_path):
    (path := tmp_path / f"diary.{ending}").write_bytes(FORMATS[ending](tmp_path))
    data = ssmimpute.prepare(ssmimpute.read(path), diary_model())
    assert list(data.table.index) == list(TABLE["date"])
    np.testing.assert_array_equal(data.table, TABLE[["mood", "steps"]])
    assert data.warnings == ()


@pytest.mark.parametrize("ending", [*FORMATS, "rds"])
@pytest.mark.parametrize("share", [0.0, 0.1, 0.6])
def test_a_cut_off_file_is_refused_by_name(ending, share, tmp_path):
    content = (FIXTURES / "r" / "diary.rds").read_bytes() if ending == "rds" else FORMATS[ending](tmp_path)
    (path := tmp_path / f"diary.{ending}").write_bytes(content[: int(share * len(content))])
    with pytest.raises(SSMImputeError, match=r"'diary\..*(cut off|is empty)"):
        ssmimpute.read(path)


def test_a_text_file_with_a_workbooks_name_is_refused(tmp_path):
    TABLE.to_csv(tmp_path / "diary.xlsx")
    with pytest.raises(SSMImputeError, match="not an Excel file"):
        ssmimpute.read(tmp_path / "diary.xlsx")


def test_r_files_keep_dates_zones_factors_and_missing_values():
    table = ssmimpute.read(FIXTURES / "r" / "diary.rds")
    for time, days in (("date", 5), ("sent", 4)):
        found = ssmimpute.prepare(
            table, {"outcome": "mood", "time": time, "terms": [{"column": c} for c in ("steps", "ill")]}
        ).table
        assert list(found.index) == list(pd.date_range("2024-03-29", periods=days))
        np.testing.assert_array_equal(found[:4].T, [[1.5, np.nan, 3, 4], [100, 200, np.nan, 400], [1, 0, np.nan, 1]])
    with pytest.raises(UnscoredWords) as asked:
        ssmimpute.prepare(table, {"outcome": "felt"})
    assert asked.value.scores == {"wan": 0, "süß": 1, "top": 2}
    assert list(ssmimpute.read(FIXTURES / "r" / "study.RData", sheet="sleep")["hours"]) == [5, 6, 7, 8, 9]


def test_several_sheets_of_data_are_asked_about():
    content = workbook(Before=TABLE[:50], After=TABLE[50:])
    with pytest.raises(SSMImputeError, match=r"'Before', 'After'\. Choose one sheet"):
        read_content(content)
    table = read_content(content, sheet="after")
    assert len(table) == 70
    with pytest.raises(SSMImputeError, match="is for the sheet 'Before'"):
        ssmimpute.prepare(table, diary_model(data={"sheet": "Before"}))


@pytest.mark.parametrize(
    ("limit", "value", "pack"),
    [
        ("MAX_ROWS", 100, bytes),
        ("MAX_CELLS", 300, bytes),
        ("MAX_BYTES", 2000, bytes),
        ("MAX_UNPACKED_BYTES", 2000, gzip.compress),
        ("MAX_UNPACKED_BYTES", 2000, lambda content: zipped({"a.csv": content})),
    ],
)
def test_a_file_over_a_limit_is_refused(limit, value, pack, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr(files, limit, value, raising=False)
    with pytest.raises(SSMImputeError, match="which is the limit"):
        read_content(pack(_written("to_csv", index=False)))


def test_a_table_that_was_read_can_be_saved_again():
    assert pd.read_parquet(io.BytesIO(_written("to_parquet", read_content(_written("to_csv"))))).shape == (120, 4)
