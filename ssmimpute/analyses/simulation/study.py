"""Runs a simulation study over a grid of scenarios, mechanisms and missing rates, and tabulates the results."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ssm_core import (
    MECHANISMS,
    OWN_GAPS,
    SCENARIO_TERMS,
    SCENARIOS,
    Notice,
    Participant,
    Progress,
    Source,
    SSMImputeError,
    no_progress,
)
from ssmimpute.analyses.simulation.series import Series
from ssmimpute.fitting.copies import handed_out
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.fingerprint import key_of
from ssmimpute.fitting.fit import by_day
from ssmimpute.fitting.methods import chosen_methods
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.checks import some_of, whole_number
from ssmimpute.model.spec import Model, Term
from ssmimpute.parallel.journal import Resume, finished_tasks
from ssmimpute.parallel.runner import Runner
from ssmimpute.reading.calendar import Calendar
from ssmimpute.wording.scope import Scope

PARTICIPANT = "participant"
CELL = ["scenario", "mechanism", "missing"]
STUDY_TABLES = ("summary", "estimates", "fits", "change_points", "change_summary")
USUAL_METHODS = ("exact", "ssmimpute", "complete-cases+ssm")
_NEAR_DAYS = 2
_SCENARIO_SCOPE = Scope(
    Model("y", tuple(Term(*term) for term in SCENARIO_TERMS)),
    Calendar(1, max(scenario.days for scenario in SCENARIOS.values()), dated=False, counts="day"),
)


def simulate(
    scenarios: str | Sequence[str] | Result = "clinical",
    *,
    mechanisms: str | Sequence[str] | None = None,
    missing: float | Sequence[float] | None = None,
    methods: str | Sequence[str] = USUAL_METHODS,
    series: int = 100,
    seed: int = 0,
    imputations: int = 10,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: Resume = None,
    progress: Progress | None = None,
) -> "Study":
    """Fits every method to simulated series, for each scenario, mechanism and missing rate.

    Args:
        scenarios: Their names, or a `Result` to simulate that participant.
        mechanisms: "mcar", the default, "mar" or "mnar". For a `Result`, the default is "own": that participant's gaps.
        missing: The shares of outcomes to remove. By default, a half.
        methods: Names as for `fit`, or "all".
        series: How many to simulate in each cell.
        seed: Fixes every random draw.
        imputations: How many completed series to draw.
        workers: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to use instead. Any data are sent there.
        resume: A folder, or a dict, in which finished series are kept, and found again by a later call.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> summary = simulate("clinical", methods="exact", series=2, workers=1).summary
    """
    scenarios = by_day(scenarios) if isinstance(scenarios, Result) else scenarios
    own = isinstance(scenarios, Result)
    sources: dict[str, Source]
    if isinstance(scenarios, Result):
        sources, origin = {PARTICIPANT: as_source(scenarios)}, scenarios.fingerprint
        scope = Scope(scenarios.model, scenarios.data.calendar)
    else:
        sources, origin = {name: SCENARIOS[name] for name in some_of(scenarios, list(SCENARIOS), "scenario")}, ""
        scope = _SCENARIO_SCOPE
    default = OWN_GAPS if own else MECHANISMS[0]
    mechanisms = some_of(
        default if mechanisms is None else mechanisms, [*MECHANISMS, OWN_GAPS] if own else list(MECHANISMS), "mechanism"
    )
    methods = chosen_methods(methods)
    if missing is not None and mechanisms == (OWN_GAPS,):
        raise SSMImputeError(
            "A participant's own gaps have their own rate. Leave out the rate, or add a mechanism such as mcar."
        )
    missing = 0.5 if missing is None else missing
    rates: list[Any] = list(dict.fromkeys(missing)) if isinstance(missing, list | tuple) else [missing]
    if not rates or not all(isinstance(rate, Real) and 0 <= float(rate) <= 0.99 for rate in rates):
        raise SSMImputeError(f"Each missing rate must lie between 0 and 0.99, such as 0.5 for half, not {missing!r}.")
    series = whole_number(series, "The number of series", 2, 100_000)
    _, seed, imputations = astuple(Settings(methods[0], seed, imputations))
    runner = Runner(workers, scheduler)
    if isinstance(scenarios, Result) and "mar" in mechanisms and not scenarios.model.predictors:
        raise SSMImputeError("MAR gaps depend on the predictors, and this model has none. Choose another mechanism.")

    own_rate = round(scenarios.imputed["observed"].isna().mean(), 3) if isinstance(scenarios, Result) else np.nan
    settings = key_of([origin, methods, imputations, seed])[:12]
    tasks = {}
    for number, name, mechanism, rate in product(range(1, series + 1), sources, mechanisms, rates):
        rate = float(own_rate if mechanism == OWN_GAPS else rate)
        task = Series(name, sources[name], mechanism, rate, number, methods, imputations, seed)
        tasks[f"{settings} {name} {mechanism} {rate!r} {number}"] = task

    done = finished_tasks(resume)
    runner.run(tasks, done, progress or no_progress, "series")
    return Study(tuple(((t.scenario, t.mechanism, t.missing, t.number), done[key]) for key, t in tasks.items()), scope)


def as_source(result: Result) -> Participant:
    """Returns the fitted participant as a source from which series can be simulated."""
    if not result.converged:
        raise SSMImputeError("This fit did not converge, so it cannot serve as the truth. Fit a simpler model first.")
    return Participant(design_of(replace(result.data, prior=None), result.record.fitted_model), result.record.summary)


def _rate_error(hits: pd.Series) -> float:
    """Agresti and Coull's standard error, which unlike the plain one is not zero when every series agrees."""
    count = hits.count() + 4
    rate = (hits.sum() + 2) / count
    return float(np.sqrt(rate * (1 - rate) / count)) if hits.count() else np.nan


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `simulate` returns. Its intervals are 90% intervals, and its change points are day numbers from 1."""

    _series: tuple[tuple[tuple[str, str, float, int], dict[str, Any]], ...]
    _scope: Scope

    @handed_out
    def fits(self) -> pd.DataFrame:
        rows = []
        for key, fit, _ in self._each_fit():
            refusal = self._scope.word(Notice.from_json(fit["refusal"])) if "refusal" in fit else ""
            warnings = self._scope.warnings(map(Notice.from_json, fit["notices"]))
            rows.append((*key, fit["converged"], refusal, " ".join(warnings)))
        return pd.DataFrame(rows, columns=[*CELL, "series", "method", "converged", "refusal", "warnings"])

    @handed_out
    def estimates(self) -> pd.DataFrame:
        rows = [(*key, *row, fit["converged"]) for key, fit, _ in self._each_fit() for row in fit["estimates"]]
        names = ["term", "truth", "estimate", "se", "lower", "upper", "converged"]
        return pd.DataFrame(rows, columns=[*CELL, "series", "method", *names])

    @handed_out
    def change_points(self) -> pd.DataFrame:
        rows = [(*key, *row) for key, fit, _ in self._each_fit() for row in fit["changes"]]
        return pd.DataFrame(rows, columns=[*CELL, "series", "method", "term", "day"])

    @handed_out
    def summary(self) -> pd.DataFrame:
        """The bias, RMSE, coverage and detection rate for each cell, method and term.

        They cover every fit that was not refused, converged or not. A column that ends in `_mcse` is a Monte Carlo
        standard error.
        """
        table = self.estimates.eval("error = estimate - truth")
        table = table.assign(
            square=table["error"] ** 2,
            covered=table["truth"].between(table["lower"], table["upper"]),
            detected=(table["lower"] > 0) | (table["upper"] < 0),
        )
        summary = table.groupby([*CELL, "method", "term"], sort=False).agg(
            series=("error", "size"),
            converged=("converged", "mean"),
            truth=("truth", "mean"),
            bias=("error", "mean"),
            bias_mcse=("error", "sem"),
            rmse=("square", "mean"),
            rmse_mcse=("square", "sem"),
            mean_se=("se", "mean"),
            coverage=("covered", "mean"),
            coverage_mcse=("covered", _rate_error),
            detected=("detected", "mean"),
            detected_mcse=("detected", _rate_error),
        )
        rmse = summary["rmse"].astype(float) ** 0.5
        return summary.assign(rmse=rmse, rmse_mcse=summary["rmse_mcse"] / (2 * rmse)).reset_index()

    @handed_out
    def change_summary(self) -> pd.DataFrame:
        """How often the true change points were found, by cell, method and term.

        It covers the terms whose change points are learned, and the methods that search for them.
        """
        rows = []
        for key, fit, truth in self._each_fit():
            for term, days in truth.items() if fit["estimates"] and not key[-1].endswith("+linear") else ():
                found = np.array([day for label, day in fit["changes"] if label == term])
                near = np.mean([np.any(np.abs(found - day) <= _NEAR_DAYS) for day in days]) if days else np.nan
                rows.append((*key, term, " ".join(map(str, days)), found.size == len(days), near))
        names = ["term", "true_days", "right_number", "within_2_days"]
        table = pd.DataFrame(rows, columns=[*CELL, "series", "method", *names])
        summary = table.groupby([*CELL, "method", "term", "true_days"], sort=False).agg(
            series=("series", "size"),
            right_number=("right_number", "mean"),
            right_number_mcse=("right_number", _rate_error),
            within_2_days=("within_2_days", "mean"),
            within_2_days_mcse=("within_2_days", _rate_error),
        )
        return summary.reset_index()

    def _have_notice(self, code: str) -> list[bool]:
        """Returns, for each row of `fits`, whether that fit has a notice with this code."""
        return [any(notice["code"] == code for notice in fit["notices"]) for _, fit, _ in self._each_fit()]

    def _each_fit(self) -> list[tuple[tuple[Any, ...], dict[str, Any], dict[str, list[int]]]]:
        return [
            ((*cell, method), fit, found["true_changes"])
            for cell, found in self._series
            for method, fit in found["fits"].items()
        ]
