"""How the coefficients' errors go together, and how much of each one's information the gaps have taken."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.problem import Problem
from ssm_core.inference.readout import Readout
from ssm_core.results import Coefficient

_STEP = 0.002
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
    regression, complete = readout.solve(parameters), []
    for draw in draws[:_COMPLETIONS]:
        whole = replace(design, series={**design.series, **dict(zip(columns, draw, strict=True))}, fill_errors=None)
        own, rest = Readout(replace(Problem.of(whole), shifts=problem.shifts), readout.breaks).as_regression(parameters)
        solved = own.solve(rest)
        complete.append(own.table(rest, solved)[1] / solved.noise_variance / own.problem.y_scale**2)
    observed = readout.table(parameters, regression)[1] + _from_the_lags(readout, parameters)
    shares = 1 - np.mean(complete, axis=0) * regression.noise_variance * problem.y_scale**2 / observed
    shares = np.clip(shares, 0.0, 1.0) * (np.isnan(design.y).any() or len(columns) > 1)
    return [replace(found, missing_information=float(share)) for found, share in zip(coefficients, shares, strict=True)]


def _from_the_lags(readout: Readout, parameters: FloatArray) -> FloatArray | float:
    """The variance that the uncertain lag coefficients add, from the likelihood's curvature."""
    steps = _STEP * np.eye(len(readout.problem.rho_periods), parameters.size)
    if len(steps) == 0:
        return 0.0

    def value(step: FloatArray) -> float:
        return readout.solve(parameters + step).log_likelihood()

    def means(step: FloatArray) -> FloatArray:
        return readout.table(parameters + step, readout.solve(parameters + step))[0]

    curvature = (
        np.array([[value(a - b) + value(b - a) - value(a + b) - value(-a - b) for b in steps] for a in steps]) / 4
    )
    slopes = np.array([(means(step) - means(-step)) / 2 for step in steps])
    if np.linalg.eigvalsh(curvature).min() <= 0:
        return np.nan
    return (slopes * np.linalg.solve(curvature, slopes)).sum(axis=0)
