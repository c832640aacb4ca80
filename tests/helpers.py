"""Data and models that several test modules use."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssmimpute

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"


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


def diary_model(**keys):
    return {"outcome": "mood", "terms": [{"column": "mood", "lag": 1}, {"column": "steps"}], **keys}


def read_content(content):
    return ssmimpute.read(io.BytesIO(content.encode() if isinstance(content, str) else content))


def model_of(outcome, intercept, *terms, **keys):
    """Each term is (column, lag, dynamics), with defaults for what is left out."""
    rows = [dict(zip(("column", "lag", "dynamics"), term, strict=False)) for term in terms]
    return {"outcome": outcome, "intercept": intercept, "terms": rows, **keys}


def rows_of(result, term):
    return result.coefficients[result.coefficients["term"] == term]
