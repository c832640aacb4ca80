"""A fit as plain data, which the analyses, the figures and the store share. `Result` is its public wrapper."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from warnings import warn

import numpy as np

from ssm_core import (
    NOISE,
    Choice,
    Fit,
    Notice,
    Options,
    PeriodicStable,
    Progress,
    Quantity,
    Severity,
    Summary,
    estimate,
    fit_exact,
)
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.design import design_of
from ssmimpute.model.editing import with_change_points, with_choices, with_term_changed
from ssmimpute.model.spec import DRIFTING, LEARNED, Model
from ssmimpute.wording.scope import Scope

OUTDATED = (
    "This run was saved by an earlier release. Its estimates are as they were saved. Forecasts and what-ifs "
    "come from a new fit of the same model, so they may differ a little. Run it again to renew them all."
)
# A drifting noise or a measurement error is reported from this posterior probability on. The fit allows for less
# probable ones too.
CLEARLY_THERE = 0.95


@dataclass(frozen=True, eq=False)
class FitRecord:
    """A fit with its inputs. Within `fit`, a term is a position in `model`, and a day a position on the calendar."""

    model: Model
    data: Prepared
    method: str
    seed: int
    fingerprint: str
    fit: Fit
    # Results that are slow to compute. Copies of the record with renamed columns share this dict.
    cache: dict[Any, Any] = field(default_factory=dict)

    @property
    def summary(self) -> Summary:
        return self.fit.summary

    @property
    def scope(self) -> Scope:
        return replace(self.data.scope, model=self.model)

    @property
    def notices(self) -> list[Notice]:
        """The warnings and remarks on the data and on the fit."""
        return [notice for notice in (*self.data.notices, *self.summary.notices) if notice.severity != Severity.LOG]

    @property
    def is_outdated(self) -> bool:
        """Whether it was saved without a posterior that this release can use."""
        return self.method == "exact" and self.fit.posterior is None and self.summary.within_day is None

    @cached_property
    def chosen_model(self) -> Model:
        """The model with each `auto` replaced by its choice, except a measurement error that the fit averaged over."""
        summary = self.summary
        model = with_choices(self.model, summary.choices)
        if model.noise.dynamics == "auto":
            drifts = (path := summary.noise_path) and path.chance > CLEARLY_THERE
            model = with_choices(model, {NOISE: Choice("random-walk" if drifts else "constant", {}, {})})
        noisy = model.measurement_error if summary.has_measurement_error else model.measurement_error is True
        model = replace(model, family=summary.family, measurement_error=noisy)
        jumped = any(change.term == 0 and np.isfinite(change.threshold) for change in summary.change_points)
        return with_change_points(model, 0, [*model.intercept.given_times, LEARNED]) if jumped else model

    @cached_property
    def fitted_model(self) -> Model:
        """The chosen model, with a random-walk intercept wherever the fit let it drift, as `exact` does for `auto`."""
        model, own = self.chosen_model, self.chosen_model.intercept
        if own.dynamics in DRIFTING or 0 not in self.summary.variances.steps:
            return model
        points = [*own.given_times, LEARNED] if own.learns_changes else own.given_times
        return with_term_changed(model, 0, dynamics="random-walk", change_points=points)

    @cached_property
    def dated_model(self) -> Model:
        """The fitted model, with its learned change points fixed at their estimated dates."""
        model, calendar = self.fitted_model, self.data.calendar
        for term in range(NOISE, len(model.all_terms)):
            if model.term(term).learns_changes:
                days = [change.day for change in self.summary.change_points if change.term == term]
                model = with_change_points(model, term, list(map(calendar.time, days)))
        return model

    def term_name(self, label: str) -> str:
        """The name by which the record's audience knows that term."""
        return self.scope.word(Quantity("term", self.model.position_of(label)))

    def with_posterior(self, progress: Progress, *, quick: bool = False) -> Fit:
        """Returns the fit if it has a posterior, and otherwise a refit by `exact` with the same dynamics and dates.

        The other methods, and some older saved analyses, have no posterior. A `quick` refit holds the coefficients of
        the outcome's lags constant between change points, so that the sampler is not needed.
        """
        if self.fit.posterior or self.summary.within_day:
            return self.fit
        if self.is_outdated:
            warn(OUTDATED, stacklevel=3)
        options = Options(np.random.default_rng(self.seed), 2, progress)
        design = design_of(self.data, self.dated_model)
        still = {term: PeriodicStable.on(design.terms[term].dynamics.given) for term in design.lag_terms if quick}
        with self.scope.wording_refusals():
            return estimate(design.with_dynamics(still), fit_exact, options)
