"""What only a browser can show: uploads, downloads, clicks on figures, popovers, reloads and requests."""

import re

import pandas as pd
import pytest

import ssmimpute
from pages.widgets.binding import stable_key
from tests.browser import driver
from tests.browser.driver import expect
from tests.helpers import diary, people, zipped

_A4_HEIGHT = (297 - 2 * 15) / 25.4 * 96  # Pixels, inside the margins.


def _upload(app, path):
    app.open("/data")
    app.upload("upload", path)


def _demo(app, title):
    app.open("/data")
    app.choose("demo", title)
    app.go("Model")
    return app.fitted()


def _labels(plot):
    return plot.locator(".annotation-text")


def test_an_upload_is_fitted_saved_and_reopened_on_a_new_server(app, tmp_path):
    diary().to_csv(tmp_path / "march.csv", index=False)
    app.open("/")
    app.upload("upload", tmp_path / "march.csv")
    app.click("Next: the model")
    app.fitted()
    app.click("Equation")
    expected = ssmimpute.fit(diary(), app.download("Download model")).coefficients
    app.page.keyboard.press("Escape")
    app.go("Report")
    (tmp_path / "saved.ssmimpute").write_bytes(app.download("Save the analysis").read_bytes())

    with driver.running_app() as later:
        later.open("/model")
        later.sees("No data are open yet")
        later.go("Start")
        later.upload("upload", tmp_path / "saved.ssmimpute")
        later.wait_for_plot("course")
        later.go("Report")
        sheet = pd.read_excel(later.download("Excel workbook"), "coefficients")
        assert list(sheet["upper"]) == pytest.approx(list(expected["upper"]))


def test_the_demo_is_in_view_at_once_and_is_presented_and_reported_offline(app, tmp_path):
    app.open("/")
    app.click("Show the demo analysis")
    app.wait_for_plot("links")
    expect(app.keyed("cards")).to_be_in_viewport(ratio=1)
    assert app.words_in_view() < 120
    app.click("Present")
    slide = app.page.frame_locator(".st-key-slides iframe").locator("section.shown")
    expect(slide).to_contain_text("at its worst")
    app.page.keyboard.press("ArrowRight")
    expect(slide).to_contain_text("Lately")
    app.download("Download the slides")
    app.page.wait_for_function("document.activeElement.tagName === 'IFRAME'")
    app.page.keyboard.press("ArrowRight")
    expect(slide).to_contain_text("What goes with")
    app.page.keyboard.press("Escape")
    expect(app.keyed("slides")).to_have_count(0)
    app.go("Model")
    expect(app.fitted()).to_be_in_viewport(ratio=1)

    app.go("Report")
    (tmp_path / "report.html").write_bytes(app.download("Download the report").read_bytes())
    app.page.route(re.compile("^http"), lambda route: route.abort())
    app.page.goto((tmp_path / "report.html").as_uri())
    for text in ("data are synthetic", "The link changed around", "Can this fit be trusted?", "95% band", "seed 0"):
        app.sees(text)
    plots = app.page.locator(".plotly-graph-div")
    expect(plots.filter(has=app.page.locator(".trace"))).to_have_count(plots.count())
    assert plots.count() >= 7
    assert app.page.locator(".modebar-btn[data-title*=Share]").count() == 0
    app.page.emulate_media(media="print")
    assert app.page.locator("p.note", has_text="no advice").first.bounding_box()["y"] + 40 < _A4_HEIGHT


def test_change_points_are_added_dragged_and_removed_on_a_drifting_path(app):
    plot = _demo(app, "Steady responder")
    app.pick(f"dynamics-{stable_key('intercept')}", "Drifts")
    box, mouse = plot.locator(".nsewdrag").nth(1).bounding_box(), app.page.mouse
    middle, later = ((box["x"] + share * box["width"], box["y"] + 40) for share in (0.5, 0.75))
    mouse.click(*middle)
    expect(_labels(plot)).to_have_text([re.compile(r"[345] Sep 2017, your date")])
    app.settle()
    mouse.down()
    mouse.move(*later, steps=3)
    mouse.up()
    expect(_labels(plot)).to_have_text([re.compile(r"[345] Dec 2017, your date")])
    app.settle()
    mouse.click(*later)
    expect(_labels(plot)).to_have_count(0)
    expect(app.keyed("runs").locator("[aria-checked=true]")).to_have_text("2 Baseline: Drifts")

    app.settle()
    mouse.down()
    mouse.move(*middle, steps=3)
    mouse.up()
    expect(plot.locator(".xtick").first).to_contain_text("Sep 2017")
    app.pick(f"dynamics-{stable_key('calls')}", "Drifts")
    expect(plot.locator(".nsewdrag")).to_have_count(3)
    expect(plot.locator(".xtick").first).to_contain_text("Sep 2017")  # The zoom has stayed.


