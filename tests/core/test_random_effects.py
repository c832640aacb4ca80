import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from statsmodels.stats.meta_analysis import combine_effects

from ssm_core.cohort.random_effects import random_effects

# The BCG vaccine trials (Colditz et al. 1994): ill and healthy among the vaccinated, and then among the controls.
BCG = np.array(
    [
        [4, 119, 11, 128], [6, 300, 29, 274], [3, 228, 11, 209], [62, 13536, 248, 12619], [33, 5036, 47, 5761],
        [180, 1361, 372, 1079], [8, 2537, 10, 619], [505, 87886, 499, 87892], [29, 7470, 45, 7232],
        [17, 1699, 65, 1600], [186, 50448, 141, 27197], [5, 2493, 3, 2338], [27, 16886, 29, 17825],
    ]
)  # fmt: skip


def _sample(seed, count=12, tau=0.5):
    rng = np.random.default_rng(seed)
    errors, truth = rng.uniform(0.1, 0.9, count), rng.normal(1.0, tau, count)
    return truth + errors * rng.normal(size=count), errors, truth


def test_the_bcg_trials_give_metafors_published_values():
    a, b, c, d = BCG.T
    errors = np.sqrt(1 / a - 1 / (a + b) + 1 / c - 1 / (c + d))
    found = random_effects(np.log(a / (a + b) / (c / (c + d))), errors, 0.95)
    assert_allclose([found.mean, found.se, *found.interval], [-0.7145, 0.1808, -1.1084, -0.3206], atol=1e-4)
    assert_allclose([found.tau**2, *np.square(found.tau_interval)], [0.3132, 0.1197, 1.1115], atol=1e-4)
    assert_allclose([found.i_squared, found.q], [0.9222, 152.2330], atol=1e-4)


@pytest.mark.parametrize("tau", [0.0, 0.5, 20.0])
@pytest.mark.parametrize("seed", range(5))
def test_the_summary_matches_dense_reml_and_statsmodels_at_that_spread(seed, tau):
    y, errors, _ = _sample(seed, tau=tau)
    contrasts = np.linalg.svd(np.ones((1, y.size)))[2][1:]

    def deviance(spread):
        covariance = contrasts * (errors**2 + spread**2) @ contrasts.T
        return np.linalg.slogdet(covariance)[1] + contrasts @ y @ np.linalg.solve(covariance, contrasts @ y)

    found = random_effects(y, errors, 0.9)
    assert found.tau == pytest.approx(minimize_scalar(deviance, bounds=(0, 60), options={"xatol": 1e-9}).x, abs=1e-4)
    with np.errstate(invalid="ignore"):
        peer = combine_effects(y, errors**2 + found.tau**2, use_t=True)
        common = combine_effects(y, errors**2).conf_int(alpha=0.1)[0]
        assert_allclose(found.interval, max(peer.conf_int(alpha=0.1)[2], common, key=np.ptp))
    # Henderson's equations, for the mean and each participant's departure from it.
    design = np.column_stack([np.ones(y.size), found.tau * np.eye(y.size)]) / errors[:, None]
    solved = np.linalg.solve(design.T @ design + np.diag([0, *[1] * y.size]), design.T @ (y / errors))
    assert_allclose(found.shrunken[0], solved[0] + found.tau * solved[1:])


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_change_nothing_else(unit):
    y, errors, _ = _sample(0)
    plain, scaled = random_effects(y, errors, 0.95), random_effects(unit * (y + 1000), unit * errors, 0.95)
    assert_allclose(np.array(scaled.prediction) / unit - 1000, plain.prediction, atol=1e-7)
    assert_allclose(scaled.shrunken / unit - 1000, plain.shrunken, atol=1e-7)


def test_intervals_cover_and_shrinking_helps():
    samples = [_sample(seed, count=20) for seed in range(300)]
    fits = [random_effects(y, errors, 0.9) for y, errors, _ in samples]
    (y, _, truth), (shrunken, lower, upper) = np.swapaxes(samples, 0, 1), np.swapaxes([f.shrunken for f in fits], 0, 1)
    assert 0.85 < np.mean([fit.interval[0] < 1 < fit.interval[1] for fit in fits]) < 0.95
    assert 0.85 < np.mean([fit.tau_interval[0] < 0.5 < fit.tau_interval[1] for fit in fits]) < 0.95
    assert 0.87 < np.mean((lower < truth) & (truth < upper)) < 0.93
    assert np.std(shrunken - truth) < 0.75 * np.std(y - truth)


def test_equal_estimates_do_not_make_the_mean_certain():
    found = random_effects(np.array([2.0, 2.0, 2.0 + 1e-6]), np.ones(3), 0.95)
    assert found.interval[1] - found.interval[0] == pytest.approx(2 * 1.96 / np.sqrt(3), rel=1e-3)
