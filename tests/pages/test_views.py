"""The further views of Findings, and the group's network."""

import numpy as np

from benchmarks.support.symptoms import group
from benchmarks.support.worlds import episodic
from pages.widgets.binding import stable_key
from ssmimpute.store.archive import ENDING


def test_data_offers_prompts_only_where_a_day_has_several(app):
    app.open_demo("Steady responder")
    assert "Average each day" not in app.everything
    app.open_demo("Six prompts")
    app.set("by-prompt", "day")
    assert "120 days" in app.text
    app.go("findings")
    app.set("findings-view", "Within the day")
    app.click("Fit each prompt")
    assert "at its worst around 9:00" in app.text


def test_a_network_follows_the_chosen_symptoms_into_the_report_and_the_saved_file(app):
    app.open_demo("Six prompts")
    app.go("findings")
    app.set("findings-view", "Symptoms together")
    assert "Of 30 possible links" in app.text
    app.set("Symptoms", ["tired", "sleep"])
    assert "only one value a day in 'sleep'" in app.text
    app.set("Symptoms", ["tired", "active"])
    assert "Higher Tired is followed by lower Active, 2 hours later" in app.text
    assert "Tired" in app.plot(f"network-{stable_key(('Tired', 'Active'))}")
    app.go("report")
    for name in ("Download the report", "Download the slides"):
        assert b"Of 3 possible links" in app.download(name)
    saved = app.download("Save the analysis")
    app.click("Forget all data")
    app.open(f"a{ENDING}", saved)
    app.go("report")
    assert b"Of 3 possible links" in app.download("Download the report")


def test_the_cohort_has_the_groups_network_and_saves_it(app):
    app.go("cohort")
    app.upload("cohort-files", "study.csv", group(np.random.default_rng(0), 6).to_csv(index=False))
    app.tab("cohort-tab", "Symptoms together")
    app.set("by-prompt", "prompt")
    app.set("Symptoms", ["a", "b"])
    app.click("Find the network")
    assert "6 participants and 360 prompts" in app.text
    app.set("network-of", "p3")
    assert "drawn toward the group's" in app.text
    app.tab("cohort-tab", "Participants")
    app.upload("cohort-files", f"c{ENDING}", app.download("Save the cohort"))
    app.tab("cohort-tab", "Symptoms together")
    assert "possible links" in app.text


def test_what_is_asked_of_the_course_holds_through_a_refit_and_a_save(app):
    app.open("d.csv", episodic(np.random.default_rng(0)).drop(columns=["answer", "is_ill"]).to_csv(index=False))
    app.go("findings")
    app.set("findings-view", "Course")
    assert "episodes" in app.text
    app.set("threshold", 11.5)
    app.set("before", "not a day")
    assert "Nothing was changed" in app.text
    app.set("before", "2023-12-01")
    app.set("skip-odds", 2.0)
    assert app.work.shown.result.model.skip_odds == 2
    app.go("imputation")
    app.set("imputation-section", "What if they were worse?")
    app.set("sensitivity-way", "odds")
    app.click("Try other odds")
    assert "odds of skipping" in app.plot("sensitivity")
    app.go("report")
    saved = app.download("Save the analysis")
    app.click("Forget all data")
    app.open(f"a{ENDING}", saved)
    app.go("report")
    for words in (b"averaging over 11.5", b"as known on 1 December 2023", b"odds of skipping are 2 times"):
        assert words in app.download("Download the report")
