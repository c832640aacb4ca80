"""Writes and reads a result, with the prepared data that it was fitted to."""

import datetime
from dataclasses import replace
from typing import Any

import pandas as pd

from ssm_core import Fit, NoisePath, Prior
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.record import FitRecord
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import Calendar
from ssmimpute.reading.prompt_calendar import PromptCalendar
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.posterior import read_posterior, write_posterior
from ssmimpute.store.schema.summary import read_summary, write_summary
from ssmimpute.store.schema.values import read_bounds, read_notices, write_bounds, write_notices
from ssmimpute.wording.scope import Scope


def write_result(result: Result, parts: Parts) -> dict[str, Any]:
    summary, posterior = result.record.fit
    return {
        "method": result.method,
        "seed": result.seed,
        "level": float(result.level),
        "fingerprint": result.fingerprint,
        "days": write_days(replace(result.data, model=result.model), parts),
        "summary": write_summary(summary, result.record.scope, parts),
        "posterior": posterior and write_posterior(posterior, parts),
    }


def read_result(entry: dict[str, Any], parts: Parts) -> Result:
    data = read_days(entry["days"], parts)
    summary = read_summary(entry["summary"], data.scope, parts)
    record = FitRecord(data.model, data, entry["method"], entry["seed"], entry["fingerprint"], Fit(summary))
    if entry["posterior"] is not None:
        design = replace(design_of(data, record.fitted_model), noise_path=summary.noise_path or NoisePath())
        record = replace(record, fit=Fit(summary, read_posterior(entry["posterior"], design, parts)))
    return Result(record, entry["level"])


def write_days(data: Prepared, parts: Parts) -> dict[str, Any]:
    axis = data.calendar
    return {
        "model": data.model.to_toml(),
        "calendar": {"start": axis.start, "size": axis.size, "dated": bool(axis.dated), "step": axis.step},
        "prompts": parts.add_array([axis.days, axis.seconds]) if isinstance(axis, PromptCalendar) else None,
        "table": parts.add_table(data.table),
        "answers": parts.add_array(data.answers),
        "bounds": {column: write_bounds(ends) for column, ends in data.bounds.items()},
        "references": data.references,
        "calendar_columns": data.calendar_columns,
        "identifier": data.identifier,
        "files": data.files,
        "inputs": None if data.inputs.empty else parts.add_table(data.inputs),
        "export_end": data.export_end and str(data.export_end),
        "last_row": data.last_row and str(data.last_row),
        "prior": data.prior and data.prior.to_json(),
        "notices": write_notices(data.notices, data.scope),
    }


def read_days(entry: dict[str, Any], parts: Parts) -> Prepared:
    model, axis = Model.load(entry["model"].encode()), entry["calendar"]
    calendar = Calendar(axis["start"], axis["size"], axis["dated"], axis["step"])
    if entry.get("prompts"):
        days, seconds = map(tuple, parts.array(entry["prompts"]).tolist())
        calendar = PromptCalendar(calendar.start, calendar.size, calendar.dated, days=days, seconds=seconds)
    return Prepared(
        table=parts.table(entry["table"]),
        calendar=calendar,
        model=model,
        notices=read_notices(entry["notices"], Scope(model, calendar)),
        references=entry["references"],
        calendar_columns={name: (kind, level) for name, (kind, level) in entry["calendar_columns"].items()},
        bounds={column: read_bounds(ends) for column, ends in entry["bounds"].items()},
        answers=parts.array(entry["answers"]),
        identifier=entry.get("identifier"),
        files=tuple(entry.get("files", ())),
        inputs=parts.table(entry["inputs"]) if entry.get("inputs") else pd.DataFrame(),
        export_end=entry.get("export_end") and datetime.date.fromisoformat(entry["export_end"]),
        last_row=entry.get("last_row") and datetime.date.fromisoformat(entry["last_row"]),
        prior=None if entry.get("prior") is None else Prior.from_json(entry["prior"]),
    )
