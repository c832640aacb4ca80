"""The families against quadrature, simulation, statsmodels and a plain Gibbs sampler."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr, ndtri
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.gaussian.band import autoregression
from ssm_core.model.design import Design
from ssm_core.model.families.choice import family_for
from ssm_core.model.families.continuous import Censored, Gaussian, Student
from ssm_core.model.families.count import Count
from ssm_core.model.families.ordinal import Ordinal
from ssm_core.model.families.scale import Scale
from ssm_core.model.specification import Term
from ssm_core.options import Options

INF = np.inf
RATING = Ordinal(scale=Scale(0, 3, 1), levels=(0.0, 1.0, 2.0, 3.0), cuts=(-0.5, 0.4, 1.5))
FLOORED, COUNT = Censored(scale=Scale(0.0)), Count(scale=Scale(0, INF, 1))


def _fit(y, x, family, *, lag=False, **options):
    terms = (Term("intercept"), *[Term("lag", "y", 1)] * lag, Term("x", "x"))
    design = Design({"y": 1.0 * y, "x": x}, "y", terms, family=family, feedback=False, **options)
    return estimate(design, ESTIMATORS["exact"], Options(np.random.default_rng(0))).summary


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 1.0), (-6.0, 0.7), (5.0, 0.3), (0.0, 2.0)])
@pytest.mark.parametrize(
    ("family", "answer", "log_likelihood"),
    [
        (RATING, 0, lambda z: np.where(z < -0.5, 0, -INF)),
        (RATING, 2, lambda z: np.where((z > 0.4) & (z < 1.5), 0, -INF)),
        (FLOORED, 0, lambda z: np.where(z < 0, 0, -INF)),
        (COUNT, 0, lambda z: -np.exp(z)),
        (COUNT, 40, lambda z: 40 * z - np.exp(z)),
    ],
)
def test_the_state_given_an_answer_matches_a_fine_grid(family, answer, log_likelihood, mean, sd):
    z = np.linspace(-20, 20, 400_001) + 5e-5
    logs = log_likelihood(z) - ((z - mean) / sd) ** 2 / 2
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    centre, variance = family.tilted(*np.array([[answer], [mean], [sd]], dtype=float))
    assert centre[0] == pytest.approx(weights @ z, abs=5e-3)
    assert variance[0] == pytest.approx(weights @ (z - weights @ z) ** 2, rel=1e-2)


@pytest.mark.parametrize("family", [RATING, FLOORED, COUNT, Gaussian(scale=Scale(0.0, 2.5))], ids=lambda own: own.name)
def test_moments_quantiles_and_chances_are_those_of_the_draws(family):
    rng, mean, sd = np.random.default_rng(0), np.array([-0.5, 1.0, 3.0]), np.array([1.0, 0.3, 0.6])
    draws = family.draw(rng.standard_normal((100_000, 3)), mean, sd, rng)
    assert_allclose(family.moments(mean, sd), [draws.mean(axis=0), draws.std(axis=0)], rtol=0.03, atol=0.01)
    assert_allclose(family.quantile(ndtri(0.9), mean, sd), np.quantile(draws, 0.9, axis=0), rtol=0.025)
    answers = np.array([0.0, 2.0, 2.0])
    expected = [(draws < answers).mean(axis=0), (draws <= answers).mean(axis=0)]
    assert_allclose(family.chances(answers, mean, sd), expected, atol=0.01)


def test_students_quantiles_are_those_of_t():
    family, one = Student(scale=Scale(), dof=3.0), np.ones(1)
    assert family.quantile(ndtri(0.95), 0 * one, one) == pytest.approx(stats.t.ppf(0.95, 3) * np.sqrt(4 / 6))
    assert family.moments(0 * one, one)[1] == pytest.approx(stats.t.std(3) * np.sqrt(4 / 6))


@pytest.mark.parametrize(
    ("values", "ends", "expected"),
    [
        ([0, 1, 1, 0], None, (0, 1, 1)),
        ([1, 2, 3, 4, 5], None, (1, 5, 1)),
        ([-3, 0, 1, 2], None, (-3, 2, 1)),
        ([0, 25, 50, 100], None, (0, 100, 25)),
        ([0, 4, 5, 9, 10, 10], None, (0, 10, 1)),
        ([60, 61, 62, 64], None, (0, INF, 1)),
        ([0, 0, 1, 1, 2, 3, 6], None, (0, INF, 1)),
        ([3, 8, 9, 14, 21], None, (0, INF, 1)),
        ([0, 1, 2, 3], (-INF, INF), (0, INF, 1)),
        ([0, 1], (0, 3), (0, 3, 1)),
        ([1.2, 2.37, 3.111], None, (1, INF, 0)),
        ([-0.4, 0.3111, 2.0], None, (-INF, INF, 0)),
        ([7.3111, 8.0, *[20.0] * 6], None, (0, 20, 0)),
    ],
)
def test_a_scale_has_a_ceiling_only_where_the_values_show_one(values, ends, expected):
    scale = Scale.of(np.array([*values, np.nan]), ends)
    assert (scale.lowest, scale.highest, scale.step) == expected


@pytest.mark.parametrize("seed", range(10))
def test_each_kind_of_answers_gets_its_family(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(0, 1.2, 240)
    kinds = [
        ("gaussian", z + 10),
        ("gaussian", np.digitize(z + 1.2 * rng.normal(size=(8, 240)), [-1.3, 0.1, 1.3, 2.5]).sum(axis=0)),
        ("binary", z > 0.7),
        ("ordinal", np.digitize(z, [-0.3, 0.8, 1.6, 2.3])),
        ("censored", np.maximum(z, 0.3) - 0.3),
        ("censored", np.minimum(np.round(80 + 15 * z), 100)),
        ("count", rng.poisson(np.exp(1 + 0.6 * z))),
    ]
    assert [family_for(1.0 * own, Scale.of(1.0 * own))[0] for _, own in kinds] == [name for name, _ in kinds]


@pytest.fixture(scope="module")
def static():
    rng = np.random.default_rng(0)
    x = rng.normal(3, 2, 800)
    return x, 0.3 * x - 1.5 + rng.normal(size=800)


def test_a_binary_fit_without_dynamics_is_the_probit(static):
    x, z = static
    slope, peer = _fit(z > 0, x, "binary").coefficients[1], sm.Probit(z > 0, sm.add_constant(x)).fit(disp=False)
    assert_allclose(slope.standardised, [peer.params[1], peer.bse[1]], rtol=0.08)
    assert slope.standardised[0] == pytest.approx(peer.params[1], rel=0.015)
    assert slope.estimate == pytest.approx(peer.get_margeff().margeff[0], rel=0.015)


def test_an_ordinal_fit_without_dynamics_is_the_ordered_probit(static):
    x, z = static
    y = np.digitize(z, [-1.5, -0.2, 0.1, 1.4])
    slope, peer = _fit(y, x, "ordinal").coefficients[1], OrderedModel(y, x[:, None]).fit(method="bfgs", disp=False)
    assert slope.standardised[0] == pytest.approx(peer.params[0], rel=0.015)
    assert slope.standardised[1] == pytest.approx(peer.bse[0], rel=0.08)
    expected = [(peer.predict(x[:, None] + step) @ np.arange(5)).mean() for step in (-0.01, 0.01)]
    assert slope.estimate == pytest.approx(np.diff(expected)[0] / 0.02, rel=0.015)


def test_counts_without_dynamics_or_overdispersion_give_the_poisson_fit(static):
    x, _ = static
    y = np.random.default_rng(1).poisson(np.exp(0.2 * x))
    slope, peer = _fit(y, x, "count").coefficients[1], sm.Poisson(y, sm.add_constant(x)).fit(disp=False)
    assert slope.estimate == pytest.approx(peer.get_margeff().margeff[0], rel=0.02)
    assert slope.se == pytest.approx(peer.bse[1] * y.mean(), rel=0.1)


def _gibbs(lower, upper, x, *, free_noise, chains=100, sweeps=400):
    """Draws of ρ and of the standardised slope, and the states' means. Every other day is updated at once."""
    rng, days = np.random.default_rng(0), x.size
    z, noise, grid = np.tile(np.clip(0.0, lower, upper), (chains, 1)), np.ones((chains, 1)), np.linspace(-1, 1, 201)
    rho, static, kept, states = np.zeros((chains, 1)), np.zeros((chains, 2)), [], 0.0
    columns = sm.add_constant(x)
    inverse = np.linalg.inv(columns[1:].T @ columns[1:])
    for sweep in range(sweeps):
        inputs = static @ columns.T
        for own in (np.arange(1, days, 2), np.arange(2, days, 2)):
            later = own < days - 1
            ahead = later * rho * (z[:, own + later] - inputs[:, own + later])
            precision = 1 + later * rho**2
            mean, sd = (rho * z[:, own - 1] + inputs[:, own] + ahead) / precision, np.sqrt(noise / precision)
            low, high = ndtr((lower[own] - mean) / sd), ndtr((upper[own] - mean) / sd)
            drawn = mean + sd * ndtri(np.clip(low + rng.random(mean.shape) * (high - low), 1e-12, 1 - 1e-12))
            z[:, own] = np.clip(drawn, lower[own], upper[own])
        left, before = z[:, 1:] - inputs[:, 1:], z[:, :-1]
        fit = (grid * (left * before).sum(axis=1)[:, None] - grid**2 / 2 * (before**2).sum(axis=1)[:, None]) / noise
        rho = grid[(fit - 2 * np.log(1.1 - grid) + rng.gumbel(size=fit.shape)).argmax(axis=1)][:, None]
        left = z[:, 1:] - rho * before
        static = left @ columns[1:] @ inverse + np.sqrt(noise) * rng.multivariate_normal([0, 0], inverse, chains)
        if free_noise:
            noise = ((left - static @ columns[1:].T) ** 2).sum(axis=1)[:, None] / rng.chisquare(days - 1, (chains, 1))
        if sweep >= sweeps // 4:
            kept.append([rho[:, 0], static[:, 1] / np.sqrt(noise[:, 0])])
            states = states + (z > 0 if not free_noise else np.maximum(z, 0)).mean(axis=0)
    return np.concatenate(kept, axis=1), states / len(kept)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("family", ["binary", "censored"])
