"""Finds recurring states, and claims them only where they beat a drifting level with or without one step."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.course.drift import Drifting
from ssm_core.course.laplace import Laplace, around, mode_of
from ssm_core.course.switching import Switching
from ssm_core.gaussian.band import autoregression
from ssm_core.progress import Progress

_LEAD = 3.0  # The log Bayes factor that episodes need over a drift, and a third state over two: odds of 20 to 1.
_APART = 0.5  # The least distance between two states' levels, in standard deviations of the noise.
_SKEWED, _TIED = 1.0, 0.25  # A skewness, or a share of equal answers, beyond which answers are not about normal.
_DRAWS = 20_000
ROUGH_RHO = 0.4  # A typical carry-over, by which the predictors' effects linger until ρ has been estimated.


class Spell(NamedTuple):
    state: int
    start: int
    end: int


class Ahead(NamedTuple):
    """What it takes to run the states forward from the last answer. Numbers are on the scale that was fitted."""

    chances: FloatArray  # (states,) on the day of the last answer.
    moves: FloatArray  # (from, to), over one day.
    levels: FloatArray
    rho: float
    sd: float  # Of a day's noise, which here includes what the predictors add.
    last: float
    days_since: int
    scale: FloatArray  # (2, points): values, and the answers that they stand for.

    def drawn(self, steps: int) -> FloatArray:
        """Returns (steps, draws) joint draws of the answers after the last day."""
        rng, days = np.random.default_rng(0), list[FloatArray]()
        state = rng.choice(self.chances.size, _DRAWS, p=self.chances)
        apart = self.last - self.levels[state]
        for _ in range(self.days_since + steps):
            state = (rng.random((_DRAWS, 1)) > self.moves.cumsum(axis=1)[state, :-1]).sum(axis=1)
            apart = self.rho * apart + self.sd * rng.standard_normal(_DRAWS)
            days = [*days, self.levels[state] + apart][-steps:]
        return np.asarray(np.interp(days, *self.scale))


class States(NamedTuple):
    """States are ordered by their level. Numbers are in the data's units."""

    is_found: bool
    probabilities: FloatArray  # (days, states)
    spells: list[Spell]
    estimates: FloatArray  # (1 + predictors, states): the level, and then the slopes.
    errors: FloatArray
    ahead: Ahead


def find_states(
    answers: FloatArray, predictors: FloatArray, week: float, is_normal: bool, progress: Progress
) -> States:
    """Fits two and three hidden states and a drift, and says whether the states win.

    `answers` are (days,) with gaps, and `predictors` (days, predictors) without any. A `week` is that many steps.

    Unless the answers are about normal, their normal scores are fitted, since a long tail would pass for a state.
    Ties are broken at random, or else a state would collapse onto a common answer.
    """
    days, sds = np.flatnonzero(~np.isnan(answers)), predictors.std(axis=0)
    seen, columns = answers[days], (predictors - predictors.mean(axis=0)) / sds
    values, scale = _fitted_scale(seen, is_normal)

    progress(0.1, "Fitting a drift")
    drift = Drifting(
        days, values[:, None], np.column_stack([np.ones(days.size), carried(columns, ROUGH_RHO)[days]])
    ).fitted()[1]
    fits = []
    for count in (2, 3):
        progress(0.2 * count, f"Fitting {count} states")
        model = Switching(days, values, carried(columns, np.tanh(drift.mode[0]))[days], count, week)
        fits.append((model, found := _fitted(model, drift.mode[:2])))
        if count == 3 and not (found.log_evidence > fits[0][1].log_evidence + _LEAD and _are_apart(model, found)):
            fits.pop()
    model, found = fits[-1]

    parts, errors = model.parts(found.mode[None]), model.parts(np.sqrt(found.covariance.diagonal())[None])
    order = parts.levels[0].argsort()
    probabilities = model.probabilities(found.mode, answers.size)[:, order]
    shortest, lead = max(round(0.7 * week), 2), found.log_evidence - drift.log_evidence
    spells = _spells(probabilities[days[0] : days[-1] + 1], int(days[0]), shortest)
    recurs = sum(own.end - own.start + 1 >= shortest for own in spells) > model.states
    is_found = lead > _LEAD and _are_apart(model, found) and recurs

    # Within each state, the answers are taken to be linear in what was fitted.
    moments = [np.cov(values, seen, aweights=own + 1e-3, bias=True) for own in probabilities[days].T]
    units = np.array([own[0, 1] / own[0, 0] for own in moments]) / np.append(1.0, sds)[:, None]
    estimates, spreads = (np.vstack([own.levels, own.slopes[0]])[:, order] * units for own in (parts, errors))
    estimates[0] = seen @ probabilities[days] / probabilities[days].sum(axis=0)
    levels, rho = parts.levels[0, order], float(np.tanh(found.mode[0]))
    sd = float(np.sqrt((1 - rho**2) * np.sum(probabilities[days] * (values[:, None] - levels) ** 2) / days.size))
    moves = model.moves(parts, np.array([1]))[0, 0][np.ix_(order, order)]
    ahead = Ahead(probabilities[days[-1]], moves, levels, rho, sd, values[-1], answers.size - 1 - days[-1], scale)
    return States(bool(is_found), probabilities, spells, estimates, spreads, ahead)


