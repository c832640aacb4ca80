"""Notices are data, and one place words them."""

import ast
import re
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssm_core.notices import Notice, critical, logged, question, remark, warning
from ssmimpute import Display, Model
from ssmimpute.fitting.result import with_record
from ssmimpute.present.naming.display import shown
from ssmimpute.present.tables.text import gravest_first
from ssmimpute.reading.calendar import Calendar
from ssmimpute.wording.scope import Scope
from ssmimpute.wording.sentences import TEMPLATES
from ssmimpute.wording.words import Audience
from tests.helpers import ROOT, diary, diary_model, long_file, model_of, people, upload

SCOPE = Scope(Model.load(diary_model()), Calendar(19_431, 120, dated=True))


def _texts_below_present():
    """Every string in the code that makes notices, and those that are given as a code."""
    strings, given = set(), set()
    for path in (*(ROOT / "ssm_core").rglob("*.py"), *(ROOT / "ssmimpute").rglob("*.py")):
        for node in () if path.parent.name == "notices" else ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant):
                strings.add(node.value)
            if isinstance(node, ast.Call) and ast.unparse(node.func) in (
                "critical",
                "question",
                "warning",
                "remark",
                "logged",
            ):
                code = node.args[0]
                options = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
                given |= {option.value for option in options if isinstance(option, ast.Constant)}
    return strings, given


def test_every_code_has_a_template_and_every_template_a_use():
    strings, given = _texts_below_present()
    assert len(given) > 100
    assert given <= set(TEMPLATES) <= strings


def _each(value, names):
    return dict.fromkeys(names.split(), value)


# A template takes its values from here, unless it has others under the same names in OWN_VALUES.
VALUES = {
    **_each(
        3,
        "prompts apart after answers before cells count empty files fits found hour lag length limit most needed part",
    ),
    **_each(3, "parts paths repeated rows shared sheets shortest size step steps unsent imputations pairs day"),
    **_each(2.5, "beyond bias bound correlation effective factor fewest gap highest hours least lowest mean"),
    **_each(2.5, "number r_hat skewness usual value without"),
    **_each("steps", "about column source_column trait"),
    **_each(["mood", "steps"], "columns groups levels markers only_with options others surveys traits units"),
    **_each("2023-04-01", "back example first last start time"),
    **_each("a word", "what cell kind message order sheet stream topic used wanted zone"),
    **_each(True, "dated exact given numbered"),
    **{"terms": [1, 2], "owners": [1], "other": 1, "chosen": "constant", "runner_up": "random-walk"},
    **{"people": ["p1", "p2"], "who": "p1", "file": "a.csv", "share": 0.4, "codes": [98, 99], "end": "floor"},
    **{"family": "student", "key": "family", "keys": ["intercept", "noise"], "how": "sum", "which": "above"},
    **{"unit": "day", "scores": [["never", 0]], "rule": {"column": "steps", "below": 100, "affects": ["steps"]}},
}
OWN_VALUES = {
    **_each({"others": [0, 1]}, "collinear computable-outcome"),
    **_each({"files": ["a.csv"]}, "stacked-files files-without-days"),
    **_each({"terms": ["steps"]}, "information-lost too-few-people few-people"),
    "free-text": {"parts": [["", "Ask "], ["person", "p1"]]},
    "derived": {"column": {"name": "logged", "kind": "log", "of": ["steps"]}},
    "circular-predictor": {"shared": ["mood"]},
    "outside-range": {"end": "2023-05-01"},
    "people-in-turn": {"people": 2},
    "too-large": {"terms": 300},
    "chose-binary": {"levels": [0, 1]},
    "open-questions": {
        "questions": [question("suspected-codes", column="mood", codes=[9]).to_json()],
        "people": [["p1", "p2"]],
    },
}
AUDIENCES = {
    "script": Audience(),
    "clinician": Audience({"steps": "Walking"}, plain=True),
    "hidden": Audience(anonymous=True, study_days=True, plain=True, dates=SCOPE.calendar),
}


@pytest.mark.parametrize("code", TEMPLATES)
def test_every_template_is_worded_for_every_audience(code):
    notice = warning(code, 2, (3, 9), **VALUES | OWN_VALUES.get(code, {}))
    for name, audience in AUDIENCES.items():
        text = replace(SCOPE, audience=audience).word(notice)
        assert text.strip(), name
        assert not re.search(r"[{}]|\bNone\b|\bnan\b|\['", text), f"{name}: {text}"


