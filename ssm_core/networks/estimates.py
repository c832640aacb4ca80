"""Pools the segments of a network's chains into estimates, intervals and imputations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from ssm_core.arrays import FloatArray
from ssm_core.networks.chains import Mixing, Segment, mixing_of
from ssm_core.networks.panel import Panel

_NODES = ndtri((np.arange(15) + 0.5) / 15)


@dataclass(frozen=True)
class NetworkEstimates:
    """Intervals are arrays of (3, …): the estimate, the lower and the upper limit."""

    panel: Panel
    rounds: Sequence[
        Sequence[Segment]
    ]  # Equally long, after the burn-in. A group's round has a segment for each chain.
    is_group: bool

    @cached_property
    def _traces(self) -> FloatArray:
        return np.concatenate(
            [np.concatenate([own["traces"] for own in row]) for row in self.rounds], axis=1, dtype=float
        )

    @cached_property
    def mixing(self) -> Mixing:
        return mixing_of(self._traces)

    @cached_property
    def spreads(self) -> FloatArray:
        """The standard deviation of each edge between the people of a group."""
        return np.sqrt(self._mean("between"))

    def edges(self, level: float) -> FloatArray:
        """A group's interval is for the mean of the population, so it also allows for who happened to take part."""
        mean, people = self._traces.mean(axis=(0, 1)), len(self.panel.slots)
        reach = self._score(level) * self._traces.std(axis=(0, 1))
        if self.is_group:
            reach = np.hypot(reach, stdtrit(people - 1, (1 + level) / 2) * self.spreads / np.sqrt(people))
        return np.array([mean, mean - reach, mean + reach])

    def own_edges(self, person: int, level: float) -> FloatArray:
        mean, sd = self._moments("edges", person)
        return mean + sd * self._score(level) * np.array([0.0, -1.0, 1.0])[:, None, None, None]

    def imputed(self, person: int, level: float) -> FloatArray:
        """Returns (3, steps, series), on the answers' scales."""
        mean, sd = (own[self.panel.slots[person]] for own in self._moments("states", person))
        scores = np.append(_NODES, self._score(level) * np.array([-1.0, 1.0]))
        answers = self.panel.answers(person, mean + sd * scores[:, None, None])
        return np.array([answers[:-2].mean(axis=0), *answers[-2:]])

    def draws(self, person: int, count: int) -> FloatArray:
        """Returns (count, steps, series), spread evenly over the chains."""
        kept = np.concatenate([own["completed"][:, self._rows(person)] for row in self.rounds for own in row])
        kept = kept.reshape(-1, *kept.shape[2:])[:, self.panel.slots[person]]
        return self.panel.answers(person, kept[np.linspace(0, len(kept) - 1, count).round().astype(int)].astype(float))

    def _score(self, level: float) -> float:
        """The normal quantile, widened for the Monte Carlo error of an estimate."""
        return float(ndtri((1 + level) / 2) * np.sqrt(1 + 1 / self.mixing.effective))

    def _rows(self, person: int) -> slice:
        return slice(person, person + 1) if self.is_group else slice(None)

    def _mean(self, name: str, *index: slice) -> FloatArray:
        return np.mean([own[name][index] for row in self.rounds for own in row], axis=0, dtype=float)

    def _moments(self, name: str, person: int) -> tuple[FloatArray, FloatArray]:
        mean, square = self._mean(name, slice(None), self._rows(person)).mean(axis=1)
        return mean, np.sqrt(np.maximum(square - mean**2, 0.0))
