"""Maximum likelihood fits of completed data sets, pooled by Rubin's rules."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.filtering import Filter
from ssm_core.inference.posterior.information import correlated
from ssm_core.inference.posterior.maximise import maximise, maximum_likelihood
from ssm_core.inference.posterior.mixture import t_quantiles
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.starts import fresh_starts
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.later import Later
from ssm_core.model.structure import Structure
from ssm_core.notices import Notice, warning
from ssm_core.queries.pooling import pool
from ssm_core.summary import Band, Coefficient, Summary, Variances

_SEED_ERRORS = 3.0


def maximised(state: State, searcher: Searcher, *, afresh: bool) -> tuple[State, bool]:
    """Return the state at its maximum likelihood, and whether the optimiser converged.

    `afresh` adds generic starting points. They are also added if the state lies on the plateau at very large scales,
    from where rounding would decide which maximum is reached.
    """
    start = state.off_the_boundary().parameters
    starts = [start, *(fresh_starts(state.structure) if afresh or (start < state.parameters).any() else [])]
    top = maximum_likelihood(searcher.objective(state), starts)
    return replace(state, parameters=top.parameters), top.converged


@dataclass(frozen=True)
class Refits:
    """The maximum likelihood fits of several completed data sets.

    All keep the change points of one reference fit, so that their periods match and can be pooled.
    """

    units: list[DataUnits]
    parameters: list[FloatArray]
    tables: FloatArray  # (data sets, 2, periods)
    variances: Variances
    dof: int
    converged: bool

    @classmethod
    def of(cls, structures: Iterable[Structure], reference: State, searcher: Searcher) -> "Refits":
        units, parameters, tables, variances, converged = [], [], [], [], True
        point = start = reference.off_the_boundary().parameters
        for structure in structures:
            own = DataUnits(structure.with_changes(reference.changes))
            if point.size:
                objective = Objective(own.structure, prior=False, check_in=searcher.check_in, solver=own.solver)
                mode = maximise(objective, start, tolerance=1e-4)
                point, converged = mode.parameters, converged and mode.converged
            searcher.check_in()
            table = own.table(point)
            units.append(own)
            parameters.append(point)
            tables.append(table.moments[0])
            variances.append(own.variances(point, float(table.noise_variance[0])))
        return cls(
            units,
            parameters,
            np.array(tables),
            Variances.summary(variances, np.mean),
            table.cross_products.dof,
            converged,
        )

    def coefficients(self, at_convergence: FloatArray) -> list[Coefficient]:
        pooled = pool(self.tables[:, 0], self.tables[:, 1], complete_dof=self.dof)
        rows = zip(
            self.units[0].periods, pooled.estimate, np.sqrt(pooled.variance), pooled.dof, at_convergence, strict=True
        )
        coefficients = [
            Coefficient(period, float(mean), float(se), mean + se * t_quantiles(dof), float(before))
            for period, mean, se, dof, before in rows
        ]
        if len(self.tables) > 1:
            shares = zip(coefficients, pooled.missing_information, strict=True)
            coefficients = [replace(found, missing_information=float(share)) for found, share in shares]
        units, deviations = self.units[0], self.tables[:, 0] - pooled.estimate
        within = units.table(self.parameters[0]).covariances[0]
        return correlated(coefficients, within + deviations.T @ deviations / max(len(deviations) - 1, 1))

    def seed_cautions(self, coefficients: list[Coefficient]) -> list[Notice]:
        """Warn of coefficients whose 95% interval ends so near zero that other imputations could move it across."""
        if (count := len(self.tables)) < 2:
            return []
        terms = []
        for found, between in zip(coefficients, self.tables[:, 0].var(axis=0, ddof=1), strict=True):
            # A limit's Monte Carlo error combines that of the pooled estimate with 1.96 times that of the pooled
            # standard error.
            error = np.sqrt(between / count + (1.96 * between / found.se) ** 2 / (2 * (count - 1)))
            if found.period.term and np.abs(found.limits(0.95)).min() < _SEED_ERRORS * error:
                terms.append(found.period.term)
        return [warning("rests-on-seed", terms=sorted(set(terms)), imputations=count)] if terms else []

    def with_daily_parts(self, summary: Summary) -> Summary:
        """Adds the pooled paths and filtered estimates."""
        fits = list(zip(self.units, self.parameters, strict=True))
        paths = _pooled([Conditional(units, point, outcomes=False).paths() for units, point in fits], self.dof)
        terms = [drift.term for drift in self.units[0].structure.layout.drifts]
        filtered = Later(_filtered, [State(units.structure, point) for units, point in fits], self.dof)
        return replace(summary, paths=dict(zip(terms, paths, strict=True)), filtered=filtered)


def _filtered(states: list[State], dof: int) -> dict[int, Band]:
    return dict(enumerate(_pooled([Filter(own.structure, own.parameters).coefficients() for own in states], dof)))


def _pooled(moments: list[FloatArray], dof: int) -> list[Band]:
    pooled = pool(*np.swapaxes(moments, 0, 1), complete_dof=dof)
    return list(map(Band, pooled.estimate, np.sqrt(pooled.variance), pooled.dof))
