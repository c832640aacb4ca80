"""From a file to a fit and its downloads."""

import codecs
import re

import pandas as pd
import pytest

import ssmimpute
from ssmimpute import Model
from ssmimpute.workspace.demos import demos
from tests import studies
from tests.helpers import FIXTURES, ROOT, diary, study_file

PAGES = re.findall(r'"pages/(\w+)\.py"', (ROOT / "app.py").read_text(encoding="utf-8"))


def test_every_page_opens_without_data_and_says_where_to_begin(app):
    assert {"start", "model", "findings"} <= set(PAGES)
    for page in PAGES:
        app.go(page)
        assert ("No data are open yet" in app.text) == (page not in ("start", "data", "cohort", "simulation")), page


def test_from_an_upload_to_the_downloads(app):
    demo = demos()[2]
    app.open(demo.data)
    assert "is missing on **126" in app.text
    assert "Negative mood" in app.plot("series")
    app.set("predictors", ["texts", "activity"])
    app.go("model")
    app.set("add-term", "texts")
    app.go("data")
    expected = ssmimpute.fit(ssmimpute.read(demo.data), app.model())
    assert "β₂·texts(t−1)" in app.text
    (time,) = expected.change_points["time"]
    assert f"{time.day} {time:%b %Y}" in app.plot("trajectories")
    assert list(app.coefficients()["upper"]) == pytest.approx(list(expected.coefficients["upper"]))
    assert app.download("Coefficients").startswith(codecs.BOM_UTF8)

    app.go("imputation")
    assert "90% band" in app.plot("imputation")
    completed = app.download_table("Completed series")
    assert list(completed["negative_mood_lower"]) == pytest.approx(list(expected.at_level(0.9).imputed["lower"]))
    assert (set(completed["band_level"]), completed["texts"].notna().all()) == ({0.9}, True)
    drawn = expected.draws.query("column == 'negative_mood'")["value"]
    assert list(app.download_table("20 imputations")["negative_mood"]) == pytest.approx(list(drawn))
    app.go("checks")
    app.set("checks-section", "Convergence")
    assert "log-likelihood" in app.plot("convergence")
    app.go("report")
    assert app.download("Imputations for R's mice").startswith(b".imp")


def test_a_slow_method_waits_for_run_and_its_result_goes_out_of_date(app):
    app.open("diary.csv", diary())
    app.go("model")
    app.tune("steps", "constant")
    app.unfold("method-popover")
    app.set("method", "ssmimpute")
    assert app.work.shown.result.method == "exact"
    app.go("imputation")
    assert "Out of date" in app.text
    app.click("run")
    assert (app.work.shown.result.method, "Out of date" in app.text) == ("ssmimpute", False)
    app.go("findings")
    assert "typically" in app.plot("course")


def test_bad_files_get_a_message_and_lose_nothing(app):
    app.open(demos()[1].data)
    for name, content, message in (
        ("empty.csv", "", "'empty.csv' is empty"),
        ("codebook.csv", "variable,scale\nmood,0 to 4\ncalls,count\ntexts,count\n", "may be a codebook"),
        ("bad.toml", 'outcome = "negative_mod"', "The nearest is 'negative_mood'"),
    ):
        app.upload("upload", name, content)
        assert "Nothing was changed" in app.text
        assert message in app.text
        assert "is missing on **22" in app.text
    app.upload("upload", demos()[1].model)
    assert "The model file was loaded" in app.text
    assert app.work.opened.predictors == ["calls", "activity"]
    app.click("undo")
    assert len(app.work.opened.predictors) == 4


def test_a_failure_stays_on_its_page(app):
    app.open("whole.csv", diary().dropna().assign(date=lambda own: range(len(own))))
    app.go("imputation")
    app.set("imputation-section", "What if they were worse?")
    app.click("Shift the missing days")
    assert "nothing to shift" in app.text
    app.go("checks")
    assert "nothing to shift" not in app.text


def test_open_questions_are_answered_on_the_page(app):
    table = diary().assign(mood=lambda own: (own["mood"] - 6).round().clip(1, 7)).fillna(9)
    app.open("two.csv", pd.concat([table.assign(participant="A")[:50], table.assign(participant="B")]))
    assert "Choose one participant" in app.text
    app.set("participant", "B")
    app.click("It means missing")
    assert f"is missing on **{diary()['mood'].isna().sum()}" in app.text


@pytest.mark.parametrize("name", ["words-from-day-81.csv", "mistyped-year.csv"])
def test_a_doubtful_file_gets_its_message(app, name):
    app.open(FIXTURES / "cases" / name)
    assert studies.MESSAGES[name] in app.text


@pytest.mark.parametrize("name", studies.MODELS)
def test_real_files_give_the_reference_results(app, name):
    app.open(study_file(name))
    if name == studies.PMDATA:
        app.set("predictors", ["sleep_quality"])
    if name in (studies.TAPER, studies.SEATBELTS, studies.AUTHORS):
        app.upload("upload", "model.toml", Model.load(studies.MODELS[name]).to_toml())
    app.go("model")
    if name == studies.NILE:
        app.tune("value (lag 1)", None, "remove")
        app.tune("intercept", "constant")
        app.tune("intercept", "periodic-stable")
    studies.check(name, app.coefficients())
