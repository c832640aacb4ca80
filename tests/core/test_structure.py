"""Varying persistence, changing noise, and the choice of dynamics."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import softmax

from ssm_core.arrays import lagged
from ssm_core.estimation import ESTIMATORS, choose, estimate, explore
from ssm_core.gaussian.band import autoregression
from ssm_core.inference.posterior import sampler
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.mixing import mixing
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Autoregressive, PeriodicStable, RandomWalk
from ssm_core.model.specification import NOISE, Term
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.progress import no_progress
from ssm_core.simulation.scenarios import SCENARIOS
from tests.helpers import codes

DAYS = 400
HALVES = np.arange(DAYS) >= DAYS // 2


def _fit(design, method="exact", **options):
    return estimate(design, ESTIMATORS[method], Options(np.random.default_rng(0), 5, **options)).summary


def _design(*, rho=0.5, slope=0.5, noise=1.0, missing=0.25, dynamics=None):
    rng = np.random.default_rng(0)
    x = rng.normal(size=DAYS)
    y = autoregression(3 + slope * x + noise * rng.normal(size=DAYS), rho)
    y[1:][rng.random(DAYS - 1) < missing] = np.nan
    terms = (Term("intercept"), Term("lag", "y", 1), Term("x", "x"))
    return Design({"y": y, "x": x}, "y", terms).with_dynamics(dynamics or {})


def test_without_gaps_a_stepped_lag_is_least_squares_with_an_interaction():
    design = _design(rho=0.3 + 0.4 * HALVES, missing=0, dynamics={1: PeriodicStable.on((200,))})
    before = lagged(design.y, 1)
    peer = sm.OLS(design.y, np.c_[np.ones(DAYS), before * ~HALVES, before * HALVES, design.series["x"]], "drop").fit()
    found = _fit(design).coefficients
    assert_allclose([c.at_convergence for c in found], peer.params, rtol=1e-3)
    assert_allclose([c.se for c in found], peer.bse, rtol=0.05)


def test_given_noise_periods_are_weighted_least_squares():
    design = _design(noise=1 + 2 * HALVES, missing=0, dynamics={NOISE: PeriodicStable.on((200,))})
    fit = _fit(design)
    weights = 1 / fit.variances.noise[HALVES.astype(int)]
    peer = sm.WLS(design.y, np.array([design.values(term) for term in design.terms]).T, weights, "drop").fit()
    assert_allclose([c.at_convergence for c in fit.coefficients], peer.params, rtol=1e-3)
    assert_allclose(fit.variances.noise, [np.mean(peer.resid[:199] ** 2), np.mean(peer.resid[199:] ** 2)], rtol=0.02)


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize(("term", "truth"), [(1, {"rho": 0.3 + 0.4 * HALVES}), (NOISE, {"noise": 1 + HALVES})])
def test_a_change_of_persistence_or_of_noise_is_learned(method, term, truth):
    fit = _fit(_design(**truth, dynamics={1: PeriodicStable(), NOISE: PeriodicStable()}), method)
    assert fit.converged
    assert [(change.term, change.day) for change in fit.change_points] == [(term, pytest.approx(200, abs=12))]
    assert np.nanstd(fit.predictions.value.residuals(_design(**truth).y)) == pytest.approx(1, abs=0.1)


def test_a_stretch_of_identical_answers_is_not_taken_for_certainty():
    design = _design(dynamics={NOISE: PeriodicStable()})
    design.y[HALVES] = 6.0
    assert "noiseless-period" in codes(_fit(design, daily=False))


def test_imputation_bands_follow_the_noise():
    design = _design(noise=1 + 2 * HALVES, dynamics={NOISE: PeriodicStable()})
    scale, missing = _fit(design).imputed.scale, np.isnan(design.y)
    assert np.median(scale[missing & HALVES]) / np.median(scale[missing & ~HALVES]) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize("method", ESTIMATORS)
def test_a_rising_persistence_is_tracked(method):
    rho = np.linspace(0.1, 0.8, DAYS)
    fit = _fit(_design(rho=rho, dynamics={1: RandomWalk()}), method)
    assert fit.converged
    assert np.corrcoef(fit.paths[1].mean, rho)[0, 1] > 0.95
    if method == "exact":
        lower, upper = fit.paths[1].limits(0.95)
        assert np.mean((lower < rho) & (rho < upper)) > 0.9
        assert max(r_hat for r_hat, _ in fit.diagnostics.values()) < 1.05


def test_without_gaps_the_sampler_matches_a_grid_over_the_drift():
    design = _design(rho=np.linspace(0.2, 0.7, DAYS), missing=0, dynamics={1: RandomWalk()})
    units, logs, paths = DataUnits(Structure.of(design, lags_known=True)), [], []
    for scale in np.linspace(-7, 0, 50)[:, None]:
        solved = Conditional(units, scale)
        logs.append(solved.regression.log_likelihood() + units.structure.layout.log_prior(scale))
        paths.append(solved.paths()[:, 0])
    weights, (means, variances) = softmax(logs), np.swapaxes(paths, 0, 1)
    sd = np.sqrt(weights @ (variances + (means - weights @ means) ** 2))
    found = _fit(design).paths[1]
    assert_allclose((found.mean - weights @ means) / sd, 0, atol=0.15)
    assert_allclose(found.scale, sd, rtol=0.1)


def test_chains_that_have_not_mixed_are_reported(monkeypatch):
    monkeypatch.setattr(sampler, "_ROUND", 20)
    monkeypatch.setattr(sampler, "MAX_ROUNDS", 1)
    fit = _fit(_design(dynamics={1: Autoregressive()}))
    assert not fit.converged
    assert codes(fit)[:2] == ["not-converged", "chains-disagree"]


def test_mixing_knows_autocorrelated_and_separated_chains():
    rng = np.random.default_rng(0)
    chains = np.array([autoregression(rng.normal(size=5000), 0.8) for _ in range(4)])
    r_hat, effective = mixing(chains)
    assert (r_hat, effective) == (pytest.approx(1, abs=0.01), pytest.approx(20_000 * 0.2 / 1.8, rel=0.15))
    assert mixing(chains + np.array([[0], [0], [0], [2]]))[0] > 1.1
    assert mixing(chains * np.array([[1], [1], [1], [4]]))[0] > 1.1


@pytest.mark.parametrize(
    ("slope", "expected"),
    [
        (0.5, "constant"),
        (1.5 * HALVES, "periodic-stable"),
        (autoregression(0.15 * np.random.default_rng(1).normal(size=DAYS), 1.0), "random-walk"),
        (autoregression(1.3 * np.random.default_rng(1).normal(size=DAYS), 0.6), "autoregressive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_auto_recognises_each_kind_in_any_units(slope, expected):
    design = _design(slope=slope, dynamics=dict.fromkeys(range(3), Auto()))
    choices = choose(design, no_progress)
    assert [choice.dynamics for choice in choices.values()] == ["constant", "constant", expected]
    rescaled = replace(design, series={"y": 1e4 * design.y, "x": 1e-5 * design.series["x"]})
    leads = [sorted(choice.behind.values())[1] for choice in (choices[2], choose(rescaled, no_progress)[2])]
    assert leads[0] == pytest.approx(leads[1], abs=0.3)


def test_auto_says_when_it_cannot_tell():
    slope = autoregression(0.8 * np.random.default_rng(1).normal(size=DAYS), 0.6)  # Faint against the noise.
    fit = _fit(_design(slope=slope, dynamics={2: Auto()}), daily=False)
    assert ("close-choice", 2) in [(notice.code, notice.term) for notice in fit.notices]


def test_exploring_shows_a_step_as_a_cliff_and_a_constant_as_flat():
    paths = explore(_design(slope=2.0 * HALVES), no_progress)
    assert paths[2].mean[[100, 300]] == pytest.approx([0, 2], abs=0.4)
    assert np.ptp(paths[1].mean) < 0.1


def test_ssmmp_agrees_with_ssmimpute():
    design = SCENARIOS["stationary"].simulate(np.random.default_rng(0), "mcar", 0.5).design
    for one, other in zip(*(_fit(design, method).coefficients for method in ("ssmimpute", "ssmmp")), strict=True):
        assert other.estimate == pytest.approx(one.estimate, abs=0.5 * one.se)


def test_a_published_iteration_that_swings_is_steadied_and_says_so():
    design = SCENARIOS["non-stationary"].simulate(np.random.default_rng(1), "mcar", 0.75).design
    fit = _fit(design, "ssmimpute", daily=False)
    assert fit.converged
    assert codes(fit)[0] == "variance-ratios-held"
    assert fit.coefficients[1].estimate == pytest.approx(0.5, abs=0.2)


def test_auto_finds_a_slope_whose_line_turns_about_zero_beside_a_fast_drift():
    design = SCENARIOS["non-stationary"].simulate(np.random.default_rng(3), "mcar", 0.5).design
    chosen = choose(design.with_dynamics({0: Auto(), 2: Auto()}), no_progress)
    assert (chosen[2].dynamics, chosen[2].is_centred) == ("periodic-stable", False)
