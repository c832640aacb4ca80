from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssm_core.gaussian import band
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.gaussian.kalman import StaticPosterior, kalman_filter, state_space
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.structure.scan import Scanner, Unbroken
from tests.core.dense import Dense, random_case
from tests.core.plain import plain_filter, plain_smoother

SEEDS = range(40)


@pytest.mark.parametrize("width", [0, 1, 2, 4, 5, 11, 33])
@pytest.mark.parametrize("size", [3, 64, 101])
def test_a_band_factor_matches_the_dense_one(width, size, monkeypatch):
    monkeypatch.setattr(band, "_CACHED_CELLS", 400)  # So that the inverse comes in many pieces.
    root = np.triu(np.tril(np.random.default_rng(0).normal(0, 0.3, (size, size)), -1), -width) + 2 * np.eye(size)
    matrix = root @ root.T
    stored = np.array([np.pad(np.diag(matrix, -d), (0, min(d, size))) for d in range(width + 1)])
    factor, lower = band.Factor.of(np.asfortranarray(stored)), np.linalg.cholesky(matrix)
    for count in (1, 2, 7, 12):
        vectors = np.random.default_rng(count).normal(size=(count, size))
        assert_allclose(factor.backward(vectors) @ lower, vectors, atol=1e-10)
        assert_allclose(factor.forward(vectors.copy()) @ lower.T, vectors, atol=1e-10)
    inverse = factor.inverse_band()
    for d in range(min(width + 1, size)):
        assert_allclose(inverse[d, : size - d], np.diag(np.linalg.inv(matrix), -d), atol=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_banded_solution_matches_the_dense_formula(seed):
    model, columns, covariances = random_case(seed)
    regression, dense = Regression(BandedSystem(model, outcomes=True), columns), Dense(model, columns, covariances)
    assert regression.log_likelihood(noise_variance=1.0) == pytest.approx(dense.log_likelihood, abs=1e-6)
    assert_allclose(regression.coefficients, dense.coefficients, atol=1e-6)
    lean = Regression(BandedSystem(model), columns)
    assert lean.log_likelihood() == pytest.approx(regression.log_likelihood(), abs=1e-7)

    missing, none = np.isnan(model.y), np.zeros(len(columns))
    mean, variance = regression.daily_moments(OUTCOME, 1.0, none)
    assert_allclose(mean[missing], dense.outcome()[0][missing], atol=1e-6)
    assert_allclose(variance[missing], dense.outcome()[1].diagonal()[missing], rtol=1e-6)
    for slot in range(len(model.paths)):
        mean, covariance = dense.path(slot)
        assert_allclose(regression.daily_moments(slot, 1.0, none), [mean, covariance.diagonal()], atol=1e-6)
        average = np.zeros((model.y.size, len(model.paths) + 1))
        average[:, slot] = 1 / model.y.size
        found = regression.system.cross_products(columns, average.reshape(1, -1)).moments(none[None], np.ones((1, 1)))
        assert_allclose([part.item() for part in found], [mean.mean(), covariance.mean()], atol=1e-6)


@pytest.mark.parametrize("gaps", [np.s_[:0], np.s_[:9], np.s_[-9:], np.s_[1::2], np.s_[10:25]])
@pytest.mark.parametrize("seed", range(16))
def test_a_packed_system_has_the_cross_products_of_the_whole_one(seed, gaps):
    model, columns, _ = random_case(seed)
    y = np.nan_to_num(model.y, nan=0.5)
    y[gaps] = np.nan
    model = replace(model, y=y)
    whole, packed = BandedSystem(model), BandedSystem(model, packed=True)
    sums = np.zeros((len(model.paths), y.size, whole.slots))
    for slot in range(len(model.paths)):
        sums[slot, :, slot] = 1 / y.size
    found, expected = (system.cross_products(columns, sums) for system in (packed, whole))
    assert_allclose(found.products, expected.products, rtol=1e-7, atol=1e-7)
    assert packed.half_log_determinant == pytest.approx(whole.half_log_determinant)
    can_pack = bool(model.lags) and model.answer_variance is None
    assert whole.factor.lower.shape[1] - packed.factor.lower.shape[1] == can_pack * np.isfinite(y[:-1]).sum()


@pytest.mark.parametrize("seed", SEEDS)
def test_banded_solution_matches_the_kalman_smoother(seed):
    model, columns, _ = random_case(seed)
    regression, space = Regression(BandedSystem(model, outcomes=True), columns), state_space(model, columns)
    filtered = plain_filter(space)
    smoothed, posterior = plain_smoother(space, filtered), StaticPosterior(filtered.squares[..., -1:])
    for slot, at in [(OUTCOME, 0), *enumerate(space.path_positions)]:
        days = np.isnan(model.y) if slot == OUTCOME else np.s_[:]
        expected = np.array(posterior.moments(smoothed.mean[:, at], smoothed.covariance[:, at, at]))
        found = np.array(regression.daily_moments(slot, 1.0, np.zeros(len(columns))))
        assert_allclose(found[:, days], expected[:, days], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_filter_without_a_loop_matches_the_plain_one(seed):
    model, columns, _ = random_case(seed, days=30 + seed)
    found, expected = (run(state_space(model, columns)) for run in (kalman_filter, plain_filter))
    for ours, plain in ((found.before_the_outcome, expected.before_the_outcome), (found.updated, expected.updated)):
        assert_allclose(ours.mean, plain.mean, rtol=1e-7, atol=1e-7)
        assert_allclose(ours.covariance, plain.covariance, rtol=1e-7, atol=1e-7)
    assert_allclose(found.squares, expected.squares, rtol=1e-7, atol=1e-7)


def test_draws_have_the_joint_distribution_of_the_missing_days():
    model, columns, covariances = random_case(6)
    regression = Regression(BandedSystem(model, outcomes=True), columns)
    rng = np.random.default_rng(0)
    missing = np.isnan(model.y)
    draws = regression.draw(rng, np.full(8000, 4.0))[1][:, missing, OUTCOME]
    mean, covariance = Dense(model, columns, covariances).outcome()
    white = np.linalg.solve(np.linalg.cholesky(4 * covariance[np.ix_(missing, missing)]), (draws - mean[missing]).T)
    assert_allclose(white.mean(axis=1), 0, atol=0.05)
    assert_allclose(np.cov(white), np.eye(missing.sum()), atol=0.06)
    last = regression.draw(rng, np.full(8000, 4.0), days=20)[1][:, missing[-20:], OUTCOME]
    assert_allclose(np.corrcoef(last.T), np.corrcoef(draws[:, -last.shape[1] :].T), atol=0.06)
    assert_allclose(last.std(axis=0), draws[:, -last.shape[1] :].std(axis=0), rtol=0.04)


def _evidence_by_refitting(model, columns, covariances, *added):
    before, after = Dense(model, columns, covariances), Dense(model, np.vstack([columns, *added]), covariances)
    return (before.seen.sum() - len(columns)) * np.log(before.squares / after.squares)


@pytest.mark.parametrize("seed", SEEDS)
def test_scans_match_a_refit_for_each_day(seed):
    model, columns, covariances = random_case(seed, days=70)
    system, days = BandedSystem(model), np.arange(30, 52, 3)
    unbroken = Unbroken(system, columns[:-1])
    scanner = Scanner(unbroken, unbroken.columns(columns[-1:]))
    steps = [column * (np.arange(70) >= days[:, None]) for column in columns]
    for column, candidates in zip(columns, steps, strict=True):
        expected = [_evidence_by_refitting(model, columns, covariances, step) for step in candidates]
        assert_allclose(scanner.scan(unbroken.candidate(column))[0][days], expected, atol=1e-4)
    expected = _evidence_by_refitting(model, columns, covariances, steps[0][1], steps[1][4], steps[2][2])
    assert scanner.joint_scan(np.vstack(steps), np.arange(3 * days.size).reshape(3, -1))[1, 4, 2] == pytest.approx(
        expected, abs=1e-4
    )


@pytest.mark.parametrize("seed", range(20))
def test_noisy_answers_match_the_dense_formula_in_both_solvers(seed):
    model, columns, covariances = random_case(seed)
    model = replace(model, answer_variance=np.random.default_rng(seed).choice([0.0, 0.01, 1.0, 50.0], model.y.size))
    regression, dense = Regression(BandedSystem(model), columns), Dense(model, columns, covariances)
    assert regression.log_likelihood(noise_variance=1.0) == pytest.approx(dense.log_likelihood, abs=1e-6)
    unknown, (expected, covariance) = np.isnan(model.y) | (model.answer_variance > 0), dense.outcome()
    mean, variance = regression.daily_moments(OUTCOME, 1.0, np.zeros(len(columns)))
    assert_allclose((np.nan_to_num(model.y) + mean)[unknown], expected[unknown], atol=1e-6)
    assert_allclose(variance[unknown], covariance.diagonal()[unknown], rtol=1e-6)

    filtered = kalman_filter(state_space(model, columns))
    last = filtered.updated.mean[-1:, 0], filtered.updated.covariance[-1:, 0, 0]
    found = StaticPosterior(filtered.squares[..., -1:]).moments(*last)
    assert_allclose(np.ravel(found), [expected[-1], covariance[-1, -1]], rtol=1e-5, atol=1e-6)
