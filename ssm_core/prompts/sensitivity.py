"""Delta adjustment for a fit by prompt: how the coefficients move if every missed answer lay δ from its imputation."""

from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.model.design import Design
from ssm_core.options import Options
from ssm_core.progress import Progress, within
from ssm_core.prompts.fit import fit_prompts
from ssm_core.queries.sensitivity import moved_coefficient
from ssm_core.summary import Coefficient


def shifted_by_prompt(
    fit: Fit, design: Design, deltas: FloatArray, progress: Progress
) -> tuple[list[list[Coefficient]], bool]:
    """Returns what `shifted_coefficients` does. The estimates are nearly linear in δ, so a few refits are enough."""
    nodes, refits = np.unique(np.outer(deltas[[0, -1]], [0, 0.5, 1])), []
    bounds = design.bounds.get(design.outcome, (-np.inf, np.inf))
    for done, delta in enumerate(nodes):
        completed = np.clip(fit.summary.draws[0] + delta * np.isnan(design.y), *bounds)
        options = Options(np.random.default_rng(0), 2, within(progress, done / nodes.size, (done + 1) / nodes.size))
        refits.append(
            fit_prompts(replace(design, series={**design.series, design.outcome: completed}), options).summary
        )

    def table_at(delta: float) -> list[Coefficient]:
        return [
            replace(
                own[0],
                **{key: np.interp(delta, nodes, [getattr(row, key) for row in own]) for key in ("estimate", "se")},
            )
            for own in zip(*(refit.coefficients for refit in refits), strict=True)
        ]

    tables = [
        [moved_coefficient(own, table_at(0.0), table_at(delta)) for own in fit.summary.coefficients] for delta in deltas
    ]
    return tables, all(refit.converged for refit in refits)
