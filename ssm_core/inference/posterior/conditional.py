"""The Gaussian posterior of the coefficients, paths and missing values, given a structure and its parameters."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, IntArray, lagged
from ssm_core.gaussian.equations import OUTCOME, Entry
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.priors import pseudo_data
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.equations import Input


class Draw(NamedTuple):
    """Joint draws in the data's units, over the series' last days. The leading axis counts them."""

    values: FloatArray  # (count, periods): each period's value, without any drift
    paths: FloatArray  # (count, terms, days): what each term's drift adds to that
    series: FloatArray  # (count, series, days): the hidden state, then each of the design's incomplete columns
    other_coefficients: FloatArray  # (count, inputs): the other equations' coefficients, in standard units
    last_levels: FloatArray  # (count, equations): the other equations' levels on the last day, in standard units


class Conditional:
    """The model solved at given parameters, with its results in the data's units.

    Methods that return moments stack the means and the variances along the first axis, at the regression's estimate of
    V. `lag_paths` is as for `build.models`. With `outcomes=False`, only the paths are available. Several rows of
    `parameters` are solved as one stack, whose axis then comes just before the days in every moment.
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
            model = build.model(units.structure, parameters, lag_paths=lag_paths, held=False)
            system = BandedSystem(model, outcomes=outcomes)
        prior = pseudo_data(units.structure, np.atleast_2d(parameters), lag_paths)
        self.regression = Regression(system, units.columns, prior)

    def on_dates(self, units: DataUnits) -> "Conditional":
        """Solve the model again with the change points of `units`, which are the same changes on other days.

        The factorisation is reused, unless a break in ρ or in V has moved.
        """
        if units.structure.changes == self.units.structure.changes:
            return self
        system = self.regression.system if units.structure.switches == self.units.structure.switches else None
        return Conditional(units, self.parameters, lag_paths=self._lag_paths, system=system)

    def paths(self) -> FloatArray:
        """Return the (2, drifting terms, days) means and variances of the drifting coefficients."""
        units, regression = self.units, self.regression
        paths = np.empty((2, len(self._drifts), *regression.system.shape))
        for slot, drift in enumerate(self._drifts):
            scale = units.path_scale(drift, self.parameters)
            paths[:, slot] = regression.daily_moments(slot, scale, units.of_term(drift.term, units.weights))
            paths[0, slot] += units.of_term(drift.term, units.known_part(self.parameters).T).T
        paths[1] *= regression.noise_variance[..., None]
        return paths

    def coefficients(self) -> FloatArray:
        """Return the (terms, days) posterior mean of every coefficient, for a single model."""
        units, regression = self.units, self.regression
        static = regression.coefficients[regression.system.leading :]
        coefficients = units.by_day(units.known_part(self.parameters) + units.weights @ static)
        for slot, drift in enumerate(self._drifts):
            coefficients[drift.term] += units.path_scale(drift, self.parameters) * regression.slot_means[:, slot]
        return coefficients

    def outcome(self) -> FloatArray:
        """Return the (2, days) mean and variance of the latent state. An exact answer has its value and variance 0."""
        data, regression = self.units.structure.data, self.regression
        mean, variance = regression.daily_moments(OUTCOME, data.y_scale, np.zeros(len(self.units.columns)))
        uncertain = self.units.structure.uncertain_days
        mean = np.where(uncertain, mean + data.readings, data.design.states)
        return np.array([mean, uncertain * variance * regression.noise_variance[..., None]])

    def imputed(self) -> FloatArray:
        """Return the (2, series, days) means and variances of the outcome, and then of each incomplete column."""
        rows = [self.outcome()]
        for known, entries in self._incomplete:
            mean, variance = self.regression.combined_moments(entries)
            rows.append(np.array([known + mean, variance * self._other_noise_variance[..., None]]))
        return np.stack(rows, axis=1)

    @property
    def _other_noise_variance(self) -> FloatArray:
        """The V that scales the other series' variances, without the inflation for the outcome's heavy tails."""
        approximation = self.units.structure.design.approximation
        return self.regression.noise_variance * (approximation.efficiency if approximation else 1.0)

    @cached_property
    def _incomplete(self) -> list[tuple[FloatArray, list[Entry]]]:
        """Each incomplete column in the data's units, as a known (days,) part plus a weighted sum of slots."""
        own, rows = self.units.structure.design.linearisation, self.regression.system.other_rows
        if own is None or rows is None:
            return []
        inputs = [Input(name, 0) for name in own.system.incomplete]
        weights = np.pad(own.system.weights(inputs), ((0, 0), (0, len(rows.known) - len(own.system.cells))))
        known = own.system.known(inputs, own.means) + weights @ rows.known
        found = []
        for row, name in enumerate(own.system.incomplete):
            (mean, sd), given = own.system.moments[name], self.units.structure.design.series[name]
            is_exact = ~np.isnan(given) & (name not in own.system.combinations)  # Observed values are copied exactly.
            found.append((np.where(is_exact, given, mean + sd * known[row]), rows.entries(sd * weights[row])))
        return found

    def draw_noise_variance(self, rng: np.random.Generator, count: int) -> FloatArray:
        """(count,) draws of V, in standard units."""
        return self.regression.residual_squares / rng.chisquare(self.regression.dof, count)

    def draw(self, rng: np.random.Generator, noise_variance: FloatArray, *, days: int | None = None) -> Draw:
        """One draw for each V in `noise_variance`, over the last `days`: by default, all."""
        return self._in_data_units(slice(None), *self.regression.draw(rng, noise_variance, days=days))

    def draw_each(self, chosen: IntArray, noise_variance: FloatArray, static: FloatArray, daily: FloatArray) -> Draw:
        """Draw once from each `chosen` model of a stack. `static` and `daily` hold standard normal noise.

        Their shapes are as in `Regression.draw_each`.
        """
        spread = np.sqrt(noise_variance)[:, None]
        drawn = self.regression.draw_each(chosen, spread * static, spread * daily)
        return self._in_data_units(chosen, *drawn)

    def _in_data_units(self, chosen: IntArray | slice, static: FloatArray, slots: FloatArray) -> Draw:
        units, structure, parameters = self.units, self.units.structure, self.parameters[chosen]
        data, design = structure.data, structure.design
        last = np.s_[design.days - slots.shape[1] :]

        paths = np.zeros((len(slots), len(design.terms), slots.shape[1]))
        for slot, drift in enumerate(self._drifts):
            scale = units.path_scale(drift, parameters)[..., None]
            paths[:, drift.term] = scale * slots[:, :, slot]
        if self._lag_paths is not None:
            paths[:, list(structure.lag_terms)] = self._lag_paths[chosen][..., last]

        states = data.readings[last] + data.y_scale * slots[:, :, OUTCOME]
        series = [np.where(structure.uncertain_days[last], states, design.states[last])]
        for known, entries in self._incomplete:
            parts = (lagged(slots[:, :, slot], lag, fill=0.0) * weights[last] for lag, slot, weights in entries)
            series.append(sum(parts, np.tile(known[last], (len(slots), 1))))
        others, static = np.split(static, [self.regression.system.leading], axis=1)
        levels = others[:, :0]
        if own := design.linearisation:
            count = len(own.levels)
            others, levels = (
                others + own.coefficients,
                slots[:, -1, [own.free.slots[count + row] for row in range(count)]],
            )
        values = units.known_part(parameters) + static @ units.weights.T
        return Draw(values, paths, np.stack(series, axis=1), others, levels)
