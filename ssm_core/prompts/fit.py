"""Fits answers at their own times, and summarises the posterior in the same form as a fit of days."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ssm_core.arrays import FloatArray, IntArray, is_constant, lagged
from ssm_core.inference.posterior.information import correlated
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.later import Later
from ssm_core.model.changes import Period, periods_of
from ssm_core.model.data import Clock
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Constant, PeriodicStable, RandomWalk
from ssm_core.model.families.choice import AUTO
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.families.family import Family
from ssm_core.notices import Notice, Refusal, critical, logged, remark
from ssm_core.options import Options
from ssm_core.prompts.model import RHYTHM_WAVES, Solution, rhythm_basis
from ssm_core.prompts.structure import Found, PromptStructure, predicted, search
from ssm_core.queries.answers import answer_band, as_answers, scale_notices
from ssm_core.queries.typical import local_mean
from ssm_core.summary import (
    LOG_LIKELIHOOD,
    NORMAL_SCORES,
    Band,
    ChangePoint,
    Choice,
    Coefficient,
    Summary,
    Variances,
    WithinDay,
)

PARTS = ("level", "days", "rhythm", "predictors", "state", "error")
_NODES, _FEWEST_EFFECTIVE = 48, 20.0
_MOST_NUMBERS, _MOST_PAIRS = 1_500_000, 10  # Pairs of draws for each node, and their bound for a long series.
_FEWEST_DAYS = 5


class _Draws(NamedTuple):
    """Joint draws in the data's units. The last axis counts the draws."""

    paths: FloatArray  # (terms, days, draws): each coefficient on each day that has prompts.
    answers: FloatArray  # (prompts, draws)
    rhythm: FloatArray  # (hours, draws)
    shares: FloatArray  # (parts, draws) of the answers' variance.
    sigma: FloatArray


def check_by_prompt(design: Design, clock: Clock) -> None:
    """Refuses what the model of prompts does not have."""
    if np.unique(clock.days[~np.isnan(design.y)]).size < _FEWEST_DAYS:
        raise Refusal(critical("too-few-prompt-days", needed=_FEWEST_DAYS))
    if not (is_constant(design.y) or clock.varies_within_days(design.y)):
        raise Refusal(critical("one-value-a-day"))
    for term in design.lag_terms:
        kind = design.terms[term].dynamics
        if design.terms[term].lag > 1 or kind.given or not isinstance(kind, Auto | Constant):
            raise Refusal(critical("one-half-life", term))
    for row, own in enumerate(design.terms):
        if (
            own.lag
            and own.column
            and own.column != design.outcome
            and not clock.varies_within_days(design.series[own.column])
        ):
            raise Refusal(critical("daily-lag-by-prompt", row))
    if design.noise.given or not isinstance(design.noise, Auto | Constant):
        raise Refusal(critical("not-by-prompt", what="a noise that changes"))
    if design.auxiliary:
        raise Refusal(critical("not-by-prompt", what="auxiliary columns"))