@pytest.mark.parametrize(
    ("notice", "text"),
    [
        (
            critical("collinear", 2, others=[0, 1]),
            "'steps' can be computed from 'intercept' and 'mood (lag 1)'",
        ),
        (
            critical("thin-period-of-slope", 2, (3, 9), found=1, needed=3),
            "from 2023-03-18 to 2023-03-24 has an outcome and a non-zero 'steps' on 1 of its days",
        ),
        (critical("chains-disagree", r_hat=np.inf, effective=3.2), "R-hat is inf, with 3 effective"),
        (
            remark("possible-change", -1, (0, 1, 2), terms=(-1, 2, 2), evidence=9, needed=14),
            "in 'noise' near 2023-03-15 and in 'steps' near 2023-03-16 and 2023-03-17.",
        ),
        (
            remark("stands-still", 2, range(8)),
            "from 2023-03-17 to 2023-03-18 and from 2023-03-19 to 2023-03-20 and at other times,",
        ),
        (
            remark("close-choice", 0, chosen="a", runner_up="b", lead=1, owners=[1, 2]),
            "equally well. It may be 'mood (lag 1)' or 'steps' that moves instead.",
        ),
        (
            warning("change-belongs-elsewhere", 2, [0], other=0),
            "better by a jump in the level of 'mood'. Give 'intercept' a change point",
        ),
        (
            warning("no-room-for-change", -1, shortest=70),
            "No change in 'noise' could be found, because two periods of 70 days",
        ),
        (
            warning("cut-off-row", file="{a}.csv", source=(2, "{b}.csv")),
            "File 2 ({b}.csv): '{a}.csv' ends in the middle",
        ),
        (logged("shifted-rows", steps=-2, unit="step"), "Moved every row 2 steps earlier."),
    ],
    ids=lambda value: getattr(value, "code", ""),
)
def test_a_notice_is_worded_from_its_values_and_survives_json(notice, text):
    assert text in SCOPE.word(notice)
    assert Notice.from_json(notice.to_json()) == notice


@pytest.fixture(scope="module")
def doubtful():
    """A long gap, a dose that stands still, a missing code, a row of nobody's, and a name spelled in two ways."""
    table = diary(200).assign(id="P0815", dose=np.where(np.arange(200) < 150, np.arange(200) % 3, 0))
    table.loc[20:84, "steps"], table.loc[100, "mood"] = np.nan, -99
    rows = pd.concat([table, table[:3].assign(id="p0815"), table[:1].assign(id=None)])
    tables = [
        ssmimpute.read(upload(name, own))
        for name, own in (("P0815 diary", rows), ("P0815.dat", table[["date", "dose"]]))
    ]
    return ssmimpute.fit(
        tables, model_of("mood", "constant", ("steps",), ("dose", 0, "random-walk"), data={"participant": "P0815"})
    )


def test_a_results_notices_give_each_warnings_code_term_and_span(doubtful):
    table = doubtful.notices
    assert list(table) == ["code", "severity", "term", "start", "end", "text"]
    assert list(table["text"]) == doubtful.warnings
    rows = table.set_index("code").drop(columns="text").astype("str").fillna("")
    assert list(rows.loc["long-gap"]) == ["warning", "", "2023-04-04", "2023-06-07"]
    assert list(rows.loc["stands-still"]) == ["remark", "dose", "2023-08-12", "2023-09-30"]
    assert list(rows.loc["alike-participant"]) == ["remark", "", "", ""]
    assert list(ssmimpute.fit(diary(), diary_model()).notices) == list(table)


def test_labels_study_days_and_hiding_reach_every_notice(doubtful):
    assert "p0815" in " ".join(doubtful.warnings)
    view = shown(doubtful, Display({"steps": "Walking", "mood": "Mood"}, hide_identifier=True, study_days=True))[0]
    said = " ".join([*view.warnings, *view.log])
    assert list(view.notices["code"]) == list(doubtful.notices["code"])
    assert not re.search(r"0815|2023|'steps'|'mood'", said)
    assert "'Walking' is missing for 65 days in a row, from day 21." in said
    assert "File 1: Left out 1 row without a 'id', first row 205. If some belong to the participant" in said
    assert "runs from day 1 to day 200" in " ".join(shown(doubtful, Display(study_days=True))[0].log)


def test_a_label_that_looks_like_a_date_or_another_column_is_left_alone(doubtful):
    view = shown(doubtful, Display({"steps": "since 2023-04-01 'dose'", "dose": "Dose"}, study_days=True))[0]
    assert "'since 2023-04-01 'dose'' is missing for 65 days" in " ".join(view.warnings)


def test_a_cohort_words_each_refusal_for_its_audience():
    own = people() | {"late": diary().assign(date=pd.date_range("2024-01-01", periods=120))}
    own["gappy"] = diary().assign(mood=lambda table: table["mood"].where(table.index > 44))
    model = diary_model(intercept={"dynamics": "periodic-stable", "change_points": ["2023-05-01"]})
    cohort = ssmimpute.fit_cohort(long_file(own), model, workers=1, imputations=2)
    assert "The change point 2023-05-01 of 'intercept' lies outside" in cohort.refusals["late"]
    page = ssmimpute.report(cohort, Display(hide_identifier=True, study_days=True)).partition("</head>")[2]
    assert "from day 1 to day 47 has an outcome on" in page
    assert "lies outside the series. Give one from day 2 to day 120" in page
    assert not re.search(r"202[34]-|gappy", page)


def test_a_page_gets_the_gravest_warnings_first():
    result = ssmimpute.fit(diary(), diary_model(), imputations=2)
    notices = (remark("no-drift", 0), warning("unit-root"), critical("not-converged"))
    result = with_record(
        result, fit=result.record.fit._replace(summary=replace(result.record.summary, notices=notices))
    )
    assert [*chain(*gravest_first(notices, result.record.scope))] == result.warnings[::-1]
