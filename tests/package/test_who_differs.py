"""What a cohort's summary says of its people: moderators, typical levels, and who carries it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ssmimpute
from ssm_core.cohort.averages import level_average
from ssm_core.cohort.meta_regression import meta_regression
from ssm_core.cohort.random_effects import random_effects
from ssm_core.gaussian.band import autoregression
from ssmimpute import Display, SSMImputeError, figures
from ssmimpute.analyses.cohort.members import members_of
from ssmimpute.analyses.cohort.traits import traits_of
from ssmimpute.cli import main
from ssmimpute.model.choices import DataChoices
from ssmimpute.present.cohort import summary as wording
from ssmimpute.present.findings.story import Story
from ssmimpute.workspace.intake import take_files
from ssmimpute.workspace.work import Workspace
from tests.helpers import (
    FIXTURES,
    assert_notice,
    codes,
    diary,
    diary_model,
    long_file,
    model_of,
    people,
    upload,
    workbook,
)

ARMS = pd.DataFrame(
    {"participant": [f"p{n}" for n in range(12)], "arm": ["placebo"] * 7 + ["Drug", "drug"] + ["Drug"] * 3}
)


def _fit(source, model=None, **options):
    return ssmimpute.fit_cohort(source, model or diary_model(), workers=1, imputations=2, **{"borrow": False} | options)


@pytest.fixture(scope="module")
def trial():
    """On the drug, mood is 3 higher."""
    days = long_file({name: diary(50, seed) for seed, name in enumerate(ARMS["participant"])}).merge(ARMS)
    return days.assign(mood=days["mood"] + 3 * (days["arm"] != "placebo"))


@pytest.fixture(scope="module")
def by_arm(trial):
    return _fit(trial, moderators=["ARM"])


def test_with_equal_errors_a_meta_regression_is_least_squares():
    rng = np.random.default_rng(0)
    traits = rng.normal([50, 0], [10, 1], (30, 2))
    values = traits @ [0.1, -1] + rng.normal(size=30)
    found, peer = meta_regression(values, np.full(30, 0.3), traits, 0.9), sm.OLS(values, sm.add_constant(traits)).fit()
    assert_allclose(found.slopes, np.column_stack([peer.params, peer.conf_int(0.1)])[1:], rtol=1e-6)
    assert found.explained == pytest.approx(1 - (peer.scale - 0.09) / (values.var(ddof=1) - 0.09))
    assert meta_regression(values, np.ones(30), traits[:, [0, 0]], 0.9) is None


def test_with_unequal_errors_it_weighs_as_the_summary_does():
    rng = np.random.default_rng(1)
    values, errors = rng.normal(size=12), rng.uniform(0.2, 1.2, 12)
    found = meta_regression(np.r_[values, values + 2], np.r_[errors, errors], np.repeat([[0.0], [1]], 12, axis=0), 0.9)
    half = (found.slopes[0, 2] - 2) / (np.sqrt(2) * random_effects(values, errors, 0.9).se)
    assert (found.slopes[0, 0], half) == pytest.approx((2, 1.717), abs=1e-3)  # Student's t, with 22 degrees of freedom.


@pytest.mark.parametrize("rho", [0, 0.6])
def test_a_typical_levels_interval_covers(rho):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        answers = np.where(rng.random(60) < 0.3, np.nan, autoregression(rng.normal(size=90), rho)[30:])
        found = level_average(answers, answers, np.empty((0, 0)), 0.9)
        covered += found.lower < 0 < found.upper
    assert 0.83 < covered / 400 < 0.95


def test_an_arm_explains_the_level_and_no_slope(by_arm):
    table = by_arm.moderators.set_index("term")
    assert set(table["moderator"]) == {"arm = Drug"}
    level, steps = table.loc["typical level"], table.loc["steps"]
    assert 2 < level["lower"] < 3 < level["upper"] < 4
    assert level["explained"] > 0.9
    assert steps["lower"] < 0 < steps["upper"]
    assert figures.cohort_forest(by_arm, "steps").layout.yaxis.ticktext[:2] == ("arm: placebo", "arm: Drug")
    assert "Who differs" in ssmimpute.report(by_arm, Display(hide_identifier=True))


def test_a_table_of_people_serves_as_the_column_does(trial, by_arm, tmp_path):
    trial.drop(columns="arm").to_csv(tmp_path / "days.csv", index=False)
    ARMS.assign(age=range(20, 32))[::-1].to_csv(tmp_path / "people.csv", index=False)
    files, flags = [str(tmp_path / "days.csv"), str(tmp_path / "people.csv")], "--outcome mood --predictors steps"
    found = _fit(files, moderators="arm")
    assert_allclose(found.moderators["estimate"], by_arm.moderators["estimate"])
    assert {"files-without-days", "cohort-rows-of-nobody"}.isdisjoint(codes(found))
    main(
        ["cohort", *files, *flags.split(), "--moderators", "arm,age", "--workers", "1", "--out", str(tmp_path / "out")]
    )
    assert set(pd.read_csv(tmp_path / "out/moderators.csv")["moderator"]) == {"arm = Drug", "age"}


@pytest.mark.parametrize("layout", ["sheets", "capitals", "a repeated row", "a stranger"])
def test_a_table_of_people_is_found_as_people_save_it(trial, layout):
    days = trial.drop(columns="arm")
    arms = {
        "capitals": ARMS.assign(participant=ARMS["participant"].str.upper()),
        "a repeated row": pd.concat([ARMS, ARMS[:1]]),
        "a stranger": pd.concat([ARMS, ARMS[:1].assign(participant="p99")]),
    }.get(layout, ARMS)
    files = [upload("days.csv", days.to_csv(index=False)), upload("people.csv", arms.to_csv(index=False))]
    if layout == "sheets":
        members = members_of(upload("study.xlsx", workbook(daily=days, participants=arms)), DataChoices())
    else:
        members = take_files(Workspace(), files).cohort.members
    assert list(traits_of(members, DataChoices())["arm"].values()) == ["placebo"] * 7 + ["Drug"] * 5
    assert [own.code for own in members.notices] == ["rows-of-strangers"] * (layout == "a stranger")


def test_what_cannot_be_a_moderator_or_a_predictor_is_explained(trial):
    with pytest.raises(SSMImputeError, match=r"'steps' cannot be a moderator.*'arm'"):
        _fit(trial, moderators=["steps"])
    assert_notice(_fit(trial, diary_model(terms=[{"column": "arm"}])), "trait-as-predictor", traits=["arm"])
    unknown = _fit(trial.assign(arm=trial["arm"].mask(trial["participant"] == "p0")), moderators=["arm"])
    assert_notice(unknown, "people-without-trait", trait="arm", people=["p0"])
    assert set(unknown.moderators["participants"]) == {11}


def test_clinicians_get_typical_levels_and_readable_amounts(trial, by_arm):
    shown = wording.shown_cohort(by_arm, Display(), plain=True)
    assert list(wording.summary_table(shown)["Term"])[::2] == ["Typical level", "Steps, per 1,000"]
    assert shown.summary["estimate"][0] == pytest.approx(trial["mood"].mean(), abs=0.15)
    assert shown.summary["estimate"][2] == pytest.approx(1000 * by_arm.summary["estimate"][2])
    assert "'Drug' rather than 'placebo', it differs by +2." in wording.who_differs(shown, "typical level")
    assert_notice(by_arm, "short-series")


def test_nobody_carries_the_summary_unremarked(by_arm):
    found = _fit(FIXTURES / "exports/cohort-floor.csv", model_of("symptoms", "constant", ("sleep",)))
    assert found.averages.query("term == 'sleep'")["weight"].max() < 0.3
    assert_notice(found, "people-hardly-varying", people=["P04"])
    assert "heavy-participant" not in codes(by_arm)


def test_a_cohorts_imputations_stack_for_mice():
    places = {"p1": "ab", "p2": "abc", "p3": "bc", "p4": "ab"}
    own = {name: days.assign(place=np.resize(list(places[name]), len(days))) for name, days in people().items()}
    model = diary_model(terms=[{"column": "place"}], data={"reference": {"place": "a"}})
    cohort = _fit([upload(f"{name}.csv", table.to_csv(index=False)) for name, table in own.items()], model)
    days = long_file(own)
    table = ssmimpute.mice_table(cohort)
    assert list(table.groupby(".imp")["mood"].count()) == [days["mood"].count(), len(days), len(days)]
    for _, each in table.groupby(".imp"):
        assert list(each[".id"]) == list(range(1, len(days) + 1))
        assert list(each["participant"]) == list(days["participant"])
        assert_allclose(each[["place = b", "place = c"]], pd.get_dummies(days["place"])[["b", "c"]])


def test_the_moderators_come_along_for_mice(trial):
    table = ssmimpute.mice_table(_fit(trial, moderators=["arm"]))
    assert list(table.groupby("participant", sort=False)["arm"].first() == "placebo") == list(ARMS["arm"] == "placebo")


@pytest.mark.parametrize(("column", "unit"), [("study_day", "day"), ("holiday_nr", "step")])
def test_numbered_times_are_told_as_days_if_their_column_says_so(column, unit):
    table = diary().drop(columns="date").rename_axis(column).reset_index()
    assert Story.of(ssmimpute.fit(table, diary_model(time=column)), None).subtitle.endswith(f" {unit}s answered")
