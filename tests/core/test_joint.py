"""Several equations a day, against a dense formula, statsmodels' VARMAX and a plain Gibbs sampler."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import ndtr, ndtri
from statsmodels.tsa.statespace.varmax import VARMAX

from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.gaussian.cavity import cavities
from ssm_core.gaussian.equations import OUTCOME, Cell, OtherEquations
from ssm_core.gaussian.kalman import StaticPosterior, kalman_filter, state_space
from ssm_core.gaussian.model import GaussianModel
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.solver import never_stop
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.approximation.reading import with_answers_read
from ssm_core.inference.posterior.correction import Solutions
from ssm_core.inference.posterior.maximise import find_modes
from ssm_core.inference.posterior.objective import Objective, curvature_root
from ssm_core.inference.posterior.starts import fresh_starts
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.design import Design
from ssm_core.model.dynamics import PeriodicStable, RandomWalk
from ssm_core.model.specification import Term
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.progress import no_progress

DAYS = 30


def _fit(design):
    return estimate(design, ESTIMATORS["exact"], Options(np.random.default_rng(0), 2)).summary


def _random_model(seed, *, free):
    """Series 0 comes before the outcome, and series 1 after it. With `free`, each has a coefficient of its own."""
    rng = np.random.default_rng(seed)
    cells = (Cell(0, 0), Cell(1, 0), Cell(OUTCOME, 0), Cell(0, 1), Cell(1, 1), Cell(OUTCOME, 1), Cell(0, 3))
    links = rng.normal(0, 0.3, (2, 7)) * [[0, 0, 0, 1, 1, 1, 0], [1, 0, 1, 1, 1, 1, 1]]
    others = OtherEquations(
        missing=rng.random((2, DAYS)) < [[0.4], [0.3 * (seed % 2)]],
        before=1,
        cells=cells,
        links=links,
        outcome_links=rng.normal(0, 0.5, (7, DAYS)) * np.array([1, 0, 0, 1, 1, 0, 1])[:, None],
        offsets=rng.normal(size=(2, DAYS)),
        noise_sd=rng.uniform(0.5, 2, 2),
        columns=rng.normal(size=(2 * free, DAYS)),
        owners=np.arange(2 * free),
        prior_mean=rng.normal(size=2 * free),
        prior_sd=rng.uniform(0.2, 1, 2 * free),
    )
    y = np.where(rng.random(DAYS) < 0.35, np.nan, rng.normal(size=DAYS))
    errors = rng.uniform(0.1, 1, DAYS) * (np.arange(DAYS) > 2) if seed % 3 == 0 else None
    model = GaussianModel(y, (1,), np.array([0.5]), (), 3, 0.2, 4.0, answer_variance=errors, others=others)
    return replace(model, other_variance=1.7), np.array([np.ones(DAYS), rng.normal(size=DAYS)])


def _dense(model, columns, left_out=None):
    """The covariance form: series = spread @ (means + design @ b + shocks), in the order 0, 1, outcome.

    The equation in row `left_out` gets a very wide noise. It gives the log likelihood, b, and the series' moments.
    """
    others, later, fitted = model.others, np.arange(DAYS) > 0, np.arange(DAYS) >= model.first
    links = np.zeros((3, DAYS, 3, DAYS))
    for cell, (series, lag) in enumerate(others.cells):
        weights = [*np.outer(others.links[:, cell], later), others.outcome_links[cell] * fitted]
        links[:, :, series] += np.array(weights)[:, :, None] * np.eye(DAYS, k=-lag)
    links[2, :, 2] += (model.rho * fitted)[:, None] * np.eye(DAYS, k=-1)
    spread, missing = np.linalg.inv(np.eye(3 * DAYS) - links.reshape(3 * DAYS, -1)), np.isnan(model.y)
    loadings = np.zeros((3, DAYS, len(others.owners)))
    loadings[others.owners, :, others.owners] = others.columns * later
    loadings = loadings.reshape(3 * DAYS, -1)
    means = np.append(others.offsets, ~fitted * np.where(missing, model.opening_mean, model.y))
    variances = model.other_variance * np.where(later, others.noise_sd[:, None] ** 2, 1.0)
    variances = np.append(variances, np.where(fitted, 1.0, missing * model.opening_variance))
    if left_out:
        variances[left_out] = 1e7
    shocks = np.diag(variances) + loadings * model.other_variance * others.prior_sd**2 @ loadings.T
    mean, covariance = spread @ (means + loadings @ others.prior_mean), spread @ shocks @ spread.T
    design = spread[:, 2 * DAYS :] @ (columns * fitted).T
    seen = np.append(~others.missing, fitted & ~missing)
    errors = np.append(np.zeros(2 * DAYS), np.zeros(DAYS) if model.answer_variance is None else model.answer_variance)
    precision = np.linalg.inv((covariance + np.diag(errors))[np.ix_(seen, seen)])
    centred, information = (
        (np.append(np.zeros(2 * DAYS), model.y) - mean)[seen],
        design[seen].T @ precision @ design[seen],
    )
    b = np.linalg.solve(information, design[seen].T @ precision @ centred)
    residuals, gain = centred - design[seen] @ b, covariance[:, seen] @ precision
    determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
    log = -((seen.sum() - b.size) * np.log(2 * np.pi) + determinants + residuals @ precision @ residuals) / 2
    left = design - gain @ design[seen]
    variances = (covariance - gain @ covariance[seen] + left @ np.linalg.solve(information, left.T)).diagonal()
    return log, b, (mean + design @ b + gain @ residuals).reshape(3, -1), variances.reshape(3, -1)


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_joint_system_matches_the_dense_covariance_formula(seed, free):
    model, columns = _random_model(seed, free=free)
    regression, (log, b, means, variances) = Regression(BandedSystem(model), columns), _dense(model, columns)
    assert regression.log_likelihood(noise_variance=1.0) == pytest.approx(log, abs=1e-8)
    assert_allclose(regression.coefficients[-2:], b, atol=1e-8)
    assert {0, OUTCOME} <= set(model.others.slots)
    for series, slot in model.others.slots.items():
        hidden = np.isnan(model.y) if series == OUTCOME else model.others.missing[series]
        found = np.array(regression.daily_moments(slot, 1.0, np.zeros(2)))
        assert_allclose(found[:, hidden], [means[series, hidden], variances[series, hidden]], atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_the_filter_of_several_series_ends_at_the_dense_estimates(seed):
    model, columns = _random_model(seed, free=False)
    static = StaticPosterior(kalman_filter(state_space(model, columns)).squares[:, :, -1:])
    found = [static.moments(np.eye(3)[[row]], 0.0)[0].item() for row in (1, 2)]
    assert_allclose(found, _dense(model, columns)[1], atol=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_a_cavity_mean_is_the_mean_without_that_equation(seed):
    model, columns = _random_model(seed, free=False)
    found = cavities(Regression(BandedSystem(model), columns[:0]), 1.0)
    for day in np.flatnonzero(model.others.missing[0])[-3:]:
        expected = _dense(model, columns[:0], left_out=2 * DAYS + day)[2][0, day]
        assert found.cells[0, day] + found.moves[-1, 0, day] == pytest.approx(expected, abs=1e-4)


def _linked(rng, days):
    """The state z and the predictor x, which follows the day before's z. A third of the days are skipped."""
    z, x = rng.standard_normal((2, days))
    for day in range(1, days):
        x[day] += 0.3 * x[day - 1] - 0.3 * z[day - 1]
        z[day] += 0.5 * z[day - 1] - 0.4 * x[day]
    return z, x, np.append(False, rng.random(days - 1) < 0.33)


