import inspect

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.imputation.mice import MICEData

import ssmimpute
from ssm_core.gaussian.band import autoregression
from ssmimpute import SSMImputeError, figures
from ssmimpute.analyses.comparison.methods import _hidden_days
from ssmimpute.data.missingness import Gaps
from ssmimpute.fitting.methods import COMPARATORS
from ssmimpute.fitting.result import TABLES
from ssmimpute.present.tables.comparisons import hold_out_table, model_verdict, side_by_side_table
from tests.helpers import assert_notice, diary, diary_model, model_of, warned

NUMBERS = ["estimate", "se"]


def _least_squares(mood):
    table = diary().assign(mood=mood, before=mood.shift())
    fit = smf.ols("mood ~ before + steps", table).fit()
    return np.c_[fit.params, fit.bse]


@pytest.mark.parametrize(
    ("method", "complete"),
    [
        ("complete-cases+linear", lambda mood: mood),
        ("spliced+ssm", lambda mood: mood),
        ("mean+linear", lambda mood: mood.fillna(mood.mean())),
        ("locf+ssm", pd.Series.ffill),
        ("interpolation+linear", pd.Series.interpolate),
        ("spline+linear", lambda mood: mood.interpolate("cubicspline", bc_type="natural")),
    ],
)
def test_simple_rivals_match_pandas_and_least_squares(method, complete):
    result = ssmimpute.fit(diary(), diary_model(), method)
    assert_allclose(result.coefficients[NUMBERS], _least_squares(complete(diary()["mood"])), rtol=1e-8)


def test_mice_agrees_with_statsmodels():
    table = diary(days=400)
    ours = ssmimpute.fit(table, diary_model(), "mice+linear", imputations=30).coefficients
    columns = table[["mood", "steps"]].astype(float)
    np.random.seed(0)  # noqa: NPY002  Before 0.15, statsmodels draws from the global generator.
    seeded = {"rng": 0} if "rng" in inspect.signature(MICEData).parameters else {}
    peer = MICEData(pd.concat([columns, columns.shift().add_suffix("_1")], axis=1)[1:], k_pmm=5, **seeded)
    fits = [smf.ols("mood ~ mood_1 + steps", peer.next_sample()).fit().params for _ in range(25)][5:]
    assert_allclose((ours["estimate"] - np.mean(fits, axis=0)) / ours["se"], 0, atol=0.6)


def test_arima_imputes_an_autoregression_as_its_true_model_would():
    y = 5 + autoregression(np.random.default_rng(0).normal(size=600), 0.7)
    y[np.arange(600) % 5 == 3] = np.nan
    found = ssmimpute.fit(
        pd.DataFrame({"day": range(600), "y": y}), {"outcome": "y"}, "arima+linear", level=0.9
    ).imputed
    gaps = np.flatnonzero(np.isnan(y))
    assert_allclose(found["estimate"][gaps], 5 + 0.7 / 1.49 * (y[gaps - 1] + y[gaps + 1] - 10), atol=0.35)
    assert_allclose((found["upper"] - found["estimate"])[gaps], 1.645 / np.sqrt(1.49), rtol=0.12)


@pytest.mark.parametrize("method", COMPARATORS)
def test_every_rival_gives_the_same_kind_of_result(method):
    model = model_of("mood", "random-walk", ("mood", 1), ("steps", 0, "periodic-stable"))
    model["terms"][1]["change_points"] = ["2023-05-10"]
    result = ssmimpute.fit(diary(), model, method, imputations=3)
    assert all(isinstance(getattr(result, name), pd.DataFrame) for name in TABLES)
    assert_notice(warned(result)[0], "for-comparison-only")
    assert result.trajectories["estimate"].count() == 360
    assert len(result.change_points) == method.endswith("+ssm")
    assert result.coefficients["end"].max() == diary()["date"].max()
    assert len(figures.trajectories(result).data) == 9


def test_predictions_use_only_the_past():
    table = diary().dropna().assign(date=lambda rows: pd.date_range("2023-01-01", periods=len(rows)))
    found = ssmimpute.fit(table, diary_model()).predictions["estimate"].to_numpy()
    x, y = sm.add_constant(np.c_[table["mood"].shift(), table["steps"]]), table["mood"].to_numpy()
    assert_allclose(found[20:], [x[t] @ np.linalg.lstsq(x[1:t], y[1:t])[0] for t in range(20, y.size)], rtol=1e-7)
    assert np.isnan(found[:4]).all()


