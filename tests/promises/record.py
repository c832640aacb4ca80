"""What a release gives, asked through its public interface alone, so that any release can be asked.

`python -m tests.promises.record FOLDER` writes the installed release's answers there. The tests ask again, and compare.
"""

import argparse
import gzip
import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ssmimpute
from ssmimpute import Display, Model
from ssmimpute.cli.arguments import parser

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "fixtures" / "release-0.2.0"
RESULT_TABLES = [
    *("coefficients", "trajectories", "filtered", "variances", "iterations", "change_points"),
    *("imputed", "imputed_predictors", "draws", "predictions", "dynamics", "diagnostics"),
]
_KEPT_ROWS = 30


def recorded(name, folder=RELEASE):
    return json.loads(gzip.decompress((folder / f"{name}.json.gz").read_bytes()))


def digest(value):
    """A table as its size, its types and evenly spaced rows. Anything else as JSON has it."""
    if isinstance(value, dict):
        return {str(key): digest(item) for key, item in value.items()}
    if not isinstance(value, pd.DataFrame):
        return json.loads(json.dumps(value))
    rows = value.iloc[np.unique(np.linspace(0, len(value) - 1, min(len(value), _KEPT_ROWS)).round().astype(int))]
    columns = {name: [_cell(cell) for cell in cells] for name, cells in rows.items()}
    return {"rows": len(value), "kinds": {name: cells.dtype.kind for name, cells in value.items()}, "columns": columns}


def _cell(cell):
    if pd.isna(cell):
        return None
    return float(f"{cell:.7g}") if isinstance(cell, float) else cell if isinstance(cell, int) else str(cell)


def result_answers(result, display=None):
    answers = {name: getattr(result, name) for name in (*RESULT_TABLES, "converged", "warnings", "log")}
    answers["log_likelihood"] = _cell(result.log_likelihood)
    answers["settings"] = [result.method, result.seed, result.level, result.imputations]
    answers |= {name: getattr(result, name).to_toml() for name in ("model", "chosen_model", "settled_model")}
    said = {"effects": ssmimpute.effects(result), "findings": ssmimpute.findings(result, display)}
    return answers | said | {"checks": ssmimpute.checks(result).query("check != 'Straight lines'")}  # A later addition.


def saved_answers(path):
    saved = ssmimpute.load(path)
    display = vars(saved.display) | {"events": list(map(repr, saved.display.events))}
    answers = {"model": saved.model.to_toml(), "display": display, "tables": dict(enumerate(saved.tables))}
    answers["days"] = ssmimpute.prepare(saved.tables, saved.model).table.reset_index()
    hidden = Display(saved.display.labels, hide_identifier=True, study_days=True)
    for name, result in saved.runs.items():
        answers[f"run {name}"] = result_answers(result, saved.display) | {
            "fingerprint": result.fingerprint,
            "coefficients at 80%": result.at_level(0.8).coefficients,
            "hidden warnings": re.findall(r'<p class="warning">(.*?)</p>', ssmimpute.report(result, hidden)),
        }
    return answers


def _parameters(function):
    own = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in own]


def public_names():
    """Each callable's parameters, each class's members, each command's flags, and the pages' addresses."""
    named = {name: getattr(ssmimpute, name) for name in ssmimpute.__all__}
    named |= {f"figures.{name}": getattr(ssmimpute.figures, name) for name in ssmimpute.figures.__all__}
    named |= {"Model.load": Model.load, "Model.default": Model.default}
    made_by_us = ("Result", "Cohort", "SSMImputeError")
    commands = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction)).choices
    return {
        "names": sorted(named),
        "parameters": {
            name: _parameters(own) for name, own in named.items() if callable(own) and name not in made_by_us
        },
        "flags": {name: sorted(command._option_string_actions) for name, command in commands.items()},
        "pages": re.findall(r'st\.Page\("pages/(\w+)\.py"', (ROOT / "app.py").read_text(encoding="utf-8")),
    }


def main(folder):
    contents = {
        "names": public_names(),
        "saved": {path.name: saved_answers(path) for path in sorted(folder.glob("*.ssmimpute"))},
    }
    for name, content in contents.items():
        (folder / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(digest(content)).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
