"""The linear Gaussian model that every solver takes: alone, or as a batch over many parameter values."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ssm_core.arrays import FloatArray
from ssm_core.gaussian.equations import OtherEquations


@dataclass(frozen=True)
class Path:
    """A standardised Gaussian path z, which adds loading_t · z_t to the outcome."""

    loading: FloatArray  # (days,)
    whitening: FloatArray  # (order + 1, days), as `Process.whitening` defines it

    @property
    def memory(self) -> int:
        """The number of past values of z that the Kalman filter's state must hold."""
        return max(len(self.whitening) - 1, 1)


@dataclass(frozen=True)
class GaussianModel:
    """s_t = Σ_k rho_k s_(t − lags_k) + Σ_j loading_j,t z_j,t + columns_t · b + offset_t + v_t, from day `first`.

    The answer y_t is the outcome s_t plus an error of variance `answer_variance`, which does not carry over.
    The columns of the static coefficients b come separately, so that one factorisation serves many
    sets of them; b has a flat prior. Every variance is a multiple of the noise variance V.
    Before day `first`, an outcome is normal around its answer, or has the opening prior if there is none.
    Any `others` are the equations of further series, whose variances are `other_variance` times the stated ones.
    """

    y: FloatArray  # (days,), NaN on a missing day
    lags: tuple[int, ...]
    rho: FloatArray  # (lags,), or (lags, days) where it is given for each day
    paths: tuple[Path, ...]
    first: int
    opening_mean: float = 0.0
    opening_variance: FloatArray | float = 1.0
    offset: FloatArray | float = 0.0  # A known part of each day's mean.
    noise_scale: FloatArray | float = 1.0  # The standard deviation of v_t, over √V.
    answer_variance: FloatArray | None = None  # (days,), finite. Zero, or none at all, makes an answer exact.
    # For an approximate model: an offset to the residual sum of squares, and a power on the likelihood.
    added_squares: FloatArray | float = 0.0
    power: float = 1.0
    others: OtherEquations | None = None
    other_variance: FloatArray | float = 1.0  # One for each model of a stack.
    known_variance: FloatArray | float | None = None  # V, unless it is to be profiled out. One for each model.
    # For a stack of models with the same gaps: the shape of an extra axis, which any array may have before its days.
    stack: tuple[int, ...] = ()

    @property
    def observations(self) -> int:
        """How many values the likelihood counts."""
        answers = np.count_nonzero(~np.isnan(self.y.reshape(-1, self.y.shape[-1])[0, self.first :]))
        return round(self.power * (answers + (self.others.observations if self.others else 0)))


class Process(Protocol):
    """The law of a standardised path z, given the parameters of its shape."""

    @property
    def order(self) -> int:
        """How many earlier days z depends on."""

    def whitening(self, shape: FloatArray, days: int) -> FloatArray:
        """(order + 1, days) weights: the sum over k of row k times z_(t−k) is standard white noise."""

    def first_order(self, shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return φ and q in z_t = φ z_(t−1) + N(0, q), for a path of order 1. Each broadcasts to (points, days)."""


class PathBatch(NamedTuple):
    """One path at each point. It adds scale · loading_t · z_t to the outcome."""

    scale: FloatArray  # (points,)
    loading: FloatArray  # (days,)
    process: Process
    shapes: FloatArray  # (points, parameters of the process)
    averaged: bool = False  # Whether the solver may be asked for the time average of scale · z. Random walks only.
    is_level: bool = False  # A random walk of the intercept, for which the collapsed solver has a shortcut.

    def at(self, point: int) -> Path:
        return Path(self.scale[point] * self.loading, self.process.whitening(self.shapes[point], self.loading.size))

    def stacked(self) -> Path:
        days = self.loading.shape[-1]
        whitenings = [self.process.whitening(shape, days) for shape in self.shapes[: None if self.shapes.size else 1]]
        return Path(self.scale[:, None] * self.loading, np.stack(whitenings, axis=1))


class ModelBatch(NamedTuple):
    """A `GaussianModel` at each of many points, which share the data."""

    y: FloatArray
    lags: tuple[int, ...]
    rho: FloatArray  # (points, lags) or (points, lags, days)
    paths: list[PathBatch]
    first: int
    opening_mean: float
    opening_variance: FloatArray  # (points,)
    offset: FloatArray | None  # (points, days)
    noise_scale: FloatArray | float  # (points, days), or else shared by all points
    answer_variance: FloatArray | None = None  # (points, days)
    added_squares: FloatArray | None = None  # (points,)
    power: float = 1.0
    others: OtherEquations | None = None
    other_variance: FloatArray | None = None  # (points,)
    known_variance: FloatArray | None = None  # (points,)

    def at(self, point: int) -> GaussianModel:
        scale, errors = self.noise_scale, self.answer_variance
        return GaussianModel(
            y=self.y,
            lags=self.lags,
            rho=self.rho[point],
            paths=tuple(path.at(point) for path in self.paths),
            first=self.first,
            opening_mean=self.opening_mean,
            opening_variance=float(self.opening_variance[point]),
            offset=0.0 if self.offset is None else self.offset[point],
            noise_scale=scale[point] if isinstance(scale, np.ndarray) and scale.ndim == 2 else scale,
            answer_variance=None if errors is None else errors[point],
            added_squares=0.0 if self.added_squares is None else float(self.added_squares[point]),
            power=self.power,
            others=self.others,
            other_variance=1.0 if self.other_variance is None else float(self.other_variance[point]),
            known_variance=None if self.known_variance is None else float(self.known_variance[point]),
        )

    def stacked(self) -> GaussianModel:
        return GaussianModel(
            y=self.y,
            lags=self.lags,
            rho=(self.rho if self.rho.ndim == 3 else self.rho[:, :, None]).swapaxes(0, 1),
            paths=tuple(path.stacked() for path in self.paths),
            first=self.first,
            opening_mean=self.opening_mean,
            opening_variance=self.opening_variance[:, None],
            offset=0.0 if self.offset is None else self.offset,
            noise_scale=self.noise_scale,
            answer_variance=self.answer_variance,
            added_squares=0.0 if self.added_squares is None else self.added_squares,
            power=self.power,
            others=self.others,
            other_variance=1.0 if self.other_variance is None else self.other_variance,
            known_variance=self.known_variance,
            stack=(len(self.rho),),
        )
