import datetime
import math

import pytest

import ssmimpute
from ssmimpute import Model, SSMImputeError, Term
from ssmimpute.analyses.preview import preview
from ssmimpute.model import editing
from ssmimpute.model.choices import DataChoices, Derived, Join, Rule
from ssmimpute.present.tables.text import cost_of_lags
from ssmimpute.wording.description import equation
from tests.helpers import FIXTURES, diary, diary_model

SAMPLE = FIXTURES / "formats" / "model-v1.toml"


def test_a_version_1_file_opens_whole():
    assert Model.load(SAMPLE) == Model(
        outcome="negative_mood",
        time="date",
        intercept=Term("intercept", dynamics="periodic-stable", change_points=()),
        noise=Term("noise", dynamics="periodic-stable", change_points=(datetime.date(2016, 9, 1),)),
        min_period=21,
        family="gaussian",
        measurement_error=False,
        data=DataChoices(
            sheet="Diary",
            items=("question", "answer"),
            participant_column="who",
            participant="P01",
            date_order="day-first",
            decimal=",",
            clock="time",
            time_zone="Europe/Oslo",
            recorded_in="UTC",
            day_starts_at=4,
            step="day",
            first_date=datetime.date(2016, 1, 1),
            start=datetime.date(2016, 2, 1),
            end=datetime.date(2018, 1, 1),
            weight_by_count=True,
            categories=("place",),
            absent_is_zero=("calls",),
            missing={"sad": (-99.0, "refused")},
            valid={"activity": (0.0,)},
            scores={"sad": {"Not at all": 0.0, "Often": 1.0}},
            combine={"calls": "sum"},
            bounds={"negative_mood": (0.0, 32.0), "calls": (0.0, math.inf)},
            missing_when=(Rule("worn", below=10.0, affects=("activity",)),),
            derived=(
                Derived("negative_mood", "score", ("sad", "calm"), ("calm",), (0.0, 4.0), 1, "mean"),
                Derived("week of calls", "moving-average", ("calls",), window=5),
                Derived("log calls", "log", ("calls",), add=1.0),
            ),
            join=(Join(sheet="Sleep", shift=1, time="night"),),
        ),
        terms=(
            Term("negative_mood", 1, "auto"),
            Term("texts", 0, "periodic-stable", change_points=(datetime.date(2017, 5, 11),)),
            Term("calls", 2, "autoregressive", order=2, center=True),
            Term("activity", 0, "random-walk"),
        ),
    )


@pytest.mark.parametrize("model", [Model.load(SAMPLE), Model("y"), Model.default('a "b"\\', ["[ü]", "=1"])])
def test_a_saved_model_loads_unchanged(model):
    assert Model.load(model.to_toml().encode()) == model


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outcom": "mood"}, "Unknown key 'outcom'.*nearest is 'outcome'"),
        ({"terms": [{"column": "a", "lags": 1}]}, "in term 1.*nearest is 'lag'"),
        ({"terms": [{"column": "a", "intercept": "constant"}]}, "Move it above"),
        ({"data": {"decimals": ","}}, "nearest is 'decimal'"),
        ({"intercept": "random walk"}, "nearest is 'random-walk'"),
        ({"data": {"time_zone": "EST5"}}, "not a time zone"),
        ({"data": {"bounds": {"mood": [5, 1]}}}, "lowest and then the highest"),
        ({"data": {"bounds": [0, 5]}}, "given by column"),
        ({"data": {"join": {"shift": 1}}}, "double brackets"),
        ({"data": {"join": [{"shfit": 1}]}}, "nearest is 'shift'"),
        ({"data": {"missing_when": [{"column": "a"}]}}, "exactly one of below"),
        ({"data": {"derived": [{"name": "a", "kind": "log", "of": ["b"], "window": 3}]}}, "takes no 'window'"),
        ({"data": {"derived": [{"name": "a", "kind": "score", "of": ["b"], "reverse": ["b"]}]}}, "item_range"),
        ({"intercept": 3}, "not available as the dynamics"),
        ({"version": 3}, "update SSMimpute"),
        ({"terms": {"column": "a"}}, "double brackets"),
        ({"terms": [{"lag": 1}]}, "'column' is missing"),
        ({"terms": [{"column": "a", "lag": -1}]}, "whole number"),
        ({"terms": [{"column": "mood"}]}, "cannot explain itself"),
        ({"terms": [{"column": "a"}] * 2}, "twice"),
        ({"terms": [{"column": "a", "change_points": [3]}]}, "Make it periodic-stable"),
        ({"intercept": {"dynamics": "periodic-stable", "change_points": ["May"]}}, "not understood"),
    ],
)
def test_a_faulty_model_is_refused_with_its_remedy(keys, message):
    with pytest.raises(SSMImputeError, match=message):
        Model.load(diary_model(**keys))


def test_broken_toml_names_its_line():
    with pytest.raises(SSMImputeError, match="line 2"):
        Model.load(b"version = 1\noutcome = mood\n")


def test_edits_keep_the_model_valid():
    model = editing.with_next_lag(Model.default("mood", ["steps", "calls"]), "steps")
    model = editing.with_dynamics(model, {1: "constant"})
    model = editing.with_outcome(editing.with_term_changed(model, 2, dynamics="random-walk"), "calls")
    assert equation(model) == "calls(t) = baseline(t) + ρ₁·calls(t−1) + β₁(t)·steps(t) + β₂·steps(t−1) + noise(t)"


def test_the_cost_of_lags_counts_complete_rows():
    table, model = diary(), Model.load(diary_model())
    complete = len(table.assign(before=table["mood"].shift()).dropna())
    cost = cost_of_lags(preview(ssmimpute.prepare(table, model), model).days, "day")
    assert f"would keep {complete}: these lags cost it {table['mood'].count() - complete}." in cost
