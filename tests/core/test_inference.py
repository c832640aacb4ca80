import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from ssm_core.arrays import lagged
from ssm_core.estimation import ESTIMATORS, estimate
from ssm_core.gaussian.band import autoregression
from ssm_core.inference.posterior import maximise
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.structure.search import Search, Searcher
from ssm_core.model.changes import Change
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Autoregressive, PeriodicStable, RandomWalk
from ssm_core.model.specification import Term
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.published import iteration as published
from ssm_core.simulation.scenarios import SCENARIOS
from tests.helpers import codes


def _fit(design, method="exact"):
    return estimate(design, ESTIMATORS[method], Options(np.random.default_rng(0), 5)).summary


def _simulated(name, missing=0.5, seed=0, **changes):
    return replace(SCENARIOS[name], **changes).simulate(np.random.default_rng(seed), "mcar", missing)


def _regression(slope, *, dynamics=None, level=0.0, x_mean=0.0, intercept=None, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(x_mean, 1, slope.size)
    y = level + slope * x + rng.normal(size=slope.size)
    terms = (intercept or Term("intercept"), Term("x", "x", dynamics=dynamics or PeriodicStable()))
    return Design({"y": y, "x": x}, "y", terms)


def test_intervals_match_a_fine_grid_over_persistence_and_drift():
    design = _simulated("clinical", days=250).design
    design.y[0] = 14.0
    structure = Structure.of(design)
    objective, rhos = Objective(structure, prior=True), np.linspace(-0.3, 0.95, 126)
    weights = softmax([[objective(np.array([rho, scale])) for scale in np.linspace(-10, 2, 37)] for rho in rhos]).sum(1)
    mean = weights @ rhos
    se = np.sqrt(weights @ (rhos - mean) ** 2)
    found = _fit(design).coefficients[1]
    assert (found.estimate, found.se) == pytest.approx((mean, se), abs=0.05 * se)
    assert_allclose(found.limits(0.9), np.interp([0.05, 0.95], weights.cumsum() - weights / 2, rhos), atol=0.15 * se)


def test_exact_imputations_keep_the_persistence_that_published_ones_shrink():
    design = _simulated("clinical", days=3000, step_variance=0.0).design
    exact, as_published = _fit(design), _fit(design, "ssmimpute")
    assert exact.coefficients[1].estimate == pytest.approx(0.6, abs=0.05)
    assert as_published.coefficients[1].estimate < 0.45
    refits = [_fit(replace(design, series={**design.series, "y": draw})) for draw in exact.draws]
    assert np.mean([f.coefficients[1].estimate for f in refits]) == pytest.approx(
        exact.coefficients[1].estimate, abs=0.02
    )


def test_published_iteration_ends_at_the_fixed_point_of_the_plain_substitution():
    design = _simulated("clinical", days=300, step_variance=0.0).design
    design.y[0] = 14.0
    seen, filled = design.fitted_days, np.where(np.isnan(design.y), 14.0, design.y)
    x = np.array([design.values(term) for term in design.terms]).T
    for _ in range(500):
        x[:, 1] = lagged(filled, 1)
        coefficients = np.linalg.lstsq(x[seen], design.y[seen])[0]
        filled += np.where(np.isnan(design.y), x @ coefficients - filled, 0) / 3
    assert_allclose([c.at_convergence for c in _fit(design, "ssmimpute").coefficients], coefficients, rtol=3e-3)


def test_cycling_change_points_end_in_the_better_state(monkeypatch):
    def alternating(searcher, state, **_):
        if np.isfinite(state.fit):  # It is a search's own end, on the same fills.
            return Search((state,), {}, {})
        day, fit = (466, 0.0) if state.changes == (Change(2, 300),) else (300, -50.0)
        return Search((replace(state.with_changes((Change(2, day),)), fit=fit),), {}, {})

    monkeypatch.setattr(Searcher, "search", alternating)
    fit = _fit(_simulated("clinical-break", missing=0.25).design, "ssmimpute")
    assert fit.converged
    assert [change.day for change in fit.change_points] == [466]
    assert "change-points-cycled" in codes(fit)


def test_the_papers_two_breaks_are_found_with_ranges_that_hold_them():
    fit = _fit(_simulated("non-stationary").design)
    assert len(fit.change_points) == 2
    for change, true in zip(fit.change_points, (400, 700), strict=True):
        earliest, latest = change.limits(0.99)
        assert earliest <= true <= latest <= earliest + 20


def test_a_short_period_between_two_breaks_is_found():
    slope = np.zeros(1500)
    slope[700:745] = 1.3
    assert [change.day for change in _fit(_regression(slope)).change_points] == pytest.approx([700, 745], abs=6)


def test_uncertain_dates_widen_the_intervals_but_keep_the_estimates():
    design = _regression(np.repeat([0.0, 0.9], 100))
    learned = _fit(design)
    given = _fit(_regression(np.repeat([0.0, 0.9], 100), dynamics=PeriodicStable.on((learned.change_points[0].day,))))
    for wide, narrow in zip(learned.coefficients[1:], given.coefficients[1:], strict=True):
        assert wide.estimate == pytest.approx(narrow.estimate)
        assert wide.se > narrow.se
    _, lower, upper = learned.trajectory(1, 0.95)
    day = learned.change_points[0].day
    assert lower[day] < learned.coefficients[1].estimate < learned.coefficients[2].estimate < upper[day]


def test_a_jump_in_level_is_not_passed_off_as_a_change_of_slope():
    fit = _fit(_regression(np.full(300, 0.5), level=np.repeat([0.0, 3.0], 150), x_mean=20))
    assert len(fit.change_points) == 1
    assert [(notice.code, notice.values["other"]) for notice in fit.notices] == [("change-may-belong-elsewhere", 0)]


def test_a_periodic_intercept_takes_its_own_jump():
    intercept = Term("intercept", dynamics=PeriodicStable())
    fit = _fit(_regression(np.full(300, 0.5), level=np.repeat([0.0, 3.0], 150), x_mean=3, intercept=intercept))
    assert [(change.term, change.day) for change in fit.change_points] == [(0, 150)]
    assert fit.notices == ()


def test_a_change_just_under_the_threshold_is_reported_as_possible():
    x = np.tile([1.0, 1.0, -1.0, -1.0], 50)
    y = np.repeat([0.0, 0.53], 100) * x + np.tile([1.0, -1.0], 100)  # Evidence 13.4, against 15.9.
    fit = _fit(Design({"y": y, "x": x}, "y", (Term("intercept"), Term("x", "x", dynamics=PeriodicStable()))))
    assert fit.change_points == ()
    assert [(notice.code, notice.term) for notice in fit.notices] == [("possible-change", 1)]


@pytest.mark.parametrize(("dynamics", "persistence", "step"), [(RandomWalk(), 1.0, 0.05), (Autoregressive(), 0.9, 0.3)])
def test_a_drifting_slope_is_tracked_inside_its_band(dynamics, persistence, step):
    slope = 1 + autoregression(step * np.random.default_rng(1).normal(size=1500), persistence)
    fit = _fit(_regression(slope, dynamics=dynamics))
    mean, lower, upper = fit.trajectory(1, 0.9)
    assert 0.82 < np.mean((lower < slope) & (slope < upper)) < 0.97
    assert np.std(mean - slope) < 0.7 * slope.std()
    assert fit.variances.steps[1] == pytest.approx(step**2, rel=0.5)


def test_a_variance_of_zero_is_exactly_zero():
    y = np.tile([1.0, -1.0, 0.5, -0.5], 30)
    fit = _fit(Design({"y": y}, "y", (Term("intercept", dynamics=RandomWalk()),)))
    assert fit.converged
    assert (fit.variances.steps[0], fit.variances.noise[0]) == (0.0, pytest.approx(y.var(ddof=1)))


def test_persistence_of_unknown_sign_is_taken_as_positive_and_says_so():
    y = autoregression(np.random.default_rng(0).normal(size=600), 0.7)
    y[1::2] = np.nan
    fit = _fit(Design({"y": y}, "y", (Term("intercept"), Term("lag", "y", 1))))
    lower, upper = fit.coefficients[1].limits(0.9)
    assert 0.6 < lower < 0.7 < upper < 0.8
    assert "sign-unknown" in codes(fit)


def test_an_explosive_series_is_flagged_and_its_imputations_stay_finite():
    y = autoregression(1 + np.random.default_rng(0).normal(size=300), 1.005)
    y[200:] = np.nan
    fit = _fit(Design({"y": y}, "y", (Term("intercept"), Term("lag", "y", 1))))
    assert "unit-root" in codes(fit)
    assert np.abs(fit.draws).max() < 3 * np.nanmax(y)


@pytest.mark.parametrize(("method", "module"), [("exact", maximise), ("ssmimpute", published)])
def test_running_out_of_iterations_is_reported(method, module, monkeypatch):
    monkeypatch.setattr(module, "MAX_ITERATIONS", 1)
    fit = _fit(_simulated("clinical").design, method)
    assert not fit.converged
    assert codes(fit)[0] == "not-converged"


def test_memory_is_linear_in_the_number_of_days():
    peaks = []
    for days in (500, 4000):
        design = _simulated("clinical-break", days=days, step_variance=0.0, change_points=(days // 2,)).design
        tracemalloc.start()
        _fit(design)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 10 * peaks[0]


def test_missing_information_holds_when_two_lags_are_nearly_collinear():
    y = autoregression(np.random.default_rng(0).normal(size=150), np.array([[0.9], [0.09]]), (1, 2))
    y[40:90] = np.nan
    design = Design({"y": y}, "y", (Term("intercept"), Term("1", "y", 1), Term("2", "y", 2)))
    fit, objective, step = _fit(design), Objective(Structure.of(design), prior=False), 1e-4 * np.eye(2)
    top = np.array([found.at_convergence for found in fit.coefficients[1:]])
    curvature = [
        [
            objective(top + a - b) + objective(top - a + b) - objective(top + a + b) - objective(top - a - b)
            for a in step
        ]
        for b in step
    ]
    observed = np.linalg.inv(np.array(curvature) / 4e-8)[0, 0]
    rows = [np.column_stack([draw[1:-1], draw[:-2], np.ones(148)]) for draw in fit.draws]
    complete = fit.variances.noise[0] * np.mean([np.linalg.inv(x.T @ x)[0, 0] for x in rows])
    assert fit.coefficients[1].missing_information == pytest.approx(1 - complete / observed, abs=0.005)


def test_a_standardised_slope_keeps_its_sign_where_the_noise_may_be_tiny():
    fit = _fit(_simulated("non-stationary", noise_variance=0.02).design)
    slope = fit.coefficients[-1]
    estimate, lower, upper = fit.standardised(slope, 0.95)
    assert slope.standardised[1] > abs(estimate) / 1.96  # So a symmetric interval would hold zero.
    assert lower < -1 / np.sqrt(0.02) < upper < -0.5
