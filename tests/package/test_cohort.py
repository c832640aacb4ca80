import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal

import ssmimpute
from ssmimpute import Display, SSMImputeError, figures
from ssmimpute.analyses.cohort import tasks
from ssmimpute.analyses.cohort.result import COHORT_TABLES
from ssmimpute.cli import main
from ssmimpute.workspace.demos import demo_cohort
from tests.helpers import (
    assert_notice,
    codes,
    diary,
    diary_model,
    long_file,
    model_of,
    people,
    refusal_of,
    study_file,
    upload,
    warned,
    workbook,
    zipped,
)


def _fit(source, model=None, **options):
    return ssmimpute.fit_cohort(
        source, model or diary_model(), **{"workers": 1, "imputations": 2, "borrow": False} | options
    )


def _csv(table, **options):
    return table.to_csv(index=False, **options)


@pytest.fixture(scope="module")
def plain():
    return _fit(long_file(people()))


def test_each_participant_gets_the_fit_that_they_would_alone(plain):
    alone = ssmimpute.fit(long_file(people()), diary_model(data={"participant": "p3"}), imputations=2)
    assert plain.results["p3"].fingerprint == alone.fingerprint
    assert_frame_equal(plain.results["p3"].draws, alone.draws)
    assert_frame_equal(plain.at_level(0.8).results["p3"].coefficients, alone.at_level(0.8).coefficients)
    row, mood = plain.participants.set_index("participant").loc["p3"], people()["p3"]["mood"]
    assert (row["days"], row["observed"], row["missing"]) == (mood.size, mood.count(), mood.isna().mean())


SOURCES = {
    "dict": lambda own: own,
    "files": lambda own: [upload(f"{name}.csv", _csv(table)) for name, table in own.items()],
    "zip": lambda own: upload(
        "s.zip", zipped({f"study/{n}/diary.csv": _csv(t, sep=";", decimal=",") for n, t in own.items()})
    ),
    "sheets": lambda own: upload("s.xlsx", workbook(**own)),
    "two kinds each": lambda own: [
        upload(f"export_{name}_{column}.csv", _csv(table[["date", column]]))
        for column in ("mood", "steps")
        for name, table in own.items()
    ],
    "two long files": lambda own: [long_file(own).drop(columns=column) for column in ("steps", "mood")],
    "overlapping exports": lambda own: [
        long_file(own).query(when) for when in ("date < '2023-05-20'", "date > '2023-05-01'")
    ],
    "a row of totals": lambda own: upload("s.csv", _csv(long_file(own)) + "Total,,3000,90000\n"),
    "shuffled": lambda own: long_file(own).sample(frac=1, random_state=0).set_index(["participant", "date"]),
}


@pytest.mark.parametrize("layout", SOURCES)
def test_every_layout_gives_the_same_cohort(layout, plain):
    found = _fit(SOURCES[layout](people()), diary_model(data={"combine": {"steps": "sum"}}))
    assert_frame_equal(found.averages, plain.averages)
    assert (codes(found)[0] == "stacked-participants") == (layout == "overlapping exports")


def test_whoever_cannot_be_fitted_is_listed_and_stops_nobody(plain, monkeypatch):
    own = people() | {"flat": diary().assign(mood=3), "short": diary(9), "odd": diary(77)}
    files = {f"{name}.csv": _csv(table) for name, table in own.items()}
    files |= {"broken.xlsx": "no workbook", "words.csv": _csv(diary().assign(steps=["few", 3] * 60))}
    fit = tasks.fit_prepared
    monkeypatch.setattr(tasks, "fit_prepared", lambda data, *rest: fit(data, *rest) if len(data.table) != 77 else 1 / 0)
    found = _fit(upload("study.zip", zipped(files)))
    assert {name: refusal_of(found, name).code for name in found.refusals} == {
        "broken": "unreadable",
        "flat": "constant-outcome",
        "odd": "internal-error",
        "short": "too-few-days",
        "words": "unanswered-question",
    }
    assert "not an Excel" in found.refusals["broken"]
    assert "holds words" in found.refusals["words"]
    assert_frame_equal(found.summary, plain.summary)
    assert_notice(warned(found)[0], "people-not-fitted", people=list(found.refusals))
    assert found.participants.set_index("participant").loc["words", "days"] == 120


def test_two_files_under_one_identifier_are_not_merged_in_silence():
    own = {name: table.assign(id="a" if name < "p3" else name) for name, table in people().items()}
    found = _fit([upload(f"{name}.csv", _csv(table)) for name, table in own.items()])
    assert "'p1.csv', 'p2.csv' all go by 'a'" in found.refusals["a"]
    assert found.summary["estimate"].isna().all()
    assert_notice(warned(found)[-1], "too-few-people")


