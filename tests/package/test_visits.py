"""What a visitor may do in any order: nothing is lost, mixed up between participants, or revealed."""

import datetime
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
import pytest

from ssm_core.progress import no_progress
from ssmimpute import Event, Model, SSMImputeError
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.model.choices import Derived
from ssmimpute.present.naming.anonymity import masked
from ssmimpute.workspace import choosing, intake, opening, runs, showing, tuning
from ssmimpute.workspace.history import History
from ssmimpute.workspace.saving import saved_bytes
from ssmimpute.workspace.work import Workspace
from tests.helpers import diary, diary_model, type_event, upload, workbook

PEOPLE = {f"P0{number}": diary(150, seed=number).assign(participant=f"P0{number}") for number in (1, 2)}
OWN_DAY = {"P01": datetime.date(2023, 4, 11), "P02": datetime.date(2023, 4, 22)}
EVENTS = pd.DataFrame({"participant": list(OWN_DAY), "date": list(OWN_DAY.values()), "event": ["P01 moved", "p2 ill"]})


def _file(who, days=np.s_[:120], drop=()):
    return upload(f"{who}.csv", PEOPLE[who][days].drop(columns=list(drop)))


def _taken(work, *uploads):
    return intake.take_files(work, uploads)


def _yes(work):
    """Answers every question with "it is the same participant"."""
    while work.asked:
        work = intake.answer(work, next(label for label in intake.answers_to(work.asked) if not label.startswith("No")))
    return work


def _first(**options):
    return opening.open_model(
        _taken(Workspace(), _file("P01", **options)), upload("m.toml", Model.load(diary_model()).to_toml())
    )


def _fitted(work):
    result = fit_prepared(work.opened.prepared(), work.opened.model, work.settings, no_progress)
    return runs.add_fit(work, work.opened, work.settings, result)


def _who(work):
    return work.opened.model.data.participant


def _actions(rng):
    who = str(rng.choice(list(PEOPLE)))
    return [
        lambda work: _taken(work, _file(who)),
        lambda work: _taken(work, upload("all.csv", pd.concat(PEOPLE.values()))),
        lambda work: _taken(work, upload("all.xlsx", workbook(**PEOPLE))),
        lambda work: _taken(work, upload("events.csv", EVENTS)),
        lambda work: _taken(work, upload("events.csv", EVENTS[EVENTS["participant"] == who])),
        lambda work: _taken(work, upload("saved.ssmimpute", saved_bytes(work))) if work.opened.days else work,
        lambda work: _yes(_taken(work, _file(who, np.s_[100:]))),
        lambda work: _taken(work, _file(who, drop=["mood"])),
        lambda work: choosing.choose(work, "participant", who) if len(work.opened.survey.people) > 1 else work,
        lambda work: (
            choosing.choose(work, "start", OWN_DAY[_who(work)] - datetime.timedelta(30)) if _who(work) else work
        ),
        lambda work: tuning.set_dates(work, "steps", [OWN_DAY[_who(work)]]) if _who(work) else work,
        lambda work: tuning.set_dynamics(work, "intercept", str(rng.choice(["constant", "random-walk"]))),
        lambda work: runs.go_back(work, str(rng.choice(list(work.runs)))) if work.runs else work,
        _fitted,
    ]


def _check(work):
    who, model, display = _who(work), work.opened.model, work.on_screen(work.opened)
    own = OWN_DAY.get(who)
    assert {event.start for event in display.events} <= {own}
    assert {time for term in model.all_terms for time in term.given_times} <= {own}
    assert model.data.start in (None, own and own - datetime.timedelta(30))
    assert {run.result.model.data.participant for run in filter(None, [work.shown, *work.own_runs().values()])} <= {who}
    if work.opened.days:
        answers = work.opened.days.table["mood"].dropna()
        np.testing.assert_allclose(answers, PEOPLE[who].set_index("date")["mood"].rename(pd.Timestamp)[answers.index])
    assert work.display.hide_identifier
    assert not any(own in event.label.lower() for event in display.events for own in ("p01", "p2"))


