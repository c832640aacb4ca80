"""Fills gaps in each predictor from that predictor's own series."""

from dataclasses import replace

import numpy as np

from ssm_core.arrays import FloatArray, interpolated
from ssm_core.design import Design, Term
from ssm_core.dynamics import RandomWalk
from ssm_core.inference.optimise import Objective, find_modes, fresh_starts
from ssm_core.inference.problem import Problem
from ssm_core.inference.readout import Readout
from ssm_core.results import Band


def fill_predictors(design: Design) -> tuple[Design, dict[str, Band], list[str]]:
    """The design with complete predictors, the band of each one that had gaps, and a warning for each."""
    bands, warnings = {}, []
    for column, values in design.series.items():
        if column != design.outcome and (gaps := int(np.isnan(values).sum())):
            bands[column] = _own_band(values)
            warnings.append(
                f"'{column}' is missing on {gaps} of {design.days} {design.unit}s. They were filled from its "
                "own series and treated as known, so intervals may be too narrow."
            )
    series = {**design.series, **{column: band.mean for column, band in bands.items()}}
    return replace(design, series=series), bands, warnings


def _own_band(values: FloatArray) -> Band:
    """Smooths the series under a drifting level and one lag.

    A conditional mean keeps the predictor's slope close to unbiased. Straight lines would carry the
    neighbours' noise into the gap, and shrink the slope.
    """
    terms = (Term("level", dynamics=RandomWalk()), Term("lag", "values", lag=1))
    problem = Problem.of(Design({"values": values}, "values", terms))
    best = find_modes(Objective(problem, (), prior=True), fresh_starts(problem))[0].parameters
    try:
        readout = Readout(problem.calibrated(best, ()), ())
        regression = readout.solve(best)
    except np.linalg.LinAlgError:  # A series without noise, such as a count of days.
        return Band(interpolated(values), np.zeros(values.size), np.inf)
    mean, variance = readout.outcome(regression)
    return Band(np.clip(mean, np.nanmin(values), np.nanmax(values)), np.sqrt(variance), regression.dof)
