"""The public `fit`, and the steps of it that other analyses reuse."""

from dataclasses import replace

import numpy as np

from ssm_core import Options, Progress, choose, estimate, no_progress, within
from ssmimpute.data.catalogue import Tables
from ssmimpute.data.daily_means import daily_means
from ssmimpute.data.preparation import Prepared, prepare
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.fingerprint import fingerprint
from ssmimpute.fitting.methods import COMPARATORS, METHODS
from ssmimpute.fitting.record import FitRecord
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings, check_level
from ssmimpute.model.editing import with_all_dynamics, with_choices
from ssmimpute.model.spec import Model, ModelSource
from ssmimpute.wording.scope import Scope


def fit(
    table: Tables,
    model: ModelSource,
    method: str = "exact",
    seed: int = 0,
    level: float = 0.95,
    imputations: int = 20,
    *,
    progress: Progress | None = None,
) -> Result:
    """Fits a state space model to one participant, and imputes the missing days within it.

    Raises `SSMImputeError` for data, models and options that cannot be used.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        method: "exact", "ssmimpute", "ssmmp", or a baseline such as "mice+ssm".
        seed: Fixes every random draw.
        level: The probability that each interval holds.
        imputations: How many completed series to draw.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> result = fit(read("demo_data/focal.csv"), "demo_data/focal.toml")
        >>> result.converged
        True
    """
    model, settings = Model.load(model), Settings(method, seed, imputations)
    check_level(level)
    data = prepare(table, model)
    return fit_prepared(data, data.model, settings, progress or no_progress).at_level(level)


def fit_prepared(data: Prepared, model: Model, settings: Settings, progress: Progress) -> Result:
    method, options = settings.method, Options(np.random.default_rng(settings.seed), settings.imputations, progress)
    data = replace(data, prior=None) if data.prior and method != "exact" else data
    fitted = with_all_dynamics(model, "constant") if method in COMPARATORS and COMPARATORS[method].linear else model
    with Scope(fitted, data.calendar).wording_refusals():
        found = estimate(design_of(data, fitted), METHODS[method], options)
    return Result(FitRecord(fitted, data, method, settings.seed, fingerprint(data, model, settings), found))


def for_method(chosen: Model, asked: Model, method: str) -> Model:
    """Returns the model to fit by `method`: `chosen`, in which `auto` is resolved, or for `exact` a variant of it.

    That variant keeps the intercept of `asked`, since no single kind of dynamics equals what `exact` fits for `auto`.
    """
    return replace(chosen, intercept=asked.intercept) if method == "exact" else chosen


def with_auto_chosen(data: Prepared, progress: Progress) -> Model:
    """Returns the data's model, with each `auto` replaced by the dynamics that a fit would select."""
    if data.model.data.step == "prompt" or all(term.dynamics != "auto" for term in data.model.all_terms):
        return data.model
    with data.scope.wording_refusals():
        choices = choose(design_of(data, data.model), within(progress, 0.0, 0.0))
    return with_choices(data.model, choices)


def by_day(result: Result, progress: Progress = no_progress) -> Result:
    """Returns a fit by day as it is. For a fit by prompt, it fits the same terms and dates to the daily means."""
    if not result.data.calendar.clock:
        return result
    if (key := ("by day", result.model.columns, result.data.calendar)) not in result.record.cache:
        data = daily_means(replace(result.data, model=result.settled_model))
        data = replace(data, model=replace(data.model, family="auto", measurement_error="auto"))
        result.record.cache[key] = fit_prepared(data, data.model, Settings(seed=result.seed), progress)
    return result.record.cache[key].at_level(result.level)
