"""Markov chains for a model with a drifting lag coefficient ρ(t). All chains are advanced together.

ρ(t) times a missing outcome is a product of two unknowns. So two banded Gaussian draws alternate: the gaps given the
lag coefficients, then all coefficients given the completed series. The variance ratios move by Metropolis steps, with
the coefficients integrated out. Drawn states would almost determine the size of a measurement error, so that size moves
jointly with ρ and V, with the states integrated out.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray
from ssm_core.gaussian.regression import Regression
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.conditional import Conditional, Draw
from ssm_core.inference.posterior.objective import Objective, curvature_root
from ssm_core.inference.posterior.posterior import DateDraws
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.changes import Changes
from ssm_core.model.structure import Structure

CHAINS = 4
_RUNAWAY = 12.0  # A draw of a gap is rejected as explosive beyond this many of the outcome's sds from its mean.
_TAIL_DOF = 4
_NEARBY_EVERY = 4  # With one variance ratio, every fourth step makes a random-walk proposal. With more, all do.


class Step(NamedTuple):
    """A draw of each chain along the first axis, in the data's units."""

    parameters: FloatArray
    lag_paths: FloatArray
    changes: list[Changes]
    table: FloatArray  # (chains, periods)
    paths: FloatArray  # (chains, drifting terms, days)
    series: FloatArray  # (chains, series, days): the outcome, then each incomplete column
    noise_variance: FloatArray  # (chains,) in standard units


