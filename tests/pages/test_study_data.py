"""From a raw export to a fit, without another program."""

import numpy as np
import pandas as pd

from ssmimpute.cli import main
from tests import studies
from tests.helpers import FIXTURES, beiwe_export, diary, study_file, workbook


def test_a_beiwe_zip_becomes_a_score_that_the_command_line_repeats(app, tmp_path):
    content, answers = beiwe_export()
    (path := tmp_path / "beiwe.zip").write_bytes(content)
    app.open(path)
    app.set("participant", "ab12cd34")
    assert "Which time zone" in app.text
    app.set("answer-zone", "America/New_York")
    assert "20 February 2022 to 20 May 2022" in app.text

    app.tab("data-tab", "New columns")
    app.set("derived-of-score-0", ["Down?", "Tired?"])
    app.click("Add as the outcome")
    assert "Which score should each answer have?" in app.text
    app.click("Confirm the scores")
    assert "Score is missing on **1 (1%)" in app.text
    app.tab("data-tab", "Values")
    app.set("lowest-0", "0")
    app.set("highest-0", "6")
    app.set("predictors", ["Sleep", "weekend"])

    (model := tmp_path / "model.toml").write_bytes(app.model())
    assert main(["fit", str(path), "--model", str(model), "--out", str(tmp_path)]) == 0
    np.testing.assert_allclose(app.coefficients()["estimate"], pd.read_csv(tmp_path / "coefficients.csv")["estimate"])
    imputed = pd.read_csv(tmp_path / "imputed.csv")
    np.testing.assert_array_equal(imputed["observed"], answers["Down?"] + answers["Tired?"])
    assert 0 <= imputed["lower"].min() < imputed["upper"].max() <= 6


def test_a_sheet_joins_a_second_file_whose_gaps_get_bands(app):
    table, place = diary(), np.resize(["home", "work", "home", "gym"], 120)
    app.open("study.xlsx", workbook(Pilot=table[:30], Main=table[["date", "mood"]].assign(place=place)))
    app.set("sheet", "Main")
    app.tab("data-tab", "More files")
    app.upload("join", "watch.csv", table[["date", "steps"]].assign(hours_worn=np.where(table.index % 10 == 3, 2, 20)))
    app.click("Yes, join it")
    app.set("predictors", ["steps", "place"])
    app.click("Mark them as missing")
    app.upload("upload", "cut.xlsx", workbook(Main=table)[:3000])
    assert "Nothing was changed" in app.text
    app.tab("data-tab", "How the file was read")
    assert "Read 12 cells of 'steps' as missing where 'hours_worn' is below 10" in app.text

    assert {"steps", "place = work"} < set(app.coefficients()["term"])
    app.go("imputation")
    app.set("imputed-column", "Steps")
    assert "<b>Steps" in app.plot("imputation")
    assert app.work.shown.result.imputed_predictors["observed"].isna().sum() == 12

    app.go("data")
    app.tab("data-tab", "More files")
    app.click("Remove")
    assert (app.work.analysis.predictors, app.work.analysis.model.data.missing_when) == (["place"], ())


def test_each_control_for_days_and_values_reaches_the_model(app):
    app.open("diary.csv", diary().assign(worn=np.arange(120) % 24, mark=np.resize([1, 2, 3], 120)))
    app.set("predictors", ["steps", "mark"])
    app.tab("data-tab", "Days")
    for key, value in (("start", "1 April 2023"), ("shift", 1), ("day_starts_at", 4), ("step", "day")):
        app.set(key, value)
    app.tab("data-tab", "Values")
    for key, value in (
        ("combine-1", "sum"),
        ("missing-0", "-99; refused"),
        ("absent_is_zero-1", True),
        ("categories-2", True),
    ):
        app.set(key, value)
    for key, value in (("rule-column", "worn"), ("rule-value", "3"), ("rule-affects", ["steps"])):
        app.widget(key).set_value(value)
    app.click("Add rule")
    chosen = app.work.analysis.model.data
    assert (str(chosen.start), chosen.shift, chosen.day_starts_at, chosen.step) == ("2023-04-01", 1, 4, "day")
    assert (chosen.combine, chosen.missing) == ({"steps": "sum"}, {"mood": (-99, "refused")})
    assert (chosen.absent_is_zero, chosen.categories) == (("steps",), ("mark",))
    assert "Missing where 'worn' is below 3: 'steps'" in app.text
    app.click("Remove")
    assert app.work.analysis.model.data.missing_when == ()

    app.tab("data-tab", "New columns")
    app.set("derived-kind", "log")
    app.set("derived-of-log-0", ["steps"])
    app.click("Add as a predictor")
    assert "**log steps** is the natural log of 'steps'" in app.text
    app.click("remove-derived-log steps")
    assert app.work.analysis.predictors == ["steps", "mark"]


def test_a_long_file_of_real_fitbit_days(app):
    app.open(study_file(studies.LIFESNAPS))
    app.set("participant", "54")
    app.set("outcome", "resting_hr")
    assert "Resting hr is missing on **6 (2%)" in app.text
    app.set("participant", "22")
    app.go("model")
    assert "Too few days" in app.text


def test_each_doubt_is_settled_by_one_click_under_it(app):
    for file, answer, sign in (
        ("two-waves.csv", "They belong together", "tells them apart"),
        ("mixed-measures.csv", "Give each a column", "tells them apart"),
        ("two-people-in-turn.csv", "They are different people", "tells them apart"),
    ):
        app.visit.forget()
        app.open(FIXTURES / "exports" / file)
        assert sign in app.text
        app.click(answer)
        assert sign not in app.text
    app.visit.forget()
    app.open(FIXTURES / "exports" / "partial-days.csv")
    app.set("behind-day", "2 May 2023")
    assert "only a part of it was recorded" in app.text


def test_one_time_zone_serves_every_file(app):
    app.open(FIXTURES / "exports" / "zones-diary.csv")
    app.upload("upload", FIXTURES / "exports" / "zones-calls.csv")
    app.click("Yes, join it")
    app.set("predictors", ["calls"])
    app.tab("data-tab", "Days")
    app.set("time_zone-0", "America/New_York")
    days = app.work.opened.days
    assert (days.table["calls"].iloc[0], days.warnings) == (1, ())
