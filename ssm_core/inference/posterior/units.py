"""From a structure's solution in standard units to each term's value in each period, in the data's units."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.cross_products import CERTAIN, CrossProducts
from ssm_core.gaussian.solver import Solver, never_stop
from ssm_core.inference.posterior import build
from ssm_core.model.layout import Drift
from ssm_core.model.structure import Structure
from ssm_core.summary import Variances


class Tables(NamedTuple):
    """The posterior of each period's coefficient at several points. A random walk includes its path's average."""

    cross_products: CrossProducts
    means: FloatArray  # (points, periods)
    covariances: FloatArray  # (points, periods, periods), at each point's own estimate of V

    @property
    def moments(self) -> FloatArray:
        """(points, 2, periods) means and variances."""
        return np.stack([self.means, self.covariances.diagonal(axis1=1, axis2=2)], axis=1)

    @property
    def noise_variance(self) -> FloatArray:
        """(points,) estimates of V, in standard units."""
        return self.cross_products.noise_variance


class DataUnits:
    """Converts a structure's solution from standard units to coefficients in the data's units.

    The coefficients of all periods are `weights` · b + `lag_weights` · rho + `offsets`, where b is the static
    coefficients in standard units. A drifting term adds its path to that. `held` is as for `build.models`.
    """

    def __init__(self, structure: Structure, *, held: bool = False) -> None:
        self.structure, self.columns, self._held = structure, structure.columns(), held
        self._known: dict[bytes, tuple[CrossProducts, int]] = {}  # For each point, its batch and its row there.
        data, layout, self.periods = structure.data, structure.layout, structure.periods
        terms, starts, _ = np.array(self.periods).T
        intercept = terms == 0

        self.weights = np.zeros((terms.size, len(self.columns)))
        for column, term in enumerate(structure.static_terms):
            slope = data.y_scale / data.regressors[term].base_scale
            self.weights[intercept, column] = -data.regressors[term].mean * slope
            self.weights[terms == term, column] = slope
        for column, change in enumerate(structure.breaks, start=len(structure.static_terms)):
            self.weights[(terms == change.term) & (starts >= change.day), column] = self.unit(change.term)

        self.offsets = data.y_mean * intercept
        self.lag_weights = np.zeros((terms.size, len(layout.rho_periods)))
        for position, period in enumerate(layout.rho_periods):
            self.lag_weights[self.periods.index(period), position] = 1.0
            if period.start == 0:  # Later periods reach the outcome's level through the model's offset.
                self.lag_weights[intercept, position] = -data.regressors[period.term].mean

        self.terms = terms  # The term that each period belongs to.
        averaged = [drift.term for drift in layout.drifts if drift.dynamics.reports_average]
        self._average_weights = (terms[:, None] == averaged) * np.array([self.unit(term) for term in averaged])

    def unit(self, term: int) -> float:
        """The size, in the coefficient's units, of one standard unit of a break or a path."""
        return self.structure.data.y_scale / self.structure.data.regressors[term].loading_scale

    def path_scale(self, drift: Drift, points: FloatArray) -> FloatArray:
        return np.exp(drift.log_scale(points)) * self.unit(drift.term)

    def known_part(self, points: FloatArray) -> FloatArray:
        """(…, periods): what the parameters alone contribute to each period's value."""
        return self.offsets + self.structure.layout.rho(points) @ self.lag_weights.T

    def by_day(self, values: FloatArray) -> FloatArray:
        """Expand one value for each period to a (terms, days) array."""
        return np.repeat(values, [period.length for period in self.periods]).reshape(-1, self.structure.design.days)

    @cached_property
    def lag_rows(self) -> list[int]:
        """The positions of the periods whose coefficient is a ρ in the parameter vector."""
        return list(map(self.periods.index, self.structure.layout.rho_periods))

    @cached_property
    def period_rows(self) -> IntArray:
        """(terms, days): which of the periods each day lies in."""
        return self.by_day(np.arange(len(self.periods), dtype=float)).astype(int)

    def of_term(self, term: int, values: FloatArray) -> FloatArray:
        """Expand (periods, …) `values` to one term's (days, …), or to (1, …) if the term has only one period."""
        rows = np.flatnonzero(self.terms == term)
        return values[rows if rows.size == 1 else rows.repeat([self.periods[row].length for row in rows])]

    def solved(self, points: FloatArray, check_in: Callable[[], None] = never_stop) -> CrossProducts:
        """Return the cross-products at `points`, including the paths' time averages.

        Several steps of a fit ask for the same points around a mode, so each point is solved once and cached.
        """
        keys = [point.tobytes() for point in points]
        if new := {key: row for row, key in enumerate(keys) if key not in self._known}:
            found = self.solver.at(points[list(new.values())], averages=True, check_in=check_in)
            self._known |= {key: (found, row) for row, key in enumerate(new)}
            if len(new) == len(keys):
                return found
        return CrossProducts.joined([batch.at(row) for batch, row in map(self._known.__getitem__, keys)])

    def tables(self, points: FloatArray, check_in: Callable[[], None] = never_stop) -> Tables:
        """Return the coefficients' posterior at each point, which is NaN if the point cannot be solved."""
        return self.to_data_units(self.solved(points, check_in), points)

    def table(self, parameters: FloatArray) -> Tables:
        """Return the coefficients' posterior at one point. Raises `LinAlgError` if it cannot be solved."""
        return self.to_data_units(self.solved(parameters[None]).checked(), parameters[None])

    def to_data_units(self, solved: CrossProducts, points: FloatArray) -> Tables:
        means, covariances = solved.moments(self.weights, self._average_weights)
        return Tables(solved, means + self.known_part(points), covariances * solved.noise_variance[:, None, None])

    def variances(self, parameters: FloatArray, noise_variance: float) -> Variances:
        """Return the model's variances in the data's units. `noise_variance` is V in standard units."""
        return self.variances_at(parameters[None], np.array([noise_variance]))[0]

    def variances_at(self, points: FloatArray, noise_variance: FloatArray) -> list[Variances]:
        layout, terms = self.structure.layout, [drift.term for drift in self.structure.layout.drifts]
        steps = np.empty((len(points), len(terms)))
        for row, drift in enumerate(layout.drifts):
            scale = self.path_scale(drift, points)
            steps[:, row] = drift.dynamics.step_variance(drift.shape(points)) * noise_variance * scale**2
        own, starts = noise_variance * self.structure.data.y_scale**2, [period.start for period in layout.noise_periods]
        noise = own[:, None] * np.broadcast_to(layout.noise_scale(points), (len(points), layout.days))[:, starts] ** 2
        return [
            Variances(
                noise[row],
                dict(zip(terms, step, strict=True)),
                {drift.term: drift.dynamics.autoregression(drift.shape(points[row])) for drift in layout.drifts},
                error,
            )
            for row, (step, error) in enumerate(
                zip(steps.tolist(), (own * layout.error_ratio(points)).tolist(), strict=True)
            )
        ]

    def log_likelihood(self, solved: CrossProducts) -> FloatArray:
        """The diffuse log likelihood of every modelled series, with flat priors of height one in the data's units."""
        structure, regressors = self.structure, self.structure.data.regressors
        scales = [regressors[term].base_scale for term in structure.static_terms]
        scales += [regressors[change.term].loading_scale for change in structure.breaks]
        system, dof = structure.design.system, solved.dof - CERTAIN * structure.sites_known
        logs = dof * np.log(structure.data.y_scale) + np.log(scales).sum()
        for name, missing in zip(system.columns, system.missing, strict=True) if system else ():
            logs += (~missing).sum() * np.log(structure.design.moments[name][1] / structure.data.y_scale)
        return solved.log_likelihood() - logs

    @cached_property
    def time_shares(self) -> FloatArray:
        """(terms, periods): the share of a term's days that each period holds."""
        terms, starts, ends = np.array(self.periods).T
        return (terms == np.unique(terms)[:, None]) * (ends - starts + 1) / self.structure.design.days

    @cached_property
    def solver(self) -> Solver:
        return build.solver(self.structure, self.columns, held=self._held)