class Chains:
    """The current state of all chains, which run with the change points on their reported dates.

    `ratios` is (chains, parameters): the log scales and other parameters of the regression that remains when the
    completed lags are treated as predictors.
    """

    def __init__(self, dates: DateDraws, mode: FloatArray, rng: np.random.Generator) -> None:
        structure, self._dates, self._rng, self._steps = dates.reported.structure, dates, rng, 0
        self._units = units = DataUnits(structure.for_completed_series())
        self._system = structure.design.system
        self._layout, self._lag_terms = units.structure.layout, list(structure.lag_terms)
        self._lag_rows = [row for row, period in enumerate(units.periods) if period.term in self._lag_terms]
        self._drifting = [drift.term for drift in self._layout.drifts]
        self._readings = build.models(structure, np.tile(mode, (CHAINS, 1)))
        if self._layout.has_error:
            places = structure.layout.parts(np.arange(mode.size, dtype=float))
            self._with_error = np.hstack([places.rho, places.error]).astype(int)
            root = curvature_root(Objective(structure, prior=True), mode)[self._with_error]
            self._error_root = np.linalg.cholesky(root @ root.T) * 2.4 / np.sqrt(self._with_error.size)

        start = Conditional(dates.reported, mode, lag_paths=np.zeros((len(self._lag_terms), structure.design.days)))
        self._series = start.draw(rng, np.full(CHAINS, start.regression.noise_variance)).series
        self._centre = structure.layout.for_completed_series(mode)
        self._moving = np.arange(self._centre.size - self._layout.has_error)
        root = curvature_root(Objective(self._completed(self._series[0]), prior=True), self._centre)
        self._root = root[np.ix_(self._moving, self._moving)]
        # Chains start far apart, so that their agreement means something.
        starts = self._moved(self._centre, 2 * rng.standard_normal((CHAINS, self._moving.size)))
        self.ratios = np.clip(starts, *self._layout.bounds.T)

    def adapt(self, ratios: FloatArray) -> None:
        """Tune the proposals to the mean and covariance of the warm-up draws `ratios`, (draws, parameters)."""
        seen = np.atleast_2d(np.cov(ratios[:, self._moving].T))
        self._centre, self._root = ratios.mean(axis=0), np.linalg.cholesky(0.8 * seen + 0.2 * self._root @ self._root.T)

    def step(self, *, drawn_dates: bool = False) -> Step:
        """Advance every chain by one iteration, and return the draws.

        With `drawn_dates`, the returned changes, paths and series are for change dates drawn from their posterior. The
        chains themselves stay on the reported dates.
        """
        units, rng, layout = self._units, self._rng, self._layout
        solved, chosen, noise_variance = self._move_ratios()
        static, slots = solved.draw_each(
            chosen, *(np.sqrt(noise_variance)[:, None] * own for own in self._noise(solved))
        )
        values = units.offsets + static @ units.weights.T
        table, drifts = values.copy(), np.zeros((CHAINS, len(units.structure.design.terms), layout.days))
        for slot, drift in enumerate(layout.drifts):
            drifts[:, drift.term] = units.path_scale(drift, self.ratios)[:, None] * slots[:, :, slot]
            if drift.dynamics.reports_average:
                table[:, units.terms == drift.term] += drifts[:, drift.term].mean(axis=1, keepdims=True)

        others = self._others_at(noise_variance)
        parameters = layout.parts(self.ratios)._replace(rho=values[:, self._lag_rows], others=others).packed()
        changes, paths = [units.structure.changes] * CHAINS, self._paths(units, values, drifts)
        step = Step(parameters, drifts[:, self._lag_terms], changes, table, paths, self._series, noise_variance)
        # The solve fails only if ρ(t) is so explosive that the draw would be rejected.
        with suppress(np.linalg.LinAlgError):
            step = self._move_error(step) if layout.has_error else step
            draw, is_tame = self._gaps(self._dates.reported, step)
            self._series = np.where(is_tame[:, None, None], draw.series, self._series)
            step = step._replace(series=self._series)
            if drawn_dates and self._dates.dimensions:
                other = self._dates.draw(rng.random(self._dates.dimensions))
                draw, is_tame = self._gaps(other, step)
                return step._replace(
                    changes=[(other if own else units).structure.changes for own in is_tame],
                    paths=np.where(is_tame[:, None, None], self._paths(other, draw.values, draw.paths), paths),
                    series=np.where(is_tame[:, None, None], draw.series, self._series),
                )
        return step

    def _completed(self, series: FloatArray) -> Structure:
        completed = replace(self._units.structure, data=self._units.structure.data.completed(series, self._system))
        vars(completed)["layout"] = self._layout  # The layout is unchanged, and slow to rebuild.
        return completed

    def _others_at(self, noise_variance: FloatArray) -> FloatArray:
        """Return the `others` parameter that keeps the other equations' variances at their estimates, given V."""
        structure = self._dates.reported.structure
        if not (structure.layout.has_others and (approximation := structure.design.approximation)):
            return np.empty((CHAINS, 0))
        shocks = noise_variance * self._layout.shock_ratio(self.ratios) * structure.data.y_scale**2
        return np.log(approximation.shock_variance / shocks)[:, None] / 2

    def _moved(self, points: FloatArray, scores: FloatArray) -> FloatArray:
        points = points + np.zeros((*scores.shape[:-1], 1))
        points[..., self._moving] += scores @ self._root.T
        return points

    def _move_ratios(self) -> tuple[Regression, IntArray, FloatArray]:
        """Update the variance ratios by Metropolis–Hastings steps, given the completed series.

        Returns the stack of models solved at the current and proposed ratios, the index of each chain's accepted model,
        and a draw of V for each chain. Only the first proposal may depend on the chain's current value, so that all
        proposals can be solved at once.
        """
        rng, layout, size = self._rng, self._layout, self._moving.size
        tries, self._steps = (size + 2) // 2, self._steps + 1
        scores = rng.standard_t(_TAIL_DOF, (tries + 1, CHAINS, size))
        points = self._moved(self._centre, scores)
        points[0], points[..., size:] = self.ratios, self.ratios[:, size:]
        if is_nearby := size > 1 or self._steps % _NEARBY_EVERY == 0:
            points[1] = self._moved(self.ratios, 2.4 / np.sqrt(size) * rng.standard_normal((CHAINS, size)))
        inside = np.clip(points, *layout.bounds.T)

        structure = self._completed(np.concatenate([self._series] * (tries + 1)))
        solved = build.stack(structure, inside.reshape(-1, inside.shape[2]))
        products, readings = solved.cross_products, self._readings
        if readings.answer_variance is not None:  # The differences between inexact answers and states inform V too.
            noisy = readings.answer_variance[0] > 0
            squares = (readings.y - structure.data.y)[:, noisy] ** 2 / np.tile(
                readings.answer_variance[:, noisy], (tries + 1, 1)
            )
            added = 0.0 if readings.added_squares is None else np.tile(readings.added_squares, tries + 1)
            products = products.with_more(squares.sum(axis=1) + added, int(noisy.sum()))
        logs = products.log_likelihood().reshape(-1, CHAINS) + layout.log_prior(inside)
        if not np.isfinite(logs[0]).all():
            raise np.linalg.LinAlgError("The columns are collinear, or fit the outcome exactly.")
        logs[(inside != points).any(axis=2)] = -np.inf
        apart = np.linalg.solve(self._root, (points - self._centre)[..., self._moving].mT)
        weights = logs + (_TAIL_DOF + 1) / 2 * np.log1p(apart**2 / _TAIL_DOF).sum(axis=1)

        won, chains = np.zeros(CHAINS, dtype=np.int64), np.arange(CHAINS)
        for row, slack in enumerate(rng.exponential(size=(tries, CHAINS)), start=1):
            judged = logs if row == 1 and is_nearby else weights
            won[judged[row] + slack > judged[won, chains]] = row
        self.ratios, chosen = points[won, chains], won * CHAINS + chains
        return solved, chosen, products.noise_variance[chosen] * products.dof / rng.chisquare(products.dof, CHAINS)

    def _move_error(self, step: Step) -> Step:
        """Update the measurement error and ρ by one Metropolis step in each chain.

        The proposal rescales V so that the variances of the paths' steps and of a one-step error stay the same.
        """
        structure, rng = self._dates.reported.structure, self._rng
        layout, points = structure.layout, np.array([step.parameters] * 2)
        points[1][:, self._with_error] += rng.standard_normal((CHAINS, self._with_error.size)) @ self._error_root.T
        is_inside = ((points[1] >= layout.bounds[:, 0]) & (points[1] <= layout.bounds[:, 1])).all(axis=1)
        points[1][~is_inside] = points[0][~is_inside]
        carried = layout.rho(points)[..., 0] + step.lag_paths[:, 0].mean(axis=1)
        totals = 1 + layout.error_ratio(points) * (1 + carried**2)
        variances, shocks = step.noise_variance * totals[0] / totals, layout.shock_ratio(points[0])
        points[..., layout.is_log_scale] += np.log(variances[0] / variances)[..., None] / 2
        growth = variances * layout.shock_ratio(points) / (variances[0] * shocks)
        points = layout.with_others(points, layout.parts(points).others - np.log(growth)[..., None] / 2)

        both, lag_paths = points.reshape(2 * CHAINS, -1), np.tile(step.lag_paths, (2, 1, 1))
        solved, noise = Conditional(self._dates.reported, both, lag_paths=lag_paths).regression, variances.ravel()
        # This ratio converts the profile likelihood to the likelihood at each point's V.
        profiled = solved.noise_variance / noise
        logs = solved.cross_products.log_likelihood() + solved.dof / 2 * (1 + np.log(profiled) - profiled)
        rest = layout.for_completed_series(points)
        logs = logs.reshape(2, CHAINS) + self._layout.log_prior(rest) + self._layout.log_lump(rest)
        won = 1 * (logs[1] + rng.exponential(size=CHAINS) > logs[0]), np.arange(CHAINS)
        self.ratios, self._readings = rest[won], build.models(structure, points[won])
        return step._replace(parameters=points[won], noise_variance=variances[won])

    def _gaps(self, units: DataUnits, step: Step) -> tuple[Draw, BoolArray]:
        """Draw the gaps given each chain's lag coefficients, and flag the draws that stay within `_RUNAWAY`."""
        structure, data = units.structure, units.structure.data
        solved = Conditional(units, step.parameters, lag_paths=step.lag_paths)
        draw = solved.draw_each(np.arange(CHAINS), step.noise_variance, *self._noise(solved.regression))
        distances = np.abs(draw.series[:, 0] - data.y_mean) * structure.uncertain_days
        return draw, distances.max(axis=1) < _RUNAWAY * data.y_scale

    def _noise(self, solved: Regression) -> list[FloatArray]:
        return [self._rng.standard_normal((CHAINS, size)) for size in solved.unknowns]

    def _paths(self, units: DataUnits, values: FloatArray, drifts: FloatArray) -> FloatArray:
        return values[:, units.period_rows[self._drifting]] + drifts[:, self._drifting]
