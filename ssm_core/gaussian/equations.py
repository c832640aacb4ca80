"""The equations that a model has beside the outcome's, and their rows in a banded system."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray, lagged

OUTCOME = -1  # Stands for the outcome where a series' position, or a slot, is expected.


class Cell(NamedTuple):
    """One series, `lag` days before the day of an equation."""

    series: int
    lag: int


class Entry(NamedTuple):
    """In the equation of day t, `slot` of day t − `lag` has the weight `weights[t]`."""

    lag: int
    slot: int
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class OtherEquations:
    """The linear Gaussian equations of the series other than the outcome.

        s_k(t) = Σ_c links[k, c] · cell_c(t) + offsets[k, t] + columns_k(t) · φ + N(0, noise_sd[k]²)

    Each series s_k is a deviation from a reference that holds its observed values, so it is zero unless it is
    `missing`. On the first day it is N(offsets[k, 0], 1), and before that day every cell is zero. Within a day, the
    first `before` series come before the outcome, and the others after it. The outcome's equation gains `outcome_links`
    times the cells. Each coefficient φ has a normal prior, and belongs with its row of `columns` to the equation that
    `owners` names.
    """

    missing: BoolArray  # (series, days)
    before: int
    cells: tuple[Cell, ...]  # It includes every series at lag 0.
    links: FloatArray  # (series, cells)
    outcome_links: FloatArray  # (cells, days)
    offsets: FloatArray  # (series, days)
    noise_sd: FloatArray  # (series,)
    columns: FloatArray  # (coefficients, days)
    owners: IntArray  # (coefficients,)
    prior_mean: FloatArray  # (coefficients,)
    prior_sd: FloatArray  # (coefficients,)
    # The sum of squares of any equations and priors that were left out because their unknowns are held fixed.
    added_squares: float = 0.0

    @cached_property
    def own_cells(self) -> list[int]:
        """For each series, the position in `cells` of that series at lag 0."""
        return [self.cells.index(Cell(series, 0)) for series in range(len(self.missing))]

    @cached_property
    def whitening(self) -> FloatArray:
        """(series, cells): the weights that turn the cells into each equation's noise, of variance 1."""
        return (np.eye(len(self.cells))[self.own_cells] - self.links) / self.noise_sd[:, None]

    @cached_property
    def slots(self) -> dict[int, int]:
        """The slot of the outcome and of each series with gaps, counted back from the end of a day's slots."""
        incomplete = np.flatnonzero(self.missing.any(axis=1)).tolist()
        return {series: OUTCOME - place for place, series in enumerate([OUTCOME, *incomplete])}

    @cached_property
    def observations(self) -> int:
        return int((~self.missing).sum())


