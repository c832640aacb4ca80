"""A file is read right, or nothing is fitted until a question is answered."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ssmimpute
from benchmarks.support.slips import ODD_BUT_TRUE, SLIPS
from benchmarks.support.worlds import WORLDS
from benchmarks.support.worlds import diary as world_diary
from ssmimpute import Model, SSMImputeError
from ssmimpute.cli import main
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.evidence import IN_QUESTION, evidence_for
from ssmimpute.data.guessing import guess_model
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.editing import with_answer
from ssmimpute.present.cohort.roster import roster_of
from ssmimpute.present.naming.display import Display
from ssmimpute.store.slimming import slim_tables
from ssmimpute.wording.answers import answers_to
from ssmimpute.workspace.demos import demos
from tests.helpers import days_as_read, diary, diary_model, long_file, model_of, people, refused, study_file

TABLE = diary()
RATED = TABLE.assign(mood=(TABLE["mood"] - 6).round().clip(1, 7))
LATER = TABLE.index >= 70
HOURS = 7 + np.sin(TABLE.index * 1.7).round(1)


def _model(*predictors, **data):
    return Model.load(model_of("mood", "constant", *zip(predictors), data=data))


@pytest.mark.parametrize(
    ("name", "predictor", "cause"),
    [
        *((name, "sleep", None) for name in ("code-99", "code999", "code-in-predictor")),
        *((name, "bedtime", None) for name in ("bedtime-2330", "bedtime-23.5")),
        ("unworn-zero", "steps", None),
        ("repeated-rows", "minutes", None),
        ("nights-by-start", "sleep_hours", None),
        ("code9", "sleep", ("suspected-codes", {"codes": [9]})),
        ("typo", "sleep", ("stray-values", {"codes": [1010]})),
        ("unworn-few", "steps", ("unworn-days", {"column": "steps"})),
        ("hours-then-minutes", "sleep", ("unit-change", {"column": "sleep"})),
        ("two-diaries-stacked", "sleep", ("stacked-diaries", {"parts": 2})),
    ],
)
def test_each_mishap_gives_its_clean_twins_days_at_once_or_after_the_first_answer(name, predictor, cause):
    first = [ssmimpute.read(study_file("mishaps/diary.csv"))] * (predictor in ("minutes", "sleep_hours"))
    slipped, clean = ([*first, ssmimpute.read(study_file(f"mishaps/{name}{end}.csv"))] for end in ("", "-clean"))
    model = _model(predictor, combine={"minutes": "sum"} if predictor == "minutes" else {})
    expected = ssmimpute.prepare(clean, model).table
    if cause:
        code, values = cause
        with refused(code, **values):
            ssmimpute.fit(slipped, model)
        answer = answers_to(days_as_read(slipped, model).questions[0])[0]
        model = with_answer(model, answer.changes, answer.file)
    found = ssmimpute.prepare(slipped, model).table
    assert_allclose(found, expected.mask(found.isna() & (name == "typo")), atol=0.01)
    assert found.isna().sum().sum() <= expected.isna().sum().sum() + 1


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_of_any_size_place_and_scale_is_mended_or_asked_about(slip):
    rng = np.random.default_rng(0)
    assert {SLIPS[slip](rng).verdict() for _ in range(10)} <= {"mended", "asked"}


def test_true_diaries_raise_no_question():
    rng = np.random.default_rng(0)
    odd = [
        pd.DataFrame({"day": range(200), "mood": values(rng, 200)})
        for values in ODD_BUT_TRUE.values()
        for _ in range(5)
    ]
    assert [own for table in odd for own in days_as_read(table, _model()).questions] == []
    for table in (ssmimpute.read(demo.data) for demo in demos() if demo.data.suffix == ".csv"):
        assert days_as_read(table, guess_model(table)).questions == []
    for world in WORLDS:
        assert days_as_read(world_diary(world, rng), _model("texts", "temperature", "calls")).questions == []


_NIGHTLY = TABLE.assign(date=(TABLE["date"] + pd.Timedelta("23h")).dt.tz_localize("UTC"))
ASKED = {
    "suspected-codes": ([RATED.fillna(9)], _model()),
    "stray-values": ([TABLE.assign(mood=TABLE["mood"].mask(TABLE.index == 5, 1212))], _model()),
    "unit-change": (
        [TABLE.assign(**{"my weight": (80 + HOURS / 3) * np.where(LATER, 2.2046, 1)})],
        _model("my weight"),
    ),
    "clock-numbers": ([TABLE.assign(x=(HOURS + 17) % 24)], _model("x")),
    "unworn-days": ([TABLE.assign(steps=(TABLE["steps"] + 4000).mask(TABLE.index % 7 == 0, 35))], _model("steps")),
    "idle-days": ([TABLE.assign(steps=TABLE["steps"].mask(TABLE.index // 10 == 3, 35))], _model("steps")),
    "stacked-diaries": (
        [TABLE[["date", "mood"]], pd.concat([TABLE, diary(seed=1)], ignore_index=True)],
        _model("steps"),
    ),
    "mixed-units": ([TABLE.assign(unit=np.where(LATER, "lb", "kg"))], _model()),
    "several-surveys": ([TABLE.assign(survey=["am", "pm"] * 60)], _model()),
    "times-disagree": ([TABLE.assign(entry=TABLE["date"] + pd.to_timedelta(TABLE.index % 2, "D"))], _model()),
    "near-utc-midnight": ([_NIGHTLY], _model()),
    "unsaid-utc": ([_NIGHTLY.assign(date=_NIGHTLY["date"].dt.tz_convert(None), offset="UTC-0800")], _model()),
    "sparse-rows": (
        [TABLE.assign(date=TABLE["date"][0] + pd.to_timedelta(7 * TABLE.index + TABLE.index % 3, "D"))],
        _model(),
    ),
    "partial-sums": ([TABLE], _model("steps", step="week", combine={"steps": "sum"})),
    "device-not-worn": ([TABLE.assign(wear=np.where(TABLE.index % 5, 22, 3))], _model("steps")),
    "log-span": (
        [TABLE[30:60:4][["date"]].assign(mood=1), TABLE[["date", "steps"]]],
        _model("steps", absent_is_zero=["mood"]),
    ),
}


@pytest.mark.parametrize("code", ASKED)
def test_each_line_in_the_error_is_its_answer_and_ends_the_question(code):
    tables, model = ASKED[code]
    (asked,) = days_as_read(tables, model).questions
    with pytest.raises(SSMImputeError, match=r"\?") as error:
        ssmimpute.prepare(tables, model)
    lines = re.findall(r"^  - .*?: ((?:under|above) [^,]*), (.*)$", str(error.value), re.MULTILINE)
    assert (asked.code, len(lines)) == (code, len(answers_to(asked)))
    for (place, line), answer in zip(lines, answers_to(asked), strict=True):
        changes = tomllib.loads(line.replace(" and ", "\n"))
        answered = with_answer(model, changes, int("join" in place))
        assert answered == with_answer(model, answer.changes, answer.file)
        assert ssmimpute.prepare(tables, answered.to_toml().encode()).questions == []


@pytest.mark.parametrize("code", ASKED)
def test_an_open_question_has_a_picture_survives_saving_and_stops_any_fit(code):
    tables, model = ASKED[code]
    days, catalogue = days_as_read(tables, model), Catalogue(tables, model.data)
    points = evidence_for(days.questions[0], catalogue, model).points
    assert len(points) > 5
    assert (
        code not in ("stray-values", "suspected-codes", "idle-days")
        or 0 < (points["group"] == IN_QUESTION).mean() < 0.3
    )
    assert [own.code for own in days_as_read(slim_tables(catalogue, model), model).questions] == [code]
    with refused(code):
        fit_prepared(days, days.model, Settings(), lambda *_: None)


def test_all_open_questions_are_reported_at_once(tmp_path, capsys):
    table = RATED.fillna(9).assign(sleep=HOURS * np.where(LATER, 60, 1), pain=["Mild", "Severe", "None"] * 40)
    table.to_csv(tmp_path / "diary.csv", index=False)
    assert main(["fit", str(tmp_path / "diary.csv"), "--outcome", "mood", "--predictors", "sleep,pain"]) == 2
    said = capsys.readouterr().err
    assert all(line in said for line in ("missing.mood = [9]", "divide_by = 60", 'scores."pain"'))


@pytest.mark.parametrize(
    ("typed", "hours"),
    [
        ([11.5, 12.5, 1, 10.75], [23.5, 24.5, 25, 22.75]),
        (["11:30", "12:30", "1:00", "10:45"], [23.5, 24.5, 25, 22.75]),
        ([23.3, 0.15, 22.45, 1], [23.5, 24.25, 22.75, 25]),
        ([1410, 15, 1365, 60], [23.5, 24.25, 22.75, 25]),
    ],
)
def test_bedtimes_in_other_spellings(typed, hours):
    assert_allclose(ssmimpute.prepare(TABLE.assign(bedtime=typed * 30), _model("bedtime")).table["bedtime"][:4], hours)


@pytest.mark.parametrize(
    "answers", [[-3, -2, -1, -1, -1, 1, 2, 3, 3], [-2, -2, 0, 1, 2], [-1, 1, 2, 3], [0, 2, 4, 6, 8, 4, 2]]
)
def test_the_answers_on_a_short_scale_are_no_codes(answers):
    table = TABLE.assign(mood=np.random.default_rng(0).choice(answers, 120))
    assert_allclose(ssmimpute.prepare(table, _model()).table["mood"], table["mood"])


def test_bedtimes_as_a_spreadsheets_fractions_of_a_day():
    assert_allclose(
        ssmimpute.prepare(TABLE.assign(bedtime=(HOURS + 17) % 24 / 24), _model("bedtime")).table["bedtime"], HOURS + 17
    )


@pytest.mark.parametrize(
    ("answers", "codes"),
    [([0, 1], [9]), ([0, 1, 2, 3], [9]), ([1, 2, 3, 4, 5], [7, 8, 9]), (range(1, 8), [-1, -2, -3])],
)
def test_several_codes_and_codes_on_the_shortest_scales_are_not_fitted(answers, codes):
    mood = np.random.default_rng(0).choice(answers, 120)
    mood[::10] = np.resize(codes, 12)
    days = days_as_read(TABLE.assign(mood=mood), _model())
    assert {*days.table["mood"].dropna()} - {code for own in days.questions for code in own.values["codes"]} == {
        *answers
    }


@pytest.mark.parametrize(
    ("days", "factor"), [(np.s_[40:55], 2.2046), (np.s_[116:], 60), (np.s_[50:54], 1 / 60), (np.s_[60:], 18)]
)
def test_a_unit_that_changes_for_a_while_is_converted_by_one_answer(days, factor):
    clean = 80 + HOURS.to_numpy() + TABLE.index.to_numpy() / 100
    typed = clean.copy()
    typed[days] *= factor
    (asked,) = days_as_read(TABLE.assign(x=typed), _model("x")).questions
    assert_allclose(
        ssmimpute.prepare(TABLE.assign(x=typed), with_answer(_model("x"), answers_to(asked)[0].changes)).table["x"],
        clean,
    )


@pytest.mark.parametrize("crisis", [[22, 21, 23], [-9, -9, -9]])
def test_a_crisis_of_three_days_is_never_dropped(crisis):
    mood = np.random.default_rng(0).binomial(4, 0.5, 120)
    mood[50:53] = crisis
    days = days_as_read(TABLE.assign(mood=mood), _model())
    assert (list(days.table["mood"][50:53]), bool(days.questions)) == (crisis, crisis[0] < 0)


def test_a_log_of_attacks_counts_zero_over_the_whole_diary():
    attacks = TABLE[40:80:3][["date"]].assign(attacks=1)
    model = {"outcome": "attacks", "data": {"absent_is_zero": ["attacks"]}}
    days = ssmimpute.prepare([TABLE, attacks], model).table["attacks"]
    assert (len(days), days.sum(), days.hasnans) == (120, 14, False)


def test_in_a_cohort_a_question_about_a_column_is_asked_once():
    rated = {name: own.assign(mood=(own["mood"] - 6).round().clip(1, 7).fillna(9)) for name, own in people().items()}
    with refused("suspected-codes", column="mood", codes=[9]) as error:
        ssmimpute.fit_cohort(long_file(rated), diary_model(), workers=1)
    assert error.value.notice.values["people"] == [["p1", "p2", "p3", "p4"]]
    assert str(error.value).count("?") == 1
    assert (
        len(ssmimpute.fit_cohort(long_file(rated), diary_model(data={"missing": {"mood": [9]}}), workers=1).results)
        == 4
    )


def test_a_doubt_about_one_person_stops_only_them_and_can_be_answered_for_them_alone():
    tables = people()
    tables["p2"].loc[60:, "mood"] *= 60
    cohort = ssmimpute.fit_cohort(tables, diary_model(), workers=1)
    assert (list(cohort.refusals), len(cohort.results)) == (["p2"], 3)
    assert cohort.recent.set_index("participant")["flag"]["p2"] == "open question"
    row = roster_of(cohort._entries, Display()).table.set_index("Participant").loc["p2"]
    assert (row["Flag"], "Did its unit change?" in row["Open question"]) == ("Question", True)
    place, line = re.search(r"under (\S+), (convert.*)", cohort.refusals["p2"]).groups()
    model = f"{Model.load(diary_model()).to_toml()}\n{place}\n{line}".encode()
    answered = ssmimpute.fit_cohort(tables, model, workers=1).results
    for name, clean in people().items():
        assert_allclose(answered[name].data.table["mood"], clean["mood"])


def test_a_moderators_code_is_mended_or_asked_about():
    def cohort(ages):
        tables = {f"p{number}": diary(40, number).assign(age=age) for number, age in enumerate(ages)}
        return ssmimpute.fit_cohort(tables, diary_model(), moderators=["age"], workers=1)

    assert set(cohort([30, 41, 52, 38, 45, -99]).moderators["participants"]) == {5}
    with refused("suspected-codes", column="age", codes=[99]):
        cohort([30, 41, 52, 38, 45, 99])


def test_the_next_level_of_a_coarse_scale_is_no_code():
    table = diary().assign(mood=lambda own: 3 - 10 * own["mood"].rank(pct=True).mul(5).apply(np.ceil))
    assert ssmimpute.prepare(table, {"outcome": "mood"}).table["mood"].max() == -7
