"""The time-indexed unknowns of a `GaussianModel` as one banded system (Rue 2001; Chan and Jeliazkov 2009).

A slot is one unknown on one day. Each day has a slot for each path, one for each other series with gaps, and a last one
for the outcome. With u for all slots in order of days, the noise is v = response − columnsᵀ b − Z u, and the precision
Q = ZᵀZ + the paths' prior precision is banded. L is its Cholesky factor.

The outcome's slot holds the whole state on a missing day, and the state's deviation from the answer if the answer is
noisy. An exact answer keeps its slot as a decoupled unit row, so gaps never change the layout. Any other equations add
their rows in the same way.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, lagged, log_product
from ssm_core.gaussian.band import Factor
from ssm_core.gaussian.cross_products import CrossProducts, by_point
from ssm_core.gaussian.equations import OUTCOME, Entry, OtherRows, other_rows
from ssm_core.gaussian.model import GaussianModel
from ssm_core.gaussian.packing import packing

_FEW_ENTRIES = 8


class BandedSystem:
    """The factorised system. Time and memory are linear in the number of days.

    Without lags, nothing depends on a missing outcome, so its slot is left out unless `outcomes`
    asks for it. That halves the work.

    A stack of models is solved end to end, as one. Its axis then stands before the days in every shape.

    A `packed` system is faster, but gives only `cross_products`.
    """

    def __init__(self, model: GaussianModel, *, outcomes: bool = False, packed: bool = False) -> None:
        others, errors = model.others, model.answer_variance
        outcomes = outcomes or bool(model.lags) or not model.paths or errors is not None or others is not None
        self.days, self.shape = model.y.shape[-1], (*model.stack, model.y.shape[-1])
        self.slots = len(model.paths) + (len(others.slots) if others else outcomes)
        self.reach = max([0, *model.lags, *(path.memory for path in model.paths)])
        self.leading = len(others.columns) if others else 0  # The other equations' coefficients come first.
        self.observations = model.observations + self.leading
        self.added_squares, self._known_variance = model.added_squares, model.known_variance
        missing = np.isnan(model.y.reshape(-1, self.days)[0])
        noisy = np.zeros(self.days, dtype=bool) if errors is None else ~missing & (errors > 0)
        unknown = missing | noisy

        # Each day's equation is scaled to unit noise. Zero leaves it out.
        self.row_weights = (np.ones(self.days) if outcomes else ~missing) / model.noise_scale
        self.row_weights[..., : model.first] = 0.0
        self.entries = [Entry(0, slot, path.loading * self.row_weights) for slot, path in enumerate(model.paths)]
        known = np.where(missing, 0.0, model.y)
        self.response = np.subtract(known, model.offset, out=np.empty(self.shape))
        for lag, rho in zip(model.lags, model.rho, strict=True):
            self.response -= rho * lagged(known, lag, fill=0.0)
        in_use = np.ones((self.days, self.slots), dtype=bool)
        if outcomes:
            in_use[:, OUTCOME] = unknown.reshape(-1, self.days).any(axis=0)
        self.other_rows: OtherRows | None = None
        if others:
            self.other_rows = rows = other_rows(others, known, in_use[:, OUTCOME].copy(), self.slots)
            self.reach = max([self.reach, *(lag + 1 for _, lag, _ in rows.places)])
            self.entries += [
                own._replace(weights=own.weights * self.row_weights) for own in rows.entries(others.outcome_links)
            ]
            self.response -= (others.outcome_links * rows.known).sum(axis=0)
            self._other_weight = 1 / np.asarray(model.other_variance)[..., None]
            for series, slot in list(others.slots.items())[1:]:
                in_use[:, slot] = others.missing[series]
        self.response *= self.row_weights

        # With the days last, each sum below runs through memory in order.
        width = self.slots * self.reach + 1
        precision = np.zeros((*model.stack, self.slots, width, self.days))
        precision[..., 0, :] = ~in_use.T
        scales: FloatArray = self.row_weights
        log_normaliser = np.zeros(model.stack)
        if outcomes:
            if errors is not None:
                variances = np.where(noisy, errors, 1.0)
                precision[..., OUTCOME, 0, :] = ~missing / variances
                log_normaliser -= np.log(variances).sum(axis=-1) / 2
            scales = self._add_outcomes(model, missing, unknown.astype(float))
        span = _add_squares(precision, self.entries)
        log_normaliser += np.log(scales + (scales == 0)).sum(axis=-1)
        for slot, path in enumerate(model.paths):
            span = max(span, _add_squares(precision, [Entry(lag, slot, row) for lag, row in enumerate(path.whitening)]))
            log_normaliser += np.log(path.whitening[0]).sum(axis=-1)
        if self.other_rows:
            band = self.other_rows.precision
            precision[..., : band.shape[1], :] += self._other_weight[..., None, None] * band
            span = max(span, band.shape[1] - 1)
            log_normaliser += self.other_rows.log_normaliser - self.other_rows.count / 2 * np.log(model.other_variance)
        packed = packed and width > 1 and not in_use.all()
        self._packing = packing(in_use.tobytes(), self.slots, width, span) if packed else None

        band = self._packing.band(precision) if self._packing else np.moveaxis(precision, -1, -3).reshape(-1, width).T
        self.factor = Factor.of(band)
        pivots = log_product(self.factor.lower[0].reshape(prod(model.stack), -1)).reshape(model.stack)
        # Half the log determinant of the observed values' covariance, given b and V = 1.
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

    def covariances(self, one: Entry, others: Sequence[Entry]) -> FloatArray:
        """Return the covariance, given b, of `one` with each of `others` on each day, as (others, …, days).

        An `Entry` here stands for its weight times its slot. The covariances are for V = 1.
        """
        found, band = np.zeros((len(others), *self.shape)), self.covariance_by_slot
        for row, other in enumerate(others):
            early, late = (one, other) if (other.lag, one.slot) < (one.lag, other.slot) else (other, one)
            distance = (early.lag - late.lag) * self.slots + late.slot - early.slot
            found[row, ..., early.lag :] = band[distance, early.slot, ..., : self.days - early.lag]
            found[row] *= other.weights
        return found * one.weights

    @cached_property
    def covariance_by_slot(self) -> FloatArray:
        """`covariance` as (bandwidth + 1, slots, …, days), so that each run of days lies together in memory."""
        return np.ascontiguousarray(np.moveaxis(self.factor.inverse_band().reshape(-1, *self.shape, self.slots), -1, 1))

    def stacked(self, columns: FloatArray) -> FloatArray:
        """Weight the (count, days) `columns` by `row_weights`, and append the response as a last row."""
        stacked = np.empty((len(columns) + 1, *self.shape))
        np.multiply(columns if columns.ndim == stacked.ndim else columns[:, None], self.row_weights, out=stacked[:-1])
        stacked[-1] = self.response
        return stacked

    def cross_products(self, columns: FloatArray, sums: FloatArray) -> CrossProducts:
        """Integrate out the slots. `sums` is (sums, days · slots), the weights of each wanted sum of slots."""
        stacked = self.stacked(columns)
        return self.cross_products_from(columns, stacked, self.project(stacked, sums, whole=True))

    def cross_products_from(self, columns: FloatArray, stacked: FloatArray, projections: FloatArray) -> CrossProducts:
        """Build the cross-products from the results of `stacked` and of `project` with `whole=True`."""
        count, determinants = self.leading + len(stacked) - 1, np.atleast_1d(self.half_log_determinant)
        stacked, projections = (own.reshape(len(own), determinants.size, -1) for own in (stacked, projections))
        products, own = -by_point(projections, projections), np.s_[self.leading : count + 1]
        if determinants.size > 2 and columns.ndim == 2 and self.row_weights.ndim == 1:  # Only the responses differ.
            shared, responses, static = stacked[:-1, 0], stacked[-1], np.s_[self.leading : count]
            products[:, static, static] += shared @ shared.T
            products[:, count, static] += responses @ shared.T
            products[:, static, count] = products[:, count, static]
            products[:, count, count] += np.einsum("mt,mt->m", responses, responses)
        else:
            products[:, own, own] += by_point(stacked, stacked)
        products[:, count, count] += self.added_squares
        if self.other_rows:
            rows = np.append(np.arange(self.leading), count)
            products[:, rows[:, None], rows] += self._other_weight[..., None] * self.other_rows.products
        return CrossProducts(products, determinants, count, self.observations).with_known(self._known_variance)

    def project(self, columns: FloatArray, sums: FloatArray | None = None, *, whole: bool = False) -> FloatArray:
        """Return L⁻¹ Zᵀ c for each row c of the (count, days) weighted `columns`: the part that the slots absorb.

        Rows for L⁻¹ times any `sums` are appended. With `whole`, the other equations are included: their columns are
        put first, and the last row of `columns` must be the response, which extends into those equations.
        """
        first = self.leading * whole
        count = first + len(columns)
        rows = (count + (0 if sums is None else len(sums)), *self.shape[:-1])
        if self._packing:
            spread = np.zeros((*rows, self.slots, self.days))
        else:
            spread = np.zeros((*rows, self.days, self.slots)).mT
        for lag, slot, weights in self.entries:
            spread[first:count, ..., slot, : self.days - lag] += columns[..., lag:] * weights[..., lag:]
        if whole and self.other_rows:
            self.other_rows.add_pulled_columns(spread[:first], self._other_weight)
            spread[count - 1] += self._other_weight[..., None] * self.other_rows.pulled_response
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


def _add_squares(precision: FloatArray, entries: list[Entry]) -> int:
    """Add EᵀE to a (…, slots, bandwidth + 1, days) band, for the matrix E of `entries`. Returns its bandwidth."""
    (slots, _, days), span = precision.shape[-3:], 0
    # A moving average has hundreds of pairs, which all the models of a stack share. Those are summed only once.
    shared = np.zeros(precision.shape[-3:]) if precision.ndim > 3 and len(entries) > _FEW_ENTRIES else precision
    for early in entries:
        for late in entries:
            distance = (early.lag - late.lag) * slots + late.slot - early.slot
            if distance >= 0:
                products = early.weights[..., early.lag :] * late.weights[..., early.lag :]
                (precision if products.ndim > 1 else shared)[..., early.slot, distance, : days - early.lag] += products
                span = max(span, distance)
    if shared is not precision:
        precision += shared
    return span
