"""The time-indexed unknowns of a `LinearModel` as one banded system (Rue 2001; Chan and Jeliazkov 2009).

Each day has one slot per path and a last slot for its outcome. With u for all slots in order of
days, the noise is v = response − columnsᵀ b − Z u, and Q = ZᵀZ + the paths' prior precision is
banded. An observed outcome keeps its slot as a decoupled unit row, so gaps never change the layout.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.linear import band
from ssm_core.linear.model import LinearModel

OUTCOME_SLOT = -1


class Entry(NamedTuple):
    """In the equation of day t, `slot` of day t − `lag` has the weight `weights[t]`."""

    lag: int
    slot: int
    weights: FloatArray


class BandedSystem:
    """The factorised system. Time and memory are linear in the number of days."""

    def __init__(self, model: LinearModel) -> None:
        self.days = model.y.size
        self.first = model.first
        self.slots = len(model.paths) + 1
        self.reach = max([0, *model.lags, *(len(path.whitening) - 1 for path in model.paths)])

        missing = np.isnan(model.y)
        self.observations = int(np.count_nonzero(~missing[model.first :]))
        self.response, self.entries = _outcome_equations(model)

        precision = np.zeros((self.days, self.slots, self.slots * self.reach + 1))
        precision[:, OUTCOME_SLOT, 0] = ~missing
        _add_squares(precision, self.entries)
        log_normaliser = -0.5 * np.count_nonzero(missing[: model.first]) * np.log(model.opening_variance)
        for slot, path in enumerate(model.paths):
            _add_squares(precision, [Entry(lag, slot, row) for lag, row in enumerate(path.whitening)])
            log_normaliser += np.log(path.whitening[0]).sum()

        self.factor = band.cholesky(precision.reshape(self.days * self.slots, -1).T)
        # Half the log determinant of the observed outcomes' covariance, given b and V = 1.
        self.half_log_determinant = float(np.log(self.factor[0]).sum() - log_normaliser)

    @cached_property
    def covariance(self) -> FloatArray:
        """The band of Q⁻¹."""
        return band.inverse_band(self.factor)

    def masked(self, columns: FloatArray) -> FloatArray:
        """A copy of (count, days) columns that is zero on the days before the model starts."""
        copy = np.array(columns, dtype=float)
        copy[:, : self.first] = 0.0
        return copy

    def project(self, columns: FloatArray) -> FloatArray:
        """L⁻¹ Zᵀ c for each row c of (count, days) `columns`: the part that the slots can absorb."""
        spread = np.zeros((len(columns), self.days, self.slots))
        for lag, slot, weights in self.entries:
            spread[:, : self.days - lag, slot] += columns[:, lag:] * weights[lag:]
        return band.forward(self.factor, spread.reshape(len(columns), -1))

    def unproject(self, projections: FloatArray) -> FloatArray:
        """L⁻ᵀ of each row, as (count, days, slots). After `project`, that is Q⁻¹ Zᵀ c."""
        return band.backward(self.factor, projections).reshape(-1, self.days, self.slots)

    def effect(self, slots: FloatArray) -> FloatArray:
        """Z u for each (days, slots) array u, as (count, days)."""
        total = np.zeros((len(slots), self.days))
        for lag, slot, weights in self.entries:
            total[:, lag:] += slots[:, : self.days - lag, slot] * weights[lag:]
        return total


def _outcome_equations(model: LinearModel) -> tuple[FloatArray, list[Entry]]:
    """The known side of each day's equation, and the entries of Z."""
    missing = np.isnan(model.y)
    known, unknown = np.where(missing, 0.0, model.y), missing.astype(float)
    outcome_slot = len(model.paths)

    response = known.copy()
    entries = [Entry(0, slot, path.loading.copy()) for slot, path in enumerate(model.paths)]
    for lag, rho in zip(model.lags, model.rho, strict=True):
        response -= rho * lagged(known, lag, fill=0.0)
        entries.append(Entry(lag, outcome_slot, rho * lagged(unknown, lag, fill=0.0)))

    # An opening day has no equation, except the prior of a missing outcome.
    opening = np.s_[: model.first]
    for entry in entries:
        entry.weights[opening] = 0.0
    own_weights = -unknown
    own_weights[opening] /= np.sqrt(model.opening_variance)
    response[opening] = own_weights[opening] * model.opening_mean
    return response, [*entries, Entry(0, outcome_slot, own_weights)]


def _add_squares(precision: FloatArray, entries: list[Entry]) -> None:
    """Adds EᵀE to a (days, slots, bandwidth + 1) band, for the matrix E that `entries` describe."""
    days, slots, _ = precision.shape
    for early in entries:
        for late in entries:
            distance = (early.lag - late.lag) * slots + late.slot - early.slot
            if distance >= 0:
                products = early.weights[early.lag :] * late.weights[early.lag :]
                precision[: days - early.lag, early.slot, distance] += products
