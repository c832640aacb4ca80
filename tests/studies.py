"""Public files, with the models and the reference values that a fit must agree with."""

import pandas as pd
import pytest

from tests.helpers import model_of

PMDATA = "real/pmdata_p04_wellness.csv"
NILE = "real/nile.csv"
AUTHORS = "real/authors_data_space_SSMimpute.csv"
SLEEP = "real/pmdata_p04_sleep_score.csv"
TAPER = "real/kossakowski_ESMdata.xlsx"
LIFESNAPS = "real/lifesnaps_daily.csv"
M_PATH = "real/mpath_example_basic.csv"
SEATBELTS = "real/seatbelts.csv"
LIKE_CLEAN = [
    "german-excel.csv",
    "thousands.csv",
    "three-header-rows.csv",
    "year-month-day.csv",
    "milliseconds-newest-first.csv",
    "utf16-tabs.txt",
    "two-answers-a-day.csv",
    "short-rows.csv",
]
MESSAGES = {
    "never-varies.csv": "never varies",
    "three-values.csv": "has a value on 3, and this model needs at least",
    "mistyped-year.csv": "far from the rest of the series",
    "two-people.csv": "Choose one participant",
    "words-from-day-81.csv": "'Several days', 'Nearly every day'",
    "not-a-workbook.xlsx": "not an Excel file",
}
STEPS = "periodic-stable"
MODELS = {
    PMDATA: model_of("mood", "random-walk", ("mood", 1), ("sleep_quality",)),
    NILE: model_of("value", STEPS),
    AUTHORS: model_of("y", "random-walk", ("y", 1), ("x", 0, STEPS), ("x", 1), ("c", 0, STEPS)),
    TAPER: model_of(
        "mood_down", {"dynamics": STEPS, "change_points": ["2012-12-19"]}, ("mood_down", 1), ("event_pleas",)
    ),
    SEATBELTS: model_of(
        "log drivers",
        "random-walk",
        ("law",),
        ("log PetrolPrice",),
        ("month",),
        time="rownames",
        data={
            "first_date": "1969-01-01",
            "step": "month",
            "derived": [{"name": f"log {name}", "kind": "log", "of": [name]} for name in ("drivers", "PetrolPrice")],
        },
    ),
}


def check(name, coefficients):
    """`coefficients` is the table as read back from its CSV file."""
    estimates = coefficients.groupby("term")["estimate"].apply(list)
    starts = coefficients.groupby("term")["start"].apply(list)
    if name == PMDATA:
        assert estimates["mood (lag 1)"] == pytest.approx([0.08], abs=0.09)
        assert estimates["sleep_quality"] == pytest.approx([0.23], abs=0.07)
    elif name == TAPER:
        assert estimates["mood_down (lag 1)"] + estimates["event_pleas"] == pytest.approx([0.26, -0.35], abs=0.02)
    elif name == SEATBELTS:
        found = coefficients.set_index("term").loc[["law", "log PetrolPrice"]]
        assert list(found["at_convergence"]) == pytest.approx([-0.238, -0.277], abs=0.0005)
        assert list(found["estimate"]) == pytest.approx([-0.238, -0.277], abs=0.01)  # The posterior means.
        assert list(found["se"]) == pytest.approx([0.046, 0.098], abs=0.0005)
    elif name == NILE:
        assert starts["intercept"] == [1871, 1899]
        assert estimates["intercept"] == pytest.approx([1097.75, 849.97], abs=0.005)
    else:
        # The reference uses only the 252 complete days. Its ρ is 0.55; the file was simulated with 0.5.
        assert 0.5 <= estimates["y (lag 1)"][0] <= 0.55
        assert estimates["x"] == pytest.approx([-1.06, -1.90, -1.06], abs=0.13)
        assert estimates["c"] == pytest.approx([-0.88, -1.92, -0.96], abs=0.13)
        assert estimates["x (lag 1)"] == pytest.approx([-0.43], abs=0.1)
        for term in "xc":
            misses = pd.to_datetime(starts[term][1:]) - pd.to_datetime(["2020-03-18", "2021-01-12"])
            assert abs(misses.days).max() <= 4
