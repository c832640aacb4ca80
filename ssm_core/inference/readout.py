"""From a solved regression in standard units to coefficients, paths and outcomes in the data's units."""

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.problem import Breaks, Drift, Problem
from ssm_core.linear.regression import Regression
from ssm_core.linear.system import OUTCOME_SLOT
from ssm_core.results import Period, Variances


class Readout:
    """Each term's value in each period is `weights` · b + `lag_weights` · rho + `offsets`.

    A drifting term adds its path to that. Methods return means, and variances at the regression's
    own estimate of V, stacked along the first axis.
    """

    def __init__(self, problem: Problem, breaks: Breaks) -> None:
        self.problem, self.breaks = problem, breaks
        self.columns = problem.columns(breaks)
        design = problem.design
        self.periods: list[Period] = []
        for term in range(len(design.terms)):
            starts = [0, *(change.day for change in breaks if change.term == term), design.days]
            self.periods += [Period(term, starts[i], starts[i + 1] - 1) for i in range(len(starts) - 1)]
        terms, starts_by_row, _ = np.array(self.periods).T
        intercept = terms == 0

        self.weights = np.zeros((terms.size, len(self.columns)))
        for column, (term, regressor) in enumerate(problem.regressors.items()):
            slope = problem.y_scale / regressor.base_scale
            self.weights[intercept, column] = -regressor.shift * slope
            self.weights[terms == term, column] = slope
        for column, change in enumerate(breaks, start=len(problem.regressors)):
            self.weights[(terms == change.term) & (starts_by_row >= change.day), column] = self.unit(change.term)

        self.offsets = problem.y_mean * intercept
        self.lag_weights = np.zeros((terms.size, len(problem.lags)))
        for position, term in enumerate(problem.lag_terms):
            self.lag_weights[terms == term, position] = 1.0
            self.lag_weights[intercept, position] = 0.0 if design.terms[term].center else -problem.y_mean

        self.first_row = {term: int(np.argmax(terms == term)) for term in range(len(design.terms))}
        self._averaged = [(s, drift) for s, drift in enumerate(problem.drifts) if drift.dynamics.reports_average]
        averaged_rows = [self.first_row[drift.term] for _, drift in self._averaged]
        self._order = np.array(averaged_rows + [row for row in range(terms.size) if row not in averaged_rows])

    def unit(self, term: int) -> float:
        """The size, in the coefficient's units, of one standard unit of a break or a path."""
        return self.problem.y_scale / self.problem.regressors[term].loading_scale

    def path_scale(self, drift: Drift, parameters: FloatArray) -> float:
        return float(np.exp(parameters[drift.position])) * self.unit(drift.term)

    def known_part(self, parameters: FloatArray) -> FloatArray:
        """What the parameters alone contribute to each period's value."""
        return self.offsets + self.lag_weights @ parameters[: len(self.problem.lags)]

    def solve(self, parameters: FloatArray) -> Regression:
        return self.problem.solve(parameters, self.columns)

    def table(self, parameters: FloatArray, regression: Regression) -> FloatArray:
        """(2, periods). A random walk's row is its average over time."""
        days, slots = regression.system.days, regression.system.slots
        averages = np.zeros((len(self._averaged), days * slots))
        for row, (slot, drift) in enumerate(self._averaged):
            averages[row, slot::slots] = self.path_scale(drift, parameters) / days
        table = np.empty((2, len(self.periods)))
        table[:, self._order] = regression.moments(self.weights[self._order], averages)
        table[0] += self.known_part(parameters)
        table[1] *= regression.noise_variance
        return table

    def paths(self, parameters: FloatArray, regression: Regression) -> FloatArray:
        """(2, drifting terms, days)."""
        paths = np.empty((2, len(self.problem.drifts), regression.system.days))
        for slot, drift in enumerate(self.problem.drifts):
            row = self.first_row[drift.term]
            paths[:, slot] = regression.daily_moments(slot, self.path_scale(drift, parameters), self.weights[row])
            paths[0, slot] += self.known_part(parameters)[row]
        paths[1] *= regression.noise_variance
        return paths

    def outcome(self, regression: Regression) -> FloatArray:
        """(2, days). An observed day holds its own value and no variance."""
        problem, y = self.problem, self.problem.design.y
        mean, variance = regression.daily_moments(OUTCOME_SLOT, problem.y_scale, np.zeros(regression.count))
        missing = np.isnan(y)
        return np.array([np.where(missing, mean + problem.y_mean, y), missing * variance * regression.noise_variance])

    def draw_outcome(self, regression: Regression, rng: np.random.Generator, noise_variance: float) -> FloatArray:
        """One completed series."""
        problem, y = self.problem, self.problem.design.y
        drawn = regression.draw(rng, noise_variance=noise_variance)[:, OUTCOME_SLOT]
        return np.where(np.isnan(y), problem.y_mean + problem.y_scale * drawn, y)

    def variances(self, parameters: FloatArray, regression: Regression) -> Variances:
        steps, autoregressions = {}, {}
        for drift in self.problem.drifts:
            autoregressions[drift.term], step = drift.dynamics.autoregression(parameters[drift.shape])
            steps[drift.term] = step * regression.noise_variance * self.path_scale(drift, parameters) ** 2
        return Variances(regression.noise_variance * self.problem.y_scale**2, steps, autoregressions)

    def log_likelihood(self, regression: Regression) -> float:
        """The diffuse log likelihood, with flat priors of height one in the data's own units."""
        problem = self.problem
        scales = [regressor.base_scale for regressor in problem.regressors.values()]
        scales += [problem.regressors[change.term].loading_scale for change in self.breaks]
        return regression.log_likelihood() - float(regression.dof * np.log(problem.y_scale) + np.log(scales).sum())

    def record(self, parameters: FloatArray, regression: Regression) -> dict[str, float]:
        """The quantities that a convergence plot follows. Coefficients are averaged over time."""
        design = self.problem.design
        values, variances = self.table(parameters, regression)[0], self.variances(parameters, regression)
        terms, starts, ends = np.array(self.periods).T
        averages = np.bincount(terms, weights=values * (ends - starts + 1) / design.days)
        record = {"log-likelihood": self.log_likelihood(regression), "noise variance": variances.noise}
        for index, term in enumerate(design.terms):
            record[f"{term.label}: coefficient"] = float(averages[index])
            if index in variances.steps:
                record[f"{term.label}: step variance"] = variances.steps[index]
            for number, start in enumerate(starts[terms == index][1:], start=1):
                record[f"{term.label}: change point {number}"] = float(start + 1)
        return record