def test_with_constant_levels_the_estimates_and_their_errors_are_those_of_varmax():
    z, x, skipped = _linked(np.random.default_rng(0), 1000)
    z[skipped], x[skipped & np.roll(skipped, 7)] = np.nan, np.nan
    peer = VARMAX(np.column_stack([z, x]), order=(1, 0)).fit(disp=False, maxiter=500, cov_type="approx")
    found = _fit(Design({"z": z, "x": x}, "z", (Term("intercept"), Term("lag", "z", 1), Term("x", "x", 1))))
    for ours, theirs, se in zip(found.coefficients[1:], peer.params[2:4], peer.bse[2:4], strict=True):
        assert ours.estimate == pytest.approx(theirs, abs=0.15 * se)
        assert ours.se == pytest.approx(se, rel=0.05)


def test_the_corrected_fast_solutions_are_the_slow_ones():
    z, x, skipped = _linked(rng := np.random.default_rng(0), 200)
    z[skipped], x[skipped] = np.nan, np.nan
    terms = (Term("intercept", dynamics=RandomWalk()), Term("lag", "z", 1), Term("x", "x", 1))
    structure = Structure.of(with_answers_read(Design({"z": z, "x": x}, "z", terms), no_progress)[0])
    mode = find_modes(objective := Objective(structure, prior=True), fresh_starts(structure))[0].parameters
    points = mode + rng.standard_normal((20, mode.size)) @ curvature_root(objective, mode).T
    rows, slow = Solutions(DataUnits(structure), mode, never_stop).rows(points), DataUnits(structure).tables(points)
    means, variances = slow.moments[:, :, 2].T
    assert_allclose(rows[:, 0], slow.cross_products.log_likelihood(), atol=0.1)
    assert_allclose((rows[:, 4] - means) / np.sqrt(variances), 0, atol=0.02)
    assert_allclose(rows[:, 7], variances, rtol=0.01)


def _regression_draw(rng, response, *inputs):
    """For each chain, coefficients under a flat prior, the intercept first, and the noise's variance."""
    design = np.stack([np.ones(response.shape), *inputs], axis=2)
    covariance = np.linalg.inv(design.mT @ design)
    best = covariance @ design.mT @ response[:, :, None]
    squares = ((response - (design @ best)[:, :, 0]) ** 2).sum(axis=1)
    variance = squares / rng.chisquare(design.shape[1] - design.shape[2], len(design))
    noise = np.linalg.cholesky(covariance * variance[:, None, None]) @ rng.standard_normal(best.shape)
    return *(best + noise).swapaxes(0, 1), variance[:, None]


