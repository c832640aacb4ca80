"""The outcome after the last day, by running the posterior's joint draws forward."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ssm_core.arrays import FloatArray, interpolated
from ssm_core.inference.posterior.conditional import Conditional
from ssm_core.inference.posterior.posterior import Posterior
from ssm_core.model.changes import row_on
from ssm_core.model.design import Design
from ssm_core.model.equations import LONGEST_WINDOW, Input
from ssm_core.model.families.continuous import Gaussian
from ssm_core.progress import Progress
from ssm_core.queries.answers import answer_band
from ssm_core.queries.equations import Equation, drawn_equations, spelled_out
from ssm_core.summary import Band

_DRAWS = 20_000  # A band's limits are then within about 0.01 of its standard deviation.
_SEED = 0  # A forecast is an integral, so it should not change with the imputations' seed.


class _Start(NamedTuple):
    """Joint draws of where the series ends, in the data's units. The last axis counts the draws."""

    values: FloatArray  # (terms, draws): each term's value in its last period, without any drift
    paths: FloatArray  # (memory, terms, draws): what the drifts add to that, the latest day last
    series: FloatArray  # (memory, series, draws): the outcome, then each incomplete column
    persistence: FloatArray  # (memory, terms, draws): the weight of each of those days in a drift's next value
    step_sd: FloatArray  # (terms, draws)
    noise_sd: FloatArray  # (draws,)
    error_variance: FloatArray  # (draws,): the variance of the measurement error


class _Future(NamedTuple):
    states: FloatArray  # (days, draws)
    error_variance: FloatArray  # (draws,)
    dof: float


def run_forward(posterior: Posterior, days: int, calendar: Sequence[FloatArray], progress: Progress) -> Band:
    """Forecast the outcome for `days` days after the fitted series, assuming no new change point.

    `calendar` holds those days' values of the columns in `design.calendar`. The other series are simulated forward by
    their equations, together with the outcome.
    """
    return _band(_simulated(posterior, days, calendar, progress), posterior.structure.design)


def drawn_forward(posterior: Posterior, days: int, calendar: Sequence[FloatArray], progress: Progress) -> FloatArray:
    """Returns (days, draws) joint draws of the answers that `run_forward` gives a band for."""
    future, rng = _simulated(posterior, days, calendar, progress), np.random.default_rng(_SEED + 1)
    states = future.states + np.sqrt(future.error_variance) * _shocks(rng, days)
    reading = _band(future, posterior.structure.design).reading
    assert reading
    scores = (states - states.mean(axis=1, keepdims=True)) / states.std(axis=1, keepdims=True)
    return reading.family.draw(scores.T, *reading[1:], rng).T


def _band(future: _Future, design: Design) -> Band:
    variances = future.states.var(axis=1) + future.error_variance.mean()
    moments = np.array([future.states.mean(axis=1), variances * (1 - 2 / future.dof)])  # t is wider than its scale.
    family = design.approximation.family if design.approximation else Gaussian(scale=design.scale(design.outcome))
    return answer_band(Band.of(moments, future.dof), family)


def _simulated(posterior: Posterior, days: int, calendar: Sequence[FloatArray], progress: Progress) -> _Future:
    structure, rng = posterior.structure, np.random.default_rng(_SEED)
    design, lag_terms = structure.design, list(structure.lag_terms)
    reach = design.first + LONGEST_WINDOW * bool(design.combinations)
    memory = min(max([1, reach, *(drift.dynamics.order for drift in structure.layout.drifts)]), design.days)
    starts, dof = list[_Start](), np.inf
    for solved, count in posterior.conditionals(_DRAWS):
        progress(0.5 * len(starts) / len(posterior.components), "Drawing from the fit")
        starts.append(_start(solved, count, memory, rng))
        dof = solved.regression.dof
    start = _Start(*(np.concatenate(parts, axis=-1) for parts in zip(*starts, strict=True)))

    before, after = drawn_equations(posterior, _DRAWS, rng, everything=True)
    series = _Series(design, start.series, dict(zip(design.calendar, calendar, strict=True)), days, rng)
    centres = [np.nanmean(design.state_series[str(term.column)]) if term.center else 0.0 for term in design.terms]
    drifting, paths = [drift.term for drift in structure.layout.drifts], start.paths
    for day in range(design.days, design.days + days):
        progress(0.5 + 0.5 * (day - design.days) / days, "Forecasting")
        series.advance(before, day)
        path = (start.persistence * paths).sum(axis=0)
        path[drifting] += start.step_sd[drifting] * _shocks(rng, len(drifting))
        paths, coefficients = np.concatenate([paths[1:], path[None]]), start.values + path
        if structure.lag_drifts:  # A few explosive draws would otherwise decide the band.
            coefficients[lag_terms] /= np.maximum(np.abs(coefficients[lag_terms].sum(axis=0)), 1.0)
        y = coefficients[0] + start.noise_sd * _shocks(rng, 1)[0]
        for term, coefficient, centre in zip(design.terms[1:], coefficients[1:], centres[1:], strict=True):
            y += coefficient * (series.value(Input(str(term.column), term.lag), day) - centre)
        series.values[design.outcome].append(y)
        series.advance(after, day)
    return _Future(np.array(series.values[design.outcome][-days:]), start.error_variance, dof)


