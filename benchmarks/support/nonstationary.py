"""The paper's non-stationary scenario at any length, as a user would give it to `fit`."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ssmimpute
from ssm_core.simulation.scenarios import SCENARIOS
from ssmimpute import Model, Result, Term


def breaks_of(days: int) -> tuple[int, int]:
    return 4 * days // 10, 7 * days // 10


def table_of(days: int, seed: int, lags: int = 1) -> pd.DataFrame:
    """Simulates one series with half of its outcomes missing. The first `lags` outcomes are always observed."""
    scenario = replace(SCENARIOS["non-stationary"], days=days, change_points=breaks_of(days))
    simulated = scenario.simulate(np.random.default_rng(seed), "mcar", 0.5)
    simulated.design.y[:lags] = simulated.complete_outcome[:lags]
    return pd.DataFrame({"day": np.arange(days), **simulated.design.series})


def model_of(change_points: tuple[int, ...] | None) -> Model:
    terms = (Term("y", 1), Term("a", 0, "periodic-stable", change_points=change_points), Term("a", 1), Term("c"))
    return Model(
        "y",
        terms,
        Term("intercept", dynamics="random-walk"),
        "day",
        Term("noise"),
        family="gaussian",
        measurement_error=False,
    )


def whole_fit(table: pd.DataFrame, model: Model) -> Result:
    """Fits the model, and also builds the tables of intervals, bands and imputations, which are otherwise lazy."""
    result = ssmimpute.fit(table, model, imputations=20)
    for name in ("coefficients", "trajectories", "imputed", "draws"):
        getattr(result, name)
    return result
