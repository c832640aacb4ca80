"""Gaps in predictors, bounded scales, weights, and predictors that stand still."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import t as student

import ssmimpute
from ssm_core.estimation import ESTIMATORS
from ssm_core.gaussian.band import autoregression
from ssm_core.summary import Band
from ssmimpute import figures
from ssmimpute.present.tables.text import summary
from tests.helpers import assert_notice, diary, diary_model, model_of, rows_of

MODEL = model_of("y", "constant", ("y", 1), ("a",), ("a", 1), ("c",))


def _correlated(days, together):
    """The predictors share much of their movement, and a third of each column is lost."""
    rng = np.random.default_rng(0)
    c = autoregression(rng.normal(size=days), 0.4)
    a = autoregression(0.8 * c + rng.normal(size=days), 0.4)
    y = autoregression(a - 0.5 * np.append(0, a[:-1]) + 0.5 * c + rng.normal(size=days), 0.4)
    complete, lost = pd.DataFrame({"y": y, "a": a, "c": c}).rename_axis("day"), rng.random((days, 3)) < 0.33
    lost[:, together] = lost[:, together[:1]]
    return complete, complete.mask(lost)


@pytest.mark.parametrize("together", [[0], [0, 1], [1, 2]])
def test_gaps_in_correlated_predictors_leave_estimates_and_bands_right(together):
    complete, table = _correlated(4000, together)
    result = ssmimpute.fit(table, MODEL, level=0.9, imputations=2)
    found = result.coefficients[1:]
    assert (abs(found["estimate"] - [0.4, 1, -0.5, 0.5]) < 3 * found["se"]).all()
    assert result.variances["estimate"][0] == pytest.approx(1, abs=0.15)
    assert set(result.imputed_predictors["column"]) == {"a", "c"}
    for column, band in pd.concat([result.imputed, result.imputed_predictors]).groupby("column"):
        inside = complete[column].between(band["lower"].to_numpy(), band["upper"].to_numpy())
        assert 0.86 < inside[table[column].isna()].mean() < 0.94
    drawn = result.draws.query("imputation == 1").pivot(index="time", columns="column", values="value")
    assert_allclose(drawn[list(complete)].corr(), complete.corr(), atol=0.03)


@pytest.mark.parametrize(("method", "lag"), [*((name, "constant") for name in ESTIMATORS), ("exact", "random-walk")])
def test_every_estimator_draws_predictors_that_follow_their_bands(method, lag):
    table = _correlated(150, [0])[1]
    result = ssmimpute.fit(table, model_of("y", "constant", ("y", 1, lag), ("a",)), method, level=0.8, imputations=30)
    band, missing = result.imputed_predictors, table["a"].isna().to_numpy()
    draws = result.draws.query("column == 'a'")["value"].to_numpy().reshape(30, -1)
    assert (draws == table["a"].to_numpy())[:, ~missing].all()
    assert 0.75 < ((band["lower"].to_numpy() < draws) & (draws < band["upper"].to_numpy()))[:, missing].mean() < 0.85


def test_units_do_not_matter_with_gaps_in_predictors():
    table = _correlated(200, [0])[1]
    plain = ssmimpute.fit(table, MODEL).coefficients[["estimate", "se"]][1:]
    other = ssmimpute.fit(table * [1e-6, 1e6, 1] + [0, 0, 1e6], MODEL).coefficients[["estimate", "se"]][1:]
    assert_allclose(other / np.array([1, 1e-12, 1e-12, 1e-6])[:, None], plain, rtol=1e-3)


@pytest.mark.parametrize("mean", [-9.0, 0.3, 2.5, 11.0])
def test_a_truncated_band_matches_numerical_integration(mean):
    band, law = Band(np.array([mean]), np.array([1.5]), 12.0, (0.0, 4.0)), student(12, mean, 1.5)
    assert band.estimate[0] == pytest.approx(law.expect(lb=0, ub=4, conditional=True))
    below = [(law.cdf(limit[0]) - law.cdf(0)) / (law.cdf(4) - law.cdf(0)) for limit in band.limits(0.9)]
    assert below == pytest.approx([0.05, 0.95])


@pytest.mark.parametrize("method", [*ESTIMATORS, "spline+ssm", "arima+linear"])
def test_imputations_stay_inside_a_bounded_scale(method):
    table = diary().assign(mood=lambda t: t["mood"].clip(9.5, 12), steps=lambda t: t["steps"].mask(t.index % 5 == 2))
    bounds = {"mood": [9.5, 12], "steps": [0, np.inf]}
    free, result = (
        ssmimpute.fit(table, diary_model(data=data), method, level=0.99) for data in ({}, {"bounds": bounds})
    )
    assert free.draws.query("column == 'mood'")["value"].min() < 9.5 or method.startswith(("arima", "exact"))
    assert result.coefficients.equals(free.coefficients)
    assert result.fingerprint != free.fingerprint
    values = pd.concat([result.draws, result.imputed.melt("column", ["estimate", "lower", "upper"])]).dropna(
        subset="value"
    )
    assert values.query("column == 'mood'")["value"].between(9.5, 12).all()
    assert (result.imputed_predictors["lower"] >= 0).sum() == len(table)
    assert result.imputed.eval("estimate == observed").sum() == table["mood"].count()
    assert_notice(result, "crowded-end", end="floor", bound=9.5)


def test_weighting_by_count_is_weighted_least_squares():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"day": np.repeat(range(80), rng.integers(1, 11, 80))})
    rows = rows.assign(x=np.sin(rows["day"]), y=np.sin(rows["day"]) + rng.normal(size=len(rows)))
    days = rows.groupby("day").mean()
    expected = sm.WLS(days["y"], sm.add_constant(days["x"]), rows.groupby("day").size()).fit()
    found = ssmimpute.fit(rows, model_of("y", "constant", ("x",), data={"weight_by_count": True})).coefficients
    assert_allclose(found[["estimate", "se"]].T, [expected.params, expected.bse])


def _tapered():
    dose = np.interp(np.arange(120) // 4, [9, 19], [150, 0])
    return diary().assign(dose=dose, mood=lambda t: t["mood"] + 0.01 * dose)


@pytest.mark.parametrize("dynamics", ["constant", "random-walk"])
def test_a_still_predictor_spoils_nothing_in_any_order_of_columns(dynamics):
    terms = [("dose", 0, dynamics), ("mood", 1), ("steps",)]
    one, other = (ssmimpute.fit(_tapered(), model_of("mood", "random-walk", *order)) for order in (terms, terms[::-1]))
    assert_allclose(one.predictions[["estimate", "sd"]], other.predictions[["estimate", "sd"]], rtol=1e-3)
    assert one.predictions["estimate"][np.r_[20:40, 50:120]].notna().all()
    filtered = one.filtered.pivot(index="time", columns="term", values="estimate")
    assert filtered["dose"][:40].isna().all()
    assert filtered["steps"][10:].notna().all()
    unidentified = one.trajectories.query("term == 'dose'")["estimate"].isna().to_numpy()
    assert (
        list(unidentified[[0, 30, 60, 80, 119]])
        == [dynamics != "constant"] * 2 + [False] + [dynamics != "constant"] * 2
    )


def test_a_given_period_in_which_a_predictor_is_still_has_no_estimate():
    model = diary_model()
    model["terms"].append(
        {"column": "dose", "dynamics": "periodic-stable", "change_points": ["2023-04-20", "2023-06-05"]}
    )
    result = ssmimpute.fit(_tapered(), model)
    assert list(rows_of(result, "dose")["estimate"].isna()) == [True, False, True]
    assert len(result.change_points) == 2
    assert "no estimate" in summary(result)
    assert_notice(result, "stands-still", term=3, days=(0, 35, 82, 119))
    assert len(figures.trajectories(result).data) == 12
    model["terms"][-1]["change_points"].pop()
    assert_allclose(
        rows_of(result, "steps")["estimate"], rows_of(ssmimpute.fit(_tapered(), model), "steps")["estimate"]
    )


def test_a_gap_of_months_gets_wide_bands_and_a_warning():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": range(400), "y": rng.normal(0, 0.4, 400).cumsum() + rng.normal(size=400)})
    table.loc[[50, *range(150, 300)], "y"] = np.nan
    result = ssmimpute.fit(table, model_of("y", "random-walk", ("y", 1)))
    width = result.imputed.eval("upper - lower")
    assert width[225] > 2 * width[50]
    assert_notice(result, "long-gap", column="y", length=150, days=(150, 299))


def test_breaks_are_not_sought_where_an_indicator_is_zero():
    table = diary().assign(law=lambda t: (t.index >= 105) * 1.0, rare=lambda t: (t.index % 12 == 1) * 1.0)
    model = model_of("mood", "auto", ("law", 0, "periodic-stable"), ("rare", 0, "auto"))
    result = ssmimpute.fit(table.assign(mood=table["mood"] + 3 * table["law"]), model)
    assert rows_of(result, "law")["estimate"].item() == pytest.approx(3, abs=1.5)
