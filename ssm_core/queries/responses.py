"""How a change in the predictors shows in the outcome, on its own days and later ones.

Every effect comes from `propagate`: one day's rise, a what-if over a stretch, and an event.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OUTCOME
from ssm_core.inference.posterior.mixture import even_normals
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.model.changes import row_on
from ssm_core.model.design import Design
from ssm_core.queries.expected import drawn_course, expected_answer, switch_curve
from ssm_core.queries.feedback import Feedback, Link
from ssm_core.summary import NORMAL_SCORES, Coefficient

_DRAWS = 4096
_DAILY_DRAWS, _MOST_NUMBERS = 800, 2_000_000  # Draws times days, for a long series.
_SEED = 0  # An integral should not change with the imputations' seed.
_UNIT_ROOT = 0.99
_NEGLIGIBLE = 1e-7

Changes: TypeAlias = Mapping[str, FloatArray]  # By predictor, how much higher it is on each day.
Coefficients: TypeAlias = Mapping[int, FloatArray]  # By term, (days or 1, draws).


@dataclass(frozen=True)
class Response:
    """The effect of one day's rise in a predictor. Along the last axis, the estimate comes first, then the draws."""

    daily: FloatArray  # (days after, 1 + draws)
    accumulated: FloatArray | None  # (1 + draws,). None if persistence may reach 1, where the sum has no limit.


def moved_terms(design: Design, changes: Changes, feedback: Feedback) -> list[int]:
    """List the terms whose coefficients the effect of `changes` depends on."""
    moved = {*(index for index, term in enumerate(design.terms) if term.column in changes), *dict(feedback.terms)}
    return [*sorted(moved), *design.carrying_terms]


def propagate(
    design: Design, coefficients: Coefficients, changes: Changes, feedback: Feedback, days: int
) -> FloatArray:
    """Return the (days, draws) change in the state that `changes` in the predictors cause.

    Any response of the predictors to the outcome, through `feedback`, is added on top of the given `changes`.
    """
    count = max((own.shape[1] for own in coefficients.values()), default=1)
    induced = np.zeros((len(feedback.series) + 1, days, count))
    state = induced[OUTCOME]
    slopes = {term: np.broadcast_to(own, (days, count)) for term, own in coefficients.items()}
    for term, slope in slopes.items():
        if (own := changes.get(str(design.terms[term].column))) is not None:
            lag = design.terms[term].lag
            pushed = own[: max(days - lag, 0), None]
            state[lag : lag + len(pushed)] += slope[lag : lag + len(pushed)] * pushed
    pushed, pushed_days = state.copy(), np.flatnonzero(state.any(axis=1))
    own_links = [
        *((term, Link(OUTCOME, design.terms[term].lag, 1.0)) for term in design.carrying_terms),
        *feedback.terms,
    ]

    def follow(series: int, day: int) -> None:
        for source, lag, weight in feedback.series[series]:
            if lag <= day:
                change = induced[source, day - lag] - (pushed[day] if (source, lag) == (OUTCOME, 0) else 0.0)
                induced[series, day] += np.asarray(weight)[:count] * change

    for day in range(pushed_days[0], days) if pushed_days.size and own_links else ():
        for series in range(feedback.before):
            follow(series, day)
        for term, (source, lag, weight) in own_links:
            state[day] += weight * slopes[term][day] * induced[source, day - lag] if lag <= day else 0.0
        for series in range(feedback.before, len(feedback.series)):
            follow(series, day)
        if day > pushed_days[-1] + 60 and not day % 30 and np.abs(state[day - 30 : day]).max() < _NEGLIGIBLE:
            break
    return state


def response(
    fit: Fit, design: Design, ripples: Changes, feedback: Feedback, start: int, end: int, days: int
) -> Response:
    """Return the outcome's response over `days` days to one day's rise in a predictor.

    `ripples` holds the resulting change in each predictor on each day. The rise falls between days `start` and `end`,
    where only drifting terms may have change points. Those terms count at their average over time.
    """
    summary, terms = fit.summary, moved_terms(design, ripples, feedback)
    rows, shares = [], []
    for term in terms:
        periods = [found for found in summary.coefficients if found.period.term == term]
        if term not in summary.variances.steps:
            periods = [summary.coefficient_on(term, start)]
        lengths = np.array([found.period.length for found in periods])
        rows += periods
        shares.append(lengths / lengths.sum())
    values = dict(zip(terms, block_diag(*shares) @ joint_draws(fit, rows), strict=True))
    daily = propagate(design, {term: own[None] for term, own in values.items()}, ripples, feedback, days)

    zero, columns = np.zeros(daily.shape[1]), {term: str(design.terms[term].column) for term in terms}
    total = sum((values[term] * ripples[name].sum() for term, name in columns.items() if name in ripples), zero)
    gain, shared = feedback.gains(values)
    kept = sum((values[term] for term in design.carrying_terms), gain)
    highest = float(np.quantile(kept, 0.975))
    for term in design.carrying_terms:
        if term in summary.paths:  # Its average can lie well below its peak.
            peak = summary.paths[term].limits(0.95)[1][start : end + 1].max()
            highest += max(peak - np.quantile(values[term], 0.975), 0.0)
    accumulated = total * (1 - shared) / np.maximum(1 - kept, 1e-9)
    if curve := switch_curve(fit, next(term for term in terms if columns[term] in ripples)):
        accumulated, daily = accumulated + (curve(daily) - daily).sum(axis=0), curve(daily)
    return Response(daily, None if highest >= _UNIT_ROOT else accumulated)


