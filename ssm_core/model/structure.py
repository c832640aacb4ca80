"""A design with its change points fixed: a family of Gaussian models, indexed by the parameters of its layout."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ssm_core.arrays import BoolArray, FloatArray
from ssm_core.model.changes import Change, Changes, Period, joined, periods_of, without
from ssm_core.model.design import Design
from ssm_core.model.dynamics import Drifting
from ssm_core.model.families.continuous import Gaussian
from ssm_core.model.layout import Layout, LayoutOptions
from ssm_core.model.shared import Quantities, quantities_of
from ssm_core.model.specification import NOISE, chance_of_no_error
from ssm_core.model.standardised import Standardised


@dataclass(frozen=True)
class Structure:
    """A design in standard units, with a fixed set of change points.

    Its likelihood is exact, unless an outcome lag's coefficient drifts and `lags_known` is false. In that case the
    drift multiplies a plug-in lag: the lagged outcome as estimated from earlier days. That still gives proper one-step
    predictions, which are enough to select the structure.
    """

    data: Standardised
    changes: Changes
    lags_known: bool = False  # Takes the plug-in lags as the values of predictors, which leaves a regression.
    opening_ratio: float = 100.0  # The outcome's variance over that of a one-step error.
    held: tuple[float, ...] = ()  # If given, the drifting terms' parameters are bound to these values.
    states_known: bool = False  # The outcome is a draw of the hidden state, so there is no error in it.
    sites_known: bool = False  # If true, the EP sites' variances stay fixed as V varies. Otherwise they scale with V.

    @classmethod
    def of(cls, design: Design, *, lags_known: bool = False) -> "Structure":
        """Build the structure with the design's given change points, and no learned ones yet."""
        terms = range(NOISE, len(design.terms))
        given = tuple(Change(term, day) for term in terms for day in design.term(term).dynamics.given)
        return cls(Standardised.of(design), given, lags_known)

    @property
    def design(self) -> Design:
        return self.data.design

    @property
    def lag_terms(self) -> tuple[int, ...]:
        """The outcome lags whose coefficients are in the parameter vector. There are none if `lags_known`."""
        return () if self.lags_known else self.design.lag_terms

    @property
    def lag_drifts(self) -> bool:
        """Whether a drift multiplies a lagged outcome that may be missing."""
        return any(drift.term in self.lag_terms for drift in self.layout.drifts)

    @property
    def opens_unknown(self) -> bool:
        """Whether an outcome before day `first` is missing. Otherwise `opening_ratio` has no effect."""
        return bool(np.isnan(self.design.y[: self.design.first]).any())

    @cached_property
    def static_terms(self) -> tuple[int, ...]:
        """The terms whose coefficient, apart from any drift, is a regression coefficient: all but `lag_terms`."""
        return tuple(term for term in range(len(self.design.terms)) if term not in self.lag_terms)

    @cached_property
    def breaks(self) -> Changes:
        """The change points of the static terms. Each adds a step column to the regression."""
        return tuple(change for change in self.changes if change.term in self.static_terms)

    @cached_property
    def switches(self) -> Changes:
        """The breaks in ρ and in the noise variance V. Each adds an entry to the parameter vector."""
        return without(self.changes, *self.breaks)

    @cached_property
    def searched_breaks(self) -> tuple[int, ...]:
        """The static terms whose change points are to be learned."""
        return tuple(term for term in self.design.searched_terms if term in self.static_terms)

    @cached_property
    def searched_switches(self) -> tuple[int, ...]:
        """The outcome lags, and the noise, if their change points are to be learned."""
        return tuple(term for term in self.design.searched_terms if term not in self.static_terms)

    @cached_property
    def periods(self) -> list[Period]:
        """The periods of every term, in the order of the terms. They are the rows of the table of coefficients."""
        terms, days = range(len(self.design.terms)), self.design.days
        return [period for term in terms for period in periods_of(term, self.changes, days)]

    @cached_property
    def layout(self) -> Layout:
        terms = self.design.terms
        lags = tuple((term, terms[term].lag) for term in self.lag_terms)
        drifting = tuple((row, term.dynamics) for row, term in enumerate(terms) if isinstance(term.dynamics, Drifting))
        noisy, plain = self.design.answers_are_noisy, self.design.family == Gaussian.name
        # Where the answers say little, a prior that was meant to offset a bias would set the estimate.
        is_biased = noisy or not plain or self.design.open_baseline
        tilt = is_biased * float(np.clip((self.design.telling_answers - 15) / 30, 0.0, 1.0))
        options = LayoutOptions(noisy, self.design.hides_sign_of_lag, tilt)
        options = options._replace(
            has_others=self.sites_known or self.design.has_equations,
            no_error=chance_of_no_error(self.design.family) * (noisy and self.design.measurement_error is None),
        )
        if self.sites_known and self.design.approximation:
            options = options._replace(noise_floor=self.design.approximation.noise_floor)
        if self.design.prior:  # A cohort's prior on the level removes the bias in ρ, so nothing needs offsetting.
            drifts, error = tuple(own.prior for own in self.shared.drifts), self.shared.error
            options = options._replace(offsets_bias=0.0, drift_priors=drifts, error_prior=error and error.prior)
        return _shared_layout(self.design.days, lags, drifting, self.switches, self.held, options)

    @cached_property
    def shared(self) -> Quantities:
        return quantities_of(self.data)

    @cached_property
    def uncertain_days(self) -> BoolArray:
        """The days on which the state is not known exactly: the answer is missing, inexact or measured with error."""
        design = self.design
        inexact = design.approximation.variances > 0 if design.approximation else False
        return np.isnan(design.y) | inexact | design.answers_are_noisy

    def site_ratio(self, points: FloatArray) -> FloatArray:
        """Return the factor that converts `Approximation.variances` to multiples of V, at each point."""
        return self.layout.shock_ratio(points) * (self.layout.other_factor(points) if self.sites_known else 1.0)

    def is_learned(self, change: Change) -> bool:
        dynamics = self.design.term(change.term).dynamics
        return dynamics.learns and change.day not in dynamics.given

    def columns(self) -> FloatArray:
        """Return the regression's (count, days) columns: each static term's `base`, then a step for each break."""
        regressors = self.data.regressors
        steps = (regressors[term].step(day) for term, day in self.breaks)
        rows = [*(regressors[term].base for term in self.static_terms), *steps]
        return np.array(np.broadcast_arrays(*rows) if self.data.y.ndim > 1 else rows)

    def with_changes(self, changes: Changes) -> "Structure":
        return self if changes == self.changes else replace(self, changes=changes)

    def with_breaks(self, breaks: Changes) -> "Structure":
        return self.with_changes(joined(self.switches, *breaks))

    def for_completed_series(self) -> "Structure":
        """The regression that is left once every series is known, so that the other equations no longer matter."""
        design = self.design
        design = replace(
            design, approximation=design.approximation and replace(design.approximation, linearisation=None)
        )
        data = replace(self.data, design=design)
        return replace(self, data=data, lags_known=True, states_known=True, sites_known=False)

    def with_design(self, design: Design) -> "Structure":
        """Return the structure for another design, which must have the same series and columns."""
        if design.approximation is self.design.approximation:
            return replace(self, data=replace(self.data, design=design))
        return replace(self, data=self.data.with_readings_of(design))


@lru_cache(maxsize=64)
def _shared_layout(
    days: int,
    lags: tuple[tuple[int, int], ...],
    drifting: tuple[tuple[int, Drifting], ...],
    switches: Changes,
    held: tuple[float, ...],
    options: LayoutOptions,
) -> Layout:
    """Build a cached `Layout`. A search or a chain makes thousands of structures that can share the same one."""
    return Layout(days, dict(lags), dict(drifting), switches, held, options)
