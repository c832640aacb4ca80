"""Every edit holds, while fits take five seconds and the page is slow to redraw."""

import random
import sys

import pytest

import ssmimpute
from pages.widgets.binding import stable_key
from ssmimpute.model import editing
from ssmimpute.wording.description import SHORT_DYNAMICS
from ssmimpute.workspace.demos import demos
from tests.browser import driver
from tests.browser.driver import expect
from tests.helpers import ROOT

DEMO = next(demo for demo in demos() if "Steady responder" in demo.title)
ROWS = {term.label: term.dynamics for term in ssmimpute.Model.load(DEMO.model).all_terms if term.lag == 0}


@pytest.fixture(scope="module")
def address(chromium):
    with driver.server((sys.executable, "-m", "tests.browser.slowed"), cwd=ROOT) as address:
        yield address


def _open_the_model(app):
    app.open("/data")
    app.choose("demo", "Steady responder")
    app.go("Model")


def _row(app, label):
    return app.keyed(f"dynamics-{stable_key(label)}").last


def _assert_rows_are(app, asked):
    """On the screen, and in the model that was fitted."""
    app.fitted()
    for label, kind in asked.items():
        expect(_row(app, label).locator("[aria-checked=true]")).to_have_text(SHORT_DYNAMICS[kind])
    app.click("Equation")
    model = ssmimpute.Model.load(app.download("Download model"))
    assert {label: model.term(model.find(label)).dynamics for label in asked} == asked


def edit_at_random(app, seed, count):
    """Clicks without waiting for the page, and returns what each row was last set to."""
    rng, asked = random.Random(seed), dict(ROWS)
    for _ in range(count):
        label = rng.choice(list(asked))
        asked[label] = rng.choice([kind for kind in SHORT_DYNAMICS if kind not in (asked[label], "auto")])
        _row(app, label).get_by_text(SHORT_DYNAMICS[asked[label]], exact=True).dispatch_event("click")
        app.page.wait_for_timeout(rng.choice([30, 120, 400, 900, 3300]))
    return asked


def test_random_edits_all_hold(app):
    _open_the_model(app)
    app.fitted()
    _assert_rows_are(app, edit_at_random(app, seed=0, count=12))


def test_a_loaded_model_and_a_time_zone_outlast_the_escape_key(app, tmp_path):
    _open_the_model(app)
    model = ssmimpute.Model.load(DEMO.model)
    drifting = editing.with_dynamics(model, {model.find(label): "random-walk" for label in ROWS})
    (tmp_path / "model.toml").write_text(drifting.to_toml(), encoding="utf-8")
    app.click("Equation")
    with app.page.expect_response(lambda response: "upload_file" in response.url):
        app.keyed("model-file").locator("input[type=file]").set_input_files(tmp_path / "model.toml")
    app.page.wait_for_timeout(300)
    app.page.keyboard.press("Escape")
    app.sees("The model file was loaded")
    _assert_rows_are(app, dict.fromkeys(ROWS, "random-walk"))
    app.page.keyboard.press("Escape")

    app.go("Data")
    app.tab("Days")
    app.choose("time_zone-0", "Africa/Accra")
    for _ in range(2):
        app.page.keyboard.press("Escape")
        app.settle()
    app.tab("Values")
    app.tab("Days")
    expect(app.keyed("time_zone-0").get_by_role("combobox")).to_have_value("Africa/Accra")
