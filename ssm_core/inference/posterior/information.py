"""Adds correlations, standardised values and fractions of missing information to the coefficients."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.mixture import Nodes, correlation_root
from ssm_core.inference.posterior.objective import derivatives, stencil
from ssm_core.inference.posterior.units import DataUnits, Tables
from ssm_core.model.structure import Structure
from ssm_core.summary import Coefficient

_COMPLETIONS = 5


def correlated(coefficients: Iterable[Coefficient], covariance: FloatArray) -> list[Coefficient]:
    return [
        replace(found, direction=row) for found, row in zip(coefficients, correlation_root(covariance), strict=True)
    ]


def with_standardised(
    coefficients: Iterable[Coefficient], nodes: Nodes, y_scale: float, dof: float
) -> list[Coefficient]:
    """Add each coefficient's estimate and standard error in standard deviations of the noise.

    `dof` is the degrees of freedom of each node's estimate of V. It is infinite if the nodes hold draws of V.
    """
    noise = y_scale**2 * nodes.noise_variance[:, None]
    means = nodes.summaries[:, 0] / np.sqrt(noise)
    estimates = nodes.weights @ means
    errors = np.sqrt(nodes.weights @ ((means - estimates) ** 2 + nodes.summaries[:, 1] / noise + means**2 / (2 * dof)))
    rows = zip(coefficients, estimates.tolist(), errors.tolist(), strict=True)
    return [replace(found, standardised=(estimate, se)) for found, estimate, se in rows]


def with_missing_information(
    coefficients: Iterable[Coefficient], units: DataUnits, parameters: FloatArray, draws: FloatArray
) -> list[Coefficient]:
    """Add each coefficient's fraction of missing information.

    It is 1 − (variance with complete data) / (variance with the gaps), both at the fitted variance parameters. `draws`
    is (imputations, series, days), with the outcome first.
    """
    if units.structure.design.approximation or units.structure.layout.has_error:
        units = _with_exact_answers(units.structure, draws[0, 0])
    layout = units.structure.layout
    lags = len(layout.rho_periods)
    moves = stencil(lags) @ layout.rho(np.diag(layout.steps)).T
    # Neighbouring lags are nearly collinear, which magnifies a one-sided difference's error. Its mirror cancels it.
    nearby = units.tables(parameters + np.vstack([moves, -moves[2 * lags + 1 :]]))
    observed = (nearby.moments[0, 1] + _from_the_lags(nearby, lags)) / nearby.noise_variance[0]
    shares = 1 - _complete_variances(units, parameters, draws[:_COMPLETIONS]) / observed
    shares = np.clip(shares, 0.0, 1.0) * (np.isnan(units.structure.data.y).any() or draws.shape[1] > 1)
    return [replace(found, missing_information=float(share)) for found, share in zip(coefficients, shares, strict=True)]


def _with_exact_answers(structure: Structure, states: FloatArray) -> DataUnits:
    """Replace the answers by drawn `states`, so that coarseness and measurement error do not count as missing data."""
    data, answered = structure.data, ~np.isnan(structure.design.y)
    y = np.where(answered, (states - data.y_mean) / data.y_scale, np.nan)
    return DataUnits(replace(structure, data=replace(data, y=y), states_known=True))


def _complete_variances(units: DataUnits, parameters: FloatArray, draws: FloatArray) -> FloatArray:
    """Return each period's variance for V = 1, averaged over the completed data sets in `draws`.

    The completed regressions differ only in their columns, so one solve with all of those columns serves them all.
    """
    structure, rest = (
        units.structure.for_completed_series(),
        units.structure.layout.for_completed_series(parameters)[None],
    )
    system = units.structure.design.system
    completed = [replace(structure, data=structure.data.completed(draw, system)) for draw in draws]
    columns = [own.columns() for own in completed]
    distinct = {column.tobytes(): column for each in columns for column in each}
    places = {key: place for place, key in enumerate(distinct)}
    chosen = np.array([[places[column.tobytes()] for column in each] for each in columns])
    solved = build.variants(completed[0], rest[0], np.array(list(distinct.values())), chosen)
    tables = DataUnits(completed[0]).to_data_units(solved, rest)
    return (tables.moments[:, 1] / tables.noise_variance[:, None]).mean(axis=0)


def _from_the_lags(nearby: Tables, lags: int) -> FloatArray | float:
    """The variance that the uncertain lag coefficients add, from the likelihood's curvature on their stencil."""
    if lags == 0:
        return 0.0
    values, size = nearby.cross_products.log_likelihood(), len(stencil(lags))
    mirrored = np.concatenate([values[:1], values[lags + 1 : 2 * lags + 1], values[1 : lags + 1], values[size:]])
    curvature = (derivatives(values[:size], lags)[1] + derivatives(mirrored, lags)[1]) / 2
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 0:
        return np.nan
    slopes = derivatives(nearby.means[:size], lags)[0]
    return (slopes * np.linalg.solve(curvature, slopes)).sum(axis=0)
