"""Data and models that several test modules use."""

import io
import json
import zipfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import ssmimpute
from ssm_core import Notice, Refusal, Severity
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.preparation import prepare_from
from ssmimpute.workspace import showing

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"

# For tests that compare with a formula or a reference, and for those that only need a quick fit.
PLAIN = {"intercept": "constant", "family": "gaussian", "noise": "constant", "measurement_error": False}


def study_file(name):
    """Public study data, which is not ours to redistribute, lies in a folder beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs the external data file {name}")
    return path


def golden(name):
    path = FIXTURES / "golden" / name
    return json.loads(path.read_text()) if name.endswith(".json") else pd.read_csv(path)


def diary(days=120, seed=0):
    """Half-point moods with a quarter missing, and step counts."""
    rng = np.random.default_rng(seed)
    steps, mood = rng.integers(800, 12_000, days), np.full(days, 10.0)
    for day in range(1, days):
        mood[day] = 7 + 0.5 * mood[day - 1] - 0.0003 * steps[day] + rng.normal()
    mood = np.round(2 * mood) / 2
    mood[1:-1][rng.random(days - 2) < 0.25] = np.nan
    return pd.DataFrame({"date": pd.date_range("2023-03-15", periods=days), "mood": mood, "steps": steps})


def people():
    return {f"p{number}": diary(80 + 10 * number, seed=number) for number in range(1, 5)}


def long_file(tables):
    return pd.concat(tables, names=["participant"]).reset_index(0).reset_index(drop=True)


def diary_model(**keys):
    return {"outcome": "mood", "terms": [{"column": "mood", "lag": 1}, {"column": "steps"}], **PLAIN, **keys}


def read_content(content, **options):
    return ssmimpute.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, content in files.items():
            archive.writestr(path, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
            writer.sheets[name]["A1"] = "Synthetic study"
    return buffer.getvalue()


PHQ = ["Not at all", "Several days", "More than half; or so", "Nearly every day"]


def beiwe_export(days=90, new_phone=50):
    """Two people's raw surveys, sent at 22:30 in New York, first on an iPhone and then on Android.

    Returns the zip, and the first person's answers as positions.
    """
    rng, files = np.random.default_rng(0), {"__MACOSX/._junk.csv": "\0"}
    times = pd.date_range("2022-02-20 22:30", periods=days, tz="America/New_York")
    answers = pd.DataFrame(
        rng.integers(0, 4, (days, 3)), times.tz_localize(None).normalize(), ["Down?", "Tired?", "Sleep"]
    )
    options = f"[{';'.join(PHQ)}]"
    for day, (time, (down, tired, sleep)) in enumerate(zip(times, answers.to_numpy(), strict=True)):
        kind, words = ("radio_button", PHQ) if day < new_phone else ("Radio Button Question", range(4))
        rows = [
            "question id,question type,question text,question answer options,answer",
            "q0,info_text_box,Welcome,,",
            f"q1,{kind},Down?,{options},{'NO_ANSWER_SELECTED' if day == 7 else words[down]}",
            f"q2,{kind},Tired?,{options},{words[tired]}",
            f"q3,slider,Sleep,min = 0; max = 10,{sleep}",
        ]
        stamp = time.tz_convert("UTC").strftime("%Y-%m-%d %H_%M_%S+00_00")
        for person in ["ab12cd34", "zz99"][: 1 + (day < 5)]:
            files[f"study/{person}/survey_answers/s1/{stamp}.csv"] = "\n".join(rows)
        files[f"study/ab12cd34/gps/{stamp}.csv"] = "timestamp,latitude\n1,2"
    answers = answers.astype(float)
    answers.iloc[7, 0] = np.nan
    return zipped(files), answers


def model_of(outcome, intercept, *terms, **keys):
    """Each term is (column, lag, dynamics), with defaults for what is left out."""
    rows = [dict(zip(("column", "lag", "dynamics"), term, strict=False)) for term in terms]
    return {"outcome": outcome, **PLAIN, "intercept": intercept, "terms": rows, **keys}


def rows_of(result, term):
    return result.coefficients[result.coefficients["term"] == term]


def _notices(source):
    """Of days, a summary, a result, an effect or a cohort. A refusal over open questions stands for those."""
    match source:
        case Notice(code="open-questions"):
            return [Notice.from_json(own) for own in source.values["questions"]]
        case Notice():
            return [source]
        case ssmimpute.Result():
            return [*source.data.notices, *source.record.summary.notices]
        case ssmimpute.Cohort():  # It hands out only sentences, so a copy is kept from wording them.
            with mock.patch("ssmimpute.analyses.cohort.result.Scope", return_value=mock.Mock(warnings=list)):
                return replace(source).warnings
    return list(source.notices if hasattr(source, "notices") else source._notices)


def codes(source):
    return [notice.code for notice in _notices(source)]


def warned(source):
    """The notices behind its `warnings`."""
    return [notice for notice in _notices(source) if notice.severity != Severity.LOG]


def assert_notice(source, code, /, **expected):
    """`expected` holds values, or the `term`, `days` or `severity`. A line of the log needs `severity="log"`."""
    notices = _notices(source) if "severity" in expected else warned(source)
    found = [(own.code, {key: {**vars(own), **own.values}.get(key) for key in expected}) for own in notices]
    assert (code, expected) in found, f"{code} with {expected} is not among {notices}"


@contextmanager
def refused(code, **expected):
    with pytest.raises(Refusal) as raised:
        yield raised
    assert_notice(raised.value.notice, code, **expected)


def refusal_of(cohort, name):
    return cohort._entries[name].refusal


def upload(name, content):
    """As Streamlit hands it over. `content` may be a table, text or bytes."""
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return file


def days_as_read(tables, model):
    """As `prepare` gives them, but with any question still open among their `warnings`."""
    model = ssmimpute.Model.load(model)
    return prepare_from(Catalogue(tables, model.data), model)


def type_event(work, *texts):
    return showing.add_events(work, [showing.typed_event(work.opened, *texts)])
