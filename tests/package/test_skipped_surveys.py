"""Diaries in which a skipped survey loses several series, and auxiliary columns."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from benchmarks.support import skipping
from benchmarks.support.worlds import RHO
from ssmimpute import Event, Model, SSMImputeError, Term
from ssmimpute.analyses.auxiliary import propose_auxiliary
from ssmimpute.cli import main
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.model import editing
from tests.helpers import assert_notice, diary, rows_of

MOOD = Model("mood", (Term("mood", 1), Term("steps")), intercept="random-walk")
CELLS = ["gaussian/same/feedback/same-day", "gaussian/outcome/none/lag", "ordinal/same/none/lag"]
CELLS += ["gaussian/own/feedback/average", "count/own/feedback/same-day"]


@pytest.mark.parametrize("cell", [cell for cell in skipping.GRID if cell.name in CELLS], ids=lambda cell: cell.name)
def test_a_long_series_of_the_calibration_grid_gives_the_truth(cell):
    model = editing.with_all_dynamics(cell.model, "constant")
    result = ssmimpute.fit(cell.diary(np.random.default_rng(0), 5000), model, level=0.999, imputations=2)
    _, rho, slope = result.coefficients.itertuples()
    assert result.converged
    assert rho.lower < RHO < rho.upper
    assert slope.standardised_lower < cell.slope < slope.standardised_upper


def test_the_order_of_the_predictors_changes_nothing():
    table, terms = skipping.symptoms(np.random.default_rng(0), 200), (Term("s1"), Term("s2"), Term("s4", 1))
    one, other = (ssmimpute.fit(table, Model("s3", (Term("s3", 1), *own))) for own in (terms, terms[::-1]))
    one, other = (own.coefficients.set_index("term").sort_index()[["estimate", "se"]] for own in (one, other))
    assert_allclose(one, other, atol=1e-4)


def test_a_score_with_unanswered_items_keeps_the_days_that_have_some():
    rng = np.random.default_rng(0)
    items = rng.normal(size=(2000, 1)) + 0.7 * rng.normal(size=(2000, 3))
    table = pd.DataFrame(np.where(rng.random(items.shape) < 0.3, np.nan, items), columns=list("abc"))
    table = table.assign(day=range(2000), y=0.5 * items.sum(axis=1) + rng.normal(size=2000))
    model = Model("y", (Term("sum"),), data={"derived": [{"name": "sum", "kind": "score", "of": list("abc")}]})
    result = ssmimpute.fit(table, model, imputations=2)
    assert rows_of(result, "sum")["estimate"].item() == pytest.approx(0.5, abs=0.025)
    assert np.corrcoef(result.imputed_predictors["estimate"], items.sum(axis=1))[0, 1] > 0.93


@pytest.fixture(scope="module")
def helped():
    """Worry goes with mood, and is known on most of mood's missing days. Rain has nothing to do with it."""
    table, rng = diary(300).interpolate(), np.random.default_rng(1)
    truth = table["mood"] = table["mood"] + rng.normal(0, 0.3, 300)
    table = table.assign(worry=truth + rng.normal(0, 0.6, 300), rain=rng.normal(size=300), tired=truth.round())
    skipped = rng.random(300) < 0.35
    table.loc[skipped, ["mood", "tired"]], table.loc[rng.random(300) < 0.1, "worry"] = np.nan, np.nan
    return table, truth[skipped]


def test_an_auxiliary_column_narrows_the_band_rightly_and_is_no_predictor(helped):
    table, truth = helped
    without, result = (ssmimpute.fit(table, replace(MOOD, auxiliary=own), level=0.9) for own in ((), ("worry",)))
    before, after = (own.imputed.loc[truth.index] for own in (without, result))
    assert ((after["estimate"] - truth) ** 2).mean() < 0.5 * ((before["estimate"] - truth) ** 2).mean()
    assert truth.between(after["lower"], after["upper"]).mean() == pytest.approx(0.9, abs=0.07)
    assert list(result.coefficients["term"]) == list(without.coefficients["term"])
    assert result.imputed_predictors.empty
    worry, rain = propose_auxiliary(Catalogue(table, MOOD.data), MOOD)
    assert (worry.column, worry.days, rain.column) == ("worry", table["worry"][truth.index].count(), "rain")
    widths = [(own["upper"] - own["lower"]).mean() for own in (before, after)]
    assert [worry.narrowing, rain.narrowing] == pytest.approx([1 - widths[1] / widths[0], 0], abs=0.02)