def test_a_short_series_matches_a_plain_gibbs_sampler(family, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=150)
    z = autoregression(0.5 * x + rng.normal(size=150), 0.5)
    missing = (rng.random(150) < 0.3) & (np.arange(150) > 0)
    y = np.where(missing, np.nan, z > 0 if family == "binary" else np.maximum(z, 0))
    exact = (y > 0) & (family == "censored")
    lower, upper = np.where(exact, y, np.where(y > 0, 0, -INF)), np.where(exact, y, np.where(y == 0, 0, INF))
    lower[0] = upper[0] = y[0] if exact[0] else np.sign(z[0]) * 0.8
    draws, answers = _gibbs(lower, upper, x, free_noise=family == "censored")
    fit = _fit(y, x, family, lag=True)
    ours = np.array([(fit.coefficients[1].estimate, fit.coefficients[1].se), fit.coefficients[2].standardised])
    assert np.abs((ours[:, 0] - draws.mean(axis=1)) / draws.std(axis=1)).max() < 0.25
    assert_allclose(ours[:, 1], draws.std(axis=1), rtol=0.15)
    assert_allclose(fit.imputed.mean[missing], answers[missing], atol=0.05)


def test_measurement_error_matches_statsmodels():
    rng = np.random.default_rng(0)
    y = autoregression(rng.normal(size=600), 0.8) + rng.normal(size=600) + 5
    y[rng.random(600) < 0.2] = np.nan
    design = Design({"y": y}, "y", (Term("intercept"), Term("lag", "y", 1)), measurement_error=True)
    fit = estimate(design, ESTIMATORS["exact"], Options(rng)).summary
    peer = sm.tsa.SARIMAX(y, order=(1, 0, 0), trend="c", measurement_error=True).fit(disp=False)
    found = [fit.coefficients[1].at_convergence, fit.variances.measurement_error, fit.variances.noise[0]]
    assert (np.abs(found - peer.params[1:]) < 0.3 * peer.bse[1:]).all()  # The two open the series differently.
    gaps, smoothed = np.isnan(y), peer.smoother_results
    assert_allclose(fit.imputed.mean[gaps][1:], smoothed.smoothed_forecasts[0, gaps][1:], atol=0.1)
    assert_allclose(fit.imputed.scale[gaps] ** 2, smoothed.smoothed_state_cov[0, 0, gaps] + peer.params[2], rtol=0.1)
    left_open = estimate(replace(design, measurement_error=None), ESTIMATORS["exact"], Options(rng)).summary
    assert left_open.has_measurement_error


