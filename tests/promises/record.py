"""What a release gives, asked through its public interface alone, so that any release can be asked.

`python -m tests.promises.record FOLDER` writes the installed release's answers there. The tests ask again, and compare.
"""

import argparse
import gzip
import inspect
import json
import re
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ssmimpute
from pages.widgets.moved import MOVED
from ssmimpute import Display, Model, SSMImputeError
from ssmimpute.cli.arguments import parser

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "fixtures" / "release-0.2.0"
DEMOS = ("focal", "steady", "new-treatment", "drifting-effect", "episodes", "sparse", "nearly-silent")
METHODS = ("exact", "ssmimpute", "ssmmp", "mice+ssm", "locf+linear", "spliced+ssm")
RESULT_TABLES = [
    *("coefficients", "trajectories", "filtered", "variances", "iterations", "change_points"),
    *("imputed", "imputed_predictors", "draws", "predictions", "dynamics", "diagnostics"),
]
COHORT_TABLES = ("participants", "summary", "averages", "coefficients", "change_points")
STUDY_TABLES = ("summary", "estimates", "fits", "change_points", "change_summary")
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


def _or_refusal(question, *arguments):
    try:
        return question(*arguments)
    except SSMImputeError as error:
        return str(error)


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


def _inputs(demo):
    return ssmimpute.read(RELEASE / "inputs" / f"{demo}.csv"), Model.load(RELEASE / "inputs" / f"{demo}.toml")


def _fit(demo, method):
    return _or_refusal(lambda: result_answers(ssmimpute.fit(*_inputs(demo), method, seed=1, imputations=3)))


def _auto(demo):
    table, model = _inputs(demo)
    undecided = replace(Model.default(model.outcome, model.predictors[:2]), data=model.data)
    return result_answers(ssmimpute.fit(table, undecided, seed=1, imputations=3))


def _sampled(demo):
    table, model = _inputs(demo)
    terms = (replace(model.terms[0], dynamics="random-walk", center=True), *model.terms[1:])
    return result_answers(ssmimpute.fit(table, replace(model, terms=terms), seed=1, imputations=3))


def _questions(demo):
    table, model = _inputs(demo)
    result = ssmimpute.fit(table, model, seed=1, imputations=3)
    return {
        "forecast": ssmimpute.forecast(result),
        "sensitivity": (shifted := ssmimpute.sensitivity(result, [-3, 3])),
        "tipping_points": ssmimpute.tipping_points(shifted),
        "evidence_at": ssmimpute.evidence_at(result, result.imputed["time"][200]),
        "mice_table": ssmimpute.mice_table(result),
    }


def _comparisons():
    table, model = _inputs("steady")
    return {
        "explore": ssmimpute.explore(table, model),
        "compare_models": ssmimpute.compare_models(ssmimpute.try_more_lags(table, model, imputations=2)),
        "compare_methods": ssmimpute.compare_methods(table, model, "all", imputations=2).side_by_side(),
        "hold_out": ssmimpute.hold_out(table, model, ["exact", "locf+ssm"], repeats=1),
    }


def _cohort():
    cohort = ssmimpute.fit_cohort(*_inputs("cohort"), imputations=2, workers=1)
    return {name: getattr(cohort, name) for name in (*COHORT_TABLES, "warnings", "refusals")}


def _study():
    study = ssmimpute.simulate("clinical-break", methods=["exact", "ssmimpute"], series=2, imputations=2, workers=1)
    return {name: getattr(study, name) for name in STUDY_TABLES}


CASES = {
    **{f"{demo} {method}": partial(_fit, demo, method) for demo in DEMOS for method in METHODS},
    **{f"{demo} auto": partial(_auto, demo) for demo in DEMOS},
    **{f"{demo} sampled": partial(_sampled, demo) for demo in DEMOS},
    **{f"{demo} questions": partial(_questions, demo) for demo in ("focal", "new-treatment", "episodes")},
    "comparisons": _comparisons,
    "cohort": _cohort,
    "study": _study,
}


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
        "pages": [*re.findall(r'st\.Page\("pages/(\w+)\.py"', (ROOT / "app.py").read_text(encoding="utf-8")), *MOVED],
    }


def main(folder):
    contents = {
        "names": public_names(),
        "tables": {name: case() for name, case in CASES.items()},
        "saved": {path.name: saved_answers(path) for path in sorted(folder.glob("*.ssmimpute"))},
    }
    for name, content in contents.items():
        (folder / f"{name}.json.gz").write_bytes(gzip.compress(json.dumps(digest(content)).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
