"""How probable each change is, which term gets it, and when its date was forced."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal

import ssmimpute
from benchmarks.support.worlds import diary, said_to_vary
from ssm_core.gaussian.band import autoregression
from ssmimpute import Model, Term, figures
from tests.helpers import FIXTURES, study_file

FOCAL = FIXTURES / "release-0.2.0" / "inputs" / "focal.csv"


def _stepped(size, day=60, days=120):
    y = np.random.default_rng(0).normal(size=days) + size * (np.arange(days) >= day)
    return pd.DataFrame({"day": range(days), "y": y})


@pytest.mark.parametrize("size", [0.0, 0.35, 0.6, 1.2])
def test_the_probability_on_each_day_is_that_of_the_dense_bayes_factor(size):
    table = _stepped(size)
    result, y = ssmimpute.fit(table, Model("y", intercept="periodic-stable")), table["y"].to_numpy()

    def evidence(step):  # A wide prior on the level, a normal one of either width on the step, a grid over the noise.
        shapes = [np.eye(120) + 1e4 + width**2 * np.outer(step, step) for width in (1, 3)]
        return sum(multivariate_normal.pdf(y, cov=noise * own) for own in shapes for noise in np.geomspace(0.5, 2, 8))

    days = np.arange(12, 109)
    odds = np.array([evidence(np.arange(120) >= day) for day in days]) / evidence(np.zeros(120)) / days.size
    found = result.change_probability["probability"].to_numpy()
    accepted = len(result.change_points)  # Beside an accepted change, there is the chance of a further one.
    expected = odds / (1 + odds.sum())
    np.testing.assert_allclose(found[days], expected, atol=min(0.02, 0.07 * expected.max()))
    assert accepted or found.sum() == pytest.approx(odds.sum() / (1 + odds.sum()), abs=0.04)


def test_a_weak_change_shows_as_possible_and_a_given_date_has_no_probability():
    weak = ssmimpute.fit(_stepped(0.55), Model("y", intercept="periodic-stable"))
    assert weak.change_points.empty
    assert ssmimpute.findings(weak)["text"].str.contains("possibly changed between").any()
    assert "possibly (" in figures.trajectories(weak).to_json()
    model = Model("y", intercept=Term("intercept", dynamics="periodic-stable", change_points=[20, "learned"]))
    given, learned = ssmimpute.fit(_stepped(3.0), model).change_points["probability"]
    assert np.isnan(given)
    assert learned > 0.95


def test_a_date_forced_by_the_shortest_period_says_so():
    model = Model("y", intercept="periodic-stable", min_period=30)
    assert "date-forced" in set(ssmimpute.fit(_stepped(3.0, day=105), model).notices["code"])
    assert "date-forced" not in set(ssmimpute.fit(_stepped(3.0), model).notices["code"])


def test_a_rise_two_weeks_ago_is_found_in_the_baseline():
    table = diary("clean", np.random.default_rng(0), missing=0.25, level=2.0 * (np.arange(200) >= 186))
    result = ssmimpute.fit(table, Model.default("mood", ["texts"]))
    (change,) = result.change_points.itertuples()
    assert change.term == "intercept"
    assert change.earliest <= table["date"].iloc[186] <= change.latest
    assert not said_to_vary(result)


def test_a_spread_that_grows_with_the_level_is_no_moving_slope_but_a_real_one_is():
    rng = np.random.default_rng(0)
    x, level = rng.normal(6, 1, 400), 0.06 * rng.normal(size=400).cumsum()
    table = pd.DataFrame(
        {"day": range(400), "x": x, "y": np.exp(0.6 * (level + autoregression(rng.normal(size=400), 0.4)))}
    )
    model = replace(Model.default("y", ["x"]), family="gaussian")
    assert not said_to_vary(ssmimpute.fit(table, model))
    table["y"] = np.sin(np.arange(400) / 50) * (x - 6) + rng.normal(size=400)
    assert ssmimpute.fit(table - [0, 6, 0], model).chosen_model.terms[1].dynamics != "constant"


def test_a_change_that_a_slope_does_not_earn_stays_with_the_baseline():
    model = Model.default("negative_mood", ["calls", "texts", "temperature", "activity"])
    changes = ssmimpute.fit(ssmimpute.read(FOCAL), model).change_points
    days = (changes["time"] - pd.Timestamp("2016-02-01")).dt.days
    np.testing.assert_allclose(sorted(days), [162, 267, 466], atol=5)
    assert changes["term"][days.idxmax()] == "texts"


def test_a_real_change_of_the_carry_over_is_still_found():
    noise = np.random.default_rng(0).normal(size=600)
    table = pd.DataFrame({"day": range(600), "y": autoregression(noise, np.repeat([0.0, 0.75], 300))})
    (change,) = ssmimpute.fit(table, Model.default("y")).change_points.itertuples()
    assert (change.term, abs(change.time - 300) < 25) == ("y (lag 1)", True)


def test_a_doubtful_change_is_averaged_with_none():
    table, model = _stepped(1.1), Model("y", intercept="auto")
    result = ssmimpute.fit(table, model)
    assert 0.2 < result.change_points["probability"].item() < 0.85
    doubted, certain = (
        np.ptp(own.coefficients["estimate"]) for own in (result, ssmimpute.fit(table, result.settled_model))
    )
    assert 0.2 * certain < doubted < 0.9 * certain
    assert ssmimpute.findings(result)["text"].str.contains("possibly changed around").any()


@pytest.mark.parametrize(
    ("name", "model", "earliest", "latest"),
    [
        ("nile.csv", Model.default("value", time="time"), 1899, 1899),
        (
            "kossakowski_ESMdata.xlsx",
            Model.default("mood_suspic"),
            pd.Timestamp("2012-12-01"),
            pd.Timestamp("2012-12-31"),
        ),
    ],
)
def test_auto_finds_the_known_changes_of_real_series(name, model, earliest, latest):
    (change,) = ssmimpute.fit(ssmimpute.read(study_file(f"real/{name}")), model).change_points.itertuples()
    assert change.term == "intercept"
    assert earliest <= change.time <= latest
