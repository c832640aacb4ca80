"""The solver that collapses gaps, against the dense formula and the banded system."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ssm_core.gaussian import solver
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.changes import Change
from ssm_core.model.design import Approximation, Design
from ssm_core.model.dynamics import Autoregressive, Constant, RandomWalk
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.scale import Scale
from ssm_core.model.specification import Term
from ssm_core.model.structure import Structure
from tests.core.dense import Dense

DAYS = 50
BREAKS = (Change(1, 30),)
KINDS = (RandomWalk(), Autoregressive(), Constant())


def _case(seed):
    """A first-order structure with any gaps, opening days, weights and inexact answers, and points for it."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=DAYS).cumsum()
    y[rng.random(DAYS) < rng.choice([0.0, 0.2, 0.55])] = np.nan
    y[[np.s_[:0], np.s_[:6], np.s_[15:27], np.s_[-6:]][rng.integers(4)]] = np.nan
    terms = (
        Term("intercept", dynamics=KINDS[seed % 3]),
        Term("x", "x", lag=int(rng.choice([0, 0, 3])), dynamics=KINDS[seed // 3 % 3]),
        *[Term("lag", "y", 1)] * (seed % 5 > 0),
    )
    design = Design({"y": y, "x": rng.normal(1, 1, DAYS)}, "y", terms)
    if seed % 4 == 0:
        design = replace(design, answer_scale=rng.uniform(0.5, 2, DAYS))
    if seed % 6 < 2:
        inexact = rng.uniform(0, 3, DAYS) * (rng.random(DAYS) < 0.6) * ~np.isnan(y)
        design = replace(design, approximation=Approximation(Gaussian(scale=Scale()), y, y, inexact, 1.0))
    structure = Structure.of(replace(design, measurement_error=seed % 4 == 1)).with_changes(BREAKS)
    points = rng.normal(0, 0.8, (5, len(structure.layout.bounds)))
    structure.layout.rho(points)[:] = np.array([[0.0], [1.0], [-1.0], [0.6], [-0.3]])
    for drift in structure.layout.drifts:
        points = drift.with_log_scale(points, rng.permutation([-np.inf, -9.0, -2.0, 0.0, 3.0]))
    return structure, structure.columns(), points


def _dense_likelihood(structure, point):
    model = build.model(structure, point)
    roots = [sum(row[:, None] * np.eye(DAYS, k=-k) for k, row in enumerate(p.whitening)) for p in model.paths]
    return Dense(model, structure.columns(), [np.linalg.inv(r.T @ r) for r in roots]).log_likelihood


@pytest.mark.parametrize("seed", range(90))
def test_collapsed_gaps_give_the_dense_likelihood_and_the_banded_table(seed, monkeypatch):
    structure, _, points = _case(seed)
    assert solver._collapses(build.models(structure, points))
    found = DataUnits(structure).tables(points)
    for point, value in zip(points, found.cross_products.log_likelihood(noise_variance=1.0), strict=True):
        assert value == pytest.approx(_dense_likelihood(structure, point))
    monkeypatch.setattr(solver, "_collapses", lambda models: False)
    banded = DataUnits(structure).tables(points)
    assert_allclose(found.means, banded.means, rtol=1e-6, atol=1e-7)
    assert_allclose(found.covariances, banded.covariances, rtol=1e-6, atol=1e-7)


def test_a_singular_point_spoils_no_other():
    structure, columns, points = _case(1)
    alone = build.solver(structure, columns).at(points).log_likelihood()
    with np.errstate(all="ignore"):
        points[2, 1] = np.nan
        found = build.solver(structure, columns).at(points).log_likelihood()
    assert np.isnan(found[2])
    assert_allclose(np.delete(found, 2), np.delete(alone, 2))


@pytest.mark.parametrize("seed", range(12))
def test_a_stack_of_banded_models_gives_each_ones_dense_likelihood(seed):
    design = _case(seed)[0].design
    terms = (*design.terms, Term("lag 2", "y", 2), Term("slow", "x", 5, Autoregressive(2)))
    structure = Structure.of(replace(design, terms=terms))
    points = np.random.default_rng(seed).normal(0, 0.3, (4, len(structure.layout.bounds)))
    found = build.solver(structure, structure.columns()).at(points).log_likelihood(noise_variance=1.0)
    assert_allclose(found, [_dense_likelihood(structure, point) for point in points])