@pytest.mark.parametrize("seed", range(3))
def test_random_visits_keep_participants_apart_and_undo_to_each_earlier_state(seed):
    rng = np.random.default_rng(seed)
    history = History(showing.set_display(_first(), "hide_identifier", True))
    states = [history.present]
    for _ in range(30):
        actions = _actions(rng)
        with suppress(SSMImputeError):
            history = history.after(actions[rng.integers(len(actions))](history.present))
        states[len(history.past) :] = [history.present]
        _check(history.present)
    assert len(states) > 10
    assert any(state.on_screen(state.opened).events for state in states)
    for order, move in ((states[-2::-1], History.undone), (states[1:], History.redone)):
        for state in order:
            history = move(history)
            same = ("analysis", "settings", "shown_name", "previous_name", "display", "events")
            assert len(history.present.runs) == len(states[-1].runs)
            assert all(getattr(history.present, name) == getattr(state, name) for name in same)


def test_hiding_is_no_step_and_no_undo_reveals():
    history = History().after(_first())
    history = history.after(showing.set_display(history.present, "hide_identifier", True))
    assert (len(history.past), history.undone().present.analysis) == (1, None)
    assert history.undone().present.display.hide_identifier


@pytest.mark.parametrize("drop", [(), ["participant"]])
def test_another_participants_export_is_no_update(drop):
    work = _first(drop=drop)
    other = _taken(work, _file("P02", np.s_[:], drop))
    assert bool(other.asked) == bool(drop)
    assert intake.answer(other, "No, open as another participant").opened.person != work.opened.person
    assert _taken(work, _file("P01", np.s_[:], drop)).opened.person == work.opened.person


@pytest.mark.parametrize("drop", [(), ["participant"]])
def test_of_everyones_events_only_the_participants_own_are_taken(drop):
    work = _taken(_first(drop=drop), upload("events.csv", EVENTS.assign(dose=[5, 10])))
    assert work.display_of(work.opened).events == (Event("P01 moved", OWN_DAY["P01"]),)


def test_a_longer_export_lifts_the_end_and_one_of_new_days_is_appended_on_request():
    work = choosing.choose(_first(), "end", "2023-06-01")
    longer = _taken(work, _file("P01", np.s_[:]))
    assert (longer.opened.calendar.size, longer.news.code) == (150, "updated-past-the-end")
    assert _taken(work, _file("P01")).opened.model.data.end == datetime.date(2023, 6, 1)
    asked = _taken(_first(), _file("P01", np.s_[100:]))
    assert asked.opened.calendar.size == 120
    appended = _yes(asked).opened.days
    pd.testing.assert_frame_equal(appended.table, longer.opened.days.table)
    assert appended.answers.max() == 1


def test_the_next_participant_keeps_a_model_that_used_a_joined_file():
    work = _taken(Workspace(), _file("P01", drop=["mood"]), _file("P01", drop=["steps"]))
    work = choosing.choose_for_file(
        choosing.set_model(work, replace(work.opened.model, terms=Model.default("mood", "steps").terms)), 1, shift=1
    )
    waiting = _taken(work, _file("P02", drop=["steps"]))
    assert (waiting.opened.model.predictors, waiting.opened.days) == (("steps",), None)
    joined = _taken(waiting, _file("P02", drop=["mood"])).opened
    assert (joined.model.data.join[0].shift, list(joined.days.table), joined.awaited) == (1, ["mood", "steps"], ())


@pytest.mark.parametrize("together", [True, False])
def test_saved_work_with_two_files_is_updated_by_both(together):
    def files(days):
        return [_file("P01", days, [other, "participant"]) for other in ("steps", "mood")]

    work = _yes(_taken(Workspace(), *files(np.s_[:120])))
    work = type_event(_fitted(tuning.add_term(work, "steps")), "Ward", "2023-04-01")
    uploads = [upload("saved.ssmimpute", saved_bytes(work)), *files(np.s_[:])]
    later = _taken(Workspace(), *uploads) if together else reduce(_taken, uploads, Workspace())
    assert (later.opened.person, len(later.own_runs()), len(later.opened.files)) == (work.opened.person, 1, 2)
    assert later.opened.days.table["steps"].count() == 150


