"""The report, the exports and the saved analysis."""

import io
import json
import re
import runpy
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from plotly.offline import get_plotlyjs

import ssmimpute
from ssmimpute import Display, Event, SSMImputeError
from ssmimpute.cli import main
from ssmimpute.fitting.result import TABLES
from ssmimpute.present.exports import bundles as exports
from tests.helpers import FIXTURES, diary, model_of

ODD = '=cmd("</script><b>")'
DISPLAY = Display(
    {"mood": "Low <i>mood"}, {"mood": "marks"}, [Event("Ward, from 2023-05-02", "2023-05-02", "2023-05-09")]
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A long export with addresses, a second file whose column shares a name, and their fit."""
    folder, table = tmp_path_factory.mktemp("study"), diary()
    table = table.assign(**{ODD: table["steps"].mask(table.index % 9 == 0)}, email="someone@example.org", value=1.0)
    pd.concat([table.assign(id="P0815"), table.assign(id="P4711", mood=-7.25)]).to_csv(
        folder / "P0815-export.csv", index=False
    )
    table[["date"]].assign(value=np.random.default_rng(0).normal(size=120)).to_csv(folder / "watch.csv", index=False)
    tables = [ssmimpute.read(folder / name) for name in ("P0815-export.csv", "watch.csv")]
    intercept = {"dynamics": "periodic-stable", "change_points": ["2023-05-03"]}
    model = model_of(
        "mood",
        intercept,
        ("mood", 1, "auto"),
        (ODD, 0, "random-walk"),
        ("value (file 2)",),
        data={"participant": "P0815", "bounds": {"mood": [0, 32]}},
    )
    return folder, tables, ssmimpute.fit(tables, model, seed=5, imputations=3)


def _page(result, **keys):
    display, shifted = Display(**vars(DISPLAY) | keys), ssmimpute.sensitivity(result, [1])
    return ssmimpute.report(result, display, name="P0815-export.csv", sensitivity=shifted).replace(get_plotlyjs(), "")


def test_the_report_holds_every_part_and_keeps_text_as_text(study):
    page = _page(study[2])
    for part in (
        "Findings",
        "Low &lt;i&gt;mood",
        "Ward",
        "Can this fit be trusted?",
        "Valeri",
        "seed 5",
        ssmimpute.__version__,
        "P0815",
        "What if",
    ):
        assert part in page
    assert "</script><b>" not in page
    assert "<i>" not in page
    assert not re.search(r'(src|href)="http', page)


def test_the_report_can_hide_the_identifier_and_every_date(study):
    page = _page(study[2], hide_identifier=True, study_days=True)
    assert "P0815" not in page
    assert not re.search(r"2023-\d\d", page)
    assert "Ward, from day 49" in page


def test_the_report_command_takes_events(study, tmp_path):
    (tmp_path / "events.csv").write_text("date,event\n2023-04-20,Lithium\n")
    command = [
        "report",
        str(study[0] / "P0815-export.csv"),
        "--participant",
        "P0815",
        "--outcome",
        "mood",
        "--events",
        f"{tmp_path}/events.csv",
    ]
    assert main([*command, "--hide-identifier", "--study-days", "--out", f"{tmp_path}/r.html"]) == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<td>Lithium</td>\n      <td>37</td>" in page
    assert "P0815" not in page


def test_the_workbook_holds_the_tables_and_no_formula(study):
    content = ssmimpute.workbook(study[2], DISPLAY)
    assert not any(
        cell.data_type == "f" for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet for cell in row
    )
    sheet = pd.read_excel(io.BytesIO(content), "coefficients")
    assert list(sheet["term"]) == list(study[2].coefficients["term"])
    np.testing.assert_allclose(sheet["upper"], study[2].coefficients["upper"])


def test_exports_can_hide_the_identifier(study):
    hidden = Display(hide_identifier=True)
    assert "P0815" in str(exports.output_files(study[2]))
    assert "P0815" not in str(exports.output_files(study[2], hidden))
    for display in (Display(), hidden):
        sheets = pd.read_excel(io.BytesIO(ssmimpute.workbook(study[2], display)), None)
        assert any("P0815" in sheet.to_csv() for sheet in sheets.values()) == (display is not hidden)


def test_the_mice_layout_starts_with_the_gaps(study):
    table, data = ssmimpute.mice_table(study[2]), study[2].data.table
    assert list(table) == [".imp", ".id", "date", *data]
    assert table[[".imp", ".id"]].to_numpy().tolist() == [[m, day] for m in range(4) for day in range(1, 121)]
    np.testing.assert_array_equal(table[:120][list(data)], data)
    assert list(table[ODD][120:]) == list(study[2].draws.query("column == @ODD")["value"])


def test_the_script_repeats_the_analysis(study, monkeypatch):
    monkeypatch.chdir(study[0])
    (study[0] / "again.py").write_text(exports.script(study[2], ["P0815-export.csv", "watch.csv"]), encoding="utf-8")
    assert runpy.run_path("again.py")["result"].draws.equals(study[2].draws)


@pytest.fixture(scope="module")
def saved(study):
    ssmimpute.save(path := study[0] / "work.ssmimpute", study[1], {"first": study[2]}, DISPLAY)
    return path


def test_a_saved_analysis_opens_whole_without_a_refit(study, saved, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("ssmimpute.fitting.fit.estimate")
        opened = ssmimpute.load(saved)
        assert ssmimpute.forecast(opened.runs["first"]).equals(ssmimpute.forecast(study[2]))
    assert (opened.display, opened.model) == (DISPLAY, study[2].model)
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(opened.runs["first"].at_level(0.8), name), getattr(study[2].at_level(0.8), name), check_exact=True
        )
    assert ssmimpute.findings(opened.runs["first"]).equals(ssmimpute.findings(study[2]))
    assert ssmimpute.prepare(opened.tables, opened.model).table.equals(study[2].data.table)


def test_a_saved_analysis_holds_no_unused_column_and_nobody_else(saved):
    with zipfile.ZipFile(saved) as archive:
        text = archive.read("analysis.json").decode()
        for name in archive.namelist():
            if name.endswith(".parquet"):
                table = pd.read_parquet(io.BytesIO(archive.read(name)))
                text += table.to_csv() + json.dumps(table.attrs)
    assert "P0815" in text
    assert ",mood" in text  # The tables' own headers.
    assert not re.search(r"example\.org|email|P4711|-7\.25", text)


def _rewritten(path, change):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return buffer.getvalue()


def _objects():
    np.save(buffer := io.BytesIO(), np.array([{}], dtype=object))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.read_bytes()[:-500], "is damaged"),
        (lambda path: path.read_bytes()[:3000] + b"x" + path.read_bytes()[3001:], "is damaged"),
        (lambda path: b"date,mood", "no saved analysis"),
        (lambda path: _rewritten(path, lambda name, data: _objects() if name.endswith("npy") else data), "is damaged"),
        (lambda path: _rewritten(path, lambda _, data: data.replace(b'"moments"', b'"eval"')), "is damaged"),
        (
            lambda path: _rewritten(path, lambda _, data: data.replace(b'"version": 3,', b'"version": 99,')),
            "Update SSMimpute",
        ),
    ],
)
def test_a_damaged_or_newer_file_is_refused(saved, tmp_path, damage, message):
    (tmp_path / "x").write_bytes(damage(saved))
    with pytest.raises(SSMImputeError, match=message):
        ssmimpute.load(tmp_path / "x")


def test_a_version_1_analysis_opens_whole():
    opened = ssmimpute.load(FIXTURES / "formats" / "analysis-v1.ssmimpute")
    result, expected = opened.runs["sample"], pd.read_csv(FIXTURES / "formats" / "analysis-v1-coefficients.csv")
    numbers = list(expected.select_dtypes("number"))
    np.testing.assert_allclose(result.coefficients[numbers], expected[numbers])
    assert opened.display == Display({"mood": "Mood"}, {"steps": "steps"}, [Event("Ward", "2023-04-10", "2023-04-12")])
    assert [name for name in TABLES if getattr(result, name).empty] == [
        "change_probability",
        "diagnostics",
        "within_day",
    ]
    assert ssmimpute.prepare(opened.tables, opened.model).table.equals(result.data.table)
    assert "Ward" in ssmimpute.report(result, opened.display)


def _edited_index(path, change):
    def edited(name, content):
        if name != "analysis.json":
            return content
        change(index := json.loads(content))
        return json.dumps(index)

    return _rewritten(path, edited)


@pytest.mark.parametrize(("release", "message"), [("99.0.0", "Update SSMimpute"), ("0.1.0", "is damaged")])
def test_a_model_key_that_is_unknown_here_means_an_update_only_if_a_newer_release_wrote_it(
    saved, tmp_path, release, message
):
    def with_new_key(index):
        index.update(written_by=release)
        index["data"]["model"] = "yet_to_come = true\n" + index["data"]["model"]

    (tmp_path / "x").write_bytes(_edited_index(saved, with_new_key))
    with pytest.raises(SSMImputeError, match=message):
        ssmimpute.load(tmp_path / "x")


def test_a_newer_releases_notice_keeps_its_text_and_can_still_hide_the_participant(saved, tmp_path):
    def with_new_notice(index):
        notice = {"code": "yet-to-come", "severity": "warning", "term": None, "days": [], "values": {}}
        index["runs"][0]["result"]["summary"]["notices"].append(notice | {"text": "Ask 'P0815' about 2023-03-16."})

    (tmp_path / "x").write_bytes(_edited_index(saved, with_new_notice))
    result = ssmimpute.load(tmp_path / "x").runs["first"]
    assert result.warnings[-1] == "Ask 'P0815' about 2023-03-16."
    assert "Ask the participant about day 2." in _page(result, hide_identifier=True, study_days=True)
