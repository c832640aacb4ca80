"""Real files, and the results of the authors' own R code."""

import pandas as pd
import pytest

import ssmimpute
from ssmimpute.cli import main
from tests import studies
from tests.helpers import FIXTURES, model_of, refused, rows_of, study_file

# Pooled estimates and standard errors of run.SSMimpute: ρ, then a by period, its lag, and c.
AUTHORS_RESULTS = {
    "stationary": ("constant", "constant", [(0.488, 0.007), (-1.521, 0.016), (-0.508, 0.023), (-1.038, 0.016)]),
    "nonstationary": (
        "random-walk",
        "periodic-stable",
        [(0.526, 0.025), (-1.124, 0.1), (-1.938, 0.1), (-1.270, 0.1), (-0.451, 0.065), (-1.023, 0.065)],
    ),
    "clinical": ("random-walk", "constant", [(0.425, 0.043), (-0.462, 0.078), (-0.205, 0.082), (-0.265, 0.081)]),
}


@pytest.mark.parametrize("name", AUTHORS_RESULTS)
def test_the_published_method_agrees_with_the_authors_code(name):
    intercept, slope, expected = AUTHORS_RESULTS[name]
    model = model_of("y", intercept, ("y", 1), ("a", 0, slope), ("a", 1), ("c",))
    result = ssmimpute.fit(ssmimpute.read(FIXTURES / "authors" / f"{name}-101.csv"), model, "ssmimpute")
    assert result.converged
    for found, (estimate, se) in zip(result.coefficients[1:].itertuples(), expected, strict=True):
        assert found.estimate == pytest.approx(estimate, abs=2 * se)
        assert found.se == pytest.approx(se, rel=0.5)


@pytest.mark.parametrize("name", studies.MODELS)
def test_the_command_line_gives_the_reference_results(name, tmp_path):
    (tmp_path / "model.toml").write_text(ssmimpute.Model.load(studies.MODELS[name]).to_toml())
    assert main(["fit", str(study_file(name)), "--model", f"{tmp_path}/model.toml", "--out", str(tmp_path)]) == 0
    studies.check(name, pd.read_csv(tmp_path / "coefficients.csv"))


def test_the_default_model_finds_the_references_structure():
    diary = ssmimpute.read(study_file(studies.PMDATA))
    studies.check(studies.PMDATA, ssmimpute.fit(diary, ssmimpute.Model.default("mood", ["sleep_quality"])).coefficients)
    nile = ssmimpute.fit(ssmimpute.read(study_file(studies.NILE)), model_of("value", "auto")).coefficients
    assert list(nile["start"]) == [1871, 1899]
    assert (abs(nile["estimate"] - [1097.75, 849.97]) < 0.2 * nile["se"]).all()  # Its baseline may also drift.


def test_pmdata_has_its_known_calendar():
    mood = ssmimpute.prepare(ssmimpute.read(study_file(studies.PMDATA)), {"outcome": "mood"}).table["mood"]
    assert (mood.size, mood.isna().sum()) == (151, 7)


def test_the_complete_days_of_the_authors_file_give_the_references_persistence():
    table = ssmimpute.read(study_file(studies.AUTHORS))
    table = table.assign(y=table["y"].where(table["y_1"].notna()), y_1=table["y_1"].fillna(0))
    model = model_of("y", "random-walk", ("y_1",), ("x_1",), ("x", 0, studies.STEPS), ("c", 0, studies.STEPS))
    for term in model["terms"][2:]:
        term["change_points"] = ["2020-03-18", "2021-01-12"]
    result = ssmimpute.fit(table, model)
    assert rows_of(result, "y_1")["at_convergence"].item() == pytest.approx(0.55, abs=0.01)
    assert list(rows_of(result, "x")["at_convergence"]) == pytest.approx([-1.06, -1.90, -1.06], abs=0.02)


def _command(path, tmp_path, *options):
    return main(["fit", str(path), *options, "--seed", "1", "--out", str(tmp_path)])


def _case(name, tmp_path):
    return _command(FIXTURES / "cases" / name, tmp_path, "--outcome", "mood", "--predictors", "steps")


@pytest.mark.parametrize("name", studies.LIKE_CLEAN)
def test_files_as_people_save_them_prepare_like_the_clean_one(name):
    model = ssmimpute.Model.default("mood", ["steps"])
    clean, other = (ssmimpute.prepare(ssmimpute.read(FIXTURES / "cases" / n), model) for n in ("clean.csv", name))
    assert (len(clean.table), clean.table["mood"].isna().sum()) == (120, 27)
    assert other.table.rename_axis("date").equals(clean.table)
    assert other.warnings == ()