def fit_prompts(design: Design, options: Options) -> Fit:
    clock = design.clock
    assert clock
    found = search(PromptStructure.of(design, clock), partial(options.progress, 0.3, "Looking for changes"))
    structure, posterior = found.structure, found.structure.posterior
    points, weights = posterior.sample(found.mode, partial(options.progress, 0.7, "Averaging over the half-life"))
    hours = np.linspace(clock.hours.min(), clock.hours.max(), 49)
    pairs = int(np.clip(_MOST_NUMBERS // (_NODES * design.days), 2, _MOST_PAIRS))
    pairs = max(pairs, -(-options.imputations // _NODES))
    nodes = points[np.searchsorted(weights.cumsum(), (np.arange(_NODES) + 0.5) / _NODES).clip(max=weights.size - 1)]
    rng = np.random.default_rng(0)  # The estimates are integrals, so only the imputations follow the user's seed.
    each = [_drawn(structure, posterior.solution(node), hours, rng, pairs) for node in nodes]
    draws = _Draws(*(np.concatenate(own, axis=-1) for own in zip(*each, strict=True)))

    half_lives = _quantiles(np.array([posterior.parameters(point).half_life for point in points]), weights)
    top, day, is_missed = posterior.solution(found.mode), posterior.model.day_numbers[1], np.isnan(design.y)
    gap = float(np.median(np.diff(clock.hours)[np.diff(clock.days) == 0]))
    quantities = {"half_life": half_lives} if design.lag_terms else {}
    quantities |= {name: _quantiles(own) for name, own in zip(PARTS, draws.shares, strict=True)}
    converged = bool(1 / (weights**2).sum() >= _FEWEST_EFFECTIVE)
    # The first of each pair, so that no imputation mirrors another.
    chosen = 2 * options.rng.permutation(draws.sigma.size // 2)[: options.imputations]
    summary = Summary(
        coefficients=_coefficients(structure, draws.paths, day, 2 ** (-gap / half_lives)),
        variances=_variances(structure, top),
        change_points=_change_points(found),
        converged=converged,
        notices=tuple(_notices(design, converged=converged)),
        paths={own.term: _band(draws.paths[structure.terms.index(own.term)], day) for own in structure.paths},
        imputed=Band(
            np.where(is_missed, draws.answers.mean(axis=1), design.y), draws.answers.std(axis=1) * is_missed, np.inf
        ),
        predictions=Later(partial(_predictions, design, top)),
        draws=np.where(is_missed, draws.answers[:, chosen].T, design.y),
        iterations=Later.of(({LOG_LIKELIHOOD: top.log_likelihood},)),
        log_likelihood=top.log_likelihood,
        choices=_choices(found),
        has_measurement_error=posterior.has_error and posterior.has_state,
        change_chances=_chances(found),
        within_day=WithinDay(quantities, gap, hours, _band(draws.rhythm), _typical_level(structure, draws.paths, day)),
    )
    return Fit(_on_the_scales(summary, design, clock, options))


def _drawn(
    structure: PromptStructure, solution: Solution, hours: FloatArray, rng: np.random.Generator, pairs: int
) -> _Draws:
    design, model, parameters = structure.design, solution.model, solution.parameters
    (mean, sd), day = design.moments[design.outcome], model.day_numbers[1]
    sigma, coefficients, hidden = solution.draw(rng, pairs)
    paths = np.repeat(coefficients[: len(structure.terms), None], day[-1] + 1, axis=1)
    for row, (term, first) in enumerate(structure.changes, start=len(structure.terms)):
        paths[structure.terms.index(term), day[first] :] += coefficients[row]
    for path, scale, chain in zip(structure.paths, parameters.path_sds, model.chains, strict=False):
        paths[structure.terms.index(path.term)] += scale * hidden[chain]
    for row, term in enumerate(structure.terms):  # The level of a slope that turns about its mean is read there.
        if term in structure.varying:
            paths[0] += (structure.regressors[row] - structure.moving(term))[0] * coefficients[row]

    waves = parameters.rhythm_sd * coefficients[-RHYTHM_WAVES:]
    expected = solution.columns @ coefficients + solution.added(hidden)
    unknown = np.full(expected.shape, parameters.error_share * sigma**2)  # The variance that a missed answer adds.
    for row, predictor in enumerate((design.terms[own] for own in structure.terms[1:]), start=1):
        name = str(predictor.column)
        variances = predicted(design.series[name], structure.clock)[1] / design.moments[name][1] ** 2
        unknown += lagged(variances, predictor.lag, fill=1.0)[:, None] * paths[row][day] ** 2
    answers = expected + np.sqrt(unknown) * np.kron(rng.standard_normal((len(expected), pairs)), [1.0, -1.0])
    answers += design.selection.outcome[:, None] if design.selection else 0.0

    level, rhythm = paths[0][day], model.rhythm @ waves
    days, state = (solution.weights[own][:, None] * hidden[model.places[own]] for own in (-2, -1))
    parts = [own.var(axis=0) for own in (level, days, rhythm, expected - level - days - rhythm - state, state)]
    variances = np.array([*parts, parameters.error_share * sigma**2])
    paths *= structure.units[:, None, None]
    paths[0] += mean
    curve = sd * rhythm_basis(hours, structure.clock) @ waves
    return _Draws(paths, mean + sd * answers, curve, variances / variances.sum(axis=0), sd * sigma)


def _band(draws: FloatArray, rows: IntArray | slice = slice(None)) -> Band:
    return Band(draws.mean(axis=1)[rows], draws.std(axis=1)[rows], np.inf)


def _quantiles(values: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Returns the quantiles at `NORMAL_SCORES`."""
    order = values.argsort()
    weights = np.full(values.size, 1 / values.size) if weights is None else weights[order]
    return np.interp(ndtr(NORMAL_SCORES), weights.cumsum() - weights / 2, values[order])


def _coefficients(
    structure: PromptStructure, paths: FloatArray, day: IntArray, kept: FloatArray
) -> tuple[Coefficient, ...]:
    """`kept` holds the quantiles of what the state keeps from one prompt to the next."""
    rows, draws, prompts = [], [], structure.design.days
    for term in range(len(structure.design.terms)):
        if term not in structure.terms:
            density = np.exp(-(NORMAL_SCORES**2) / 2) / np.exp(-(NORMAL_SCORES**2) / 2).sum()
            mean = float(density @ kept)
            se = float(np.sqrt(density @ (kept - mean) ** 2))
            rows.append(Coefficient(Period(term, 0, prompts - 1), mean, se, kept, np.nan))
            draws.append(np.random.default_rng(term).standard_normal(paths.shape[-1]))
            continue
        for period in periods_of(term, tuple(sorted(structure.changes)), prompts):
            draws.append(
                own := paths[structure.terms.index(term), day[period.start] : day[period.end] + 1].mean(axis=0)
            )
            mean, se = float(own.mean()), float(own.std())
            rows.append(Coefficient(period, mean, se, mean + se * NORMAL_SCORES, np.nan))
    return tuple(correlated(rows, np.atleast_2d(np.cov(draws))))


def _variances(structure: PromptStructure, top: Solution) -> Variances:
    own, design = top.parameters, structure.design
    variance = top.squares / top.dof
    steps, swings = {}, {}
    for path, sd, kept in zip(structure.paths, own.path_sds, own.path_persistences, strict=True):
        unit = structure.units[structure.terms.index(path.term)]
        steps[path.term] = float(variance * (sd * unit) ** 2 * (1.0 if path.is_walk else 1 - kept**2))
        swings[path.term] = np.array([] if path.is_walk else [kept])
    variance *= design.moments[design.outcome][1] ** 2
    return Variances(np.array([variance * (1 - own.error_share)]), steps, swings, variance * own.error_share)


def _change_points(found: Found) -> tuple[ChangePoint, ...]:
    learned, prompts = {(own.term, own.day): own for own in found.change_points}, np.arange(found.structure.design.days)
    return tuple(
        learned.get(change) or ChangePoint(*change, (prompts == change.day).astype(float), np.nan, np.nan)
        for change in sorted(found.structure.changes)
    )


def _chances(found: Found) -> dict[int, FloatArray]:
    chances: dict[int, FloatArray] = {}
    for change in found.change_points:
        chances[change.term] = chances.get(change.term, 0.0) + change.chance * change.probabilities
    return chances


def _choices(found: Found) -> dict[int, Choice]:
    choices, structure = {}, found.structure
    for term in (row for row, own in enumerate(structure.design.terms) if isinstance(own.dynamics, Auto)):
        kind = PeriodicStable.name if any(own.term == term for own in found.change_points) else Constant.name
        kind = RandomWalk.name if kind == Constant.name and any(own.term == term for own in structure.paths) else kind
        choices[term] = Choice(kind, {}, {}, is_centred=term > 0 and term in structure.varying)
    return choices


def _typical_level(structure: PromptStructure, paths: FloatArray, day: IntArray) -> Band:
    """The expected answer with the predictors at their local means, apart from the day's effect and its rhythm."""
    level, moving = paths[0], structure.varying
    for row, term in enumerate(structure.terms[1:], start=1):
        values = structure.moving(term) if term in moving else structure.regressors[row]
        usual = local_mean(np.bincount(day, values) / np.bincount(day)) * structure.units[0] / structure.units[row]
        level = level + usual[:, None] * paths[row]
    return _band(level, day)


def _predictions(design: Design, top: Solution) -> Band:
    (mean, sd), (means, sds) = design.moments[design.outcome], top.predictions()
    means = means + (design.selection.outcome if design.selection else 0.0)
    band = Band(mean + sd * means, sd * sds, np.inf)
    return answer_band(band, Gaussian(scale=design.scale(design.outcome)))


def _notices(design: Design, *, converged: bool) -> Iterator[Notice]:
    yield logged("by-prompt")
    if not converged:
        yield critical("not-converged")
    if design.family not in (AUTO, Gaussian.name):
        yield remark("score-by-prompt", family=design.family)


def _on_the_scales(summary: Summary, design: Design, clock: Clock, options: Options) -> Summary:
    """Adds the predictors' gaps, and puts all imputations on the scales of their columns."""
    bands, draws = dict[str, Band](), dict[str, FloatArray]()
    for name in (own for own in design.predictors if np.isnan(design.series[own]).any()):
        means, variances = predicted(design.series[name], clock)
        bands[name] = Band(means, np.sqrt(variances), np.inf)
        draws[name] = means + np.sqrt(variances) * options.rng.standard_normal(summary.draws.shape)
    families: dict[str, Family] = {name: Gaussian(scale=design.scale(name)) for name in (design.outcome, *bands)}
    summary = as_answers(
        replace(summary, imputed_predictors=bands, predictor_draws=draws), families, design, options.rng
    )
    return replace(summary, notices=(*summary.notices, *scale_notices(families, design)))
