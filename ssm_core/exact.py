"""SSMimpute with exact draws: missing outcomes are conditioned on every observed day.

Estimates and intervals come from the likelihood of the observed days, averaged over the lag
coefficients and the variances: by integration, or by sampling if a lag drifts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ssm_core.inference.approximation.anchoring import corrected_chance, is_anchored
from ssm_core.inference.approximation.noise_path import noise_path
from ssm_core.inference.approximation.pilots import pilot_of
from ssm_core.inference.approximation.propagation import approximated
from ssm_core.inference.posterior.information import correlated, with_missing_information, with_standardised
from ssm_core.inference.posterior.integrate import integrate
from ssm_core.inference.posterior.marginal import family_correction
from ssm_core.inference.posterior.maximise import Mode, find_modes, maximum_likelihood
from ssm_core.inference.posterior.mixing import worst
from ssm_core.inference.posterior.mixture import Nodes, joint_draws, mixture
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.posterior import Fit, Inference, Posterior
from ssm_core.inference.posterior.sampler import sample
from ssm_core.inference.posterior.surface import Surface
from ssm_core.inference.structure.dates import Dates
from ssm_core.inference.structure.modes import (
    Located,
    find_structure,
    find_with_open_baseline,
    refined,
    with_likely_steps,
    without_changes,
)
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.later import Later
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Constant, Drifting
from ssm_core.model.families.continuous import Gaussian, Student
from ssm_core.model.families.count import Count
from ssm_core.model.structure import Structure
from ssm_core.notices import critical
from ssm_core.options import Options
from ssm_core.progress import Progress, within
from ssm_core.queries.answers import with_true_variances
from ssm_core.queries.assembly import assemble, records, with_filter, with_paths
from ssm_core.queries.averaging import averaged, doubtful_changes
from ssm_core.queries.cautions import boundary_cautions
from ssm_core.summary import Coefficient, Summary

# The noise path has converged once no day's log sd moves by `_SAME_NOISE`, which is far below its standard error.
_NOISE_ROUNDS, _SAME_NOISE = 3, 0.06


def fit_exact(design: Design, options: Options) -> Fit:
    """Fit the design, whose dynamics must already be selected, and average over any doubtful change points."""
    located = locate(design, options.progress)
    fit, structure = _freed_of_its_anchor(located, options), located.state.structure
    if (doubtful := doubtful_changes(fit.summary, design.auto_terms)) and not structure.lag_drifts:
        late = replace(options, progress=within(options.progress, 1.0, 1.0))
        other = _freed_of_its_anchor(without_changes(located, tuple(doubtful), late.progress), late)
        fit = averaged(fit, other, 1 - float(np.prod(list(doubtful.values())))) if other.summary.converged else fit
    summary = replace(fit.summary, family=design.family, has_measurement_error=structure.layout.has_error)
    summary = replace(summary, noise_path=structure.design.noise_path if design.noise_may_drift else None)
    if (approximation := structure.design.approximation) and isinstance(approximation.family, Student):
        summary = with_true_variances(summary, approximation.family)
    return Fit(summary, fit.posterior)


def locate(design: Design, progress: Progress) -> Located:
    """Finds the change points, the approximation and the posterior modes."""
    find = find_with_open_baseline if design.open_baseline else find_structure
    located, check_in = find(design, progress), partial(progress, 0.38, "Modelling the series together")
    own = design.linearisation
    if own and design.searched_terms and any(design.terms[term].dynamics != Constant() for term in own.system.terms):
        # The pilot model linearised a predictor's gaps at a constant slope. That slope now varies, which may move the
        # dates, so the search is repeated.
        fitted = approximated(located.state, check_in).structure
        learned = tuple(filter(fitted.is_learned, fitted.changes))
        design = replace(design, approximation=fitted.design.approximation, found_changes=learned)
        located = find(design, within(progress, 0.38, 0.38))
    located = _redesigned(located, is_searching=False)
    was_the_pilot = pilot_of(design).terms == design.terms and not (design.auto_terms or design.noise.learns)
    if located.state.structure.layout.has_error or (
        design.approximation and not (was_the_pilot and design.family == Gaussian.name)
    ):
        located = _approximated_again(located, check_in)
    if design.noise_may_drift:
        located = _with_noise_path(located, check_in)
    if design.open_baseline and isinstance(design.terms[0].dynamics, Drifting):
        located = with_likely_steps(located, within(progress, 0.38, 0.38))
    return located


def _redesigned(located: Located, **changes: Any) -> Located:
    """Change fields of the design, and convert the modes to the new parameter vector without refitting them."""
    old = located.state.structure
    new = old.with_design(replace(old.design, **changes))
    modes = [replace(mode, parameters=new.layout.carried_from(old.layout, mode.parameters)) for mode in located.modes]
    return replace(located, state=State(new, modes[0].parameters), modes=modes)


def _with_noise_path(located: Located, check_in: Callable[[], None]) -> Located:
    """Estimate the drift of the noise variance, alternating with refits of the model.

    This comes after the search, because a change point that the model still lacked would look like a noisy stretch.
    """
    for _ in range(_NOISE_ROUNDS):
        structure, parameters = located.state.structure, located.state.parameters
        old, new = structure.design.noise_path, noise_path(structure, parameters)
        if has_converged := np.abs(np.log(new.scale / old.scale)).max() < _SAME_NOISE:
            new = new._replace(scale=old.scale)
        state = State(structure.with_design(replace(structure.design, noise_path=new)), parameters)
        located = replace(located, state=state)
        if has_converged:
            break
        located = _approximated_again(located, check_in)
    return located


def _with_known_sites(located: Located) -> Located:
    """For counts, fix the EP sites' variances so that V can vary independently of them.

    The sites of counts carry far less information about V than as many normal answers would. ρ is correlated with V, so
    its interval would otherwise be about an eighth too narrow.
    """
    old = located.state.structure
    if old.design.family != Count.name or old.lag_drifts:
        return located
    new = replace(old, sites_known=True)
    added = np.zeros(len(new.layout.bounds) - len(old.layout.bounds))
    starts = [np.append(mode.parameters, added) for mode in located.modes]
    modes = find_modes(Objective(new, prior=True), starts, tolerance=0.05)
    return replace(located, state=State(new, modes[0].parameters), modes=modes, route=[])


def _freed_of_its_anchor(located: Located, options: Options) -> Fit:
    """Compute the posterior, with the correction in `anchoring` where that applies.

    The fit with a measurement error is then averaged with a separate fit without one. The posterior's `components`
    remain those of the first fit.
    """
    if not (options.daily and is_anchored(located.state)):
        return _inferred(located, options)
    fit, late = (
        _inferred(located, options, given_error=True),
        replace(options, progress=within(options.progress, 1.0, 1.0)),
    )
    exact = _approximated_again(
        _redesigned(located, measurement_error=False), partial(late.progress, 1.0, "Allowing for exact answers")
    )
    chance, other = corrected_chance(located.state, exact.state, fit.summary.error_chance), _inferred(exact, late)
    summary, posterior = averaged(fit, other, 1 - chance)
    assert posterior
    assert fit.posterior
    summary = replace(summary, error_chance=chance, converged=summary.converged and other.summary.converged)
    return Fit(summary, replace(posterior, components=fit.posterior.components))


def _inferred(located: Located, options: Options, *, given_error: bool = False) -> Fit:
    """Integrate or sample the posterior. With `given_error`, the table is conditional on a non-zero error."""
    located = _with_known_sites(located)
    dates, structure, modes = Dates(located.state), located.state.structure, located.modes
    starts = [mode.parameters for mode in modes]
    if structure.lag_drifts:
        check_in = partial(options.progress, 0.4, "Maximising the likelihood")
        top = maximum_likelihood(Objective(structure, prior=False, check_in=check_in), starts)
        inference = sample(modes, dates, options)
    else:
        surface = Surface(dates.reported, modes, partial(options.progress, 0.6, "Averaging over persistence and drift"))
        top = maximum_likelihood(surface.objective(prior=False, tolerance=1e-3), starts)
        inference = integrate(surface, dates, options)
    nodes = inference.table
    weights = nodes.weights * structure.layout.has_an_error(nodes.parameters)
    if given_error:
        inference = inference._replace(table=replace(nodes, weights=weights / weights.sum()))
    summary, posterior = _assembled(inference, located, dates, top, options)
    return Fit(replace(summary, error_chance=float(weights.sum())), posterior)


def _approximated_again(located: Located, check_in: Callable[[], None]) -> Located:
    """Finds the approximation again on the selected structure. The search used that of a pilot model."""
    state = refined(
        approximated(located.state, check_in) if located.state.structure.design.approximation else located.state
    )
    starts = [state.parameters, *(mode.parameters for mode in located.modes[1:])]
    modes = find_modes(Objective(state.structure, prior=True, check_in=check_in), starts)
    return replace(located, state=State(state.structure, modes[0].parameters), modes=modes, route=[])


def _assembled(inference: Inference, located: Located, dates: Dates, top: Mode, options: Options) -> Fit:
    """Build the summary and the posterior from the results of inference.

    `top` is the maximum of the likelihood. If the sampler ran, it is the maximum of the plug-in model, and is not
    reported as an estimate.
    """
    state, units, nodes, chains = located.state, dates.reported, inference.table, inference.chains
    at_top = units.table(top.parameters)
    dof, cautions = at_top.cross_products.dof, list(boundary_cautions(state.structure, top.parameters))
    if chains:
        best, variances, converged = np.full(len(units.periods), np.nan), chains.variances, inference.converged
        if not converged:
            r_hat, effective = worst(chains.diagnostics)
            cautions.insert(0, critical("chains-disagree", r_hat=r_hat, effective=effective))
    else:
        best, variances = at_top.means[0], units.variances(top.parameters, float(at_top.noise_variance[0]))
        converged = inference.converged and top.converged
    if approximation := state.structure.design.approximation:
        converged = converged and approximation.converged

    coefficients = [
        Coefficient(period, *mixture(nodes.weights, *nodes.summaries[:, :, row].T, dof=dof), float(best[row]))
        for row, period in enumerate(units.periods)
    ]
    coefficients = with_standardised(coefficients, nodes, state.structure.data.y_scale, np.inf if chains else dof)
    coefficients = correlated(coefficients, inference.within + nodes.between)
    summary = assemble(
        state,
        located.search,
        dates,
        coefficients,
        variances,
        converged=converged,
        daily=options.daily,
        searcher=Searcher(prior=True),
        cautions=cautions,
    )
    if (daily := inference.daily) is None:
        return Fit(summary)

    # Like the table's intervals, the draws are widened for the other plausible dates.
    estimates = np.array([found.estimate for found in coefficients])
    widening = [
        wide.se / own.se if own.se else 1.0 for wide, own in zip(summary.coefficients, coefficients, strict=True)
    ]
    draws = estimates + (joint_draws(nodes, inference.within, dof=dof) - estimates) * widening
    posterior = Posterior(state.structure, daily.components, draws)

    summary = with_paths(with_filter(summary, state), state.structure, daily.moments.bands(dof), daily.imputations)
    if state.structure.layout.has_error:
        summary = _with_measurement_errors(summary, state.structure, nodes, options.rng)
    informed = with_missing_information(summary.coefficients, units, state.parameters, daily.imputations)
    summary = replace(summary, coefficients=tuple(informed))
    if chains:
        summary = replace(summary, iterations=Later.of(chains.running_means), diagnostics=chains.diagnostics)
        return Fit(summary, posterior)
    iterations = records([*located.route, *(replace(state, parameters=point) for point in top.route)])
    log_likelihood = float(units.log_likelihood(at_top.cross_products)[0])
    log_likelihood += family_correction(state.structure, top.parameters)
    return Fit(replace(summary, iterations=iterations, log_likelihood=log_likelihood), posterior)


def _with_measurement_errors(summary: Summary, structure: Structure, nodes: Nodes, rng: np.random.Generator) -> Summary:
    """Add measurement error to the outcome's band and draws, since an imputation stands for an answer, not a state."""
    variances = structure.layout.error_ratio(nodes.parameters) * nodes.noise_variance * structure.data.y_scale**2
    sd = np.sqrt(nodes.weights @ variances) * structure.design.error_scale
    band = replace(summary.imputed, scale=np.hypot(summary.imputed.scale, sd))
    return replace(summary, imputed=band, draws=summary.draws + sd * rng.standard_normal(summary.draws.shape))