@pytest.mark.parametrize("wild", [30.0, 999.0])
def test_under_heavy_tails_one_wild_day_moves_nothing(wild):
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    y = np.where(rng.random(300) < 0.3, np.nan, autoregression(0.5 * x + rng.normal(size=300), 0.5))
    clean = _fit(y, x, "gaussian", lag=True).coefficients
    y[150] = wild
    robust, plain = (_fit(y, x, family, lag=True) for family in ("student", "gaussian"))
    assert robust.converged
    for own, before in zip(robust.coefficients, clean, strict=True):
        assert abs(own.estimate - before.estimate) < 0.7 * before.se
        assert own.se < 1.3 * before.se
    assert abs(plain.coefficients[1].estimate - clean[1].estimate) > 3 * clean[1].se


def test_a_long_stretch_of_nothing_but_no_stays_finite():
    rng = np.random.default_rng(0)
    x = 1.0 * (np.arange(200) >= 100)
    y = np.where(rng.random(200) < 0.2, np.nan, (rng.random(200) < 0.5) * x)
    fit = _fit(y, x, "binary", lag=True)
    assert fit.converged
    lower, upper = fit.coefficients[2].limits(0.95)
    assert 0 < lower < 0.5 < upper < 1
    assert fit.imputed.mean[:100].max() < 0.05
