"""From a table and a model to a result."""

import hashlib
import json

import numpy as np
import pandas as pd

from ssm_core import design as core
from ssm_core.arrays import Progress, no_progress
from ssm_core.dynamics import KINDS, Autoregressive, Dynamics, PeriodicStable
from ssm_core.estimators import ESTIMATORS, estimate
from ssmimpute.data.calendar import Calendar
from ssmimpute.data.preparation import Prepared, prepare
from ssmimpute.model.file import to_dict
from ssmimpute.model.spec import Model, ModelSource, Term, check_choice, whole_number
from ssmimpute.result import Result, check_level
from ssmimpute.version import __version__

MAX_IMPUTATIONS = 1000


def fit(
    table: pd.DataFrame,
    model: ModelSource,
    method: str = "exact",
    seed: int = 0,
    level: float = 0.95,
    imputations: int = 20,
    *,
    progress: Progress | None = None,
) -> Result:
    """Fits `model` (a `Model`, a dict or a path) to one participant, and imputes the missing outcomes.

    `method` is "exact" or "ssmimpute". `progress(fraction, message)` is called often, and may raise
    to stop the fit. Raises `SSMImputeError` for data, models and options that cannot be used.
    """
    model = Model.load(model)
    check_choice(method, list(ESTIMATORS), "method")
    check_level(level)
    seed = whole_number(seed, "The seed", 0, 2**63 - 1)
    imputations = whole_number(imputations, "The number of imputations", 2, MAX_IMPUTATIONS)
    data = prepare(table, model)
    rng = np.random.default_rng(seed)
    found = estimate(design_of(data, model), method, rng=rng, imputations=imputations, progress=progress or no_progress)
    return Result(model, data, method, seed, level, fingerprint(data, model, method, seed, imputations), found)


def design_of(data: Prepared, model: Model) -> core.Design:
    calendar = data.calendar
    terms = tuple(
        core.Term(term.label, term.column if index else None, term.lag, _dynamics(term, calendar), term.center)
        for index, term in enumerate(model.all_terms)
    )
    return core.Design(
        series={column: data.table[column].to_numpy(dtype=float) for column in model.columns},
        outcome=model.outcome,
        terms=terms,
        min_period=model.min_period,
        name_day=calendar.name,
        unit=calendar.unit,
    )


def fingerprint(data: Prepared, model: Model, method: str, seed: int, imputations: int) -> str:
    """Equal for two fits exactly when they must give the same result."""
    # How the file was read shows in the values, so the choices themselves are left out.
    structure = {key: value for key, value in to_dict(model).items() if key not in ("time", "data")}
    settings = [structure, data.calendar, method, seed, imputations, __version__]
    digest = hashlib.sha256(json.dumps(settings, default=str).encode())
    digest.update(np.nan_to_num(data.table[list(model.columns)].to_numpy(dtype="<f8"), nan=np.inf).tobytes())
    return digest.hexdigest()[:16]


def _dynamics(term: Term, calendar: Calendar) -> Dynamics:
    if term.change_points is not None:
        return PeriodicStable(tuple(calendar.position(time, term.label) for time in term.change_points))
    return Autoregressive(term.order) if term.dynamics == Autoregressive.name else KINDS[term.dynamics]()