def _start(solved: Conditional, count: int, memory: int, rng: np.random.Generator) -> _Start:
    units, terms = solved.units, len(solved.units.structure.design.terms)
    noise_variance = solved.draw_noise_variance(rng, count)
    draw, at_unit_noise = solved.draw(rng, noise_variance, days=memory), units.variances(solved.parameters, 1.0)
    persistence, step_variances = np.zeros((memory, terms, count)), np.zeros(terms)
    for term, autoregression in at_unit_noise.autoregressions.items():
        weights = autoregression if autoregression.size else np.ones(1)  # Or else it is a random walk.
        persistence[-weights.size :, term], step_variances[term] = weights[::-1, None], at_unit_noise.steps[term]
    last_rows = [row_on(units.periods, term, units.structure.design.days - 1) for term in range(terms)]
    last_noise = noise_variance * np.ravel(units.structure.design.noise_path.scale)[-1] ** 2
    return _Start(
        values=draw.values.T[last_rows],
        paths=draw.paths.T,
        series=draw.series.T,
        persistence=persistence,
        step_sd=np.sqrt(np.outer(step_variances, noise_variance)),
        noise_sd=np.sqrt(at_unit_noise.noise[-1] * last_noise),
        error_variance=at_unit_noise.measurement_error * last_noise,
    )


class _Series:
    """The values of every series up to the current day of a forecast.

    An early day holds one number. The last fitted days hold the (days, series, draws) values in `recent`, and each
    forecast day holds an array of draws.
    """

    def __init__(
        self,
        design: Design,
        recent: FloatArray,
        calendar: Mapping[str, FloatArray],
        days: int,
        rng: np.random.Generator,
    ) -> None:
        self._design, self._rng, self._levels = design, rng, dict[str, FloatArray]()
        self._room = 1 + 2 * days / design.days
        self.values: dict[str, list[Any]] = {
            name: [*interpolated(values), *calendar.get(name, ())] for name, values in design.state_series.items()
        }
        for row, name in enumerate((design.outcome, *design.incomplete)):
            self.values[name][design.days - len(recent) : design.days] = recent[:, row]

    def value(self, own: Input, day: int) -> Any:
        design = self._design
        offset = design.combinations[own.column].offset if own.column in design.combinations else 0.0
        parts = spelled_out(design, own).items()
        return sum((weight * self.values[name][max(day - lag, 0)] for (name, lag), weight in parts), offset)

    def advance(self, equations: Mapping[str, Equation], day: int) -> None:
        """Draw each equation's series on `day`.

        Explosive draws are clipped. The limits widen with the horizon, so a series can keep moving as fast as it has.
        """
        for name, equation in equations.items():
            step, noise = _shocks(self._rng, 2)
            self._levels[name] = self._levels.get(name, equation.level) + equation.step_sd * step
            parts = (coefficient * self.value(own, day) for own, coefficient in equation.coefficients.items())
            drawn, seen = sum(parts, self._levels[name] + equation.noise_sd * noise), self._design.state_series[name]
            room = self._room * (np.nanmax(seen) - np.nanmin(seen))
            self.values[name].append(np.clip(drawn, np.nanmin(seen) - room, np.nanmax(seen) + room))


def _shocks(rng: np.random.Generator, rows: int) -> FloatArray:
    """(rows, draws) normals with exactly the right mean and variance, which removes most of the Monte Carlo error."""
    shocks = rng.standard_normal((rows, _DRAWS))
    return (shocks - shocks.mean(axis=1, keepdims=True)) / shocks.std(axis=1, keepdims=True)
