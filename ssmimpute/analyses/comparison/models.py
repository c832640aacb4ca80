"""Compares how well several models predict one participant's outcome."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from ssm_core import PENALTY, Progress, SSMImputeError, no_progress
from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.data.catalogue import Tables
from ssmimpute.data.preparation import prepare
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.fit import fit_prepared, for_method, with_auto_chosen
from ssmimpute.fitting.record import CLEARLY_THERE
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.editing import free_lags, with_next_lag
from ssmimpute.model.spec import Model, ModelSource, Term

_FEWEST_DAYS = 10


def same_outcome(one: Result, other: Result) -> bool:
    return one.data.table[one.model.outcome].equals(other.data.table[other.model.outcome])


def compare_models(results: Mapping[str, Result]) -> pd.DataFrame:
    """Returns one row per run, best first, judged on the observed days that every run can predict.

    `squared_error` sums the squared one-step errors, as in the paper. `criterion` is −2 times the log probability of
    the answers in each run's family, plus log n for each variance parameter and 2 log n for each change point. The
    coefficients need no penalty, because each day is predicted from earlier days only. Lower is better for both.

    Args:
        results: Fits of the same outcome, by name.

    Example:
        >>> ranking = compare_models({"exact": result, "published": fit(table, model, "ssmimpute")})
    """
    if not isinstance(results, Mapping) or not results or not all(isinstance(r, Result) for r in results.values()):
        raise SSMImputeError("Give the runs to compare as a dict from names to results.")
    first, reference = next(iter(results.items()))
    for name, result in results.items():
        if not same_outcome(result, reference):
            raise SSMImputeError(f"'{name}' and '{first}' were fitted to different outcomes or days. Leave one out.")
        if result.predictions["estimate"].isna().all():
            raise SSMImputeError(f"'{name}' makes no one-step predictions. Fit it with exact, ssmimpute or ssmmp.")
    predicted = {name: result.predictions for name, result in results.items()}
    errors = pd.DataFrame({name: table["observed"] - table["estimate"] for name, table in predicted.items()}).dropna()
    if len(errors) < _FEWEST_DAYS:
        raise SSMImputeError(f"Only {len(errors)} days can be predicted by every run. Leave out the largest model.")

    squares, log_days = errors**2, np.log(len(errors))
    losses = pd.DataFrame({name: -2 * _log_densities(own, reference) for name, own in results.items()}).loc[
        errors.index
    ]
    penalties = pd.Series({name: log_days * _charged_parameters(result) for name, result in results.items()})
    table = pd.DataFrame({"days": len(errors), "squared_error": squares.sum(), "criterion": losses.sum() + penalties})
    for column, daily in (("squared_error", squares), ("criterion", losses)):
        best = table[column].idxmin()
        table[f"{column}_behind"] = table[column] - table[column][best]
        table[f"{column}_behind_se"] = daily.sub(daily[best], axis=0).std() * np.sqrt(len(errors))
    table["converged"] = [result.converged for result in results.values()]
    return table.sort_values("criterion", kind="stable").rename_axis("run").reset_index()


def try_more_lags(
    table: Tables,
    model: ModelSource,
    method: str = "exact",
    seed: int = 0,
    imputations: int = 20,
    *,
    progress: Progress | None = None,
) -> Runs:
    """Fits the model as "original", and then with one more lag of each variable in turn.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        method: "exact", "ssmimpute", "ssmmp", or a baseline such as "mice+ssm".
        seed: Fixes every random draw.
        imputations: How many completed series to draw.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> ranking = compare_models(try_more_lags(table, model))
    """
    model, settings, progress = Model.load(model), Settings(method, seed, imputations), progress or no_progress
    data = prepare(table, model)
    models = {"original": (model := for_method(with_auto_chosen(data, progress), data.model, method))}
    for column in (
        name for name in (model.outcome, *model.predictors) if name not in data.calendar_columns
    ):  # The date sets these columns, so a lag of one adds nothing new.
        for lag in free_lags(model, column)[:1]:
            models[f"add {Term(column, lag).label}"] = with_next_lag(model, column)
    fits = {name: partial(fit_prepared, data, tried, settings) for name, tried in models.items()}
    return Runs.of(fits, progress)


def _log_densities(result: Result, reference: Result) -> np.ndarray:
    """Returns each day's log predictive density on the scale of `reference`, so that families can be compared."""
    design = design_of(reference.data, reference.model)
    return result.record.summary.predictions.value.log_density(design.y, design.scale(design.outcome))


def _charged_parameters(result: Result) -> float:
    """Returns the criterion's penalty for the variance parameters and the change points, in units of log n.

    A given date is penalised like a learned one, since it is often read off the same data.
    """
    changes = result.change_points
    drifting = sum(1 + weights.size for weights in result.record.summary.variances.autoregressions.values())
    noise_changes = (changes["term"] == "noise").sum() if result.model.noise.dynamics != "constant" else 0
    drifting += result.record.fitted_model.noise.dynamics == "random-walk"
    is_clear = result.model.measurement_error is True or result.record.summary.error_chance > CLEARLY_THERE
    drifting += result.record.summary.has_measurement_error and is_clear
    return drifting + noise_changes + (PENALTY - 1) * len(changes)
