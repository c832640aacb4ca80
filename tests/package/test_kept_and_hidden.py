"""Saved work keeps all that was asked, scripts can do what the app can, and what is hidden stays hidden."""

import io
import os
import re
import socket
import stat
import subprocess
import sys
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ssmimpute
from pages.widgets import memory, visitors
from pages.widgets.state import Visit
from ssm_core import no_progress
from ssmimpute import Display, Event, SSMImputeError
from ssmimpute.cli import main
from ssmimpute.model.editing import with_predictors
from ssmimpute.parallel.runner import Runner
from ssmimpute.present.naming.display import shown_label
from ssmimpute.store.cohort_journal import resume_members
from ssmimpute.workspace import autosave, choosing, cohorts, intake, runs, tuning
from ssmimpute.workspace.saving import saved_bytes, saved_cohort_bytes
from ssmimpute.workspace.waiting import Kind
from ssmimpute.workspace.work import Workspace
from tests.helpers import beiwe_export, diary, diary_model, long_file, people, upload

TABLE = diary()
STUDY = long_file(people()).assign(
    arm=lambda own: own["participant"].isin(["p1", "p3"]), calls=lambda own: own.index % 7
)


def _opened(content):
    return intake.take_files(Workspace(), [upload("saved.ssmimpute", content)])


def test_effects_and_what_ifs_are_saved_and_give_the_same_report(tmp_path):
    result, event = ssmimpute.fit(TABLE, diary_model()), Event("Dose raised", "2023-05-01")
    asked, display = (
        [ssmimpute.event_effect(result, event), ssmimpute.what_if(result, {"steps": 2000})],
        Display(events=[event]),
    )
    ssmimpute.save(tmp_path / "a.ssmimpute", TABLE, {"fit": result}, display, effects=asked)
    (tmp_path / "b.ssmimpute").write_bytes(saved_bytes(_opened((tmp_path / "a.ssmimpute").read_bytes())))
    saved = ssmimpute.load(tmp_path / "b.ssmimpute")
    pages = [
        ssmimpute.report(saved.runs["fit"], saved.display, effects=saved.effects["fit"]),
        ssmimpute.report(result, display, effects=asked),
    ]
    assert len({re.sub(r"[0-9a-f-]{36}", "", page) for page in pages}) == 1  # Plotly gives each figure a random name.


def test_a_saved_cohort_keeps_its_last_fit_who_differs_and_the_edits_since():
    work = intake.take_files(Workspace(), [upload("study.csv", STUDY)], expected=Kind.COHORT)
    work = cohorts.edit_model(work, with_predictors, ["steps"])
    work = runs.keep_computed(
        work, "cohort", plan := cohorts.fit_inputs(work), resume_members(plan, Runner(1), None, no_progress)
    )
    work = cohorts.set_moderators(cohorts.edit_model(work, with_predictors, []), ["arm"])
    work = cohorts.open_member(tuning.add_term(cohorts.open_member(work, "p2"), "calls"), "p3")
    opened = _opened(saved_cohort_bytes(work))
    fit, is_current = cohorts.last_fit(opened)
    assert_frame_equal(fit.summary, cohorts.last_fit(work)[0].summary)
    assert (is_current, opened.cohort.moderators, opened.cohort.chosen.predictors) == (False, ("arm",), ())
    assert cohorts.open_member(opened, "p2").opened.days.table["calls"].max() == 6
    assert cohorts.last_fit(cohorts.edit_model(opened, lambda _: fit.model))[1]


def test_saving_again_keeps_a_column_that_left_the_model():
    work = _opened(saved_bytes(intake.take_files(Workspace(), [upload("a.csv", TABLE)])))
    assert "steps" in _opened(saved_bytes(choosing.edit_model(work, with_predictors, []))).opened.tables[0]


def test_a_script_saves_and_loads_a_cohort_that_the_app_opens(tmp_path):
    cohort = ssmimpute.fit_cohort(STUDY, diary_model(), level=0.9, moderators=["arm"], workers=1)
    ssmimpute.save(path := tmp_path / "cohort.ssmimpute", STUDY, cohort)
    saved = ssmimpute.load(path)
    for table in ("summary", "moderators", "participants"):
        assert_frame_equal(getattr(saved.cohort, table), getattr(cohort, table))
    assert_frame_equal(ssmimpute.fit_cohort(saved.tables, saved.model, level=0.9, workers=1).summary, cohort.summary)
    assert cohorts.last_fit(_opened(path.read_bytes()))[1]
    with pytest.raises(SSMImputeError, match="other data"):
        ssmimpute.save(path, STUDY.assign(mood=1 + STUDY["mood"]), cohort)
    for ask in (
        ssmimpute.effects,
        ssmimpute.forecast,
        ssmimpute.findings,
        ssmimpute.workbook,
        ssmimpute.figures.imputation,
    ):
        with pytest.raises(SSMImputeError, match=r"cohort.results\[name\]"):
            ask(cohort)


def test_autosaves_are_for_their_owner_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(autosave.Autosave, "given_folder", tmp_path / "new")
    (saver := autosave.Autosave()).follow(intake.take_files(Workspace(), [upload("a.csv", TABLE)]))
    saver.flush()
    ((path, _),) = saver.kept()
    assert [stat.S_IMODE(own.stat().st_mode) for own in (path.parent, path)] == [0o700, 0o600]
    monkeypatch.setattr(autosave, "_USER", autosave._USER + 1)
    assert saver.kept() == []


