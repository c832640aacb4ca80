"""One participant's likelihood of the quantities that a cohort shares, in a form that any normal prior can multiply.

It is stored as the participant's posterior under vague priors, a mixture of normals. Dividing by those priors leaves
the likelihood, including its skew. A single normal in its place would keep much of the bias of a short series.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from zlib import crc32

import numpy as np
from scipy.special import digamma, polygamma

from ssm_core.arrays import FloatArray, pick
from ssm_core.gaussian.solver import never_stop
from ssm_core.inference.posterior.importance import importance_nodes
from ssm_core.inference.posterior.maximise import find_modes
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.priors import LEAST_RETURN
from ssm_core.inference.posterior.starts import fresh_starts
from ssm_core.inference.posterior.surface import Surface
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.modes import Located, without_changes
from ssm_core.model.prior import Key, Normal, Prior
from ssm_core.model.structure import Structure
from ssm_core.progress import no_progress

_ARRAYS = ("vague", "used", "weights", "means", "covariance")
_MOST_NODES = 400
_LOOSENED = 0.8  # The prior sd of a log scale is widened by this much, in quadrature.
_BEYOND_DOUBT = 9.0  # Evidence beyond what a change needs: odds of about 100 to 1.
# The kernel's bandwidth, as a fraction of the nodes' sd. It smooths the nodes and keeps their covariance
# (Liu and West 2001).
_KERNEL = 0.3


@dataclass(frozen=True)
class Evidence:
    """One participant's posterior of the shared quantities `keys`, as a mixture with one normal for each node."""

    keys: tuple[Key, ...]
    vague: FloatArray  # (2, keys): the vague priors' means and standard deviations, in the cohort's units
    used: FloatArray  # (2, keys): the same for the priors under which the nodes were computed
    weights: FloatArray  # (nodes,)
    means: FloatArray  # (nodes, keys), as z-scores under the `used` priors
    covariance: FloatArray  # (keys, keys): the covariance that all nodes share, on the same z-score scale
    slope_unit: float  # The size of the cohort's unit for slopes, in the outcome's units.

    def posterior(self, means: FloatArray, sds: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """Combine the likelihood with independent normal priors that have the given `means` and `sds`.

        Returns the posterior mean and covariance as z-scores under those priors, and the log marginal likelihood up to
        a constant.
        """
        information, pulls, logs = self._likelihood
        centre, spread = (means - self.used[0]) / self.used[1], sds / self.used[1]
        covariance = np.linalg.inv(information * spread * spread[:, None] + np.eye(spread.size))
        scores = (pulls - information @ centre) * spread
        moved = scores @ covariance
        logs = logs + pulls @ centre + (scores * moved).sum(axis=1) / 2
        weights = np.exp(logs - logs.max())
        evidence = (
            logs.max() + np.log(weights.sum()) + (np.linalg.slogdet(covariance)[1] - centre @ information @ centre) / 2
        )
        weights /= weights.sum()
        mean = weights @ moved
        return mean, covariance + ((moved - mean).T * weights) @ (moved - mean), float(evidence)

    @cached_property
    def _likelihood(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The likelihood as (information, pulls, logs): Σ_k exp(logs_k + pulls_k · x − xᵀ information x / 2)."""
        values, vectors = np.linalg.eigh(self.covariance)
        precision = vectors / np.clip(values, 1e-10, 1.0) @ vectors.T
        pulls = self.means @ precision
        return precision - np.eye(len(values)), pulls, np.log(self.weights) - (pulls * self.means).sum(axis=1) / 2

    def to_json(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return {"keys": list(map(list, self.keys)), "slope_unit": self.slope_unit, **arrays}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Evidence":
        arrays = {name: np.array(entry[name]) for name in _ARRAYS}
        return cls(tuple(Key(*key) for key in entry["keys"]), slope_unit=entry["slope_unit"], **arrays)


def evidence_of(located: Located) -> Evidence:
    """Compute a participant's `Evidence` from their located change points and modes.

    With an `auto` intercept, changes that were only just accepted are removed, and left to its random walk. False ones
    would bias ρ downward.
    """
    design = located.state.structure.design
    margins = {own: found - design.change_cost(own.term) for own, found in located.search.evidence.items()}
    doubtful = [own for own, margin in margins.items() if own.term in design.auto_terms and margin < _BEYOND_DOUBT]
    if doubtful and design.open_baseline:
        located = without_changes(located, tuple(doubtful), no_progress)
    structure = located.state.structure
    loose = replace(structure.design, prior=_loosened(structure), measurement_error=structure.layout.has_error)
    structure = structure.with_design(loose)
    starts = [*(mode.parameters for mode in located.modes), *fresh_starts(structure)]
    units, modes = DataUnits(structure), find_modes(Objective(structure, prior=True), starts, tolerance=0.01)
    # If everyone had the same nodes, their errors would add up over the cohort, and not average out.
    nodes = importance_nodes(Surface(units, modes, never_stop), rule=crc32(np.nan_to_num(design.y).tobytes()))
    points, weights = nodes.parameters, nodes.weights
    if weights.size > _MOST_NODES:
        counts = np.bincount(pick(weights, (np.arange(_MOST_NODES) + 0.5) / _MOST_NODES), minlength=weights.size)
        weights = counts / _MOST_NODES
    points, weights = points[weights > 1e-9], weights[weights > 1e-9]
    means, within = _moments(units, points, weights)

    centre = weights @ means
    between = ((means - centre).T * weights) @ (means - centre)
    means = centre + np.sqrt(1 - _KERNEL**2) * (means - centre)
    shared = structure.shared.all
    vague, used = np.array([(own.vague, own.prior) for own in shared]).transpose(1, 2, 0)
    offsets, factors = np.array([(own.offset, own.factor) for own in shared]).T
    return Evidence(
        keys=tuple(own.key for own in shared),
        vague=np.array([offsets + factors * vague[0], factors * vague[1]]),
        used=np.array([offsets + factors * used[0], factors * used[1]]),
        weights=weights,
        means=(means - used[0]) / used[1],
        covariance=(within + _KERNEL**2 * between) / used[1] / used[1, :, None],
        slope_unit=structure.shared.slope_unit,
    )


def _loosened(structure: Structure) -> Prior:
    """Return a widened version of the cohort's priors on the drifts and the measurement error, and no other prior.

    A short series hardly identifies those scales, so the nodes must be steered to the region where the cohort lies.
    """
    scales = filter(None, [*structure.shared.drifts, structure.shared.error])
    return Prior(
        {own.key: Normal(own.prior.mean, min(np.hypot(own.prior.sd, _LOOSENED), own.vague.sd)) for own in scales}
    )


def _moments(units: DataUnits, points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the shared quantities' (points, keys) conditional means, and their average conditional covariance.

    Both are in standard units.
    """
    structure, tables = units.structure, units.tables(points)
    data, layout, lags = structure.data, structure.layout, list(structure.design.lag_terms)
    averages, dof = tables.means @ units.time_shares.T, tables.cross_products.dof
    # The level is computed as a deviation from the outcome's mean, which is also the input of each lag.
    inputs = np.array([1.0, *(own.mean for own in data.regressors[1:])])
    returned = np.maximum(1 - averages[:, lags].sum(axis=1), LEAST_RETURN)
    scales = np.array([own.base_scale for own in data.regressors]) / data.y_scale
    columns = [(averages @ inputs - data.y_mean) / returned / data.y_scale, *(averages * scales).T[1:]]
    linear = np.vstack([inputs / (weights @ returned) / data.y_scale, np.diag(scales)[1:]]) @ units.time_shares
    within = np.zeros((len(structure.shared.all),) * 2)
    widened = np.tensordot(weights, tables.covariances, 1) * dof / (dof - 2)
    within[: len(columns), : len(columns)] = linear @ widened @ linear.T
    if structure.shared.noise:
        within[len(columns), len(columns)] = polygamma(1, dof / 2) / 4
        columns.append(
            (np.log(tables.noise_variance * (1 + layout.error_ratio(points)) * dof / 2) - digamma(dof / 2)) / 2
        )
    columns += [*(drift.log_scale(points) for drift in layout.drifts), *layout.parts(points).error.T]
    return np.array(columns).T, within
