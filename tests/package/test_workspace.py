"""A visitor's work, without a browser."""

import dataclasses
import datetime

import numpy as np
import pytest

from ssm_core.progress import no_progress
from ssmimpute import Event, Model, SSMImputeError
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.model import editing
from ssmimpute.parallel.runner import Runner
from ssmimpute.reading.files import DataFile
from ssmimpute.store.cohort_journal import resume_members
from ssmimpute.workspace import choosing, cohorts, intake, opening, runs, showing, tuning
from ssmimpute.workspace.saving import saved_bytes
from ssmimpute.workspace.work import Workspace
from tests.helpers import assert_notice, diary, diary_model, long_file, model_of, people, upload, warned
from tests.promises.record import RELEASE

LONGER = diary(150)
TABLE = LONGER[:120]
PLACES = [*np.resize(["home", "home", "work", "gym"], 60), *np.resize(["home", "home", "school"], 60)]
TWO_PEOPLE = TABLE.assign(id=np.repeat(["A", "B"], 60), place=PLACES)
FIRST = "1 First fit"
WARD = Event("Ward", "2023-04-10")


def _opened(table=TABLE, model=None):
    work = intake.take_files(Workspace(), [upload("diary.csv", table)])
    return choosing.set_model(work, Model.load(model or diary_model()))


def _fitted(work):
    result = fit_prepared(work.opened.prepared(), work.opened.model, work.settings, no_progress)
    return runs.add_fit(work, work.opened, work.settings, result)


def _snapshot(work):
    analysis = work.opened
    kept = (list(work.runs), work.shown_name, dict(work.events), list(work.kept), work.display, work.settings)
    return analysis.model, analysis.files, analysis.identity(), list(analysis.catalogue.raw), *kept


@pytest.fixture(scope="module")
def fitted():
    return showing.add_events(_fitted(_opened()), [WARD])


