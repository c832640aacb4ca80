"""A model that names only its terms is the right one, and its findings do not depend on how the numbers are written."""

import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import ssmimpute
from benchmarks.support.worlds import diary, gaps, study, unsettled
from ssm_core.gaussian.band import autoregression
from ssmimpute import Event, Model, Term
from tests.helpers import PLAIN, assert_notice, model_of, refused, rows_of, study_file

NAMED = {"outcome": "mood", "terms": [{"column": "mood", "lag": 1}, {"column": "texts"}]}


def _rng(seed=0):
    return np.random.default_rng(seed)


def _fit(columns, model=None, **options):
    table = pd.DataFrame(columns).assign(day=lambda own: range(len(own)))
    return ssmimpute.fit(table, model or Model.default("mood", list(columns)[1:]), **{"imputations": 2} | options)


def _turning(rng, days=240):
    """From the middle on, mood falls with sleep. At the usual seven hours it stays as it was."""
    sleep = rng.normal(7, 1, days)
    return {
        "mood": 5 + autoregression(rng.normal(size=days) - 1.5 * (sleep - 7) * (np.arange(days) >= days // 2), 0.4),
        "sleep": sleep,
    }


@pytest.fixture(scope="module")
def taper():
    return ssmimpute.read(study_file("real/kossakowski_ESMdata.xlsx"))


def test_what_a_model_leaves_out_is_auto_and_the_log_says_so():
    model = Model.load(NAMED)
    assert model == Model("mood", (Term("mood", 1), Term("texts"))) == replace(Model.default("mood"), terms=model.terms)
    assert (model.intercept.dynamics, model.noise.dynamics, model.family, model.measurement_error) == ("auto",) * 4
    assert Model.load(model.to_toml().encode()) == model
    result = ssmimpute.fit(diary("short", _rng()), model)
    assert_notice(result, "left-open", severity="log", keys=["intercept", "family", "noise", "measurement_error"])


def test_version_1_keeps_its_defaults_and_writes_them_out():
    model = Model.load(NAMED | {"version": 1})
    assert model == Model.load(NAMED | PLAIN)
    assert (PLAIN | {"version": 2}).items() <= tomllib.loads(model.to_toml()).items()


def test_other_methods_read_auto_plainly_and_refuse_a_drifting_noise():
    table = diary("five-point", _rng())
    ours, plain = (
        ssmimpute.fit(table, NAMED | own, "ssmimpute", imputations=2) for own in ({"intercept": "constant"}, PLAIN)
    )
    assert ours.coefficients.equals(plain.coefficients)
    with refused("needs-exact", key="noise"):
        ssmimpute.fit(table, NAMED | {"noise": "random-walk"}, "ssmimpute")


def test_the_average_over_measurement_error_is_that_of_a_dense_grid():
    rng, days = _rng(3), np.arange(150)
    y = autoregression(rng.normal(size=150), 0.6) + 0.7 * rng.normal(size=150)
    result = _fit({"mood": y}, model_of("mood", "constant", ("mood", 1)) | {"measurement_error": "auto"})
    rhos, edges = np.linspace(-0.2, 0.98, 40), np.append(0, np.geomspace(0.004, 0.75, 30))
    shares, logs = (edges[1:] + edges[:-1]) / 2, []
    for rho in rhos:  # The first day only starts the lags, so its state is its answer less an error.
        spread = np.tril(rho ** np.abs(days[:, None] - days))[1:]
        level, apart = spread[:, 1:].sum(axis=1), y[1:] - spread[:, 0] * y[0]
        for ratio in shares / (1 - shares):
            root = np.linalg.cholesky(spread * np.append(ratio, np.ones(149)) @ spread.T + ratio * np.eye(149))
            x, z = np.linalg.solve(root, np.column_stack([level, apart])).T
            logs.append(
                -np.log(root.diagonal()).sum() - np.log(x @ x) / 2 - 74 * np.log(z @ z - (x @ z) ** 2 / (x @ x))
            )
    prior = np.outer((1.1 - rhos) ** -2, np.diff(0.75 * (edges / 0.75) ** 1.5 - 0.25 * np.exp(-edges / 0.015)))
    weights = (prior * np.exp(np.reshape(logs, prior.shape) - max(logs))).sum(axis=1)
    mean = np.average(rhos, weights=weights)
    found = rows_of(result, "mood (lag 1)").iloc[0]
    assert found["estimate"] == pytest.approx(mean, abs=0.015)
    assert found["se"] == pytest.approx(np.sqrt(np.average((rhos - mean) ** 2, weights=weights)), rel=0.1)


def test_the_sampler_averages_over_measurement_error_as_the_integral_does():
    rng = _rng()
    columns = {"mood": autoregression(rng.normal(size=300), 0.7) + 1.2 * rng.normal(size=300)}
    sampled, integrated, ignoring = (
        rows_of(
            _fit(columns, Model("mood", (Term("mood", 1, kind),), "constant", measurement_error=error)), "mood (lag 1)"
        ).iloc[0]
        for kind, error in (("random-walk", "auto"), ("constant", "auto"), ("constant", False))
    )
    assert ignoring["estimate"] < integrated["estimate"] - 0.15
    assert sampled["estimate"] == pytest.approx(integrated["estimate"], abs=integrated["se"])
    assert sampled["se"] == pytest.approx(integrated["se"], rel=0.35)


def test_the_bands_follow_a_noise_that_grows(tmp_path):
    truth, is_missing = unsettled(_rng())
    table = pd.DataFrame({"day": range(300), "mood": np.where(is_missing, np.nan, truth)})
    result = ssmimpute.fit(table, Model.default("mood"))
    sd, width = 2 ** np.clip((np.arange(300) - 90) / 150, 0, 1), result.imputed.eval("upper - lower")[is_missing]
    assert result.chosen_model.noise.dynamics == "random-walk"
    assert pd.Series(sd).between(result.noise["lower"], result.noise["upper"]).mean() > 0.85
    assert 1.5 < width.loc[240:].mean() / width.loc[:89].mean() < 2.5
    assert "times as large" in " ".join(ssmimpute.findings(result)["text"])
    assert ssmimpute.forecast(result).eval("upper - lower").iloc[0] > 0.9 * width.loc[240:].mean()
    ssmimpute.save(tmp_path / "saved.ssmimpute", table, {"run": result})
    (again,) = ssmimpute.load(tmp_path / "saved.ssmimpute").runs.values()
    assert again.noise.equals(result.noise)
    assert_allclose(ssmimpute.forecast(again)["upper"], ssmimpute.forecast(result)["upper"])


@pytest.mark.parametrize("world", ["clean", "heavy-tails", "five-point", "counts"])
def test_a_steady_noise_is_left_steady(world):
    result = ssmimpute.fit(diary(world, _rng()), NAMED, imputations=2)
    assert (result.converged, result.chosen_model.noise.dynamics) == (True, "constant")
    assert result.noise["estimate"].max() < 1.3 * result.noise["estimate"].min()


def test_a_slope_that_turns_about_the_mean_moves_no_baseline(tmp_path):
    result = _fit(columns := _turning(_rng()))
    assert list(result.change_points["term"]) == ["sleep"]
    assert result.chosen_model.terms[1].center
    assert np.ptp(result.typical_level["estimate"]) < 1
    ssmimpute.save(tmp_path / "saved.ssmimpute", pd.DataFrame(columns).assign(day=range(240)), {"run": result})
    (again,) = ssmimpute.load(tmp_path / "saved.ssmimpute").runs.values()
    assert_allclose(again.typical_level["estimate"], result.typical_level["estimate"])


def test_a_step_of_the_intercept_is_read_at_the_predictors_means():
    steps = {"dynamics": "periodic-stable", "change_points": [120]}
    model = {
        "outcome": "mood",
        "intercept": steps,
        "terms": [{"column": "mood", "lag": 1}, {"column": "sleep", **steps}],
    }
    result = _fit(_turning(_rng()), model)
    assert np.ptp(rows_of(result, "intercept")["estimate"]) > 5
    assert set(ssmimpute.findings(result).query("topic == 'Baseline'")["clear"]) == {False}


def _findings(result, unit=1.0):
    """With each slope times the `unit`, which undoes a change of scale."""
    slopes = result.coefficients.query("term != 'intercept'")
    numbers = slopes[["estimate", "se"]].mul(np.where(slopes["lag"], 1.0, unit), axis=0).abs().to_numpy()
    kinds = [term.dynamics for term in (*result.chosen_model.all_terms, result.chosen_model.noise)]
    return (
        result.family,
        kinds,
        list(result.change_points["time"]),
        list(ssmimpute.findings(result)["clear"]),
    ), numbers


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["continuous", "rating", "count"])
def test_findings_do_not_depend_on_how_the_numbers_are_written(kind, seed):
    mood, sleep = _turning(rng := _rng(seed)).values()
    mood = {
        "continuous": mood,
        "rating": np.digitize(mood, [3.5, 4.5, 5.5, 6.5]) + 1,
        "count": rng.poisson(np.exp(0.5 * mood - 1.5)),
    }[kind]
    mood = np.where(gaps(mood.size, 0.2, rng), np.nan, mood)
    told, numbers = _findings(_fit({"mood": mood, "sleep": sleep}))
    changes = [(1, 1, 1, 0)] if kind == "count" else [(1, 1000, 1, 0), (-10, 3, 1, 0)]
    for factor, shift, sleep_factor, sleep_shift in [*changes, (1, 0, -60, 1000)]:
        other = _fit({"mood": factor * mood + shift, "sleep": sleep_factor * sleep + sleep_shift})
        own_told, own_numbers = _findings(other, sleep_factor / factor)
        assert own_told == told
        assert_allclose(own_numbers, numbers, atol=0.02)


def test_a_predictor_of_one_day_stays_constant_and_within_the_scale():
    table = ssmimpute.read(study_file("mishaps/rare-predictor.csv"))
    result, without = (ssmimpute.fit(table, Model.default("mood", own)) for own in (["x", "admitted"], ["x"]))
    assert rows_of(result, "admitted").eval("dynamics == 'constant' and -4 < lower < upper < 4").item()
    assert_allclose(result.coefficients["estimate"][1:3], without.coefficients["estimate"][1:], atol=0.02)


def test_a_large_effect_on_a_yes_or_no_is_the_difference_of_its_chances():
    rng, dose = _rng(), np.arange(400) % 2
    answers = 1.0 * (rng.normal(size=400) + 3.0 * dose > 2.7)
    result = _fit({"mood": answers, "dose": dose}, Model("mood", (Term("dose"),)))
    seen = answers[dose == 1].mean() - answers[dose == 0].mean()
    for found in (rows_of(result, "dose"), ssmimpute.effects(result)):
        assert found["estimate"].item() == pytest.approx(seen, abs=0.04)
        assert found["upper"].item() < 1


def test_a_count_that_stops_falls_by_what_it_was():
    result = ssmimpute.fit(ssmimpute.read(study_file("mishaps/count-stops.csv")), Model.default("mood", ["x"]))
    estimate, lower, upper = ssmimpute.event_effect(result, Event("Drug", "2024-03-11")).average.iloc[0]
    assert estimate == pytest.approx(-3.6, abs=0.6)
    assert -20 < lower < upper < -1


def test_a_dose_does_not_take_its_own_events_effect():
    rng, days = _rng(), np.arange(300)
    dose = 50.0 + 25 * (days >= 150) + 25 * (days >= 157)
    result = _fit({"mood": 10 + autoregression(rng.normal(size=300) - 0.03 * dose, 0.4), "dose": dose})
    effect = ssmimpute.event_effect(result, Event("Dose raised", 150))
    assert effect.average["lower"].item() < -2.5 < effect.average["upper"].item() < 0
    assert_notice(effect, "part-of-event", column="dose")


def test_the_first_filtered_values_are_left_out_and_not_wild():
    result = ssmimpute.fit(diary("clean", _rng()), NAMED, imputations=2)
    slopes = result.filtered.query("term != 'intercept'")
    assert slopes["estimate"].abs().max() < 1.2
    assert slopes.groupby("term")["estimate"].count().min() > 300


def test_models_are_compared_by_the_probability_of_the_answers():
    table = diary("five-point", _rng())
    runs = {
        own: ssmimpute.fit(table, NAMED | PLAIN | {"family": own}, imputations=2) for own in ("ordinal", "gaussian")
    }
    found, (y, mean, sd) = (
        ssmimpute.compare_models(runs).set_index("run"),
        runs["gaussian"].predictions[["observed", "estimate", "sd"]].T.to_numpy(),
    )
    chances = np.where(y == 4, 1, norm.cdf(y + 0.5, mean, sd)) - np.where(y == 0, 0, norm.cdf(y - 0.5, mean, sd))
    is_shared = runs["ordinal"].predictions["estimate"].notna()
    assert found["criterion"]["gaussian"] == pytest.approx(-2 * np.nansum(np.log(chances[is_shared])))
    assert found.index[0] == "ordinal"


def test_the_tapers_step_beats_a_constant_baseline(taper):
    terms = (Term("mood_suspic", 1), Term("phy_sleepy"), Term("mor_asleep"))
    runs = {own: ssmimpute.fit(taper, Model("mood_suspic", terms, own)) for own in ("constant", "periodic-stable")}
    assert ssmimpute.compare_models(runs)["run"][0] == "periodic-stable"


@pytest.mark.parametrize("model", [Model("dep"), Model.default("mood_suspic")], ids=lambda own: own.outcome)
def test_the_tapers_known_shift_is_named(taper, model):
    (time,) = ssmimpute.fit(taper, model).change_points["time"]
    assert pd.Timestamp("2012-12-17") <= time <= pd.Timestamp("2012-12-31")


def test_a_predictor_may_be_named_noise():
    mood, sleep = _turning(_rng(), 60).values()
    assert "Noise at night" in ssmimpute.report(
        _fit({"mood": mood, "noise": sleep}), ssmimpute.Display(labels={"noise": "Noise at night"})
    )


def test_the_typical_level_of_lopsided_answers_is_their_mean(taper):
    level = ssmimpute.fit(taper, Model.default("mood_down")).typical_level
    for days, mean in ((level[:128], 0.02), (level[140:], 0.34)):
        assert days["estimate"].mean() == pytest.approx(mean, abs=0.1)
        assert days.eval("lower < @mean < upper").mean() > 0.8


def test_the_baseline_leaves_the_carry_over_between_prompts_alone(taper):
    result = _fit({"mood": taper["mood_cheerf"].to_numpy()})
    text = ssmimpute.findings(result).query("topic == 'Carry-over' and clear")["text"].iloc[0]
    assert 25 <= int(text.partition("With that error, it is about ")[2][:2]) <= 45


def test_whoever_cannot_be_fitted_alone_borrows():
    table = study(_rng(), 0.0, people=8)[["participant", "day", "mood", "texts"]]
    people = {name: own.drop(columns="participant") for name, own in table.groupby("participant")}
    people["P0"], people["P1"] = people["P0"].drop(columns="texts"), people["P1"].assign(texts=3.0)
    people["P2"] = people["P2"].assign(mood=lambda own: 0 * own["mood"] + 10)
    cohort = ssmimpute.fit_cohort(people, NAMED, workers=1, imputations=2)
    assert list(cohort.participants["status"]) == ["fitted"] * 8
    pooled = cohort.summary.set_index("term").loc["texts"]
    assert pooled["participants"] == 5
    for name in ("P0", "P1"):
        assert rows_of(cohort.results[name], "texts")["estimate"].item() == pytest.approx(pooled["estimate"], abs=0.03)
        assert "only the cohort's" in ssmimpute.report(cohort.results[name]).replace("&#39;", "'")
        assert ssmimpute.sensitivity(cohort.results[name], [1.0])["estimate"].notna().all()
        effect = ssmimpute.what_if(cohort.results[name], {"texts": 1})
        assert_notice(effect, "link-from-cohort" if name == "P0" else "never-done", column="texts")
        assert "nan" not in str(effect.warnings)
    assert cohort.results["P2"].imputed["estimate"].between(9.5, 10.5).all()
    assert len(ssmimpute.fit_cohort(people, NAMED, borrow=False, workers=1, imputations=2).results) == 5


@pytest.mark.parametrize(("world", "family"), [("clean", "gaussian"), ("heavy-tails", "student")])
def test_a_cohort_has_heavy_tails_if_its_answers_together_do(world, family):
    model = model_of("mood", "constant", ("mood", 1)) | {"family": "auto"}
    cohort = ssmimpute.fit_cohort(study(_rng(), 0.0, world, people=12), model, borrow=False, workers=1, imputations=2)
    assert {own.family for own in cohort.results.values()} == {family}
