"""What a new file is taken for. No day, person, event or run is lost, and none passes to another participant."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ssmimpute
from ssm_core import no_progress
from ssmimpute import Event, Model, SSMImputeError
from ssmimpute.analyses.cohort.traits import traits_of
from ssmimpute.cli import main
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.model.editing import with_outcome
from ssmimpute.workspace import choosing, cohorts, intake, runs, showing
from ssmimpute.workspace.autosave import Autosave
from ssmimpute.workspace.history import History
from ssmimpute.workspace.saving import saved_bytes, saved_cohort_bytes
from ssmimpute.workspace.waiting import Kind
from ssmimpute.workspace.work import Workspace
from tests.helpers import diary, diary_model, long_file, study_file, type_event, upload

PEOPLE = {name: diary(150, seed) for seed, name in enumerate(("ann", "bob", "cat"))}
ANN, EVERYONE = PEOPLE["ann"], long_file(PEOPLE)
EARLY = EVERYONE["date"] < "2023-07-01"
EVENTS = pd.DataFrame({"participant": list(PEOPLE), "date": "2023-04-11", "event": [f"{own} moved" for own in PEOPLE]})
ANOTHER = "No, open as another participant"


def _drop(work, *tables, expected=None):
    files = [own if hasattr(own, "read") else upload(f"{'abc'[number]}.csv", own) for number, own in enumerate(tables)]
    return intake.take_files(work, files, expected=expected)


def _yes(work):
    while work.asked:
        work = intake.answer(work, next(label for label in intake.answers_to(work.asked) if not label.startswith("No")))
    return work


def _fitted(work):
    return runs.add_fit(
        work, work.opened, work.settings, fit_prepared(work.opened.days, work.opened.model, work.settings, no_progress)
    )


def _at_work(table=ANN[:120]):
    work = choosing.set_model(_drop(Workspace(), table), Model.load(diary_model()))
    return type_event(_fitted(work), "Ward", "2023-04-01")


def _cohort(table=EVERYONE):
    return _drop(Workspace(), table, expected=Kind.COHORT)


def _days(work):
    return {name: entry.data.table for name, entry in work.cohort.entries().items()}


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (PEOPLE["bob"][["date", "steps"]].rename(columns={"steps": "sleep"}), Kind.MORE_COLUMNS),
        (PEOPLE["bob"], Kind.OTHER_ANSWERS),
        (PEOPLE["bob"].assign(date=ANN["date"] - pd.Timedelta(days=2555)), Kind.MORE_DAYS),
        (EVENTS[1:2].drop(columns="participant"), Kind.EVENTS),
        (pd.DataFrame({"year": range(1871, 1971), "flow": np.arange(100) % 17}), Kind.PARTICIPANT),
    ],
)
def test_a_file_that_nothing_proves_changes_nothing_until_the_user_answers(table, kind):
    work = _at_work()
    asked = _drop(work, table)
    assert (asked.asked.kind, asked.analysis, asked.events) == (kind, work.analysis, work.events)
    left_out = intake.answer(asked, None)
    assert (left_out.asked, left_out.analysis, left_out.events) == (None, work.analysis, work.events)


def test_a_participants_events_and_runs_come_back_with_their_file():
    work = _at_work()
    away = intake.answer(_drop(work, PEOPLE["bob"]), ANOTHER)
    assert (away.own_runs(), away.display_of(away.opened).events) == ({}, ())
    for table in (ANN[:120], ANN, ANN[:60]):
        back = _drop(away, table)
        assert (back.asked, back.own_runs(), back.opened.model) == (None, dict(work.runs), work.opened.model)
        assert (back.display_of(back.opened).events, back.opened.calendar.size) == (
            (Event("Ward", "2023-04-01"),),
            max(len(table), 120),
        )


def test_an_export_that_lacks_a_few_days_is_merged_and_its_corrections_count():
    later = ANN.drop(index=[3, 4, 5]).assign(mood=lambda own: own["mood"].mask(own.index == 10, 12.5))
    days = _yes(_drop(_at_work(), later)).opened.days
    np.testing.assert_array_equal(days.table["mood"], ANN["mood"].mask(ANN.index == 10, 12.5))
    assert days.answers.max() == 1


def test_a_saved_patient_with_two_files_gets_the_new_month_of_each():
    def files(days):
        return ANN[days][["date", "mood"]], ANN[days][["date", "steps"]]

    work = choosing.edit_model(
        _yes(_drop(Workspace(), *files(np.s_[:120]))), ssmimpute.model.editing.with_predictors, ["steps"]
    )
    later = _drop(Workspace(), upload("saved.ssmimpute", saved_bytes(work)), *files(np.s_[120:]))
    assert (later.asked.kind, later.opened.calendar.size) == (Kind.MORE_DAYS, 120)
    assert_frame_equal(_yes(later).opened.days.table, ssmimpute.prepare(ANN, diary_model()).table)


@pytest.mark.parametrize("table", [EVERYONE[EARLY], EVERYONE[EVERYONE["participant"] != "cat"]])
@pytest.mark.parametrize("expected", [None, Kind.COHORT])
def test_an_export_that_holds_less_than_the_cohort_is_refused(table, expected):
    with pytest.raises(SSMImputeError, match="adds nothing"):
        _drop(_cohort(), table, expected=expected)


@pytest.mark.parametrize("later", [EVERYONE[~EARLY], EVERYONE[EVERYONE["date"] > "2023-06-01"]])
@pytest.mark.parametrize("by_file", [False, True])
def test_a_saved_cohort_is_offered_the_new_month(later, by_file):
    def files(table, month):
        parts = table.groupby("participant") if by_file else [("all", table)]
        return [upload(f"{name}_{month}.csv", own.drop(columns=["participant"] * by_file)) for name, own in parts]

    saved = saved_cohort_bytes(_drop(Workspace(), *files(EVERYONE[EARLY], "june"), expected=Kind.COHORT))
    asked = _drop(Workspace(), upload("saved.ssmimpute", saved), *files(later, "july"))
    assert asked.asked.kind == Kind.MORE_DAYS
    for found, expected in zip(_days(_yes(asked)).values(), _days(_cohort()).values(), strict=True):
        assert_frame_equal(found, expected)


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize("expected", [None, Kind.COHORT])
def test_events_and_groups_with_or_after_a_cohort_are_used(together, expected):
    groups = pd.DataFrame({"participant": list(PEOPLE), "arm": ["A", "B", "A"]})
    if together:
        work = _drop(Workspace(), EVENTS, groups, EVERYONE, expected=expected)
    else:
        work = _drop(_drop(_cohort(), EVENTS, expected=expected), groups, expected=expected)
    assert traits_of(work.cohort.members, work.cohort.chosen.data) == {"arm": {"ann": "A", "bob": "B", "cat": "A"}}
    for name in PEOPLE:
        member = cohorts.open_member(work, name)
        assert [own.label for own in member.display_of(member.opened).events] == [f"{name} moved"]


def test_a_long_file_with_everyones_events_opens_as_a_cohort():
    member = cohorts.open_member(_drop(Workspace(), EVERYONE, EVENTS), "bob")
    assert [own.label for own in member.display_of(member.opened).events] == ["bob moved"]


def test_a_record_number_is_an_identifier_and_leading_zeros_prove_nothing():
    with pytest.raises(SSMImputeError, match="another participant's"):
        ssmimpute.prepare(
            [ANN[["date", "mood"]].assign(MRN="A1"), ANN[["date", "steps"]].assign(MRN="B2")], diary_model()
        )
    assert _drop(Workspace(), ANN[["date", "mood"]].assign(id="007"), ANN[["date", "steps"]].assign(id="7")).asked
    events = ssmimpute.read(upload("events.csv", EVENTS.assign(participant=["007", "7", "8"])))
    assert [own.label for own in ssmimpute.events_in(events, "007")] == ["ann moved"]


def test_files_that_hold_everyone_under_an_unusual_name_raise_a_question(tmp_path, capsys):
    table = EVERYONE.rename(columns={"participant": "Kennung"})
    parts = {"diary.xlsx": table[["Kennung", "date", "mood"]], "steps.xlsx": table[["Kennung", "date", "steps"]]}
    for name, own in parts.items():
        own.to_excel(tmp_path / name, index=False)
    command = ["cohort", *(str(tmp_path / name) for name in parts), "--outcome", "mood", "--workers", "1"]
    assert main(command) == 2
    assert 'participant_column = "Kennung"' in capsys.readouterr().err
    assert main([*command, "--participant-column", "Kennung"]) == 0
    work = intake.answer(_drop(Workspace(), *parts.values(), expected=Kind.COHORT), "'Kennung'")
    assert [len(own.tables) for own in work.cohort.members.by_name.values()] == [2, 2, 2]


def test_a_script_refuses_another_participants_events(capsys):
    patient, events = (study_file(f"mishaps/{name}.csv") for name in ("one-patient", "events-of-another"))
    assert main(["fit", str(patient), "--outcome", "mood", "--events", str(events)]) == 2
    assert "another participant's" in capsys.readouterr().err


def test_python_refuses_events_whose_table_named_somebody_else():
    result, events = ssmimpute.fit(ANN.assign(participant="ann"), diary_model()), ssmimpute.events_in(EVENTS[1:2])
    with pytest.raises(SSMImputeError, match="another participant's"):
        ssmimpute.event_effect(result, events)
    with pytest.raises(SSMImputeError, match="another participant's"):
        ssmimpute.report(result, ssmimpute.Display(events=events))


def test_which_way_an_outcome_runs_holds_for_that_outcome_and_study_alone():
    work = _drop(_cohort(), ANN)
    work = showing.set_direction(showing.set_direction(work, work.opened, "worse"), work.cohort, "worse")
    steps = cohorts.edit_model(choosing.edit_model(work, with_outcome, "steps"), with_outcome, "steps")
    assert [steps.display_of(own).higher_is for own in (steps.opened, steps.cohort)] == [None, None]
    other = _drop(work, EVERYONE.assign(mood=EVERYONE["mood"] + 1), expected=Kind.COHORT)
    other = intake.answer(other, "Open as another cohort")
    assert other.display_of(other.cohort).higher_is is None
    member = cohorts.open_member(work, "bob")
    assert member.display_of(member.opened).higher_is == "worse"


def _whose(analysis):
    """By their answers, all of which must be one person's."""
    answers = analysis.days.table["mood"].dropna()
    (name,) = (
        name for name, own in PEOPLE.items() if np.array_equal(own.set_index("date")["mood"][answers.index], answers)
    )
    return name


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_random_drops_updates_saves_and_kills_lose_nothing_and_mix_nobody_up(seed, named, tmp_path, monkeypatch):
    """The user answers truly. After a kill they resume every autosave, and must have all that they had."""
    monkeypatch.setattr(Autosave, "given_folder", tmp_path)
    rng, history, autosave, downloads, had = np.random.default_rng(seed), History(), Autosave(), [], {}

    def drop(work):
        name, start = str(rng.choice(list(PEOPLE))), int(rng.choice([0, 0, 40, 80]))
        table = PEOPLE[name][start : start + int(rng.integers(50, 150))]
        work = _drop(work, table.assign(participant=name) if named else table)
        if work.asked and (work.asked.is_theirs or _whose(work.asked.analysis) == name):
            return _yes(work)
        return (work.asked and intake.answer(work, ANOTHER)) or work

    def add_event(work):
        day = datetime.date(2023, 4, 1) + datetime.timedelta(int(rng.integers(99)))
        return showing.add_events(work, [Event(_whose(work.opened), day)])

    def download(work):
        downloads.append(saved_bytes(work))
        return work

    def reopen(work):
        return _drop(work, upload("saved.ssmimpute", downloads[rng.integers(len(downloads))])) if downloads else work

    def fit(work):
        return _fitted(choosing.set_model(work, Model.load(diary_model(data=work.opened.model.data))))

    for _ in range(25):
        if rng.random() < 0.15:
            autosave.flush()
            autosave, work = Autosave(), Workspace()
            for path, _ in autosave.kept():
                work = autosave.resumed(work, path)
            history = History(work)
        else:
            with suppress(SSMImputeError):
                history = history.after(
                    rng.choice([drop, drop, drop, add_event, download, reopen, fit])(history.present)
                )
        autosave.follow(work := history.present)
        now = {}
        for person, analysis in work.earlier.items():
            name, own = _whose(analysis), [run for run in work.runs.values() if run.analysis.person == person]
            assert {event.label for event in work.events.get(person, ())} | {_whose(run.analysis) for run in own} <= {
                name
            }
            now[person] = {
                *analysis.days.table["mood"].dropna().index,
                *work.events.get(person, ()),
                *(run.result.fingerprint for run in own),
            }
        assert all(own <= now[person] for person, own in had.items())
        had = now
    autosave.flush()
    assert len(had) >= 2
