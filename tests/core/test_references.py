"""Against R's values and against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.initialization import Initialization
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.gaussian.kalman import StaticPosterior, kalman_filter, state_space
from ssm_core.gaussian.model import GaussianModel, Path
from ssm_core.gaussian.regression import Regression
from ssm_core.gaussian.system import BandedSystem
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Autoregressive, RandomWalk
from ssm_core.model.specification import Term
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.queries.pooling import pool
from ssm_core.simulation.scenarios import SCENARIOS
from tests.helpers import golden

V, WALK, SLOPE = 0.5, np.sqrt(0.1 / 0.5), np.sqrt(0.05 / (1 - 0.7**2) / 0.5)


def _fit(design, method="exact"):
    return estimate(design, ESTIMATORS[method], Options(np.random.default_rng(0), 5)).summary


@pytest.mark.parametrize("prior", ["diffuse", "diffuse_all"])
def test_dynamic_regression_matches_kfas(prior):
    data, expected = golden("dynreg_input.csv"), golden(f"dynreg_{prior}.csv")
    y, x1, x2 = (data[name].to_numpy() for name in ("y", "x1", "x2"))
    ones, decay = np.ones(60), 0.7 ** np.arange(60)
    paths = (
        Path(WALK * ones, RandomWalk().whitening(np.empty(0), 60)),
        Path(SLOPE * x1, Autoregressive().whitening(np.arctanh([0.7]), 60)),
    )
    # A diffuse start of the AR slope is one more static coefficient, whose effect decays.
    columns = np.array([ones, x2, x1 * decay][: 2 + (prior == "diffuse_all")])
    model = GaussianModel(y, (), np.empty(0), paths, 0)
    regression, space = Regression(BandedSystem(model, outcomes=True), columns), state_space(model, columns)
    assert regression.log_likelihood(noise_variance=V) == pytest.approx(
        golden("dynreg.json")[prior]["loglik"], abs=1e-9
    )

    filtered = kalman_filter(space)
    posterior, states = StaticPosterior(filtered.squares), filtered.updated
    for name, slot, scale, weights in [
        ("level", 0, WALK, np.outer(ones, [1, 0, 0])),
        ("b2", 0, 0.0, np.outer(ones, [0, 1, 0])),
        ("b1", 1, SLOPE, np.outer(decay, [0, 0, 1])),
    ]:
        weights, at = weights[:, : len(columns)], space.path_positions[slot]
        mean, variance = regression.daily_moments(slot, scale, weights)
        assert_allclose([mean, V * variance], expected[[f"smoothed_{name}", f"smoothed_var_{name}"]].T, atol=1e-9)
        linear = scale * states.mean[:, at] + np.pad(weights, ((0, 0), (1, 0)))
        mean, variance = posterior.moments(linear, scale**2 * states.covariance[:, at, at])
        known = expected[[f"filtered_{name}", f"filtered_var_{name}"]].dropna()
        assert_allclose([mean[known.index], V * variance[known.index]], known.T, atol=1e-8)
        assert np.isnan(mean[0]) or (name, prior) == ("b1", "diffuse")

    mean, variance = regression.daily_moments(OUTCOME, 1.0, np.zeros(len(columns)))
    gaps = np.isnan(y)
    assert_allclose([mean[gaps], V * variance[gaps] - V], expected[["signal", "signal_var"]][gaps].T, atol=1e-9)


def test_proper_prior_matches_dlm():
    data, expected = golden("dynreg_input.csv"), golden("dynreg_proper.csv")
    walk, fixed = (RandomWalk().whitening(np.empty(0), 60) for _ in range(2))
    walk[0, 0] = np.sqrt(0.1 / 10.1)
    fixed[:, 1:] *= 1e6  # Steps so small that the slope is constant.
    paths = (
        Path(np.full(60, WALK), walk),
        Path(SLOPE * data["x1"].to_numpy(), Autoregressive().whitening(np.arctanh([0.7]), 60)),
        Path(np.sqrt(4 / V) * data["x2"].to_numpy(), fixed),
    )
    prior_mean = 4 - 0.5 * data["x2"].to_numpy()
    model = GaussianModel(data["y"].to_numpy() - prior_mean, (), np.empty(0), paths, 0)
    predicted = kalman_filter(state_space(model, np.empty((0, 60)))).before_the_outcome
    assert_allclose(predicted.mean[:, 0, 0] + prior_mean, expected["forecast"], atol=1e-7)
    assert_allclose(V * predicted.covariance[:, 0, 0], expected["forecast_var"], atol=1e-7)


@pytest.mark.parametrize("method", ["exact", "ssmimpute"])
@pytest.mark.parametrize("case", ["complete", "gaps"])
def test_nile_matches_kfas(case, method):
    flow = sm.datasets.nile.load().data["volume"].to_numpy(dtype=float, copy=True)
    if case == "gaps":
        flow[20:40] = flow[60:80] = np.nan
    fit, expected = _fit(Design({"y": flow}, "y", (Term("level", dynamics=RandomWalk()),)), method), golden("nile.json")
    assert fit.log_likelihood == pytest.approx(expected[case]["loglik"], abs=1e-6)
    assert (fit.variances.noise[0], fit.variances.steps[0]) == pytest.approx(
        (expected[case]["V"], expected[case]["W"]), rel=2e-4
    )
    if method == "ssmimpute":  # With no lag to fill, it is the smoother at those variances.
        levels = golden("nile.csv")[[f"level_{case}", f"level_var_{case}"]].T
        assert_allclose([fit.paths[0].mean, fit.paths[0].scale ** 2], levels, rtol=2e-4)


@pytest.mark.parametrize("order", [1, 2])
def test_autoregression_with_gaps_agrees_with_arima(order):
    y, expected = golden("ar_input.csv")["y"].to_numpy(), golden("ar.json")[f"ar{order}"]
    fit = _fit(Design({"y": y}, "y", (Term("intercept"), *(Term(f"{k}", "y", k) for k in range(1, order + 1)))))
    # R starts from the stationary distribution, where we condition on the first days.
    for lag, found in enumerate(fit.coefficients[1:], start=1):
        se = expected["se"][f"ar{lag}"]
        assert found.estimate == pytest.approx(expected["estimate"][f"ar{lag}"], abs=0.3 * se)
        assert found.se == pytest.approx(se, rel=0.1)


@pytest.mark.parametrize("case", ["large_sample", "small_sample", "mostly_missing"])
def test_pooling_matches_mice(case):
    values = golden("pool.json")[case]
    pooled = pool(np.array(values["Q"]), np.array(values["U"]), complete_dof=(values["n"] or np.inf) - values["k"])
    found = [pooled.estimate, pooled.variance, pooled.dof, pooled.missing_information]
    assert_allclose(found, [values[name] for name in ("qbar", "t", "df", "fmi")], rtol=1e-12)


def test_likelihood_and_smoother_match_statsmodels_with_the_lag_in_the_state():
    design = SCENARIOS["clinical"].simulate(np.random.default_rng(3), "mcar", 0.5).design
    design.y[0] = 14.0
    units, parameters = DataUnits(Structure.of(design)), np.array([0.55, np.log(0.1)])
    solved = Conditional(units, parameters)
    regression = solved.regression
    variances = units.variances(parameters, regression.noise_variance)

    # The state holds yesterday's outcome, the intercept, three slopes and today's noise.
    x = np.array([design.values(term)[1:] for term in design.terms[2:]])
    rows = np.vstack([np.full(707, 0.55), np.ones(707), x, np.ones(707)])
    peer = MLEModel(design.y[1:], k_states=6)
    transition = np.repeat(np.diag([0.0, 1, 1, 1, 1, 0])[:, :, None], 707, axis=2)
    transition[0] = rows
    peer["design"], peer["transition"], peer["selection"] = rows[None], transition, np.eye(6)
    peer["state_cov"] = np.diag([0, variances.steps[0], 0, 0, 0, variances.noise[0]])
    start = Initialization(6)
    start.set(0, "known", constant=[14.0], stationary_cov=[[0.0]])
    start.set((1, 5), "diffuse")
    start.set(5, "known", constant=[0.0], stationary_cov=[[variances.noise[0]]])
    peer.ssm.initialization = start
    smoothed = peer.ssm.smooth()

    assert units.log_likelihood(regression.cross_products)[0] == pytest.approx(
        smoothed.llf + 2 * np.log(2 * np.pi), abs=1e-5
    )
    # In its diffuse phase, statsmodels' smoother departs from the dense formula when the transition varies.
    assert_allclose(solved.paths()[0, 0, 21:], smoothed.smoothed_state[1, 20:], atol=1e-6)
    assert_allclose(units.table(parameters).means[0, 2:], smoothed.smoothed_state[2:5, -1], atol=1e-7)
    expected = [smoothed.smoothed_state[0], smoothed.smoothed_state_cov[0, 0]]
    assert_allclose(solved.outcome()[:, 20:-1], np.array(expected)[:, 20:], atol=1e-6)


def test_without_gaps_the_fit_is_least_squares_and_the_filter_is_recursive_least_squares():
    design = SCENARIOS["stationary"].simulate(np.random.default_rng(1), "mcar", 0.0).design
    fit, x = _fit(design), np.array([design.values(term) for term in design.terms]).T
    peer = sm.OLS(design.y[1:], x[1:]).fit()
    assert_allclose([c.at_convergence for c in fit.coefficients], peer.params, rtol=1e-4)
    assert_allclose(([c.estimate for c in fit.coefficients] - peer.params) / peer.bse, 0, atol=0.01)
    assert_allclose(([c.limits(0.9) for c in fit.coefficients] - peer.conf_int(0.1)) / peer.bse[:, None], 0, atol=0.03)
    for day in (8, 100, 999):
        so_far = np.linalg.lstsq(x[1 : day + 1], design.y[1 : day + 1])[0]
        assert_allclose([band.mean[day] for band in fit.filtered.value.values()], so_far, rtol=1e-6)
    assert np.isnan(fit.filtered.value[2].mean[:5]).all()
