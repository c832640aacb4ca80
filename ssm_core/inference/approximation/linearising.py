"""Moves a linearisation to the estimates of the model that was solved with it.

The coefficients take a Gauss–Newton step, and each hidden regressor becomes its cavity mean. The variances follow
MacKay's (1992) rule: the squares of an equation's residuals over their degrees of freedom.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ssm_core.arrays import interpolated
from ssm_core.gaussian.cavity import cavities
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.model.dynamics import RandomWalk
from ssm_core.model.equations import Linearisation, System

_PRIOR_DOF = 3  # A coefficient's prior is Student's t, which shrinks the many that are near zero and spares large ones.
_LEAST_SQUARES = 1e-3  # Added to an equation's, so that a series on an exact line keeps a little noise.
_LEVEL_STEP = 0.75  # Of Newton's step for the log of a level's scale. A whole one overshoots near zero.


def first_linearisation(system: System) -> Linearisation:
    """At the priors' means, with straight lines across the gaps."""
    count, days = system.observed.shape
    means = np.reshape([interpolated(own) for own in system.observed], (count, days))
    outcome = np.nan_to_num(system.values[system.outcome])
    cells = np.array([np.roll(outcome, lag) * (series == OUTCOME) for series, lag in system.cells])
    at_the_mean = np.nan_to_num(system.observed)
    regressors, term_regressors = (
        system.known(inputs, at_the_mean) + weights @ cells
        for inputs, weights in zip((system.inputs, list(system.terms.values())), system.input_weights, strict=True)
    )
    return Linearisation(
        system=system,
        means=means,
        levels=np.zeros((count, days)),
        noise_sd=np.ones(count),
        step_sd=np.full(count, RandomWalk.prior_scale),
        coefficients=system.prior_means,
        prior_sd=2 * system.prior_scales,
        regressors=regressors,
        slopes=np.zeros(term_regressors.shape),
        term_regressors=term_regressors,
        freedom=np.ones(days),
    )


class Relinearised:
    """The next linearisation, from a model whose V is `noise_variance` in standard units.

    `squares` is the other equations' part of the residual sum of squares, over V. `surplus` is their observations less
    their own degrees of freedom, which is what they add to those of the outcome's equation.
    """

    def __init__(self, old: Linearisation, solved: Conditional, noise_variance: float) -> None:
        system, regression, count = old.system, solved.regression, len(old.means)
        found, leading = cavities(regression, noise_variance), len(old.coefficients)
        squares, freedom = (found.noise[:-1] ** 2).sum(axis=1), found.freedom[:-1].sum(axis=1)
        coefficients = old.coefficients + regression.coefficients[:leading]
        distances = (coefficients - system.prior_means) ** 2
        variances = noise_variance * (regression.inverse_root[:, :leading] ** 2).sum(axis=0)
        self.squares = float(squares.sum() + distances @ old.prior_sd**-2)
        self.surplus = float(old.free.observations - freedom.sum())

        # The first day has a prior in place of an equation.
        squares, freedom = squares - found.noise[:-1, 0] ** 2, freedom - found.freedom[:-1, 0]
        spent = np.bincount(system.owners, 1 - variances / old.prior_sd**2, count)
        noise = (old.noise_sd**2 * squares[:count] + _LEAST_SQUARES) / np.maximum(freedom[:count] - spent, 1.0)
        # A level's scale over the noise's is half-Cauchy, as the outcome's baseline has it.
        pull = 2 / (1 + (RandomWalk.prior_scale * old.noise_sd / old.step_sd) ** 2)
        growth = np.clip((squares[count:] + 1) / (freedom[count:] + pull), 0.2, 5.0) ** _LEVEL_STEP

        size, own = len(system.cells), found.cells[old.free.own_cells]
        cells, (weights, term_weights) = found.cells[:size], system.input_weights
        moves = [weights[system.owners == row] @ found.moves[row, :size] for row in range(count)]
        units = solved.units
        spreads = [units.structure.data.regressors[term].base_scale for term in system.terms]
        self._old = old
        self._new = Linearisation(
            system=system,
            means=old.means + own[:count],
            levels=own[count:],
            noise_sd=np.sqrt(noise),
            step_sd=old.step_sd * growth,
            coefficients=coefficients,
            prior_sd=np.sqrt((_PRIOR_DOF * system.prior_scales**2 + distances + variances) / (_PRIOR_DOF + 1)),
            regressors=old.known[0] + weights @ cells + np.vstack([old.regressors[:0], *moves]),
            slopes=(solved.coefficients()[list(system.terms)].T * spreads).T / units.structure.data.y_scale,
            term_regressors=old.known[1] + term_weights @ (cells + found.moves[-1, :size]),
            freedom=found.freedom[-1],
        )

    @property
    def moved(self) -> float:
        """The largest change of a coefficient, a slope's mean or a log variance, or the typical one of a mean."""
        old, new = self._old, self._new
        changes = [
            new.coefficients - old.coefficients,
            (new.slopes - old.slopes).mean(axis=1),
            (new.noise_sd - old.noise_sd) * 2,
            (new.means - old.means).std(axis=1),
        ]
        return float(np.abs(np.concatenate(changes)).max(initial=0.0))

    def damped(self, share: float) -> Linearisation:
        """That `share` of the way there."""

        def between(name: str) -> Any:
            return share * getattr(self._new, name) + (1 - share) * getattr(self._old, name)

        names = ("noise_sd", "step_sd", "coefficients", "regressors", "slopes", "term_regressors")
        return replace(self._new, **{name: between(name) for name in names})
