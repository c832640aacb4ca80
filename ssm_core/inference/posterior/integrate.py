"""The posterior by integration over the parameters, where the likelihood has a closed form.

A node is one weighted parameter vector of the importance sample. Only the imputations use random numbers.
"""

from itertools import repeat

import numpy as np

from ssm_core.arrays import FloatArray, IntArray, pick
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.importance import importance_nodes, recombined
from ssm_core.inference.posterior.mixture import BandAverage, Nodes, even_points
from ssm_core.inference.posterior.posterior import Component, DailyParts, DateDraws, Inference
from ssm_core.inference.posterior.surface import Surface
from ssm_core.options import Options

_FEWEST_NODES = 50  # Below this effective sample size, the intervals cannot be trusted.
_BAND_DATES = 128  # The daily bands average over about this many draws of the change dates.


def integrate(surface: Surface, dates: DateDraws, options: Options) -> Inference:
    """Integrate over the parameters by importance sampling. `surface` must be for the reported change dates."""
    units, modes, nodes = dates.reported, surface.modes, importance_nodes(surface)
    return Inference(
        table=nodes,
        within=units.table(modes[0].parameters).covariances[0],
        converged=modes[0].converged and (modes[0].parameters.size == 0 or nodes.effective >= _FEWEST_NODES),
        daily=_daily_parts(nodes, dates, options) if options.daily else None,
    )


def _daily_parts(nodes: Nodes, dates: DateDraws, options: Options) -> DailyParts:
    """Compute the daily bands and the imputations from a few representative nodes, each on a few plausible dates.

    The imputations are proper: parameters, dates and V are drawn before the missing outcomes.
    """
    if len(nodes.weights) > 1:
        level, variance = nodes.summaries[:, :, 0].T  # The intercept moves most between nodes.
        features = np.column_stack([level, (level - nodes.weights @ level) ** 2 + variance])
        own, others = np.hsplit(
            nodes.parameters, [nodes.parameters.shape[1] - dates.reported.structure.layout.has_others]
        )
        nodes = recombined(nodes, own, np.hstack([features, others]))
    rng, components, moments, imputations = options.rng, list[Component](), BandAverage(), dict[int, FloatArray]()
    drawn_nodes, count = pick(nodes.weights, rng.random(options.imputations)), len(nodes.weights)
    by_node = drawn_nodes.argsort(kind="stable")
    repeats, size = np.ones(count, dtype=int), dates.reported.solver.stack_size
    if dates.dimensions:  # Each node gets different dates, so nodes cannot be solved as one stack.
        repeats, size = np.maximum(np.round(_BAND_DATES * nodes.weights), 1).astype(int), 1
    even_dates = np.split(even_points(int(repeats.sum()), dates.dimensions), repeats.cumsum()[:-1])
    for first in range(0, count, size):
        points, weights = (own[first : first + size] for own in (nodes.parameters, nodes.weights / repeats))
        solved: Conditional | None = None
        for uniforms in even_dates[first]:
            options.progress(0.8 + 0.2 * first / count, "Computing the bands and imputations")
            units = dates.draw(uniforms)
            solved = solved.on_dates(units) if solved else Conditional(units, points)
            moments.add_each(np.concatenate([solved.paths(), solved.imputed()], axis=1), weights)
            components += map(Component, weights.tolist(), repeat(units.structure.changes), points)
        assert solved
        numbers = by_node[(first <= drawn_nodes[by_node]) & (drawn_nodes[by_node] < first + size)].tolist()
        for start in range(0, len(numbers), size):
            solved, own = solved.on_dates(dates.draw(rng.random(dates.dimensions))), numbers[start : start + size]
            imputations |= zip(own, _imputations(solved, drawn_nodes[own] - first, rng), strict=True)
    return DailyParts(tuple(components), moments, np.array([imputations[number] for number in sorted(imputations)]))


def _imputations(solved: Conditional, chosen: IntArray, rng: np.random.Generator) -> FloatArray:
    """Draw one set of completed series from each `chosen` model of the stack.

    Each imputation takes its random numbers in turn, so the result does not depend on the size of the stack.
    """
    regression, (static, daily) = solved.regression, solved.regression.unknowns
    chi_squared, noise = np.empty(chosen.size), np.empty((chosen.size, daily + static))
    for row in range(chosen.size):
        chi_squared[row] = rng.chisquare(regression.dof)
        rng.standard_normal(out=noise[row])
    noise_variance = regression.residual_squares[chosen] / chi_squared
    return solved.draw_each(chosen, noise_variance, noise[:, daily:], noise[:, :daily]).series
