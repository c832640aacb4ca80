"""The whole: files, settings, display and runs."""

import datetime
from typing import Any

import pandas as pd

from ssmimpute.analyses.events import Event
from ssmimpute.data.scope import Scope
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.checks import Time
from ssmimpute.model.spec import Model
from ssmimpute.present.display import Display
from ssmimpute.reading.cells.origin import noted, notices_of, origin
from ssmimpute.store.contents import Contents, SavedFiles, SavedRun
from ssmimpute.store.format2.result import read_result, write_result
from ssmimpute.store.format2.values import read_notices, write_notices
from ssmimpute.store.parts import Parts


def write(contents: Contents, parts: Parts) -> dict[str, Any]:
    return {
        "study": contents.study,
        "data": _write_files(contents.files, parts),
        "settings": _write_settings(contents.settings),
        "display": _write_display(contents.display),
        "runs": [
            {
                "name": name,
                "data": _write_files(run.files, parts),
                "settings": _write_settings(run.settings),
                "result": write_result(run.result, parts),
                "extras": {kind: parts.add_table(table) for kind, table in run.extras.items()},
            }
            for name, run in contents.runs.items()
        ],
        "shown": contents.shown,
    }


def read(index: dict[str, Any], parts: Parts) -> Contents:
    return Contents(
        study=index["study"],
        files=_read_files(index["data"], parts),
        settings=_read_settings(index["settings"]),
        display=_read_display(index["display"]),
        runs={
            run["name"]: SavedRun(
                result=read_result(run["result"], parts),
                files=_read_files(run["data"], parts),
                settings=_read_settings(run["settings"]),
                extras={kind: parts.table(name) for kind, name in run["extras"].items()},
            )
            for run in index["runs"]
        },
        shown=index["shown"],
    )


def glance(index: dict[str, Any]) -> tuple[Model, str, Display]:
    """With the first file's name."""
    return (
        Model.load(index["data"]["model"].encode()),
        index["data"]["files"][0]["name"],
        _read_display(index["display"]),
    )


def _write_files(files: SavedFiles, parts: Parts) -> dict[str, Any]:
    def file(name: str, table: pd.DataFrame) -> dict[str, Any]:
        bare = table.copy(deep=False)
        bare.attrs = {}
        facts = {key: fact for key, fact in origin(table).items() if key != "notices"}
        notices = write_notices(notices_of(table), Scope(files.model))
        return {"name": name, "table": parts.add_table(bare), "origin": facts, "notices": notices}

    return {
        "files": list(map(file, files.names, files.tables)),
        "model": files.model.to_toml(),
        "edition": files.edition,
        "synthetic": files.synthetic,
    }


def _read_files(entry: dict[str, Any], parts: Parts) -> SavedFiles:
    model = Model.load(entry["model"].encode())
    tables = [
        noted(parts.table(file["table"]), *read_notices(file["notices"], Scope(model)), **file["origin"])
        for file in entry["files"]
    ]
    return SavedFiles(tables, [file["name"] for file in entry["files"]], model, entry["edition"], entry["synthetic"])


def _write_settings(settings: Settings) -> dict[str, Any]:
    return {"method": settings.method, "seed": settings.seed, "imputations": settings.imputations}


def _read_settings(entry: dict[str, Any]) -> Settings:
    return Settings(entry["method"], entry["seed"], entry["imputations"])


def _write_display(display: Display) -> dict[str, Any]:
    def time(value: Time | None) -> str | int | None:
        return value.isoformat() if isinstance(value, datetime.date) else value

    return {
        "labels": dict(display.labels),
        "units": dict(display.units),
        "events": [{"label": own.label, "start": time(own.start), "end": time(own.end)} for own in display.events],
        "hide_identifier": display.hide_identifier,
        "study_days": display.study_days,
        "higher_is": display.higher_is,
    }


def _read_display(entry: dict[str, Any]) -> Display:
    events = [Event(own["label"], own["start"], own["end"]) for own in entry["events"]]
    return Display(
        entry["labels"], entry["units"], events, entry["hide_identifier"], entry["study_days"], entry.get("higher_is")
    )
