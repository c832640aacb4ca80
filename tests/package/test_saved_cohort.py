"""A cohort that is saved, opened again, and given a longer export."""

import io
import zipfile

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ssmimpute
from ssm_core.progress import no_progress
from ssmimpute import Event
from ssmimpute.analyses.cohort import tasks
from ssmimpute.analyses.cohort.result import COHORT_TABLES
from ssmimpute.parallel.runner import Runner
from ssmimpute.store.cohort_journal import resume_members
from ssmimpute.workspace import cohorts, intake, runs, showing
from ssmimpute.workspace.autosave import Autosave
from ssmimpute.workspace.saving import saved_cohort_bytes
from ssmimpute.workspace.waiting import Kind
from ssmimpute.workspace.work import Run, Workspace
from tests.helpers import FIXTURES, diary, long_file, people, upload

EVENT = Event("Dose raised", "2023-05-01")


def _export(until="2023-06-20", shift=0):
    own = people() | {"flat": diary(40).assign(mood=3.0)}
    table = long_file(own).assign(
        arm=lambda t: t["participant"].isin(["p1", "p3"]), note="private", mood=lambda t: t["mood"] + shift
    )
    return upload("study.csv", table[table["date"] <= until].to_csv(index=False))


def _opened(export):
    return intake.take_files(Workspace(), [export], expected=Kind.COHORT)


def _fitted(work):
    inputs, last = cohorts.fit_inputs(work), work.kept.get("cohort")
    fit = resume_members(inputs, Runner(1), None, no_progress, last and last.value)
    return runs.keep_computed(work, "cohort", inputs, fit)


def _assert_alike(one, other):
    (one, is_current), (other, _) = cohorts.last_fit(one), cohorts.last_fit(other)
    assert is_current
    assert one.warnings == other.warnings
    for table in (*COHORT_TABLES, "_traits"):
        assert_frame_equal(getattr(one, table), getattr(other, table))


@pytest.fixture(scope="module")
def work():
    return showing.add_events(cohorts.open_member(_fitted(_opened(_export())), "p2"), [EVENT])


@pytest.fixture(scope="module")
def saved(work):
    return saved_cohort_bytes(work)


def test_it_opens_whole_and_without_the_columns_that_were_not_in_use(work, saved):
    opened = intake.take_files(Workspace(), [upload("cohort.ssmimpute", saved)])
    _assert_alike(opened, work)
    _assert_alike(_fitted(opened), work)
    member = cohorts.open_member(opened, "p2")
    assert member.display_of(member.opened).events == (EVENT,)
    assert list(member.own_runs()) == list(work.runs)
    assert member.is_current(member.shown)
    assert member.opened.days.prior == cohorts.last_fit(work)[0].results["p2"].data.prior is not None
    archive = zipfile.ZipFile(io.BytesIO(saved))
    columns = {name for own in archive.namelist() if "parquet" in own for name in pd.read_parquet(archive.open(own))}
    assert ("mood" in columns, "note" in columns) == (True, False)


@pytest.mark.parametrize(("borrow", "refitted"), [(False, ["p2", "p3", "p4"]), (True, ["p1", "p2", "p3", "p4"])])
def test_a_longer_export_gives_what_a_fresh_run_would_and_refits_only_where_days_or_priors_changed(
    borrow, refitted, monkeypatch
):
    before, fresh = (_fitted(cohorts.set_borrow(_opened(export), borrow)) for export in (_export(), _export("2024")))
    saved = saved_cohort_bytes(showing.add_events(cohorts.open_member(before, "p2"), [EVENT]))
    fitted, fit = [], tasks.fit_prepared
    monkeypatch.setattr(
        tasks, "fit_prepared", lambda data, *rest: fitted.append(data.model.data.participant) or fit(data, *rest)
    )
    updated = _fitted(intake.take_files(Workspace(), [_export("2024"), upload("cohort.ssmimpute", saved)]))
    _assert_alike(updated, fresh)
    assert sorted(fitted) == ["flat", *refitted]
    member = cohorts.open_member(updated, "p2")
    assert member.display_of(member.opened).events == (EVENT,)


def test_a_table_of_people_need_not_come_again(saved):
    days = upload("later.csv", pd.read_csv(_export()).drop(columns="arm").to_csv(index=False))
    updated = _fitted(intake.take_files(Workspace(), [days, upload("cohort.ssmimpute", saved)]))
    assert list(cohorts.last_fit(updated)[0]._traits) == ["arm"]


def test_another_study_with_the_same_identifiers_gets_nobodys_events(work):
    other = cohorts.open_member(
        intake.answer(intake.take_files(work, [_export(shift=1)]), "Open as another cohort"), "p2"
    )
    assert not other.display_of(other.opened).events
    assert not other.own_runs()


def test_autosave_keeps_it_with_its_members_runs_in_one_file(work, tmp_path, monkeypatch):
    def saved_after(work):
        autosave.follow(work)
        autosave.flush()
        ((path, _),) = autosave.kept()
        return path, path.stat().st_mtime_ns

    monkeypatch.setattr(Autosave, "given_folder", tmp_path)
    autosave = Autosave()
    first, work = saved_after(work), cohorts.open_member(work, "p1")
    assert saved_after(work) == first
    tuned = ssmimpute.fit(work.opened.catalogue.tables, work.opened.model, seed=5)
    path, _ = saved_after(runs.keep(work, Run(tuned, work.opened, work.settings), "tuned"))
    assert Autosave().resumed(Workspace(), path).runs["tuned"].result.fingerprint == tuned.fingerprint


@pytest.mark.parametrize(
    ("name", "borrows"), [("cohort-v1", False), ("cohort-v1-borrowing", True), ("cohort-v2", True)]
)
def test_the_sample_of_each_format_opens(name, borrows):
    path = FIXTURES / "formats" / f"{name}.ssmimpute"
    opened = cohorts.open_member(intake.take_files(Workspace(), [upload(path.name, path.read_bytes())]), "p2")
    fit, is_current = cohorts.last_fit(opened)
    assert (is_current, list(fit.refusals), list(fit._traits)) == (True, ["flat"], ["arm"])
    assert fit.borrowed == bool(opened.opened.days.prior) == borrows
    assert fit.summary["estimate"][2] == pytest.approx(-0.0003, abs=3e-5)
    assert opened.display_of(opened.opened).events == (EVENT,)
    assert_frame_equal(ssmimpute.load(path).cohort.summary, fit.summary)
