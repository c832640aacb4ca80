"""Counts a model's usable days, and finds its refusals and warnings, before it is fitted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssm_core import (
    AUTO,
    Design,
    Notice,
    Refusal,
    check_by_prompt,
    check_support,
    family_for,
    misfit_warnings,
    starting_family,
)
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.design import design_of
from ssmimpute.model.spec import Model


class DayCounts(NamedTuple):
    observed: int  # Days with an observed outcome.
    same_day_complete: int  # Days that also have every same-day predictor.
    complete: int  # Days that also have every lagged value, as a complete-case analysis needs.
    fitted: int


@dataclass(frozen=True)
class Preview:
    days: DayCounts | None = None
    refusal: Notice | None = None
    notices: tuple[Notice, ...] = ()


def preview(data: Prepared, model: Model) -> Preview:
    days = None
    try:
        design = design_of(data, model)
        days = DayCounts(
            observed=int(data.table[model.outcome].count()),
            same_day_complete=len(data.table[[model.outcome, *{t.column for t in model.terms if t.lag == 0}]].dropna()),
            complete=int(design.complete_days().sum()),
            fitted=int(design.fitted_days.sum()),
        )
        if design.clock:
            check_by_prompt(design, design.clock)
        return Preview(days, notices=(*check_support(design), *_on_the_family(design)))
    except Refusal as refusal:
        return Preview(days, refusal.notice)


def _on_the_family(design: Design) -> list[Notice]:
    if design.clock:
        return []
    answers, scale = design.y[~np.isnan(design.y)], design.scale(design.outcome)
    if design.family == AUTO:
        return [family_for(answers, scale)[1]]
    starting_family(design.family, answers, scale)
    return list(misfit_warnings(design))
