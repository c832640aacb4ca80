"""The likelihood and the table of coefficients at many points, where a model has other equations.

With those equations' coefficients and levels held at their estimates, a solution is many times faster. Integrating
over them instead changes the results a little, and smoothly. So a quadratic through a few pairs of solutions corrects
all the others.
"""

from collections.abc import Callable

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.inference.posterior.objective import Objective, curvature_root
from ssm_core.inference.posterior.polynomial import Polynomial
from ssm_core.inference.posterior.units import DataUnits

REACH = 2.0  # The half-width of the box on which a polynomial is fitted, in posterior standard deviations.
_FURTHEST = 2.0  # Beyond this many half-widths of the box, the correction is held at its value there.


class Solutions:
    """Evaluates the model at many points, with the quadratic correction if the model has other equations.

    The row of a point holds its log likelihood, V, each period's mean, and each period's variance. `centre` is a mode
    of the posterior with the other equations held fixed.
    """

    def __init__(self, units: DataUnits, centre: FloatArray, check_in: Callable[[], None]) -> None:
        self._units, self._layout, self._check_in = units, units.structure.layout, check_in
        self._correction: Polynomial | None = None
        self.dof = 0
        if units.structure.design.has_equations:
            held, root = (
                DataUnits(units.structure, held=True),
                curvature_root(Objective(units.structure, prior=True), centre),
            )
            box = self._layout.flat_box(centre, REACH * np.linalg.norm(root, axis=1))
            correction = Polynomial(lambda flat: self._difference(held, self._layout.from_flat(flat)), box, 2)
            # If the model cannot be solved somewhere in the box, every point is solved in full.
            if np.isfinite(correction(box, 0)[0]).all():
                self._units, self._correction = held, correction
                self._limits = box.mean(axis=0) + _FURTHEST * (box - box.mean(axis=0))

    def rows(self, points: FloatArray) -> FloatArray:
        """Return the row of each point, which is NaN if the point cannot be solved."""
        rows = self._rows(self._units, points)
        if self._correction:
            changes, scaled = self._changes(self._correction, points, slice(None)), self._variance_columns
            rows = np.where(scaled, rows * np.exp(changes * scaled), rows + changes)
        return rows

    def log_likelihood(self, points: FloatArray) -> FloatArray:
        values = self._units.solved(points, self._check_in).log_likelihood()
        return values + self._changes(self._correction, points, 0) if self._correction else values

    def _changes(self, correction: Polynomial, points: FloatArray, columns: int | slice) -> FloatArray:
        return correction(np.clip(self._layout.flat(points), *self._limits), columns)[0]

    def _rows(self, units: DataUnits, points: FloatArray) -> FloatArray:
        tables = units.tables(points, self._check_in)
        self.dof, moments = tables.cross_products.dof, tables.moments.reshape(len(points), -1)
        return np.column_stack([tables.cross_products.log_likelihood(), tables.noise_variance, moments])

    def _difference(self, held: DataUnits, points: FloatArray) -> FloatArray:
        """Return the rows of the full model minus those with the other equations `held`.

        Variances are compared on the log scale. They are floored first, since a lag's coefficient has variance zero.
        """
        both = np.array([self._rows(self._units, points), self._rows(held, points)])
        both[:, :, self._variance_columns] = np.log(np.maximum(both[:, :, self._variance_columns], 1e-300))
        return both[0] - both[1]

    @property
    def _variance_columns(self) -> BoolArray:
        return np.repeat([False, True, False, True], [1, 1, len(self._units.periods), len(self._units.periods)])
