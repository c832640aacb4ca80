"""From a fit to a meeting, and back again next month."""

import datetime
import io
import re
import zipfile

import pandas as pd
import pytest

import ssmimpute
from pages.widgets.binding import stable_key
from tests.helpers import diary, long_file, people, zipped
from tests.promises.record import RELEASE


def _add_event(app, label, date):
    app.go("findings")
    app.widget("event-label").set_value(label)
    app.widget("event-start").set_value(date)
    app.click("Add")


def _workbook(app):
    app.go("report")
    return pd.read_excel(io.BytesIO(app.download("Excel workbook")), None)


def _section(app, page, title):
    app.go(page)
    app.set(f"{page}-section", title)


def _name_the_outcome(app, label):
    _section(app, "findings", "Names and units")
    app.set(f"labels-{stable_key(app.work.opened.model.outcome)}", label)


def _every_view(app, pages):
    for page in pages:
        app.go(page)
        yield page
        sections = [own for own in app.test.main if (getattr(own, "key", None) or "").startswith(f"{page}-section")]
        assert sections or page not in ("findings", "imputation")
        for title in sections[0].options if sections else ():
            app.set(f"{page}-section", title)
            yield f"{page}: {title}"


def test_a_meeting_on_the_demo(app):
    app.click("Show the demo analysis")
    app.go("findings")
    assert "at its worst from July to October 2016" in app.text
    assert "Relapse" in app.plot("course")
    assert "Texts: 1 more, since May 2017" in app.plot("links")
    for view in _every_view(app, ["findings", "imputation", "report"]):
        jargon = re.findall(r"intercept|\blag\b|periodic-stable|random-walk|δ|negative_mood|\d{4}-\d\d-\d\d", app.text)
        assert not jargon or "Names" in view, view

    _name_the_outcome(app, "Low mood")
    _add_event(app, "New job", "25/03/2017")
    app.upload("events-file", "events.csv", "start,topic,event\n2016-04-01,medication,Lithium\n")
    assert {"Lithium", "New job"} < set(re.findall(r'"text": "([^"]+)"', app.plot("course")))
    app.set("findings-section", "Events")
    app.set("tested-event", "Dose raised, 12 May 2017")
    app.click("Test it as a change point")
    assert "most clearly in 'Texts'" in app.text
    app.click("Add it and refit")
    assert app.work.shown.result.model.terms[3].change_points == (datetime.date(2017, 5, 12), "learned")
    app.click("Lithium")
    assert "Lithium" not in app.plot("course")

    app.set("findings-section", "In numbers")
    assert "goes with Low mood" in app.text
    assert "Events then: Dose raised" in app.text
    _section(app, "checks", "Plots")
    assert "New job" in app.plot("residuals")


def test_an_upload_is_saved_reopened_and_updated(app):
    app.open("march.csv", diary(150)[:120])
    _add_event(app, "Ward", "2023-05-01")
    app.set("higher-is-collapsed", "better")
    _section(app, "imputation", "What if they were worse?")
    app.click("Shift the missing days")
    assert "The finding on Carry-over" in app.text
    _name_the_outcome(app, "Low mood")
    before = _workbook(app)
    assert "Low mood" in before["findings"]["text"][0]
    saved = app.download("Save the analysis")
    app.click("Forget all data")
    assert "No data are open yet" in app.text

    app.go("start")
    app.upload("upload", "saved.ssmimpute", saved)
    after = _workbook(app)
    assert (list(after), app.work.display_of(app.work.opened).higher_is) == (list(before), "better")
    for name, table in before.items():
        pd.testing.assert_frame_equal(after[name], table, check_exact=True)
    assert b"The finding on Low mood (lag 1)" in app.download("Download the report")
    app.go("data")
    app.upload("upload", "april.csv", diary(150)[120:])
    app.click("add these days")
    _section(app, "findings", "Since the last export")
    assert "The export adds 30 days" in app.text
    assert "Ward" in app.plot("update")
    app.set("findings-section", "Forecast")
    app.click("Forecast")
    assert "95% band" in app.plot("forecast")


def test_an_effect_of_an_earlier_fit_can_be_asked_again_for_the_report(app):
    app.open("diary.csv", diary(150)[:120])
    _section(app, "findings", "What if")
    app.open("later.csv", diary(150))
    app.go("report")
    assert "lacks 1 effect" in app.text
    app.click("Ask again")
    assert ("lacks 1 effect" in app.text, b"What if" in app.download("Download the report")) == (False, True)