@pytest.mark.parametrize("is_stranger", [False, True])
def test_a_connection_from_another_user_is_noticed(is_stranger, monkeypatch):
    if is_stranger and os.getuid():
        pytest.skip("only root can start a process as another user")
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(visitors.st, "get_option", lambda _: server.getsockname()[1])
        code = f"import os, socket; os.setuid({65534 if is_stranger else os.getuid()}); "
        code += f"s = socket.socket(); s.connect({server.getsockname()}); s.recv(1)"
        with subprocess.Popen([sys.executable, "-c", code]), server.accept()[0]:
            assert visitors.is_the_owner() != is_stranger


def test_an_idle_visit_loses_its_data_even_while_its_tab_holds_it(monkeypatch):
    old, new = Visit(), Visit()
    for visit in (old, new):
        visit.do(intake.take_files, [upload("a.csv", TABLE)])
    seen = time.time() - 3600 * memory.KEPT_HOURS
    monkeypatch.setattr(memory, "_visits", {("a", "1"): (seen - 1, old), ("a", "2"): (seen + 60, new)})
    memory._forget_old()
    assert (old.work.analysis, old.history.past, list(memory._visits)) == (None, (), [("a", "2")])


@pytest.mark.parametrize(
    ("file", "who", "label", "shown"),
    [
        ("diary.csv", "MRN-88231", "mrn 88231 admitted", "[hidden] admitted"),
        ("diary.csv", "MRN-88231", "88231 admitted", "[hidden] admitted"),
        ("diary.csv", 54, "54 admitted, on 54 mg", "[hidden] admitted, on 54 mg"),
        ("KX77_diary_2024.csv", None, "Dose of kx-77 raised", "Dose of [hidden] raised"),
        ("Jane_Doe_4471.csv", None, "4471 discharged", "[hidden] discharged"),
        ("diary_17.csv", None, "17 moved", "[hidden] moved"),
        ("Okafor mood diary.csv", None, "Okafor stops the mood diary", "[hidden] stops the mood diary"),
    ],
)
def test_an_identifier_in_a_label_is_hidden(file, who, label, shown):
    result = ssmimpute.fit(ssmimpute.read(upload(file, TABLE.assign(participant=who) if who else TABLE)), diary_model())
    page = ssmimpute.report(result, Display(events=[Event(label, "2023-05-01")], hide_identifier=True), name=file)
    assert (shown in page, label in page, file in page) == (True, False, False)


@pytest.mark.parametrize(
    "date",
    [
        "12/03/2024",
        "12.3.24",
        "12 March",
        "March 12th, 2024",
        "Mar 2024",
        "12/3",
        "12.3.",
        "2024",
        "12-Mar-24",
        "20240312",
        "21Feb24",
        "April",
    ],
)
def test_study_days_hide_a_date_in_a_label_and_leave_doses(date):
    days, label = ssmimpute.prepare(TABLE, diary_model()), "Lithium 2000 mg, 1/2 tablet, 2.5 mg, may stop"
    assert shown_label(f"{label} {date}", days, Display(study_days=True)) == f"{label} [date]"


def test_a_report_replaces_only_an_unedited_report(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    command = ["report", str(tmp_path / "a.csv"), "--outcome", "mood", "--out", str(page := tmp_path / "notes.html")]
    page.write_text("My notes")
    assert [main(command), main(command)] == [0, 0]
    assert (page.read_text(), sorted(own.name for own in tmp_path.glob("*.html"))) == (
        "My notes",
        ["notes-results.html", "notes.html"],
    )


def test_the_flags_for_lags_the_family_and_the_participant_column(tmp_path):
    STUDY.rename(columns={"participant": "who", "calls": "a:1"}).to_csv(tmp_path / "a.csv", index=False)
    flags = ["--predictors", "steps:2,a:1", "--family", "student", "--participant-column", "who", "--participant", "p1"]
    assert main(["fit", str(tmp_path / "a.csv"), "--outcome", "mood", *flags, "--out", str(tmp_path)]) == 0
    terms = pd.read_csv(tmp_path / "coefficients.csv").set_index("column")["lag"]
    assert (terms["steps"], terms["a:1"], "student" in (tmp_path / "summary.json").read_text()) == (2, 0, True)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ([7, 3, 5], [5, 4, 5], [2, -1, 0]),
        (["7:00", "6:30", "9:15"], ["23:30", "0:30", "22:15"], [7.5, 6, 11]),
        (["23:00", "0:10", "22:40"], ["23:30", "23:40", "22:40"], [-0.5, 0.5, 0]),
    ],
)
def test_a_difference_of_numbers_or_of_clock_times(first, second, expected):
    table = pd.DataFrame({"day": [1, 2, 3], "a": first, "b": second})
    model = {"outcome": "d", "data": {"derived": [{"name": "d", "kind": "difference", "of": ["a", "b"]}]}}
    np.testing.assert_allclose(ssmimpute.prepare(table, model).table["d"], expected, atol=1e-12)


def test_an_unzipped_beiwe_folder_reads_like_its_zip(tmp_path):
    content, _ = beiwe_export()
    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path)
    whole = ssmimpute.read(upload("a.zip", content))
    assert_frame_equal(ssmimpute.read(tmp_path / "study"), whole)
    assert len(ssmimpute.read(tmp_path / "study" / "zz99")) == 5
    model = {"outcome": "Sleep", "data": {"time_zone": "America/New_York"}}
    assert list(ssmimpute.fit_cohort(tmp_path / "study", model, workers=1).results) == ["ab12cd34"]
