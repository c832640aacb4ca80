"""Several answers a day, each at its own time."""

import datetime

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from benchmarks.support.symptoms import HALF_LIFE, STRESS, prompted
from ssm_core import Clock
from ssm_core.prompts.model import Parameters, PromptModel, Solution
from ssmimpute import Display, Event, SSMImputeError
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.findings.story import Story
from tests.helpers import assert_notice, refused

TERMS = [{"column": "mood", "lag": 1}, {"column": "stress"}]
MODEL = {"outcome": "mood", "terms": TERMS, "data": {"step": "prompt"}}
CHANGE = datetime.date(2024, 3, 1)


@pytest.fixture(scope="module")
def table():
    found = prompted(np.random.default_rng(1), 120)
    return found.assign(mood=(found["mood"] + 2.5 * (found["time"] >= str(CHANGE))).mask(found.index % 9 == 4))


@pytest.fixture(scope="module")
def result(table):
    return ssmimpute.fit(table, MODEL)


def numbered(days=20):
    day, prompt = np.divmod(np.arange(4 * days), 4)
    mood, stress = np.random.default_rng(0).normal(5, 1, (2, day.size)).round(2)
    return pd.DataFrame({"day": day + 1, "beep": prompt + 1, "mood": mood, "stress": stress})


def test_the_likelihood_is_that_of_the_dense_covariance():
    rng = np.random.default_rng(0)
    days = np.sort(rng.choice([0, 1, 2, 5, 6, 9], 30))
    hours = np.concatenate([np.sort(rng.uniform(8, 22, count)) for count in np.bincount(days)])
    y, columns = np.where(rng.random(30) < 0.2, np.nan, rng.normal(size=30)), rng.normal(size=(30, 1))
    model, seen = PromptModel(y, Clock(days, hours), columns, np.array([np.inf]), np.ones((1, 30))), np.isfinite(y)

    def dense(own):
        apart = np.abs((24 * days + hours)[:, None] - (24 * days + hours))
        covariance = (1 - own.error_share) * 2 ** (-apart / own.half_life) + own.error_share * np.eye(30)
        covariance += own.day_sd**2 * own.day_persistence ** np.abs(days[:, None] - days)
        covariance += own.rhythm_sd**2 * model.rhythm @ model.rhythm.T
        covariance += own.path_sds[0] ** 2 * own.path_persistences[0] ** np.abs(days[:, None] - days)
        inverse, x = np.linalg.inv(covariance[seen][:, seen]), columns[seen, 0]
        squares = y[seen] @ inverse @ y[seen] - (x @ inverse @ y[seen]) ** 2 / (x @ inverse @ x)
        return (np.linalg.slogdet(inverse)[1] - np.log(x @ inverse @ x) - (seen.sum() - 1) * np.log(squares)) / 2

    one = Parameters(3.0, 0.3, 0.5, 0.4, 0.2, np.array([0.3]), np.array([0.9]))
    other = Parameters(0.8, 0.1, 1.1, 0.7, 0.6, np.array([0.1]), np.array([0.5]))
    ours = Solution(model, one).log_likelihood - Solution(model, other).log_likelihood
    assert ours == pytest.approx(dense(one) - dense(other), abs=1e-6)


def test_the_slope_the_half_life_and_the_rhythm_are_found(result):
    table, within = result.coefficients.set_index("term"), result.within_day.set_index("quantity")
    assert (table["lower"] < table["estimate"]).all()
    assert table.loc["stress", "estimate"] == pytest.approx(STRESS, abs=0.08)
    assert within.loc["half_life", "lower"] < HALF_LIFE < within.loc["half_life", "upper"] < 12
    assert within["estimate"].iloc[1:].sum() == pytest.approx(1, abs=0.1)
    rhythm = ssmimpute.daily_rhythm(result)
    assert np.polyfit(rhythm["hour"], rhythm["estimate"], 1)[0] == pytest.approx(-0.06, abs=0.035)


def test_changes_and_lately_are_told_in_days_and_dates(result):
    (change,) = result.change_points.itertuples()
    assert change.earliest.date() <= CHANGE <= change.latest.date() < change.earliest.date() + datetime.timedelta(10)
    story = Story.of(result, None)
    assert story.title == "Mood over 4 months"
    assert "March 2024" in story.sentences["Course"]
    assert "14 days to 29 April 2024" in story.sentences["Lately"]
    assert list(ssmimpute.forecast(result)["time"]) == list(pd.date_range("2024-04-30", periods=14))


def test_every_question_takes_a_fit_by_prompt(result):
    effect = ssmimpute.event_effect(result, Event("Dose", CHANGE))
    assert effect.average["lower"][0] < 2.5 < effect.average["upper"][0]
    assert ssmimpute.what_if(result, {"stress": 2}).average["estimate"][0] == pytest.approx(2 * STRESS, abs=0.16)
    levels = ssmimpute.sensitivity(result, [3.0]).query("term == 'intercept'").groupby("delta")["estimate"].mean()
    assert levels[3.0] - levels[0.0] == pytest.approx(3 / 9, abs=0.1)
    for page in (ssmimpute.report(result, Display(study_days=True)), slides(result, Display(study_days=True))):
        assert "Half of a passing high or low" in page
        assert "2024-0" not in page


