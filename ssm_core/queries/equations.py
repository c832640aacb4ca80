"""Draws of the other series' equations in the data's units, for questions that run the model forward."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.approximation.pilots import fitted_alone
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.posterior import Posterior
from ssm_core.model.design import Design
from ssm_core.model.equations import Input, System
from ssm_core.model.ordering import system_of
from ssm_core.progress import no_progress


class Equation(NamedTuple):
    """Draws of one series' equation, x(t) = level(t) + Σ coefficient · input(t) + noise.

    The first draw holds the point estimates.
    """

    coefficients: dict[Input, FloatArray]  # (draws,) each
    level: FloatArray  # (draws,) on the last day
    step_sd: float  # The standard deviation of the level's daily step.
    noise_sd: float


def drawn_equations(
    posterior: Posterior, count: int, rng: np.random.Generator, *, everything: bool = False
) -> tuple[dict[str, Equation], dict[str, Equation]]:
    """Return `count` draws of the equations that precede the outcome's within a day, and of those that follow it.

    `everything` is as for `system_of`. An equation that involves no unobserved value is independent of the posterior,
    so the fit left it out, and it is fitted here.
    """
    design, found, after = posterior.structure.design, dict[str, Equation](), tuple[str, ...]()
    if own := design.linearisation:
        found = _drawn(posterior.solved(max(posterior.components, key=lambda each: each.weight)), count, rng)
        after = own.system.columns[own.system.before :]
    if everything or not own:
        system = system_of(design, everything=everything)
        if rest := [name for name in system.columns if name not in found]:
            system = _part_of(system, rest)
            found = _drawn(fitted_alone(design, system, no_progress), count, rng) | found
            after += system.columns[system.before :]
    return {name: each for name, each in found.items() if name not in after}, {name: found[name] for name in after}


def spelled_out(design: Design, own: Input) -> dict[Input, float]:
    """Expand an input into weights on the lagged series that it is made of, ignoring any constant offset."""
    weights = design.combinations[own.column].weights if own.column in design.combinations else {own.column: [1.0]}
    return {
        Input(name, own.lag + delay): float(weight)
        for name, each in weights.items()
        for delay, weight in enumerate(each)
    }


def _part_of(system: System, columns: Collection[str]) -> System:
    return replace(
        system,
        equations={name: system.equations[name] for name in columns},
        before=sum(name in columns for name in system.columns[: system.before]),
    )


def _drawn(solved: Conditional, count: int, rng: np.random.Generator) -> dict[str, Equation]:
    data = solved.units.structure.data
    own = data.design.linearisation
    assert own
    system, draw = own.system, solved.draw(rng, np.full(count, solved.regression.noise_variance), days=1)
    moments = {**system.moments, system.outcome: (data.y_mean, data.y_scale)}
    draw.other_coefficients[0], draw.last_levels[0] = own.coefficients, own.levels[:, -1]
    equations = {}
    for row, (name, inputs) in enumerate(system.equations.items()):
        (mean, sd), standard = moments[name], draw.other_coefficients[:, system.owners == row].T
        coefficients = {one: each * sd / moments[one.column][1] for one, each in zip(inputs, standard, strict=True)}
        carry_over = coefficients[Input(name, 1)]
        np.clip(carry_over, -1.0, 1.0, out=carry_over)  # A few explosive draws would otherwise decide a band.
        level = mean + sd * draw.last_levels[:, row]
        level -= sum(each * moments[one.column][0] for one, each in coefficients.items())
        equations[name] = Equation(coefficients, level, sd * own.step_sd[row], sd * own.noise_sd[row])
    return equations
