"""Which coefficients of the prompt model drift, and on which days they change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logsumexp, softmax

from ssm_core.arrays import FloatArray, IntArray, lagged
from ssm_core.model.changes import Change
from ssm_core.model.data import Clock
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Auto, Drifting, FreeWalk, RandomWalk
from ssm_core.prompts.model import PromptModel
from ssm_core.prompts.posterior import Path, PromptPosterior
from ssm_core.summary import ChangePoint

# The scales of the priors, in multiples of σ, for the level and for a slope per standard deviation of its predictor.
_STEP_SD, _WALK_SD, _SWING_SD = (1.0, 0.5), (0.1, 0.03), (0.5, 0.3)
_FREE_WALK_SD = 0.5
# The probability from which a change is named: where one was asked for, in an `auto` level, and in an `auto` slope.
_ASKED, _LEVEL, _SLOPE = 0.5, 0.85, 0.95
_TO_DRIFT = 3.0  # The log Bayes factor from which an `auto` slope drifts: odds of 20 to 1.
_MOST_DATES, _MOST_CHANGES = 120, 8


def predicted(values: FloatArray, clock: Clock) -> tuple[FloatArray, FloatArray]:
    """Fills a predictor's gaps with what its other values on that day lead one to expect, and returns the variances.

    The expectation is that of a random effect for each day. A slope on such expectations is not biased toward zero.
    """
    seen, day = ~np.isnan(values), np.unique(clock.days, return_inverse=True)[1]
    apart = np.where(seen, values - np.nanmean(values), 0.0)
    counts, sums, total = np.bincount(day, seen), np.bincount(day, apart), np.nanvar(values)
    shared = np.clip((sums @ sums - apart @ apart) / max(counts @ (counts - 1), 1), 0.0, 0.999 * total)
    pull = shared / (total - shared + counts * shared + 1e-300)
    filled = np.where(seen, values, np.nanmean(values) + (pull * sums)[day])
    return filled, np.where(seen, 0.0, (total - shared * counts * pull)[day])


@dataclass(frozen=True, eq=False)
class PromptStructure:
    design: Design
    clock: Clock
    terms: tuple[int, ...]  # All but the outcome's own lag, which stands for the fading state.
    regressors: FloatArray  # (terms, prompts), each over its standard deviation.
    units: FloatArray  # (terms,): what turns a coefficient into the data's units.
    changes: tuple[Change, ...]
    paths: tuple[Path, ...]

    @classmethod
    def of(cls, design: Design, clock: Clock) -> "PromptStructure":
        terms = tuple(row for row in range(len(design.terms)) if row not in design.lag_terms)
        regressors, sds = [np.ones(design.days)], [1.0]
        for term in (design.terms[row] for row in terms[1:]):
            mean, sd = design.moments[str(term.column)]
            values = lagged(predicted(design.series[str(term.column)], clock)[0], term.lag, fill=mean)
            regressors, sds = [*regressors, (values - mean * term.center) / sd], [*sds, sd]
        changes = tuple(Change(row, day) for row in terms for day in design.terms[row].dynamics.given)
        paths = []
        for row in terms:
            if isinstance(kind := design.terms[row].dynamics, Drifting) or (row == 0 and isinstance(kind, Auto)):
                is_walk = isinstance(kind, RandomWalk | Auto)
                sd = _FREE_WALK_SD if isinstance(kind, FreeWalk) else (_WALK_SD if is_walk else _SWING_SD)[row > 0]
                paths.append(Path(row, is_walk, sd))
        units = design.moments[design.outcome][1] / np.array(sds)
        return cls(design, clock, terms, np.array(regressors), units, changes, tuple(paths))

    @property
    def varying(self) -> set[int]:
        """The terms that have a change or a drift."""
        return {own.term for own in self.changes} | {own.term for own in self.paths}

    def moving(self, term: int) -> FloatArray:
        """Returns what a change in the term multiplies. An `auto` slope turns about its predictor's mean."""
        values = self.regressors[self.terms.index(term)]
        return values - values.mean() if term and isinstance(self.design.terms[term].dynamics, Auto) else values

    @cached_property
    def posterior(self) -> PromptPosterior:
        design, prompts = self.design, np.arange(self.design.days)
        steps = [self.moving(term) * (prompts >= first) for term, first in self.changes]
        # A given date is taken as certain, so its step has a flat prior, as in the model of days.
        sds = [
            np.inf if own.day in design.terms[own.term].dynamics.given else _STEP_SD[own.term > 0]
            for own in self.changes
        ]
        mean, sd = design.moments[design.outcome]
        model = PromptModel(
            (design.y - mean) / sd - (design.selection.outcome if design.selection else 0.0),
            self.clock,
            np.column_stack([*self.regressors, *steps]),
            np.array([*[np.inf] * len(self.terms), *sds]),
            np.array([self.moving(path.term) for path in self.paths]).reshape(-1, design.days),
        )
        return PromptPosterior(model, self.paths, bool(design.lag_terms), design.measurement_error is not False)

    def open_dates(self, term: int) -> IntArray:
        """Returns the first prompt of each day on which a new period of the term leaves room on both sides."""
        days, span = self.clock.days, int(np.ptp(self.clock.days)) + 1
        firsts = np.flatnonzero(np.diff(days, prepend=days[0]))
        edges = [days[0], days[-1] + 1, *(days[own.day] for own in self.changes if own.term == term)]
        shortest = self.design.min_period or min(max(span // 10, 3), 14)
        return firsts[np.abs(days[firsts, None] - edges).min(axis=1, initial=span) >= shortest]


@dataclass(frozen=True)
class Found:
    structure: PromptStructure
    mode: FloatArray
    change_points: tuple[ChangePoint, ...] = ()  # The learned ones.


def search(structure: PromptStructure, check_in: Callable[[], None]) -> Found:
    """Adds the most probable change in any term for as long as it is probable enough, and then tries drifts."""
    design = structure.design
    found = Found(structure, structure.posterior.mode(structure.posterior.start(), check_in))
    kinds = {term: design.terms[term].dynamics for term in structure.terms}
    searched = [term for term, kind in kinds.items() if kind.learns or isinstance(kind, Auto)]
    for _ in range(_MOST_CHANGES):
        tried = [own for term in searched if (own := _with_best_change(found, term, check_in))]
        if not tried:
            break
        found = max(tried, key=lambda own: own.change_points[-1].evidence)
    for term in (own for own in searched if own and isinstance(kinds[own], Auto)):
        found = _drifting(found, term, check_in) or found
    return found


def _with_best_change(found: Found, term: int, check_in: Callable[[], None]) -> Found | None:
    """Returns the fit with one more change in the term, or None if no date makes that probable enough."""
    structure, dates = found.structure, found.structure.open_dates(term)
    if not dates.size:
        return None
    gains = _gains(found, term, dates)
    if gains.max() < 1.0:  # A drift may have absorbed a part of a step, but hardly all.
        return None
    stepped = replace(structure, changes=(*structure.changes, Change(term, int(dates[gains.argmax()]))))
    mode = stepped.posterior.mode(found.mode, check_in)
    gains = _gains(Found(structure, mode), term, dates)
    stepped = replace(structure, changes=(*structure.changes, Change(term, int(dates[gains.argmax()]))))
    best = stepped.posterior.log_density(mode) - structure.posterior.log_density(found.mode)
    cost = gains.max() - logsumexp(gains) + np.log(dates.size)  # Of not knowing the date.
    is_auto = isinstance(structure.design.terms[term].dynamics, Auto)
    needed = _ASKED if not is_auto else _SLOPE if term else _LEVEL
    if (chance := float(expit(best - cost))) < needed:
        return None
    probabilities = np.bincount(dates, softmax(gains), structure.design.days).astype(float)
    threshold = 2 * (cost + np.log(needed / (1 - needed)))
    change = ChangePoint(term, stepped.changes[-1].day, probabilities, 2 * best, float(threshold), chance=chance)
    return Found(stepped, mode, (*found.change_points, change))


def _gains(found: Found, term: int, dates: IntArray) -> FloatArray:
    """Returns the log Bayes factor of a step on each date. Of many dates, only those near the best are all tried."""
    solution, prompts = found.structure.posterior.solution(found.mode), np.arange(found.structure.design.days)

    def at(rows: IntArray) -> FloatArray:
        steps = found.structure.moving(term)[:, None] * (prompts[:, None] >= dates[rows])
        return solution.log_gains(steps, _STEP_SD[term > 0])

    spacing, every = -(-dates.size // _MOST_DATES), np.arange(dates.size)
    gains = np.interp(every, every[::spacing], at(every[::spacing]))
    if spacing > 1:
        near = every[np.abs(every - gains.argmax()) <= 2 * spacing]
        gains[near] = at(near)
    return gains


def _drifting(found: Found, term: int, check_in: Callable[[], None]) -> Found | None:
    """Returns the fit in which the slope walks in place of any learned changes, if that is clearly better."""
    old = found.structure
    learned = [own for own in found.change_points if own.term == term]
    kept = tuple(own for own in old.changes if own not in [(term, change.day) for change in learned])
    new = replace(old, changes=kept, paths=(*old.paths, Path(term, True, _WALK_SD[1])))
    logs, place = np.log(_WALK_SD[1]) + np.arange(-2.5, 1.6, 0.5), 5 + len(old.paths)
    points = [np.insert(found.mode, place, own) for own in logs]
    densities = np.array(list(map(new.posterior.log_density, points)))
    # The integral over the walk's scale, with the constant of its half-normal prior.
    lead = logsumexp(densities) + np.log(0.5 * np.sqrt(2 / np.pi)) - old.posterior.log_density(found.mode)
    lead += sum(np.log(old.open_dates(term).size + 1) for _ in learned)
    if lead < (0.0 if learned else _TO_DRIFT):
        return None
    others = tuple(own for own in found.change_points if own.term != term)
    return Found(new, new.posterior.mode(points[int(densities.argmax())], check_in), others)
