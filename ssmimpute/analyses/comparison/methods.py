"""Compares methods on one participant: their estimates, and how well they impute days that were hidden."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ssm_core import BoolArray, Progress, SSMImputeError, no_imputation, no_progress, within
from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.data.catalogue import Tables
from ssmimpute.data.missingness import Gaps
from ssmimpute.data.preparation import prepare
from ssmimpute.fitting.fit import fit_prepared, for_method, with_auto_chosen
from ssmimpute.fitting.methods import COMPARATORS, chosen_methods
from ssmimpute.fitting.settings import Settings, check_level
from ssmimpute.model.checks import whole_number
from ssmimpute.model.editing import plainly_read
from ssmimpute.model.spec import Model, ModelSource

USUAL_METHODS = ("exact", "ssmimpute", "complete-cases+ssm", "mice+ssm", "locf+ssm", "interpolation+ssm")
HIDDEN_SHARE = 0.15


def compare_methods(
    table: Tables,
    model: ModelSource,
    methods: str | Sequence[str] = USUAL_METHODS,
    seed: int = 0,
    imputations: int = 20,
    *,
    progress: Progress | None = None,
) -> Runs:
    """Fits one model by each method.

    The dynamics of any `auto` term are selected once, and all methods share that choice. This applies to `exact` too:
    it is fitted without the family, the drifting noise, the measurement error and the random-walk intercept that `auto`
    gives it in `fit`. So the runs differ only in how they treat the gaps.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        methods: Names as for `fit`, or "all".
        seed: Fixes every random draw.
        imputations: How many completed series to draw.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> estimates = compare_methods(table, model, ["exact", "locf+ssm"]).side_by_side()
    """
    model, progress = Model.load(model), progress or no_progress
    settings = {method: Settings(method, seed, imputations) for method in chosen_methods(methods)}
    data = prepare(table, model)
    shared = with_auto_chosen(replace(data, model=plainly_read(data.model)), progress)
    return Runs.of({method: partial(fit_prepared, data, shared, own) for method, own in settings.items()}, progress)


def hold_out(
    table: Tables,
    model: ModelSource,
    methods: str | Sequence[str] = USUAL_METHODS,
    seed: int = 0,
    level: float = 0.9,
    *,
    repeats: int = 3,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Hides observed days in runs like the real gaps, refits, and scores each method's imputations of them.

    A comparator imputes the same values under "+ssm" and "+linear", so it gets one row. Complete cases impute nothing,
    and are left out. Each method is used at its best, so `exact` keeps the features that `auto` gives to it alone.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        methods: Names as for `fit`, or "all".
        seed: Fixes every random draw.
        level: The probability that each interval holds.
        repeats: How many times to hide days.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> errors = hold_out(table, model, ["exact", "locf+ssm"], repeats=1)[["method", "rmse"]]
    """
    model, progress = Model.load(model), progress or no_progress
    check_level(level)
    repeats = whole_number(repeats, "The number of repeats", 1, 100)
    imputing = [
        name
        for name in chosen_methods(methods)
        if name not in COMPARATORS or COMPARATORS[name].imputer != no_imputation
    ]
    settings = {name.partition("+")[0]: Settings(name.replace("+ssm", "+linear"), seed) for name in imputing}
    if not settings:
        raise SSMImputeError("Complete cases impute nothing. Choose a method that does.")
    data, rng = prepare(table, model), np.random.default_rng(seed)
    chosen, truth = with_auto_chosen(data, progress), data.table[model.outcome]

    scores, refusals = [], dict[str, str]()
    for repeat in range(repeats):
        hidden, runs_of_days = _hidden_days(truth, rng)
        masked = replace(data, table=data.table.assign(**{model.outcome: truth.mask(hidden)}))
        fit = partial(fit_prepared, masked)
        fits = {name: partial(fit, for_method(chosen, data.model, own.method), own) for name, own in settings.items()}
        runs = Runs.of(fits, within(progress, repeat / repeats, (repeat + 1) / repeats))
        refusals |= runs.refusals
        for name, result in runs.items():
            guess = result.at_level(level).imputed[hidden].assign(truth=truth[hidden].to_numpy())
            width = guess["upper"] - guess["lower"]
            covered = guess["truth"].between(guess["lower"], guess["upper"]).astype(float).where(width.notna())
            known = {"method": name, "converged": result.converged, "gap": repeat * truth.size + runs_of_days}
            scores.append(
                pd.DataFrame(known | {"error": guess["estimate"] - guess["truth"], "covered": covered, "width": width})
            )
    # Drop a method that was refused in any repeat, so that all are scored on the same days.
    scored = pd.concat(scores).query("method not in @refusals")
    rows = [{"method": name, **_summary(own)} for name, own in scored.groupby("method", sort=False)]
    rows += [{"method": name, "refusal": refusal} for name, refusal in refusals.items()]
    columns = ["method", "days", "rmse", "rmse_se", "bias", "coverage", "band_width", "converged", "refusal"]
    return pd.DataFrame(rows, columns=columns).sort_values("rmse", kind="stable", ignore_index=True)


def _hidden_days(outcome: pd.Series, rng: np.random.Generator) -> tuple[BoolArray, np.ndarray]:
    """Returns a mask of the observed days to hide, and for each hidden day the number of its run.

    Each run starts on an observed day, and its length is drawn from the lengths of the real gaps.
    """
    observed, lengths = outcome.notna().to_numpy(), Gaps.of(outcome).lengths
    run, wanted = np.zeros(observed.size, dtype=int), max(1, round(HIDDEN_SHARE * observed.sum()))
    while (left := wanted - np.count_nonzero(run)) > 0:
        start = rng.choice(np.flatnonzero(observed & (run == 0)))
        days = np.arange(start, min(start + (rng.choice(lengths) if lengths.size else 1), observed.size))
        run[days[observed[days] & (run[days] == 0)][:left]] = run.max() + 1
    return run > 0, run[run > 0]


def _summary(scores: pd.DataFrame) -> dict[str, object]:
    squares = scores["error"] ** 2
    rmse = float(np.sqrt(squares.mean()))
    # Errors within one gap are correlated, so the gaps are the independent units.
    spread = np.sqrt(((squares - rmse**2).groupby(scores["gap"].to_numpy()).sum() ** 2).sum()) / len(scores)
    return {
        "days": len(scores),
        "rmse": rmse,
        "rmse_se": spread / (2 * rmse) if rmse else 0.0,
        "bias": scores["error"].mean(),
        "coverage": scores["covered"].mean(),
        "band_width": scores["width"].mean(),
        "converged": scores["converged"].all(),
    }
