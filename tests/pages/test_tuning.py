"""Choosing dynamics, and comparing runs and methods."""

import ssmimpute
from tests.helpers import diary


def _dynamics(app):
    return [term.dynamics for term in app.work.opened.model.all_terms]


def test_one_click_changes_one_row_and_is_judged_against_the_last_fit(app):
    app.open("diary.csv", diary(200))
    app.go("model")
    assert _dynamics(app) == ["auto"] * 3
    assert "chose: Same" in app.text
    app.tune("steps", "random-walk")
    assert _dynamics(app) == ["auto", "auto", "random-walk"]
    assert (app.work.shown_name, app.work.is_current(app.work.shown)) == ("2 Steps: Drifts", True)
    assert "than run 1 (dashed)" in app.text or "as well as run 1 (dashed)" in app.text
    assert '"name": "before"' in app.plot("trajectories")
    app.click("undo")
    assert (_dynamics(app), list(app.work.runs)) == (["auto"] * 3, ["1 First fit", "2 Steps: Drifts"])


def test_exploring_and_accepting_the_suggestions_keeps_typed_dates(app):
    app.open_demo("A new treatment")
    app.go("model")
    app.tune("intercept", "constant")
    app.tune("texts", "25/03/2018", "dates")
    app.set("aid", "Explore")
    assert app.plot("trajectories").count('"name": "proposed"') == 4
    app.set("aid", "Suggest")
    assert "may drift, and has steps" in app.text
    app.click("Accept all")
    assert _dynamics(app) == ["auto", "constant", "periodic-stable", "constant"]
    assert "25 Mar 2018, your date" in app.plot("trajectories")


def test_a_change_point_in_the_noise_is_typed_drawn_and_left_to_be_learned_again(app):
    app.open_demo("Steady responder")
    app.go("model")
    app.tune("", "2017-06-01", "dates")
    assert len(app.work.shown.result.variances) == 2
    assert "1 Jun 2017, your date" in app.plot("trajectories")
    app.tune("", True, "search")
    app.tune("", "", "dates")
    assert app.work.opened.model.noise == ssmimpute.Term("noise", dynamics="periodic-stable")


def test_a_family_is_a_click_away(app):
    app.open_demo("One question")
    app.go("model")
    app.unfold("answers")
    app.set("family", "gaussian")
    assert (app.work.shown_name, app.work.previous.result.family) == ("2 A score", "ordinal")


def test_runs_are_compared_named_and_restored(app):
    app.open_demo("Steady responder")
    app.set("predictors", ["calls", "activity", "weekday"])
    app.go("model")
    app.set("model-section", "Compare runs")
    app.set("run-name", "plain")
    app.click("Try one more lag")
    assert "has the best criterion" in app.text
    assert "with Calls, 1 day before" in app.everything
    added = {f"plain, add {term}" for term in ("negative_mood (lag 2)", "calls (lag 1)", "activity (lag 1)")}
    assert set(app.download_table("Comparison")["run"]) - {"plain, as it was"} == {"plain", *added}
    app.set("overlaid", sorted(added))
    assert "plain, add calls" in app.plot("overlay")
    app.set("shown-run", "plain, add calls (lag 1)")
    assert "calls (lag 1)" in [term.label for term in app.work.opened.model.terms]
    assert "Out of date" not in app.text


def test_methods_are_compared_and_put_to_a_hold_out_test(app):
    app.open_demo("Steady responder")
    app.go("imputation")
    app.set("imputation-section", "Compare methods")
    app.click("Compare")
    assert "mice+ssm" in app.plot("imputations")
    app.set("method-view", "Forest plot")
    assert "Carry-over" in app.plot("forest")
    app.set("method-view", "Table")
    assert app.download_table("Side-by-side table").filter(like=" estimate").shape[1] == 6
    app.set("compared-methods", ["exact", "locf+ssm"])
    app.set("method-view", "Hold-out test")
    app.click("Run the hold-out test")
    scores = app.download_table("Hold-out scores").set_index("method")
    assert scores["rmse"]["exact"] < scores["rmse"]["locf"]


def test_a_participant_is_simulated_and_the_study_stays_theirs(app):
    app.open_demo("Steady responder")
    app.go("model")
    app.go("simulation")
    app.set("scenario", "participant")
    app.set("series-count", 6)
    app.click("Simulate")
    assert "own gaps 6%" in app.plot("study-estimates")
    assert app.download_table("Summary").query("term == 'activity'")["detected"].min() > 0.5
    app.set("series-count", 7)
    assert "Out of date" in app.text
    app.open_demo("Episodes")
    app.go("simulation")
    assert not app.test.get("plotly_chart")


def test_data_proposes_an_auxiliary_column_and_a_tick_narrows_the_band(app):
    table = diary(200)
    app.open("diary.csv", table.assign(worry=table["mood"].interpolate() + table.index % 3))
    app.set("predictors", ["steps"])
    app.tab("data-tab", "Help for the gaps")
    assert "Narrows the band by" in app.text
    app.set("worry", True)
    app.go("model")
    assert app.work.shown.result.model.auxiliary == ("worry",)
    app.set("add-term", "worry")
    assert (app.work.opened.model.predictors, app.work.opened.model.auxiliary) == (("steps", "worry"), ())
