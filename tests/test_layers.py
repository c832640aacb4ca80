"""Imports point one way, and sentences are only written."""

import ast
import sys

import pytest

import ssm_core
from tests.helpers import ROOT

# Each may import only those before it, and itself.
ORDER = {
    "ssm_core": [
        *("errors", "arrays", "later", "progress", "options", "notices", "gaussian", "model", "summary", "inference"),
        *(
            "queries",
            "exact",
            "prompts",
            "networks",
            "course",
            "published",
            "comparators",
            "cohort",
            "estimation",
            "simulation",
        ),
    ],
    "ssmimpute": [
        *("version", "basics", "model", "reading", "wording", "data", "fitting", "parallel"),
        *("analyses", "present", "figures", "store", "workspace", "cli", "__main__"),
    ],
}


def imported_names(source, module):
    """Every dotted name that the source imports, in any form and at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ".".join(filter(None, [*(module.split(".")[: -node.level] if node.level else ()), node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (argument.value for argument in node.args[:1] if isinstance(argument, ast.Constant))


def imports_in(folder):
    """Pairs of a module and a name that it imports."""
    for path in (ROOT / folder).rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        yield from ((module, name) for name in imported_names(path.read_text(encoding="utf-8"), module))


def against_the_order(package, imports):
    order = ORDER[package]

    def rank(name):
        """A public name, or the package itself, may lead anywhere but to the command line."""
        part = [*name.split("."), ""][1]
        return order.index(part) if part in order else len(order) - 2

    return [
        (module, name)
        for module, name in imports
        if name.split(".")[0] == package and module != f"{package}.__init__" and rank(name) > rank(module)
    ]


def outside_packages(folder):
    return {name.split(".")[0] for _, name in imports_in(folder)} - sys.stdlib_module_names - {folder}


@pytest.mark.parametrize("package", ORDER)
def test_each_layer_imports_only_those_before_it(package):
    parts = {path.stem for path in (ROOT / package).iterdir() if path.suffix == ".py" or any(path.glob("*.py"))}
    assert parts - {"__init__"} == set(ORDER[package])
    assert against_the_order(package, imports_in(package)) == []


def test_inference_has_layers_of_its_own():
    order = ["posterior", "structure", "approximation"]
    inside = [(module.split(".")[2], name.split(".")) for module, name in imports_in("ssm_core/inference")]
    assert {order.index(name[2]) <= order.index(part) for part, name in inside if name[1:2] == ["inference"]} == {True}


def test_the_package_uses_only_the_cores_front_door():
    names = {name for _, name in imports_in("ssmimpute") if name.startswith("ssm_core.")}
    assert names
    assert names <= {f"ssm_core.{name}" for name in ssm_core.__all__}


def test_the_core_imports_numpy_and_scipy_only():
    assert outside_packages("ssm_core") == {"numpy", "scipy"}


@pytest.mark.parametrize(
    ("folder", "banned"), [("ssmimpute", {"pages", "app"}), ("pages", {"ssm_core", "numpy", "scipy"})]
)
def test_the_three_layers_point_one_way(folder, banned):
    assert "streamlit" in outside_packages(folder)
    assert outside_packages(folder).isdisjoint(banned)


def test_only_the_launcher_knows_streamlit():
    users = {module for module, name in imports_in("ssmimpute") if name.split(".")[0] == "streamlit"}
    assert users == {"ssmimpute.cli.launch", "ssmimpute.cli.streamlit_patches"}


def test_only_present_knows_plotly():
    users = {module.split(".")[1] for module, name in imports_in("ssmimpute") if name.split(".")[0] == "plotly"}
    assert users == {"present"}


@pytest.mark.parametrize(
    "source",
    [
        "import streamlit as st",
        "import os, streamlit.web",
        "from streamlit import write",
        "def late():\n    import streamlit",
        "importlib.import_module('streamlit')",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert "streamlit" in {name.split(".")[0] for name in imported_names(source, "ssmimpute.data.daily")}


@pytest.mark.parametrize(
    "source",
    [
        "import ssmimpute",
        "from ssmimpute import figures",
        "from ssmimpute import Result",
        "from ssmimpute.present.tables.fit import percent",
        "from ..fitting import fit",
    ],
)
def test_an_import_against_the_order_is_caught(source):
    module = "ssmimpute.data.daily"
    assert against_the_order("ssmimpute", [(module, name) for name in imported_names(source, module)])
