"""Reads saved analyses of format 1. That format is frozen: every key here is a literal, and none may change.

A value is plain JSON, or a pair of a type's name and its content. Warnings are whole sentences, and there is no
posterior.
"""

import datetime
import re
from collections.abc import Iterable
from typing import Any

from ssm_core import (
    Band,
    ChangePoint,
    Choice,
    Coefficient,
    Fit,
    Later,
    Notice,
    Period,
    Quantity,
    Severity,
    Summary,
    Variances,
)
from ssmimpute.analyses.events import Event
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.record import FitRecord
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.origin import noted
from ssmimpute.store.contents import Contents, SavedFiles, SavedRun
from ssmimpute.store.parts import Parts

_FILE_TITLE = re.compile(r"File (\d+) \((.*?)\): ")
_QUOTED_FILE = r"'(?P<file>[^']*\.(?i:csv|tsv|txt|gz|xls[xm]?|z?sav|dta|rds|rda|rdata|parquet|zip))'"
_RECORDS = (
    *("Band", "Calendar", "ChangePoint", "Choice", "Coefficient", "Display", "Event"),
    *("Fit", "Prepared", "Result", "Rule", "Settings", "Variances"),
)


def read(index: dict[str, Any], parts: Parts) -> Contents:
    content = _plain(index["content"], parts)
    display = content["display"]
    events = [Event(event["label"], event["start"], event["end"]) for event in display["events"]]
    return Contents(
        study=str(content["study"]),
        files=_files(content["analysis"]),
        settings=_settings(content["settings"]),
        display=Display(display["labels"], display["units"], events, display["hide_identifier"], display["study_days"]),
        runs={
            name: SavedRun(_result(run["result"]), _files(run["analysis"]), _settings(run["settings"]), run["extras"])
            for name, run in content["runs"].items()
        },
        shown=content["shown"],
    )


def _plain(value: Any, parts: Parts) -> Any:
    """Decodes a value of format 1 into plain Python values, with each record as a dict of its fields."""
    if not isinstance(value, list):
        return value
    kind, content = value
    match kind:
        case "npy":
            return parts.array(content)
        case "parquet":
            return parts.table(content)
        case "date":
            return datetime.date.fromisoformat(content)
        case "Model":
            return Model.load(content.encode())
        case "dict":
            return {_plain(key, parts): _plain(item, parts) for key, item in content}
        case "list" | "tuple" | "Period":
            return [_plain(item, parts) for item in content]
    if kind not in _RECORDS:
        raise ValueError(f"Format 1 has no {kind}.")
    return {name: _plain(item, parts) for name, item in content.items()}


def _settings(entry: dict[str, Any]) -> Settings:
    return Settings(entry["method"], entry["seed"], entry["imputations"])


def _files(entry: dict[str, Any]) -> SavedFiles:
    for table in entry["tables"]:
        facts = dict(table.attrs.pop("ssmimpute", {}))
        noted(table, *_notices(facts.pop("log", ()), facts.pop("warnings", ()), entry["model"]), **facts)
    return SavedFiles(entry["tables"], entry["names"], entry["model"], entry["edition"], entry["synthetic"])


def _result(entry: dict[str, Any]) -> Result:
    model, data, axis = entry["model"], entry["data"], entry["data"]["calendar"]
    days = Prepared(
        table=data["table"],
        calendar=Calendar(axis["start"], axis["size"], axis["dated"], axis["step"], axis["counts"]),
        model=data["model"],
        notices=_notices(data["log"], data["warnings"], model),
        references=data["references"],
        calendar_columns={name: (kind, level) for name, (kind, level) in data["calendar_columns"].items()},
        bounds={name: (lowest, highest) for name, (lowest, highest) in data["bounds"].items()},
        answers=data["answers"],
    )
    fit = Fit(_summary(entry["_fit"], model, days.calendar))
    return Result(FitRecord(model, days, entry["method"], entry["seed"], entry["fingerprint"], fit), entry["level"])


def _summary(fit: dict[str, Any], model: Model, calendar: Calendar) -> Summary:
    def change_point(own: dict[str, Any]) -> ChangePoint:
        opening = f"The change in '{model.term(own['term']).label}' at {calendar.name(own['day'])} "
        contested = any(text.startswith(opening) for text in fit["warnings"])
        return ChangePoint(own["term"], own["day"], own["probabilities"], own["evidence"], own["threshold"], contested)

    def bands(key: str) -> dict[Any, Band]:
        return {name: _band(band) for name, band in fit[key].items()}

    variances = fit["variances"]
    return Summary(
        coefficients=tuple(map(_coefficient, fit["coefficients"])),
        variances=Variances(variances["noise"], variances["steps"], variances["autoregressions"]),
        change_points=tuple(map(change_point, fit["change_points"])),
        converged=fit["converged"],
        notices=_notices((), fit["warnings"], model),
        paths=bands("paths"),
        filtered=Later.of(bands("filtered")),
        imputed=_band(fit["imputed"]),
        predictions=Later.of(_band(fit["predictions"])),
        draws=fit["draws"],
        iterations=Later.of(
            tuple({Quantity(name): value for name, value in record.items()} for record in fit["iterations"])
        ),
        log_likelihood=fit["log_likelihood"],
        imputed_predictors=bands("imputed_predictors"),
        predictor_draws=fit["predictor_draws"],
        unidentified=fit["unlearned"],
        choices={
            term: Choice(own["dynamics"], own["behind"], own["other_owners"]) for term, own in fit["choices"].items()
        },
        diagnostics={Quantity(name): (r_hat, draws) for name, (r_hat, draws) in fit["diagnostics"].items()},
    )


def _coefficient(entry: dict[str, Any]) -> Coefficient:
    return Coefficient(
        period=Period(*entry["period"]),
        estimate=entry["estimate"],
        se=entry["se"],
        quantiles=entry["quantiles"],
        at_convergence=entry["at_convergence"],
        direction=entry["direction"],
        missing_information=entry["missing_information"],
    )


def _band(entry: dict[str, Any]) -> Band:
    return Band(entry["mean"], entry["scale"], entry["dof"], entry["bounds"] and tuple(entry["bounds"]))


def _notices(log: Iterable[str], warnings: Iterable[str], model: Model) -> tuple[Notice, ...]:
    done = (free_text(text, Severity.LOG, model) for text in log)
    return (*done, *(free_text(text, Severity.WARNING, model) for text in warnings))


def free_text(text: str, severity: Severity, model: Model | None) -> Notice:
    """Turns a stored sentence into a notice.

    Its columns, dates, files and participant are marked, so that they can still be renamed or hidden.
    """
    values: dict[str, Any] = {}
    if title := _FILE_TITLE.match(text):
        values["source"], text = [int(title[1]), title[2]], text[title.end() :]
    columns = "|".join(map(re.escape, model.columns if model else ()))
    patterns = [rf"(?<=')(?P<column>{columns})(?='| \(lag \d+\)')", r"(?P<date>\d{4}-\d\d-\d\d)", _QUOTED_FILE]
    if model and model.data.participant:
        patterns.append(f"'(?P<person>{re.escape(model.data.participant)})'")
    parts, done = [], 0
    for found in re.finditer("|".join(patterns), text):
        parts += [["", text[done : found.start()]], [found.lastgroup, found[str(found.lastgroup)]]]
        done = found.end()
    return Notice("free-text", severity, values=values | {"parts": [*parts, ["", text[done:]]]})
