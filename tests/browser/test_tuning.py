import datetime

import ssmimpute
from tests.browser.driver import expect


def _demo(app, title, *, run=True):
    app.open("/data")
    app.choose("demo", title)
    app.go("Model")
    if run:
        app.run()


def _model(app):
    app.go("Model")
    return ssmimpute.Model.load(app.download("Download model"))


def test_exploring_and_accepting_the_suggestions(app):
    _demo(app, "A new treatment", run=False)
    app.choose("dynamics-0", "Stays the same")
    app.click("Explore")
    app.sees("Its explored path")
    app.click("Suggest dynamics")
    app.sees("'intercept' is best described as periodic-stable")
    app.click("Accept all suggestions")
    assert "Changes in steps" in app.chosen("dynamics-0")
    app.choose("dynamics-3", "Drifts")
    assert [term.dynamics for term in _model(app).all_terms] == [
        "periodic-stable",
        "constant",
        "constant",
        "random-walk",
    ]


def test_change_points_are_placed_by_a_click_and_edited_in_a_table(app):
    _demo(app, "Steady responder")
    app.go("Change points")
    app.choose("stepped", "noise variance")
    expect(app.keyed("days")).to_contain_text("noise variance")
    box = app.wait_for_plot("days").locator(".nsewdrag").first.bounding_box()
    app.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20, steps=3)
    app.sees("4 Sep 2017")
    app.page.mouse.down()
    app.page.mouse.up()
    app.sees("Out of date")
    (clicked,) = _model(app).noise.change_points
    assert abs(clicked - datetime.date(2017, 9, 4)).days <= 2  # The middle of the series.

    app.go("Change points")
    app.keyed("dates").locator(".dvn-scroller").dblclick(position={"x": 110, "y": 52}, delay=50)
    editor = app.page.locator("input[type=date]")
    editor.fill("2017-06-01")
    editor.press("Enter")
    app.settle()
    app.click("Refit")
    expect(app.keyed("days")).to_contain_text("2017-06-01")
    app.go("Coefficients")
    assert "noise variance" in app.wait_for_plot("trajectories").text_content()


def test_runs_are_compared_named_and_restored(app):
    _demo(app, "Steady responder")
    app.go("Compare models")
    app.type("run-name", "plain")
    app.click("Try one more lag")
    app.sees("has the best criterion")
    assert set(app.download_table("Comparison")["run"]) == {
        "plain",
        *(f"plain, add {term}" for term in ("negative_mood (lag 2)", "calls (lag 1)", "activity (lag 1)")),
    }
    app.tab("Trajectories")
    assert "plain, add calls" in app.wait_for_plot("overlay").text_content()
    app.choose("shown-run", "add calls")
    assert "calls (lag 1)" in [term.label for term in _model(app).terms]
    app.go("Coefficients")
    assert "calls (lag 1)" in app.wait_for_plot("trajectories").text_content()
    app.lacks("Out of date")


def test_methods_are_compared_and_put_to_a_hold_out_test(app):
    _demo(app, "Steady responder", run=False)
    app.go("Compare methods")
    app.page.get_by_role("button", name="Compare", exact=True).click()
    app.sees("Estimates with standard errors")
    assert app.download_table("Side-by-side table")["run"].nunique() == 6
    for view, plot in (("Forest plot", "forest"), ("Imputations", "imputations")):
        app.page.get_by_role("radio", name=view).click()
        assert "mice+ssm" in app.wait_for_plot(plot).text_content()
    app.page.get_by_role("radio", name="Hold-out test").click()
    app.click("Run the hold-out test")
    scores = app.download_table("Hold-out scores").set_index("method")
    assert scores["rmse"]["exact"] < scores["rmse"]["locf"]


def test_a_participant_is_simulated(app):
    _demo(app, "Steady responder")
    app.go("Simulation")
    app.choose("scenario", "My last fit")
    app.type("series-count", "6")
    app.page.get_by_role("button", name="Simulate").click()
    assert "own gaps 6%" in app.wait_for_plot("study-estimates").text_content()
    app.tab("Table")
    assert app.download_table("Summary").query("term == 'activity'")["detected"].min() > 0.5
    app.type("series-count", "7")
    app.sees("Out of date")
