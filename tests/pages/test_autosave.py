"""Work that is kept as it changes, and stepping through a cohort."""

import pytest

import ssmimpute
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace import choosing, opening
from ssmimpute.workspace.autosave import Autosave
from ssmimpute.workspace.work import Workspace
from tests.helpers import diary, upload


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    return tmp_path


def _opened(name="p07.csv"):
    return opening.open_file(Workspace(), DataFile(upload(name, diary().to_csv(index=False))))


def test_nothing_is_written_without_the_choice_and_the_latest_work_with_it(home):
    autosave, work = Autosave(), _opened()
    autosave.follow(work)
    autosave.flush()
    assert not list(home.iterdir())
    autosave.switch(True, work)
    autosave.follow(choosing.choose(work, "missing", {"steps": [0]}))
    autosave.flush()
    ((path, _),) = autosave.kept()
    assert "p07" not in path.name
    assert list(ssmimpute.load(path).model.data.missing["steps"]) == [0]


def test_start_offers_it_again_and_further_work_goes_to_the_same_file(home, request):
    first = Autosave()
    first.switch(True, _opened())
    first.flush()
    ((path, _),) = first.kept()
    app = request.getfixturevalue("app")
    button = app.test.button(path.name)
    assert "p07" in button.label
    button.click().run()
    assert app.work.opened.model.outcome == "mood"
    app.visit.do(choosing.set_setting, "seed", 7)
    app.visit.autosave.flush()
    assert [own.path for own in first.kept()] == [path]
    assert Autosave().resumed(Workspace(), path).settings.seed == 7


def test_two_tabs_that_go_on_with_one_file_both_keep_their_work(home):
    (first := Autosave()).switch(True, _opened())
    first.flush()
    tabs = {seed: (own := Autosave(), own.resumed(Workspace(), first.kept()[0].path)) for seed in (1, 2)}
    for seed, (autosave, work) in tabs.items():
        autosave.follow(choosing.set_setting(work, "seed", seed))
        autosave.flush()
    assert {Autosave().resumed(Workspace(), path).settings.seed for path, _ in first.kept()} == {1, 2}


def test_a_folder_that_cannot_be_written_is_said(home):
    (home / "SSMimpute autosave").write_text("")
    autosave = Autosave()
    autosave.switch(True, _opened())
    autosave.flush()
    assert "not being saved. Cannot write" in autosave.failure


def test_a_file_that_failed_is_said_until_that_same_file_is_written(home):
    (blocked := home / "SSMimpute autosave").write_text("")
    (autosave := Autosave()).switch(True, first := _opened())
    autosave.flush()
    blocked.unlink()
    autosave.follow(opening.open_file(Workspace(), DataFile(upload("p08.csv", diary()[5:].to_csv(index=False)))))
    autosave.flush()
    assert len(autosave.kept()) == 1 and autosave.failure
    autosave.follow(first)
    autosave.flush()
    assert len(autosave.kept()) == 2 and autosave.failure is None