def daily_effect(fit: Fit, design: Design, changes: Changes, feedback: Feedback) -> FloatArray:
    """Return the (days, draws) effect of `changes` on the expected answer.

    If a term drifts or the family has a latent state, `fit` must have a posterior.
    """
    terms = moved_terms(design, changes, feedback)
    count = int(np.clip(_MOST_NUMBERS // design.days, 100, _DAILY_DRAWS))
    answer = expected_answer(fit)
    if fit.posterior and (answer or any(term in fit.summary.variances.steps for term in terms)):
        coefficients, states = drawn_course(fit, terms, count)
    else:
        rows = [found for found in fit.summary.coefficients if found.period.term in terms]
        draws = joint_draws(fit, rows)[:, 1:]
        draws = draws[:, np.random.default_rng(_SEED).permutation(draws.shape[1])[:count]]
        coefficients = {}
        for term in terms:
            own = [row for row, found in enumerate(rows) if found.period.term == term]
            coefficients[term] = draws[own].repeat([rows[row].period.length for row in own] if own[1:] else 1, axis=0)
        # Without a posterior, a path moves through its band as a whole, which can only widen an interval.
        scores = np.random.default_rng(_SEED).standard_normal((len(design.terms), draws.shape[1]))
        paths = {term: band for term, band in fit.summary.paths.items() if term in terms}
        coefficients |= {term: band.mean[:, None] + band.scale[:, None] * scores[term] for term, band in paths.items()}
    shifts = propagate(design, coefficients, changes, feedback, design.days)
    return answer(states + shifts) - answer(states) if answer else shifts


def step_size(fit: Fit, design: Design, term: int, day: int) -> FloatArray:
    """Return the (1 + draws,) estimate and draws of a coefficient's jump at its change point on `day`.

    The intercept's jump is evaluated at the predictors' means. At zero, it would mostly offset a nearby change in a
    slope.
    """
    steps, weights = [(term, day)], [1.0]
    for change in fit.summary.change_points if term == 0 else ():
        if change.term > 0 and abs(change.day - day) < design.shortest_period and not design.terms[change.term].center:
            steps.append((change.term, change.day))
            weights.append(float(np.nanmean(design.values(design.terms[change.term]))))
    rows = [fit.summary.coefficient_on(own, first + side) for own, first in steps for side in (-1, 0)]
    return np.kron(weights, [-1.0, 1.0]) @ joint_draws(fit, rows)


def joint_draws(fit: Fit, coefficients: list[Coefficient]) -> FloatArray:
    """(coefficients, 1 + draws): each one's estimate, and then its draws. They are in the units of the state."""
    estimates = [found.estimate for found in coefficients]
    if posterior := fit.posterior:
        rows = [row_on(posterior.structure.periods, found.period.term, found.period.middle) for found in coefficients]
        draws = posterior.table_draws.T[rows]
        is_switch = [found.period.term in fit.summary.switches for found in coefficients]
        estimates = np.where(is_switch, draws.mean(axis=1), estimates).tolist()
    else:
        draws = _draws_from_margins(coefficients)
    return np.column_stack([estimates, draws])


def _draws_from_margins(coefficients: list[Coefficient]) -> FloatArray:
    """Draw the coefficients from their marginal distributions, joined by a Gaussian copula.

    Without a posterior, as after Rubin's rules, only the margins and the correlations are known.
    """
    directions = np.array([found.direction for found in coefficients])
    values, vectors = np.linalg.eigh(directions @ directions.T)
    scores = vectors * np.sqrt(np.maximum(values, 0.0)) @ even_normals(_DRAWS, len(coefficients)).T
    return np.array(
        [np.interp(row, NORMAL_SCORES, own.quantiles) for own, row in zip(coefficients, scores, strict=True)]
    )
