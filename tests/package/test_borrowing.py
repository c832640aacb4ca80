"""Cohorts whose participants take their priors from each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import ssmimpute
from benchmarks.support.worlds import FAMILIES, STUDY_RHO, study
from ssmimpute import Display, Model, Term
from ssmimpute.analyses.cohort import borrowing, tasks
from ssmimpute.analyses.cohort.result import COHORT_TABLES
from ssmimpute.cli import main
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.findings.story import Story
from tests.helpers import assert_notice, codes, diary_model, long_file, model_of, people, warned

MODEL = Model.load(model_of("mood", "constant", ("mood", 1), ("texts",)))


def _fit(source, model=MODEL, **options):
    return ssmimpute.fit_cohort(source, model, **{"workers": 1, "imputations": 2, "borrow": True} | options)


def _study(world="clean", **size):
    return study(np.random.default_rng(0), -0.2, world, **size)


def _with_few_answers(table, count=10):
    answered = table.query("participant == 'P0'").dropna().index
    return table.assign(
        mood=table["mood"].mask(table.index.isin(np.random.default_rng(0).permutation(answered)[count:]))
    )


@pytest.mark.filterwarnings("ignore:The MLE may be on the boundary")  # Said of any variance below 0.01.
def test_the_means_of_long_complete_series_are_those_of_a_mixed_model():
    table = _study(people=16, days=300).assign(mood=lambda t: t["answer"])
    cohort = _fit(table, moderators=["arm"])
    table["before"] = table.groupby("participant")["mood"].shift()
    table = table.dropna().assign(armed=lambda t: (t["arm"] == "B") - 0.5)
    table[["before", "texts"]] -= table.groupby("participant")[["before", "texts"]].transform("mean")
    slopes = {name: f"0 + {name}" for name in ("before", "texts")}
    mixed = smf.mixedlm(
        "mood ~ (before + texts) * armed", table, groups="participant", re_formula="1", vc_formula=slopes
    ).fit(method="powell")
    summary, arm = cohort.summary.set_index("term"), cohort.moderators.set_index("term").loc["texts"]
    # A mixed model keeps the bias of a lagged outcome, (1 + ρ) / days (Nickell 1981).
    assert summary["estimate"]["mood (lag 1)"] == pytest.approx(mixed.params["before"] + 1.4 / 300, abs=0.004)
    assert summary["se"]["mood (lag 1)"] == pytest.approx(mixed.bse["before"], rel=0.15)
    assert summary["estimate"]["texts"] == pytest.approx(mixed.params["texts"], abs=0.004)
    assert arm["estimate"] == pytest.approx(mixed.params["texts:armed"], abs=0.005)
    assert (arm["upper"] - arm["lower"]) / 2 == pytest.approx(2.145 * mixed.bse["texts:armed"], rel=0.1)


def test_short_series_lose_their_bias_and_its_warning():
    table = _study(days=25)
    alone, cohort = _fit(table, borrow=False), _fit(table)
    assert alone.summary["estimate"][1] < STUDY_RHO - 0.08
    assert cohort.summary["estimate"][1] == pytest.approx(STUDY_RHO, abs=2.5 * cohort.summary["se"][1])
    assert ["short-series" in codes(own) for own in (alone, cohort)] == [True, False]
    truth = table.groupby("participant")["slope"].first()
    errors = [
        (own.averages.query("term == 'texts'").set_index("participant")["estimate"] - truth).std()
        for own in (alone, cohort)
    ]
    assert errors[1] < 0.7 * errors[0]


@pytest.mark.parametrize("world", [world for world in FAMILIES if world != "drift"])
def test_ten_answers_get_estimates_and_imputations_in_every_family(world):
    table = _with_few_answers(_study(world, people=8, days=60))
    cohort = _fit(table, replace(MODEL, family=FAMILIES[world]))
    result, own = cohort.results["P0"], table.query("participant == 'P0'").set_index("day")
    assert result.converged
    assert_notice(result, "rests-on-cohort")
    imputed = result.imputed.set_index("time").query("observed != observed")
    assert own["answer"][imputed.index].between(imputed["lower"], imputed["upper"]).mean() > 0.8
    errors = cohort.averages.query("term == 'texts'").set_index("participant")
    assert errors["se"]["P0"] > errors["se"].median()


def test_a_link_that_is_mostly_the_cohorts_is_said_to_be_wherever_it_is_told():
    short, long = _study(people=24), _study(people=1, days=900).assign(participant="long")
    results = _fit(_with_few_answers(pd.concat([short, long], ignore_index=True), 8)).results
    for name, is_borrowed in {"P0": True, "long": False}.items():
        story = Story.of(results[name], None)
        told = [story.rows[0].label, " ".join(ssmimpute.findings(results[name])["text"])]
        assert ["mostly from" in text for text in told] == [is_borrowed] * 2
        assert "help from their cohort" in slides(results[name], Display())
    assert "mostly from" not in story.sentences["What goes with it"]


def test_one_answer_off_the_floor_does_not_carry_the_summary():
    table = _study("floor", people=14)
    texts = table["texts"][table["participant"] == "P0"]
    table.loc[texts.index, "mood"] = 0.05 * (texts == texts[1:].min())
    cohort = _fit(table, replace(MODEL, family="censored"))
    slopes = cohort.averages.query("term == 'texts'").set_index("participant")
    assert not slopes["pooled"]["P0"]
    assert_notice(warned(cohort)[0], "people-only-borrowing", people=["P0"])
    assert (
        cohort.summary["lower"][2] < _fit(table.query("participant != 'P0'"), cohort.model).summary["estimate"][2] < 0
    )
    between = (slopes["shrunken"] - slopes["own_estimate"]) * (slopes["shrunken"] - cohort.summary["estimate"][2])
    assert (between.drop("P0") <= 0).all()
    assert cohort.averages.query("column == 'intercept'")[["lower", "shrunken_lower"]].min().min() >= 0


@pytest.mark.parametrize("factor", [0.01, 100])
def test_someone_far_quieter_or_wilder_than_the_rest_keeps_their_carry_over(factor):
    table = _study(people=10)
    own = table["mood"][table["participant"] == "P0"]
    usual = _fit(table).results["P0"].coefficients["estimate"][1]
    table.loc[own.index, "mood"] = own.mean() + factor * (own - own.mean())
    assert _fit(table).results["P0"].coefficients["estimate"][1] == pytest.approx(usual, abs=0.08)


def test_people_who_happen_to_agree_do_not_make_a_new_one_seem_known():
    days = _study(people=1).drop(columns="participant")
    rho = _fit(dict.fromkeys("abcdefgh", days)).summary.iloc[1]
    assert rho["prediction_upper"] - rho["prediction_lower"] > 1.3 * (rho["upper"] - rho["lower"])


def test_a_few_answers_that_lie_together_give_no_precise_level():
    table = _study("drift", people=10, days=200)
    table.loc[table["participant"] == "P0", "mood"] = [10.0, 11.5, 9.0, 10.5, 8.5, 11.0, 9.5, *[np.nan] * 193]
    cohort = _fit(table, replace(MODEL, intercept=Term("intercept", dynamics="random-walk")), imputations=20)
    levels = cohort.averages.query("column == 'intercept'").set_index("participant")
    assert levels["se"].idxmax() == "P0"


def test_everyone_keeps_their_own_change_point():
    table = _study(people=12, days=90)
    table.loc[(table["participant"] == "P2") & (table["day"] >= 75), "mood"] += 4
    changes = _fit(table, replace(MODEL, intercept=Term("intercept", dynamics="periodic-stable"))).change_points
    assert changes["participant"].nunique() <= 2
    assert list(changes.query("participant == 'P2'")["time"]) == pytest.approx([75], abs=3)


def test_a_drifting_carry_over_borrows_too():
    cohort = _fit(_study(people=4, days=60), Model("mood", (Term("mood", 1, "random-walk"), Term("texts"))))
    rho = cohort.averages.query("lag == 1")
    assert len(rho) == 4
    assert (rho["se"] < rho["own_se"]).all()
    assert cohort.summary["lower"][1] < STUDY_RHO < cohort.summary["upper"][1]


def test_units_and_order_do_not_matter():
    table = _study(people=6)
    other = table.assign(mood=100 + 7 * table["mood"], texts=table["texts"] / 50)[::-1]
    one, two = (_fit(own).averages.query("term == 'texts'").set_index("participant") for own in (table, other))
    assert_frame_equal(350 * one[["estimate", "se"]], two[["estimate", "se"]], check_like=True, rtol=5e-3, atol=0.05)


def test_a_cancelled_run_resumes_from_its_folder(tmp_path, monkeypatch):
    def cancel(_, message):
        if message.startswith("2 of 4") and "round 2" in message:
            raise KeyboardInterrupt

    heard, evidence = [], borrowing.ssm_core.evidence
    monkeypatch.setattr(borrowing.ssm_core, "evidence", lambda *given: heard.append(1) or evidence(*given))
    whole, in_one_go = _fit(people(), diary_model()), len(heard)
    heard.clear()
    with pytest.raises(KeyboardInterrupt):
        _fit(people(), diary_model(), resume=tmp_path, progress=cancel)
    resumed = _fit(people(), diary_model(), resume=tmp_path)
    assert len(heard) % 4 == 0
    assert len(heard) == in_one_go > 4
    monkeypatch.delattr(borrowing.ssm_core, "evidence")
    monkeypatch.delattr(tasks, "fit_prepared")
    for other in (resumed, _fit(people(), diary_model(), resume=tmp_path)):
        for name in COHORT_TABLES:
            assert_frame_equal(getattr(other, name), getattr(whole, name))


def test_too_few_people_are_fitted_alone_and_told():
    two = {name: people()[name] for name in ("p1", "p2")}
    cohort = _fit(two, diary_model())
    assert not cohort.borrowed
    assert_notice(cohort, "too-few-to-borrow")
    assert_frame_equal(cohort.coefficients, _fit(two, diary_model(), borrow=False).coefficients)


def test_only_exact_borrows():
    assert not _fit(people(), diary_model(), method="ssmimpute").borrowed


def test_the_command_borrows_and_its_report_says_so(tmp_path):
    long_file(people()).to_csv(tmp_path / "all.csv", index=False)
    (tmp_path / "m.toml").write_text(Model.load(diary_model()).to_toml())
    options = ["--model", f"{tmp_path}/m.toml", "--workers", "1", "--out", f"{tmp_path}/out"]
    assert main(["cohort", f"{tmp_path}/all.csv", "--borrow", *options]) == 0
    expected = _fit(people(), diary_model(), imputations=20).summary["upper"]
    assert list(pd.read_csv(tmp_path / "out" / "summary.csv")["upper"]) == pytest.approx(list(expected))
    assert "priors" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    imputed = pd.read_csv(tmp_path / "out" / "mice.csv")
    assert set(imputed.loc[imputed["mood"].isna(), ".imp"]) == {0} < set(imputed[".imp"])


def test_a_link_of_someone_who_nearly_always_answers_the_same_is_the_cohorts():
    table = _study("floor", people=12)
    own = table.index[table["participant"] == "P0"]
    table.loc[own, "mood"] = np.isin(own, table.loc[own, "texts"].nsmallest(2).index).astype(float)
    told = ssmimpute.findings(_fit(table).results["P0"]).set_index("topic")["text"]
    assert "mostly from" in " ".join(told[["texts"]])
    assert "is usually 0" in told["Overview"]
