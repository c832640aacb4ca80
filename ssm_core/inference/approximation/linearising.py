"""Updates a linearisation from the solution of the model that was linearised with it.

The coefficients take a Gauss–Newton step, and each unobserved regressor becomes its cavity mean. The variances follow
MacKay's (1992) rule: an equation's residual sum of squares divided by its effective degrees of freedom.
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
_LEAST_SQUARES = 1e-3  # Added to each residual sum of squares, so that a perfectly fitted series keeps a little noise.
_LEVEL_STEP = 0.75  # The fraction of Newton's step taken for a level's log scale. A full step overshoots near zero.


def first_linearisation(system: System) -> Linearisation:
    """Start with the coefficients at their prior means, and with the gaps interpolated linearly."""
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
    """The next linearisation, computed from a solved model whose V is `noise_variance` in standard units.

    `squares` is the other equations' part of the residual sum of squares, divided by V. `surplus` is their number of
    observations minus their residual degrees of freedom, which they contribute to the degrees of freedom of the
    outcome's equation.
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
        # A level's step sd divided by the noise sd has a half-Cauchy prior, as the outcome's intercept has.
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
        """The size of the update, for judging convergence.

        It is the largest of the changes in a coefficient, in a slope's time average and in twice a noise sd, and of the
        sd over days of the change in a series' imputed means.
        """
        old, new = self._old, self._new
        changes = [
            new.coefficients - old.coefficients,
            (new.slopes - old.slopes).mean(axis=1),
            (new.noise_sd - old.noise_sd) * 2,
            (new.means - old.means).std(axis=1),
        ]
        return float(np.abs(np.concatenate(changes)).max(initial=0.0))

    def damped(self, share: float) -> Linearisation:
        """Return the new linearisation, with its main estimates moved only `share` of the way from the old ones."""

        def between(name: str) -> Any:
            return share * getattr(self._new, name) + (1 - share) * getattr(self._old, name)

        names = ("noise_sd", "step_sd", "coefficients", "regressors", "slopes", "term_regressors")
        return replace(self._new, **{name: between(name) for name in names})
