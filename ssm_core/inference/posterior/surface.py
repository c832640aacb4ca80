"""A surrogate for the likelihood and the table of coefficients around a posterior mode.

Both are smooth in the parameters, so a polynomial through a few dozen exact solutions can interpolate all other points.
Wherever the polynomial's estimated error is too large, the point is solved exactly after all.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.correction import REACH, Solutions
from ssm_core.inference.posterior.maximise import Mode, find_modes
from ssm_core.inference.posterior.objective import Objective, curvature_root
from ssm_core.inference.posterior.polynomial import Polynomial
from ssm_core.inference.posterior.units import DataUnits

# By the number of parameters: the degree to try first, and the highest. With more parameters, every point is solved.
_DEGREES = {1: (10, 10), 2: (6, 8), 3: (5, 5)}
_ENOUGH = 5e-4  # The error near the box's corners at which the first degree will do.
# The error allowed at the mode: absolute for the log likelihood, in standard errors for a mean, and relative for a
# variance.
_TOLERANCE = 0.005


class Surface:
    """Evaluates the posterior density and the coefficients' moments, by interpolation where that is accurate.

    The attribute `modes` lists the posterior modes, best first, and `root` is the `curvature_root` at the best. The
    modes that are passed in come from a search that held any other equations' coefficients and levels fixed, so in that
    case they are located again.
    """

    def __init__(self, units: DataUnits, modes: list[Mode], check_in: Callable[[], None]) -> None:
        self.units, self._layout, self._height = units, units.structure.layout, 0.0
        self._solutions = Solutions(units, modes[0].parameters, check_in)
        self._polynomial: Polynomial | None = None
        objective = self.objective(prior=True, tolerance=0.0)
        if self._layout.has_others:
            modes = find_modes(objective, [mode.parameters for mode in modes], tolerance=0.05)
        self.modes, point = modes, modes[0].parameters
        self.root = curvature_root(objective, point) if point.size else np.empty((0, 0))
        if point.size in _DEGREES:
            box = self._layout.flat_box(point, REACH * np.linalg.norm(self.root, axis=1))
            # If a node of the polynomial cannot be solved, every point is solved exactly.
            with np.errstate(over="ignore", invalid="ignore"):
                self._interpolate(box, *_DEGREES[point.size])

    def objective(self, *, prior: bool, tolerance: float) -> Objective:
        return Objective(self.units.structure, prior=prior, likelihood=partial(self._log_likelihood, tolerance))

    def at(self, points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The log posterior density, (points, 2, periods) means and variances, and V. NaN without a solution."""
        prior = self._layout.log_prior(points) + self._layout.log_lump(points)
        if self._polynomial:
            rows, errors = self._interpolated(self._polynomial, points)
            # A point that has little weight, even if it was underrated, can bear a larger error.
            depth = np.clip(self.modes[0].value - rows[:, 0] - prior - 3 * errors, 0.0, 100.0)
            if (doubtful := ~(errors < _TOLERANCE * np.exp(depth / 2))).any():
                rows[doubtful] = self._solutions.rows(points[doubtful])
        else:
            rows = self._solutions.rows(points)
        return rows[:, 0] + prior, rows[:, 2:].reshape(len(rows), 2, -1), rows[:, 1]

    def _interpolate(self, box: FloatArray, first: int, highest: int) -> None:
        self._polynomial = Polynomial(self._flattened, box, first)
        probes = self._layout.from_flat(0.92 * box + 0.08 * box[::-1])  # The corners themselves have been solved.
        if highest > first and not self._interpolated(self._polynomial, probes)[1].max() < _ENOUGH:
            self._polynomial.raise_to(highest)

    def _log_likelihood(self, tolerance: float, points: FloatArray) -> FloatArray:
        """Return the log likelihood, interpolated at all of the points or at none, so that differences stay smooth."""
        if self._polynomial:
            squares, errors = self._polynomial(self._layout.flat(points), 0)
            if (self._solutions.dof / 2 * errors < tolerance * squares).all():
                return self._height - self._solutions.dof / 2 * np.log(squares)
        return self._solutions.log_likelihood(points)

    def _flattened(self, flat: FloatArray) -> FloatArray:
        """Solve at points in `Layout.flat` coordinates, and transform the rows so that they interpolate well.

        The log likelihood becomes a sum of squares, which is nearly quadratic in ρ. V becomes the variance of a
        one-step error, which varies less.
        """
        rows = self._solutions.rows(points := self._layout.from_flat(flat))
        self._height = self._height if self._polynomial else rows[0, 0]
        rows[:, 0] = np.exp(2 * (self._height - rows[:, 0]) / self._solutions.dof)
        rows[:, 1] *= self._layout.step_ratio(points)
        return rows

    def _interpolated(self, polynomial: Polynomial, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the interpolated rows, as in `Solutions.rows`, and the largest scaled error in each.

        The error is NaN or infinite where a variance or the sum of squares may be negative.
        """
        with np.errstate(all="ignore"):
            rows, errors = polynomial(self._layout.flat(points), slice(None))
            sizes, periods = np.maximum(rows, 0.0), len(self.units.periods)
            sizes[:, -periods:][:, self.units.lag_rows] = np.inf  # A lag's coefficient has no variance, and no error.
            sizes[:, 2:-periods] = np.sqrt(sizes[:, -periods:])
            errors /= sizes
            errors[:, 0] = -self._solutions.dof / 2 * np.log1p(-errors[:, 0])
            rows[:, 0] = self._height - self._solutions.dof / 2 * np.log(rows[:, 0])
            rows[:, 1] /= self._layout.step_ratio(points)
        return rows, errors.max(axis=1)
