"""Programs written against release 0.2.0, and files stored with it, keep working."""

import tomllib

import numpy as np
import pytest

import ssmimpute
from tests.promises import record
from tests.promises.compare import differences
from tests.promises.record import RELEASE, recorded


def _inputs(demo):
    folder = RELEASE / "inputs"
    return ssmimpute.read(folder / f"{demo}.csv"), ssmimpute.Model.load(folder / f"{demo}.toml")


@pytest.mark.parametrize("name", ["joined.ssmimpute", "sampled.ssmimpute"])
def test_a_saved_analysis_opens_with_every_table_and_sentence(name):
    assert differences(record.saved_answers(RELEASE / name), recorded("saved")[name]) == []


@pytest.mark.parametrize("path", sorted((RELEASE / "inputs").glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_file_keeps_its_meaning_in_the_newest_version(path):
    old, new = tomllib.loads(path.read_text(encoding="utf-8")), tomllib.loads(ssmimpute.Model.load(path).to_toml())
    assert new == {"family": "gaussian", "measurement_error": False} | old | {"version": 2}


def test_every_public_name_flag_and_page_is_still_there():
    now, then = record.public_names(), recorded("names")
    assert set(then["names"]) <= set(now["names"])
    changelog = (record.ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert all(page in now["pages"] or f"`/{page}`" in changelog for page in then["pages"])
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command])


def test_every_call_still_means_the_same():
    now = record.public_names()["parameters"]
    for name, parameters in recorded("names")["parameters"].items():
        positional = [own for own in parameters if own[1] != "KEYWORD_ONLY"]
        assert now[name][: len(positional)] == positional, name
        assert all(own in now[name] for own in parameters), name
        assert all(own in parameters or own[2] is not None for own in now[name]), f"{name} needs a new argument"


def test_the_comparison_sees_a_small_change():
    table = ssmimpute.fit(*_inputs("steady"), seed=1, imputations=3).coefficients
    then = record.digest(table)
    assert differences(table, then) == []
    for changed in (table.assign(se=1.001 * table["se"]), table[1:], table.drop(columns="lag"), table.assign(term="")):
        assert len(differences(changed, then)) == 1


def test_rounding_does_not_decide_where_a_published_fit_that_starts_without_noise_ends():
    table, model = _inputs("episodes")
    for size in (0.0, 1e-12, 1e-10, 1e-8):
        nudged = table.assign(calls=table["calls"] * (1 + size * np.sin(np.arange(len(table)))))
        fit = ssmimpute.fit(nudged, model, "ssmimpute", imputations=2)
        assert fit.log_likelihood == pytest.approx(-637.53, abs=0.01)
