"""The command line keeps its inputs, clears only its own files, and leaves nothing behind when it is killed."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssmimpute import SSMImputeError
from ssmimpute.analyses.cohort import tasks
from ssmimpute.basics import writing
from ssmimpute.cli import launch, main
from ssmimpute.parallel.runner import Runner
from tests.helpers import ROOT, assert_notice, diary, diary_model, long_file, people, refusal_of, refused

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def cohort(tmp_path):
    (tmp_path / "model.toml").write_text(ssmimpute.Model.load(diary_model()).to_toml())
    return lambda data, out: main(
        ["cohort", str(data), "--model", f"{tmp_path}/model.toml", "--workers", "1", "--out", str(out)]
    )


def _python(code, *arguments, **options):
    return subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)], cwd=ROOT, **options)


def test_an_input_is_never_written_over_under_any_name(tmp_path, cohort, capsys):
    long_file(people()).to_csv(data := tmp_path / "participants.csv", index=False)
    before = data.read_bytes()
    (tmp_path / "link.csv").symlink_to(data)
    for given in (data, tmp_path / "link.csv"):
        assert cohort(given, tmp_path) == 0
        assert data.read_bytes() == before
        assert "participants-results.csv" in capsys.readouterr().err
    assert len(pd.read_csv(tmp_path / "participants-results.csv")) == 4
    diary().to_csv(page := tmp_path / "diary.html", index=False)
    assert main(["report", str(page), "--outcome", "mood", "--out", str(page)]) == 2
    assert page.read_text().startswith("date")


def test_a_reused_folder_loses_only_our_own_unchanged_files(tmp_path, cohort):
    long_file(people()).to_csv(tmp_path / "long.csv", index=False)
    diary().to_csv(tmp_path / "one.csv", index=False)
    cohort(tmp_path / "long.csv", out := tmp_path / "out")
    assert {"participants.csv", "summary.csv", "report.html"} <= {path.name for path in out.iterdir()}
    (out / "notes.csv").write_text("mine")
    (out / "averages.csv").write_text("edited by hand")
    assert main(["fit", str(tmp_path / "one.csv"), "--outcome", "mood", "--out", str(out)]) == 0
    names = {path.name for path in out.iterdir()}
    assert {"notes.csv", "averages.csv", "journal.jsonl", "imputed.csv"} <= names
    assert not {"participants.csv", "summary.csv", "report.html"} & names


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    writing.write_results(out := tmp_path / "out", {"a.csv": "x"}, [])
    (tmp_path / "a.csv").write_text("x")
    (out / writing.MANIFEST).write_text((out / writing.MANIFEST).read_text().replace('"a.csv"', '"../a.csv"'))
    assert "../a.csv" in (out / writing.MANIFEST).read_text()
    writing.write_results(out, {"b.csv": "y"}, [])
    assert (tmp_path / "a.csv").exists()


@pytest.mark.parametrize("out", ["data", "data/results"])
def test_results_inside_the_data_folder_are_not_read_as_data(tmp_path, cohort, capsys, out):
    (tmp_path / "data").mkdir()
    for name, table in people().items():
        table.to_csv(tmp_path / "data" / f"{name}.csv", index=False)
    printed = [(cohort(tmp_path / "data", tmp_path / out), capsys.readouterr().out) for _ in range(2)]
    assert printed[0] == printed[1]
    assert printed[1][1].startswith("4 of 4")


def test_a_passing_fault_is_tried_again(tmp_path, monkeypatch):
    fit = partial(ssmimpute.fit_cohort, people(), diary_model(), workers=1, resume=tmp_path)
    with monkeypatch.context() as short_of_memory:
        short_of_memory.setattr(tasks, "fit_prepared", lambda *_: np.empty(2**60, "u1"))
        assert_notice(refusal_of(fit(), "p1"), "internal-error", kind="MemoryError")
    assert len(fit().results) == 4


def test_a_worker_that_dies_gives_a_message():
    with pytest.raises(SSMImputeError, match="worker process was stopped"):
        Runner(2).run({"a": partial(os._exit, 1)}, {}, lambda *_: None, "tasks")


@posix_only
def test_a_killed_command_takes_its_workers_with_it():
    code = """import os, time
from ssmimpute.parallel.runner import Runner
task = lambda: (print(os.getpid(), flush=True), time.sleep(60))
Runner(2).run(dict(a=task, b=task), dict(), lambda *_: None, "")"""
    with _python(code, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as command:
        workers = [int(command.stdout.readline()) for _ in range(2)]
        command.kill()

    def is_running(worker):
        return (state := Path(f"/proc/{worker}/stat")).exists() and state.read_text().rpartition(") ")[2][0] != "Z"

    deadline = time.monotonic() + 20
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_running, workers))


@posix_only
def test_a_killed_save_leaves_no_hidden_copy_and_the_next_clears_any_draft(tmp_path):
    code = """import os, pathlib, sys