def _fitted_scale(seen: FloatArray, is_normal: bool) -> tuple[FloatArray, FloatArray]:
    """Returns the standardised values to fit, and the points that lead from such values back to answers."""
    is_tied = np.unique(seen, return_counts=True)[1].max() > _TIED * seen.size
    if is_normal and not is_tied and abs(scipy.stats.skew(seen)) <= _SKEWED:
        ends = np.array([-50.0, 50.0])
        return scipy.stats.zscore(seen), np.array([ends, seen.mean() + seen.std() * ends])
    order, scores = (
        np.lexsort([np.random.default_rng(0).random(seen.size), seen]),
        ndtri((np.arange(seen.size) + 0.5) / seen.size),
    )
    return scores[order.argsort()], np.array([scores, seen[order]])


def carried(columns: FloatArray, rho: float) -> FloatArray:
    """Adds to each day of the (days, columns) what an autoregression has left of the days before."""
    return np.array([autoregression(own, rho) for own in columns.T]).reshape(-1, len(columns)).T


def _fitted(model: Switching, noise: FloatArray) -> Laplace:
    """Starts from levels that split the smoothed answers evenly, and from levels at their extremes."""
    smooth = scipy.ndimage.uniform_filter1d(model.values, max(round(1.5 * model.week), 3))
    starts = (model.start(noise, np.quantile(smooth, np.linspace(end, 1 - end, model.states))) for end in (0.2, 0.03))
    modes = np.array([mode_of(model.log_density, start) for start in starts])
    found = around(model.log_density, modes[model.log_density(modes).argmax()])
    return found._replace(log_evidence=found.log_evidence + math.lgamma(model.states + 1))  # For each order of states.


def _are_apart(model: Switching, found: Laplace) -> bool:
    parts = model.parts(found.mode[None])
    return bool(np.diff(np.sort(parts.levels[0])).min() > _APART * np.exp(parts.noise[0, 1]))


def _spells(probabilities: FloatArray, first: int, shortest: int) -> list[Spell]:
    """Returns the runs of the likeliest state, from the day `first` on.

    A run that is too short goes to the longer of its neighbours. The last run stays, since it may have only just begun.
    """
    states: IntArray = probabilities.argmax(axis=1)
    while True:
        edges = np.flatnonzero(np.diff(states, prepend=-1, append=-1))
        lengths = np.diff(edges)
        if lengths.size == 1 or lengths[run := lengths[:-1].argmin()] >= shortest:
            return [
                Spell(int(states[start]), first + int(start), first + int(end) - 1) for start, end in pairwise(edges)
            ]
        beside = max((own for own in (run - 1, run + 1) if own >= 0), key=lengths.__getitem__)
        states[edges[run] : edges[run + 1]] = states[edges[beside]]