def test_an_older_export_is_refused_and_new_days_without_an_identifier_raise_the_question():
    work = _first(drop=["participant"])
    with pytest.raises(SSMImputeError, match="ends earlier"):
        _taken(work, _file("P01", np.s_[:80], ["participant"]))
    asked = _taken(work, _file("P01", np.s_[120:], ["participant"]))
    assert _yes(asked).opened.calendar.size == 150
    assert intake.answer(asked, "No, open as another participant").opened.person != work.opened.person


def test_a_files_name_keeps_out_another_participants_tables_and_their_own_work_comes_back():
    for other in (upload("events.csv", EVENTS[1:]), _file("P02", drop=["mood"])):
        with pytest.raises(SSMImputeError, match="another participant's"):
            _taken(Workspace(), _file("P01", drop=["participant", "steps"]), other)
    work = _fitted(_first())
    assert list(_taken(_taken(work, _file("P02")), _file("P01")).own_runs()) == list(work.runs)


def test_a_date_leaves_a_drift_alone_and_a_second_click_removes_nothing_more():
    drifting = tuning.set_dynamics(_first(), "intercept", "random-walk")
    dated = tuning.move_date(drifting, "intercept", None, OWN_DAY["P01"])
    assert tuning.set_dynamics(dated, "intercept", "autoregressive").opened.model.intercept.given_times
    assert tuning.move_date(dated, "intercept", OWN_DAY["P01"], None).opened.model == drifting.opened.model
    once = tuning.remove_term(drifting, "mood (lag 1)")
    assert tuning.remove_term(once, "mood (lag 1)") is once


def test_a_learned_date_that_is_dragged_becomes_the_users():
    table = diary().assign(mood=lambda own: own["mood"] + 6 * (own.index >= 60))
    work = _fitted(
        choosing.set_model(_taken(Workspace(), upload("a.csv", table)), Model("mood", intercept="periodic-stable"))
    )
    (learned,) = work.shown.result.change_points["time"].dt.date
    assert tuning.move_date(work, "intercept", learned, None).opened.model == work.opened.model
    assert tuning.move_date(work, "intercept", learned, OWN_DAY["P01"]).opened.model.intercept.change_points == (
        OWN_DAY["P01"],
    )


def test_a_derived_column_is_not_removed_from_under_another():
    work = choosing.add_derived(_first(), Derived("z", "z-score", ("steps",)), None)
    work = choosing.add_derived(work, Derived("smooth", "moving-average", ("z",)), "predictor")
    with pytest.raises(SSMImputeError, match="'smooth' is made of 'z'"):
        choosing.remove_derived(work, "z")


@pytest.mark.parametrize("text", ["25/03/2023", "25.3.2023", "March 25, 2023", "25 Mar 2023", "2023-03-25"])
def test_a_typed_date_is_read_as_one_in_a_file(text):
    work = type_event(_first(), "Ward", text)
    assert work.display_of(work.opened).events == (Event("Ward", "2023-03-25"),)


@pytest.mark.parametrize(
    ("text", "message"), [("100", "not a date"), ("3/4/2023", "day or month"), ("soon", "not understood")]
)
def test_a_doubtful_date_is_refused(text, message):
    with pytest.raises(SSMImputeError, match=message):
        type_event(_first(), "Ward", text)


def test_a_short_identifier_is_hidden_without_garbling_numbers():
    assert masked("Patient 54 took 54 mg", ["54"]) == "Patient [hidden] took 54 mg"
    assert (
        masked("'54' has 54 days, as p_007 has in P7.csv", ["54", "P07"])
        == "'[hidden]' has 54 days, as [hidden] has in [hidden].csv"
    )
