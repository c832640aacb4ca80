"""The predictors' imputed means, for the methods that model the outcome alone and take those as known."""

from dataclasses import replace

import numpy as np

from ssm_core.inference.approximation.pilots import fitted_alone, fitted_together
from ssm_core.model.design import Design
from ssm_core.model.ordering import system_of
from ssm_core.options import Options
from ssm_core.summary import Band


def with_predictors_imputed(
    design: Design, options: Options, *, draws: bool
) -> tuple[Design, dict[str, Band], dict[str, np.ndarray]]:
    """Replace the predictors' gaps by their imputed means.

    Returns a design with only the outcome and the completed predictors, the band of each predictor that had gaps, and,
    if `draws` is true, their (imputations, days) draws.

    The means come from a model without the outcome's regression on the predictors, which would otherwise fit them too
    well. The draws, and their bands, come from the joint model. A column computed from the outcome is treated like any
    other predictor, since these methods do not recompute it across a gap.
    """
    made = {name: own for name, own in design.combinations.items() if design.outcome not in own.weights}
    design, series = replace(design, combinations=made), {name: design.series[name] for name in design.predictors}
    bands, drawn = dict[str, Band](), dict[str, np.ndarray]()
    if any(np.isnan(design.series[source]).any() for name in design.predictors for source in design.sources(name)):
        system = system_of(design)
        rows = {name: row for row, name in enumerate(system.incomplete, start=1) if name in design.predictors}
        moments = (solved := fitted_alone(design, system, options.progress)).imputed()
        series |= {name: moments[0, row] for name, row in rows.items()}
        if draws:
            moments = (solved := fitted_together(design, system, options.progress)).imputed()
            rng = options.rng.spawn(1)[0]
            completed = solved.draw(rng, solved.draw_noise_variance(rng, options.imputations)).series
            drawn = {name: completed[:, row] for name, row in rows.items()}
        bands = {name: Band.of(moments[:, row], solved.regression.dof) for name, row in rows.items()}
    complete = replace(design, series={design.outcome: design.y, **series}, auxiliary=(), combinations={})
    return complete, bands, drawn
