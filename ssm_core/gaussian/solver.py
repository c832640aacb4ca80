"""The likelihood and the static coefficients of a batch of models, by the fastest route that fits them."""

from collections.abc import Callable

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.collapsed import CollapsedSystem
from ssm_core.gaussian.cross_products import CrossProducts
from ssm_core.gaussian.model import ModelBatch
from ssm_core.gaussian.pseudo_data import PseudoData
from ssm_core.gaussian.system import BandedSystem

_MOST_PATHS = 5  # Collapsing nearly doubles the bandwidth, which then costs more than the gaps save.
_BATCH_CELLS = 80_000  # Beyond this, a batch's arrays no longer fit the processor's cache.
_BAND_CELLS = 450_000  # The banded solver is limited by its recursions, not by memory, so it gains from larger batches.

# glibc hands freed memory back, and faults it in again for each batch, until it has once freed a block this large.
np.empty(30 * 2**20, np.uint8)


def never_stop() -> None:
    """The default for `check_in`."""


class Solver:
    """Computes a model's `CrossProducts` at many parameter values, in batches.

    `build` maps a (points, parameters) array to the models, and `example` is any batch that it returns. `prior` maps
    the same array to any pseudo-data. `stack_size` is how many models one banded system should hold.
    """

    def __init__(
        self,
        build: Callable[[FloatArray], ModelBatch],
        example: ModelBatch,
        columns: FloatArray,
        prior: Callable[[FloatArray], PseudoData | None] | None = None,
    ) -> None:
        self._build, self._columns, self._prior = build, columns, prior
        self._collapsed = CollapsedSystem(example, columns) if _collapses(example) else None
        others = example.others
        slots = len(example.paths) + (len(others.slots) if others else 1)
        reach = max([1, *example.lags, *(cell.lag + 1 for cell in (others.cells if others else ()))])
        width = len(columns) + (len(others.columns) if others else 0) + slots * reach  # Columns and band together.
        self.stack_size = self._batch_size = max(_BAND_CELLS // (columns.shape[1] * slots * width), 1)
        if self._collapsed:
            self._batch_size = max(_BATCH_CELLS // (self._collapsed.cells * max(len(example.paths), 1)), 1)

    def at(
        self, points: FloatArray, *, averages: bool = False, check_in: Callable[[], None] = never_stop
    ) -> CrossProducts:
        """Solve at each of the `points`. The result is NaN at a point that cannot be solved.

        With `averages`, the result's sums are the time averages of the paths that are marked `averaged`. `check_in` is
        called between batches, and may raise to stop the work.
        """
        parts = []
        for start in range(0, len(points), self._batch_size):
            check_in()
            parts.append(self._batch(points[start : start + self._batch_size], averages))
        solved, prior = CrossProducts.joined(parts), self._prior and self._prior(points)
        return prior.added_to(solved) if prior else solved

    def _batch(self, points: FloatArray, averages: bool) -> CrossProducts:
        models = self._build(points)
        averaged = [slot for slot, path in enumerate(models.paths) if path.averaged] if averages else []
        try:
            if self._collapsed:
                return self._collapsed.cross_products(models, averaged)
            system = BandedSystem(models.stacked(), packed=True)
            sums = np.zeros((len(averaged), *system.shape, system.slots))
            for row, slot in enumerate(averaged):
                sums[row, :, :, slot] = models.paths[slot].scale[:, None] / system.days
            return system.cross_products(self._columns, sums).without_first(system.leading)
        except np.linalg.LinAlgError:
            if len(points) > 1:
                return CrossProducts.joined([self._batch(point[None], averages) for point in points])
            count, rows = len(self._columns), len(self._columns) + 1 + len(averaged)
            return CrossProducts(np.full((1, rows, rows), np.nan), np.full(1, np.nan), count, models.at(0).observations)


def _collapses(models: ModelBatch) -> bool:
    """Whether there is one equation, nothing reaches back more than one day, and no parameter differs between days."""
    return (
        models.others is None
        and models.offset is None
        and models.lags in ((), (1,))
        and models.rho.ndim == 2
        and np.ndim(models.noise_scale) < 2
        and len(models.paths) <= _MOST_PATHS
        and all(path.process.order == 1 for path in models.paths)
    )
