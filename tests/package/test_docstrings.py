"""Each public function explains its parameters, and its example runs."""

import doctest
import inspect

import pandas as pd
import pytest

import ssmimpute
from tests.helpers import ROOT

PUBLIC = {name: getattr(ssmimpute, name) for name in ssmimpute.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


@pytest.fixture(scope="module")
def focal():
    table, model = ssmimpute.read(ROOT / "demo_data/focal.csv"), ssmimpute.Model.load(ROOT / "demo_data/focal.toml")
    return {"table": table, "model": model, "result": ssmimpute.fit(table, model)}


def test_every_public_function_lists_its_parameters():
    assert "fit" in FUNCTIONS
    for name in FUNCTIONS:
        listed = inspect.getdoc(PUBLIC[name]).partition("Args:\n")[2]
        assert [own for own in inspect.signature(PUBLIC[name]).parameters if f"    {own}: " not in listed] == [], name


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, focal, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = PUBLIC | focal | {"pd": pd, "folder": tmp_path}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
