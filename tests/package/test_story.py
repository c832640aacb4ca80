"""The typical level, and the story that is told from it."""

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from benchmarks.support.worlds import diary
from ssm_core.gaussian.band import autoregression
from ssm_core.queries.typical import local_mean
from ssmimpute import Display, Model, SSMImputeError, Term
from ssmimpute.present.documents.slides import slides
from ssmimpute.present.findings.story import Story
from ssmimpute.present.naming.display import readable_names

DAYS = np.arange(300)
RELAPSE = 1.5 * ((DAYS >= 100) & (DAYS < 180))


def _fit(world="clean", method="exact", **options):
    table = diary(world, np.random.default_rng(0), **options)
    return table, ssmimpute.fit(table, Model.default("mood", ["texts"]), method, imputations=3)


def test_without_dynamics_the_level_is_the_mean_with_its_t_interval():
    y = np.random.default_rng(0).normal(5, 2, 80)
    level = ssmimpute.fit(pd.DataFrame({"day": range(80), "y": y}), Model("y", intercept="constant")).typical_level
    expected = y.mean() + np.array([0, -1.99, 1.99]) * y.std(ddof=1) / np.sqrt(80)
    np.testing.assert_allclose(level[["estimate", "lower", "upper"]], np.tile(expected, (80, 1)), atol=0.06)


@pytest.mark.parametrize(("world", "method"), [("clean", "exact"), ("five-point", "exact"), ("clean", "ssmimpute")])
def test_the_level_follows_a_relapse_and_stays_on_the_scale(world, method):
    table, result = _fit(world, method, level=RELAPSE)
    level = result.typical_level
    for days in (np.s_[:95], np.s_[105:175], np.s_[185:]):
        answers = table["mood"].iloc[days]
        assert level["estimate"][days].mean() == pytest.approx(answers.mean(), abs=0.2 * answers.std())
        assert level["lower"][days].mean() < answers.mean() < level["upper"][days].mean()
    assert world == "clean" or 0 <= level["lower"].min() <= level["upper"].max() <= 4


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("cause", ["slope", "dose"])
def test_a_rise_shows_wherever_the_model_put_it(cause, center):
    rng, after = np.random.default_rng(0), DAYS >= 150
    x = rng.normal(6, 1, 300) if cause == "slope" else 6.0 * after
    table = pd.DataFrame({"day": DAYS, "x": x, "y": 0.5 * x * after + rng.normal(size=300)})
    term = Term("x", 0, "periodic-stable" if cause == "slope" else "constant", center=center)
    model = Model("y", (Term("y", 1, center=center), term), "periodic-stable" if center else "constant")
    level = ssmimpute.fit(table, model).typical_level["estimate"]
    np.testing.assert_allclose([level[:140].mean(), level[160:].mean()], [0, 3], atol=0.25)


def test_fast_swings_of_the_baseline_are_not_magnified():
    y = autoregression(autoregression(np.random.default_rng(0).normal(size=300), 0.5), 0.85)
    level = ssmimpute.fit(
        pd.DataFrame({"day": DAYS, "y": y}), Model("y", (Term("y", 1),), "autoregressive")
    ).typical_level
    assert level["estimate"].diff().std() < np.diff(y).std()


def test_a_local_mean_follows_a_season_but_not_noise_or_a_weekly_rhythm():
    noise, season = np.random.default_rng(0).normal(size=300), 3 * np.sin(DAYS / 58)
    assert np.ptp(local_mean(noise + 3 * (DAYS % 7 == 0))) < 1e-9
    assert np.std(local_mean(season + noise) - season) < 0.35


def test_the_story_tells_the_course_in_the_outcomes_own_direction():
    result = _fit(level=RELAPSE)[1]
    np.testing.assert_allclose([own.start for own in Story.of(result, None).spells], [0, 100, 180], atol=4)
    for higher_is, word in ((None, "highest"), ("worse", "worst"), ("better", "best")):
        assert (
            f"at its {word} from May to July 2023" in Story.of(result, Display(higher_is=higher_is)).sentences["Course"]
        )
    assert "no clear lasting change" in Story.of(_fit()[1], None).sentences["Course"]
    with pytest.raises(SSMImputeError, match="higher outcome"):
        Display(higher_is="good")


def test_slides_keep_text_as_text_and_can_hide_dates():
    display = Display({"mood": "<i>x"}, events=[ssmimpute.Event("</script>", "2023-05-01")], study_days=True)
    body = slides(_fit(level=RELAPSE)[1], display, name="<u>").partition("</head>")[2]
    assert "&lt;i&gt;x" in body
    assert not any(text in body for text in ("<i>", "<u>", "2023"))
    assert body.count("<script") == body.count("</script>")


def test_names_are_readable_and_long_questions_are_told_apart():
    opening = "Over the last two weeks, how often have you had "
    names = [
        "negative_mood",
        "restingHeart",
        "PHQ9",
        "weekday = Monday",
        f"{opening}little interest",
        f"{opening}poor sleep",
    ]
    expected = ["Negative mood", "Resting Heart", "PHQ9", "Weekday: Monday", "Little interest", "Poor sleep"]
    assert list(readable_names(names).values()) == expected