def test_what_cannot_be_compared_stays_out_of_the_summary(plain, monkeypatch):
    weekly = diary(80).assign(date=pd.date_range("2020-01-06", periods=80, freq="7D"))
    monkeypatch.setattr(ssmimpute.Result, "converged", property(lambda result: len(result.data.table) != 77))
    found = _fit(people() | {"weekly": weekly, "stuck": diary(77)})
    assert_frame_equal(found.summary, plain.summary)
    assert_notice(warned(found)[0], "people-not-converged", people=["stuck"])
    assert_notice(warned(found)[1], "people-on-other-steps", people=["weekly"])
    assert "stuck (not converged)" in figures.cohort_forest(found, "steps").layout.yaxis.ticktext
    shown = ssmimpute.report(found, Display(study_days=True, hide_identifier=True))
    assert "Over 4 participants" in shown


def test_indicators_share_a_reference_and_are_never_averaged_across_two():
    places = {"p1": ["home", "home", "work"], "p2": ["home", "work", "work"], "p3": ["home", "away", "away", "work"]}
    places["p4"] = ["away", "away", "work"]
    own = {name: table.assign(place=np.resize(places[name], len(table))) for name, table in people().items()}
    counts = _fit(own, model_of("mood", "constant", ("place",))).summary.set_index("term")["participants"]
    assert counts[1:].to_dict() == {"place = home, against work": 3, "place = away, against work": 2}
    named = _fit(own, model_of("mood", "constant", ("place",), data={"reference": {"place": "Home"}}))
    counts = named.summary.set_index("term")["participants"]
    assert (counts["place = work, against home"], counts["place = work, against away"]) == (3, 1)
    assert_notice(warned(named)[0], "mixed-references", columns=["place"])


def test_notes_beside_the_data_are_nobody(plain):
    files = {f"study/{name}.csv": _csv(table) for name, table in people().items()} | {"study/p5.csv": ""}
    notes = {"README.txt": "Exported by the ward.", "study/items.csv": "name,meaning\nmood,0 to 20\nsteps,a count"}
    found = _fit(upload("study.zip", zipped(notes | files)))
    assert list(found.participants["participant"]) == ["p1", "p2", "p3", "p4", "p5"]
    assert_notice(warned(found)[0], "files-without-days", files=["items.csv", "README.txt"])
    assert_frame_equal(found.summary, plain.summary)


def test_a_stepped_coefficients_average_is_the_least_squares_contrast():
    table = (
        diary(200).dropna().set_index("date").reindex(diary(200)["date"]).assign(steps=diary(200)["steps"].to_numpy())
    )
    model = {
        **diary_model(),
        "terms": [{"column": "steps", "dynamics": "periodic-stable", "change_points": ["2023-05-04"]}],
    }
    late = np.arange(200) >= 50
    x = np.column_stack([np.ones(200), table["steps"] * ~late, table["steps"] * late])
    expected = sm.OLS(table["mood"].to_numpy(), x, missing="drop").fit().t_test([0, 0.25, 0.75])
    row = _fit({"a": table, "b": table}, model).averages.iloc[1]
    assert (row["estimate"], row["se"]) == pytest.approx((expected.effect.item(), expected.sd.item()), rel=1e-6)


def test_a_run_resumes_and_refits_only_what_changed_or_was_damaged(plain, tmp_path, monkeypatch):
    def interrupt(fraction, message):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        _fit(people(), resume=tmp_path, progress=interrupt)
    fit, lengths = tasks.fit_prepared, []
    monkeypatch.setattr(tasks, "fit_prepared", lambda data, *rest: lengths.append(len(data.table)) or fit(data, *rest))
    assert_frame_equal(_fit(people(), resume=tmp_path).averages, plain.averages)
    _fit(people() | {"p3": people()["p3"].assign(steps=people()["p3"]["steps"] + 1)}, resume=tmp_path)
    journal = tmp_path / "journal.jsonl"
    journal.write_text(journal.read_text().replace("k05VTVBZ", "k05VTVBa", 1))
    assert_frame_equal(_fit(people(), resume=tmp_path).averages, plain.averages)
    assert lengths == [100, 90, 110, 120]


def test_the_report_keeps_names_as_text_and_can_hide_them():
    own = {f"<img src=x>{name}": table for name, table in people().items()} | {"=secret": diary().assign(mood=1)}
    own["headless"] = pd.DataFrame({"secret ward": [1, 2]})
    cohort = _fit(own, diary_model(intercept={"dynamics": "periodic-stable", "change_points": ["2023-05-01"]}))
    page = ssmimpute.report(cohort, name="ward7.csv").partition("</head>")[2]
    assert "<img" not in page
    assert all(text in page for text in ("Hartung", "=secret", "never varies", "2023-05-01", "ward7"))
    hidden = ssmimpute.report(cohort, Display(hide_identifier=True, study_days=True), name="ward7.csv")
    assert not any(text in hidden.partition("</head>")[2] for text in ("secret", "src=x", "2023-", "ward7"))
    assert "never varies" in hidden
    changes = figures.cohort_changes(cohort).data[-1]
    assert (list(changes.x), list(changes.y)) == ([48] * 4, [0, 1, 2, 3])
    assert np.nansum(figures.cohort_gaps(cohort).data[0].z) == sum(
        t["mood"].isna().sum() for t in own.values() if "mood" in t
    )


