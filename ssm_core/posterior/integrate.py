"""The posterior by integration over the parameters, where the likelihood has a closed form.

Only the imputations use random numbers.
"""

import numpy as np

from ssm_core.arrays import pick
from ssm_core.options import Options
from ssm_core.posterior.conditional import Conditional
from ssm_core.posterior.importance import importance_nodes, recombined
from ssm_core.posterior.maximise import Mode
from ssm_core.posterior.mixture import BandAverage, Nodes, even_points
from ssm_core.posterior.posterior import Component, DailyParts, DateDraws, Inference
from ssm_core.posterior.surface import Surface

_FEWEST_NODES = 50  # Effective ones. Below this the intervals cannot be trusted.
_BAND_DATES = 32


def integrate(surface: Surface, modes: list[Mode], dates: DateDraws, options: Options) -> Inference:
    """`modes` are the posterior's, on the reported dates. The `surface` lies around the first and best."""
    units, nodes = dates.reported, importance_nodes(surface, modes)
    return Inference(
        table=nodes,
        within=units.table(modes[0].parameters).covariances[0],
        converged=modes[0].converged and (modes[0].parameters.size == 0 or nodes.effective >= _FEWEST_NODES),
        daily=_daily_parts(nodes, dates, options) if options.daily else None,
    )


def _daily_parts(nodes: Nodes, dates: DateDraws, options: Options) -> DailyParts:
    """From a few nodes that stand for all, each on a few plausible dates.

    The imputations are proper: parameters, dates and V are drawn before the missing outcomes.
    """
    if len(nodes.weights) > 1:
        level, variance = nodes.summaries[:, :, 0].T  # The intercept moves most between nodes.
        nodes = recombined(nodes, np.column_stack([level, (level - nodes.weights @ level) ** 2 + variance]))
    rng, components, moments, imputations = options.rng, [], BandAverage(), {}
    drawn_nodes = pick(nodes.weights, rng.random(options.imputations))
    repeats = np.ones(len(nodes.weights), dtype=int)
    if dates.dimensions:
        repeats = np.maximum(np.round(_BAND_DATES * nodes.weights), 1).astype(int)
    even_dates = np.split(even_points(int(repeats.sum()), dates.dimensions), repeats.cumsum()[:-1])
    for node, (parameters, weight) in enumerate(zip(nodes.parameters, nodes.weights / repeats, strict=True)):
        solved: Conditional | None = None
        for uniforms in even_dates[node]:
            options.progress(0.8 + 0.2 * node / len(repeats), "Computing the bands and imputations")
            units = dates.draw(uniforms)
            solved = solved.on_dates(units) if solved else Conditional(units, parameters)
            moments.add(np.concatenate([solved.paths(), solved.imputed()], axis=1), weight)
            components.append(Component(float(weight), units.structure.changes, parameters))
        assert solved
        for number in np.flatnonzero(drawn_nodes == node):
            solved = solved.on_dates(dates.draw(rng.random(dates.dimensions)))
            imputations[number] = solved.draw(rng, solved.draw_noise_variance(rng)).series[0]
    return DailyParts(tuple(components), moments, np.array([imputations[number] for number in sorted(imputations)]))
