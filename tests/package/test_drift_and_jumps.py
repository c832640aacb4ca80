"""A term that drifts and jumps, the baseline that `auto` leaves open, and what is said of a tested date."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ssmimpute
from benchmarks.support.worlds import diary as world
from ssm_core.gaussian.band import autoregression
from ssmimpute import Model, Term, figures
from ssmimpute.analyses.events import with_step_at
from ssmimpute.fitting.result import with_record
from ssmimpute.model.spec import DRIFTING
from ssmimpute.present.findings.verdicts import event_verdict
from tests.helpers import ROOT, assert_notice

DAYS, JUMP = 300, 180
LATE = 1.0 * (np.arange(DAYS) >= JUMP)


def _series(level=0.0, slope=1.0, rho=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x, walk = rng.normal(size=DAYS), 0.15 * rng.normal(size=DAYS).cumsum()
    y = autoregression(walk + level + slope * x + rng.normal(size=DAYS), np.broadcast_to(rho, (1, DAYS)), (1,))
    return pd.DataFrame({"day": np.arange(DAYS), "y": np.where(rng.random(DAYS) < 0.25, np.nan, y), "x": x})


def _baseline(dynamics, change_points, *terms):
    return Model("y", (*terms, Term("x")), Term("intercept", dynamics=dynamics, change_points=change_points))


def _path(result, term):
    return result.trajectories.query("term == @term")["estimate"].to_numpy()


def test_a_walk_with_a_given_jump_matches_statsmodels():
    table = _series(level=3 * LATE)
    result = ssmimpute.fit(table, _baseline("random-walk", [JUMP]))
    peer = sm.tsa.UnobservedComponents(
        table["y"],
        "local level",
        exog=np.column_stack([LATE, table["x"]]),
        mle_regression=False,
        use_exact_diffuse=True,
    ).fit(disp=False)
    level, jump, slope = peer.smoothed_state
    before, after, ours = result.coefficients["at_convergence"]
    assert_allclose([after - before, ours], [jump[-1], slope[-1]], rtol=2e-3)
    assert_allclose(result.variances["estimate"], peer.params, rtol=1e-2)
    assert_allclose(_path(result, "intercept"), level + jump * LATE, atol=0.2)  # Ours averages over the variances.


@pytest.mark.parametrize("method", ["exact", "ssmimpute", "spliced+ssm"])
def test_a_drifting_term_learns_a_jump_beside_a_given_one(method):
    model = _baseline("random-walk", [60, "learned"], Term("y", 1))
    table = _series(level=6 * LATE)
    changes = ssmimpute.fit(table, model, method, imputations=3).change_points
    complete = table["day"][(table["y"] + table["y"].shift()).notna()]
    assert_allclose(changes["time"], [60, complete[complete >= JUMP].min() if "spliced" in method else JUMP], atol=2)
    assert list(changes["evidence"].notna()) == [False, True]


def test_a_given_date_stays_however_short_its_period_and_the_learned_one_is_still_uncertain():
    table = _series(slope=1 + 0.9 * LATE)
    model = Model("y", (Term("x", 0, "periodic-stable", change_points=[12, "learned"]),), "random-walk")
    given, learned = ssmimpute.fit(table, model).change_points.itertuples()
    assert (given.earliest, given.latest) == (12, 12)
    assert learned.earliest <= JUMP <= learned.latest


def test_a_slope_that_drifts_and_jumps_counts_at_its_average():
    model = Model("y", (Term("x", 0, "random-walk", change_points=[JUMP]),), "random-walk")
    result = ssmimpute.fit(_series(slope=1 + 2 * LATE), model)
    assert_allclose(_path(result, "x"), 1 + 2 * LATE, atol=0.35)
    (effect,) = ssmimpute.effects(result).itertuples()
    assert effect.estimate / effect.amount == pytest.approx(_path(result, "x").mean(), rel=0.01)


def test_a_carry_over_that_drifts_and_jumps_is_sampled():
    model = _baseline("random-walk", None, Term("y", 1, "random-walk", change_points=[JUMP]))
    result = ssmimpute.fit(_series(rho=0.6 * LATE, slope=2.0), model)
    assert result.converged
    assert_allclose(_path(result, "y (lag 1)"), 0.6 * LATE, atol=0.2)
    assert ssmimpute.findings(result)["text"].str.contains("carries over").sum() == 1


@pytest.mark.parametrize(
    ("dynamics", "typed", "kept"),
    [
        ("random-walk", "learned", ("learned",)),
        ("auto", [" Learned", 9, 4], (4, 9, "learned")),
        ("random-walk", [], None),
        ("periodic-stable", "learned", None),
        ("periodic-stable", [], ()),
    ],
)
def test_change_points_have_one_form_and_survive_the_model_file(dynamics, typed, kept):
    model = _baseline(dynamics, typed)
    assert model.intercept.change_points == kept
    assert Model.load(model.to_toml().encode()) == model


def test_auto_keeps_given_dates_under_whichever_kind_it_chooses():
    model = Model("y", (Term("x", 0, "auto", change_points=[60]),), Term("intercept", 0, "auto", change_points=[90]))
    result = ssmimpute.fit(_series(slope=1 + 2 * LATE), model)
    own = result.chosen_model.terms[0]
    assert (own.dynamics, own.change_points) == ("periodic-stable", (60, "learned"))
    assert result.chosen_model.intercept.dynamics in DRIFTING
    assert result.chosen_model.intercept.change_points == (90,)
    assert list(result.change_points["time"][:2]) == [90, 60]
    assert result.change_points["earliest"][2] <= JUMP <= result.change_points["latest"][2]


@pytest.fixture(scope="module")
def clean():
    table = world("clean", np.random.default_rng(0))
    return table, ssmimpute.fit(table, Model.default("mood", ["temperature"]))


def test_a_baseline_that_is_called_constant_may_still_drift(clean):
    table, result = clean
    assert result.chosen_model.intercept.dynamics == "constant"
    assert result.settled_model.intercept.dynamics == "random-walk"
    settled, constant = (ssmimpute.fit(table, own).coefficients for own in (result.settled_model, result.chosen_model))
    assert_allclose(result.coefficients[["estimate", "se"]], settled[["estimate", "se"]], rtol=0.03, atol=1e-3)
    assert result.coefficients["se"].iloc[-1] > 1.2 * constant["se"].iloc[-1]
    assert "no-drift" not in set(result.notices["code"])
    assert "The other findings allow for that" in " ".join(ssmimpute.findings(result)["text"])
    assert "drifts" in figures.trajectories(result).to_json()


def test_a_comparison_gives_every_method_the_same_model(clean):
    table, result = clean
    runs = ssmimpute.compare_methods(table, result.model, ["exact", "ssmimpute"], imputations=2)
    assert runs["exact"].settled_model == runs["ssmimpute"].settled_model
    assert list(runs["exact"].variances["term"]) == ["noise"]
    assert list(runs["ssmimpute"].variances["term"]) == ["noise"]


def test_a_fit_with_an_open_baseline_is_saved_whole(clean, tmp_path):
    table, result = clean
    ssmimpute.save(tmp_path / "open.ssmimpute", table, {"fit": result})
    again = ssmimpute.load(tmp_path / "open.ssmimpute").runs["fit"]
    pd.testing.assert_frame_equal(ssmimpute.forecast(again, 3), ssmimpute.forecast(result, 3))


@pytest.fixture(scope="module")
def treated():
    return ssmimpute.fit(ssmimpute.read(ROOT / "demo_data/new-treatment.csv"), ROOT / "demo_data/new-treatment.toml")


@pytest.mark.parametrize(
    ("away", "verdict"),
    [(-26, "The change came after"), (0, "A change on this date fits"), (26, "The change came before")],
)
def test_an_event_near_a_change_is_not_said_to_be_on_it(treated, away, verdict):
    found = treated.change_points.iloc[0]
    time = found["time"].date() + datetime.timedelta(away)
    evidence = ssmimpute.evidence_at(treated, time)
    assert abs(evidence.set_index("term").loc[found["term"], "likeliest"] - found["time"]).days <= 2
    assert event_verdict(evidence, time, treated.data.calendar).startswith(verdict)


def test_adding_a_date_keeps_the_drift_and_the_search(treated):
    day, label = treated.data.calendar.time(40), treated.change_points["term"][0]
    drifting = with_record(treated, model=replace(treated.model, intercept="random-walk"))
    assert with_step_at(drifting, "intercept", day).intercept == Term(
        "intercept", 0, "random-walk", change_points=[day]
    )
    (term,) = (own for own in with_step_at(treated, label, day).all_terms if own.label == label)
    assert term.change_points == (day, "learned")


def test_a_given_date_is_not_called_a_change_that_the_data_show():
    table = _series(level=5 * LATE).assign(x=lambda own: own["x"] + 500)
    result = ssmimpute.fit(table, _baseline("periodic-stable", [JUMP]))
    text = " ".join([*result.warnings, *ssmimpute.findings(result)["text"]])
    assert_notice(result, "given-change-may-belong-elsewhere", term=0, days=(JUMP,))
    assert "differs before and after" in text
    assert "data show" not in text


@pytest.mark.parametrize("days", [60, 64, 101, 128])
def test_a_day_counter_is_continued_in_a_forecast(days):
    count = np.arange(days)
    table = pd.DataFrame(
        {"t": count, "count": 1.0 * count, "y": 0.3 * count + np.random.default_rng(0).normal(size=days)}
    )
    ahead = ssmimpute.forecast(ssmimpute.fit(table, Model("y", (Term("count"),), time="t")))
    assert_allclose(ahead["estimate"], 0.3 * ahead["time"], atol=0.7)
