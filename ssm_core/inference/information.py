"""How the coefficients' errors go together, and how much of each one's information the gaps have taken."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.objective import derivatives, stencil
from ssm_core.inference.problem import Problem
from ssm_core.inference.readout import Readout, Tables
from ssm_core.results import Coefficient

_COMPLETIONS = 5


def correlated(coefficients: Iterable[Coefficient], covariance: FloatArray) -> list[Coefficient]:
    spread = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
    directions = vectors * np.sqrt(np.maximum(values, 0.0))
    return [replace(found, direction=row) for found, row in zip(coefficients, directions, strict=True)]


def with_missing_information(
    coefficients: Iterable[Coefficient], readout: Readout, parameters: FloatArray, draws: FloatArray
) -> list[Coefficient]:
    """One less the ratio of each variance with complete data to that with the gaps, both at the fitted variances.

    `draws` is (imputations, series, days), with the outcome first.
    """
    problem, design = readout.problem, readout.problem.design
    columns = (design.outcome, *(design.fill_errors.columns if design.fill_errors else ()))
    lags, complete = len(problem.rho_periods), []
    nearby = readout.tables(parameters + stencil(lags) @ np.diag(problem.units)[:lags])
    for draw in draws[:_COMPLETIONS]:
        whole = replace(design, series={**design.series, **dict(zip(columns, draw, strict=True))}, fill_errors=None)
        own, rest = Readout(replace(Problem.of(whole), shifts=problem.shifts), readout.breaks).as_regression(parameters)
        solved = own.table(rest)
        complete.append(solved.moments[0, 1] / solved.grams.noise_variance[0] / own.problem.y_scale**2)
    observed = nearby.moments[0, 1] + _from_the_lags(nearby, lags)
    shares = 1 - np.mean(complete, axis=0) * nearby.grams.noise_variance[0] * problem.y_scale**2 / observed
    shares = np.clip(shares, 0.0, 1.0) * (np.isnan(design.y).any() or len(columns) > 1)
    return [replace(found, missing_information=float(share)) for found, share in zip(coefficients, shares, strict=True)]


def _from_the_lags(nearby: Tables, lags: int) -> FloatArray | float:
    """The variance that the uncertain lag coefficients add, from the likelihood's curvature on their stencil."""
    if lags == 0:
        return 0.0
    _, curvature = derivatives(nearby.grams.log_likelihood(), lags)
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 0:
        return np.nan
    slopes = np.array([derivatives(means, lags)[0] for means in nearby.means.T]).T
    return (slopes * np.linalg.solve(curvature, slopes)).sum(axis=0)
