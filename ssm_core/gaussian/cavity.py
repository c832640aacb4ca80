"""The posterior of each equation's noise, and the mean of each cell (a series at a lag) without that equation.

Let v be an equation's noise on one day, scaled to prior variance 1, and h its posterior variance. Leaving the equation
out moves the mean of any cell x to E[x] + Cov(x, v) E[v] / (1 − h). That is the cavity mean of expectation propagation.
It does not depend on v, so it can replace x as a regressor without bias.
"""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, lagged
from ssm_core.gaussian.equations import Entry
from ssm_core.gaussian.regression import Regression

_UNINFORMED = 1e-8  # Keeps 0 / 0 out of an equation that no observation depends on.


class Cavities(NamedTuple):
    """Posterior and cavity means. Along the `equations` axis, the other series come first and the outcome last."""

    cells: FloatArray  # (cells, days): the cells' posterior means
    moves: FloatArray  # (equations, cells, days): the cavity mean minus the posterior mean
    noise: FloatArray  # (equations, days): the noise's posterior mean, over its prior standard deviation
    freedom: FloatArray  # (equations, days): 1 − h, which is the expected square of `noise`


def cavities(regression: Regression, noise_variance: float) -> Cavities:
    """Compute the `Cavities` of a single solved model.

    `noise_variance` is the V at which the model's other equations have their stated variances. The covariances are
    conditional on the static coefficients.
    """
    system, rows = regression.system, regression.system.other_rows
    assert rows
    others, unit = rows.others, np.sqrt(noise_variance)
    with_slots = [cell for cell, _, _ in rows.places]
    entries = [*(Entry(lag, slot, rows.masks[cell]) for cell, lag, slot in rows.places), *system.entries]
    # Each equation's noise as a sum of the entries.
    weights = np.zeros((len(others.missing) + 1, len(entries)))
    weights[:-1, : len(with_slots)], weights[-1, len(with_slots) :] = others.whitening[:, with_slots], -1 / unit
    shared = noise_variance * np.array([weights @ system.covariances(entry, entries) for entry in entries])
    freedom = 1 - np.einsum("ei,iet->et", weights, shared)

    cells, slots, changes = rows.known.copy(), regression.slot_means, regression.coefficients[: system.leading]
    for cell, lag, slot in rows.places:
        cells[cell] += rows.masks[cell] * lagged(slots[:, slot], lag, fill=0.0)
    by_owner = (others.owners == np.arange(len(others.missing))[:, None]) * changes
    noise = rows.response + others.whitening @ (cells - rows.known) - by_owner @ rows.columns
    noise[:, 0] = rows.response[:, 0] + cells[others.own_cells, 0]
    opening = [system.covariance_by_slot[0, others.slots.get(series, 0), 0] for series in range(len(noise))]
    freedom[:-1, 0] = 1 - noise_variance * np.array(opening) * others.missing[:, 0]
    noise = np.vstack([noise, regression.residuals() / unit])
    freedom[-1] *= system.row_weights > 0

    moves = np.zeros((len(noise), *cells.shape))
    moves[:, with_slots] = (shared[: len(with_slots)] * noise / np.maximum(freedom, _UNINFORMED)).swapaxes(0, 1)
    moves[:-1, :, 0] = 0.0
    return Cavities(cells, moves, noise, np.maximum(freedom, 0.0))
