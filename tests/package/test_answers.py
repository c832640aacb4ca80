"""Families, scales and feedback, through everything that is done with a fit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from benchmarks.support.worlds import RHO, SLOPE, diary
from ssmimpute import Model, SSMImputeError, Term
from ssmimpute.analyses.checks import residuals
from ssmimpute.model.editing import with_data_choices
from tests.helpers import FIXTURES, assert_notice, refused

WORLDS = {"ordinal": "five-point", "binary": "binary", "censored": "floor", "count": "counts", "student": "heavy-tails"}
PLAIN = Model("mood", (Term("mood", 1), Term("texts")))


def _table(world, seed=0, **options):
    return diary(world, np.random.default_rng(seed), **options).astype({"mood": float})


def _codes(result):
    return set(result.notices["code"])


def _drawn(result, column):
    draws = result.draws.query("column == @column")["value"].to_numpy().reshape(result.imputations, -1)
    return draws[:, result.data.table[column].isna()]


@pytest.fixture(scope="module", params=WORLDS)
def fitted(request):
    table = _table(WORLDS[request.param], level=np.zeros(800))
    table.loc[table.index[::7], "texts"] = np.nan
    model = replace(PLAIN, intercept="random-walk", family="auto")
    return request.param, table, ssmimpute.fit(table, model, level=0.999)


def test_auto_names_the_family_says_why_and_recovers_the_state(fitted):
    family, _, result = fitted
    assert result.converged
    assert result.family == result.chosen_model.family == result.settled_model.family == family
    assert f"chose-{family}" in set(result.notices["code"])
    rho, slope = result.coefficients.iloc[1:].itertuples()
    assert rho.lower < RHO < rho.upper
    assert slope.standardised_lower < SLOPE < slope.standardised_upper
    assert np.isnan(rho.standardised)


def test_tables_are_in_the_outcomes_units_and_imputations_on_its_scale(fitted):
    family, table, result = fitted
    answers, drawn, gaps = table["mood"].dropna(), _drawn(result, "mood"), table["mood"].isna().to_numpy()
    pairs = table.assign(before=table["mood"].shift()).dropna()
    linear = np.linalg.lstsq(np.c_[pairs["texts"], pairs["before"], np.ones(len(pairs))], pairs["mood"])[0][0]
    assert result.coefficients["estimate"][2] == pytest.approx(linear, abs=2 * result.coefficients["se"][2])
    assert drawn.mean() == pytest.approx(answers.mean(), abs=0.25 * answers.std())
    assert drawn.std() == pytest.approx(answers.std(), rel=0.3)
    assert drawn.min() >= 0
    assert (drawn % 1 == 0).all() == (family in ("ordinal", "binary", "count"))
    assert family not in ("ordinal", "binary") or set(drawn.ravel()) <= set(answers)
    assert result.imputed[["estimate", "lower", "upper"]][~gaps].eq(answers.to_numpy(), axis=0).all(axis=None)
    errors = (result.predictions["observed"] - result.predictions["estimate"]) / result.predictions["sd"]
    assert errors.std() == pytest.approx(1, abs=0.3)


def test_checks_forecasts_and_reports_follow_the_family(fitted):
    _, table, result = fitted
    assert residuals(result).std() == pytest.approx(1, abs=0.15)
    assert ssmimpute.checks(result).set_index("check")["passed"][["Shape", "Outliers"]].all()
    ahead, answers = ssmimpute.forecast(result), table["mood"]
    assert (ahead["lower"] >= 0).all()
    assert ahead["estimate"].iloc[-1] == pytest.approx(answers.mean(), abs=0.5 * answers.std())
    assert f"in the {result.family} family" in ssmimpute.report(result)
    intercept, rho, slope = ssmimpute.sensitivity(result, [0.5 * answers.std()])["estimate"].to_numpy().reshape(2, 3).T
    unshifted, shifted = (intercept + slope * table["texts"].mean()) / (1 - rho)
    assert shifted > unshifted


def test_it_is_saved_whole_and_simulated_in_its_own_family(fitted, tmp_path):
    _, table, result = fitted
    ssmimpute.save(tmp_path / "own.ssmimpute", table, {"fit": result})
    again = ssmimpute.load(tmp_path / "own.ssmimpute").runs["fit"]
    for name in ("coefficients", "imputed", "predictions", "variances", "change_probability"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name))
    pd.testing.assert_frame_equal(ssmimpute.forecast(again, 3), ssmimpute.forecast(result, 3))
    study = ssmimpute.simulate(result, methods=["exact", "locf+linear"], series=2, workers=1)
    assert study.fits["converged"].all()
    assert study.estimates.query("method == 'exact'").eval("abs(estimate - truth) / se").max() < 4


@pytest.mark.parametrize("family", WORLDS)
def test_every_family_learns_a_jump_beside_an_autoregressive_slope_and_changing_noise(family):
    table = _table(WORLDS[family], level=1.5 * (np.arange(240) >= 120) - 0.5)
    terms = (Term("mood", 1), Term("texts", 0, "autoregressive", center=True))
    noise = Term("noise", dynamics="periodic-stable", change_points=["2023-03-20"])
    result = ssmimpute.fit(table, Model("mood", terms, "periodic-stable", noise=noise, family=family), imputations=2)
    assert result.converged
    (jump,) = result.change_points.query("term == 'intercept'").itertuples()
    assert abs(jump.time - table["date"].iloc[120]).days <= 7
    assert jump.probability > 0.8


@pytest.mark.parametrize(
    ("family", "noisy"),
    [
        ("ordinal", False),
        ("student", False),
        ("gaussian", True),
    ],
)
def test_a_drifting_carry_over_is_sampled_in_any_family(family, noisy):
    table = _table(WORLDS.get(family, "measurement-error"), level=np.zeros(150), missing=0.2)
    still = replace(PLAIN, family=family, measurement_error=noisy)
    drifting = replace(still, terms=(Term("mood", 1, "random-walk", center=True), Term("texts")))
    sampled, integrated = (ssmimpute.fit(table, model) for model in (drifting, still))
    assert sampled.converged
    ours, expected = sampled.coefficients.iloc[2], integrated.coefficients.iloc[2]
    assert ours["estimate"] == pytest.approx(expected["estimate"], abs=0.5 * expected["se"])
    assert ours["se"] == pytest.approx(expected["se"], rel=0.2)


def test_checks_suggest_measurement_error_where_it_fits_better():
    rng = np.random.default_rng(0)
    state = pd.Series(rng.normal(size=400)).ewm(alpha=0.2).mean() * 5
    for noise, passes in ((1.0, False), (0.0, True)):
        table = pd.DataFrame({"day": range(400), "mood": state + noise * rng.normal(size=400)})
        model = Model("mood", (Term("mood", 1),), measurement_error=False)
        assert ssmimpute.checks(ssmimpute.fit(table, model)).set_index("check")["passed"]["Measurement error"] == passes


def test_feedback_removes_the_bias_of_the_slope_and_costs_nothing_without_it():
    table = _table("feedback", missing=0.6, level=np.zeros(3000))
    found, given = (ssmimpute.fit(table, replace(PLAIN, feedback=own), imputations=2) for own in ("auto", False))
    assert found.coefficients["estimate"][2] == pytest.approx(SLOPE, abs=0.06)
    assert given.coefficients["upper"][2] < SLOPE
    assert "feedback" in _codes(found)
    table = _table("clean").assign(weekend=lambda own: own["date"].dt.day_of_week >= 5)
    table["mood"] -= 3 * (table["date"].dt.day_of_week == 4)  # Friday's mood foretells the weekend, and causes none.
    model = replace(PLAIN, terms=(*PLAIN.terms, Term("weekend")))
    found, given = (ssmimpute.fit(table, replace(model, feedback=own)) for own in ("auto", False))
    pd.testing.assert_frame_equal(found.coefficients, given.coefficients)


def test_a_column_computed_from_the_outcome_is_no_feedback():
    table = _table("clean").assign(yesterday=lambda own: own["mood"].shift().fillna(10))
    assert "feedback" not in _codes(ssmimpute.fit(table, Model("mood", (Term("yesterday"), Term("texts")))))


@pytest.mark.parametrize("bounds", [{}, {"mood": [0, 1], "used": [0, 1]}])
@pytest.mark.parametrize("family", ["gaussian", "auto"])
def test_a_rare_yes_is_imputed_as_rarely(family, bounds):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((2, 700)) < 0.3, np.nan, rng.random((2, 700)) < 0.07)
    table = pd.DataFrame({"day": range(700), "mood": values[0], "used": values[1]})
    result = ssmimpute.fit(
        table, Model("mood", (Term("mood", 1), Term("used")), family=family, data={"bounds": bounds})
    )
    for column in ("mood", "used"):
        assert set(_drawn(result, column).ravel()) == {0, 1}
        assert _drawn(result, column).mean() == pytest.approx(table[column].mean(), abs=0.02)


def test_a_few_yeses_give_a_warning_and_no_carry_over_out_of_the_prior():
    days = np.random.default_rng(0).random((12, 90)) < 0.05
    model = Model("y", (Term("y", 1),), family="binary")
    fits = [ssmimpute.fit(pd.DataFrame({"day": range(90), "y": 1.0 * own}), model, imputations=2) for own in days]
    assert all("few-telling-answers" in _codes(own) for own in fits)
    assert np.mean([own.coefficients["estimate"][1] for own in fits]) < 0.1


def test_counts_whose_level_jumps_are_counts_and_the_jump_is_told_in_answers():
    counts = np.random.default_rng(0).poisson(np.repeat([0.5, 6.0], 120))
    result = ssmimpute.fit(pd.DataFrame({"day": range(240), "y": counts}), Model.default("y"))
    assert result.family == "count"
    told = re.search(r"about ([\d.]+) since 120", " ".join(ssmimpute.findings(result)["text"]))
    assert float(told[1]) == pytest.approx(counts[120:].mean(), abs=0.25)


def test_one_day_with_two_answers_puts_no_halves_on_the_scale():
    table = _table("five-point").assign(texts=lambda own: own["mood"].shift(3))
    table.iloc[10, 2] = 2.5
    assert set(_drawn(ssmimpute.fit(table, PLAIN), "texts").ravel()) == {0, 1, 2, 3, 4}


def test_a_relapse_beyond_the_highest_answer_stays_imputable():
    table = _table("item-sum", level=np.linspace(-1.5, 0, 120), missing=0.1)
    table.iloc[-25:-1, 1] = np.nan
    assert _drawn(ssmimpute.fit(table, Model.default("mood"), imputations=200), "mood").max() > table["mood"].max()
    # A sum of items that has been as low as a rating, and a rating whose ends are given.
    table = _table("five-point").assign(mood=lambda own: own["mood"].clip(upper=3), other=lambda own: 0 * own["mood"])
    summed = with_data_choices(
        Model.default("sum"), derived=[{"name": "sum", "kind": "score", "of": ["mood", "other"], "total": "sum"}]
    )
    for model in (summed, with_data_choices(Model.default("mood"), bounds={"mood": [0, 6]})):
        assert _drawn(ssmimpute.fit(table, model, imputations=200), model.outcome).max() > 3


@pytest.mark.parametrize(
    ("keys", "method", "code", "values"),
    [
        ({"family": "count"}, "exact", "not-counts", {}),
        ({"family": "binary"}, "exact", "not-binary", {}),
        ({"family": "ordinal"}, "exact", "not-ordinal", {"most": 50}),
        ({"family": "student"}, "ssmimpute", "needs-exact", {"key": "family", "family": "student"}),
        ({"measurement_error": True}, "mice+ssm", "needs-exact", {"key": "measurement_error"}),
        ({"feedback": True}, "ssmmp", "needs-exact", {"key": "feedback"}),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(keys, method, code, values):
    with refused(code, **values):
        ssmimpute.fit(_table("clean"), replace(PLAIN, **keys), method)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"family": "poisson"}, "not available as the family"), ({"feedback": "yes"}, "must be true, false or")],
)
def test_an_unknown_choice_is_refused_in_words(keys, message):
    with pytest.raises(SSMImputeError, match=message):
        ssmimpute.fit(_table("clean"), replace(PLAIN, **keys))


def test_auto_means_gaussian_to_the_published_method():
    left_open = replace(PLAIN, family="auto", measurement_error="auto")
    one, other = (ssmimpute.fit(_table("five-point"), own, "ssmimpute", imputations=3) for own in (left_open, PLAIN))
    assert one.family == "gaussian"
    pd.testing.assert_frame_equal(one.draws, other.draws)
    assert Model.load(replace(left_open, feedback=False).to_toml().encode()) == replace(left_open, feedback=False)


def test_a_cohort_has_one_family_and_one_scale():
    people = {name: _table("five-point", seed, level=np.zeros(90)) for seed, name in enumerate("abc")}
    people["c"]["mood"] = people["c"]["mood"].clip(upper=1)
    cohort = ssmimpute.fit_cohort(people, replace(PLAIN, family="auto"), imputations=200, workers=1)
    assert {result.family for result in cohort.results.values()} == {"ordinal"}
    assert _drawn(cohort.results["c"], "mood").max() > 1
    assert_notice(cohort, "family-for-all", family="ordinal")


def test_a_yes_or_no_outcome_is_told_in_percentage_points():
    text = " ".join(ssmimpute.findings(ssmimpute.fit(_table("binary"), replace(PLAIN, family="binary")))["text"])
    assert "percentage points less likely" in text
    assert "is yes on" in text


def _export(name):
    return ssmimpute.read(FIXTURES / "exports" / f"{name}.csv")


def test_answers_on_every_second_day_give_a_positive_carry_over():
    result = ssmimpute.fit(_export("every-second-day"), Model.default("mood"))
    assert result.coefficients["lower"][1] < 0.85 < result.coefficients["upper"][1]
    assert "sign-unknown" in _codes(result)


def test_steps_are_never_negative_and_their_scale_is_shown():
    result = ssmimpute.fit(_export("negative-fill"), Model.default("mood", ["steps"]))
    assert _drawn(result, "steps").min() == result.imputed_predictors["lower"].min() == 0
    assert_notice(result, "scale", severity="log", column="steps", step=1, lowest=0, highest=None)


def test_a_band_far_wider_than_the_answers_comes_with_a_warning():
    result = ssmimpute.fit(_export("rare-event"), Model("y", (Term("y", 1), Term("x0", 3, "random-walk"), Term("x1"))))
    assert {"wide-imputations", "wide-path"} <= _codes(result)


def test_a_verdict_that_rests_on_the_seed_says_so():
    model = Model("mood", (Term("mood", 1), Term("x")))
    assert all(
        "rests-on-seed" in _codes(ssmimpute.fit(_export("seed-flip"), model, "ssmimpute", seed)) for seed in range(5)
    )
    assert "rests-on-seed" not in _codes(ssmimpute.fit(_table("clean"), PLAIN, "ssmimpute"))


def test_complete_cases_give_no_completed_copy():
    result = ssmimpute.fit(
        _export("empty-completed"), Model("mood", (Term("mood", 1), Term("sleep"))), "complete-cases+ssm"
    )
    assert result.draws.empty
    assert set(ssmimpute.mice_table(result)[".imp"]) == {0}


def test_counts_without_overdispersion_give_the_poisson_errors_and_a_sharp_date():
    rng, late = np.random.default_rng(0), np.arange(300) >= 150
    x = rng.normal(size=300)
    y = np.where(rng.random(300) < 0.3, np.nan, rng.poisson(3 * np.exp(0.2 * x + 0.8 * late)))
    result = ssmimpute.fit(
        pd.DataFrame({"day": range(300), "y": y, "x": x}), replace(Model.default("y", "x"), family="count")
    )
    (step,) = result.change_points.itertuples()
    assert 135 < step.earliest <= 150 <= step.latest < 165
    assert result.coefficients["se"].iloc[-1] == pytest.approx(np.sqrt(np.nanmean(y) / np.isfinite(y).sum()), rel=0.2)
