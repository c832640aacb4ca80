"""Each shortcut against the long way round."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize_scalar

from ssm_core.gaussian.band import autoregression
from ssm_core.gaussian.solver import never_stop
from ssm_core.inference.approximation.reading import with_answers_read
from ssm_core.inference.posterior import surface
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.importance import importance_nodes
from ssm_core.inference.posterior.maximise import find_modes, maximise
from ssm_core.inference.posterior.mixture import mixture
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.polynomial import Polynomial
from ssm_core.inference.posterior.starts import fresh_starts, near_starts
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.placement import Placement
from ssm_core.later import Later
from ssm_core.model.changes import Change, joined
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Autoregressive, Liveliness, PeriodicStable, RandomWalk
from ssm_core.model.specification import NOISE, Term
from ssm_core.model.structure import Structure
from ssm_core.progress import no_progress
from ssm_core.summary import NORMAL_SCORES


def _design(seed, days, lags=(1,), step=None):
    rng = np.random.default_rng(seed)
    x, step = rng.normal(size=days) + 1, step or rng.choice([0.0, 0.1, 0.3, 1.0])
    y = autoregression(step * rng.normal(size=days).cumsum() - x + rng.normal(size=days), rng.uniform(-0.3, 0.85))
    y[rng.random(days) < 0.4] = np.nan
    terms = (Term("level", dynamics=RandomWalk()), *(Term(f"lag {lag}", "y", lag) for lag in lags), Term("x", "x"))
    return Design({"y": y, "x": x}, "y", terms)


def test_a_polynomial_is_exact_for_its_degree_and_reuses_its_points_for_a_higher_one():
    asked = []

    def quartic(points):
        asked.extend(map(tuple, points))
        return np.column_stack([points[:, 0] ** 3 * points[:, 1], 1e6 + points[:, 1] ** 2])

    polynomial = Polynomial(quartic, np.array([[0.0, -3.0], [1.0, 2.0]]), 3)
    polynomial.raise_to(5)
    assert len(asked) == len(set(asked)) == 21
    points = np.random.default_rng(0).normal(size=(50, 2))
    values, errors = polynomial(points, slice(None))
    assert_allclose(values, quartic(points), atol=1e-6)
    assert errors.max() < 1e-5


def test_a_polynomials_error_bound_holds_inside_its_box_and_beyond():
    def smooth(points):
        return np.exp(points @ [[0.7], [-0.4]])

    points = np.random.default_rng(0).uniform(-2, 2, (500, 2))
    values, errors = Polynomial(smooth, np.array([[-1.0, -1.0], [1.0, 1.0]]), 5)(points, 0)
    assert np.median(errors) < 0.05
    assert np.mean(np.abs(values - smooth(points)[:, 0]) < errors) > 0.98


@pytest.mark.parametrize(("days", "lags"), [(50, (1,)), (300, (1,)), (1200, (1,)), (1200, (1, 2)), (300, ())])
@pytest.mark.parametrize("seed", range(3))
def test_interpolating_gives_the_table_that_solving_every_node_does(seed, days, lags, monkeypatch):
    def table():
        units = DataUnits(structure)
        nodes = importance_nodes(surface.Surface(units, modes, never_stop))
        variances = nodes.between.diagonal() + nodes.weights @ nodes.summaries[:, 1]
        return nodes.weights @ nodes.summaries[:, 0], np.sqrt(variances), len(units._known)

    structure = Structure.of(_design(seed, days, lags, step=0.3))
    modes = find_modes(Objective(structure, prior=True), fresh_starts(structure))
    estimates, errors, solved = table()
    monkeypatch.setattr(surface, "_DEGREES", {})
    exact, exact_errors, all_nodes = table()
    assert np.abs((estimates - exact) / exact_errors).max() < 0.005
    assert_allclose(errors, exact_errors, rtol=0.005)
    assert solved < all_nodes / 2 or days < 1000


@pytest.mark.parametrize("lags", [(1,), (1, 2), (1, 7)])
@pytest.mark.parametrize("seed", range(6))
def test_the_profiles_starts_reach_the_mode_that_a_dozen_others_do(seed, lags):
    structure = Structure.of(_design(seed, 600, lags))
    objective, layout = Objective(structure, prior=True), structure.layout
    dozen = [layout.start(rho, liveliness) for rho in (-0.5, 0.1, 0.4, 0.7) for liveliness in Liveliness]
    assert len(starts := near_starts(structure, objective)) < 3
    assert find_modes(objective, starts)[0].value == pytest.approx(find_modes(objective, dozen)[0].value, abs=0.01)


@pytest.mark.parametrize("tolerance", [0.02, 1e-4, 1e-7])
@pytest.mark.parametrize("days", [60, 5000])
def test_a_lone_scales_maximum_is_within_the_tolerance_from_near_and_far(days, tolerance):
    objective = Objective(Structure.of(_design(0, days, (), step=0.3)), prior=False)
    best = minimize_scalar(lambda scale: -objective(np.array([scale])), bounds=(-5, 2), options={"xatol": 1e-8})
    for distance in (0.0, 0.03, -0.2, 0.5, -1.5):
        mode = maximise(objective, np.array([best.x + distance]), tolerance=tolerance)
        assert mode.converged
        assert [mode.value, objective(mode.parameters)] == pytest.approx([-best.fun] * 2, abs=tolerance)


@pytest.mark.parametrize(
    "dynamics",
    [{}, {0: Autoregressive(2), 3: RandomWalk()}, {1: PeriodicStable.on((40,)), NOISE: PeriodicStable.on((60,))}],
)
def test_a_stack_of_points_has_the_moments_and_the_draws_of_each_alone(dynamics):
    design = _design(0, 90, (1, 2), step=0.3).with_dynamics(dynamics)
    design.series["x"][5::4] = np.nan
    units = DataUnits(Structure.of(with_answers_read(design, no_progress)[0]))
    points = np.array(fresh_starts(units.structure))
    stack, chosen = Conditional(units, points), np.array([2, 0, 2])
    static, daily = stack.regression.unknowns
    noise = np.array([np.random.default_rng(seed).standard_normal(daily + static) for seed in range(3)])
    drawn = stack.draw_each(chosen, np.full(3, 0.7), noise[:, daily:], noise[:, :daily])
    for seed, row in enumerate(chosen):
        alone = Conditional(units, points[row])
        assert_allclose(stack.paths()[:, :, row], alone.paths(), rtol=1e-7, atol=1e-9)
        assert_allclose(stack.imputed()[:, :, row], alone.imputed(), rtol=1e-7, atol=1e-9)
        for part, own in zip(drawn, alone.draw(np.random.default_rng(seed), np.array([0.7])), strict=True):
            assert_allclose(part[seed], own[0], atol=1e-7)


def test_stability_is_that_of_the_lags_polynomial_in_the_worst_period():
    layout = Structure.of(_design(0, 90, (1, 3)).with_dynamics({1: PeriodicStable.on((40,))})).layout
    points = np.random.default_rng(0).normal(0, 0.6, (100, 4))
    expected = [max(1, *(abs(np.roots([1, -rho, 0, -own[2]])).max() for rho in own[:2])) for own in points]
    assert_allclose(layout.root_radii(points), expected)
    assert_allclose(layout.root_radii(layout.stabilised(points)), 1.0)


@pytest.mark.parametrize("seed", range(5))
def test_the_open_days_and_a_single_days_evidence_are_those_of_trying_each_day(seed):
    design = replace(_design(seed, 120).with_dynamics({2: PeriodicStable()}), min_period=4)
    design.series["x"][np.random.default_rng(seed + 9).random(120) < 0.3] = 0.0
    placement, breaks = Placement(Structure.of(design), np.array([0.4, -2.0])), (Change(2, 60),)
    allowed = [placement.is_allowed(joined(breaks, Change(2, day))) and day != 60 for day in range(1, 120)]
    assert placement.open_days(breaks, 2).tolist() == [False, *allowed]
    assert placement.best_within(breaks, 30, 30) == pytest.approx(
        {own: placement.scan(breaks, own)[30] for own in (0, 2)}
    )


@pytest.mark.parametrize("dof", [4, 30, 2000])
def test_a_mixtures_quantiles_are_scipys(dof):
    weights, means, variances = np.array([0.7, 0.3]), np.array([1.0, 2.5]), np.array([1.0, 3.0])
    quantiles = mixture(weights, means, variances, dof=dof)[2][20:-20]
    scores = stats.norm.ppf(stats.t.cdf(quantiles[:, None], dof, means, np.sqrt(variances)) @ weights)
    assert_allclose(scores, NORMAL_SCORES[20:-20], atol=0.01)


def test_a_later_part_is_computed_once_when_asked_for_and_can_go_to_another_process():
    waiting = [1, 2]
    first = Later(waiting.pop)
    doubled = first.then(int.__mul__, 2)
    sent = pickle.loads(pickle.dumps(doubled))
    assert waiting == [1, 2]
    assert (doubled.value, first.value, sent.value, waiting) == (4, 2, 4, [1])
