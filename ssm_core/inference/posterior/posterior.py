"""The posterior as a mixture of Gaussian components. Integration and the sampler both return this form."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ssm_core.arrays import FloatArray, pick
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.mixture import BandAverage, Nodes
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.changes import Changes
from ssm_core.model.structure import Structure
from ssm_core.summary import Quantity, Record, Summary, Variances


class Component(NamedTuple):
    """One component of the posterior: change dates and parameters, given which everything else is Gaussian."""

    weight: float
    changes: Changes
    parameters: FloatArray
    lag_paths: FloatArray | None = None  # As for `build.models`, if a lag of the outcome drifts.


@dataclass(frozen=True, eq=False)
class Posterior:
    structure: Structure  # On the reported dates.
    components: tuple[Component, ...]  # Their weights sum to 1.
    # (draws, periods): joint draws of the table of coefficients. They are stored separately, because their tails need
    # more nodes than there are components.
    table_draws: FloatArray

    def conditionals(self, count: int, batch: int = 1) -> Iterator[tuple[Conditional, int]]:
        """Yields each component solved, with its share of `count` joint draws, which come in multiples of `batch`."""
        count = -(-count // batch)
        weights = np.array([component.weight for component in self.components])
        shares = np.bincount(pick(weights, (np.arange(count) + 0.5) / count), minlength=weights.size)
        for component, share in zip(self.components, shares, strict=True):
            if share:
                yield self.solved(component), batch * int(share)

    def solved(self, component: Component) -> Conditional:
        units = DataUnits(self.structure.with_changes(component.changes))
        return Conditional(units, component.parameters, lag_paths=component.lag_paths)


class DateDraws(Protocol):
    """The posterior of the learned change points' dates, from which dates can be drawn."""

    reported: DataUnits

    @property
    def dimensions(self) -> int:
        """The number of uniform variables that `draw` needs, which is zero if no change was learned."""

    def draw(self, uniforms: FloatArray) -> DataUnits:
        """The structure on plausible dates, from `dimensions` numbers in [0, 1)."""


class DailyParts(NamedTuple):
    """The results that have a value on each day, averaged over the plausible change dates."""

    components: tuple[Component, ...]
    moments: BandAverage  # Daily moments of each drifting path, then the outcome, then each incomplete column.
    imputations: FloatArray  # (imputations, series, days)


class ChainReport(NamedTuple):
    variances: Variances  # Posterior medians.
    diagnostics: dict[Quantity, tuple[float, float]]  # R-hat and effective draws.
    running_means: tuple[Record, ...]


class Inference(NamedTuple):
    """The output of integration or of sampling, from which `exact` assembles the `Posterior` and its summary."""

    table: Nodes  # The posterior of each period's coefficient, on the reported dates.
    within: FloatArray  # (periods, periods): the covariance of those coefficients within a typical node.
    converged: bool
    daily: DailyParts | None  # None unless the options ask for them.
    chains: ChainReport | None = None


class Fit(NamedTuple):
    """The result of any method. Only `exact` has a posterior, and only if `Options.daily` was true."""

    summary: Summary
    posterior: Posterior | None = None
