"""How much each of several columns would narrow the outcome's imputation band, as an auxiliary column."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from ssm_core.arrays import FloatArray, is_constant
from ssm_core.inference.approximation.pilots import fitted_together
from ssm_core.model.columns import FEWEST_AUXILIARY_DAYS, with_columns_ready
from ssm_core.model.design import Design
from ssm_core.model.ordering import system_of
from ssm_core.progress import Progress, within

MOST_PROPOSED = 8  # Each takes a fit, and a longer list would not be read.


def band_narrowing(design: Design, candidates: Mapping[str, FloatArray], progress: Progress) -> dict[str, float]:
    """For the most promising candidates, the share by which each alone narrows the band on the missing days.

    The design has no auxiliary columns yet. The bands are those of its pilot model, in the Gaussian family.
    """
    missing = np.isnan(design.y)
    promise = {name: _promise(design.y, values) for name, values in candidates.items()}

    def with_added(*added: str) -> Design:
        return replace(design, series={**design.series, **{name: candidates[name] for name in added}}, auxiliary=added)

    ranked = sorted(filter(promise.get, promise), key=promise.__getitem__, reverse=True)
    names = list(islice((name for name in ranked if with_columns_ready(with_added(name))[0].auxiliary), MOST_PROPOSED))

    def width(number: int, *added: str) -> float:
        tried, share = with_added(*added), within(progress, number / (len(names) + 1), (number + 1) / (len(names) + 1))
        return float(np.sqrt(fitted_together(tried, system_of(tried), share).outcome()[1, missing]).mean())

    without = width(0) if names else np.nan
    found = {name: max(1 - width(number, name) / without, 0.0) for number, name in enumerate(names, start=1)}
    return dict(sorted(found.items(), key=lambda item: -item[1]))


def _promise(outcome: FloatArray, values: FloatArray) -> float:
    """Score a candidate: its number of values on the outcome's missing days, times its r² with the outcome."""
    both = ~np.isnan(outcome + values)
    if both.sum() < FEWEST_AUXILIARY_DAYS or is_constant(values[both]) or is_constant(outcome[both]):
        return 0.0
    return float(np.isfinite(values[np.isnan(outcome)]).sum() * np.corrcoef(outcome[both], values[both])[0, 1] ** 2)
