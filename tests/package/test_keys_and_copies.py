"""What is kept for later cannot be changed from outside, and is not reused once the code has changed."""

import shutil

import pandas as pd
import pytest

import ssmimpute
from ssmimpute.analyses.cohort.result import COHORT_TABLES
from ssmimpute.analyses.simulation.study import STUDY_TABLES
from ssmimpute.fitting import fingerprint
from ssmimpute.fitting.result import TABLES
from tests.helpers import ROOT, diary, diary_model, people


def _cohort(**options):
    return ssmimpute.fit_cohort(people(), diary_model(), workers=1, imputations=2, borrow=False, **options)


def _study(**options):
    return ssmimpute.simulate("stationary", methods="exact", series=2, workers=1, **options)


def test_rescaling_a_table_leaves_the_findings_as_they_were():
    result = ssmimpute.fit(diary(), diary_model())
    before = ssmimpute.findings(result)
    table = result.coefficients
    table["estimate"] *= 100
    assert ssmimpute.findings(result).equals(before)


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: ssmimpute.fit(diary(40), diary_model()), (*TABLES, "notices", "warnings", "log")),
        (_cohort, (*COHORT_TABLES, "results", "warnings", "refusals")),
        (_study, STUDY_TABLES),
    ],
    ids=["result", "cohort", "study"],
)
def test_whatever_is_handed_out_is_a_copy(make, names):
    owner = make()
    for name in names:
        given, before = getattr(owner, name), repr(getattr(owner, name))
        if isinstance(given, pd.DataFrame):
            given.iloc[:] = given.iloc[::-1].to_numpy()
            del given[given.columns[0]]
        elif isinstance(given, dict):
            given["added"] = None
        else:
            given.append("added")
        assert repr(getattr(owner, name)) == before, name


@pytest.mark.parametrize(
    "changed", ["ssm_core/gaussian/band.py", "ssmimpute/data/daily.py", "ssmimpute/fitting/arima.py"]
)
def test_an_edit_of_the_code_that_computes_changes_the_revision(changed, tmp_path, monkeypatch):
    revision = fingerprint.revision.__wrapped__
    here = revision()
    for package in ("ssm_core", "ssmimpute"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(fingerprint, "__file__", str(tmp_path / "ssmimpute" / "fitting" / "fingerprint.py"))
    monkeypatch.setattr(fingerprint.ssm_core, "__file__", str(tmp_path / "ssm_core" / "__init__.py"))
    assert revision() == here
    (tmp_path / changed).write_text((ROOT / changed).read_text(encoding="utf-8") + "LIMIT = 2\n", encoding="utf-8")
    assert revision() != here


def test_another_revision_changes_the_fingerprint_and_every_journal_key(monkeypatch):
    def keys():
        fits, series = {}, {}
        _cohort(resume=fits)
        _study(resume=series)
        return {ssmimpute.fit(diary(), diary_model()).fingerprint, *fits, *series}

    before = keys()
    assert (len(before), keys()) == (7, before)
    monkeypatch.setattr(fingerprint, "revision", lambda: "another")
    assert keys().isdisjoint(before)