def test_a_missing_lag_is_found_on_days_common_to_all_runs():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = autoregression(x + 0.8 * np.roll(x, 1) + rng.normal(size=300), 0.4)
    table = pd.DataFrame({"day": range(300), "y": np.where(rng.random(300) < 0.3, np.nan, y), "x": x})
    model = model_of("y", "constant", ("y", 1), ("x",))
    runs = ssmimpute.try_more_lags(table, model)
    comparison = ssmimpute.compare_models(runs).set_index("run")
    assert list(runs) == ["original", "add y (lag 2)", "add x (lag 1)"]
    assert comparison.index[0] == comparison["squared_error"].idxmin() == "add x (lag 1)"
    errors = pd.DataFrame({name: table["y"] - run.predictions["estimate"] for name, run in runs.items()}).dropna()
    assert_allclose(comparison["squared_error"][list(runs)], (errors**2).sum())
    assert "clearly ahead" in model_verdict(comparison.reset_index())

    rescaled = ssmimpute.compare_models(ssmimpute.try_more_lags(table.assign(x=1e6 * x, y=1e-3 * table["y"]), model))
    assert_allclose(rescaled["criterion_behind"], comparison["criterion_behind"], atol=0.05)
    assert len({trace.name for trace in figures.overlay(runs).data} - {None, ""}) == 3


def test_typing_in_a_learned_date_gains_nothing():
    table = diary().assign(mood=lambda rows: rows["mood"] + 5 * (rows.index >= 60))
    learned = ssmimpute.fit(table, model_of("mood", "periodic-stable"))
    dates = {"dynamics": "periodic-stable", "change_points": list(learned.change_points["time"])}
    comparison = ssmimpute.compare_models({"learned": learned, "given": ssmimpute.fit(table, model_of("mood", dates))})
    assert dates["change_points"]
    assert list(comparison["criterion_behind"]) == pytest.approx([0, 0], abs=1e-6)


def test_runs_on_different_data_are_not_compared():
    runs = {f"seed {seed}": ssmimpute.fit(diary(seed=seed), diary_model()) for seed in (0, 1)}
    with pytest.raises(SSMImputeError, match="different outcomes"):
        ssmimpute.compare_models(runs)


def test_a_method_that_cannot_be_fitted_stops_no_other():
    table = diary().assign(mood=lambda rows: rows["mood"].where(rows.index % 2 == 0))
    runs = ssmimpute.compare_methods(table, diary_model(), ["exact", "complete-cases+ssm", "mean+linear"])
    assert (list(runs), list(runs.refusals)) == (["exact", "mean+linear"], ["complete-cases+ssm"])
    assert list(side_by_side_table(runs)) == ["Term", "exact", "mean+linear"]
    assert list(figures.forest(runs).data[1].x) == [run.coefficients["estimate"][1] for run in runs.values()]


def test_hidden_days_are_observed_ones_in_runs_like_the_real_gaps():
    outcome = pd.Series(np.where(np.arange(3000) % 100 < 6, np.nan, 1.0))
    hidden, _ = _hidden_days(outcome, np.random.default_rng(0))
    assert outcome[hidden].notna().all()
    assert hidden.sum() == round(0.15 * outcome.count())
    assert np.median(Gaps.of(outcome.fillna(0).mask(hidden)).lengths) == 6


def test_the_hold_out_test_ranks_the_true_model_first_and_finds_its_band_honest():
    methods = ["mean+ssm", "locf+linear", "exact", "complete-cases+ssm"]
    scores = ssmimpute.hold_out(diary(days=600), diary_model(), methods).set_index("method")
    assert (scores.index[0], set(scores.index)) == ("exact", {"exact", "mean", "locf"})
    assert scores["rmse"]["exact"] == pytest.approx(0.93, abs=0.15)  # Noise of 1, with both neighbours helping.
    assert scores["rmse"]["mean"] == pytest.approx(diary(days=600)["mood"].std(), rel=0.15)
    assert scores["coverage"]["exact"] == pytest.approx(0.9, abs=0.06)
    assert list(hold_out_table(scores.reset_index())["Inside the 90% band"][1:]) == ["no band"] * 2
