"""Paths of the noise's size and of the carry-over, beside a level that may drift and step.

Both are piecewise linear, on the log and the atanh scale, with a random walk as the prior of their knots.
"""

from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.course.drift import PRIOR_MEANS, PRIOR_SDS, Chain, Drifting
from ssm_core.course.episodes import ROUGH_RHO, carried
from ssm_core.course.laplace import around, log_normal, mode_of
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.model.families.family import Latent

_YEAR = 365  # Steps. Older days are drawn, but not compared.
_PIECES, _KNOT_SD = 6, 0.2  # How many pieces the compared days have, and the prior's sd of the move over one.
_DRAWS = 6


class Path(NamedTuple):
    """A quantity on its own scale: each day's estimate and error, and those of the recent days less the earlier."""

    daily: FloatArray
    daily_se: FloatArray
    change: float
    change_se: float


class Instability(NamedTuple):
    log_spread: Path
    atanh_carry_over: Path
    level_se: float  # Of the difference between the recent and the earlier answers' means.


def compared_days(answers: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Returns the earlier and the recent days: the first half and the last quarter of the last year, or of all."""
    size = answers.size
    share = (size - np.arange(size)) / min(size - int(np.isfinite(answers).argmax()), _YEAR)
    return (share > 0.5) & (share <= 1), share <= 0.25


def instability(fit: Fit, answers: FloatArray, predictors: FloatArray, states: list[FloatArray]) -> Instability:
    """Fits the paths of the spread and the carry-over. `predictors` are (days, predictors) without gaps.

    The level also moves with the fit's steps, and with `states`, the daily probabilities of any kinds of episode.
    """
    days, (earlier, recent) = np.flatnonzero(~np.isnan(answers)), compared_days(answers)
    values, size = _readings(fit, answers)[days], answers.size
    steps = [np.arange(size) >= own.day for own in fit.summary.change_points if own.term == 0]
    columns = np.column_stack([(predictors - predictors.mean(axis=0)) / predictors.std(axis=0), *steps])
    columns = np.column_stack([np.ones(size), *steps, *states, carried(columns, ROUGH_RHO) * (1 - ROUGH_RHO)])
    model, steady = Drifting(days, (values - values.mean()) / values.std(), columns[days]).fitted()

    span = size - earlier.argmax()
    ages = np.append(
        np.linspace(0, span, _PIECES + 1), span * 1.5 ** np.arange(1, np.log(size / span) / np.log(1.5) + 1)
    )
    # Each column moves all days before one piece, so its coefficient is that piece's own move.
    pieces = np.clip((size - 1 - np.arange(size)[:, None] - ages[:-1]) / np.diff(ages), 0, 1)
    basis = np.column_stack([np.ones(size), (pieces - pieces[days].mean(axis=0)) * np.sqrt(np.diff(ages) / ages[1])])
    rows = [np.append(row, 4 + pieces.shape[1] * row + np.arange(pieces.shape[1])) for row in (0, 1)]

    def chains(points: FloatArray) -> tuple[Chain, Chain]:
        rho, sd = (points[:, own] @ basis[days].T for own in rows)
        return Chain.of(np.tanh(rho), np.exp(sd), model.gaps), model.chains(points)[1]

    def log_density(points: FloatArray) -> FloatArray:
        prior = log_normal(points[:, :4], PRIOR_MEANS, PRIOR_SDS) + log_normal(points[:, 4:], 0.0, _KNOT_SD)
        return model.log_likelihood(*chains(points)) + prior

    found = around(log_density, mode_of(log_density, np.append(steady.mode, np.zeros(2 * pieces.shape[1]))))
    contrast = recent / recent.sum() - earlier / earlier.sum()

    def path(own: np.ndarray, widening: float = 1.0) -> Path:
        both, covariance = np.vstack([basis, contrast @ basis]), found.covariance[np.ix_(own, own)]
        means, ses = both @ found.mode[own], np.sqrt(widening * (both @ covariance * both).sum(axis=1))
        return Path(means[:-1], ses[:-1], float(means[-1]), float(ses[-1]))

    # With heavy tails, a few days decide a variance, which is then that much less certain.
    squares = model.shocks(*model.chains(steady.mode[None])) ** 2
    local = model.shocks(*chains(found.mode[None])) ** 2
    spread = path(rows[1], max(min(own.var() / own.mean() ** 2 for own in (squares, local)) / 2, 1.0))
    rho, sd = np.tanh(steady.mode[0]), np.exp(steady.mode[1]) * values.std()
    weights = sum(
        sign * own / own.sum() for sign, own in ((1, recent & ~np.isnan(answers)), (-1, earlier & ~np.isnan(answers)))
    )
    level_se = sd * float(np.linalg.norm(carried(np.asarray(weights)[::-1, None], rho)))
    return Instability(spread._replace(daily=spread.daily + np.log(values.std())), path(rows[0]), level_se)


def _readings(fit: Fit, answers: FloatArray) -> FloatArray:
    """Returns (days, versions): the answers, or else draws of the states behind them.

    A rating varies less near the end of its scale, so a move of its level would look like a change of its spread.
    """
    approximation = fit.posterior and fit.posterior.structure.design.approximation
    if not (fit.posterior and approximation and isinstance(approximation.family, Latent)):
        return answers[:, None]
    rng, parts = np.random.default_rng(0), fit.posterior.conditionals(_DRAWS)
    return np.concatenate([own.draw(rng, own.draw_noise_variance(rng, count)).series[:, 0] for own, count in parts]).T
