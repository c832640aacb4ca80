"""The paper's first step: let every coefficient drift, and look."""

import pandas as pd

import ssm_core
from ssm_core import Progress, no_progress
from ssmimpute.data.catalogue import Tables
from ssmimpute.data.daily_means import daily_means
from ssmimpute.data.preparation import prepare
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.result import by_term_and_day
from ssmimpute.fitting.settings import check_level
from ssmimpute.model.editing import with_all_dynamics
from ssmimpute.model.spec import ModelSource
from ssmimpute.wording.scope import Scope


def explore(
    table: Tables, model: ModelSource, level: float = 0.95, *, progress: Progress | None = None
) -> pd.DataFrame:
    """Fits every coefficient as a random walk, and returns the paths in the layout of `Result.trajectories`.

    This is a quick look from which to choose the dynamics: the bands take the fitted variances as known. Prompts are
    averaged by day for it.

    Args:
        table: One participant's rows, or a list of such tables to join on the day.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        level: The probability that each interval holds.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> paths = explore(table, model)
    """
    check_level(level)
    data = daily_means(prepare(table, model))
    model = with_all_dynamics(data.model, "random-walk")
    with Scope(model, data.calendar).wording_refusals():
        paths = ssm_core.explore(design_of(data, model), progress or no_progress)
    return by_term_and_day(
        model, data.calendar, {term: (band.mean, *band.limits(level)) for term, band in paths.items()}
    )