def _gibbs(update, z, x, *, chains=24, sweeps=700):
    """Draws of ρ and of the standardised slope. Each sweep updates the even days, and then the odd ones, one by one."""
    rng, hidden, days, kept = np.random.default_rng(1), np.isnan(x), np.arange(x.size), []
    z, x = np.tile(np.nan_to_num(z), (chains, 1)), np.tile(np.nan_to_num(x), (chains, 1))
    for _ in range(sweeps):
        level, rho, slope, variance = _regression_draw(rng, z[:, 1:], z[:, :-1], x[:, 1:])
        x_level, carry, feedback, x_variance = _regression_draw(rng, x[:, 1:], x[:, :-1], z[:, :-1])
        for is_state, parity in [(True, 0), (True, 1), (False, 0), (False, 1)]:
            v, e = np.zeros((2, chains, days.size + 1))
            v[:, 1:-1] = (z[:, 1:] - level - rho * z[:, :-1] - slope * x[:, 1:]) / variance
            e[:, 1:-1] = (x[:, 1:] - x_level - carry * x[:, :-1] - feedback * z[:, :-1]) / x_variance
            has_next, own = days < days[-1], (days % 2 == parity) & (days > 0)
            if is_state:
                precision = 1 / variance + has_next * (rho**2 / variance + feedback**2 / x_variance)
                mean = z + (rho * v[:, 1:] + feedback * e[:, 1:] - v[:, :-1]) / precision
                z[:, own] = update(rng, own, z[:, own], mean[:, own], precision[:, own] ** -0.5)
            else:
                precision = slope**2 / variance + (1 + has_next * carry**2) / x_variance
                mean = x + (slope * v[:, :-1] + carry * e[:, 1:] - e[:, :-1]) / precision
                x[:, own & hidden] = rng.normal(mean[:, own & hidden], precision[:, own & hidden] ** -0.5)
        kept.append([rho[:, 0], (slope / np.sqrt(variance))[:, 0]])
    return np.concatenate(kept[sweeps // 3 :], axis=1)


@pytest.mark.parametrize("family", ["ordinal", "count"])
def test_a_dynamic_model_with_feedback_and_skipped_surveys_matches_a_plain_gibbs_sampler(family):
    z, x, skipped = _linked(rng := np.random.default_rng(0), 400)
    y = 1.0 * (np.digitize(z, [-0.7, 0.7]) if family == "ordinal" else rng.poisson(np.exp(1 + 0.6 * z)))
    y[skipped], x[skipped] = np.nan, np.nan

    def within_the_cuts(rng, days, now, mean, sd):
        ranks = np.nan_to_num(y[days]).astype(int)
        ends = np.where(
            skipped[days], [[-np.inf], [np.inf]], np.array([-np.inf, -0.7, 0.7, np.inf])[[ranks, ranks + 1]]
        )
        return mean + sd * ndtri(rng.uniform(*ndtr((ends[:, None] - mean) / sd)).clip(1e-12, 1 - 1e-12))

    def by_metropolis(rng, days, now, mean, sd):
        for _ in range(3):
            tried = rng.normal(mean, sd)
            gain = np.nan_to_num(y[days] * (tried - now) - np.exp(tried) + np.exp(now))
            now = np.where(-rng.exponential(size=now.shape) < gain, tried, now)
        return now

    draws = _gibbs(*((within_the_cuts, 1.4 * (y - 1)) if family == "ordinal" else (by_metropolis, np.log(y + 0.5))), x)
    weights = (1.1 - draws[0]) ** -2  # The prior of ρ in these families.
    means = np.average(draws, axis=1, weights=weights)
    sds = np.sqrt(np.cov(draws, aweights=weights).diagonal())
    terms = (Term("intercept"), Term("lag", "y", 1), Term("x", "x"))
    _, rho, slope = _fit(Design({"y": y, "x": x}, "y", terms, family=family)).coefficients
    assert_allclose(([rho.estimate, slope.standardised[0]] - means) / sds, 0, atol=0.3)
    assert_allclose([rho.se, slope.standardised[1]], sds, rtol=0.1)


@pytest.mark.parametrize("step", [1.0, 2.5])
def test_the_evidence_for_a_step_in_yes_or_no_answers_is_the_probits_likelihood_ratio(step):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(400)
    y = 1.0 * (step * ((np.arange(400) >= 200) - 0.5) + 0.5 * x + rng.standard_normal(400) > 0)
    terms = (Term("intercept", dynamics=PeriodicStable()), Term("x", "x"))
    (found,) = _fit(Design({"y": y, "x": x}, "y", terms, family="binary", feedback=False)).change_points
    columns = np.column_stack([np.ones(400), x, np.arange(400) >= found.day])
    stepped, constant = (sm.Probit(y, columns[:, :count]).fit(disp=False).llf for count in (3, 2))
    assert found.evidence == pytest.approx(2 * (stepped - constant), rel=0.1)
