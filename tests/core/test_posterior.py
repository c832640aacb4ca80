"""Joint draws and forecasts, against dense formulas and the fits that they replace."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.gaussian.band import autoregression
from ssm_core.model.changes import Change
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Autoregressive, Liveliness, PeriodicStable, RandomWalk
from ssm_core.model.specification import NOISE, Term
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.progress import no_progress
from ssm_core.queries.forecast import run_forward
from tests.helpers import codes

DAYS, STEPS = 200, 10
LATE = np.arange(DAYS) >= 120


def _fit(design):
    return estimate(design, ESTIMATORS["exact"], Options(np.random.default_rng(0), 5))


def _design(dynamics=None, *, added=0.0, noise=1.0, lags=(1,), center=False, x_gaps=False):
    """It ends in a gap."""
    rng = np.random.default_rng(0)
    x = 3 + autoregression(rng.normal(size=DAYS), 0.6)
    y = autoregression(5 + added + 0.8 * x + 0.4 * np.roll(x, 1) + noise * rng.normal(size=DAYS), 0.5)
    y[2:][rng.random(DAYS - 2) < 0.25], y[-2:] = np.nan, np.nan
    if x_gaps:
        x[rng.random(DAYS) < 0.2], x[-3:] = np.nan, np.nan
    outcome = [Term(f"lag {lag}", "y", lag, center=center) for lag in lags]
    terms = (Term("intercept"), *outcome, Term("x", "x", center=center), Term("x before", "x", 1))
    return Design({"y": y, "x": x}, "y", terms).with_dynamics(dynamics or {})


def _forecast(posterior, known):
    return run_forward(posterior, STEPS, [] if known is None else [known + np.zeros(STEPS)], no_progress)


def _extended(design, known=None):
    series = {name: np.append(values, np.full(STEPS, np.nan)) for name, values in design.series.items()}
    if known is not None:
        series["x"][DAYS:] = known
    return replace(design, series=series)


WALK = 0.3 * np.random.default_rng(1).normal(size=DAYS).cumsum()
SWINGS = autoregression(np.random.default_rng(1).normal(size=DAYS), np.array([[1.2], [-0.4]]), (1, 2))


@pytest.mark.parametrize(
    ("design", "known"),
    [
        (_design(), np.linspace(0, 8, STEPS)),
        (_design({0: RandomWalk()}, added=WALK, center=True), 3.0),
        (_design({0: Autoregressive(2)}, added=SWINGS, lags=(1, 3)), 3.0),
        (_design({2: RandomWalk(), 0: PeriodicStable.on((120,))}, added=4.0 * LATE), 6.0),
        (_design({1: PeriodicStable.on((90,)), NOISE: PeriodicStable.on((120,))}, noise=1 + LATE), 3.0),
        (_design(), None),
        (_design(x_gaps=True), None),
    ],
    ids=["constant", "walk", "swings", "slope", "switches", "unknown predictor", "predictor with gaps"],
)
def test_running_the_draws_forward_agrees_with_smoothing_over_further_missing_days(design, known):
    design = replace(design, calendar=() if known is None else ("x",))
    found, smoothed = _forecast(_fit(design).posterior, known), _fit(_extended(design, known)).summary.imputed
    scale = smoothed.scale[DAYS:]
    assert_allclose((found.mean - smoothed.mean[DAYS:]) / scale, 0, atol=0.06)
    assert_allclose(found.scale, scale, rtol=0.05)


def test_the_tables_draws_have_its_intervals_and_its_correlations():
    summary, posterior = _fit(_design({0: RandomWalk(), 2: PeriodicStable()}, added=WALK + 8.0 * LATE))
    assert summary.change_points
    for found, draws in zip(summary.coefficients, posterior.table_draws.T, strict=True):
        assert_allclose(np.quantile(draws, [0.05, 0.95]), found.limits(0.9), atol=0.1 * found.se)
    directions = np.array([found.direction for found in summary.coefficients])
    assert_allclose(np.corrcoef(posterior.table_draws.T), directions @ directions.T, atol=0.04)


@pytest.fixture(scope="module")
def both_routes():
    """A jump of the intercept inside a long gap. Carry-over is constant, whether or not the model lets it drift."""
    design = replace(_design({0: PeriodicStable()}, added=6.0 * LATE, center=True), calendar=("x",))
    design.y[105:135] = np.nan
    return design, _fit(design), _fit(design.with_dynamics({1: RandomWalk()}))


def test_the_sampler_draws_the_dates_of_changes_as_integration_does(both_routes):
    _, integrated, sampled = both_routes
    for fit in (integrated, sampled):
        assert np.ptp([component.changes[0].day for component in fit.posterior.components]) > 15
        assert sum(component.weight for component in fit.posterior.components) == pytest.approx(1)
    # In the middle of the gap the level may be the old or the new one, which is far more doubt than the noise.
    scales = [fit.summary.imputed.scale[120] for fit in (integrated, sampled)]
    assert scales[0] > 3 * integrated.summary.imputed.scale[-1]
    assert scales[1] == pytest.approx(scales[0], rel=0.1)


def test_the_sampler_has_the_cautions_of_integration(both_routes):
    assert "no-drift" in codes(both_routes[2].summary)


def test_both_routes_forecast_alike_where_nothing_drifts(both_routes):
    integrated, sampled = (_forecast(fit.posterior, 3.0) for fit in both_routes[1:])
    assert_allclose((sampled.mean - integrated.mean) / integrated.scale, 0, atol=0.2)
    assert_allclose(sampled.scale, integrated.scale, rtol=0.1)


def test_a_layout_carries_each_parameter_to_its_new_place():
    old = Structure.of(_design({0: RandomWalk(), 1: PeriodicStable.on((100,)), NOISE: PeriodicStable.on((50,))}))
    parameters = np.array([0.2, 0.7, -1.0, 0.4])
    assert [list(part) for part in old.layout.parts(parameters)] == [[0.2, 0.7], [-1.0], [0.4], [], []]
    new = old.with_design(old.design.with_dynamics({2: Autoregressive()}))
    new = new.with_changes((Change(NOISE, 150), Change(NOISE, 180), Change(1, 40), Change(1, 120)))
    rho, drift, noise, *_ = new.layout.parts(new.layout.carried_from(old.layout, parameters, Liveliness.WILD))
    assert (list(rho), list(noise)) == ([0.2, 0.2, 0.7], [0, 0])
    assert list(drift) == [-1.0, *Autoregressive().starts()[Liveliness.WILD]]
