"""Findings, effects, checks, events, sensitivity and forecasts, against known truths and statsmodels."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import ssmimpute
from ssm_core.gaussian.band import autoregression
from ssmimpute import Display, Event, SSMImputeError
from ssmimpute.analyses.effects import fading
from ssmimpute.analyses.events import with_step_at
from ssmimpute.basics.phrases import readable
from ssmimpute.present.findings.updates import changed_coefficients, what_changed
from ssmimpute.present.findings.verdicts import event_verdict
from tests.helpers import diary, model_of, read_content

MODEL = model_of("y", "constant", ("y", 1), ("x",))


def _series(days=600, *, rho=0.5, slope=1.0, added=0.0, noise=1.0, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x, errors = rng.normal(0, 1.5, days), rng.normal(size=days)
    inputs = slope * x + (added(x) if callable(added) else added) + noise * errors
    y = autoregression(inputs, np.reshape(rho, (-1, 1)), tuple(range(1, np.size(rho) + 1)))
    return pd.DataFrame(
        {
            "date": pd.date_range("2020-01-01", periods=days),
            "x": x,
            "y": np.where(rng.random(days) < missing, np.nan, y),
        }
    )


@pytest.mark.parametrize("method", ["exact", "ssmimpute"])
def test_the_accumulated_effect_matches_the_delta_method(method):
    table = _series(1500, added=lambda x: 0.4 * np.roll(x, 1))
    result = ssmimpute.fit(table, model_of("y", "constant", ("y", 1), ("x",), ("x", 1)), method)
    ols = sm.OLS(table["y"], sm.add_constant(table[["y", "x"]].shift().assign(today=table["x"])), missing="drop").fit()
    _, rho, lagged, today = ols.params
    total = (today + lagged) / (1 - rho)
    gradient = np.array([0, total, 1, 1]) / (1 - rho)
    margin = 1.96 * np.sqrt(gradient @ ols.cov_params() @ gradient)
    (row,) = ssmimpute.effects(result).itertuples()
    assert_allclose(
        [row.accumulated_lower, row.accumulated, row.accumulated_upper],
        [total - margin, total, total + margin],
        atol=0.06 * margin,
    )
    assert_allclose(
        fading(result)["estimate"][:3], [today, rho * today + lagged, rho * (rho * today + lagged)], atol=0.003
    )


def test_the_accumulated_effect_is_withheld_near_a_unit_root():
    result = ssmimpute.fit(_series(200, rho=0.999), MODEL)
    assert ssmimpute.effects(result)["accumulated"].isna().tolist() == [True]
    assert "withheld" in " ".join(ssmimpute.findings(result)["text"])


def test_findings_use_readable_amounts_and_say_where_evidence_is_lacking():
    table = diary().assign(idle=np.random.default_rng(1).normal(0, 1e-4, 120))
    result = ssmimpute.fit(table, model_of("mood", "constant", ("mood", 1), ("idle",), ("steps",)))
    said = ssmimpute.findings(result, Display({"steps": "walking"}, {"steps": "steps", "mood": "marks"})).set_index(
        "topic"
    )
    size = -1000 * result.coefficients["estimate"][3]
    assert (f"A rise of 1,000 steps in walking goes with mood {size:.2f} marks lower on the same day") in said["text"][
        "walking"
    ]
    assert said["text"]["idle"].startswith("There is no clear evidence")
    assert list(said["clear"][["walking", "idle"]]) == [True, False]
    assert not re.search(r"\b0\.000\b|\de-|cause|because of|should", " ".join(said["text"]))


@pytest.fixture(scope="module")
def stepped():
    table = _series(slope=np.where(np.arange(600) < 300, 0.0, 1.0), missing=0.3)
    return table, ssmimpute.fit(table, model_of("y", "constant", ("y", 1), ("x", 0, "periodic-stable")))


def test_findings_date_a_change_and_name_the_events_inside_its_range(stepped):
    events = [Event("Admission", "2020-10-20", "2020-11-05"), Event("New phone", "2020-03-01")]
    said = ssmimpute.findings(stepped[1], Display(events=events)).query("topic == 'x'")
    assert list(said["clear"]) == [False, True, True]
    assert re.match(r"Since 2020-1[01]-\d\d, a rise of 1 in x goes with y", said["text"].iloc[1])
    assert said["text"].iloc[2].endswith("Events then: Admission.")


def test_an_event_is_tested_by_the_likelihood_ratio(stepped):
    table = stepped[0].dropna().assign(date=lambda t: pd.date_range("2020-01-01", periods=len(t)))
    found = ssmimpute.evidence_at(ssmimpute.fit(table, model_of("y", "constant", ("x",))), "2020-07-01").set_index(
        "term"
    )
    columns = sm.add_constant(table[["x"]])
    plain, stepping = (
        sm.OLS(table["y"], c).fit() for c in (columns, columns.assign(s=table["x"] * (table["date"] >= "2020-07-01")))
    )
    assert found["evidence"]["x"] == pytest.approx(2 * (stepping.llf - plain.llf), rel=0.01)
    assert found["step"]["x"] == pytest.approx(stepping.params["s"])
    for day, verdict in (("2020-10-27", "most clearly in 'x' (up)"), ("2020-04-01", "no clear evidence")):
        calendar = stepped[1].data.calendar
        assert verdict in event_verdict(ssmimpute.evidence_at(stepped[1], day), calendar.parse(day), calendar)
    day = datetime.date(2020, 10, 20)
    assert with_step_at(stepped[1], "x", day).terms[1].change_points == (day, "learned")


def test_events_are_read_from_a_table_of_several_people():
    table = read_content(
        "patient;start;end;what\nA;01.02.2020;;Lithium\nB;02.02.2020;;Other\nA;03.02.2020;20.02.2020;Ward\n"
    )
    assert ssmimpute.events_in(table, "A") == (
        Event("Lithium", "2020-02-01"),
        Event("Ward", "2020-02-03", "2020-02-20"),
    )
    with pytest.raises(SSMImputeError, match="row 3 has no valid date"):
        ssmimpute.events_in(read_content("date,event\n2020-01-01,a\n2020-02-30,b\n2020-03-01,c\n"))


@pytest.mark.parametrize("column", ["id", "name", "patient_id"])
def test_nobody_elses_event_is_read(column):
    table = read_content(f"{column},date,event,end\n54,2021-07-01,Mine,ongoing\n11,2021-08-03,Theirs,\n")
    assert ssmimpute.events_in(table, "54") == (Event("Mine", "2021-07-01"),)
    for who, message in ((None, "Choose one participant"), ("7", "another participant's")):
        with pytest.raises(SSMImputeError, match=message):
            ssmimpute.events_in(table, who)


def test_findings_size_a_step_in_the_baseline_and_name_references_and_later_days():
    table = _series(slope=0.0, added=lambda x: 0.8 * np.roll(x, 1) - 3.0 * (np.arange(600) >= 200))
    intercept = {"dynamics": "periodic-stable", "change_points": ["2020-07-19"]}
    result = ssmimpute.fit(table, model_of("y", intercept, ("y", 1), ("x",), ("x", 1), ("weekday",)))
    said, step = " ".join(ssmimpute.findings(result)["text"]), -result.coefficients["estimate"].diff()[1]
    assert (
        f"differs before and after 2020-07-19, a date given to the model. "
        f"With all else equal, y was then {readable(step)} points lower" in said
    )
    assert re.search(r"about (5\.[6-9]|6|6\.[1-4]) points lower once the carry-over", said)
    assert re.search(r"1 day after the rise, y is 0\.[78]\d? points higher", said)
    assert "weekday = Tue, compared with Mon," in said


def test_findings_tell_of_a_link_that_changes_sign():
    result = ssmimpute.fit(
        _series(300, slope=np.linspace(-1, 1, 300)), model_of("y", "constant", ("y", 1), ("x", 0, "random-walk"))
    )
    assert re.search(
        r"clearly positive on \d\d% and clearly negative on \d\d%", " ".join(ssmimpute.findings(result)["text"])
    )


DAYS = np.arange(600)


@pytest.mark.parametrize(
    ("fault", "check", "advice"),
    [
        ({"rho": [0.3, 0.4]}, "Autocorrelation", "Add y of 2 days"),
        ({"added": 2.5 * (DAYS % 7 == 0)}, "Autocorrelation", "weekday"),
        ({"added": lambda x: 0.3 * np.roll(x, 2)}, "Lags of predictors", "Add x of 2 days"),
        ({"added": 1.2 * (DAYS > 300)}, "Level over time", "intercept"),
        ({"noise": 1 + (DAYS > 300)}, "Spread over time", "noise"),
        ({"added": np.random.default_rng(5).exponential(2, 600)}, "Shape", "log of y"),
        ({"added": 7.0 * (DAYS == 99)}, "Outliers", "errors of entry"),
        ({"missing": 0.8}, "Missing information", "missing days"),
    ],
)
def test_each_check_finds_its_fault_and_names_the_next_step(fault, check, advice):
    row = ssmimpute.checks(ssmimpute.fit(_series(**{"missing": 0.1} | fault), MODEL)).set_index("check").loc[check]
    assert not row["passed"]
    assert advice in row["next_step"]


def test_a_true_model_passes_the_checks():
    assert set(ssmimpute.checks(ssmimpute.fit(_series(missing=0.3), MODEL))["passed"]) == {True}


def test_missing_information_is_the_share_of_precision_that_the_gaps_cost():
    whole, thinned = (ssmimpute.fit(_series(2000, missing=share), MODEL).coefficients for share in (0.0, 0.4))
    assert (whole["missing_information"] == 0).all()
    assert_allclose(thinned["missing_information"], 1 - (whole["se"] / thinned["se"]) ** 2, atol=0.06)


def test_the_true_shift_undoes_a_slope_that_the_gaps_made():
    """Days are skipped when x is high, and those days were 2 higher: the observed ones show no link."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=1500)
    skipped = rng.random(1500) < 1 / (1 + np.exp(-2 * x))
    table = pd.DataFrame({"day": range(1500), "x": x, "y": -0.3 * x + rng.normal(size=1500) + 2 * skipped})
    model = model_of("y", "constant", ("x",))
    truth, result = (ssmimpute.fit(t, model) for t in (table, table.assign(y=table["y"].mask(skipped))))
    found = ssmimpute.sensitivity(result, [-1, 0.5, 1, 2]).query("term == 'x'").set_index("delta")
    assert_allclose(
        found.loc[0, ["estimate", "upper"]].astype(float),
        result.coefficients.loc[1, ["estimate", "upper"]].astype(float),
    )
    assert found["lower"][2] < truth.coefficients["estimate"][1] < found["upper"][2]
    (tip,) = ssmimpute.tipping_points(found.reset_index()).itertuples()
    assert np.isnan(tip.lost_below)
    assert ssmimpute.sensitivity(result, [tip.lost_above])["upper"].iloc[-1] == pytest.approx(0, abs=0.005)


