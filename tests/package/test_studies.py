"""Real files, and the results of the authors' own R code."""

import pandas as pd
import pytest

import ssmimpute
from ssmimpute.cli import main
from tests import studies
from tests.helpers import model_of, rows_of, study_file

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
    result = ssmimpute.fit(ssmimpute.read(study_file(f"authors/{name}-101.csv")), model, "ssmimpute")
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
    studies.check(
        studies.NILE, ssmimpute.fit(ssmimpute.read(study_file(studies.NILE)), model_of("value", "auto")).coefficients
    )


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
