"""Finds the stand-ins by expectation propagation (Minka 2001), in turn with the parameters.

For each answer, take its stand-in out of the state's posterior, which leaves the cavity. Put the answer's own
likelihood in, and take the mean and variance. The new stand-in is the normal reading that would give the same two.
All days move at once. At the fixed point, the stand-ins' likelihood has the gradient of the answers' own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ssm_core.answers.linearising import Relinearised, first_linearisation
from ssm_core.answers.tails import first_scales, reweighted
from ssm_core.arrays import FloatArray
from ssm_core.families.continuous import Student
from ssm_core.families.family import Family, Latent
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.posterior.conditional import Conditional
from ssm_core.posterior.marginal import SiteCavities, site_cavities
from ssm_core.posterior.maximise import maximise
from ssm_core.posterior.objective import Objective
from ssm_core.posterior.units import DataUnits
from ssm_core.spec.design import Design, StandIns
from ssm_core.spec.equations import System
from ssm_core.spec.prior import LEVEL
from ssm_core.spec.standardised import Standardised
from ssm_core.spec.structure import Structure
from ssm_core.structure.search import State

MAX_ROUNDS = 60
_DAMPING = 0.8
_TOLERANCE, _ACCEPTED = 0.01, 0.05  # On the largest move of a state, in standard deviations of the noise.
# Each inexact answer also pulls the state toward its first guess, with this share of the guesses' own precision.
# Otherwise a period of nothing but "no", or of zeros, would have no lower limit.
_ANCHOR = 0.003
_LEAST_NOISE = 0.1  # Of a typical stand-in's variance. The drift's prior is relative to V, so V must not vanish.


def with_first_stand_ins(design: Design, family: Family, system: System | None) -> Design:
    """From each answer alone. The state gets about the answers' mean and spread."""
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
    stand_ins = StandIns(
        family, answers, guesses, variances / spread, spread, noise_scale=scales, linearisation=linearisation
    )
    return replace(design, series={**design.series, design.outcome: guesses}, stand_ins=stand_ins)


