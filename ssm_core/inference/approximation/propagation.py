"""Alternates between updating the Gaussian approximation and the parameters.

The sites come from expectation propagation (EP; Minka 2001). For each answer, remove its site from the state's
posterior, which leaves the cavity distribution. Multiply that by the answer's true likelihood, and take the mean and
variance. The new site is the Gaussian pseudo-observation that would give the same two moments. All days are updated in
parallel. The same sweep updates the linearisation of the other equations, and the weights of Student's t noise.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.inference.approximation.linearising import Relinearised, first_linearisation
from ssm_core.inference.approximation.tails import first_scales, reweighted
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.marginal import SiteCavities, site_cavities
from ssm_core.inference.posterior.maximise import maximise
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.search import State
from ssm_core.model.design import Approximation, Design
from ssm_core.model.equations import System
from ssm_core.model.families.continuous import Student
from ssm_core.model.families.family import Family, Latent
from ssm_core.model.prior import LEVEL
from ssm_core.model.standardised import Standardised
from ssm_core.model.structure import Structure

MAX_ROUNDS = 60
_DAMPING = 0.8
# One sweep may reduce the shocks' variance to this share of its value at the lowest. With hardly any exact answers,
# the update could otherwise fall below zero.
_STEEPEST_FALL = 0.05
_TOLERANCE, _ACCEPTED = 0.01, 0.05  # On the largest move of a state, in standard deviations of the noise.
# Each inexact answer also pulls the state toward its first guess, with this share of the guesses' own precision.
# Otherwise a period of nothing but "no", or of zeros, would have no lower limit.
_ANCHOR = 0.003


def with_first_approximation(design: Design, family: Family, system: System | None) -> Design:
    """Give the design a starting approximation, in which each EP site comes from its answer alone.

    The state is scaled to have about the mean and the standard deviation of the answers.
    """
    answers, answered = design.y, ~np.isnan(design.y)
    guesses, variances = answers.copy(), np.zeros(design.days)
    if isinstance(family, Latent):
        own, errors = family.first_guess(answers[answered])
        factor = answers[answered].std() / own.std()
        family = family.rescaled(answers[answered].mean() - factor * own.mean(), factor)
        guesses[answered], variances[answered] = family.shift + factor * own, factor**2 * errors
    spread = float(np.nanvar(guesses))
    scales = first_scales(design) if isinstance(family, Student) else 1.0
    linearisation = first_linearisation(system) if system else None
    approximation = Approximation(
        family, guesses, guesses, variances / spread, spread, noise_scale=scales, linearisation=linearisation
    )
    return replace(design, approximation=approximation)


def approximated(state: State, check_in: Callable[[], None]) -> State:
    """Sweep until the approximation and the parameters converge, then put the latent state in the outcome's units."""
    structure, parameters, before, moved = state.structure, state.parameters, None, np.inf
    prior, approximation = structure.design.prior, structure.design.approximation
    assert approximation
    has_free_cuts = isinstance(approximation.family, Latent) and approximation.family.fixes_noise
    if prior and has_free_cuts:  # A prior on the level would only drag the cuts along with it.
        structure = structure.with_design(replace(structure.design, prior=prior.without(LEVEL)))
    # The sweeps estimate the other equations' variances themselves, so the factor on those stays at 1.
    parameters, bounds = (structure.layout.with_others(own, 0.0) for own in (parameters, structure.layout.bounds.T))
    for done in count():
        check_in()
        sweep = _Sweep(structure, parameters)
        if before is not None:
            moved = np.abs(sweep.mean - before).max() / np.sqrt(sweep.shock_variance)
            moved = max(moved, sweep.others.moved if sweep.others else 0.0)
        # A run that takes long is oscillating, so its steps are halved.
        structure, before = sweep.refreshed(_DAMPING if done < MAX_ROUNDS // 3 else _DAMPING / 2), sweep.mean
        # Maximising costs more than a sweep, so it is done on every second one. Convergence is checked only on the
        # sweep that follows it.
        if done % 2 == 0:
            parameters = maximise(
                Objective(structure, prior=True), parameters, tolerance=0.01, bounds=bounds.T
            ).parameters
        elif moved < _TOLERANCE or done >= MAX_ROUNDS - 1:
            structure = structure.with_design(replace(structure.design, prior=prior))
            structure = sweep.in_outcome_units(structure, converged=bool(moved < _ACCEPTED))
            break
        del sweep  # Its solution is large, and would otherwise be held while the next is made.
    return State(structure, parameters)


class _Sweep:
    """One sweep: solves the model under the current approximation, and computes the next approximation.

    Variances are in the latent state's units.
    """

    def __init__(self, structure: Structure, parameters: FloatArray) -> None:
        design = structure.design
        assert design.approximation
        self._structure, self._old = structure, design.approximation
        self._answered, self.shock_variance = ~np.isnan(design.y), design.approximation.shock_variance
        self._shock_ratio = float(structure.layout.shock_ratio(parameters))
        noise = self.shock_variance / self._shock_ratio
        solved = Conditional(DataUnits(structure), parameters)
        self._regression, self._unit = solved.regression, structure.data.y_scale**2
        self._parameters, self._noise = parameters, noise
        self.mean = structure.data.readings + structure.data.y_scale * solved.regression.slot_means[:, OUTCOME]
        self.others = (own := design.linearisation) and Relinearised(own, solved, noise / self._unit)
        self._site_days = design.site_days

    def refreshed(self, damping: float) -> Structure:
        old, design = self._old, self._structure.design
        family, values, variances = old.family, old.values.copy(), old.variances * old.shock_variance
        if isinstance(family, Latent) and self._site_days.any():
            family, values[self._site_days], variances[self._site_days] = self._propagated(family, damping)
        squares, dof = self._squares()
        shocks = self._best_shock_variance(squares, dof)
        if design.prior:  # A prior that outweighs the answers makes that update overshoot.
            shocks = old.shock_variance * (shocks / old.shock_variance) ** (0.8 * damping)
        new = replace(old, family=family, values=values, variances=variances / shocks, shock_variance=shocks)
        if self.others:
            new = replace(new, linearisation=self.others.damped(damping / _DAMPING))
        if self._site_days.any():
            new = replace(new, added_squares=max(dof * old.shock_variance - squares, 0.0) * shocks / old.shock_variance)
        if isinstance(family, Student):
            family, scales = reweighted(
                design, family, self._regression, squares / dof / self._unit / self._shock_ratio
            )
            new = replace(new, family=family, noise_scale=scales, efficiency=family.efficiency)
        return self._structure.with_design(replace(design, approximation=new))

    def in_outcome_units(self, structure: Structure, *, converged: bool) -> Structure:
        """Rescales the state to the answers' mean, so that a unit step moves the expected answer by 1 on average."""
        design, old = structure.design, structure.design.approximation
        assert old
        if not isinstance(family := old.family, Latent):
            return structure.with_design(replace(design, approximation=replace(old, converged=converged)))
        answers = design.y[self._answered]
        factor = family.average_slope(answers, *family.natural(*self._cavity)) / family.factor
        shift = answers.mean() - factor * self.mean[self._answered].mean()
        new = replace(
            old,
            family=family.rescaled(shift, factor),
            guesses=shift + factor * old.guesses,
            values=shift + factor * old.values,
            shock_variance=factor**2 * old.shock_variance,
            added_squares=factor**2 * old.added_squares,
            converged=converged,
        )
        return replace(structure, data=Standardised.of(replace(design, approximation=new)))

    @cached_property
    def _cavity(self) -> SiteCavities:
        return site_cavities(self._structure, self._parameters, self._regression, self._noise / self._unit)

    def _propagated(self, family: Latent, damping: float) -> tuple[Latent, FloatArray, FloatArray]:
        old, free, (mean, sd) = self._old, self._site_days, self._cavity
        anchor, guesses = _ANCHOR / self._unit, old.guesses[free]
        answers, precision = self._structure.design.y[free], sd**-2 + anchor
        mean = (mean / sd**2 + anchor * guesses) / precision
        natural = family.natural(mean, precision**-0.5)
        family = family.refitted(answers, *natural)
        tilted, variance = family.tilted(answers, *natural)
        tilted, variance = family.shift + family.factor * tilted, family.factor**2 * variance
        own = 1 / variance - precision + anchor, tilted / variance - mean * precision + anchor * guesses
        previous = np.array([np.ones(free.sum()), old.values[free]]) / (old.variances[free] * old.shock_variance)
        precision, weighted = damping * np.array(own) + (1 - damping) * previous
        return family, weighted / precision, 1 / precision

    def _squares(self) -> tuple[float, float]:
        """Return the outcome's part of the residual sum of squares, and its degrees of freedom.

        The squares are scaled so that their ratio to the degrees of freedom estimates `shock_variance`.
        """
        regression, readings = self._regression, np.isfinite(self._old.values[self._structure.design.first :]).sum()
        squares = regression.residual_squares * self._unit * self._shock_ratio - self._old.added_squares
        dof = readings + regression.pseudo_observations - regression.count + regression.system.leading
        if self.others:
            return squares - self.others.squares * self.shock_variance, dof + self.others.surplus
        return squares, dof

    def _best_shock_variance(self, squares: float, dof: float) -> float:
        """Return MacKay's update of `shock_variance`: `squares` / `dof`, after removing the EP sites' part of each."""
        old, free = self._old, self._site_days
        if isinstance(old.family, Latent) and old.family.fixes_noise:
            return old.shock_variance
        if free.any():
            (mean, sd), site = self._cavity, old.variances[free] * old.shock_variance
            squares -= old.shock_variance * float(site @ ((old.values[free] - mean) / (site + sd**2)) ** 2)
            dof -= float(site @ (1 / (site + sd**2)))
        return float(max(squares / max(dof, 1.0), max(old.noise_floor, _STEEPEST_FALL) * old.shock_variance))
