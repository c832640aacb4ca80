"""New series from a fitted participant, on that participant's own predictors and gaps."""

from dataclasses import dataclass, replace

import numpy as np

from ssm_core.arrays import FloatArray, interpolated
from ssm_core.gaussian.band import autoregression
from ssm_core.model.design import Design, NoisePath
from ssm_core.model.dynamics import Drifting
from ssm_core.model.families.continuous import Student
from ssm_core.model.families.family import Family, Latent
from ssm_core.model.specification import NOISE
from ssm_core.simulation.series import OWN_GAPS, Simulated, draw_gaps
from ssm_core.summary import Summary

_BURN_IN = 200


def _shocks(family: Family | None, days: int, rng: np.random.Generator) -> FloatArray:
    """Draw (days,) noise of variance 1, from Student's t in that family and otherwise from the normal."""
    if isinstance(family, Student):
        return rng.standard_t(family.dof, days) * np.sqrt(1 - 2 / family.dof)
    return rng.standard_normal(days)


@dataclass(frozen=True)
class Participant:
    """Simulates series that take a fit's estimates as the truth. `design` must have no `auto` dynamics left."""

    design: Design
    summary: Summary

    def simulate(self, rng: np.random.Generator, mechanism: str, missing: float) -> Simulated:
        summary, terms = self.summary, range(len(self.design.terms))
        filled = {name: band.mean for name, band in summary.imputed_predictors.items()}
        series = {name: filled.get(name, self.design.series[name]) for name in self.design.predictors}
        # Auxiliary columns are dropped: they relate to the real outcome, and say nothing of a simulated one.
        own = replace(self.design, series={self.design.outcome: self.design.y}, auxiliary=(), combinations={})
        own = replace(own, skip_odds=1.0, selection=None)
        design = replace(own, series={**own.series, **series}, noise_path=summary.noise_path or NoisePath())
        estimates, lengths = zip(*((c.estimate, c.period.length) for c in summary.coefficients), strict=True)
        levels = np.repeat(estimates, lengths).reshape(len(terms), -1)
        coefficients = np.array([self._path(term, levels[term], rng) for term in terms])
        changes = {term: tuple(c.day for c in summary.change_points if c.term == term) for term in (NOISE, *terms)}

        noise = summary.variances.noise[np.searchsorted(changes[NOISE], np.arange(design.days), side="right")]
        family = summary.imputed.reading.family if summary.imputed.reading else None
        inputs = np.sqrt(noise) * design.state_scale * _shocks(family, design.days, rng)
        for index, term in enumerate(design.terms):
            centre = np.nanmean(design.series[str(term.column)]) if term.center else 0.0
            inputs += coefficients[index] * ((0.0 if index in design.lag_terms else design.values(term)) - centre)
        rho = coefficients[list(design.lag_terms)]
        inputs[: design.first], rho[:, : design.first] = interpolated(design.y)[: design.first], 0.0
        y = autoregression(inputs, rho, design.lags)
        if summary.has_measurement_error:
            y = y + np.sqrt(summary.variances.measurement_error) * design.error_scale * rng.standard_normal(design.days)
        if isinstance(family, Latent):
            y = family.draw(np.zeros(design.days), *family.natural(y, np.zeros(design.days)), rng)

        complete = Simulated(design, y, coefficients, levels, changes)
        if mechanism == OWN_GAPS:
            given = {name: self.design.series[name] for name in design.series}
            given |= {name: series[name] for name in self.design.combinations}
            return replace(complete, design=replace(own, series=given)).with_gaps(np.isnan(design.y))
        return complete.with_gaps(draw_gaps(complete, mechanism, missing, rng))

    def _path(self, term: int, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return a term's true (days,) coefficient for one simulation.

        A fitted path is smoother than a true one, so a drift is drawn anew. A drifting ρ keeps its fitted path, because
        a new one could be explosive.
        """
        dynamics, variances = self.design.terms[term].dynamics, self.summary.variances
        if not isinstance(dynamics, Drifting):
            return level
        if term in self.design.lag_terms:
            return self.summary.trajectory(term, 0.9)[0]
        steps = np.sqrt(variances.steps[term]) * rng.standard_normal(_BURN_IN + self.design.days)
        ar = variances.autoregressions[term] if variances.autoregressions[term].size else np.ones(1)
        path = autoregression(steps, ar[:, None], tuple(range(1, ar.size + 1)))[_BURN_IN:]
        return level + path - path.mean() * dynamics.reports_average
