"""Has something changed lately, what followed an event, what if, and curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from benchmarks.support.worlds import diary
from ssm_core.gaussian.band import autoregression
from ssm_core.queries.recent import recent_change
from ssmimpute import Display, Event, Model, SSMImputeError
from ssmimpute.cli import main
from ssmimpute.model.editing import with_curve
from ssmimpute.present.cohort.roster import roster_of
from ssmimpute.present.findings.story import Story
from ssmimpute.present.findings.updates import what_changed
from tests.helpers import assert_notice, long_file, model_of, study_file, warned

DAYS = np.arange(365)
PLAIN = model_of("mood", "constant", ("mood", 1), ("texts",))


def _rng(seed=0):
    return np.random.default_rng(seed)


def _worsened(world="clean", rise=2.0, ago=14, seed=0):
    return diary(world, _rng(seed), missing=0.25, level=rise * (np.arange(200) >= 200 - ago))[["date", "mood", "texts"]]


@pytest.mark.parametrize(
    ("world", "rise", "ago"), [("clean", 2, 14), ("five-point", 2, 14), ("counts", 2, 21), ("clean", -2, 60)]
)
def test_a_change_is_flagged_with_its_onset_and_does_not_become_usual(world, rise, ago):
    table = _worsened(world, rise, ago)
    row = ssmimpute.recent_change(ssmimpute.fit(table, PLAIN)).iloc[0]
    assert (row["flag"], row["as_of"]) == ("higher" if rise > 0 else "lower", table["date"].iloc[-1])
    assert abs((row["since"] - table["date"].iloc[-ago]).days) <= 5
    assert row["recent"] == pytest.approx(table["mood"].tail(14).mean())
    assert row["usual"] == pytest.approx(table["mood"][: -max(ago, 14)].mean(), abs=0.15)
    assert row["lower"] < row["change"] < row["upper"]


@pytest.mark.parametrize("world", ["clean", "binary", "heavy-tails"])
def test_steady_people_are_rarely_flagged(world):
    found = [recent_change(_worsened(world, 0, seed=seed)["mood"].to_numpy(float), 14, 0.9) for seed in range(100)]
    assert sum(bool(own.direction) for own in found) <= 9
    assert 80 <= sum(own.lower <= 0 <= own.upper for own in found) < 100


def test_few_answers_are_never_steady_and_an_episode_that_has_passed_is_no_news():
    answers = _rng().normal(size=200)
    for kept in (0, 2, 4):
        assert recent_change(np.r_[answers, [np.nan] * (14 - kept), answers[:kept]], 14, 0.9).direction is None
    assert recent_change(answers[:20], 14, 0.9).direction is None
    assert recent_change(answers + 3 * (abs(np.arange(200) - 140) < 30), 14, 0.9).direction != 1
    assert recent_change(np.r_[np.zeros(150), np.ones(10)], 14, 0.9).direction == 1
    assert recent_change(np.zeros(150), 14, 0.9).direction == 0


@pytest.fixture(scope="module")
def ward():
    steady = _worsened(rise=0, seed=3)
    return {"steady": steady, "gone": steady[:90], "silent": steady[:170].dropna(), "worse": _worsened()}


def test_silence_shows_against_the_exports_last_day_also_once_saved(ward, tmp_path):
    table = long_file(ward)
    result = ssmimpute.fit(table, PLAIN | {"data": {"participant": "silent"}})
    ssmimpute.save(tmp_path / "saved", table, {"fit": result})
    saved = ssmimpute.load(tmp_path / "saved")
    for own in (result, saved.runs["fit"], ssmimpute.fit(saved.tables, saved.model)):
        row = ssmimpute.recent_change(own).iloc[0]
        assert (row["flag"], row["as_of"], row["last_answer"]) == (
            "too few answers",
            table["date"].max(),
            ward["silent"]["date"].max(),
        )
        assert row["silent"] == (row["as_of"] - row["last_answer"]).days >= 30
    assert Story.of(result, None).sentences["Lately"].startswith("No answer since")
    assert ssmimpute.recent_change(result, as_of=row["last_answer"])["flag"][0] == "steady"
    with pytest.raises(SSMImputeError, match="not on this participant's calendar"):
        ssmimpute.recent_change(result, as_of=100)


def test_a_roster_puts_those_who_need_a_look_first_and_tells_an_end_from_silence(ward, tmp_path, capsys):
    cohort = ssmimpute.fit_cohort(ward, PLAIN, workers=1)
    recent = cohort.recent.set_index("participant")
    assert recent["finished"].to_dict() == {"steady": False, "gone": True, "silent": False, "worse": False}
    assert recent.loc["silent", "silent"] == ssmimpute.recent_change(cohort.results["silent"])["silent"][0]
    found = roster_of(cohort._entries, Display(higher_is="worse"))
    assert list(found.table["Flag"]) == ["Worse", "Silent", "Steady", "Finished"]
    assert "probably none would" in found.chance

    long_file({f"<b>{name}-7": table for name, table in ward.items()}).to_csv(tmp_path / "ward.csv", index=False)
    command = [
        "review",
        str(tmp_path / "ward.csv"),
        "--outcome",
        "mood",
        "--out",
        str(page := tmp_path / "review.html"),
    ]
    assert main(command) == 0
    assert page.read_text().index("&lt;b&gt;worse-7") < page.read_text().index("&lt;b&gt;steady-7")
    assert main([*command, "--as-of", "2023-06-01", "--hide-identifier", "--study-days"]) == 0
    assert not any(text in page.read_text() for text in ("worse-7", "2023", "June", "Higher"))


def test_an_update_first_says_how_the_outcome_has_moved(ward):
    old, new = (ssmimpute.fit(table, PLAIN) for table in (ward["worse"][:186], ward["worse"]))
    moved, lately, *_ = what_changed(old, new, Display(higher_is="worse"))
    assert moved.startswith(f"mood has averaged {ward['worse']['mood'].tail(14).mean():.0f} since the last export")
    assert lately.startswith("Worse since about")


@pytest.fixture(scope="module")
def clean():
    return ssmimpute.fit(diary("clean", _rng()), PLAIN)


def test_a_what_if_is_the_recursion_of_the_coefficients(clean):
    _, rho, slope = clean.coefficients["estimate"]
    index = clean.data.table.index
    effect = ssmimpute.what_if(clean, {"texts": 2}, index[100], index[109])
    expected = autoregression(2 * slope * ((DAYS >= 100) & (DAYS < 110)), rho)
    assert_allclose(effect.daily["estimate"], expected, atol=0.04)
    assert_allclose(effect.daily["counterfactual"] - effect.daily["factual"], effect.daily["estimate"], atol=1e-9)
    assert effect.average["estimate"][0] == pytest.approx(expected[100:110].mean(), abs=0.04)
    one_day = ssmimpute.what_if(clean, {"texts": 1}, index[100], index[100]).daily["estimate"]
    assert one_day.sum() == pytest.approx(ssmimpute.effects(clean)["accumulated"][0], abs=0.03)


def test_a_what_if_warns_beyond_experience_and_refuses_in_words(clean):
    assert ssmimpute.what_if(clean, {"texts": 0.3}).warnings == []
    assert_notice(warned(ssmimpute.what_if(clean, {"texts": 1.6}))[0], "never-kept-up", column="texts")
    assert_notice(warned(ssmimpute.what_if(clean, {"texts": -9}))[0], "never-done", column="texts")
    for arguments, message in (
        ([{"txts": 1}], "nearest is 'texts'"),
        ([{"mood": 1}], "neither"),
        ([{"texts": 1}, "1999-01-01", "1999-02-01"], "no stretch"),
        ([{}], "by column"),
    ):
        with pytest.raises(SSMImputeError, match=message):
            ssmimpute.what_if(clean, *arguments)


@pytest.mark.parametrize("missing", [0.0, 0.35])
def test_feedback_enlarges_an_effect_as_it_does_in_the_simulator(missing):
    long = np.zeros(2000)
    table, other = (diary("feedback", _rng(), missing=missing, level=long, more_texts=long + more) for more in (0, 1))
    result = ssmimpute.fit(table, PLAIN)
    truth = (other["state"] - table["state"]).mean()
    lower, upper = ssmimpute.what_if(result, {"texts": 1}).average[["lower", "upper"]].iloc[0]
    assert lower < truth < upper < -0.55  # It would be −0.5 without.
    assert ssmimpute.effects(result)["accumulated"][0] == pytest.approx((lower + upper) / 2, abs=0.05)


def test_a_drifting_slope_and_a_rating_keep_to_their_own_paths_and_scale():
    table = diary("clean", _rng(), slope=np.linspace(-1, 1, 365))
    result = ssmimpute.fit(table, model_of("mood", "random-walk", ("mood", 1), ("texts", 0, "random-walk")))
    daily = ssmimpute.what_if(result, {"texts": 1}).daily
    assert daily["estimate"][30] < daily["estimate"][330] - 1
    rating = ssmimpute.fit(diary("five-point", _rng()), PLAIN | {"family": "ordinal"})
    daily = ssmimpute.what_if(rating, {"texts": 40}).daily
    assert daily["estimate"].between(-4, 0).all()
    assert daily["estimate"][5:].mean() == pytest.approx(-daily["factual"][5:].mean(), rel=0.1)


def _with_product(seed=0):
    rng = _rng(seed)
    a, b = rng.normal(0, 1, 365), rng.normal(7, 1, 365)
    table = pd.DataFrame({"day": DAYS, "a": a, "b": b, "mood": a * (1 + 0.5 * (b - 7)) + rng.normal(0, 0.5, 365)})
    derived = [{"name": "ab", "kind": "product", "of": ["a", "b"]}]
    return table, model_of("mood", "constant", ("a",), ("b",), ("ab",), data={"derived": derived})


def test_a_factor_of_a_product_has_its_whole_effect():
    result = ssmimpute.fit(*_with_product())
    assert ssmimpute.effects(result).set_index("column")["estimate"]["a"] == pytest.approx(1, abs=0.1)
    assert ssmimpute.what_if(result, {"a": 1}).average["estimate"][0] == pytest.approx(1, abs=0.1)
    said = ssmimpute.findings(result, Display(labels={"a": "Steps"})).groupby("topic")["text"].first()
    assert "higher" in said["Steps"]
    assert said["ab"].startswith(
        "The link with Steps depends on b. Where that is 1 higher, the effect of 1 more Steps is 0."
    )
    assert [link.column for link in Story.of(result, None).links] == ["A", "B"]


def test_a_raw_column_moves_all_that_is_made_of_it_also_once_saved(tmp_path):
    table = diary("clean", _rng()).assign(steps=_rng(1).lognormal(8, 0.4, 365))
    derived = [
        {"name": "logged", "kind": "log", "of": ["steps"]},
        {"name": "week", "kind": "moving-average", "of": ["logged"], "window": 7},
    ]
    model = model_of("mood", "constant", ("week",), data={"derived": derived})
    ssmimpute.save(tmp_path / "saved", table, {"fit": ssmimpute.fit(table, model)})
    result = ssmimpute.load(tmp_path / "saved").runs["fit"]
    more = table.assign(steps=table["steps"] + 900 * (DAYS >= 50))
    moved = ssmimpute.prepare(more, model).table["week"] - result.data.table["week"]
    daily = ssmimpute.what_if(result, {"steps": 900}, table["date"].iloc[50]).daily
    assert_allclose(daily["estimate"][10:], result.coefficients["estimate"][1] * moved[10:], atol=0.02)


@pytest.mark.parametrize(
    ("fall", "spans", "shape"),
    [
        (DAYS >= 180, [(180,)], "step"),
        (np.clip((DAYS - 180) / 28, 0, 1), [(180,)], "ramp"),
        ((DAYS >= 90) & (DAYS < 150) | (DAYS >= 240) & (DAYS < 300), [(90, 149), (240, 299)], "step"),
    ],
)
def test_an_events_effect_is_found_though_the_fit_has_explained_it_otherwise(fall, spans, shape):
    table = diary("weak-drift", _rng(), level=-1.5 * fall)
    result = ssmimpute.fit(table, Model.default("mood", ["texts"]), level=0.9)
    effect = ssmimpute.event_effect(
        result, [Event("Dose", *table["date"].iloc[list(span)]) for span in spans], shape=shape
    )
    (lower, upper), daily = effect.average[["lower", "upper"]].iloc[0], effect.daily
    assert lower < autoregression(-1.5 * fall, 0.5)[fall > 0].mean() < upper < 0
    assert_allclose(daily["factual"] - daily["counterfactual"], daily["estimate"], atol=1e-9)
    assert (daily["estimate"][: spans[0][0]] == 0).all()
    assert effect.warnings == []
    page = ssmimpute.report(result, Display(study_days=True), effects=[effect])
    assert "than expected without &#39;Dose&#39;" in page


def test_an_event_that_came_after_the_change_is_doubted_and_one_without_answers_refused():
    table = diary("clean", _rng(), level=-2.0 * (DAYS >= 180))
    result = ssmimpute.fit(table, Model.default("mood"))
    assert_notice(warned(ssmimpute.event_effect(result, Event("Dose", table["date"].iloc[190])))[0], "begun-before")
    for day in (table["date"].iloc[-2], "1999-01-01"):
        with pytest.raises(SSMImputeError, match="needs 5 on each side"):
            ssmimpute.event_effect(result, Event("Dose", day))


def test_the_seat_belt_law_as_an_event_with_or_without_its_own_column():
    derived = [{"name": f"log {name}", "kind": "log", "of": [name]} for name in ("drivers", "PetrolPrice")]
    data = {"derived": derived, "first_date": "1969-01-01", "step": "month"}
    table = ssmimpute.read(study_file("real/seatbelts.csv"))
    for terms in ([("law",)], []):
        result = ssmimpute.fit(
            table, model_of("log drivers", "random-walk", ("log PetrolPrice",), ("month",), *terms, data=data)
        )
        assert ssmimpute.event_effect(result, Event("Law", "1983-02")).average["estimate"][0] == pytest.approx(
            -0.238, abs=0.01
        )


def test_checks_suggests_a_curve_which_then_follows_the_truth(clean):
    sleep = _rng(1).normal(7.5, 1.2, 365)
    table = diary("clean", _rng(), level=0.6 * (sleep - 7.5) ** 2).assign(sleep=np.where(DAYS % 9, sleep, np.nan))
    line = Model.load(model_of("mood", "constant", ("mood", 1), ("texts",), ("sleep",)))
    assert ssmimpute.checks(ssmimpute.fit(table, line))["next_step"].iloc[-1] == "Let sleep take a curve."
    result = ssmimpute.fit(table, with_curve(line, "sleep"), level=0.99)
    assert ssmimpute.checks(result)["passed"].iloc[-1]
    assert ssmimpute.checks(clean)["passed"].iloc[-1]
    found = ssmimpute.curves(result)
    truth = 0.6 * ((found["value"] - 7.5) ** 2 - np.mean((sleep - 7.5) ** 2))
    assert truth.between(found["lower"], found["upper"]).mean() > 0.9
    assert (
        "worse with both less and more" in Story.of(result, Display(higher_is="worse")).sentences["What goes with it"]
    )
    assert "Links that bend" in ssmimpute.report(result)
    _, _, drawn = (own.y for own in ssmimpute.figures.series(result.data).data if own.mode == "lines" and not own.fill)
    np.testing.assert_array_equal(drawn, table["sleep"])
    cohort = ssmimpute.fit_cohort(dict.fromkeys("abc", table), with_curve(line, "sleep"), workers=1)
    low = cohort.summary.set_index("term").loc["sleep: 6.2 rather than 7.4"]
    assert low["estimate"] == pytest.approx(
        np.diff(np.interp([7.4, 6.2], found["value"], found["estimate"])).item(), abs=0.03
    )


def test_the_command_line_answers_all_three(tmp_path, capsys):
    diary("clean", _rng(), level=-1.0 * (DAYS >= 180)).to_csv(tmp_path / "diary.csv", index=False)
    (tmp_path / "events.csv").write_text("date,event\n2023-07-30,Dose\n2024-01-30,Too late\n")
    options = [
        "--outcome",
        "mood",
        "--predictors",
        "texts",
        "--events",
        f"{tmp_path}/events.csv",
        "--what-if",
        "texts=1",
    ]
    assert (
        main(
            [
                "fit",
                f"{tmp_path}/diary.csv",
                *options,
                "--between",
                "2023-03-01",
                "2023-03-31",
                "--out",
                f"{tmp_path}/out",
            ]
        )
        == 0
    )
    printed = capsys.readouterr()
    for text in ("Lately. No clear change", "than expected without 'Dose'", "From 1 March 2023 to 31 March 2023"):
        assert text in printed.out
    assert "Too late" in printed.err
    assert len(pd.read_csv(tmp_path / "out" / "effect-2.csv")) == 365


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("good", "bad", "height"), [(26, 4, 8), (7, 7, 6.3)])
def test_a_good_spell_does_not_hide_the_fall_that_ends_it(good, bad, height, seed):
    answers = _rng(seed).normal(3, 0.8, 200).round()
    answers[-good - bad :] -= 2
    answers[-bad:] = height
    found = recent_change(answers, 14, 0.9)
    assert (found.direction, found.onset, found.since_onset) == (1, 200 - bad, pytest.approx(height))


def _table(rng, pushes, **columns):
    mood = autoregression(pushes + 0.3 * rng.normal(size=DAYS.size), 0.5)
    return pd.DataFrame({"date": pd.date_range("2023-01-02", periods=DAYS.size), "mood": mood, **columns})


def _fitted(table, *terms, derived=()):
    return ssmimpute.fit(table, model_of("mood", "constant", ("mood", 1), *terms, data={"derived": list(derived)}))


def test_a_dose_that_changes_with_the_event_is_named():
    dose = np.select([DAYS < 120, DAYS < 240], [0.0, 50.0], 100.0)
    table = _table(_rng(), -dose / 50, dose=dose)
    (said,) = warned(ssmimpute.event_effect(_fitted(table, ("dose",)), Event("Started", table["date"][120])))
    assert_notice(said, "part-of-event", column="dose")


def test_a_measured_predictor_that_moves_with_the_event_is_not_counted_and_says_so():
    sleep = (rng := _rng()).normal(6, 0.7, DAYS.size) + 2 * (DAYS >= 120)
    table = _table(rng, -0.5 * sleep, sleep=sleep)
    effect = ssmimpute.event_effect(_fitted(table, ("sleep",)), Event("Started", table["date"][120]))
    assert_notice(effect, "changed-with-event", column="sleep")


def test_gaps_do_not_shrink_an_effect_through_a_log():
    rng = _rng()
    walk = rng.lognormal(1, 1, DAYS.size)
    table = _table(rng, np.log(walk), walk=np.where(rng.random(DAYS.size) < 0.4, np.nan, walk))
    result = _fitted(table, ("log",), derived=[{"name": "log", "kind": "log", "of": ["walk"]}])
    found = ssmimpute.what_if(result, {"walk": 1}).average["estimate"][0]
    assert found == pytest.approx(2 * np.log1p(1 / walk).mean(), rel=0.1)


def test_an_effect_that_falls_after_the_stretch_is_pointed_out():
    texts = (rng := _rng()).normal(size=DAYS.size)
    result = _fitted(_table(rng, np.roll(texts, 2), texts=texts), ("texts", 2))
    effect = ssmimpute.what_if(result, {"texts": 0.5}, "2023-04-01", "2023-04-02")
    assert_notice(warned(effect)[0], "effect-comes-later", day=92, size=pytest.approx(0.75, abs=0.05))  # 4 April.
    assert not ssmimpute.what_if(result, {"texts": 0.1}, "2023-04-01", "2023-04-30").warnings


def test_a_level_that_always_holds_takes_the_place_of_the_others():
    place = (rng := _rng()).choice(["home", "work", "away"], DAYS.size, p=[0.5, 0.3, 0.2])
    pushes = np.select([place == "work", place == "away"], [1.0, -1.0])
    result = _fitted(_table(rng, pushes, place=place), ("place",))
    found = ssmimpute.what_if(result, {"place = work": 1}).average["estimate"][0]
    assert found == pytest.approx(2 * (1 - pushes.mean()), abs=0.12)


def test_a_model_of_curves_alone_reports_no_straight_effect():
    sleep = (rng := _rng()).normal(7, 1.5, DAYS.size)
    curve = [{"name": "bent", "kind": "curve", "of": ["sleep"]}]
    result = _fitted(_table(rng, 0.4 * (sleep - 7) ** 2, sleep=sleep), ("bent",), derived=curve)
    assert "How each effect fades" not in ssmimpute.report(result)
    assert not ssmimpute.figures.fading(result).data