@pytest.mark.parametrize("name", ["absent-rows.csv", "every-third-day.csv"])
def test_thin_files_get_a_finite_fit(name, tmp_path):
    assert _case(name, tmp_path) == 0
    found = pd.read_csv(tmp_path / "coefficients.csv")
    assert found[["estimate", "se"]].count().min() == len(found) >= 3


@pytest.mark.parametrize("name", studies.MESSAGES)
def test_doubtful_files_get_their_message(name, tmp_path, capsys):
    assert _case(name, tmp_path) == 2
    assert studies.MESSAGES[name] in capsys.readouterr().err


@pytest.fixture(scope="module")
def taper():
    return ssmimpute.read(study_file(studies.TAPER))


@pytest.mark.parametrize(
    ("outcome", "lags", "earliest", "latest"),
    [("dep", [], "12-18", "12-31"), ("mood_suspic", [1], "12-19", "12-19"), ("mood_down", [], "12-19", "12-19")],
)
def test_the_shift_during_the_taper_is_found(taper, outcome, lags, earliest, latest):
    result = ssmimpute.fit(taper, model_of(outcome, studies.STEPS, *((outcome, lag) for lag in lags)))
    assert result.change_points["time"].between(f"2012-{earliest}", f"2012-{latest}").sum() == 1


def test_the_taper_has_its_known_gaps(taper):
    data = ssmimpute.prepare(taper, model_of("mood_down", "constant", ("evn_niceday",), ("mor_qualsleep",), ("dep",)))
    assert (len(data.table), list(data.table.isna().sum()), data.warnings) == (239, [1, 45, 96, 211], ())


def test_pmdatas_two_files_join():
    tables = [ssmimpute.read(study_file(name)) for name in (studies.PMDATA, studies.SLEEP)]
    model = model_of("mood", "constant", ("mood", 1), ("sleep_quality",), ("overall_score",))
    result = ssmimpute.fit(tables, model)
    assert list(result.data.table.isna().sum()) == [7, 7, 12]
    assert (abs(result.coefficients["estimate"][1:] - [0.08, 0.23, 0.0]) < [0.04, 0.07, 0.011]).all()
    assert ssmimpute.prepare(tables, model | {"data": {"time_zone": "Europe/Oslo"}}).table["mood"].isna().sum() == 8
    model["terms"] += [{"column": f"{name}_score"} for name in ("composition", "revitalization", "duration")]
    with refused("collinear"):
        ssmimpute.fit(tables, model)


def test_lifesnaps_participants():
    table = ssmimpute.read(study_file(studies.LIFESNAPS))

    def model(who, outcome="resting_hr"):
        return model_of(outcome, "random-walk", (outcome, 1), ("steps",), ("minutesAsleep",), data={"participant": who})

    full = ssmimpute.prepare(table, model(54)).table
    assert (len(full), list(full.isna().sum())) == (244, [6, 1, 24])
    sparse = ssmimpute.fit(table, model(11)).imputed
    assert (sparse["upper"] - sparse["lower"]).max() > 3 * sparse["observed"].std()
    for who, values in ((22, 1), (4, 3), (41, 6)):
        with refused("too-few-days", found=values):
            ssmimpute.fit(table, model(who))
    with_zeros = table.query("stress_score == 0")["id"].mode()[0]
    with refused("suspected-codes", column="stress_score", codes=[0]):
        ssmimpute.prepare(table, model(int(with_zeros), "stress_score"))


def test_m_path_reads_cleanly_and_has_too_few_days():
    table = ssmimpute.read(study_file(studies.M_PATH))
    model = model_of("slider_happy_sliderNeutralPos", "constant", ("slider_tired_sliderNegPos",))
    missing = {}
    for who in table["connectionId"].astype(int).unique():
        data = ssmimpute.prepare(table, model | {"data": {"participant": who}})
        assert (len(data.table), data.warnings) == (10, ())
        missing[who] = data.table.iloc[:, 0].isna().sum()
    assert (list(missing.values()).count(0), missing[234609]) == (15, 5)
    with refused("too-few-days"):
        ssmimpute.fit(table, model | {"data": {"participant": who}})
