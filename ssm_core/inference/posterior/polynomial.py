"""Interpolates smooth functions of a few variables on a box, and says how wrong it may be at each point.

It is Newton's form on Leja's points, up to a total degree (Chkifa, Cohen and Schwab 2014). Each term corrects those
below it, so those of the highest degree measure the error.
"""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from ssm_core.arrays import FloatArray, IntArray


class Polynomial:
    """A polynomial interpolant of `function`, which maps (points, variables) to (points, outputs).

    `box` is (2, variables): the lower and upper ends of the region to interpolate.
    """

    def __init__(self, function: Callable[[FloatArray], FloatArray], box: FloatArray, degree: int) -> None:
        self._function, self._centre, self._radius = function, box.mean(axis=0), (box[1] - box[0]) / 2
        self._values = list[FloatArray]()
        self.raise_to(degree)

    def raise_to(self, degree: int) -> None:
        """Raise the total degree, evaluating the function only at the points that are new."""
        self._degree, (grid, inverse) = degree, _grid(self._centre.size, degree)
        self._values.append(self._function(self._centre + self._radius * grid[sum(map(len, self._values)) :]))
        values = np.vstack(self._values)
        self._coefficients = inverse @ (values - values[0])  # Subtracting the constant preserves precision.
        self._coefficients[0] = values[0]
        self._errors = np.abs(self._coefficients) * (_terms(self._centre.size, degree).sum(axis=1) == degree)[:, None]

    def __call__(self, points: FloatArray, outputs: int | slice) -> tuple[FloatArray, FloatArray]:
        """(points, outputs) values, and bounds on their errors that are usually many times too wide."""
        basis = _basis((points - self._centre) / self._radius, self._degree)
        return basis @ self._coefficients[:, outputs], np.abs(basis) @ self._errors[:, outputs]


@cache
def _terms(variables: int, degree: int) -> IntArray:
    """(terms, variables) powers, the lowest degrees first."""
    powers = (own for own in product(range(degree + 1), repeat=variables) if sum(own) <= degree)
    return np.array(sorted(powers, key=sum))


@cache
def _leja(count: int) -> FloatArray:
    """Return `count` Leja points in [−1, 1]. Each maximises the product of its distances from the earlier ones."""
    candidates, points = np.linspace(-1, 1, 2001), [0.0]
    while len(points) < count:
        points.append(candidates[np.abs(candidates[:, None] - points).prod(axis=1).argmax()])
    return np.array(points)


@cache
def _grid(variables: int, degree: int) -> tuple[FloatArray, FloatArray]:
    """A point for each term, and the matrix that takes their values to the coefficients."""
    grid = _leja(degree + 1)[_terms(variables, degree)]
    return grid, np.linalg.inv(_basis(grid, degree))


def _basis(points: FloatArray, degree: int) -> FloatArray:
    """Evaluate the Newton basis polynomials at `points`, as (points, terms)."""
    variables = points.shape[1]
    factors = np.ones((variables, degree + 1, len(points)))
    np.cumprod(points.T[:, None] - _leja(degree)[:, None], axis=1, out=factors[:, 1:])
    return factors[np.arange(variables)[:, None], _terms(variables, degree).T].prod(axis=0).T