@pytest.mark.parametrize("method", ["exact", "ssmimpute", "mice+ssm"])
def test_every_question_and_export_takes_a_model_with_auxiliary_columns(helped, method, tmp_path):
    table = helped[0][:150].assign(empty=np.nan, same=1.0)
    table.loc[::9, "steps"] = np.nan
    model = replace(MOOD, auxiliary=("worry", "empty", "same"))
    result = ssmimpute.fit(table, model, method, imputations=3)
    assert_notice(result, "auxiliary-left-out", columns=["empty", "same"])
    assert set(result.draws["column"]) == ({"mood"} if method == "mice+ssm" else {"mood", "steps"})
    assert set(ssmimpute.effects(result)["column"]) == {"steps"}
    assert ssmimpute.what_if(result, {"steps": 1000}).average["estimate"][0] < 0
    assert ssmimpute.event_effect(result, Event("Move", table["date"][80])).average.notna().all(axis=None)
    assert "auxiliary variables were Worry" in ssmimpute.report(result, ssmimpute.Display({"worry": "Worry"}))
    with pytest.raises(SSMImputeError, match="'worry' is neither a predictor"):
        ssmimpute.what_if(result, {"worry": 1})
    ssmimpute.save(tmp_path / "a.ssmimpute", table, {"run": result})
    opened = ssmimpute.load(tmp_path / "a.ssmimpute")
    assert opened.model == model
    pd.testing.assert_frame_equal(ssmimpute.forecast(opened.runs["run"]), ssmimpute.forecast(result))


def test_a_cohort_borrows_with_auxiliary_columns_and_skipped_predictors():
    people = {f"p{seed}": skipping.symptoms(np.random.default_rng(seed), 70) for seed in range(8)}
    model = Model("s2", (Term("s2", 1), Term("s1", 1)), auxiliary=("s4",))
    cohort = ssmimpute.fit_cohort(people, model, borrow=True, workers=1)
    assert cohort.borrowed
    link = cohort.summary.set_index("term").loc["s1 (lag 1)"]
    assert 0 < link["lower"] < 0.25 < link["upper"]


def test_a_break_in_the_slope_of_a_skipped_predictor_is_found():
    rng, late = np.random.default_rng(0), np.arange(400) >= 250
    x, skipped = rng.normal(size=400), rng.random(400) < 0.4
    table = pd.DataFrame({"x": x, "y": np.where(late, -1.0, 0.5) * x + rng.normal(size=400)}).mask(
        np.c_[skipped, skipped]
    )
    result = ssmimpute.fit(table.assign(day=range(400)), Model.default("y", ["x"]))
    assert result.change_points["time"].item() == pytest.approx(250, abs=8)
    assert_allclose(rows_of(result, "x")["estimate"], [0.5, -1.0], atol=0.25)


def test_a_column_has_one_role():
    model = replace(MOOD, auxiliary=("worry", "rain"))
    for edited in (
        editing.with_predictors(model, ["worry"]),
        editing.with_next_lag(model, "worry"),
        editing.with_outcome(model, "worry"),
    ):
        assert edited.auxiliary == ("rain",)
    with pytest.raises(SSMImputeError, match="'steps' is a predictor"):
        replace(MOOD, auxiliary=("steps",))


def test_the_command_line_takes_auxiliary_columns(helped, tmp_path):
    helped[0].to_csv(tmp_path / "diary.csv", index=False)
    main(["fit", str(tmp_path / "diary.csv"), "--outcome", "mood", "--auxiliary", "worry,rain", "--out", str(tmp_path)])
    assert "modelled together with 'rain', 'worry'" in (tmp_path / "summary.json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("auxiliary", "left_out"),
    [(("worry", "total", "rain"), "total"), (("carried", "worry"), "carried"), (("worry", "same steps"), "same steps")],
)
@pytest.mark.parametrize("family", ["gaussian", "ordinal"])
def test_an_auxiliary_column_that_is_computed_from_others_changes_nothing(helped, auxiliary, left_out, family):
    table = helped[0].assign(mood=helped[0]["mood"].round())
    table["total"], table["carried"] = table[["mood", "worry", "rain"]].sum(axis=1, min_count=3), table["mood"].ffill()
    table["same steps"] = table["steps"] / 1000
    model = replace(MOOD, family=family, auxiliary=auxiliary)
    result, without = (ssmimpute.fit(table, own) for own in (model, editing.with_auxiliary(model, left_out, False)))
    assert_notice(result, "auxiliary-computed", columns=[left_out])
    pd.testing.assert_frame_equal(result.imputed, without.imputed)


def test_a_column_that_is_derived_from_the_outcome_is_neither_taken_nor_proposed(helped):
    model = replace(MOOD, data={"derived": [{"name": "week", "kind": "moving-average", "of": ["mood"]}]})
    table = helped[0].assign(carried=helped[0]["mood"].ffill())
    assert [own.column for own in propose_auxiliary(Catalogue(table, model.data), model)] == ["worry", "rain"]
    with pytest.raises(SSMImputeError, match="'week' is computed from the outcome"):
        ssmimpute.fit(table, replace(model, auxiliary=("week",)))
