"""What every estimator must do, through the public interface."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from ssm_core.estimation import ESTIMATORS
from ssm_core.gaussian.band import autoregression
from ssmimpute import SSMImputeError
from ssmimpute.present.tables.fit import multiple_imputations
from tests.helpers import diary, diary_model, model_of, refused, rows_of

MODEL = diary_model(intercept="random-walk")
MODEL["terms"][1] |= {"dynamics": "periodic-stable", "change_points": ["2023-05-01"]}
COLUMNS = {
    "coefficients": "term column lag dynamics start end estimate se lower upper",
    "trajectories": "term column lag time estimate lower upper",
    "filtered": "term column lag time estimate lower upper",
    "variances": "term start end estimate",
    "iterations": "iteration quantity value",
    "change_points": "term column lag time earliest latest",
    "imputed": "column time observed estimate lower upper",
    "imputed_predictors": "column time observed estimate lower upper",
    "draws": "imputation column time value",
}


@pytest.fixture(scope="module", params=list(ESTIMATORS))
def result(request):
    return ssmimpute.fit(diary(), MODEL, request.param, seed=3, imputations=5)


def _again(result, table=None, model=MODEL, seed=3):
    return ssmimpute.fit(diary() if table is None else table, model, result.method, seed=seed, imputations=5)


def test_tables_have_their_promised_columns_and_rows(result):
    for name, columns in COLUMNS.items():
        assert list(getattr(result, name))[: len(columns.split())] == columns.split()
    assert result.converged
    assert list(result.coefficients["term"]) == ["intercept", "mood (lag 1)", "steps", "steps"]
    assert rows_of(result, "steps")[["start", "end"]].astype(str).to_numpy().tolist() == [
        ["2023-03-15", "2023-04-30"],
        ["2023-05-01", "2023-07-12"],
    ]
    assert (len(result.trajectories), len(result.filtered), len(result.draws)) == (360, 360, 600)
    assert list(result.variances["term"]) == ["noise", "intercept"]
    path = result.trajectories.query("term == 'intercept'")["estimate"]
    assert path.mean() == pytest.approx(result.coefficients["estimate"][0], abs=0.1 * result.coefficients["se"][0])


def test_observed_days_are_kept_and_missing_ones_vary(result):
    mood, draws = diary()["mood"], result.draws.pivot(index="time", columns="imputation", values="value").to_numpy()
    seen = mood.notna().to_numpy()
    for values in (*draws.T, *result.imputed[["estimate", "lower", "upper"]].to_numpy().T):
        assert (values[seen] == mood[seen]).all()
    assert (draws[~seen].std(axis=1) > 0).all()


def test_the_seed_fixes_the_result(result):
    same, other = _again(result), _again(result, seed=4)
    assert same.draws.equals(result.draws)
    assert same.coefficients.equals(result.coefficients)
    assert not other.draws.equals(result.draws)
    assert same.fingerprint == result.fingerprint != other.fingerprint


def test_another_level_changes_only_the_intervals(result):
    narrow = result.at_level(0.5)
    for name in ("coefficients", "trajectories"):
        before, after = getattr(result, name), getattr(narrow, name)
        assert before["estimate"].equals(after["estimate"])
        assert ((before["lower"] < after["lower"]) & (after["upper"] < before["upper"])).all()
    assert narrow.fingerprint == result.fingerprint


@pytest.mark.parametrize(("mood", "steps"), [(1e6, 1e-6), (1e-6, 1e6)])
def test_rescaling_changes_only_the_units(result, mood, steps):
    table = diary()
    rescaled = _again(result, table.assign(mood=table["mood"] * mood, steps=table["steps"] * steps))
    units, numbers = np.array([mood, 1, mood / steps, mood / steps])[:, None], ["estimate", "se", "lower", "upper"]
    assert_allclose(rescaled.coefficients[numbers] / units, result.coefficients[numbers], rtol=2e-3)


def test_shifting_a_constant_terms_column_moves_only_the_intercept():
    table = diary()
    plain, shifted = (ssmimpute.fit(t, diary_model()) for t in (table, table.assign(steps=table["steps"] + 1e9)))
    assert_allclose(shifted.coefficients[["estimate", "se"]][1:], plain.coefficients[["estimate", "se"]][1:], rtol=1e-5)


@pytest.mark.parametrize("dynamics", ["constant", "random-walk"])
def test_centring_is_the_same_as_subtracting_the_mean(dynamics):
    table, model = diary(), model_of("mood", "constant", ("mood", 1), ("steps", 0, dynamics))
    by_hand = ssmimpute.fit(table.assign(steps=table["steps"] - table["steps"].mean()), model)
    model["terms"][1]["center"] = True
    assert_allclose(ssmimpute.fit(table, model).coefficients["estimate"], by_hand.coefficients["estimate"], rtol=1e-4)


def test_gaps_at_both_ends_get_wider_bands():
    table = diary()
    table.loc[[*range(6), *range(100, 120)], "mood"] = np.nan
    model = model_of("mood", "random-walk", ("mood", 1), ("mood", 2), ("steps", 3))
    imputed = ssmimpute.fit(table, model).imputed
    width = (imputed["upper"] - imputed["lower"]).to_numpy()
    assert np.isfinite(width).all()
    assert min(width[0], width[-1]) > np.median(width[10:95][width[10:95] > 0])


def test_gaps_in_a_predictor_are_imputed():
    table = diary().astype({"steps": float})
    table.loc[[5, 6, 50], "steps"] = np.nan
    result = ssmimpute.fit(table, diary_model())
    filled = result.imputed_predictors.query("observed.isna()")
    assert list(filled.index) == [5, 6, 50]
    assert ((filled["lower"] < table["steps"].mean()) & (table["steps"].mean() < filled["upper"])).all()


def test_bands_and_imputations_allow_for_a_predictor_lost_with_the_survey():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    y, lost = autoregression(1.5 * x + rng.normal(size=2000), 0.3), rng.random(2000) < 0.5
    table = pd.DataFrame({"day": range(2000), "y": np.where(lost, np.nan, y), "x": np.where(lost, np.nan, x)})
    result = ssmimpute.fit(table, model_of("y", "constant", ("y", 1), ("x",)), level=0.9, imputations=2)
    assert 0.87 < ((result.imputed["lower"] < y) & (y < result.imputed["upper"]))[lost].mean() < 0.95
    completed = multiple_imputations(result)
    assert np.polyfit(completed["x"], completed["y"], 1)[0] == pytest.approx(1.5, abs=0.12)


def test_progress_rises_and_can_stop_the_fit(result):
    fractions = []

    def stop_late(fraction, message):
        fractions.append(fraction)
        if fraction > 0.7:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        ssmimpute.fit(diary(), MODEL, result.method, progress=stop_late)
    assert len(set(fractions)) > 1
    assert fractions == sorted(fractions)


@pytest.mark.parametrize(
    ("columns", "terms", "code", "values"),
    [
        ({"mood": np.nan}, [], "empty-outcome", {}),
        ({"mood": 4.0}, [], "constant-outcome", {"value": 4}),
        ({"mood": lambda t: t["mood"].where(t.index < 1)}, [], "too-few-days", {"found": 1, "needed": 16}),
        ({"steps": 7}, [], "constant-predictor", {"term": 2}),
        ({"steps": np.nan}, [], "too-few-predictor-days", {"term": 2, "found": 0}),
        ({"skipped": lambda t: t["mood"].isna()}, [("skipped",)], "constant-predictor", {"term": 3}),
        (
            {"km": lambda t: (t["steps"] / 1300).where(t.index % 9 > 0)},
            [("km",)],
            "collinear",
            {"term": 3, "others": [2]},
        ),
        ({"before": lambda t: t["mood"].shift()}, [("before",)], "collinear", {"term": 3, "others": [1]}),
        ({"twice": lambda t: 2 * t["mood"]}, [("twice",)], "computable-outcome", {"others": [3]}),
    ],
)
def test_unsupported_data_is_refused_by_name(columns, terms, code, values):
    with refused(code, **values):
        ssmimpute.fit(diary().assign(**columns), model_of("mood", "constant", ("mood", 1), ("steps",), *terms))


@pytest.mark.parametrize(
    ("column", "message"), [("intercept", "Rename that column"), ("stepz", "no column 'stepz'. The nearest is 'steps'")]
)
def test_a_reserved_or_unknown_column_is_refused(column, message):
    with pytest.raises(SSMImputeError, match=message):
        ssmimpute.fit(diary().assign(intercept=1.0), model_of("mood", "constant", ("mood", 1), ("steps",), (column,)))


@pytest.mark.parametrize(
    ("time", "code", "values"),
    [
        ("2030-01-01", "change-point-outside", {"time": "2030-01-01"}),
        (40, "change-point-of-other-kind", {"time": 40}),
        ("2023-03-16", "thin-period", {"needed": 3}),
    ],
)
def test_impossible_change_points_are_refused(time, code, values):
    with refused(code, term=0, **values):
        ssmimpute.fit(diary(), diary_model(intercept={"dynamics": "periodic-stable", "change_points": [time]}))


@pytest.mark.parametrize("option", [{"method": "exakt"}, {"level": 95}, {"seed": -1}, {"imputations": 1}])
def test_bad_options_are_refused(option):
    with pytest.raises(SSMImputeError, match=next(iter(option))):
        ssmimpute.fit(diary(), diary_model(), **option)


def test_times_may_be_in_the_index():
    expected = ssmimpute.fit(diary(), diary_model()).fingerprint
    for table in (diary().set_index("date"), diary().set_index("date").rename_axis(None), pd.concat([diary()] * 2)):
        assert ssmimpute.fit(table, diary_model()).fingerprint == expected


@pytest.mark.parametrize("intercept", ["constant", "random-walk", "autoregressive"])
def test_a_published_fit_has_a_typical_level_without_a_refit(intercept, monkeypatch):
    table = diary(300)
    table["mood"] += np.sin(np.arange(300) / 40) * 2 * (intercept != "constant")
    published, exact = (ssmimpute.fit(table, diary_model(intercept=intercept), own) for own in ("ssmimpute", "exact"))
    monkeypatch.setattr("ssmimpute.fitting.record.estimate", None)
    own, reference = published.typical_level, exact.typical_level
    width = (reference["upper"] - reference["lower"]).mean()
    assert (own["estimate"] - reference["estimate"]).abs().mean() < width / 4
    assert (own["upper"] - own["lower"]).mean() == pytest.approx(width, rel=0.4)
