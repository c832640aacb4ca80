"""Everything else given a structure and its parameters, where the posterior is Gaussian."""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import OUTCOME_SLOT, BandedSystem
from ssm_core.posterior import build
from ssm_core.posterior.priors import pseudo_data
from ssm_core.posterior.units import DataUnits


class Draw(NamedTuple):
    """Joint draws in the data's units, over the series' last days. The leading axis counts them."""

    values: FloatArray  # (count, periods): each period's value, without any drift
    paths: FloatArray  # (count, terms, days): what each term's drift adds to that
    series: FloatArray  # (count, series, days): the hidden state, then each predictor with gaps


class Conditional:
    """Moments are means and variances along the first axis, in the data's units, at the regression's estimate of V.

    `lag_paths` is as for `build.models`. Without `outcomes`, only the paths can be asked for.
    Rows of `parameters` are solved as one stack, whose axis then stands before the days in every moment.
    """

    def __init__(
        self,
        units: DataUnits,
        parameters: FloatArray,
        *,
        lag_paths: FloatArray | None = None,
        outcomes: bool = True,
        system: BandedSystem | None = None,
    ) -> None:
        self.units, self.parameters, self._lag_paths = units, parameters, lag_paths
        self._drifts = build.unknown_drifts(units.structure, lag_paths)
        if system is None:
            system = BandedSystem(build.model(units.structure, parameters, lag_paths=lag_paths), outcomes=outcomes)
        prior = pseudo_data(units.structure, np.atleast_2d(parameters), lag_paths)
        self.regression = Regression(system, units.columns, prior)

    def on_dates(self, units: DataUnits) -> "Conditional":
        """With the same changes on other days. Only a moved switch needs a new factorisation."""
        if units.structure.changes == self.units.structure.changes:
            return self
        system = self.regression.system if units.structure.switches == self.units.structure.switches else None
        return Conditional(units, self.parameters, lag_paths=self._lag_paths, system=system)

    def paths(self) -> FloatArray:
        """(2, drifting terms, days) for each one's coefficient."""
        units, regression = self.units, self.regression
        paths = np.empty((2, len(self._drifts), *regression.system.shape))
        for slot, drift in enumerate(self._drifts):
            scale = units.path_scale(drift, self.parameters)
            paths[:, slot] = regression.daily_moments(slot, scale, units.of_term(drift.term, units.weights))
            paths[0, slot] += units.of_term(drift.term, units.known_part(self.parameters).T).T
        paths[1] *= regression.noise_variance[..., None]
        return paths

    def outcome(self) -> FloatArray:
        """(2, days) for the hidden state. An exact answer holds its own value and no variance."""
        data, regression = self.units.structure.data, self.regression
        mean, variance = regression.daily_moments(OUTCOME_SLOT, data.y_scale, np.zeros(regression.count))
        uncertain = self.units.structure.uncertain_days
        mean = np.where(uncertain, mean + data.readings, data.design.y)
        return np.array([mean, uncertain * variance * regression.noise_variance[..., None]])

    def imputed(self) -> FloatArray:
        """(2, series, days) for the outcome, and then each predictor with gaps."""
        design, rows = self.units.structure.design, [self.outcome()]
        if errors := design.fill_errors:
            weights = np.zeros((design.days, self.regression.system.slots))
            for row, column in enumerate(errors.columns):
                weights[:, len(self._drifts) : OUTCOME_SLOT] = errors.roots[:, row]
                mean, variance = self.regression.combined_moments(weights)
                mean = design.series[column] + mean / np.sqrt(self.regression.noise_variance)[..., None]
                rows.append(np.array([mean, variance]))
        return np.stack(rows, axis=1)

    def draw_noise_variance(self, rng: np.random.Generator, count: int) -> FloatArray:
        """(count,) draws of V, in standard units."""
        return self.regression.residual_squares / rng.chisquare(self.regression.dof, count)

    def draw(self, rng: np.random.Generator, noise_variance: FloatArray, *, days: int | None = None) -> Draw:
        """One draw for each V in `noise_variance`, over the last `days`: by default, all."""
        return self._in_data_units(slice(None), noise_variance, *self.regression.draw(rng, noise_variance, days=days))

    def draw_each(self, chosen: IntArray, noise_variance: FloatArray, static: FloatArray, daily: FloatArray) -> Draw:
        """One from each `chosen` model of a stack, as in `Regression.draw_each`, but from standard normal noise."""
        spread = np.sqrt(noise_variance)[:, None]
        drawn = self.regression.draw_each(chosen, spread * static, spread * daily)
        return self._in_data_units(chosen, noise_variance, *drawn)

    def _in_data_units(
        self, chosen: IntArray | slice, noise_variance: FloatArray, static: FloatArray, slots: FloatArray
    ) -> Draw:
        units, structure, parameters = self.units, self.units.structure, self.parameters[chosen]
        data, design = structure.data, structure.design
        last = np.s_[design.days - slots.shape[1] :]

        paths = np.zeros((len(slots), len(design.terms), slots.shape[1]))
        for slot, drift in enumerate(self._drifts):
            scale = units.path_scale(drift, parameters)[..., None]
            paths[:, drift.term] = scale * slots[:, :, slot]
        if self._lag_paths is not None:
            paths[:, list(structure.lag_terms)] = self._lag_paths[chosen][..., last]

        states = data.readings[last] + data.y_scale * slots[:, :, OUTCOME_SLOT]
        series = [np.where(structure.uncertain_days[last], states, design.y[last])]
        if errors := design.fill_errors:
            standard = slots[:, :, len(self._drifts) : OUTCOME_SLOT] / np.sqrt(noise_variance)[:, None, None]
            drawn = np.einsum("tcp,ntp->cnt", errors.roots[last], standard)
            series += [design.series[column][last] + own for column, own in zip(errors.columns, drawn, strict=True)]
        return Draw(units.known_part(parameters) + static @ units.weights.T, paths, np.stack(series, axis=1))