def settled(state: State, check_in: Callable[[], None]) -> State:
    """At stand-ins and parameters that suit each other, with the state in the outcome's units."""
    structure, parameters, before, moved = state.structure, state.parameters, None, np.inf
    prior, stand_ins = structure.design.prior, structure.design.stand_ins
    assert stand_ins
    if prior and isinstance(stand_ins.family, Latent) and stand_ins.family.fixes_noise:  # The cuts would only follow.
        structure = structure.with_design(replace(structure.design, prior=prior.without(LEVEL)))
    # The sweeps estimate the other equations' variances themselves, so the factor on those stays at 1.
    parameters, bounds = (structure.layout.with_others(own, 0.0) for own in (parameters, structure.layout.bounds.T))
    for done in range(MAX_ROUNDS):
        check_in()
        sweep = _Sweep(structure, parameters)
        if before is not None:
            moved = np.abs(sweep.mean - before).max() / np.sqrt(sweep.shock_variance)
            moved = max(moved, sweep.others.moved if sweep.others else 0.0)
        # A long run is going back and forth.
        structure, before = sweep.refreshed(_DAMPING if done < MAX_ROUNDS // 3 else _DAMPING / 2), sweep.mean
        if done % 2 == 0:  # The parameters cost more than a sweep. Only a move that follows theirs can end the run.
            parameters = maximise(
                Objective(structure, prior=True), parameters, tolerance=0.01, bounds=bounds.T
            ).parameters
        elif moved < _TOLERANCE:
            break
    structure = structure.with_design(replace(structure.design, prior=prior))
    return State(sweep.in_outcome_units(structure, settled=bool(moved < _ACCEPTED)), parameters)


class _Sweep:
    """One solve at the present stand-ins. Variances are in the state's own units, as those assume them."""

    def __init__(self, structure: Structure, parameters: FloatArray) -> None:
        design = structure.design
        assert design.stand_ins
        self._structure, self._old = structure, design.stand_ins
        self._answered, self.shock_variance = ~np.isnan(design.y), design.stand_ins.shock_variance
        self._shock_ratio = float(structure.layout.shock_ratio(parameters))
        noise = self.shock_variance / self._shock_ratio
        solved = Conditional(DataUnits(structure), parameters)
        self._regression, self._unit = solved.regression, structure.data.y_scale**2
        self._parameters, self._noise = parameters, noise
        self.mean = structure.data.readings + structure.data.y_scale * solved.regression.slot_means[:, OUTCOME]
        self.others = (own := design.linearisation) and Relinearised(own, solved, noise / self._unit)
        self._free = design.site_days

    def refreshed(self, damping: float) -> Structure:
        old, design = self._old, self._structure.design
        family, values, variances = old.family, old.values.copy(), old.variances * old.shock_variance
        if isinstance(family, Latent) and self._free.any():
            family, values[self._free], variances[self._free] = self._propagated(family, damping)
        squares, dof = self._squares()
        shocks = self._best_shock_variance(squares, dof)
        if design.prior:  # A belief that outweighs the answers makes that update overshoot.
            shocks = old.shock_variance * (shocks / old.shock_variance) ** (0.8 * damping)
        new = replace(old, family=family, values=values, variances=variances / shocks, shock_variance=shocks)
        if self.others:
            new = replace(new, linearisation=self.others.damped(damping / _DAMPING))
        if self._free.any():
            new = replace(new, added_squares=max(dof * old.shock_variance - squares, 0.0) * shocks / old.shock_variance)
        if isinstance(family, Student):
            family, scales = reweighted(
                design, family, self._regression, squares / dof / self._unit / self._shock_ratio
            )
            new = replace(new, family=family, noise_scale=scales, efficiency=family.efficiency)
        return self._structure.with_design(replace(design, stand_ins=new))

    def in_outcome_units(self, structure: Structure, *, settled: bool) -> Structure:
        """Stretched so that a step of the state is the expected answer's step on average, and has the same mean."""
        design, old = structure.design, structure.design.stand_ins
        assert old
        if not isinstance(family := old.family, Latent):
            return structure.with_design(replace(design, stand_ins=replace(old, settled=settled)))
        answers = old.answers[self._answered]
        factor = family.average_slope(answers, *family.natural(*self._cavity)) / family.factor
        shift = answers.mean() - factor * self.mean[self._answered].mean()
        new = replace(
            old,
            family=family.rescaled(shift, factor),
            values=shift + factor * old.values,
            shock_variance=factor**2 * old.shock_variance,
            added_squares=factor**2 * old.added_squares,
            settled=settled,
        )
        design = replace(design, series={**design.series, design.outcome: shift + factor * design.y}, stand_ins=new)
        return replace(structure, data=Standardised.of(design))

    @cached_property
    def _cavity(self) -> SiteCavities:
        return site_cavities(self._structure, self._parameters, self._regression, self._noise / self._unit)

    def _propagated(self, family: Latent, damping: float) -> tuple[Latent, FloatArray, FloatArray]:
        old, free, (mean, sd) = self._old, self._free, self._cavity
        anchor, guesses = _ANCHOR / self._unit, self._structure.design.y[free]
        precision = sd**-2 + anchor
        mean = (mean / sd**2 + anchor * guesses) / precision
        natural = family.natural(mean, precision**-0.5)
        family = family.refitted(old.answers[free], *natural)
        tilted, variance = family.tilted(old.answers[free], *natural)
        tilted, variance = family.shift + family.factor * tilted, family.factor**2 * variance
        own = 1 / variance - precision + anchor, tilted / variance - mean * precision + anchor * guesses
        previous = np.array([np.ones(free.sum()), old.values[free]]) / (old.variances[free] * old.shock_variance)
        precision, weighted = damping * np.array(own) + (1 - damping) * previous
        return family, weighted / precision, 1 / precision

    def _squares(self) -> tuple[float, float]:
        """The readings' own residual sum of squares, on the scale of the shocks, and its degrees of freedom."""
        regression, readings = self._regression, np.isfinite(self._old.values[self._structure.design.first :]).sum()
        squares = regression.residual_squares * self._unit * self._shock_ratio - self._old.added_squares
        dof = readings + regression.pseudo_observations - regression.count + regression.system.leading
        if self.others:
            return squares - self.others.squares * self.shock_variance, dof + self.others.surplus
        return squares, dof

    def _best_shock_variance(self, squares: float, dof: float) -> float:
        """MacKay's update: the squares over the degrees of freedom, each less the stand-ins' own part."""
        old, free = self._old, self._free
        if isinstance(old.family, Latent) and old.family.fixes_noise:
            return old.shock_variance
        if free.any():
            (mean, sd), site = self._cavity, old.variances[free] * old.shock_variance
            squares -= old.shock_variance * site @ ((old.values[free] - mean) / (site + sd**2)) ** 2
            dof -= site @ (1 / (site + sd**2))
        best = squares / max(dof, 1.0)
        answers = old.variances[self._answered] * old.shock_variance
        return float(max(best, _LEAST_NOISE / np.mean(1 / answers) if answers.all() else 0.0))
