"""A cohort's priors on the level, the coefficients and the noise, as pseudo-data for one structure."""

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.pseudo_data import PseudoData
from ssm_core.model.structure import Structure

LEAST_RETURN = 0.02  # The floor on 1 − Σρ. Below it, the outcome has no long-run level to return to.


def pseudo_data(structure: Structure, points: FloatArray, lag_paths: FloatArray | None = None) -> PseudoData | None:
    """Express the cohort's priors as pseudo-observations at each point. Returns None without a cohort's prior.

    There is one row for each term's average over time. The intercept's row instead holds the prior on the long-run
    level μ, where μ (1 − Σρ) = Σ βⱼ x̄ⱼ. A random walk's average is not a static coefficient, so its prior is put on
    the walk's start, widened by the variance of the difference between the two. `lag_paths` is as for `build.models`.
    """
    if structure.design.prior is None:
        return None
    data, layout, shared = structure.data, structure.layout, structure.shared
    means, sds = np.array([own.prior for own in shared.coefficients]).T
    lags, static = list(structure.design.lag_terms), structure.static_terms
    # What a unit of each term's break or path adds to its own row, and to the level's.
    reach = np.diag([own.base_scale / own.loading_scale for own in data.regressors])
    reach[0, 1:] = [own.mean / own.loading_scale for own in data.regressors[1:]]

    rows = np.zeros((len(points), len(means), len(static) + len(structure.breaks) + 1))
    rows[:, static, range(len(static))], rows[:, :, -1] = 1.0, means
    for column, (term, day) in enumerate(structure.breaks, start=len(static)):
        rows[:, :, column] = reach[:, term] * (1 - day / layout.days)
    if structure.lags_known:
        rows[:, 0, :-1] += means[0] * rows[:, lags, :-1].sum(axis=1)
        returned = np.full(len(points), 1 - means[lags].sum())
    else:
        rho = layout.rho(points)
        if layout.rho_switches or lag_paths is not None:
            daily = layout.daily_rho(points)
            rho = (daily if lag_paths is None else daily + lag_paths).mean(axis=-1)
            rows[:, 0, -1:] -= data.level_offset(rho[:, :, None] - daily[:, :, :1])
        rows[:, lags, -1] -= rho
        rows[:, 0, -1] -= means[0] * rho.sum(axis=1)
        returned = 1 - rho.sum(axis=1)

    variances, relative = np.tile(sds**2, (len(points), 1)), np.zeros((len(points), len(means)))
    variances[:, 0] *= np.maximum(returned, LEAST_RETURN) ** 2
    for drift in layout.drifts:
        if drift.dynamics.reports_average and (lag_paths is None or drift.term not in lags):
            relative += np.exp(2 * drift.log_scale(points))[:, None] * reach[:, drift.term] ** 2 * layout.days / 3
    noise = shared.noise and (shared.noise.prior.mean - np.log1p(layout.error_ratio(points)) / 2, shared.noise.prior.sd)
    return PseudoData(rows, variances, relative, noise)