def test_the_command_writes_tables_and_a_report(plain, tmp_path, capsys):
    (tmp_path / "data").mkdir()
    for name, table in (people() | {"=flat": diary().assign(mood=1)}).items():
        table.to_csv(tmp_path / "data" / f"{name}.csv", index=False)
    (tmp_path / "m.toml").write_text(ssmimpute.Model.load(diary_model()).to_toml())
    options = ["--model", f"{tmp_path}/m.toml", "--workers", "1", "--no-borrow"]
    assert main(["cohort", f"{tmp_path}/data", *options, "--out", f"{tmp_path}/out"]) == 0
    printed = capsys.readouterr()
    assert "Not fitted: Participant =flat. The outcome 'mood' never varies" in printed.out
    assert "5 of 5 participants" in printed.err
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["lower"].tolist() == pytest.approx(
        plain.summary["lower"].tolist()
    )
    assert pd.read_csv(tmp_path / "out" / "participants.csv")["participant"][0] == "'=flat"
    assert list(json.loads((tmp_path / "out" / "summary.json").read_text())["refusals"]) == ["=flat"]
    assert main(["cohort", f"{tmp_path}/data/p1.csv", *options]) == 2
    assert main(["cohort", f"{tmp_path}/data", "--outcome", "mod", "--workers", "1"]) == 2
    assert "The nearest is 'mood'" in capsys.readouterr().err


def test_the_demo_cohort_has_74_participants_whose_fits_recover_the_truth():
    table, truth = ssmimpute.read(demo_cohort().data), pd.read_csv(demo_cohort().truth)
    assert table["participant"].nunique() == 74
    cohort = _fit(table[table["participant"].between("S13", "S20")], demo_cohort().model, level=0.999)
    assert list(cohort.refusals) == ["S17"]
    assert len(cohort.averages.merge(truth).query("lower < average < upper")) == 7 * 6


def test_lifesnaps_refuses_its_nearly_empty_participants_and_fits_the_others():
    table = ssmimpute.read(study_file("real/lifesnaps_daily.csv")).query("id in [4, 11, 22, 41, 54]")
    cohort = _fit(table, model_of("resting_hr", "constant", ("resting_hr", 1), ("steps",)))
    assert list(cohort.results) == ["11", "54"]
    assert [refusal_of(cohort, name).code for name in ("4", "22", "41")] == ["too-few-days"] * 3


def test_workers_and_a_real_cluster_give_the_same_results(plain):
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    study = {"methods": ["exact"], "series": 2}
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        cluster.get_client() as client,
    ):
        with distributed.get_task_stream(client) as stream:
            remote = _fit(long_file(people()), workers=None, scheduler=cluster.scheduler_address)
            borrowed = _fit(people(), borrow=True, workers=None, scheduler=cluster.scheduler_address)
            simulated = ssmimpute.simulate(**study, scheduler=cluster.scheduler_address)
        assert len(stream.data) >= 6
        client.run(exec, "from ssmimpute.fitting import fingerprint; fingerprint.revision = lambda: '0'")
        with pytest.raises(SSMImputeError, match="Install that version"):
            ssmimpute.simulate(**study, scheduler=cluster.scheduler_address)
    assert_frame_equal(simulated.estimates, ssmimpute.simulate(**study, workers=1).estimates, check_exact=True)
    assert_frame_equal(borrowed.averages, _fit(people(), borrow=True).averages, check_exact=True)
    for other in (remote, _fit(long_file(people()), workers=2)):
        for name in COHORT_TABLES:
            assert_frame_equal(getattr(other, name), getattr(plain, name), check_exact=True)
        assert_frame_equal(other.results["p1"].draws, plain.results["p1"].draws, check_exact=True)


def test_without_dask_a_scheduler_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SSMImputeError, match=r"pip install '\.\[dask\]'"):
        _fit(people(), workers=None, scheduler="tcp://127.0.0.1:8786")


def test_help_loads_no_heavy_library():
    code = "import sys, ssmimpute.cli as cli; cli.parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"numpy", "pandas", "scipy", "streamlit"}.isdisjoint(loaded)


def test_every_task_has_one_blas_thread_though_it_is_the_first_to_load_the_core():
    script = """
from threadpoolctl import threadpool_info
from ssmimpute.parallel.runner import Runner

def threads():
    import ssm_core.gaussian.band
    return {library["num_threads"] for library in threadpool_info()}

done = {}
Runner(workers=1).run({"first": threads, "second": threads}, done, lambda *_: None, "tasks")
print(*done.values())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    assert ran.stdout == "{1} {1}\n"
