"""SSMimpute and SSMmp as published (Cai et al.): only lagged outcomes are imputed, and m refits are pooled.

A missing outcome stays missing as a response. Where it serves as a lag, it takes an imputed mean, which the code keeps
in `filled`. SSMimpute uses the fitted value for that, and draws imputations once at the end. SSMmp imputes, refits and
pools in every iteration, and uses the mean of its draws.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray, interpolated
from ssm_core.gaussian.band import autoregression
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.filtering import Filter
from ssm_core.inference.posterior.posterior import Fit
from ssm_core.inference.posterior.traces import quantities, trace
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.dates import Dates
from ssm_core.inference.structure.modes import find_structure
from ssm_core.inference.structure.search import Searcher, State
from ssm_core.later import Later
from ssm_core.model.changes import Changes
from ssm_core.model.design import Design
from ssm_core.model.structure import Structure
from ssm_core.notices import remark, warning
from ssm_core.options import Options
from ssm_core.progress import Progress, within
from ssm_core.queries.assembly import assemble, with_imputations
from ssm_core.queries.cautions import boundary_cautions, shrinkage_cautions
from ssm_core.queries.refits import Refits, maximised
from ssm_core.summary import LOG_LIKELIHOOD, Band, Record, Summary

MAX_ITERATIONS = 200
_FILL_TOLERANCE = 5e-3  # In standard deviations of an imputation.
_COEFFICIENT_TOLERANCE = 5e-3  # In standard errors.
_LIKELIHOOD_TOLERANCE = 0.01
_SETBACKS, _PATIENCE = 2, 60


def fit_ssmimpute(design: Design, options: Options) -> Fit:
    return Fit(_summary(design, options, imputes_inside=False))


def fit_ssmmp(design: Design, options: Options) -> Fit:
    return Fit(_summary(design, options, imputes_inside=True))


@dataclass(frozen=True)
class _Iteration:
    """The maximum likelihood fit whose lags come from `filled`, the outcome with its gaps at the imputed means."""

    state: State
    solved: Conditional
    filled: FloatArray
    table: FloatArray  # (2, periods)
    imputed: FloatArray  # (2, series, days), the outcome first
    record: Record

    @classmethod
    def of(cls, state: State, filled: FloatArray) -> "_Iteration":
        state = replace(state, structure=build.calibrated(state.structure, state.parameters))
        units = DataUnits(state.structure)
        solved, table = Conditional(units, state.parameters), units.table(state.parameters)
        (record,) = trace(units, state.parameters[None], table)
        return cls(state, solved, filled, table.moments[0], solved.imputed(), record)

    def impute(self, seeds: np.ndarray, searcher: Searcher) -> tuple[FloatArray, Refits]:
        """Draw one imputation for each seed, and refit the model on each.

        Every iteration uses the same seeds, or SSMmp would never converge.
        """
        structure, noise = self.state.structure, np.array([self.solved.regression.noise_variance])
        draws = np.array([self.solved.draw(np.random.default_rng(seed), noise).series[0] for seed in seeds])
        completed = (_with_lags_from(structure, self.as_fills(draw[0])) for draw in draws)
        return draws, Refits.of(completed, self.state, searcher)

    def as_fills(self, outcome: FloatArray) -> FloatArray:
        """Return `outcome` as the new lagged values, but keep the current ones before day `first`.

        Those first days have no prediction, only a prior that is far wider than the noise.
        """
        return np.where(np.arange(outcome.size) < self.state.structure.design.first, self.filled, outcome)

    def is_close_to(self, other: "_Iteration") -> bool:
        return (
            self.state.changes == other.state.changes
            and abs(self.record[LOG_LIKELIHOOD] - other.record[LOG_LIKELIHOOD]) < _LIKELIHOOD_TOLERANCE
            and bool(np.all(np.abs(self.table[0] - other.table[0]) <= _COEFFICIENT_TOLERANCE * np.sqrt(self.table[1])))
        )

    def carried_through_gaps(self, step: FloatArray) -> FloatArray:
        """Propagate a `step` in the imputed means through each gap, by the autoregression.

        The published substitution advances one day into a gap per iteration. This reaches the same fixed point sooner.
        """
        design, units = self.state.structure.design, self.solved.units
        rho = units.by_day(self.table[0])[list(design.lag_terms)]
        rho = rho / np.maximum(np.abs(rho).sum(axis=0), 1.0)  # Never explosive over a long gap.
        predicted = np.isnan(design.y) & (np.arange(design.days) >= design.first)
        return autoregression(step, rho * predicted, design.lags)


class _Changes:
    """Repeats the search for change points as the imputed means change, until the change points start to cycle.

    While the dates still move, so will the imputed means. The full search therefore waits until the dates are stable or
    cycling.
    """

    def __init__(self) -> None:
        self.cycled = False
        self._visited: dict[Changes, State] = {}

    def update(self, state: State, searcher: Searcher, *, rough: bool) -> State:
        if rough:
            self.search = searcher.search(state.off_the_boundary(), rough=True)
        elif not self.cycled:
            self._search(state.off_the_boundary(), searcher)
        if (found := self.search.final.changes) == state.changes:
            return state
        only_moved = [change.term for change in found] == [change.term for change in state.changes]
        return maximised(state.with_changes(found), searcher, afresh=not only_moved)[0]

    def _search(self, start: State, searcher: Searcher) -> None:
        self.search = searcher.search(start, most_steps=0)
        if self.search.final.changes == start.changes:
            self.search = searcher.search(start)
        found = self.search.final.changes
        self.cycled = found != start.changes and found in self._visited
        self._visited[found] = self.search.final
        if self.cycled:
            cycle = list(self._visited.values())[list(self._visited).index(found) :]
            self.search = searcher.search(max(cycle, key=lambda state: state.score))


@dataclass(frozen=True)
class _End:
    last: _Iteration
    changes: _Changes
    records: list[Record]
    converged: bool
    swinging: bool  # The iteration stopped early, because it was oscillating instead of converging.


def _iterate(design: Design, seeds: np.ndarray | None, progress: Progress, *, held: tuple[float, ...] = ()) -> _End:
    """Alternate maximum likelihood fits with updates of the imputed means, until both converge.

    With `seeds`, each iteration also imputes and pools, as SSMmp does. `held` fixes the drifting terms' parameters.
    """
    filled, state = interpolated(design.y), State.starting(replace(Structure.of(design, lags_known=True), held=held))
    changes, records, sizes = _Changes(), list[Record](), list[float]()
    previous, previous_step, damping, settled, setbacks = None, np.zeros(design.days), 1.0, False, 0

    for done in range(MAX_ITERATIONS):
        searcher = Searcher(prior=False, check_in=partial(progress, done / (done + 6), f"Iteration {done + 1}"))
        state = replace(state, structure=_with_lags_from(state.structure, filled))
        state, at_top = maximised(state, searcher, afresh=done == 0)
        # The search is the costly part. Between the first iterations and the last, its result barely changes.
        if searched := done < 2 or settled or done % 10 == 0:
            state = changes.update(state, searcher, rough=done == 0)
        current = _Iteration.of(state, filled)
        records.append(dict(current.record))
        target = current.imputed[0, 0]
        if seeds is not None:
            draws, refits = current.impute(seeds, searcher)
            target = draws[:, 0].mean(axis=0)
            records[-1] |= quantities(refits.units[0], refits.tables[:, 0].mean(axis=0), refits.variances)

        step = np.where(np.isnan(design.y), current.as_fills(target) - filled, 0.0)
        settled = bool(np.all(np.abs(step) <= _FILL_TOLERANCE * np.sqrt(current.imputed[1, 0])))
        if settled and searched and previous is not None and current.is_close_to(previous):
            return _End(current, changes, records, at_top, swinging=False)
        sizes.append(float(np.linalg.norm(step)))
        if previous is not None and not searched:
            setbacks += sizes[-1] > 1.3 * sizes[-2]
        if state.structure.layout.drifts and not held and (setbacks >= _SETBACKS or done >= _PATIENCE):
            return _End(current, changes, records, converged=False, swinging=True)
        overshot = step @ previous_step < -0.5 * previous_step @ previous_step
        damping = max(damping / 2, 0.05) if overshot else min(1.2 * damping, 1.0)
        filled, previous, previous_step = filled + damping * current.carried_through_gaps(step), current, step
    return _End(current, changes, records, converged=False, swinging=False)


def _summary(design: Design, options: Options, *, imputes_inside: bool) -> Summary:
    seeds = options.rng.integers(2**63, size=options.imputations)
    iterate = partial(_iterate, design, seeds if imputes_inside else None)
    first = end = iterate(within(options.progress, 0.0, 0.6))
    if first.swinging:
        # A smoothed path carries the next outcome into each imputed mean. When most days are missing, the fit then
        # oscillates for ever between all drift and all persistence, unless the variance ratios are held fixed.
        pilot = find_structure(design, within(options.progress, 0.6, 0.65)).state
        held = pilot.structure.layout.parts(pilot.parameters).drift
        end = iterate(within(options.progress, 0.65, 0.85), held=tuple(held))
    current, changes, state = end.last, end.changes, end.last.state
    draws, refits = current.impute(
        seeds, Searcher(prior=False, check_in=partial(options.progress, 0.85, "Refitting the imputations"))
    )
    coefficients = refits.coefficients(current.table[0])
    summary = assemble(
        state,
        changes.search,
        Dates(state),
        coefficients,
        refits.variances,
        converged=end.converged and refits.converged,
        daily=options.daily,
        searcher=Searcher(prior=False),
        cautions=[
            *([warning("variance-ratios-held")] if first.swinging else []),
            *([remark("change-points-cycled")] if changes.cycled else []),
            *shrinkage_cautions(design, coefficients),
            *refits.seed_cautions(coefficients),
            *boundary_cautions(state.structure, state.parameters),
        ],
    )
    records = [*first.records, *end.records] if first.swinging else end.records
    summary = replace(summary, iterations=Later.of(tuple(records)), log_likelihood=current.record[LOG_LIKELIHOOD])
    if not options.daily:
        return summary
    bands = [Band.of(moments, refits.dof) for moments in current.imputed.swapaxes(0, 1)]
    return replace(
        with_imputations(refits.with_daily_parts(summary), design, bands, draws),
        predictions=_predictions(current, refits.dof),
    )


def _with_lags_from(structure: Structure, outcome: FloatArray) -> Structure:
    return replace(structure, data=structure.data.with_lags_from(outcome))


def _predictions(end: _Iteration, dof: int) -> Later[Band]:
    """Return one-step predictions from a Kalman filter that treats missing lags as unknown.

    The imputed means depend on later days, so predictions that used them would not be out of sample.
    """
    regression, carried = end.state.structure, replace(end.state.structure, lags_known=False)
    rho = end.table[0, [period.term in carried.lag_terms for period in end.solved.units.periods]]
    parameters = regression.layout.parts(end.state.parameters)._replace(rho=rho).packed()
    return Later(Filter, carried, carried.layout.stabilised(parameters)).then(Filter.predictions).then(Band.of, dof)
