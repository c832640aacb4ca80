"""The posterior by sampling, for a drifting lag coefficient. The chains run until they agree."""

from functools import partial

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.inference.posterior.chains import CHAINS, Chains, Step
from ssm_core.inference.posterior.maximise import Mode
from ssm_core.inference.posterior.mixing import mixing, worst
from ssm_core.inference.posterior.mixture import BandAverage, Nodes
from ssm_core.inference.posterior.posterior import ChainReport, Component, DailyParts, DateDraws, Inference
from ssm_core.inference.posterior.traces import quantities
from ssm_core.model.structure import Structure
from ssm_core.options import Options
from ssm_core.summary import Quantity, Record, Variances

MAX_ROUNDS = 23
_HIGHEST_R_HAT, _WANTED_R_HAT = 1.05, 1.03
_FEWEST_DRAWS, _WANTED_DRAWS = 100, 200
_WARM_UP, _ROUND = 48, 150
_WATCHED_DAYS = 5
_COMPONENTS = 100


class _Reservoir(list[tuple[Step, int]]):
    """A reservoir sample of `size` (step, chain) pairs. Every pair offered so far is equally likely to be in it."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._rng, self._offered = size, rng, 0

    def offer(self, step: Step) -> None:
        for chain, uniform in enumerate(self._rng.random(CHAINS).tolist()):
            self._offered += 1
            if len(self) < self._size:
                self.append((step, chain))
            elif (place := int(uniform * self._offered)) < self._size:
                self[place] = step, chain


def sample(modes: list[Mode], dates: DateDraws, options: Options) -> Inference:
    """Run the chains until they have mixed, or for `MAX_ROUNDS` rounds.

    They start from the best of the `modes` of the plug-in model, in which the drift of ρ multiplies a plug-in lag.
    """
    units, rng = dates.reported, options.rng
    chains = _warmed_up(modes[0], dates, options)
    moments, imputations, kept = BandAverage(), _Reservoir(options.imputations, rng), _Reservoir(_COMPONENTS, rng)
    parameters, tables, noise_variances = list[FloatArray](), list[FloatArray](), list[FloatArray]()
    variances, records, approximation = list[Variances](), list[Record](), units.structure.design.approximation
    power = approximation.efficiency if approximation else 1.0
    watched, on_days = _watched_days(units.structure), []
    for done in range(MAX_ROUNDS):
        for _ in range(_ROUND):
            options.progress(0.95 - 0.5 / (1 + len(tables) / _ROUND), f"Sampling, round {done + 1}")
            step = chains.step(drawn_dates=options.daily)
            parameters.append(step.parameters)
            tables.append(step.table)
            noise_variances.append(step.noise_variance / power)
            on_days.append([step.paths[:, row, day] for row, day in watched.values()])
            daily = np.concatenate([step.paths, step.series], axis=1)
            moments.add((daily.mean(axis=0), daily.var(axis=0)))
            imputations.offer(step)
            kept.offer(step)
        new = np.s_[-_ROUND:]
        variances += units.variances_at(np.vstack(parameters[new]), np.concatenate(noise_variances[new]))
        records += map(partial(quantities, units), np.vstack(tables[new]), variances[len(records) :])
        values = {name: np.array([own[name] for own in records]).reshape(-1, CHAINS).T for name in records[0]}
        values |= dict(zip(watched, np.transpose(on_days, (1, 2, 0)), strict=True))
        diagnostics = {name: mixing(drawn) for name, drawn in values.items()}
        r_hat, effective = worst(diagnostics)
        if r_hat < _WANTED_R_HAT and effective > _WANTED_DRAWS and len(imputations) == options.imputations:
            break

    ends = np.linspace(0, len(tables), 21).astype(int)[1:]
    running_means = tuple({name: float(drawn[:, :end].mean()) for name, drawn in values.items()} for end in ends)
    drawn, series = np.vstack(tables), np.array([step.series[chain] for step, chain in imputations])
    if power < 1:  # A chain cannot take a power of the likelihood, so its draws are spread afterward.
        drawn = drawn.mean(axis=0) + (drawn - drawn.mean(axis=0)) / np.sqrt(power)
        means = moments.widen(power**-0.5)[-series.shape[1] :]
        series = means + (series - means) / np.sqrt(power)
    components = tuple(
        Component(1 / len(kept), step.changes[chain], step.parameters[chain], step.lag_paths[chain])
        for step, chain in kept
    )
    summaries = np.stack([drawn, np.zeros_like(drawn)], axis=1)
    return Inference(
        table=Nodes(
            np.vstack(parameters), np.full(len(drawn), 1 / len(drawn)), summaries, np.concatenate(noise_variances)
        ),
        within=np.zeros((len(units.periods),) * 2),
        converged=r_hat < _HIGHEST_R_HAT and effective > _FEWEST_DRAWS,
        daily=DailyParts(components, moments, series) if options.daily else None,
        chains=ChainReport(Variances.summary(variances, np.median), diagnostics, running_means),
    )


def _warmed_up(mode: Mode, dates: DateDraws, options: Options) -> Chains:
    chains, seen = Chains(dates, mode.parameters, options.rng), []
    for _ in range(_WARM_UP * ((chains.ratios.shape[1] + 1) // 2)):
        options.progress(0.4, "Warming up the sampler")
        chains.step()
        seen.append(chains.ratios)
    chains.adapt(np.vstack(seen[len(seen) // 4 :]))
    return chains


def _watched_days(structure: Structure) -> dict[Quantity, tuple[int, int]]:
    """Choose a few days on which to check the mixing of each drifting ρ. Values are (row, day) in `Step.paths`."""
    design = structure.design
    return {
        Quantity("coefficient-on-day", drift.term, day): (row, day)
        for row, drift in enumerate(structure.layout.drifts)
        if drift.term in structure.lag_terms
        for day in np.linspace(0, design.days - 1, _WATCHED_DAYS).round().astype(int).tolist()
    }
