import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import ssmimpute
from ssm_core.simulation.scenarios import SCENARIOS
from ssmimpute import SSMImputeError, figures
from ssmimpute.analyses.simulation import series
from ssmimpute.analyses.simulation.study import as_source
from ssmimpute.cli import main
from ssmimpute.present.tables.study import troubles
from tests.helpers import diary, diary_model, model_of

QUICK = {"scenarios": "stationary", "methods": ["exact", "mice+linear"], "series": 4, "imputations": 2}


@pytest.mark.parametrize(("mechanism", "slopes"), [("mcar", [0, 0]), ("mar", [1, 0]), ("mnar", [0, 1])])
@pytest.mark.parametrize("rate", [0.1, 0.75])
def test_gaps_have_their_rate_and_depend_on_what_they_should(mechanism, slopes, rate):
    rng, rows = np.random.default_rng(0), []
    for _ in range(20):
        simulated = SCENARIOS["clinical"].simulate(rng, mechanism, rate)
        a, c, y = simulated.design.series["a"], simulated.design.series["c"], simulated.complete_outcome
        drivers = np.c_[a / a.std() + c / c.std(), y]
        rows.append(np.c_[np.isnan(simulated.design.y), (drivers - drivers.mean(axis=0)) / drivers.std(axis=0)])
    table = np.vstack(rows)
    assert table[:, 0].mean() == pytest.approx(rate, abs=0.015)
    assert sm.Logit(table[:, 0], sm.add_constant(table[:, 1:])).fit(disp=0).params[1:] == pytest.approx(slopes, abs=0.1)


def test_a_simulated_participant_has_its_own_gaps_and_the_fits_coefficients():
    model = model_of("mood", "constant", ("mood", 1), ("steps",))
    model["terms"][0]["center"] = model["terms"][1]["center"] = True
    result = ssmimpute.fit(diary(days=2000), model)
    simulated = as_source(result).simulate(np.random.default_rng(0), "own", 0.0)
    assert (np.isnan(simulated.design.y) == diary(days=2000)["mood"].isna()).all()
    assert simulated.complete_outcome.mean() == pytest.approx(diary(days=2000)["mood"].mean(), abs=0.2)
    again = ssmimpute.fit(diary(days=2000).assign(mood=simulated.design.y), model).coefficients
    assert ((again["estimate"] - result.coefficients["estimate"]).abs() / again["se"])[1:].max() < 3


def test_a_strong_effect_is_detectable_and_an_absent_one_is_not():
    table = diary().assign(other=np.random.default_rng(1).normal(size=120))
    result = ssmimpute.fit(table, model_of("mood", "constant", ("mood", 1), ("steps",), ("other",)))
    summary = ssmimpute.simulate(result, methods="exact", series=20, workers=1).summary.set_index("term")
    assert list(summary.loc["steps", ["detected", "detected_mcse"]]) == pytest.approx([1, (22 * 2 / 24**3) ** 0.5])
    assert summary["detected"]["other"] < 0.7
    with pytest.raises(SSMImputeError, match="their own rate"):
        ssmimpute.simulate(result, missing=0.5)


def test_results_do_not_depend_on_the_workers_or_on_the_rest_of_the_grid():
    alone = ssmimpute.simulate(**QUICK, workers=1).estimates
    assert ssmimpute.simulate(**QUICK, workers=2).estimates.equals(alone)
    larger = ssmimpute.simulate(**QUICK | {"methods": "mice+linear"}, missing=[0.2, 0.5], workers=1).estimates
    assert set(alone["method"]) == {"exact", "mice+linear"}
    assert list(larger.query("missing == 0.5")["estimate"]) == list(alone.query("method != 'exact'")["estimate"])


def test_a_cancelled_study_does_not_take_the_next_one_with_it():
    started = threading.Event()

    def cancel(fraction, message):
        if fraction > 0:
            started.set()
            time.sleep(0.5)
            raise InterruptedError

    with ThreadPoolExecutor() as threads:
        first = threads.submit(ssmimpute.simulate, **QUICK | {"series": 40}, workers=2, progress=cancel)
        started.wait(60)
        assert len(ssmimpute.simulate(**QUICK | {"series": 20}, workers=2).fits) == 40
        assert isinstance(first.exception(), InterruptedError)


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path, monkeypatch):
    def interrupt(fraction, message):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    expected = ssmimpute.simulate(**QUICK, workers=1)
    with pytest.raises(KeyboardInterrupt):
        ssmimpute.simulate(**QUICK, workers=1, resume=tmp_path, progress=interrupt)
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('\n["cut off in the mid')
    run, numbers = series.Series.__call__, []
    monkeypatch.setattr(series.Series, "__call__", lambda task: numbers.append(task.number) or run(task))
    for _ in range(2):
        assert ssmimpute.simulate(**QUICK, workers=1, resume=tmp_path).estimates.equals(expected.estimates)
    assert numbers == [3, 4]
    assert not ssmimpute.simulate(**QUICK, seed=1, workers=1, resume=tmp_path).estimates.equals(expected.estimates)


def test_the_summary_is_the_estimates_bias_error_and_coverage():
    study = ssmimpute.simulate("clinical-break", methods=["locf+ssm", "mean+linear"], missing=0.1, series=6, workers=1)
    own = study.estimates.query("method == 'locf+ssm' and term == 'a, period 2'")
    errors, row = own["estimate"] + 0.42, study.summary.query("method == 'locf+ssm' and term == 'a, period 2'").iloc[0]
    expected = [
        errors.mean(),
        errors.std() / 6**0.5,
        (errors**2).mean() ** 0.5,
        ((own["lower"] < -0.42) & (own["upper"] > -0.42)).mean(),
    ]
    assert list(row[["bias", "bias_mcse", "rmse", "coverage"]]) == pytest.approx(expected)
    assert study.change_summary[["method", "true_days"]].to_numpy().tolist() == [["locf+ssm", "467"]]
    assert figures.study_estimates(study, "clinical-break", "a, period 2").data[0].median[0] == pytest.approx(
        errors.median()
    )
    assert len(study.change_points)
    assert list(figures.study_change_points(study, "clinical-break", "a").data[0].x) == list(study.change_points["day"])


def test_refused_fits_are_counted_and_explained():
    study = ssmimpute.simulate(
        "stationary", methods=["complete-cases+linear", "mean+linear"], missing=0.95, series=3, workers=1
    )
    assert set(study.summary["method"]) == {"mean+linear"}
    assert "refused on 3 of 3 series" in troubles(study)[0]


@pytest.mark.parametrize("option", [{"missing": 50}, {"mechanisms": "own"}, {"methods": []}, {"scenarios": "clinic"}])
def test_bad_options_are_refused(option):
    with pytest.raises(SSMImputeError):
        ssmimpute.simulate(**QUICK | option)


def test_the_command_writes_tables_and_figures(tmp_path, capsys):
    diary().to_csv(tmp_path / "diary.csv", index=False)
    (tmp_path / "model.toml").write_text(ssmimpute.Model.load(diary_model(intercept="periodic-stable")).to_toml())
    like = ["--like", f"{tmp_path}/diary.csv", "--model", f"{tmp_path}/model.toml", "--mechanisms", "own,mnar"]
    assert main(["simulate", *like, "--series", "2", "--workers", "1", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "4 of 4 series" in printed.err
    assert "coverage" in printed.out
    assert len(pd.read_csv(tmp_path / "fits.csv")) == 12
    assert "Change points of intercept" in (tmp_path / "participant-50.html").read_text()
