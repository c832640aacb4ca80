"""What a fit knows, in the one form that integration and the sampler both give, and that later questions read."""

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
    """Change dates and parameters. Given them, everything else is Gaussian."""

    weight: float
    changes: Changes
    parameters: FloatArray
    lag_paths: FloatArray | None = None  # As for `build.models`, if a lag of the outcome drifts.


@dataclass(frozen=True, eq=False)
class Posterior:
    structure: Structure  # On the reported dates.
    components: tuple[Component, ...]  # Their weights sum to 1.
    # (draws, periods): joint draws of the table of coefficients. Its tails need more nodes than there are components.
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
    """How sure the dates of the learned changes are."""

    reported: DataUnits

    @property
    def dimensions(self) -> int:
        """Zero if there is no learned change."""

    def draw(self, uniforms: FloatArray) -> DataUnits:
        """The structure on plausible dates, from `dimensions` numbers in [0, 1)."""


class DailyParts(NamedTuple):
    """Averaged over the plausible dates."""

    components: tuple[Component, ...]
    moments: BandAverage  # Of each drifting term's path, then the outcome, then each incomplete column.
    imputations: FloatArray  # (imputations, series, days)


class ChainReport(NamedTuple):
    variances: Variances  # Posterior medians.
    diagnostics: dict[Quantity, tuple[float, float]]  # R-hat and effective draws.
    running_means: tuple[Record, ...]


class Inference(NamedTuple):
    """What either route finds. `exact` assembles the `Posterior` and its summary from this alone."""

    table: Nodes  # Of each period's value, on the reported dates.
    within: FloatArray  # (periods, periods): their covariance within a typical node.
    converged: bool
    daily: DailyParts | None  # None unless the options ask for them.
    chains: ChainReport | None = None


class Fit(NamedTuple):
    """What every method returns. Only `exact` has a posterior, and only with its daily parts."""

    summary: Summary
    posterior: Posterior | None = None
