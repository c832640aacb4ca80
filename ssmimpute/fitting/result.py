"""`Result`, which presents a fit as tables on the participant's calendar."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtri

from ssm_core import (
    NOISE,
    NORMAL_SCORES,
    Band,
    FloatArray,
    NoisePath,
    Severity,
    at_estimates,
    typical_level,
)
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.copies import handed_out
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.guards import takes_a
from ssmimpute.fitting.record import FitRecord
from ssmimpute.fitting.settings import check_level
from ssmimpute.model.spec import DYNAMICS, Model
from ssmimpute.reading.calendar import Calendar

TABLES = (
    "coefficients",
    "trajectories",
    "filtered",
    "variances",
    "noise",
    "iterations",
    "change_points",
    "change_probability",
    "typical_level",
    "imputed",
    "imputed_predictors",
    "draws",
    "predictions",
    "dynamics",
    "diagnostics",
    "within_day",
)
_TERM_COLUMNS = ["term", "column", "lag"]
_TEXT = pd.StringDtype("pyarrow", np.nan)
_KINDS = [kind for kind in DYNAMICS if kind != "auto"]


def by_term_and_day(
    model: Model,
    calendar: Calendar,
    bands: Mapping[int, tuple[FloatArray, ...]],
    columns: tuple[str, ...] = ("estimate", "lower", "upper"),
) -> pd.DataFrame:
    """Returns a long table with a row for each term and day.

    `bands` maps a term's position to one (days,) array for each of the `columns`.
    """
    terms, days = [model.term(position) for position in bands], calendar.size
    known = {
        "term": _repeated([term.label for term in terms], days),
        "column": _repeated([term.column for term in terms], days),
        "lag": np.array([term.lag for term in terms], dtype=int).repeat(days),
    }
    numbers = dict(zip(columns, np.hstack([np.empty((len(columns), 0)), *bands.values()]), strict=True))
    return pd.DataFrame(known | {"time": np.tile(calendar.times, len(terms))} | numbers, copy=False)


def _repeated(texts: Sequence[str], count: int) -> Any:
    """Returns an Arrow string array with each text `count` times in a row. pandas would check every copy."""
    parts = [pa.repeat(text, count) for text in pa.array(texts, pa.large_string())]
    return pd.arrays.ArrowStringArray(pa.chunked_array(parts, pa.large_string()), dtype=_TEXT)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `fit` returns. Every interval in its tables holds the probability `level`."""

    record: FitRecord  # It is internal, and may change in any release.
    level: float = 0.95

    @property
    def model(self) -> Model:
        return self.record.model

    @property
    def data(self) -> Prepared:
        return self.record.data

    @property
    def method(self) -> str:
        return self.record.method

    @property
    def seed(self) -> int:
        return self.record.seed

    @property
    def fingerprint(self) -> str:
        return self.record.fingerprint

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Result for {self.model.outcome!r}: {self.method}, {state}, warnings: {len(self.warnings)}>"

    def at_level(self, level: float) -> "Result":
        """Returns the same fit with intervals that hold the probability `level`. Nothing is refitted."""
        check_level(level)
        return self if level == self.level else replace(self, level=level)

    @property
    def converged(self) -> bool:
        return bool(self.record.summary.converged)

    @property
    def warnings(self) -> list[str]:
        """The sentence of each of the `notices`."""
        return self.record.scope.warnings(self.record.notices)

    @handed_out
    def notices(self) -> pd.DataFrame:
        """The warnings as data. `term`, `start` and `end` are empty where one concerns no term or no days."""
        notices, index = self.record.notices, pd.Series(self.data.calendar.index)
        terms = [None if notice.term is None else self.model.term(notice.term).label for notice in notices]
        texts = {"code": [notice.code for notice in notices], "severity": [str(notice.severity) for notice in notices]}
        ends = {
            side: index.reindex([pick(notice.days, default=-1) for notice in notices]).to_numpy()
            for side, pick in (("start", min), ("end", max))
        }
        return pd.DataFrame(texts | {"term": terms}, dtype="str").assign(**ends, text=pd.array(self.warnings, "str"))

    @property
    def log(self) -> list[str]:
        """What was done to the data, and what the fit assumed of them."""
        assumed = (notice for notice in self.record.summary.notices if notice.severity == Severity.LOG)
        return [*self.data.log, *map(self.record.scope.word, assumed)]

    @property
    def family(self) -> str:
        """The family with which the outcome was modelled, named as in a model file. It is never "auto"."""
        return self.record.summary.family

    @property
    def imputations(self) -> int:
        """The number of completed series in `draws`."""
        return len(self.record.summary.draws)

    @property
    def log_likelihood(self) -> float:
        """The maximised log-likelihood, or NaN if there is none. It is not comparable between models."""
        return float(self.record.summary.log_likelihood)

    @property
    def chosen_model(self) -> Model:
        """The model with each `auto` replaced by its choice, except a measurement error that the fit averaged over."""
        return self.record.chosen_model

    @property
    def settled_model(self) -> Model:
        """The model as it was fitted, with its learned change points fixed at their estimated dates."""
        return self.record.dated_model

    @handed_out
    def dynamics(self) -> pd.DataFrame:
        """For each `auto` term, how far each kind's penalised score falls behind the chosen one's."""
        word = self.record.scope.word
        rows = [
            (*self._identity(term), choice.dynamics, *map(choice.behind.get, _KINDS), word(choice.notice(term)))
            for term, choice in self.record.summary.choices.items()
        ]
        return pd.DataFrame(rows, columns=[*_TERM_COLUMNS, "chosen", *_KINDS, "evidence"])

    @handed_out
    def diagnostics(self) -> pd.DataFrame:
        """The sampler's R-hat and effective draws. It is empty unless `exact` fitted a drifting lag of the outcome."""
        rows = [
            (self.record.scope.word(quantity), *values) for quantity, values in self.record.summary.diagnostics.items()
        ]
        return pd.DataFrame(rows, columns=["quantity", "r_hat", "effective_draws"])

    @handed_out
    def predictions(self) -> pd.DataFrame:
        """Each day's outcome as predicted from earlier days only.

        It is NaN while the coefficients are still too uncertain for a prediction, and on all days for a comparator.
        """
        band = self.record.summary.predictions.value
        if band.mean.size == 0:
            unknown = np.full(self.data.calendar.size, np.nan)
            band = Band(unknown, unknown, np.inf)
        return self._imputation(self.model.outcome, band).assign(sd=band.scale)

    @handed_out
    def coefficients(self) -> pd.DataFrame:
        summary, rows = self.record.summary, []
        for found in summary.coefficients:
            term, start, end = found.period
            numbers = [found.estimate, found.se, *found.limits(self.level), found.at_convergence]
            is_slope = term > 0 and self.model.term(term).column != self.model.outcome
            numbers += [
                found.missing_information,
                *(summary.standardised(found, self.level) if is_slope else [np.nan] * 3),
            ]
            numbers = numbers if summary.is_identified(*found.period) else [np.nan] * len(numbers)
            rows.append((*self._identity(term), self.chosen_model.term(term).dynamics, start, end, *numbers))
        names = ["dynamics", "start", "end", "estimate", "se", "lower", "upper", "at_convergence"]
        names += ["missing_information", "standardised", "standardised_lower", "standardised_upper"]
        columns = [_repeated(own, 1) if isinstance(own[0], str) else np.array(own) for own in zip(*rows, strict=True)]
        return self._dated(dict(zip([*_TERM_COLUMNS, *names], columns, strict=True)), "start", "end")

    @handed_out
    def trajectories(self) -> pd.DataFrame:
        """Each coefficient on each day, given all days."""
        terms = range(len(self.model.all_terms))
        return self._by_day({term: self.record.summary.trajectory(term, self.level) for term in terms})

    @handed_out
    def filtered(self) -> pd.DataFrame:
        """Each coefficient on each day, given that day and earlier ones. It is NaN until those days identify it."""
        return self._by_day(
            {term: (band.mean, *band.limits(self.level)) for term, band in self.record.summary.filtered.value.items()}
        )

    @handed_out
    def variances(self) -> pd.DataFrame:
        found, whole = self.record.summary.variances, {"start": 0, "end": self.data.calendar.size - 1}
        edges = [
            0,
            *(change.day for change in self.record.summary.change_points if change.term == NOISE),
            whole["end"] + 1,
        ]
        rows: list[dict[str, Any]] = [
            {"term": "noise", "start": start, "end": end - 1, "estimate": value}
            for (start, end), value in zip(pairwise(edges), found.noise, strict=True)
        ]
        for term, step in found.steps.items():
            autoregression = {f"ar{lag}": value for lag, value in enumerate(found.autoregressions[term], start=1)}
            rows.append({"term": self._identity(term)[0], **whole, "estimate": step, **autoregression})
        if self.record.summary.has_measurement_error:
            rows.append({"term": "measurement error", **whole, "estimate": found.measurement_error})
        return self._dated(pd.DataFrame(rows), "start", "end")

    @handed_out
    def noise(self) -> pd.DataFrame:
        """Each day's standard deviation of the noise and any measurement error together.

        `lower` and `upper` differ from the estimate only if the noise drifts.
        """
        summary, days = self.record.summary, np.arange(self.data.calendar.size)
        starts = [change.day for change in summary.change_points if change.term == NOISE]
        variances = (
            summary.variances.noise[np.searchsorted(starts, days, "right")] + summary.variances.measurement_error
        )
        scale, doubt, _ = summary.noise_path or NoisePath()
        sd, reach = np.sqrt(variances) * scale, np.exp(ndtri((1 + self.level) / 2) * doubt)
        return pd.DataFrame(
            {"time": self.data.calendar.index, "estimate": sd, "lower": sd / reach, "upper": sd * reach}
        )

    @handed_out
    def iterations(self) -> pd.DataFrame:
        records, name = enumerate(self.record.summary.iterations.value, start=1), cache(self.record.scope.word)
        rows = [(number, name(quantity), value) for number, record in records for quantity, value in record.items()]
        return pd.DataFrame(rows, columns=["iteration", "quantity", "value"])

    @handed_out
    def change_points(self) -> pd.DataFrame:
        rows = [
            (
                *self._identity(found.term),
                found.day,
                *found.limits(self.level),
                found.evidence,
                found.threshold,
                self.record.summary.change_probability(found, self.level),
            )
            for found in self.record.summary.change_points
        ]
        names = ["time", "earliest", "latest", "evidence", "threshold", "probability"]
        return self._dated(pd.DataFrame(rows, columns=[*_TERM_COLUMNS, *names]), *names[:3])

    @handed_out
    def change_probability(self) -> pd.DataFrame:
        """The probability that a new period starts on each day, for each term that was searched for change points.

        A sum over days is the expected number of change points among them.
        """
        chances = {term: (own,) for term, own in self.record.summary.change_chances.items()}
        return by_term_and_day(self.model, self.data.calendar, chances, ("probability",))

    @handed_out
    def typical_level(self) -> pd.DataFrame:
        """The expected answer on each day, with the carry-over at equilibrium and predictors at their local means."""
        record = self.record
        if within := record.summary.within_day:
            record.cache["typical", self.level] = [within.typical_level.mean, *within.typical_level.limits(self.level)]
        if (key := ("typical", self.level)) not in record.cache:
            record.cache[key] = np.full((3, self.data.calendar.size), np.nan)
            with suppress(np.linalg.LinAlgError):
                if self.converged:
                    fit = (
                        record.fit
                        if record.fit.posterior
                        else at_estimates(design_of(self.data, record.dated_model), record.summary)
                    )
                    record.cache[key] = typical_level(fit, self.level)
        numbers = dict(zip(("estimate", "lower", "upper"), record.cache[key], strict=True))
        return pd.DataFrame({"time": self.data.calendar.index} | numbers)

    @handed_out
    def within_day(self) -> pd.DataFrame:
        """The state's half-life in hours, and each part's share of the variance. It is empty for a fit by day."""
        within, score = self.record.summary.within_day, ndtri((1 + self.level) / 2)
        rows = [
            (name, *np.interp([0.0, -score, score], NORMAL_SCORES, quantiles))
            for name, quantiles in (within.quantities.items() if within else ())
        ]
        return pd.DataFrame(rows, columns=["quantity", "estimate", "lower", "upper"])

    @handed_out
    def imputed(self) -> pd.DataFrame:
        return self._imputation(self.model.outcome, self.record.summary.imputed)

    @handed_out
    def imputed_predictors(self) -> pd.DataFrame:
        """The predictors' imputations, like `imputed`. A moving average is observed only if its whole window is."""
        tables = [
            self._imputation(column, band).assign(observed=lambda own, band=band: own["observed"].mask(band.scale > 0))
            for column, band in self.record.summary.imputed_predictors.items()
        ]
        return pd.concat(tables, ignore_index=True) if tables else self.imputed.iloc[:0]

    @handed_out
    def draws(self) -> pd.DataFrame:
        """The completed outcome of each imputation, observed days included, and then each predictor with gaps."""
        time, tables = self.data.calendar.times, []
        for column, draws in {
            self.model.outcome: self.record.summary.draws,
            **self.record.summary.predictor_draws,
        }.items():
            numbers = np.repeat(np.arange(1, len(draws) + 1), time.size)
            known = {
                "imputation": numbers,
                "column": _repeated([column], draws.size),
                "time": np.tile(time, len(draws)),
            }
            tables.append(pd.DataFrame(known | {"value": draws.flatten()}, copy=False))
        return pd.concat(tables, ignore_index=True) if tables[1:] else tables[0]

    def _by_day(self, bands: Mapping[int, tuple[FloatArray, ...]]) -> pd.DataFrame:
        unidentified = self.record.summary.unidentified
        learned = {term: tuple(np.where(unidentified.get(term, False), np.nan, rows)) for term, rows in bands.items()}
        return by_term_and_day(self.model, self.data.calendar, learned)

    def _identity(self, term: int) -> tuple[str, str, int]:
        found = self.model.term(term)
        return found.label, found.column, found.lag

    def _dated(self, table: pd.DataFrame | dict[str, Any], *columns: str) -> pd.DataFrame:
        """Turns positions on the calendar into times."""
        times = self.data.calendar.times
        return pd.DataFrame({**table, **{name: times[np.asarray(table[name], int)] for name in columns}}, copy=False)

    def _imputation(self, column: str, band: Band) -> pd.DataFrame:
        lower, upper = band.limits(self.level)
        known = {
            "column": _repeated([column], band.mean.size),
            "time": self.data.calendar.times,
            "observed": self.data.series[column].copy(),
        }
        return pd.DataFrame(known | {"estimate": band.estimate.copy(), "lower": lower, "upper": upper}, copy=False)


takes_a_result = takes_a(Result, "result")


def with_record(result: Result, **changes: Any) -> Result:
    """Returns a copy whose record has those fields changed."""
    return replace(result, record=replace(result.record, **changes))