class OtherRows:
    """The other equations as rows of a banded system: their standardised noise is `response` − `columns` · φ − Z u.

    u holds the daily unknowns (the slots) of a `BandedSystem`. Nothing here depends on the outcome's parameters, so
    many systems share one instance. `known` is the (days,) part of the outcome that is not in its slot, and `unknown`
    marks the days on which that slot is used.
    """

    def __init__(self, others: OtherEquations, known: FloatArray, unknown: BoolArray, slots: int) -> None:
        self.others, self._slots, days = others, slots, known.size
        in_slots = np.vstack([others.missing, unknown]).astype(float)
        self.masks = np.array([lagged(in_slots[series], lag, fill=0.0) for series, lag in others.cells])
        self.known = np.array([lagged(known * (series == OUTCOME), lag, fill=0.0) for series, lag in others.cells])
        # Each cell that has a slot: its position, its lag, and that slot.
        self.places = [
            (cell, lag, slots + others.slots[series])
            for cell, (series, lag) in enumerate(others.cells)
            if series in others.slots
        ]
        self.response = others.whitening @ self.known - others.offsets / others.noise_sd[:, None]
        self.response[:, 0] = -others.offsets[:, 0]
        self.columns = others.columns / others.noise_sd[others.owners, None] * (np.arange(days) > 0)
        self.log_normaliser = -(days - 1) * np.log(others.noise_sd).sum() - np.log(others.prior_sd).sum()
        # The number of rows, with one for each coefficient's prior.
        self.count = others.missing.size + len(others.columns)

    def entries(self, weights: FloatArray) -> list[Entry]:
        """Express a weighted sum of cells in terms of the slots. `weights` is (cells,) or (cells, days)."""
        return [
            Entry(lag, slot, weights[cell] * self.masks[cell]) for cell, lag, slot in self.places if weights[cell].any()
        ]

    @cached_property
    def precision(self) -> FloatArray:
        """ZᵀZ as (slots, bandwidth + 1, days)."""
        products, days = self.others.whitening.T @ self.others.whitening, self.masks.shape[1]
        pairs = [
            (early, late, distance)
            for early in self.places
            for late in self.places
            if products[early[0], late[0]]
            and (distance := (early[1] - late[1]) * self._slots + late[2] - early[2]) >= 0
        ]
        band = np.zeros((self._slots, max((own[2] for own in pairs), default=0) + 1, days))
        masks = self.masks * (np.arange(days) > 0)
        for (one, lag, slot), (other, _, _), distance in pairs:
            band[slot, distance, : days - lag] += products[one, other] * (masks[one] * masks[other])[lag:]
        for series, slot in self.others.slots.items():
            band[slot, 0, 0] += series != OUTCOME and self.others.missing[series, 0]
        return band

    @cached_property
    def products(self) -> FloatArray:
        """The cross-products of the columns and then the response, including the rows of the coefficients' prior."""
        others, columns = self.others, self.columns
        own = columns @ columns.T * (others.owners == others.owners[:, None]) + np.diag(others.prior_sd**-2)
        shared = np.vecdot(columns, self.response[others.owners]) + others.prior_mean / others.prior_sd**2
        squares = (self.response**2).sum() + ((others.prior_mean / others.prior_sd) ** 2).sum() + others.added_squares
        return np.block([[own, shared[:, None]], [shared, squares]])

    @cached_property
    def pulled_response(self) -> FloatArray:
        """Zᵀ times the response, as (slots, days)."""
        pulled, by_cell = np.zeros((self._slots, self.masks.shape[1])), -self.others.whitening.T @ self.response
        by_cell[:, 0] = 0.0
        by_cell[self.others.own_cells, 0] = -self.response[:, 0]
        for cell, lag, slot in self.places:
            pulled[slot, : pulled.shape[1] - lag] += (by_cell[cell] * self.masks[cell])[lag:]
        return pulled

    def add_pulled_columns(self, total: FloatArray, weights: FloatArray) -> None:
        """Adds Zᵀ times each column to `total`, which is (columns, …, slots, days), times (…, 1) `weights`."""
        by_owner, days = -self.others.whitening[self.others.owners], self.masks.shape[1]
        for cell, lag, slot in self.places if len(total) else ():
            rows = np.flatnonzero(by_owner[:, cell])
            pulled = self.columns[rows, lag:] * self.masks[cell, lag:] * by_owner[rows, cell, None]
            total[rows, ..., slot, : days - lag] += np.expand_dims(pulled, tuple(range(1, weights.ndim))) * weights


def other_rows(others: OtherEquations, known: FloatArray, unknown: BoolArray, slots: int) -> OtherRows:
    """Return a cached `OtherRows`, since a search asks for the same one thousands of times."""
    return _shared_rows(others, known.tobytes(), unknown.tobytes(), slots)


@lru_cache(maxsize=2)
def _shared_rows(others: OtherEquations, known: bytes, unknown: bytes, slots: int) -> OtherRows:
    return OtherRows(others, np.frombuffer(known), np.frombuffer(unknown, dtype=bool), slots)
