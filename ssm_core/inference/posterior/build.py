"""The one place where a structure and its parameters become a Gaussian model."""

from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.gaussian.cross_products import CrossProducts
from ssm_core.gaussian.model import GaussianModel, ModelBatch, PathBatch
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.solver import Solver
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.posterior.priors import pseudo_data
from ssm_core.model.dynamics import RandomWalk
from ssm_core.model.families.family import Latent
from ssm_core.model.layout import Drift
from ssm_core.model.selection import Selection
from ssm_core.model.structure import Structure


def models(
    structure: Structure, points: FloatArray, *, lag_paths: FloatArray | None = None, held: bool = True
) -> ModelBatch:
    """Build the Gaussian model at each row of `points`, with one path for each drifting term.

    `lag_paths` is (lags, days): what each outcome lag's drift adds to its coefficient. If it is given, the model is
    exact, and those terms have no unknown path. With `held`, the other equations' coefficients and levels are fixed at
    their estimates, as in a search. Everything that is reported integrates over them instead.
    """
    data, design, layout = structure.data, structure.design, structure.layout
    step_ratio = layout.step_ratio(points)
    paths = [
        PathBatch(
            scale=np.exp(drift.log_scale(points)),
            loading=data.regressors[drift.term].loading,
            process=drift.dynamics,
            shapes=drift.shape(points),
            averaged=drift.dynamics.reports_average,
            is_level=drift.term == 0 and isinstance(drift.dynamics, RandomWalk),
        )
        for drift in unknown_drifts(structure, lag_paths)
    ]
    rho, offset = layout.rho(points), None
    if layout.rho_switches or lag_paths is not None:
        in_periods = layout.daily_rho(points)
        rho = in_periods if lag_paths is None else in_periods + lag_paths
        offset = data.level_offset(rho - in_periods[:, :, :1])
    if design.selection:
        offset = _selection_offset(structure, design.selection) + (
            np.zeros((len(points), 1)) if offset is None else offset
        )
    batch = ModelBatch(
        y=data.y,
        lags=layout.lags,
        rho=rho,
        paths=paths,
        first=design.first,
        opening_mean=data.opening_mean,
        opening_variance=structure.opening_ratio * step_ratio,
        offset=offset,
        noise_scale=layout.noise_scale(points) * design.state_scale,
    )
    if approximation := design.approximation:
        batch = batch._replace(noise_scale=batch.noise_scale * approximation.noise_scale)
    if approximation and (own := approximation.linearisation):
        factor = layout.other_factor(points) * data.y_scale**2 / approximation.shock_variance
        batch = batch._replace(
            offset=own.outcome_offset + (np.zeros((len(points), 1)) if offset is None else offset),
            others=own.held if held else own.free,
            other_variance=factor * layout.shock_ratio(points),
        )
    if structure.states_known or not (approximation or layout.has_error):
        return batch
    inexact = layout.error_ratio(points)[:, None] * (design.error_scale**2 * ~np.isnan(design.y))
    if approximation:
        shocks = structure.site_ratio(points)
        inexact = inexact + shocks[:, None] * approximation.variances
        batch = batch._replace(
            added_squares=approximation.added_squares / data.y_scale**2 / shocks, power=approximation.efficiency
        )
        if structure.sites_known:
            batch = batch._replace(known_variance=approximation.shock_variance / data.y_scale**2 / shocks)
    return batch._replace(answer_variance=inexact if inexact.any() else None)


def _selection_offset(structure: Structure, selection: Selection) -> FloatArray:
    """A state that coarse answers hide can vary more than they do, and the selection then moves it further."""
    own = structure.design.approximation
    if not (own and isinstance(own.family, Latent)):
        return selection.noise
    return selection.noise * max(own.shock_variance / structure.data.y_scale**2 / selection.share, 1.0)


def unknown_drifts(structure: Structure, lag_paths: FloatArray | None) -> tuple[Drift, ...]:
    """Return the drifts that have an unknown path in the Gaussian model, in the order of its paths."""
    drifts = structure.layout.drifts
    return drifts if lag_paths is None else tuple(own for own in drifts if own.term not in structure.lag_terms)


def model(
    structure: Structure, parameters: FloatArray, *, lag_paths: FloatArray | None = None, held: bool = True
) -> GaussianModel:
    """Build the Gaussian model at one parameter vector, or a stack of models if `parameters` has several rows."""
    batch = models(structure, np.atleast_2d(parameters), lag_paths=lag_paths, held=held)
    return batch.stacked() if parameters.ndim > 1 else batch.at(0)


def regression(structure: Structure, parameters: FloatArray, columns: FloatArray | None = None) -> Regression:
    """Solve the model at one parameter vector. Passing `structure.columns()` as `columns` saves rebuilding them."""
    system, prior = BandedSystem(model(structure, parameters)), pseudo_data(structure, parameters[None])
    return Regression(system, structure.columns() if columns is None else columns, prior)


def stack(structure: Structure, points: FloatArray) -> Regression:
    """Solve a stack of models, one for each row of `points`, with NaN where that fails.

    The outcome may differ between the models, along its first axis.
    """
    system = BandedSystem(model(structure, points))
    return Regression(system, structure.columns(), pseudo_data(structure, points), checked=False)


def solver(structure: Structure, columns: FloatArray | None = None, *, held: bool = True) -> Solver:
    """Build a `Solver` for evaluating the structure at many points. `columns` is as for `regression`."""
    at = partial(models, structure, held=held)
    columns = structure.columns() if columns is None else columns
    return Solver(at, at(np.zeros((1, len(structure.layout.bounds)))), columns, partial(pseudo_data, structure))


def variants(structure: Structure, parameters: FloatArray, columns: FloatArray, chosen: IntArray) -> CrossProducts:
    """Return the cross-products of several regressions from one solve. Each row of `chosen` selects `columns`."""
    point = parameters[None]
    solved = Solver(partial(models, structure), models(structure, point), columns).at(point, averages=True)
    prior = pseudo_data(structure, point)
    return prior.added_to(solved.subsets(chosen)) if prior else solved.subsets(chosen)


def calibrated(structure: Structure, parameters: FloatArray) -> Structure:
    """Set the prior variance of any missing outcome before day `first` to the variance of the outcome itself.

    Profiling V out requires that prior in multiples of V, so its width has to come from a first fit at `parameters`.
    """
    if not structure.opens_unknown:
        return structure
    step_variance = regression(structure, parameters).noise_variance * float(structure.layout.step_ratio(parameters))
    return replace(structure, opening_ratio=1 / step_variance)
