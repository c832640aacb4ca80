"""Readies the columns beside the outcome, before any of them is modelled."""

from dataclasses import replace

import numpy as np

from ssm_core.arrays import is_constant
from ssm_core.model.design import Design
from ssm_core.notices import Notice, remark

FEWEST_AUXILIARY_DAYS = 10


def with_columns_ready(design: Design) -> tuple[Design, list[Notice]]:
    """Leaves out each auxiliary column that cannot help, and completes the moving averages of complete columns.

    Such an average lacks only its first days. The days before the series count at the column's mean.
    """
    series, needed = dict(design.series), {name for own in design.predictors for name in design.sources(own)}
    useless = [
        name
        for name in design.auxiliary
        if np.isfinite(series[name]).sum() < FEWEST_AUXILIARY_DAYS or is_constant(series[name])
    ]
    for name, made in design.combinations.items():
        if not any(np.isnan(series[source]).any() or source == design.outcome for source in made.weights):
            means = {source: series[source].mean() for source in made.weights}
            level = sum(means[source] * own.sum() for source, own in made.weights.items())
            whole = level + made.of({source: series[source] - mean for source, mean in means.items()})
            series[name] = np.where(np.isnan(series[name]), whole, series[name])
    if not useless and not design.combinations:
        return design, []
    ready = replace(
        design,
        series={name: values for name, values in series.items() if name in needed or name not in useless},
        auxiliary=tuple(name for name in design.auxiliary if name not in useless),
    )
    return ready, [remark("auxiliary-left-out", columns=useless, needed=FEWEST_AUXILIARY_DAYS)] if useless else []
