"""The posterior of the dates of learned change points, and the variance that it adds to the coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ssm_core.arrays import FloatArray, IntArray
from ssm_core.inference.posterior import build
from ssm_core.inference.posterior.maximise import maximise
from ssm_core.inference.posterior.mixture import even_points
from ssm_core.inference.posterior.objective import Objective
from ssm_core.inference.posterior.units import DataUnits
from ssm_core.inference.structure.search import Search, State
from ssm_core.inference.structure.switches import date_evidence
from ssm_core.model.changes import Change, Changes, joined, without
from ssm_core.model.structure import Structure
from ssm_core.summary import ChangePoint

_DATE_NODES = 32  # The number of draws of the dates that `added_variance` averages over.
_MOST_CELLS = 2_000_000  # The most numbers that the columns of one solve may hold.


@dataclass(frozen=True)
class _Cluster:
    """Nearby changes whose dates are drawn jointly. An arrangement assigns a day to each member."""

    members: Changes
    days: IntArray  # (arrangements, members)
    cumulative: FloatArray  # (arrangements,): cumulative probabilities
    marginals: FloatArray  # (members, days)


class Dates:
    """The posterior of the change dates under a flat prior, given the parameters and the number of changes."""

    def __init__(self, state: State) -> None:
        self._state, self._structure, self._placement = state, state.structure, state.placement
        self.reported = DataUnits(state.structure)
        self._clusters = [self._weigh(members) for members in self._placement.clusters(state.structure.breaks)]
        for switch in state.structure.switches:
            if state.structure.is_learned(switch):
                chances = softmax(date_evidence(state.structure, state.parameters, switch) / 2)
                days = np.arange(chances.size)[:, None]
                self._clusters.append(_Cluster((switch,), days, chances.cumsum(), chances[None]))

    @property
    def dimensions(self) -> int:
        return len(self._clusters)

    def draw(self, uniforms: FloatArray) -> DataUnits:
        """Draw the change dates by inverting `dimensions` numbers in [0, 1), and return the model on those dates."""
        changes = self._draw(uniforms)
        return self.reported if changes == self._state.changes else DataUnits(self._structure.with_changes(changes))

    def added_variance(self) -> FloatArray:
        """Return the (periods,) increase in each coefficient's mean squared error from averaging over the dates."""
        if not self.dimensions:
            return np.zeros(len(self.reported.periods))
        draws = [self._state.changes, *map(self._draw, even_points(_DATE_NODES, self.dimensions))]
        size = max(_MOST_CELLS // (self._structure.design.days * len(draws[0])), 1)
        tables = [self._tables(draws[start : start + size]) for start in range(0, len(draws), size)]
        means, variances = np.concatenate(tables).swapaxes(0, 1)
        return np.maximum(np.mean((means[1:] - means[0]) ** 2 + variances[1:] - variances[0], axis=0), 0.0)

    def change_points(self, search: Search) -> tuple[ChangePoint, ...]:
        marginals = {
            member: marginal
            for cluster in self._clusters
            for member, marginal in zip(cluster.members, cluster.marginals, strict=True)
        }
        days = np.arange(self._structure.design.days)
        return tuple(
            ChangePoint(
                change.term,
                change.day,
                marginals.get(change, (days == change.day).astype(float)),
                search.evidence.get(change, np.nan),
                self._structure.design.change_cost(change.term) if change in marginals else np.nan,
            )
            for change in self._state.changes
        )

    def _draw(self, uniforms: FloatArray) -> Changes:
        changes = self._state.changes
        for cluster, uniform in zip(self._clusters, uniforms, strict=True):
            days = cluster.days[cluster.cumulative.searchsorted(uniform * cluster.cumulative[-1], "right")]
            moved = [Change(member.term, int(day)) for member, day in zip(cluster.members, days, strict=True)]
            candidate = joined(without(changes, *cluster.members), *moved)
            if self._placement.is_allowed(candidate):
                changes = candidate
        return changes

    def _tables(self, draws: list[Changes]) -> FloatArray:
        """Return the (draws, 2, periods) means and variances of the coefficients under each draw of the dates.

        Without breaks in ρ or V, one solve that includes every drawn break's column serves all the draws.
        """
        structure, parameters = self._structure, self._state.parameters[None]
        if structure.switches:
            tables = {changes: self._refitted(structure.with_changes(changes)) for changes in set(draws)}
            return np.array([tables[changes] for changes in draws])
        every, levels = sorted({change for changes in draws for change in changes}), len(structure.static_terms)
        chosen = np.array([[*range(levels), *(levels + every.index(change) for change in own)] for own in draws])
        solved = build.variants(structure, parameters[0], structure.with_changes(tuple(every)).columns(), chosen)
        return self.reported.to_data_units(solved, parameters).moments

    def _refitted(self, structure: Structure) -> FloatArray:
        parameters = self._state.parameters
        if structure.searched_switches and structure.layout.rho_switches:  # The estimates of ρ depend on the date.
            parameters = maximise(Objective(structure, prior=True), parameters, tolerance=0.02).parameters
        return DataUnits(structure).table(parameters).moments[0]

    def _weigh(self, members: Changes) -> _Cluster:
        """Compute the joint posterior of the dates of `members`.

        It covers all arrangements near the best one, and those in which a single member moves far.
        """
        placement, size = self._placement, self._structure.design.days
        windows, evidence = placement.joint_evidence(self._structure.breaks, members)
        best = np.array([member.day for member in members])
        near = np.stack(np.meshgrid(*windows, indexing="ij"), axis=-1).reshape(-1, len(members))
        near_logs = (evidence.ravel() - evidence.ravel()[(near == best).all(axis=1)]) / 2

        arrangements, logs, marginals = [near], [near_logs], []
        for position, member in enumerate(members):
            alone = placement.evidence(without(self._structure.breaks, member), member.term)
            reachable = np.isfinite(alone) & self._between_neighbours(member)
            far = np.setdiff1d(np.flatnonzero(reachable), windows[position])
            # A far move stands for all the near arrangements of the other members.
            far_logs = (alone[far] - alone[member.day]) / 2 + logsumexp(near_logs[near[:, position] == member.day])
            moved = np.tile(best, (far.size, 1))
            moved[:, position] = far
            arrangements.append(moved)
            logs.append(far_logs)
            weights = softmax(np.append(near_logs, far_logs))
            marginals.append(np.bincount(np.append(near[:, position], far), weights=weights, minlength=size))
        days, probabilities = np.vstack(arrangements), softmax(np.concatenate(logs))
        order = np.argsort(days.sum(axis=1), kind="stable")  # Sorting makes quasi-random draws spread evenly over time.
        return _Cluster(members, days[order], probabilities[order].cumsum(), np.array(marginals))

    def _between_neighbours(self, member: Change) -> FloatArray:
        """Mark the days to which `member` can move without crossing another break of the same term.

        Crossing one would swap the meaning of their periods.
        """
        others = [change.day for change in self._structure.breaks if change.term == member.term and change != member]
        return np.searchsorted(others, np.arange(self._structure.design.days)) == np.searchsorted(others, member.day)
