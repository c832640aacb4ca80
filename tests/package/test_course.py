"""Episodes, early warnings, next week, and skipped days."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import ssmimpute
from benchmarks.support import worlds
from benchmarks.support.symptoms import prompted
from ssm_core.course.drift import COEFFICIENT_SD, Drifting
from ssm_core.course.switching import Switching
from ssmimpute import Display, Model, SSMImputeError
from ssmimpute.cli import main
from ssmimpute.present.cohort.roster import roster_of
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.findings.story import Story
from tests.helpers import assert_notice, refused

MODEL = Model.default("mood", ["texts"])


def fitted(values, is_missing=False, **keys):
    days = pd.date_range("2023-01-01", periods=len(values))
    return ssmimpute.fit(
        pd.DataFrame({"date": days, "mood": np.where(is_missing, np.nan, values)}),
        replace(Model.default("mood"), **keys),
    )


def flags(result, **options):
    return list(ssmimpute.early_warnings(result, **options).summary["flag"])


@pytest.fixture(scope="module")
def table():
    return worlds.episodic(np.random.default_rng(0))


@pytest.fixture(scope="module")
def result(table):
    return ssmimpute.fit(table, MODEL)


def test_the_drifts_likelihood_is_that_of_the_dense_covariance():
    rng, days = np.random.default_rng(0), np.array([0, 1, 2, 5, 6, 10, 11, 12, 20])
    y, columns, apart = rng.normal(size=9), rng.normal(size=(9, 2)), np.abs(days[:, None] - days)
    model, points = Drifting(days, y[:, None], columns), np.array([[0.4, -0.2, -1.5, 3.0], [-0.3, 0.3, -3.0, 5.0]])
    for point, ours in zip(points, model.log_likelihood(*model.chains(points)), strict=True):
        kept, sds = [np.tanh(point[0]), np.exp(-np.exp(-point[3]))], np.exp(point[1:3])
        covariance = sum(sd**2 / (1 - rho**2) * rho**apart for rho, sd in zip(kept, sds, strict=True))
        assert ours == pytest.approx(
            multivariate_normal(cov=covariance + COEFFICIENT_SD**2 * columns @ columns.T).logpdf(y)
        )


def test_the_states_probabilities_are_those_of_a_sum_over_all_paths():
    rng, days, point = (
        np.random.default_rng(0),
        np.array([1, 2, 4, 7]),
        np.array([0.4, -0.2, -0.5, 0.9, 0.1, 1.2, 0.3, -0.4]),
    )
    y, x = rng.normal(size=(2, 4))
    rho, levels, lengths, slopes = np.tanh(point[0]), point[2:4], 2 * (1 + np.exp(point[4:6])), point[6:]
    moves, kept = (
        np.where(np.eye(2), 1 - 1 / lengths[:, None], 1 / lengths[:, None]),
        np.append(0, rho ** np.diff(days)),
    )
    paths = np.array(list(product((0, 1), repeat=9)))
    states = paths[:, days]
    errors = (own := y - levels[states]) - kept * np.roll(own, 1, axis=1) - slopes[states] * (x - kept * np.roll(x, 1))
    weights = lengths[paths[:, 0]] * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weights *= norm.pdf(errors, scale=np.exp(point[1]) * np.sqrt((1 - kept**2) / (1 - rho**2))).prod(axis=1)
    found = Switching(days, y, x[:, None], 2, 2.0).probabilities(point, 9)[:, 1]
    np.testing.assert_allclose(found, weights @ paths / weights.sum(), atol=1e-8)


def test_episodes_have_their_days_levels_and_slopes(table, result):
    found = ssmimpute.episodes(result)
    assert found.found
    assert ((found.daily["probability"] > 0.5) == table["is_ill"]).mean() > 0.9
    assert (found.spells["start"][1:].to_numpy() - found.spells["end"][:-1] == pd.Timedelta(days=1)).all()
    np.testing.assert_allclose(found.states["estimate"], [10, 0, 12, -0.5], atol=0.3)


def test_three_states_and_ratings_are_found_too(table):
    levels = np.tile(np.repeat([0, 3, 0, -3], [40, 25, 40, 25]), 4)
    found = ssmimpute.episodes(fitted(levels + np.random.default_rng(0).normal(size=levels.size)))
    np.testing.assert_allclose(found.states["estimate"], [-3, 0, 3], atol=0.3)
    ratings = ssmimpute.episodes(fitted(np.digitize(table["answer"], [9.5, 10.5, 11.5, 12.5])))
    assert ratings.found
    assert ((ratings.daily["probability"] > 0.5) == table["is_ill"]).mean() > 0.85


@pytest.mark.parametrize("world", ["drift", "five-point", "counts", "floor"])
def test_one_step_is_no_episode_and_no_growing_spread(world):
    result = ssmimpute.fit(worlds.diary(world, np.random.default_rng(1), level=1.2 * (np.arange(365) >= 290)), MODEL)
    found = ssmimpute.episodes(result)
    assert (found.found, len(found.daily), len(found.spells)) == (False, 365, 0)
    assert flags(result)[1:] == ["steady", "steady"]
    assert world == "drift" or flags(result)[0] == "rising"


def test_a_growing_spread_and_a_rising_carry_over_are_told_apart():
    result = fitted(*worlds.unsettled(np.random.default_rng(0)))
    assert flags(result)[1:] == ["rising", "steady"]
    spread = ssmimpute.early_warnings(result).daily.query("quantity == 'spread'")["estimate"]
    np.testing.assert_allclose(spread.iloc[[40, -30]], [1, 2], rtol=0.25)
    assert flags(fitted(*worlds.slowing(np.random.default_rng(0))))[1:] == ["steady", "rising"]


def test_before_knows_nothing_of_later_days():
    values, is_missing = worlds.unsettled(np.random.default_rng(0))
    later = values + 9 * (np.arange(300) >= 150)
    cut = ssmimpute.early_warnings(fitted(later, is_missing & (np.arange(300) != 149)), before="2023-05-30")
    alone = ssmimpute.early_warnings(fitted(values[:150], is_missing[:150] & (np.arange(150) != 149)))
    pd.testing.assert_frame_equal(cut.summary, alone.summary, atol=1e-4)
    pd.testing.assert_frame_equal(cut.daily, alone.daily, atol=1e-4)


def test_the_risk_is_that_of_the_joint_distribution():
    values = worlds.autoregression(np.random.default_rng(0).normal(size=2000), 0.6)
    result = fitted(values, intercept=ssmimpute.Term("intercept"), measurement_error=False)
    reach = np.cumsum(0.6 ** np.arange(7))
    truth = norm.sf(0.5, 0.6 * values[-1] * reach[-1] / 7, np.linalg.norm(reach) / 7)
    (above, past), (below, _) = (ssmimpute.risk(result, **{side: 0.5}).iloc[0] for side in ("above", "below"))
    assert (above, below) == pytest.approx((truth, 1 - truth), abs=0.05)
    assert past == pytest.approx((pd.Series(values).rolling(7).mean().dropna() > 0.5).mean())


def test_a_fall_in_answering_is_flagged_and_qualifies_lately():
    rng, day = np.random.default_rng(0), np.arange(200)
    values, is_missing = rng.normal(10, 2, 200), np.where(day < 186, day % 8 == 3, day % 5 > 1) & (day < 199)
    result = fitted(values, is_missing)
    assert list(ssmimpute.skipping(result).iloc[0, :3]) == [
        pytest.approx(0.875, abs=0.01),
        pytest.approx(6 / 14),
        "falling",
    ]
    assert "from 88% to 43%, which may hide a change" in Story.of(result, None).sentences["Lately"]
    diary = result.data.table.reset_index()
    cohort = ssmimpute.fit_cohort({"a": diary, "b": diary.assign(mood=values)}, Model.default("mood"), workers=1)
    assert list(roster_of(cohort._entries, Display()).table["Flag"]) == ["Answering less", "Steady"]


def test_the_odds_of_skipping_after_a_high_answer():
    rng = np.random.default_rng(0)
    values = rng.normal(size=3000)
    found = ssmimpute.skipping(fitted(values, rng.logistic(size=3000) < np.log(2) * np.roll(values, 1) - 1)).iloc[0]
    assert 1.5 < found["lower"] < 2 < found["upper"] < 2.5


def test_the_true_odds_mend_the_skipped_days_the_level_and_the_slope():
    tables, rows = [worlds.skipping(np.random.default_rng(seed)) for seed in range(5)], []
    for table, odds in product(tables, (1.0, 3.3)):
        result = ssmimpute.fit(table, replace(MODEL, skip_odds=odds))
        errors = (
            (result.imputed["estimate"] - table["answer"])[table["mood"].isna()],
            result.typical_level["estimate"] - table["answer"],
        )
        rows.append([*(own.mean() / table["answer"].std() for own in errors), result.coefficients["estimate"].iloc[-1]])
    assert_notice(result, "skip-odds", factor=3.3)
    plain, mended = np.mean(rows[::2], axis=0), np.mean(rows[1::2], axis=0)
    assert (plain[:2] < [-0.6, -0.2]).all()
    assert (np.abs(mended[:2]) < [0.15, 0.08]).all()
    assert mended[2] < plain[2] - 0.01
    with refused("needs-exact", key="skip_odds"):
        ssmimpute.fit(table, result.model, "ssmimpute")


def test_the_sweep_moves_the_level_and_the_recent_change():
    rng, day = np.random.default_rng(2), np.arange(200)
    result = fitted(rng.normal(10, 2, 200), np.where(day < 170, day % 10 == 3, day % 3 != 1))
    table = ssmimpute.sensitivity(result, odds=[0.25, 4, 20])
    for term in ("typical level", "recent change"):
        assert table[table["term"] == term]["estimate"].is_monotonic_increasing
    recent = table.query("term == 'recent change'").set_index("odds")
    gain = np.log(4) * result.imputed["observed"].std() * (9 / 14 - result.imputed["observed"][:-14].isna().mean())
    assert recent["estimate"][4.0] - recent["estimate"][1.0] == pytest.approx(gain, abs=0.3)
    assert recent["estimate"][1.0] == ssmimpute.recent_change(result)["change"][0]
    assert "The recent change" in ssmimpute.report(result, Display(study_days=True), sensitivity=table)
    lines = pd.DataFrame(
        {"term": "x", "start": 0, "end": 1, "odds": [1.0, 4.0], "estimate": 2, "lower": [1, -1], "upper": 3}
    )
    assert ssmimpute.tipping_points(lines)["lost_above"][0] == pytest.approx(2)


def test_a_cohorts_means_are_swept_as_a_refit_gives_them():
    people = worlds.study(np.random.default_rng(0), 0.0, people=6)
    model = Model.load({"outcome": "mood", "terms": [{"column": "mood", "lag": 1}, {"column": "texts"}]})
    plain, moved = (ssmimpute.fit_cohort(people, replace(model, skip_odds=odds), workers=1) for odds in (1.0, 4.0))
    table = ssmimpute.sensitivity(plain, odds=[4])
    np.testing.assert_allclose(table.query("odds == 1")["estimate"], plain.summary["estimate"])
    np.testing.assert_allclose(table.query("odds == 4")["estimate"], moved.summary["estimate"], atol=0.05)
    assert moved.summary["estimate"][0] > plain.summary["estimate"][0] + 0.15


def test_all_five_work_by_prompt():
    rng = np.random.default_rng(0)
    table = prompted(rng, 200)
    answers = table["mood"] + 2.5 * (table["time"].dt.day_of_year // 25 % 2)
    is_skipped = rng.logistic(size=len(table)) < np.log(3) * (answers - answers.mean()) / answers.std() - 1
    model = {"outcome": "mood", "terms": [{"column": "mood", "lag": 1}], "data": {"step": "prompt"}}
    plain, mended = (
        ssmimpute.fit(table.assign(mood=answers.mask(is_skipped)), model | {"skip_odds": odds}) for odds in (1, 3)
    )
    errors = [(own.imputed["estimate"] - answers)[is_skipped].mean() for own in (plain, mended)]
    assert errors[0] < -0.4
    assert abs(errors[1]) < 0.2 * answers.std()
    found = ssmimpute.episodes(plain)
    assert (found.found, len(found.daily)) == (True, len(table))
    assert "too few answers" not in flags(plain, before="2024-06-01")
    assert ssmimpute.risk(plain, above=5)["probability"][0] > 0.99
    assert ssmimpute.skipping(plain)["lower"][0] > 1


def test_with_too_few_days_each_says_how_many_it_needs(result):
    short = fitted(np.random.default_rng(0).normal(size=20))
    for question, needed in (
        (ssmimpute.episodes, 50),
        (lambda own: ssmimpute.risk(own, above=0), 21),
        (ssmimpute.skipping, 28),
    ):
        with pytest.raises(SSMImputeError, match=f"at least {needed} days"):
            question(short)
    for found in (ssmimpute.early_warnings(short), ssmimpute.early_warnings(result, before="2020-01-01")):
        assert set(found.summary["flag"]) == {"too few answers"}
        assert "at least 30 days" in found.warnings[0]
    assert "The course" not in ssmimpute.report(short)


def test_the_course_is_saved_reported_and_on_the_command_line(table, tmp_path, capsys):
    result = ssmimpute.fit(table, replace(MODEL, skip_odds=2.0))
    ssmimpute.save(tmp_path / "p.ssmimpute", table, {"fit": result})
    opened = ssmimpute.load(tmp_path / "p.ssmimpute").runs["fit"]
    for question in (lambda own: ssmimpute.risk(own, above=11), lambda own: ssmimpute.episodes(own).states):
        pd.testing.assert_frame_equal(question(opened), question(result))
    display = Display(study_days=True, higher_is="worse")
    for page in (ssmimpute.report(opened, display, before="2023-12-01"), slides(opened, display)):
        assert "Mood is then clearly better with more Texts, and not at other times" in page
        assert "2023-" not in page
    table.to_csv(file := tmp_path / "d.csv", index=False)
    options = [
        "--outcome",
        "mood",
        "--predictors",
        "texts",
        "--skip-odds",
        "2",
        "--risk-above",
        "11",
        "--sweep-odds",
        "4",
    ]
    assert main(["fit", str(file), *options, "--before", "2023-12-01", "--out", str(tmp_path / "out")]) == 0
    assert "as known on 1 December 2023" in capsys.readouterr().out
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out" / "risk.csv"), ssmimpute.risk(result, above=11), atol=0.002
    )


@pytest.mark.parametrize("answer", [lambda z: 1.0 * (z > 0.5), lambda z: np.round(2 * np.maximum(z - 0.5, 0))])
def test_a_common_answer_is_no_state(answer):
    series = (worlds.autoregression(np.random.default_rng(seed).normal(size=240), 0.45) for seed in range(6))
    assert not any(ssmimpute.episodes(fitted(answer(own))).found for own in series)


def test_spells_end_with_the_answers_and_next_week_knows_of_an_ongoing_one():
    is_ill = np.repeat([0, 1, 0, 1, 0, 1], [50, 40, 70, 35, 30, 15])
    values = 10 + 3 * is_ill + worlds.autoregression(np.random.default_rng(0).normal(size=240), 0.3)
    values[-6:] = 13
    assert 0.55 < ssmimpute.risk(fitted(values), above=12)["probability"][0] < 0.9
    assert ssmimpute.episodes(fitted(values, np.arange(240) >= 185)).spells["end"].iloc[-1] == pd.Timestamp(
        "2023-07-04"
    )
    assert ssmimpute.episodes(fitted(np.append(values, [8.5, 8.0]))).spells["state"].iloc[-1] == 1


def test_odds_of_skipping_keep_the_recent_level_on_its_scale():
    day = np.arange(120)
    result = fitted(np.where(day < 106, 1 + day * 7 % 5, 5.0), (day >= 106) & (day % 3 != 2), skip_odds=4.0)
    assert ssmimpute.recent_change(result)["recent"][0] == 5


def test_a_day_too_early_for_early_warnings_writes_none_from_later_days(table, tmp_path):
    table.to_csv(file := tmp_path / "d.csv", index=False)
    assert main(["fit", str(file), "--outcome", "mood", "--before", "2023-01-10", "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "skipping.csv").exists()
    assert not list((tmp_path / "out").glob("early_warnings*"))
