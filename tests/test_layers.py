import ast
import sys

import pytest

from tests.helpers import ROOT


def _imports(folder):
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add((node.module or "").split(".")[0])
    return found - sys.stdlib_module_names - {folder}


def test_the_core_imports_numpy_and_scipy_only():
    assert _imports("ssm_core") == {"numpy", "scipy"}


@pytest.mark.parametrize(
    ("folder", "banned"), [("ssmimpute", {"pages", "app"}), ("pages", {"ssm_core", "numpy", "scipy"})]
)
def test_imports_point_one_way(folder, banned):
    assert _imports(folder).isdisjoint(banned)


def test_only_the_launcher_knows_streamlit():
    users = [p.name for p in (ROOT / "ssmimpute").rglob("*.py") if "from streamlit" in p.read_text(encoding="utf-8")]
    assert users == ["launch.py"]
