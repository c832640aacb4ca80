"""Our speed against statsmodels', on the same data with one BLAS thread. Exits with 1 on a miss or a disagreement.

python -m benchmarks.peer [--series 10]
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import ssmimpute
from benchmarks.support.nonstationary import breaks_of, model_of, table_of, whole_fit
from benchmarks.support.peer_model import Peer
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns
from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.maximise import maximum_likelihood
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.starts import fresh_starts
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.model.design import Design
from ssm_core.model.structure import Structure
from ssmimpute import Term
from ssmimpute.fitting.design import design_of

FORMS = {"slopes as states": True, "slopes as parameters": False}


def peer_of(table: pd.DataFrame, in_state: bool, lags: int = 1) -> Peer:
    a, steps = table["a"].to_numpy(), [table["day"] >= day for day in breaks_of(len(table))]
    slopes = np.column_stack([a, *(a * step for step in steps), np.roll(a, 1), table["c"]])
    return Peer(table["y"].to_numpy(), slopes, in_state=in_state, lags=lags)


def peer_fit(table: pd.DataFrame, in_state: bool, lags: int = 1) -> Any:
    return peer_of(table, in_state, lags).fit(disp=False, maxiter=500)


def given_design(table: pd.DataFrame) -> Design:
    model = model_of(breaks_of(len(table)))
    return design_of(ssmimpute.prepare(table, model), model)


def our_maximum(design: Design) -> FloatArray:
    """Maximises the likelihood from our three usual starts, and returns the coefficients at the maximum.

    Their covariance is computed too, so it counts toward the time.
    """
    structure = Structure.of(design)
    top = maximum_likelihood(Objective(structure, prior=False), fresh_starts(structure))
    return DataUnits(structure).table(top.parameters).means[0]


def compared(name: str, ours: FloatArray, theirs: FloatArray, lowest: float) -> list[Figure]:
    """Returns both sides' times and their ratio.

    `theirs` has a row for each of the `FORMS`, and the ratio uses the faster one.
    """
    times = [mean(f"{name}: statsmodels, {form}, ms", 1e3 * own) for form, own in zip(FORMS, theirs, strict=True)]
    ratios = theirs[theirs.sum(axis=1).argmin()] / ours
    return [mean(f"{name}: ours, ms", 1e3 * ours), *times, mean(f"{name}: times faster", ratios, lowest)]


def likelihood(days: int) -> list[Figure]:
    table, point = table_of(days, 0), np.array([0.5, np.log(3.0)])
    structure, peers = Structure.of(given_design(table)), [peer_of(table, in_state) for in_state in FORMS.values()]
    units, objective = DataUnits(structure), Objective(structure, prior=False)
    found = units.table(point)
    variances = units.variances(point, float(found.cross_products.noise_variance[0]))
    parameters = np.array([point[0], variances.steps[0], variances.noise[0], -1.0, -1.0, 1.0, -0.5, -1.0])
    works = [
        partial(objective, point),
        partial(peers[0].loglike, parameters[:3]),
        partial(peers[1].loglike, parameters),
    ]
    repeats = max(20_000 // days, 1)
    times = (
        in_turns(*(lambda work=work: [work() for _ in range(repeats)] for work in works), rounds=11)[:, 1:] / repeats
    )
    # statsmodels counts the constant of a normal density for the diffuse days too.
    theirs = peers[0].loglike(parameters[:3]) + found.cross_products.count * np.log(2 * np.pi) / 2
    gap = abs(units.log_likelihood(found.cross_products)[0] - theirs)
    name = f"one likelihood, T = {days:,}"
    return [*compared(name, times[0], times[1:], 4.0), Figure(f"{name}: the values differ by", gap, 0.0, highest=1e-3)]


def fits(series: int) -> list[Figure]:
    times, gaps = [], []
    for seed in range(series):
        table, model = table_of(1000, seed), model_of(breaks_of(1000))
        theirs = [partial(peer_fit, table, in_state) for in_state in FORMS.values()]
        works = partial(our_maximum, given_design(table)), theirs[0], partial(whole_fit, table, model), theirs[1]
        times.append(np.median(in_turns(*works, rounds=3), axis=1))
        ours, peer = whole_fit(table, model), theirs[0]()
        state, found = peer.filtered_state[2:, -1], ours.coefficients.iloc[1:]
        estimates = [peer.params[0], *np.cumsum(state[:3]), *state[3:]]
        noise, step = ours.variances["estimate"]
        at_ours = peer.model.loglike([found["at_convergence"].iloc[0], step, noise]) + 3 * np.log(2 * np.pi)
        distance = max(abs(found["at_convergence"] - estimates) / found["se"])
        gaps.append([abs(ours.log_likelihood - at_ours), distance])
    seconds, worst = np.array(times).T, np.max(gaps, axis=0)
    return [
        *compared("the maximum-likelihood step", seconds[0], seconds[[1, 3]], 8.0),
        *compared("all of fit()", seconds[2], seconds[[1, 3]], 3.0),
        Figure("the likelihoods at our maximum differ by at most", worst[0], 0.0, highest=1e-3),
        Figure("the estimates at the two maxima differ by at most, in standard errors", worst[1], 0.0, highest=0.01),
    ]


def harder_fits(series: int) -> list[Figure]:
    """Compares fits with two outcome lags, and with gaps in a predictor.

    For statsmodels, the predictor's gaps are filled by linear interpolation.
    """
    times, distances, model = [], [], model_of(breaks_of(1000))
    two_lags = replace(model, terms=(model.terms[0], Term("y", 2), *model.terms[1:]))
    for seed in range(series):
        table = table_of(1000, seed, lags=2)
        gappy = table.assign(c=table["c"].mask(np.random.default_rng(seed).random(1000) < 0.3))
        filled = table.assign(c=gappy["c"].interpolate(limit_direction="both"))
        works = [partial(whole_fit, table, two_lags), *(partial(peer_fit, table, own, 2) for own in FORMS.values())]
        works += [partial(whole_fit, gappy, model), *(partial(peer_fit, filled, own) for own in FORMS.values())]
        times.append(np.median(in_turns(*works, rounds=3), axis=1))
        ours, peer = works[0]().coefficients[1:3], works[1]()
        # statsmodels' diffuse filter loses all precision once its optimiser strays to an explosive ρ.
        if peer.mle_retvals["converged"]:
            distances.append(max(abs(ours["at_convergence"] - peer.params[:2]) / ours["se"]))
    seconds = np.array(times).T
    return [
        *compared("all of fit(), outcome lags 1 and 2", seconds[0], seconds[1:3], 2.0),
        Figure("series on which the peer converged", len(distances), 0.0),
        Figure("their maxima differ by at most, in standard errors", max(distances), 0.0, highest=0.05),
        *compared("all of fit(), 30% gaps in a predictor", seconds[3], seconds[4:], 1.0),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10)
    series = parser.parse_args().series
    with threadpool_limits(1):
        figures = [
            *(figure for days in (1_000, 10_000, 100_000) for figure in likelihood(days)),
            *fits(series),
            *harder_fits(series),
        ]
    return 0 if show("Against statsmodels", figures) else 1


if __name__ == "__main__":
    sys.exit(main())
