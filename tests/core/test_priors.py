"""A cohort's priors on one fit, and their learning, against closed formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal, norm

from ssm_core.cohort.evidence import Evidence
from ssm_core.cohort.hierarchy import learn
from ssm_core.gaussian.cross_products import CrossProducts
from ssm_core.gaussian.pseudo_data import PseudoData
from ssm_core.model.prior import COEFFICIENT, Key

SLOPE = Key(COEFFICIENT, "x")
MEANS, VARIANCES, NOISE = np.array([0.5, -1.0, 0.0]), np.array([0.3, 0.05, 2.0]), (0.4, 0.15)


def _regression(seed, noise):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40, 3))
    y = x @ rng.normal(MEANS, np.sqrt(VARIANCES)) + np.exp(rng.normal(*NOISE)) * rng.normal(size=40)
    both = np.column_stack([x, y])
    prior = PseudoData(np.column_stack([np.eye(3), MEANS])[None], VARIANCES[None], np.zeros((1, 3)), noise)
    return x, y, prior.added_to(CrossProducts((both.T @ both)[None], np.zeros(1), 3, 40))


def _log_evidence(x, y, log_sd):
    covariance = x * VARIANCES @ x.T + np.exp(2 * log_sd) * np.eye(len(y))
    return multivariate_normal(x @ MEANS, covariance).logpdf(y) + norm(*NOISE).logpdf(log_sd)


@pytest.mark.parametrize("noise", [None, NOISE])
@pytest.mark.parametrize("seed", range(4))
def test_pseudo_data_give_the_conjugate_posterior(seed, noise):
    x, y, solved = _regression(seed, noise)
    (means,), (covariance,) = solved.moments(np.eye(3), np.empty((3, 0)))
    variance = solved.noise_variance[0]
    expected = np.linalg.inv(x.T @ x / variance + np.diag(1 / VARIANCES))
    assert_allclose(variance * covariance, expected, atol=0.03 * expected.max())
    assert_allclose(means, expected @ (x.T @ y / variance + MEANS / VARIANCES), atol=0.1 * expected.max() ** 0.5)


def test_pseudo_data_give_the_marginal_likelihood_up_to_a_constant():
    found, expected = [], []
    for seed in range(12):
        x, y, solved = _regression(seed, NOISE)
        best = minimize_scalar(lambda log_sd, x=x, y=y: -_log_evidence(x, y, log_sd), bounds=(-2, 2))
        assert np.log(solved.noise_variance[0]) / 2 == pytest.approx(best.x, abs=0.05)  # Its posterior sd is 0.09.
        found.append(solved.log_likelihood()[0])
        expected.append(-best.fun)
    assert np.ptp(expected) > 10
    assert np.ptp(np.subtract(found, expected)) < 0.3


def _normal_evidence(estimate, se, vague=20.0):
    """Of a normal likelihood."""
    prior, variance = np.array([[0.0], [vague]]), 1 / (1 + (vague / se) ** 2)
    means = np.array([[variance * vague * estimate / se**2]])
    return Evidence((SLOPE,), prior, prior, np.ones(1), means, np.array([[variance]]), 1.0)


@pytest.mark.parametrize("seed", range(3))
def test_normal_evidence_gives_weighted_least_squares_and_each_prior_leaves_its_owner_out(seed):
    rng = np.random.default_rng(seed)
    errors, trait = rng.uniform(0.2, 1.0, 30), rng.normal(size=30)
    estimates = rng.normal(2 + 0.7 * trait, np.hypot(0.5, errors))
    evidence = {str(row): _normal_evidence(*own) for row, own in enumerate(zip(estimates, errors, strict=True))}
    found = learn(evidence | {"silent": None}, np.append(trait, 3.0)[:, None])
    assert found.converged
    assert_allclose([own[SLOPE] for own in found.messages.values()], np.column_stack([estimates, errors]), rtol=1e-6)
    assert found.spreads[SLOPE] == pytest.approx(0.5, abs=0.25)
    weights = 1 / np.hypot(errors, found.spreads[SLOPE])
    for name, at, rows in [("0", trait[0], np.s_[1:]), ("silent", 3.0, np.s_[:])]:
        line, covariance = np.polyfit(trait[rows], estimates[rows], 1, w=weights[rows], cov="unscaled")
        sd = np.sqrt(found.spreads[SLOPE] ** 2 + np.array([at, 1]) @ covariance @ [at, 1])
        assert found.priors[name].priors[SLOPE] == pytest.approx((np.polyval(line, at), sd), rel=2e-3)
