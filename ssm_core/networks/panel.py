"""Lays participants' series on an even grid, side by side, with the basis of their drifting levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray, IntArray
from ssm_core.model.data import Clock
from ssm_core.networks.answers import Margin

_LEAD_IN = 3  # Empty slots before the first answer, after which the state has nearly its stationary variance.
_LONGEST_GAP = 6  # Slots. Nearly nothing carries over a longer one, such as a night, so it is shortened to this.
_DAYS_PER_WAVE, _FEWEST_WAVES, _MOST_WAVES = 12, 2, 50
_RHYTHM_WAVES = 5
# The scales of the half-normal priors on the size of the daily rhythm, and on the sd of a level's daily step. Both are
# in standard deviations of the series.
_RHYTHM_SD, _DRIFT_SD = 0.3, 0.1
_FEWEST_FOR_A_SCALE = 4.0  # The group's scale counts as this many of a participant's own answers.


class Series(NamedTuple):
    """One participant's answers."""

    values: FloatArray  # (steps, series), with NaN for a gap.
    clock: Clock | None = None  # If the steps are prompts.


def usual_gap(people: Sequence[Series]) -> float | None:
    """Returns the median number of hours between two prompts of a day, or None if the steps are days."""
    gaps = [np.diff(own.clock.hours)[np.diff(own.clock.days) == 0] for own in people if own.clock]
    return float(np.median(np.concatenate(gaps))) if gaps else None


@dataclass(frozen=True)
class Panel:
    """Arrays are (people, slots, …). A participant's state is their answers' normal score, standardised for them."""

    lowest: FloatArray  # (people, slots, series): the range that each state must lie in.
    highest: FloatArray
    guesses: FloatArray  # A state within that range, which is zero in a gap.
    in_use: BoolArray  # (people, slots). The first slot is not: it holds zeros, from which the lags start.
    basis: FloatArray  # (people, slots, waves) of the level: a constant, any daily rhythm, and then cosines in time.
    days: IntArray  # (people, slots): which of a participant's days of prompts a slot is in, and −1 outside those.
    blocks: list[tuple[slice, float]]  # The waves of the rhythm and of the drift, each with the scale of its prior.
    slots: list[IntArray]  # Where each participant's steps lie.
    margins: list[Margin]
    centres: FloatArray  # (people, series): the mean and the sd of each one's normal scores.
    scales: FloatArray

    @classmethod
    def of(cls, people: Sequence[Series]) -> "Panel":
        margins = list(map(Margin.of, np.concatenate([own.values for own in people]).T))
        gap = usual_gap(people)
        slots = [_slots(own, gap) for own in people]
        size = max(int(own[-1]) for own in slots) + 2
        ranges = np.tile(np.array([-np.inf, np.nan, np.inf])[:, None, None, None], (1, len(people), size, len(margins)))
        for person, (own, places) in enumerate(zip(people, slots, strict=True)):
            for series, margin in enumerate(margins):
                ranges[:, person, places, series] = margin.ranges(own.values[:, series])
        counts = np.isfinite(ranges[1]).sum(axis=1)
        centres = np.nansum(ranges[1], axis=1) / np.maximum(counts, 1)
        squares = np.nansum((ranges[1] - centres[:, None]) ** 2, axis=1)
        shared = squares.sum(axis=0) / counts.sum(axis=0)
        scales = np.sqrt((squares + _FEWEST_FOR_A_SCALE * shared) / (counts + _FEWEST_FOR_A_SCALE))
        lowest, guesses, highest = (ranges - centres[:, None]) / scales[:, None]
        in_use = np.array([(np.arange(size) > 0) & (np.arange(size) <= own[-1]) for own in slots])
        days = max(np.ptp(own.clock.days) + 1 if own.clock else len(own.values) for own in people)
        waves = int(np.clip(days // _DAYS_PER_WAVE, _FEWEST_WAVES, _MOST_WAVES))
        basis = np.array([_basis(own, places, size, waves) for own, places in zip(people, slots, strict=True)])
        blocks = [(slice(-waves, None), _DRIFT_SD), *[(slice(1, -waves), _RHYTHM_SD)] * (gap is not None)]
        basis *= in_use[:, :, None]
        return cls(
            lowest,
            highest,
            np.nan_to_num(guesses),
            in_use,
            basis,
            _days(people, slots, size),
            blocks,
            slots,
            margins,
            centres,
            scales,
        )

    def answers(self, person: int, states: FloatArray) -> FloatArray:
        """Turns one participant's (…, steps, series) states into answers."""
        scores = self.centres[person] + self.scales[person] * states
        return np.stack([margin.answers(scores[..., series]) for series, margin in enumerate(self.margins)], axis=-1)


def _slots(person: Series, gap: float | None) -> IntArray:
    if person.clock is None or gap is None:
        return 1 + _LEAD_IN + np.arange(len(person.values))
    apart = np.diff(24.0 * person.clock.days + person.clock.hours) / gap
    least = 1 + (np.diff(person.clock.days) > 0)  # A night has a slot of its own, which keeps two days' effects apart.
    return 1 + _LEAD_IN + np.append(0, np.clip(apart.round().astype(int), least, _LONGEST_GAP).cumsum())


def _days(people: Sequence[Series], slots: list[IntArray], size: int) -> IntArray:
    days = np.full((len(people), size), -1)
    for row, (person, places) in enumerate(zip(people, slots, strict=True)):
        if person.clock:
            for day, own in enumerate(np.split(places, np.flatnonzero(np.diff(person.clock.days)) + 1)):
                days[row, own[0] : own[-1] + 1] = day
    return days


def _basis(person: Series, slots: IntArray, size: int, waves: int) -> FloatArray:
    """The cosines are scaled so that unit coefficients give a random walk whose daily step has variance 1."""
    clock = person.clock
    days = clock.days + clock.hours / 24 if clock else np.arange(len(slots), dtype=float)
    span, order = np.ptp(days) + 1, np.arange(1, waves + 1)
    place = (np.interp(np.arange(size), slots, days) - days[0] + 0.5) / span
    columns = [np.ones((size, 1))]
    if clock:
        place_in_day = (np.interp(np.arange(size), slots, clock.hours) - clock.hours.min()) / max(
            np.ptp(clock.hours), 1.0
        )
        rhythm = np.cos(np.pi * np.outer(place_in_day, np.arange(1, _RHYTHM_WAVES + 1)))
        columns.append((rhythm - rhythm[slots].mean(axis=0)) / np.sqrt(np.arange(1, _RHYTHM_WAVES + 1)))
    return np.hstack([*columns, np.sqrt(2 * span) / (np.pi * order) * np.cos(np.pi * np.outer(place, order))])
