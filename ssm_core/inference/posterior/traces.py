"""The numbers that a convergence plot follows."""

from itertools import groupby

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.units import DataUnits, Tables
from ssm_core.summary import LOG_LIKELIHOOD, Quantity, Record, Variances


def quantities(units: DataUnits, values: FloatArray, variances: Variances) -> Record:
    """The variances, and each coefficient's average over time, from a value for each period."""
    found = {}
    for number, noise in enumerate(variances.noise, start=1):
        found[Quantity("noise-variance", number=number)] = float(noise)
    for term, mean in enumerate(units.time_shares @ values):
        found[Quantity("coefficient", term)] = float(mean)
        if term in variances.steps:
            found[Quantity("step-variance", term)] = variances.steps[term]
    return found


def trace(units: DataUnits, points: FloatArray, tables: Tables) -> list[Record]:
    """At each point: the likelihood, the `quantities`, and each change point's day, counted from 1."""
    days = {
        Quantity("change-point", term, number): float(change.day + 1)
        for term, changes in groupby(units.structure.changes, key=lambda change: change.term)
        for number, change in enumerate(changes, start=1)
    }
    rows = zip(
        tables.means,
        units.variances_at(points, tables.noise_variance),
        units.log_likelihood(tables.cross_products),
        strict=True,
    )
    return [
        {LOG_LIKELIHOOD: float(value), **quantities(units, means, variances), **days}
        for means, variances, value in rows
    ]
