"""The vector of the parameters that are not integrated out in closed form. No other module knows its order.

    rho    each outcome lag's coefficient, in each of its periods
    drift  for each drifting term, log(its scale / the noise sd), and then the parameters of its shape
    noise  for each later period of the noise, log(its sd / the sd in the first period)
    error  log(the measurement error's sd / the noise sd), if the model has a measurement error
    others the log of a common factor on the sds of any other equations, and of any known EP sites

V is the variance of the outcome's noise. The variances that `others` scales are expressed as multiples of V, so without
that factor they would fix V. `others` is zero at the estimates of the current `Approximation`.

Methods that take `points` accept one vector, or an array with one vector in each row.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.changes import Changes, periods_of, row_on
from ssm_core.model.dynamics import Drifting, Liveliness, RandomWalk
from ssm_core.model.prior import Normal
from ssm_core.model.specification import NOISE

_RHO_BOUNDS = (-4.0, 4.0)  # Loose: stability is their real limit.
_NOISE_BOUNDS = (-5.0, 5.0)
_ERROR_BOUNDS = (-4.0, 2.5)
# An `auto` measurement error has at most three times the noise's variance. With more, and ρ near 1, the state would be
# a drifting intercept under another name.
_MOST_UNASKED = float(np.log(3) / 2)
# An `auto` error biases ρ upward, and a random-walk intercept biases it downward. So when both are present, the walk's
# prior can be wider by this factor.
_FREER_BASELINE = 2.0
_ERROR_START = -0.7
_NIL = 0.015  # A share of measurement error that is as good as none.
_MOST_LARGE_STARTS = 4
_CEILING = 4.0  # A variance ratio beyond which the noise hardly matters.
_BEYOND_ONE = 1.1  # Keeps the prior of persistence finite at 1.


class ParameterParts(NamedTuple):
    rho: FloatArray
    drift: FloatArray
    noise: FloatArray
    error: FloatArray
    others: FloatArray

    def packed(self) -> FloatArray:
        return np.concatenate(self, axis=-1)


class LayoutOptions(NamedTuple):
    """The optional parts of the parameter vector, and the settings of its prior."""

    has_error: bool = False
    positive_rho: bool = False
    offsets_bias: float = 0.0  # How fully the prior offsets the bias of persistence, from 0 to 1.
    drift_priors: tuple[Normal, ...] = ()  # A cohort's prior on each drift's log scale.
    error_prior: Normal | None = None
    no_error: float = 0.0  # The prior probability that there is no measurement error.
    has_others: bool = False
    noise_floor: float = 0.0  # As `Approximation.noise_floor`, where the sites are known.


@dataclass(frozen=True)
class Drift:
    """A drifting term, with the slice of the parameter vector that belongs to it."""

    term: int
    dynamics: Drifting
    _own: slice

    def parameters(self, points: FloatArray) -> FloatArray:
        return points[..., self._own]

    def log_scale(self, points: FloatArray) -> FloatArray:
        return points[..., self._own.start]

    def shape(self, points: FloatArray) -> FloatArray:
        return points[..., self._own.start + 1 : self._own.stop]

    def with_log_scale(self, points: FloatArray, value: FloatArray | float) -> FloatArray:
        changed = points.copy()
        changed[..., self._own.start] = value
        return changed


class Layout:
    """The positions, bounds, starting values and prior of the parameters of one model structure.

    `lags` maps each term whose coefficient is a parameter to its lag. `switches` are the breaks in ρ and in V. `held`,
    if given, fixes the drift part of the vector at those values.
    """

    def __init__(
        self,
        days: int,
        lags: Mapping[int, int],
        drifting: Mapping[int, Drifting],
        switches: Changes,
        held: tuple[float, ...] = (),
        options: LayoutOptions | None = None,
    ) -> None:
        self._options = options = options or LayoutOptions()
        has_error, positive_rho, self.has_others = options.has_error, options.positive_rho, options.has_others
        self.days, self.lags, self.is_held = days, tuple(lags.values()), bool(held)
        self.rho_periods = [period for term in lags for period in periods_of(term, switches, days)]
        self.noise_periods = periods_of(NOISE, switches, days)
        self.rho_switches = len(self.rho_periods) > len(lags)
        self._rho_lags = np.array([lags[period.term] for period in self.rho_periods], dtype=int)

        bounds, drifts = [(0.0, _RHO_BOUNDS[1]) if positive_rho else _RHO_BOUNDS] * len(self.rho_periods), []
        for term, dynamics in drifting.items():
            drifts.append(Drift(term, dynamics, slice(len(bounds), len(bounds) + len(dynamics.bounds()))))
            bounds += dynamics.bounds()
        self.drifts = tuple(drifts)
        self._rho, self._drift = slice(len(self.rho_periods)), slice(len(self.rho_periods), len(bounds))
        self._noise = slice(len(bounds), len(bounds) + len(self.noise_periods) - 1)
        self._error, self.has_error = slice(self._noise.stop, self._noise.stop + has_error), has_error
        self._others = slice(self._error.stop, None)
        if held:
            bounds[self._drift] = [(value, value) for value in held]
        bounds += [_NOISE_BOUNDS] * (len(self.noise_periods) - 1)
        bounds += [(_ERROR_BOUNDS[0], _MOST_UNASKED if options.no_error else _ERROR_BOUNDS[1])] * has_error
        bounds += [_NOISE_BOUNDS] * self.has_others
        self.bounds = np.array(bounds).reshape(-1, 2)
        # Steps of the parameters that change the likelihood by similar amounts.
        self.steps = np.full(len(self.bounds), 0.1)
        self.steps[self._drift], self.steps[self._error] = 1.0, 0.5
        self.is_log_scale = np.zeros(len(self.bounds), dtype=bool)
        self.is_log_scale[[drift._own.start for drift in drifts]] = True
        self._scales = [*np.flatnonzero(self.is_log_scale), *[self._error.start] * has_error]
        self._floors = np.array([min(np.pi / days, 0.5) ** 2] * len(drifts) + [0.25] * has_error)
        for shared in (self.bounds, self.steps, self.is_log_scale):
            shared.flags.writeable = False

    def parts(self, points: FloatArray) -> ParameterParts:
        parts = (self._rho, self._drift, self._noise, self._error, self._others)
        return ParameterParts(*(points[..., part] for part in parts))

    def rho(self, points: FloatArray) -> FloatArray:
        return points[..., self._rho]

    def without_rho(self, points: FloatArray) -> FloatArray:
        """The parameters that remain once the lags' values are taken as known."""
        return points[..., self._rho.stop :]

    def for_completed_series(self, points: FloatArray) -> FloatArray:
        """The parameters that remain once every series is known."""
        return points[..., self._rho.stop : self._others.start]

    def with_others(self, points: FloatArray, value: FloatArray | float) -> FloatArray:
        changed = points.copy()
        changed[..., self._others] = value
        return changed

    def other_factor(self, points: FloatArray) -> FloatArray:
        """The factor on the variances of the other equations and of known sites, which is 1 if there are none."""
        return np.exp(2 * points[..., self._others].sum(axis=-1))

    def daily_rho(self, points: FloatArray) -> FloatArray:
        """Return each lag's coefficient on each day, as (…, lags, days)."""
        daily = np.repeat(self.rho(points), [period.length for period in self.rho_periods] or 0, axis=-1)
        return daily.reshape(*points.shape[:-1], len(self.lags), self.days)

    def noise_scale(self, points: FloatArray) -> FloatArray | float:
        """Return the (…, days) noise sds relative to their geometric mean, or 1 if the variance has no break."""
        if len(self.noise_periods) == 1:
            return 1.0
        logs = np.insert(points[..., self._noise], 0, 0.0, axis=-1)
        logs = np.repeat(logs, [period.length for period in self.noise_periods], axis=-1)
        return np.exp(logs - logs.mean(axis=-1, keepdims=True))

    def error_ratio(self, points: FloatArray) -> FloatArray:
        """The measurement error's variance over V, which is zero if there is none."""
        return np.exp(2 * points[..., self._error]).sum(axis=-1)

    def step_ratio(self, points: FloatArray) -> FloatArray:
        """Return roughly the variance of a one-step prediction error, divided by V.

        The data identify that variance even where V is close to zero.
        """
        steps = (np.exp(2 * drift.log_scale(points)) for drift in self.drifts)
        return sum(steps, 1 + self.error_ratio(points))

    def shock_ratio(self, points: FloatArray) -> FloatArray:
        """Return the total variance of a day's shocks (noise, measurement error and paths' steps), divided by V."""
        steps = (
            np.exp(2 * own.log_scale(points)) * own.dynamics.step_variance(own.shape(points)) for own in self.drifts
        )
        return sum(steps, 1 + self.error_ratio(points))

    def log_prior(self, points: FloatArray) -> FloatArray | float:
        """Return the log prior density of each point, up to a constant.

        Each drift has the prior of its dynamics. The measurement error's share of the two variances is uniform, unless
        a cohort gives a prior or the error is `auto`; for the latter, see `log_lump`.

        The lag coefficients are uniform where they are stable. That leaves persistence too low by about (1 + 3ρ) / n
        (Kendall 1954), and by far more when answers are coarse or the intercept may drift. `offsets_bias` multiplies
        the prior by a power of 1 / (1.1 − Σρ), which shifts persistence back up by about as much.
        """
        total: FloatArray | float = 0.0
        for drift, prior in zip_longest(self.drifts, self._options.drift_priors):
            own = drift.parameters(points)
            if self._options.no_error and drift.term == 0 and type(drift.dynamics) is RandomWalk and not prior:
                own = own - np.log(_FREER_BASELINE) - np.log1p(self.error_ratio(points))[..., None] / 2
            total = total + drift.dynamics.log_prior(own, prior)
        if self._options.error_prior:
            total = total + self._options.error_prior.log_density(points[..., self._error]).sum(axis=-1)
        elif self.has_error:
            # The exponents of the error's and the noise's shares.
            powers = [0.5 if self._options.no_error else 1.0, 1.0]
            total = total - np.logaddexp(0.0, points[..., self._error] * [-2, 2]) @ powers
        if self._options.offsets_bias and self.lags:
            persistence = self.rho(points) @ [period.length / self.days for period in self.rho_periods]
            total = total - 2 * self._options.offsets_bias * np.log(_BEYOND_ONE - np.minimum(persistence, 1.0))
        if self._options.noise_floor:  # An inverse gamma prior, since counts may have no noise beyond Poisson's.
            total = total - self._options.noise_floor * self.other_factor(points)
        return total

    def log_lump(self, points: FloatArray) -> FloatArray | float:
        """Return the term that integration adds to `log_prior` for an `auto` measurement error.

        The prior on the error's share of the variance is then a spike near zero plus a slab proportional to √share,
        since an error that exists at all is seldom tiny. A spike would trap an optimiser, so `log_prior` has a smooth
        density in its place. This term removes that density and adds the spike and slab.
        """
        if self._options.error_prior or not self._options.no_error:
            return 0.0
        share, most = (ratio := self.error_ratio(points)) / (1 + ratio), expit(2 * _MOST_UNASKED)
        lump = self._options.no_error
        density = lump * np.exp(-share / _NIL) / _NIL + (1 - lump) * 1.5 * np.sqrt(share / most) / most
        return np.log(2 * np.sqrt(share) * density)

    def has_an_error(self, points: FloatArray) -> BoolArray:
        """Whether each point's measurement error lies beyond the prior's spike at zero."""
        return self.error_ratio(points) > 3 * _NIL

    def flat(self, points: FloatArray) -> FloatArray:
        """Transform `points` to coordinates in which the likelihood has no plateaus.

        A variance ratio hardly matters below a floor, or once it dwarfs the noise. So the log scale of each drift, and
        of the error, is replaced by log((ratio + floor) / (ratio + ceiling)).
        """
        flat, variances = points.copy(), np.exp(2 * points[..., self._scales])
        flat[..., self._scales] = np.log((variances + self._floors) / (variances + _CEILING))
        return flat

    def from_flat(self, flat: FloatArray) -> FloatArray:
        points, shares = flat.copy(), np.exp(flat[..., self._scales])
        points[..., self._scales] = np.log((shares * _CEILING - self._floors) / (1 - shares)) / 2
        return points

    def flat_box(self, centre: FloatArray, radii: FloatArray) -> FloatArray:
        """Return the (2, parameters) lower and upper ends of `centre` ± `radii` in `flat` coordinates.

        The radii are mapped linearly, by the transformation's slope at `centre`. The box is clipped to the bounds.
        """
        radii = (self.flat(centre + 0.01) - self.flat(centre - 0.01)) / 0.02 * radii
        box = np.clip(self.flat(centre) + np.array([-radii, radii]), *self.flat(self.bounds.T))
        if len(self.lags) == 1:
            box[:, self._rho] = np.clip(box[:, self._rho], -1.0, 1.0)
        return box

    def start(self, rho: float, liveliness: Liveliness) -> FloatArray:
        """Return a starting point for the optimiser, with `rho` on the shortest lag and zero on the others.

        If there are many paths, only the first starts at the largest scale. With all of them large, the start would lie
        on a plateau of the likelihood that takes long to leave.
        """
        on_shortest = rho * (self._rho_lags == min(self.lags, default=0))
        others = (
            Liveliness.CALM if liveliness == Liveliness.WILD and len(self.drifts) > _MOST_LARGE_STARTS else liveliness
        )
        drifting = [own.dynamics.starts()[others if row else liveliness] for row, own in enumerate(self.drifts)]
        noise = np.zeros(len(self.noise_periods) - 1)
        return np.concatenate([on_shortest, *drifting, noise, self._error_start, np.zeros(int(self.has_others))])

    def off_the_boundary(self, parameters: FloatArray) -> FloatArray:
        """Clip extreme scales to a moderate range. The likelihood is flat out there, so an optimiser would stay."""
        for drift in self.drifts:
            small, large = drift.dynamics.starts()[[Liveliness.CALM, Liveliness.WILD], 0]
            parameters = drift.with_log_scale(parameters, np.clip(drift.log_scale(parameters), small, large + 1))
        parts = self.parts(parameters)
        return parts._replace(error=np.clip(parts.error, -1.5, _MOST_UNASKED)).packed()

    @property
    def _error_start(self) -> FloatArray:
        return np.full(int(self.has_error), _ERROR_START)

    def carried_from(
        self, old: "Layout", parameters: FloatArray, liveliness: Liveliness = Liveliness.CALM
    ) -> FloatArray:
        """Convert `parameters` from the `old` layout to this one.

        Each period takes the old value on its middle day. A drift that `old` lacks takes its starting value at the
        given `liveliness`.
        """
        rho, _, noise, error, others = old.parts(parameters)
        rho = rho[[row_on(old.rho_periods, period.term, period.middle) for period in self.rho_periods]]
        noise = np.append(0.0, noise)[[row_on(old.noise_periods, NOISE, own.middle) for own in self.noise_periods]]
        kept = {(drift.term, drift.dynamics): drift.parameters(parameters) for drift in old.drifts}
        drifting = [kept.get((own.term, own.dynamics), own.dynamics.starts()[liveliness]) for own in self.drifts]
        error = error if old.has_error == self.has_error else self._error_start
        return np.concatenate([rho, *drifting, noise[1:] - noise[0], error, others])

    def root_radii(self, points: FloatArray) -> FloatArray:
        """Return, for each row, the largest modulus of the autoregression's roots in any period, but at least 1.

        The roots are the companion matrix's eigenvalues. So 1 means stable, and a larger value is the factor by which a
        shock grows each day.
        """
        sizes = np.abs(self.rho(points))
        if self.lags in ((), (1,)):
            return sizes.max(axis=1, initial=1.0)
        radii = np.ones(len(points))
        if (doubtful := sizes.sum(axis=1) > 1).any():
            starts, order = sorted({period.start for period in self.rho_periods}), max(self.lags)
            rho = self.daily_rho(points[doubtful])[..., starts].mT
            companions = np.tile(np.eye(order, k=-1), (*rho.shape[:2], 1, 1))
            companions[:, :, 0, np.subtract(self.lags, 1)] = rho
            radii[doubtful] = np.abs(np.linalg.eigvals(companions)).max(axis=(1, 2), initial=1.0)
        return radii

    def root_radius(self, parameters: FloatArray) -> float:
        return float(self.root_radii(parameters[None])[0])

    def stabilised(self, points: FloatArray) -> FloatArray:
        """The same parameters, with explosive lag coefficients shrunk to the edge of stability."""
        stable = np.array(points, ndmin=2)
        stable[:, self._rho] /= self.root_radii(stable)[:, None] ** self._rho_lags
        return stable.reshape(points.shape)