def test_an_analysis_of_format_1_shows_all_that_it_held(app):
    app.upload("upload", RELEASE / "joined.ssmimpute")
    _section(app, "imputation", "What if they were worse?")
    assert "The finding on Carry-over" in app.text
    assert "Out of date" not in app.text
    _section(app, "findings", "Since the last export")
    assert "The export adds 30 days" in app.text
    app.set("findings-section", "Forecast")
    assert "95% band" in app.plot("forecast")
    assert "P0815" in app.text


def test_a_hidden_identifier_is_on_no_page_but_data_in_any_spelling(app):
    app.set("hidden", True)
    people = ["P0815"] * (len(diary()) - 3) + [None, "p0815", "P05"]
    app.open("p815_march.csv", diary().assign(participant=people).to_csv(index=False))
    app.set("participant", "P0815")
    _add_event(app, "p-815 admitted", "2023-05-01")
    _section(app, "imputation", "Compare methods")
    app.set("compared-methods", ["locf+linear"])
    app.click("Compare")
    assert "If some belong to the participant" in app.text
    _section(app, "model", "Compare runs")
    app.set("run-name", "P0815 plain")
    app.go("simulation")
    app.set("scenario", "participant")
    for view in _every_view(
        app, ["start", "model", "findings", "imputation", "checks", "cohort", "simulation", "report"]
    ):
        assert not re.search(r"p.?0?815", app.everything, re.IGNORECASE), view
    for label in ("Download the report", "Download the slides"):
        assert "815" not in app.download_name(label)
        _, body = app.download(label).split(b"</head>", 1)
        assert not re.search(rb"p.?0?815", body, re.IGNORECASE)
    app.go("start")
    app.upload("upload", "p815_events.csv", "")
    assert "is empty" in app.text
    assert "815" not in app.text
    app.upload("upload", RELEASE / "joined.ssmimpute")
    assert app.work.display.hide_identifier


def test_a_zip_goes_to_a_summary_and_a_report(app):
    own = people() | {"*flat*": diary().assign(mood=2)}
    app.go("cohort")
    content = zipped({f"{name}.csv": table.to_csv(index=False) for name, table in own.items()})
    app.set("cohort-files", [("study.zip", content, "application/zip")])
    app.tab("cohort-tab", "Participants")
    assert "p3" in app.plot("gap-map")
    app.click("Fit everyone")
    assert "*flat* are too few" in app.text
    app.tab("cohort-tab", "Side by side")
    assert "p4" in app.plot("cohort-trajectories")
    app.tab("cohort-tab", "Download")
    assert b"Over 4 participants" in app.download("Download the report")
    expected = ssmimpute.fit_cohort(own, app.work.cohort.model, workers=1).summary
    with zipfile.ZipFile(io.BytesIO(app.download("All tables as CSV"))) as tables:
        assert pd.read_csv(tables.open("summary.csv"))["upper"].tolist() == pytest.approx(expected["upper"].tolist())
    app.tab("cohort-tab", "Participants")
    app.set("cohort-predictors", [])
    assert "Out of date" in app.text


def test_an_event_becomes_a_term_and_a_what_if_reaches_the_report(app):
    app.open_demo("One question a day")
    app.go("findings")
    app.set("findings-section", "Events")
    app.click("a step")
    assert "than expected without 'Therapy began'" in app.text
    app.set("findings-section", "What if")
    assert "would have been" in app.text
    app.go("report")
    page = app.download("Download the report").decode()
    assert "What followed" in page
    assert "What if Calls had been" in page


def test_checks_fits_a_curve_in_one_click_and_the_model_page_takes_it_back(app):
    table = diary(200)
    app.open("bent.csv", table.assign(mood=table["mood"] + ((table["steps"] - 6400) / 3000) ** 2))
    app.go("checks")
    app.click("Fit a curve")
    app.go("findings")
    assert "against an average day" in app.plot("curves")
    app.go("model")
    app.click("Make it a line")
    assert (app.work.opened.model.predictors, app.work.opened.model.data.derived) == (("steps",), ())


def test_a_cohort_opens_on_its_roster(app):
    app.open("ward.csv", long_file(people()))
    app.go("cohort")
    app.click("Use the 4 participants")
    assert "3 silent" in app.text
    app.set("As of", "2023-06-01")
    assert "as of 1 June 2023" in app.text
    assert b"p4" in app.download("One page")