def test_nothing_in_a_workspace_can_be_assigned(fitted):
    for value, name in ((fitted, "analysis"), (fitted.opened, "model"), (fitted.shown, "result")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(value, name, None)
    for mapping in (fitted.runs, fitted.events, fitted.kept, fitted.shown.extras):
        with pytest.raises(TypeError):
            mapping["new"] = None


@pytest.mark.parametrize(
    ("action", "arguments"),
    [
        (opening.open_file, [DataFile(upload("next.csv", diary(seed=1)))]),
        (opening.open_model, [upload("model.toml", 'outcome = "steps"')]),
        (opening.join_file, [DataFile(upload("more.csv", TABLE[["date", "steps"]]))]),
        (intake.take_files, [[upload("longer.csv", LONGER)]]),
        (choosing.edit_model, [editing.with_next_lag, "steps"]),
        (choosing.choose, ["start", "2023-04-01"]),
        (choosing.choose_for_file, [0]),
        (tuning.set_dates, ["steps", ["2023-05-01"]]),
        (choosing.set_setting, ["seed", 3]),
        (runs.rename, [FIRST, "plain"]),
        (runs.keep_computed, ["paths", 1, 2]),
        (showing.name_column, ["labels", "mood", "Mood"]),
        (showing.remove_event, [WARD]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_an_action_leaves_the_old_value_to_go_back_to(fitted, action, arguments):
    before, keywords = _snapshot(fitted), {"shift": 1} if action is choosing.choose_for_file else {}
    assert _snapshot(action(fitted, *arguments, **keywords)) != before
    assert _snapshot(fitted) == before


def test_looking_at_an_analysis_does_not_change_its_model():
    work = _opened(TABLE.assign(place=PLACES), model_of("mood", "constant", ("place",)))
    analysis, model = work.opened, work.opened.model
    assert model.predictors == ("place = school", "place = gym", "place = work")
    for name in dir(analysis):
        getattr(analysis, name)
    assert (analysis.prepared().model, len(analysis.identity()), bool(saved_bytes(work))) == (model, 16, True)
    assert analysis.model is model


def test_a_predictor_goes_with_its_file_and_never_passes_to_another():
    work = _opened()
    for factor in (2, 3):
        work = opening.join_file(
            work, DataFile(upload("more.csv", TABLE[["date"]].assign(steps=factor * TABLE["steps"])))
        )
    work = choosing.edit_model(work, work.opened.survey.with_predictors, ["steps", "steps (file 2)"])
    assert opening.remove_file(work, 1).opened.model.predictors == ("steps",)


def test_a_categorical_predictor_follows_the_participant():
    work = choosing.choose(_opened(TWO_PEOPLE, Model.default("mood", ["place"])), "participant", "A")
    assert_notice(work.opened.prepared(), "reference-levels", severity="log", column="place", levels=["home"])
    assert work.opened.portable_model.predictors == ("place",)
    work = choosing.edit_model(work, editing.with_term_changed, 3, lag=1)
    assert work.opened.portable_model.predictors == ("place = gym", "place = work")
    work = choosing.choose(work, "participant", "B")
    assert [term.label for term in work.opened.model.terms] == ["mood (lag 1)", "place = school"]


def test_events_runs_and_given_dates_stay_with_their_participant():
    work = tuning.set_dates(choosing.choose(_opened(TWO_PEOPLE), "participant", "A"), "intercept", ["2023-04-15"])
    first = showing.add_events(_fitted(work), [WARD])
    second = choosing.choose(first, "participant", "B")
    assert (second.own_runs(), second.display_of(second.opened).events) == ({}, ())
    assert second.opened.model.intercept.change_points is None
    back = runs.go_back(second, FIRST)
    assert (back.display_of(back.opened).events, back.is_current(back.shown)) == ((WARD,), True)
    assert back.opened.model.intercept.change_points == (datetime.date(2023, 4, 15),)


def test_the_next_participants_file_keeps_the_model_but_not_the_events(fitted):
    work = intake.answer(
        intake.take_files(fitted, [upload("next.csv", diary(seed=1))]), "No, open as another participant"
    )
    assert (work.opened.model, work.news.code) == (fitted.opened.model, "model-kept")
    assert (work.display_of(work.opened).events, work.shown) == ((), None)


def test_a_longer_export_keeps_the_events_and_finds_the_run_before(fitted):
    work = _fitted(intake.take_files(fitted, [upload("longer.csv", LONGER)]))
    assert (work.before_update(work.shown), work.display_of(work.opened).events) == (fitted.shown, (WARD,))
    assert intake.take_files(fitted, [upload("other.csv", TABLE[["date", "mood"]])]).analysis is fitted.analysis


def test_the_same_fit_is_kept_once_and_each_run_has_a_name_of_its_own(fitted):
    assert list(_fitted(fitted).runs) == [FIRST]
    work = runs.rename(_fitted(choosing.set_setting(fitted, "seed", 1)), "2 Seed 1", "other seed")
    assert (list(work.runs), work.shown.settings.seed) == ([FIRST, "other seed"], 1)
    with pytest.raises(SSMImputeError, match="name of its own"):
        runs.rename(work, FIRST, "other seed")


def test_a_notice_on_the_days_follows_a_change_of_lag():
    derived = {"derived": [{"name": "level", "kind": "moving-average", "of": ["mood"]}]}
    work = _opened(model=model_of("mood", "constant", ("level",), data=derived))
    assert_notice(warned(work.opened.prepared())[0], "circular-predictor", column="level")
    assert choosing.edit_model(work, editing.with_term_changed, 1, lag=1).opened.prepared().warnings == ()


def test_a_change_point_outside_the_series_is_refused(fitted):
    with pytest.raises(SSMImputeError, match="1 January 2030 of 'Steps' lies outside the series"):
        tuning.set_dates(fitted, "steps", ["2030-01-01"])


def test_a_saved_analysis_opens_beside_the_runs_that_were_open(fitted):
    work = intake.take_files(fitted, [upload("old.ssmimpute", (RELEASE / "joined.ssmimpute").read_bytes())])
    assert list(work.runs) == ["March", "Run 1", "published", "mice", FIRST]
    assert (work.shown_name, work.is_current(work.shown), list(work.shown.extras)) == (
        "Run 1",
        True,
        ["sensitivity", "forecast"],
    )
    assert (work.before_update(work.shown), work.settings.seed) == (work.runs["March"], 4)
    assert [event.label for event in work.display_of(work.opened).events] == ["Lithium", "Ward"]
    assert work.display_of(fitted.opened).events == (WARD,)


def test_an_open_cohort_keeps_its_model_as_given_and_refuses_one_for_other_data():
    model = Model.load(model_of("mood", "constant", ("weekday = Saturday",)))
    work = cohorts.use_model(
        cohorts.open_files(Workspace(), [DataFile(upload("study.csv", long_file(people())))]), model
    )
    with pytest.raises(SSMImputeError, match="no column 'sleep'"):
        cohorts.use_model(work, Model.load(model_of("mood", "constant", ("sleep",))))
    assert work.cohort.model == model
    work = cohorts.open_member(work, "p2")
    work = choosing.edit_model(
        work, lambda own: dataclasses.replace(own, terms=Model.default("mood", "weekday").terms[1:])
    )
    assert len(work.opened.model.predictors) == 6
    shared = cohorts.share_model(tuning.set_dates(work, "intercept", ["2023-04-15"]))
    assert (shared.cohort.model.predictors, shared.cohort.model.data.participant) == (("weekday",), None)
    assert (shared.cohort.model.intercept.change_points, shared.news.code) == (None, "model-shared-without-dates")


def test_a_member_opens_with_their_fit_only_while_it_is_up_to_date():
    work = cohorts.open_long_file(_opened(long_file(people())))
    work = cohorts.edit_model(work, lambda own: dataclasses.replace(own, family="auto"))
    inputs = cohorts.fit_inputs(work)
    work = runs.keep_computed(work, "cohort", inputs, resume_members(inputs, Runner(workers=1), None, no_progress))
    member = cohorts.open_member(work, "p3")
    assert (member.shown.result.model.data.participant, member.is_current(member.shown)) == ("p3", True)
    assert cohorts.open_member(cohorts.set_auto(work, True), "p3").shown is None
    assert cohorts.last_fit(cohorts.open_long_file(work)) == (None, False)