def test_a_long_run_survives_a_change_of_page_and_gives_way_to_an_edit(app, tmp_path):
    diary(days=20_000).to_csv(tmp_path / "long.csv", index=False)
    _upload(app, tmp_path / "long.csv")
    app.go("Model")
    for stop in (lambda: app.pick(f"dynamics-{stable_key('steps')}", "Drifts"), lambda: app.click("Cancel")):
        app.keyed("run").get_by_role("button").click()
        app.sees("Fitting:")
        stop()
        app.lacks("Fitting:")
    app.keyed("run").get_by_role("button").click()
    app.go("Imputation")
    app.click("Cancel")
    app.sees("There is no result yet")


def test_column_names_stay_text_and_a_figure_saves_as_svg(app, tmp_path):
    name = f"![*a*]({app.address}/x) <b>x"
    table = diary().rename(columns={"steps": name})
    table.assign(**{name: table[name].where(table.index != 7, -99)}).to_csv(tmp_path / "odd.csv", index=False)
    requests = []
    app.page.on("request", lambda request: requests.append(request.url))
    _upload(app, tmp_path / "odd.csv")
    assert name in app.page.get_by_test_id("stMain").text_content().replace("\u2060", "")
    app.go("Model")
    app.fitted()
    app.go("Findings")
    assert "<b>x" in app.wait_for_plot("links").text_content()
    assert not any(url.endswith("/x") for url in requests)

    app.click("Display")
    app.page.get_by_text("SVG", exact=True).click()
    app.page.keyboard.press("Escape")
    app.wait_for_plot("course").hover()
    with app.page.expect_download() as picture:
        app.keyed("course").locator(".modebar-btn[data-title*=Download]").click()
    assert picture.value.path().read_text(encoding="utf-8").startswith("<svg")


def test_a_reload_restores_work_and_choices_and_a_stranger_sees_nothing(app):
    app.open("/simulation")
    app.type("series-count", "7")
    app.page.reload()
    expect(app.keyed("series-count").locator("input")).to_have_value("7")
    app.go("Data")
    app.choose("demo", "Steady responder")
    app.go("Model")
    app.page.context.clear_cookies()
    with app.page.context.new_page() as stranger:
        stranger.goto(app.page.url)
        expect(stranger.get_by_text("No data are open yet")).to_be_visible()


def test_a_click_on_a_day_of_a_raw_download_shows_its_rows(app):
    app.open("/data")
    app.choose("demo", "A raw Beiwe download")
    box = app.wait_for_plot("series").locator(".nsewdrag").first.bounding_box()
    app.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 10, delay=100)
    app.sees(re.compile(r"rows for 1[45] April 2019"))
    app.sees(re.compile("people_called is"))
    app.page.keyboard.press("Escape")
    app.lacks("people_called is")
    app.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 10, delay=100)
    app.sees(re.compile("people_called is"))


def test_a_cohorts_zip_is_fitted_and_a_click_on_its_map_opens_a_participant(app, tmp_path):
    files = {f"{name}.csv": table.to_csv(index=False) for name, table in people().items()}
    (tmp_path / "study.zip").write_bytes(zipped(files))
    app.open("/")
    app.upload("upload", tmp_path / "study.zip")
    app.click("Fit everyone")
    app.wait_for_plot("cohort-forest")
    app.tab("Participants")
    row = app.wait_for_plot("gap-map").locator(".ytick", has_text="p3")
    row.scroll_into_view_if_needed()
    box = row.bounding_box()
    app.page.mouse.click(box["x"] + 200, box["y"] + box["height"] / 2, delay=100)
    app.wait_for_plot("course")
    app.sees("p3")
    app.lacks("Out of date")


def test_the_roster_opens_findings_and_prints_on_one_page(app, tmp_path):
    app.open("/cohort")
    app.click("Open the synthetic demo cohort")
    (tmp_path / "review.html").write_bytes(app.download("One page").read_bytes())
    box = app.page.get_by_test_id("stDataFrame").bounding_box()
    app.page.mouse.move(box["x"] + 25, box["y"] + 55)
    app.page.mouse.click(box["x"] + 30, box["y"] + 60, delay=100)
    app.wait_for_plot("course")
    app.page.goto((tmp_path / "review.html").as_uri())
    assert len(re.findall(rb"/Type\s*/Page\b", app.page.pdf(prefer_css_page_size=True))) == 1
