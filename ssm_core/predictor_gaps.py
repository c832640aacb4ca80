"""Fills gaps in each predictor from its own series, and passes that uncertainty on to the imputed outcomes."""

from dataclasses import dataclass, replace

import numpy as np

from ssm_core.arrays import FloatArray, interpolated, lagged
from ssm_core.design import Design, Term
from ssm_core.dynamics import RandomWalk
from ssm_core.inference.optimise import Objective, find_modes, fresh_starts
from ssm_core.inference.problem import Problem
from ssm_core.inference.readout import Readout
from ssm_core.linear.band import autoregression
from ssm_core.results import Band, Fit


class _OwnSeries:
    """Smooths a series under a drifting level and one lag.

    A conditional mean keeps the predictor's slope close to unbiased. Straight lines would carry the
    neighbours' noise into the gap, and shrink the slope.
    """

    def __init__(self, values: FloatArray) -> None:
        terms = (Term("level", dynamics=RandomWalk()), Term("lag", "values", lag=1))
        problem = Problem.of(Design({"values": values}, "values", terms))
        best = find_modes(Objective(problem, (), prior=True), fresh_starts(problem))[0].parameters
        try:
            self._readout = Readout(problem.calibrated(best, ()), ())
            self._regression = self._readout.solve(best)
        except np.linalg.LinAlgError:  # A series without noise, such as a count of days.
            self.band = Band(interpolated(values), np.zeros(values.size), np.inf)
            return
        mean, variance = self._readout.outcome(self._regression)
        self.band = Band(np.clip(mean, np.nanmin(values), np.nanmax(values)), np.sqrt(variance), self._regression.dof)

    def draw(self, rng: np.random.Generator) -> FloatArray:
        if not self.band.scale.any():
            return self.band.mean
        return self._readout.draw_outcome(self._regression, rng, self._regression.noise_variance)


@dataclass(frozen=True)
class PredictorGaps:
    design: Design  # With the gaps filled.
    warnings: list[str]
    _series: dict[str, _OwnSeries]

    @classmethod
    def of(cls, design: Design) -> "PredictorGaps":
        series, warnings = {}, []
        for column, values in design.series.items():
            if column != design.outcome and (gaps := int(np.isnan(values).sum())):
                series[column] = _OwnSeries(values)
                warnings.append(
                    f"'{column}' is missing on {gaps} of {design.days} {design.unit}s. They were filled from its "
                    "own series, so the coefficients' intervals may be too narrow."
                )
        filled = {**design.series, **{column: own.band.mean for column, own in series.items()}}
        return cls(replace(design, series=filled), warnings, series)

    @property
    def bands(self) -> dict[str, Band]:
        return {column: own.band for column, own in self._series.items()}

    def passed_on(self, fit: Fit, rng: np.random.Generator) -> Fit:
        """Adds each fill's error, times its coefficient, to the missing outcomes that it reaches.

        A skipped survey often loses the predictor too, and a band without this would be far too narrow.
        """
        if not self._series:
            return fit
        design, missing = self.design, np.isnan(self.design.y)
        values = np.array([fit.trajectory(term, 0.9)[0] for term in range(len(design.terms))]) * missing
        rho = values[list(design.lag_terms)]

        def reaching(errors: dict[str, FloatArray], power: int) -> FloatArray:
            direct = np.zeros(design.days)
            for term, coefficient in zip(design.terms, values, strict=True):
                if term.column in errors:
                    direct += (coefficient * lagged(errors[term.column], term.lag, fill=0.0)) ** power
            return autoregression(direct, rho**power, design.lags)

        added = reaching({column: band.scale for column, band in self.bands.items()}, 2)
        drawn = {column: np.array([own.draw(rng) for _ in fit.draws]) for column, own in self._series.items()}
        errors = [{name: rows[i] - design.series[name] for name, rows in drawn.items()} for i in range(len(fit.draws))]
        return replace(
            fit,
            imputed=replace(fit.imputed, scale=np.sqrt(fit.imputed.scale**2 + added)),
            draws=fit.draws + np.array([reaching(error, 1) for error in errors]),
            predictor_draws=drawn,
        )
