"""How sure the dates of learned breaks are, and what their uncertainty adds to the coefficients'."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from ssm_core.arrays import FloatArray, IntArray, pick
from ssm_core.breaks.placement import Placement, with_breaks, without_breaks
from ssm_core.breaks.search import Search
from ssm_core.inference.integrate import even_points
from ssm_core.inference.problem import Break, Breaks, Problem
from ssm_core.inference.readout import Readout
from ssm_core.linear.regression import Regression
from ssm_core.results import ChangePoint

_DATE_NODES = 64


@dataclass(frozen=True)
class _Cluster:
    members: Breaks
    days: IntArray  # (arrangements, members)
    probabilities: FloatArray  # (arrangements,)
    marginals: FloatArray  # (members, days)


class Dates:
    """The likelihood of the dates under a flat prior, given the parameters and the number of breaks."""

    def __init__(self, problem: Problem, breaks: Breaks, parameters: FloatArray) -> None:
        self._problem, self._breaks, self._parameters = problem, breaks, parameters
        self._placement = Placement(problem, parameters)
        self._clusters = [self._weigh(members) for members in self._placement.clusters(breaks)]

    @property
    def dimensions(self) -> int:
        return len(self._clusters)

    def draw(self, uniforms: FloatArray) -> Breaks:
        """The breaks on plausible dates, from `dimensions` numbers in [0, 1)."""
        breaks = self._breaks
        for cluster, uniform in zip(self._clusters, uniforms, strict=True):
            days = cluster.days[pick(cluster.probabilities, np.array([uniform]))[0]]
            moved = [Break(member.term, int(day)) for member, day in zip(cluster.members, days, strict=True)]
            candidate = with_breaks(without_breaks(breaks, *cluster.members), *moved)
            if self._placement.is_allowed(candidate):
                breaks = candidate
        return breaks

    def added_variance(self) -> FloatArray:
        """(periods,): how far the mean square error about each estimate grows when the dates may move."""
        draws = [self.draw(uniforms) for uniforms in even_points(_DATE_NODES, self.dimensions)]
        tables = {breaks: self._table(breaks) for breaks in {self._breaks, *draws}}
        mean, variance = tables[self._breaks]
        errors = [(tables[breaks][0] - mean) ** 2 + tables[breaks][1] - variance for breaks in draws]
        return np.maximum(np.mean(errors, axis=0), 0.0)

    def change_points(self, search: Search) -> tuple[ChangePoint, ...]:
        marginals = {
            member: marginal
            for cluster in self._clusters
            for member, marginal in zip(cluster.members, cluster.marginals, strict=True)
        }
        days = np.arange(self._problem.y.size)
        return tuple(
            ChangePoint(
                change.term,
                change.day,
                marginals.get(change, (days == change.day).astype(float)),
                search.evidence.get(change, np.nan),
                search.threshold if change in marginals else np.nan,
            )
            for change in self._breaks
        )

    def _table(self, breaks: Breaks) -> FloatArray:
        readout = Readout(self._problem, breaks)
        return readout.table(self._parameters, Regression(self._placement.system, readout.columns))

    def _weigh(self, members: Breaks) -> _Cluster:
        """All arrangements near the best one, and those in which one member alone moves far."""
        placement, size = self._placement, self._problem.y.size
        windows, evidence = placement.joint_evidence(self._breaks, members)
        best = np.array([member.day for member in members])
        near = np.stack(np.meshgrid(*windows, indexing="ij"), axis=-1).reshape(-1, len(members))
        near_logs = (evidence.ravel() - evidence.ravel()[(near == best).all(axis=1)]) / 2

        arrangements, logs, marginals = [near], [near_logs], []
        for position, member in enumerate(members):
            alone = placement.evidence(without_breaks(self._breaks, member), member.term)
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
        order = np.argsort(days.sum(axis=1), kind="stable")  # So that even points spread over time.
        return _Cluster(members, days[order], probabilities[order], np.array(marginals))

    def _between_neighbours(self, member: Break) -> FloatArray:
        """A break that crossed another of its term would swap the meaning of their periods."""
        others = [change.day for change in self._breaks if change.term == member.term and change != member]
        return np.searchsorted(others, np.arange(self._problem.y.size)) == np.searchsorted(others, member.day)