def test_the_forecast_matches_an_autoregressions_and_knows_the_weekdays():
    table = _series(800, slope=0.0, rho=0.7, added=3.0 * (np.arange(800) % 7 == 3))
    saturday = (pd.date_range("2020-01-01", periods=814).day_of_week == 5) * 1.0
    expected = (
        sm.tsa.AutoReg(table["y"], 1, exog=saturday[:800]).fit().get_prediction(800, 813, exog_oos=saturday[800:])
    )
    found = ssmimpute.forecast(ssmimpute.fit(table, model_of("y", "constant", ("y", 1), ("weekday = Sat",))))
    assert found["time"].iloc[0] == table["date"].iloc[-1] + pd.Timedelta(days=1)
    assert_allclose(found[["lower", "upper"]], expected.conf_int(), atol=0.06)


def test_a_longer_export_says_what_changed(stepped):
    table, new = stepped
    old = ssmimpute.fit(table[:280].assign(y=lambda t: t["y"].fillna(0)), new.model)
    said = " ".join(what_changed(old, new))
    assert "adds 320 days" in said
    assert f"differs on {table['y'][:280].isna().sum()} earlier days" in said
    assert "new change in 'x'" in said
    assert changed_coefficients(old, new)["Change"].iloc[-1] == "was unclear, now positive"