from ssmimpute.basics import writing
os.fsync = lambda _: os.kill(os.getpid(), 9)
writing.write_files(pathlib.Path(sys.argv[1]), {"p[1]": "patient"})"""
    assert _python(code, tmp_path).wait() == -signal.SIGKILL
    assert not [path for path in tmp_path.iterdir() if path.name.startswith(".")]
    writing.write_files(tmp_path, {"p[1]": "patient"})
    assert [path.name for path in tmp_path.iterdir()] == ["p[1]"]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(SSMImputeError, match="No space left"):
        writing.write_files(tmp_path, {"a": b"new"})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize("dynamics", ["random-walk", "auto", "constant"])
def test_a_model_too_large_for_memory_is_refused_with_the_limit(dynamics):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 301))).add_prefix("x").assign(day=range(2000))
    model = {"outcome": "x0", "terms": [{"column": f"x{number}", "dynamics": dynamics} for number in range(1, 301)]}
    with refused("too-large", limit=2):
        ssmimpute.fit(table, model)


def test_a_windows_console_gets_every_line(tmp_path):
    long_file(people()).rename(columns={"steps": "歩数"}).to_csv(tmp_path / "long.csv", index=False)
    command = ["cohort", tmp_path / "long.csv", "--outcome", "mood", "--predictors", "歩数", "--workers", "1"]
    code = "import sys; from ssmimpute.cli import main; sys.exit(main())"
    console = {"PYTHONIOENCODING": "cp1252:strict"}
    with _python(code, *command, env=os.environ | console, stdout=subprocess.PIPE) as run:
        assert "Not due to chance" in run.stdout.read().decode("cp1252")
    assert run.returncode == 0


def test_the_launcher_pins_the_origin_check_and_asks_nobody_for_an_address(monkeypatch):
    from streamlit import net_util
    from streamlit.web import cli

    flags = []
    monkeypatch.setattr(cli, "main", lambda arguments, **_: flags.extend(arguments))
    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, name, lambda: "looked up")
    launch.run_app(None, open_browser=False)
    assert {"--server.enableCORS=true", "--server.enableXsrfProtection=true"} <= set(flags)
    assert (net_util.get_external_ip(), net_util.get_internal_ip()) == (None, None)


def test_a_figure_is_shown_and_written_without_a_button_to_the_cloud(monkeypatch, tmp_path):
    shown = []
    monkeypatch.setattr("plotly.io.show", lambda _, *__, **options: shown.append(options["config"]))
    figure = ssmimpute.figures.trajectories(ssmimpute.fit(diary(), diary_model()))
    figure.show(config={"scrollZoom": True})
    assert (shown[0]["showSendToCloud"], shown[0]["scrollZoom"]) == (False, True)
    figure.write_html(tmp_path / "a.html", include_plotlyjs=False)
    for page in ((tmp_path / "a.html").read_text(), figure.to_html(include_plotlyjs=False)):
        assert '"showSendToCloud": false' in page


def test_results_replace_only_what_an_earlier_run_wrote_and_nobody_edited(tmp_path):
    (tmp_path / "participants.csv").write_text("mine")
    for version in "12":
        moved = writing.write_results(
            tmp_path, dict.fromkeys(["participants.csv", "edited.csv", "plain.csv"], version), []
        )
        if version == "1":
            (tmp_path / "edited.csv").write_text("my notes")
    assert set(moved) == {"participants.csv", "edited.csv"}
    found = {path.stem: path.read_text() for path in tmp_path.glob("*.csv")}
    results = dict.fromkeys(["participants-results", "edited-results", "plain"], "2")
    assert found == {"participants": "mine", "edited": "my notes", **results}


def test_one_locked_file_leaves_all_the_results_as_they_were(tmp_path, monkeypatch):
    def locked(path, mode="r", *rest, **options):
        if (path.name, mode) == ("b.csv", "r+b"):
            raise PermissionError(13, "Permission denied")
        return opened(path, mode, *rest, **options)

    opened = Path.open
    writing.write_results(tmp_path, {"a.csv": "old", "b.csv": "old"}, [])
    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(ssmimpute.SSMImputeError, match="Close any of its files"):
        writing.write_results(tmp_path, {"a.csv": "new", "b.csv": "new"}, [])
    assert [(tmp_path / name).read_text() for name in ("a.csv", "b.csv")] == ["old", "old"]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
def test_patients_data_is_for_its_owner_and_a_replaced_file_keeps_its_mode(tmp_path):
    saved = tmp_path / "a.ssmimpute"
    writing.write_files(tmp_path, {saved.name: "one"})
    ssmimpute.fit_cohort(people(), diary_model(), workers=1, resume=tmp_path)
    assert [path.stat().st_mode & 0o777 for path in (saved, tmp_path / "journal.jsonl")] == [0o600, 0o600]
    saved.chmod(0o660)
    writing.write_files(tmp_path, {saved.name: "two"})
    assert saved.stat().st_mode & 0o777 == 0o660
