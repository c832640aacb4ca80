"""An action changes nothing more than it says, and every page has the same words."""

import re
import threading

import pandas as pd
import pytest

from ssmimpute.workspace import cohorts, runs
from tests.helpers import diary, long_file, people


def test_confirming_what_auto_chose_gives_the_same_fit(app):
    app.open("diary.csv", diary(200))
    app.go("model")
    first = app.work.shown.result.coefficients
    app.tune("steps", "constant")
    assert app.work.shown_name == "2 Steps: Same"
    pd.testing.assert_frame_equal(app.work.shown.result.coefficients, first, rtol=1e-3)
    app.set("aid", "Suggest")
    app.click("Accept all")
    pd.testing.assert_frame_equal(app.work.shown.result.coefficients, first, rtol=1e-3)


def test_suggest_advises_on_every_row_after_a_fit_with_one_on_auto(app):
    app.open_demo("Steady responder")
    app.go("model")
    app.tune("calls", "auto")
    app.set("aid", "Suggest")
    assert app.text.count("suggested: ") == 3


def test_a_study_and_all_runs_outlast_undo_and_a_further_edit(app):
    app.open_demo("Steady responder")
    app.go("model")
    app.tune("calls", "random-walk")
    app.visit.amend(runs.keep_computed, "study", "inputs", pd.DataFrame({"a": [1, 2]}))
    app.click("undo")
    app.tune("activity", "random-walk")
    assert len(app.work.runs) == 3
    assert app.work.computed("study", "inputs") is not None


def test_exploring_leaves_a_simulation_running(app):
    app.open_demo("Steady responder")
    app.go("model")
    release, ended = threading.Event(), []
    app.visit.start("Simulating", lambda progress: release.wait(30) and progress(1.0, "Done"), ended.append)
    app.widget("aid").set_value("Explore")
    app.test.run()
    assert "Simulating" in app.visit.jobs
    release.set()
    app.go("model")
    assert ended == [None]
    assert app.visit.jobs == {}


def test_an_edit_that_a_further_click_interrupts_is_done_by_the_next_run(app):
    tries = []

    def edit():
        tries.append(1)
        if len(tries) == 1:
            raise KeyboardInterrupt  # Streamlit's own interruption is a BaseException too.

    app.visit.edits.append(edit)
    with pytest.raises(KeyboardInterrupt):
        app.visit.do_edits()
    app.go("start")
    assert (len(tries), list(app.visit.edits)) == (2, [])


def test_the_roster_follows_a_longer_export_and_next_follows_the_roster(app):
    table = long_file(people())
    table.loc[(table["participant"] == "p3") & (table["date"] > sorted(set(table["date"]))[-12]), "mood"] += 8
    app.go("cohort")
    app.upload("cohort-files", "march.csv", table[table["date"] < sorted(set(table["date"]))[-20]])
    app.upload("cohort-files", "april.csv", table)
    order = list(app.test.dataframe[0].value["Participant"])
    assert order[0] == "p3"
    app.visit.do(cohorts.open_in_turn, order, 0)
    app.go("findings")
    app.click("Next-participant")
    assert cohorts.open_name(app.work) == order[1]


def test_an_event_outside_the_data_is_questioned_before_it_is_added(app):
    app.open_demo("Steady responder")
    app.go("findings")
    app.widget("event-label").set_value("Lithium")
    app.widget("event-start").set_value("2071-06-01")
    app.click("Add")
    assert "Is the date right?" in app.text
    assert not app.work.display_of(app.work.opened).events
    app.click("Yes, add it")
    assert len(app.work.display_of(app.work.opened).events) == 1


def test_no_page_uses_a_model_files_word_for_a_row_or_a_kind(app):
    app.open("diary.csv", diary(200))
    seen = []
    for page, section in [("model", "Tables"), ("findings", "In numbers"), ("checks", "Verdicts"), ("imputation", "")]:
        app.go(page)
        if section:
            app.set(f"{page}-section", section)
        seen += [app.text, *(own.value.to_csv() for own in app.test.dataframe)]
    assert not re.findall(r"intercept|periodic-stable|random-walk|autoregressive|gaussian|\(lag \d", " ".join(seen))


def test_someone_who_is_silent_on_the_roster_is_silent_on_findings(app):
    table = long_file(people())
    app.go("cohort")
    is_lost = (table["participant"] == "p2") & (table["date"] > sorted(set(table["date"]))[-25])
    app.upload("cohort-files", "study.csv", table[~is_lost])
    app.visit.do(cohorts.open_member, "p2")
    app.go("findings")
    assert "No answer since" in app.text
