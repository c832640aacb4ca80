import json
import socket
import subprocess
import sys

import pandas as pd
import pytest

import ssmimpute
from ssmimpute.cli import main
from ssmimpute.fitting.result import TABLES
from tests.helpers import ROOT, diary


@pytest.fixture
def file(tmp_path):
    diary().rename(columns={"steps": "=steps<b>"}).to_csv(tmp_path / "diary.csv", index=False)
    return str(tmp_path / "diary.csv")


def test_fit_writes_what_the_python_function_returns(file, tmp_path, capsys):
    options = ["--outcome", "mood", "--predictors", "=steps<b>", "--seed", "4", "--level", "0.8"]
    assert main(["fit", file, *options, "--out", str(tmp_path / "out")]) == 0
    assert "80% interval" in capsys.readouterr().out
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "summary.json",
        "ssmimpute-manifest.json",
        *(f"{t}.csv" for t in (*TABLES, "findings", "effects", "checks", "recent", "skipping", "mice")),
        *(f"episodes_{t}.csv" for t in ("daily", "spells", "states")),
        *("early_warnings.csv", "early_warnings_daily.csv"),
    }

    expected = ssmimpute.fit(ssmimpute.read(file), ssmimpute.Model.default("mood", ["=steps<b>"]), seed=4, level=0.8)
    written = pd.read_csv(tmp_path / "out" / "coefficients.csv")
    assert list(written["upper"]) == pytest.approx(list(expected.coefficients["upper"]))
    assert written["column"].iloc[-1] == "'=steps<b>"  # Not a formula in a spreadsheet.
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["converged"], summary["warnings"]) == (True, expected.warnings)


def test_the_report_keeps_names_as_text(file, tmp_path):
    assert main(["report", file, "--outcome", "mood", "--predictors", "=steps<b>", "--out", f"{tmp_path}/r.html"]) == 0
    page = (tmp_path / "r.html").read_text()
    assert "=steps&lt;b&gt;" in page
    assert "=steps<b>" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--outcome", "mod"], "nearest is 'mood'"),
        (["--model", "absent.toml"], "Cannot open 'absent.toml'"),
        (["--model", "m.toml", "--predictors", "a"], "--predictors goes with --outcome"),
        (["--outcome", "mood", "--method", "exakt"], "not available as the method"),
        (["--outcome", "mood", "--time", "mood"], "is the time column"),
    ],
)
def test_a_users_error_is_one_message_and_status_2(file, options, message, capsys):
    assert main(["fit", file, *options]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err


def test_a_busy_port_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["app", "--port", str(busy.getsockname()[1])]) == 2
    assert "in use" in capsys.readouterr().err


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ssmimpute", "--help"], capture_output=True, cwd=ROOT
    )
    assert b"usage: ssmimpute" in run.stdout
    assert b"numpy" not in run.stderr
