"""The time-indexed unknowns of a `GaussianModel` as one banded system (Rue 2001; Chan and Jeliazkov 2009).

Each day has one slot per path and a last slot for its outcome. With u for all slots in order of
days, the noise is v = response − columnsᵀ b − Z u, and Q = ZᵀZ + the paths' prior precision is
banded. The outcome's slot holds what the answer leaves unknown: all of it on a missing day, and its distance from a
noisy answer. An exact answer keeps its slot as a decoupled unit row, so gaps never change the layout.
"""

from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, lagged, log_product
from ssm_core.gaussian.band import Factor
from ssm_core.gaussian.cross_products import CrossProducts, by_point
from ssm_core.gaussian.model import GaussianModel
from ssm_core.gaussian.packing import packing

OUTCOME_SLOT = -1


class Entry(NamedTuple):
    """In the equation of day t, `slot` of day t − `lag` has the weight `weights[t]`."""

    lag: int
    slot: int
    weights: FloatArray


class BandedSystem:
    """The factorised system. Time and memory are linear in the number of days.

    Without lags, nothing depends on a missing outcome, so its slot is left out unless `outcomes`
    asks for it. That halves the work.

    A stack of models is solved end to end, as one. Its axis then stands before the days in every shape.

    A `packed` system is faster, but gives only `cross_products`.
    """

    def __init__(self, model: GaussianModel, *, outcomes: bool = False, packed: bool = False) -> None:
        outcomes = outcomes or bool(model.lags) or not model.paths or model.answer_variance is not None
        self.days, self.shape = model.y.shape[-1], (*model.stack, model.y.shape[-1])
        self.slots = len(model.paths) + outcomes
        self.reach = max([0, *model.lags, *(path.memory for path in model.paths)])

        missing = np.isnan(model.y.reshape(-1, self.days)[0])
        packed = packed and bool(model.lags) and model.answer_variance is None
        self._packing = packing(missing.tobytes(), self.slots, self.reach) if packed else None
        self.observations = round(model.power * np.count_nonzero(~missing[model.first :]))
        self.added_squares = model.added_squares
        # Each day's equation is scaled to unit noise. Zero leaves it out.
        self.row_weights = (np.ones(self.days) if outcomes else ~missing) / model.noise_scale
        self.row_weights[..., : model.first] = 0.0
        self.entries = [
            Entry(lag, slot, loading * self.row_weights)
            for slot, path in enumerate(model.paths)
            for lag, loading in path.loadings.items()
        ]
        known = np.where(missing, 0.0, model.y)
        self.response = np.subtract(known, model.offset, out=np.empty(self.shape))
        for lag, rho in zip(model.lags, model.rho, strict=True):
            self.response -= rho * lagged(known, lag, fill=0.0)
        self.response *= self.row_weights

        # With the days last, each sum below runs through memory in order.
        width = self.slots * self.reach + 1
        precision = np.zeros((*model.stack, self.slots, width, self.days))
        scales: FloatArray = self.row_weights
        log_normaliser = np.zeros(model.stack)
        if outcomes:
            precision[..., OUTCOME_SLOT, 0, :], unknown = ~missing, missing
            if model.answer_variance is not None:
                noisy = ~missing & (model.answer_variance > 0)
                variances, unknown = np.where(noisy, model.answer_variance, 1.0), missing | noisy
                precision[..., OUTCOME_SLOT, 0, :] /= variances
                log_normaliser -= np.log(variances).sum(axis=-1) / 2
            scales = self._add_outcomes(model, missing, unknown.astype(float))
        _add_squares(precision, self.entries)
        log_normaliser += np.log(scales + (scales == 0)).sum(axis=-1)
        for slot, path in enumerate(model.paths):
            _add_squares(precision, [Entry(lag, slot, row) for lag, row in enumerate(path.whitening)])
            log_normaliser += np.log(path.whitening[0]).sum(axis=-1)

        band = self._packing.band(precision) if self._packing else np.moveaxis(precision, -1, -3).reshape(-1, width).T
        self.factor = Factor.of(band)
        pivots = log_product(self.factor.lower[0].reshape(prod(model.stack), -1)).reshape(model.stack)
        # Half the log determinant of the observed outcomes' covariance, given b and V = 1.
        self.half_log_determinant = model.power * (pivots - log_normaliser)

    def _add_outcomes(self, model: GaussianModel, missing: BoolArray, unknown: FloatArray) -> FloatArray:
        """Enters the unknown outcomes in the equations, and returns the weight of each day's equation."""
        slot, opening = self.slots - 1, np.s_[..., : model.first]
        for lag, rho in zip(model.lags, model.rho, strict=True):
            self.entries.append(Entry(lag, slot, rho * (lagged(unknown, lag, fill=0.0) * self.row_weights)))
        scales = self.row_weights
        if missing[opening].any():  # An opening day has no equation, except the prior of a missing outcome.
            scales = scales + np.zeros(self.shape)
            scales[opening] = missing[opening] / np.sqrt(model.opening_variance)
            self.response[opening] = -scales[opening] * model.opening_mean
        self.entries.append(Entry(0, slot, -unknown * scales))
        return scales

    @cached_property
    def covariance(self) -> FloatArray:
        """The band of Q⁻¹."""
        return self.factor.inverse_band()

    def stacked(self, columns: FloatArray) -> FloatArray:
        """The (count, days) `columns` in the weighted equations, and the response under them."""
        stacked = np.empty((len(columns) + 1, *self.shape))
        np.multiply(columns if columns.ndim == stacked.ndim else columns[:, None], self.row_weights, out=stacked[:-1])
        stacked[-1] = self.response
        return stacked

    def cross_products(self, columns: FloatArray, sums: FloatArray) -> CrossProducts:
        """`sums` is (sums, days · slots): the weights of each sum of unknowns."""
        stacked = self.stacked(columns)
        return self.cross_products_from(columns, stacked, self.project(stacked, sums))

    def cross_products_from(self, columns: FloatArray, stacked: FloatArray, projections: FloatArray) -> CrossProducts:
        count, determinants = len(stacked) - 1, np.atleast_1d(self.half_log_determinant)
        stacked, projections = (own.reshape(len(own), determinants.size, -1) for own in (stacked, projections))
        products = -by_point(projections, projections)
        if determinants.size > 2 and columns.ndim == 2 and self.row_weights.ndim == 1:  # Only the responses differ.
            shared, responses = stacked[:-1, 0], stacked[-1]
            products[:, :count, :count] += shared @ shared.T
            products[:, count, :count] += responses @ shared.T
            products[:, :count, count] = products[:, count, :count]
            products[:, count, count] += np.einsum("mt,mt->m", responses, responses)
        else:
            products[:, : count + 1, : count + 1] += by_point(stacked, stacked)
        products[:, count, count] += self.added_squares
        return CrossProducts(products, determinants, count, self.observations)

    def project(self, columns: FloatArray, sums: FloatArray | None = None) -> FloatArray:
        """L⁻¹ Zᵀ c for each row c of (count, days) weighted `columns`: the part that the slots can absorb.

        L⁻¹ of any `sums` follows.
        """
        count = len(columns)
        rows = (count + (0 if sums is None else len(sums)), *self.shape[:-1])
        if self._packing:
            spread = np.empty((*rows, self.slots, self.days))
        else:
            spread = np.empty((*rows, self.days, self.slots)).mT
        for slot in range(self.slots):
            own_day, *earlier = sorted((own for own in self.entries if own.slot == slot), key=lambda own: own.lag)
            total = np.multiply(columns, own_day.weights, out=spread[:count, ..., slot, :])
            for lag, _, weights in earlier:
                total[..., :-lag] += columns[..., lag:] * weights[..., lag:]
        if sums is not None:
            spread[count:] = sums.reshape(-1, *self.shape, self.slots).mT
        vectors = self._packing.vectors(spread) if self._packing else spread.mT.reshape(len(spread), -1)
        return self.factor.forward(vectors)

    def unproject(self, projections: FloatArray) -> FloatArray:
        """L⁻ᵀ of each row, as (count, days, slots). After `project`, that is Q⁻¹ Zᵀ c."""
        return self.factor.backward(projections).reshape(-1, *self.shape, self.slots)

    def effect(self, slots: FloatArray) -> FloatArray:
        """Z u for each (days, slots) array u, as (count, days)."""
        total = np.zeros((len(slots), self.days))
        for lag, slot, weights in self.entries:
            total[:, lag:] += slots[:, : self.days - lag, slot] * weights[lag:]
        return total


def _add_squares(precision: FloatArray, entries: list[Entry]) -> None:
    """Adds EᵀE to a (…, slots, bandwidth + 1, days) band, for the matrix E that `entries` describe."""
    slots, _, days = precision.shape[-3:]
    for early in entries:
        for late in entries:
            distance = (early.lag - late.lag) * slots + late.slot - early.slot
            if distance >= 0:
                products = early.weights[..., early.lag :] * late.weights[..., early.lag :]
                precision[..., early.slot, distance, : days - early.lag] += products
