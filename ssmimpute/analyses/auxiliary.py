"""Proposes auxiliary variables: columns outside the model that have values on the outcome's missing days."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssm_core import Progress, SSMImputeError, auxiliary_gains, no_progress
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.guessing import is_bookkeeping
from ssmimpute.data.preparation import daily_of, prepare_from
from ssmimpute.fitting.design import design_of
from ssmimpute.model.spec import INTERCEPT, Model


class Proposal(NamedTuple):
    column: str
    days: int  # The number of the outcome's missing days on which this column has a value.
    # The share by which this column alone narrows the imputation band, averaged over all missing days.
    narrowing: float


def propose_auxiliary(catalogue: Catalogue, model: Model, *, progress: Progress = no_progress) -> list[Proposal]:
    """Returns the candidate columns, best first. Each one is compared with the model that has no auxiliary variable."""
    data = prepare_from(catalogue, replace(model, auxiliary=()))
    design, daily, candidates = design_of(data, data.model), daily_of(catalogue, data.model, []), {}
    taken = {*design.series, *map(catalogue.base_name, data.model.columns), data._time_column, INTERCEPT}
    for name in (*(column.name for column in model.data.derived), *catalogue.numeric, *catalogue.worded):
        with suppress(SSMImputeError):  # A column that cannot be read as numbers is no candidate.
            is_new = name not in taken and not catalogue.is_made_from(name, model.outcome)
            if is_new and not is_bookkeeping(name) and daily.levels(catalogue.find(name)) is None:
                candidates[name] = daily.values(catalogue.find(name)).to_numpy(float)
    with data.scope.wording_refusals():
        gains = auxiliary_gains(design, candidates, progress)
    missing = np.isnan(design.y)
    return [Proposal(name, int(np.isfinite(candidates[name][missing]).sum()), gain) for name, gain in gains.items()]
