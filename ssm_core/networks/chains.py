"""Runs a network's chains in segments, and turns their draws into standardised links."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.networks.panel import Panel
from ssm_core.networks.sampler import Sampler, State

CHAINS = 2
_FEWEST_EFFECTIVE, _HIGHEST_R_HAT = 25.0, 1.1

# A segment holds the last state's arrays, and these summaries of its sweeps. "Edges" are as `standardised` gives them.
#   traces     (chains, sweeps, edges): a participant's, or the mean over a group
#   between    (edges): their variance between the people of a group
#   edges      (2, rows, edges): the mean and the mean square for each row of the panel
#   states     (2, rows, slots, series): the same for the completed series
#   completed  (kept, rows, slots, series): a few draws of those
Segment: TypeAlias = dict[str, FloatArray]


def side_by_side(panel: Panel) -> Panel:
    """Repeats one participant for each chain, so that one sampler moves them all."""
    names = ("lowest", "highest", "guesses", "in_use", "basis", "days")
    return replace(panel, **{name: getattr(panel, name).repeat(CHAINS, axis=0) for name in names})


def run_segment(
    panel: Panel, last: Mapping[str, FloatArray] | None, seed: Sequence[int], sweeps: int, kept: int, *, is_group: bool
) -> Segment:
    """Goes on from the `last` segment, or else starts a chain. The result depends only on these arguments."""
    rng = np.random.default_rng(list(seed))
    first = State.first(panel, rng)
    state = State(**{name: np.array(last[name]) for name in first.arrays()}) if last else first
    sampler, links, precisions, completed = Sampler(panel, is_group, rng), [], [], []
    states, keeps = np.zeros((2, *state.series.shape)), np.bincount(np.linspace(sweeps - 1, 0, kept, False, dtype=int))
    for sweep in range(sweeps):
        sampler.sweep(state)
        links.append(state.links)
        precisions.append(state.precision)
        states += state.series, state.series**2
        completed += [state.series.astype(np.float16)] * keeps[sweep]
    edges = standardised(np.array(links), np.array(precisions))
    return state.arrays() | {
        "traces": (edges.mean(axis=1)[None] if is_group else edges.swapaxes(0, 1)).astype(np.float32),
        "between": edges.var(axis=1, ddof=1).mean(axis=0),
        "edges": np.array([edges.mean(axis=0), (edges**2).mean(axis=0)]),
        "states": (states / sweeps).astype(np.float32),
        "completed": np.array(completed),
    }


def standardised(links: FloatArray, precisions: FloatArray) -> FloatArray:
    """Returns (…, 2, targets, sources): the lagged links in standard deviations, and the partial correlations.

    The standard deviations are the stationary ones, around the level. They come from repeated squaring of A.
    """
    covariance, power = np.linalg.inv(precisions), links
    for _ in range(7):
        covariance, power = covariance + power @ covariance @ power.mT, power @ power
    sds, weights = np.sqrt(np.einsum("...ii->...i", covariance)), np.sqrt(np.einsum("...ii->...i", precisions))
    lagged = links * sds[..., None, :] / sds[..., None]
    return np.stack([lagged, -precisions / weights[..., None, :] / weights[..., None]], axis=-3)


class Mixing(NamedTuple):
    r_hat: float
    effective: float

    @property
    def is_good(self) -> bool:
        return self.r_hat < _HIGHEST_R_HAT and self.effective >= _FEWEST_EFFECTIVE


def mixing_of(draws: FloatArray) -> Mixing:
    """Returns the worst split R-hat and effective sample size in (chains, draws, …), as Gelman et al. define them."""
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]]).reshape(2 * len(draws), half, -1).astype(float)
    split = split[:, :, np.ptp(split, axis=(0, 1)) > 1e-5]
    within = split.var(axis=1, ddof=1).mean(axis=0)
    total = within * (1 - 1 / half) + split.mean(axis=1).var(axis=0, ddof=1)
    spectrum = np.abs(np.fft.rfft(split - split.mean(axis=1, keepdims=True), 2 * half, axis=1)) ** 2
    correlations = 1 - (within - np.fft.irfft(spectrum.mean(axis=0), axis=0)[:half] / (half - 1)) / total
    pairs = correlations[: half // 2 * 2].reshape(half // 2, 2, -1).sum(axis=1)
    times = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    return Mixing(float(np.sqrt(total / within).max()), float(len(split) * half / max(times.max(), 1.0)))