def test_a_saved_fit_by_prompt_comes_back_whole(table, result, tmp_path):
    ssmimpute.save(tmp_path / "p.ssmimpute", table, {"fit": result})
    saved = ssmimpute.load(tmp_path / "p.ssmimpute")
    for name in ("within_day", "imputed", "typical_level"):
        pd.testing.assert_frame_equal(getattr(saved.runs["fit"], name), getattr(result, name))
    assert ssmimpute.prepare(saved.tables, saved.model).table.equals(result.data.table)


def test_a_missed_prompt_is_the_same_with_and_without_its_row():
    table, is_missed = numbered(), np.arange(80) % 7 == 3
    with_rows = ssmimpute.prepare(table.assign(**table[["mood", "stress"]][~is_missed]), MODEL)
    without = ssmimpute.prepare(table[~is_missed].sample(frac=1, random_state=0), MODEL)
    assert list(with_rows.table["mood"].isna()) == list(is_missed)
    assert without.table.equals(with_rows.table)
    assert_notice(without, "even-prompts", hours=3.0)


def test_a_daily_column_joins_the_prompts_of_its_day():
    sleep = pd.DataFrame({"day": range(1, 21), "sleep": np.linspace(5, 9, 20)})
    model, table = MODEL | {"terms": [{"column": "sleep"}]}, numbered()
    mornings = table.merge(sleep).assign(sleep=lambda own: own["sleep"].where(own["beep"] == 1))
    for source in ([table, sleep], mornings):
        assert list(ssmimpute.prepare(source, model).table["sleep"]) == list(sleep["sleep"].repeat(4))


def test_two_answers_at_one_time_are_averaged_and_order_does_not_matter(table):
    twice = pd.concat([table, table.iloc[[10]].assign(mood=table["mood"][10] + 1)]).sample(frac=1, random_state=0)
    data = ssmimpute.prepare(twice, MODEL)
    assert_notice(data, "same-time", rows=1, severity="log")
    np.testing.assert_allclose(data.table["mood"], table["mood"] + 0.5 * (table.index == 10))


def test_the_other_methods_say_that_they_take_prompts_as_even(table):
    result = ssmimpute.fit(table, MODEL, "locf+ssm")
    assert_notice(result, "prompts-as-even")
    assert "Within the day" not in ssmimpute.report(result)


def test_what_prompts_cannot_have_is_refused():
    table = numbered()
    with refused("one-half-life"):
        ssmimpute.fit(table, MODEL | {"terms": [{"column": "mood", "lag": 2}]})
    with refused("one-value-a-day"):
        ssmimpute.fit(table.assign(mood=table["mood"].where(table["beep"] == 1)), MODEL)
    with pytest.raises(SSMImputeError, match="no day with more than one prompt"):
        ssmimpute.fit(table[table["beep"] == 1], MODEL)
    with pytest.raises(SSMImputeError, match="no daily rhythm"):
        ssmimpute.daily_rhythm(ssmimpute.fit(numbered(60), MODEL | {"data": {}}))


def clocked(hours):
    table = numbered()
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(24 * (table["day"] - 1) + np.tile(hours, 20), "h")
    return table.drop(columns="day").assign(time=time)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda own: own.assign(beep=own["beep"].map({1: "Morning", 2: "noon", 3: "afternoon", 4: "evening"})),
        lambda own: own.rename(columns={"beep": "notification"}),
        lambda own: own.drop(columns="beep").assign(
            clock=own["beep"].map({1: "10:30", 2: "13:30", 3: "16:30", 4: "19:30"})
        ),
        lambda own: pd.concat([own, own[:1].assign(beep=99)], ignore_index=True),
    ],
)
def test_other_ways_to_number_the_prompts_give_the_same_table(spoil):
    found = ssmimpute.prepare(spoil(numbered()).sample(frac=1, random_state=0), MODEL)
    assert found.table.equals(ssmimpute.prepare(numbered(), MODEL).table)


def test_late_answers_repeats_and_blank_times_add_no_prompts():
    table = clocked([12, 16, 20, 24.5])
    again = table[8:10].assign(time=lambda own: own["time"] + pd.Timedelta(seconds=3))
    data = ssmimpute.prepare(pd.concat([table.assign(**table[["time", "mood"]].drop(5)), again]), MODEL)
    assert list(data.table.index) == list(table["time"])
    assert list(data.calendar.clock.days) == list(np.arange(20).repeat(4))


def test_a_daily_columns_lag_is_refused_and_utc_is_named():
    table = clocked([9, 12, 15, 18]).assign(sleep=np.arange(20).repeat(4) % 7 + 4.5)
    with refused("daily-lag-by-prompt"):
        ssmimpute.fit(table, MODEL | {"terms": [{"column": "sleep", "lag": 1}]})
    assert_notice(ssmimpute.prepare(table.assign(time=table["time"].dt.tz_localize("UTC")), MODEL), "hours-in-utc")
