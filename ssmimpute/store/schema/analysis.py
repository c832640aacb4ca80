"""Writes and reads the top level of a saved analysis: its files, settings, display options and runs."""

from typing import Any

import pandas as pd

from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display
from ssmimpute.reading.origin import noted, notices_of, origin
from ssmimpute.store.contents import Contents, SavedFiles, SavedRun
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.effect import read_effect, write_effect
from ssmimpute.store.schema.network import read_network, write_network
from ssmimpute.store.schema.result import read_result, write_result
from ssmimpute.store.schema.values import read_events, read_notices, write_events, write_notices
from ssmimpute.wording.scope import Scope


def write(contents: Contents, parts: Parts) -> dict[str, Any]:
    return {
        "study": contents.study,
        "data": write_data(contents.files, parts),
        "settings": write_settings(contents.settings),
        "display": write_display(contents.display),
        "runs": [write_run(name, run, parts) for name, run in contents.runs.items()],
        "shown": contents.shown,
        "network": write_network(contents.network, parts),
    }


def read(index: dict[str, Any], parts: Parts) -> Contents:
    return Contents(
        study=index["study"],
        files=read_data(index["data"], parts),
        settings=read_settings(index["settings"]),
        display=read_display(index["display"]),
        runs={run["name"]: read_run(run, parts) for run in index["runs"]},
        shown=index["shown"],
        network=read_network(index.get("network"), parts),
    )


def write_run(name: str, run: SavedRun, parts: Parts) -> dict[str, Any]:
    return {
        "name": name,
        "data": write_data(run.files, parts),
        "settings": write_settings(run.settings),
        "result": write_result(run.result, parts),
        "extras": {kind: parts.add_table(table) for kind, table in run.extras.items()},
        "effects": [write_effect(effect, run.result, parts) for effect in run.effects],
    }


def read_run(entry: dict[str, Any], parts: Parts) -> SavedRun:
    result = read_result(entry["result"], parts)
    return SavedRun(
        result=result,
        effects=tuple(read_effect(own, result, parts) for own in entry.get("effects", ())),
        files=read_data(entry["data"], parts),
        settings=read_settings(entry["settings"]),
        extras={kind: parts.table(name) for kind, name in entry["extras"].items()},
    )


def glance(index: dict[str, Any]) -> tuple[str, Model, Display]:
    """Returns the participant's identifier, or else the first file's name, with the model and the display options."""
    model = Model.load(index["data"]["model"].encode())
    return model.data.participant or index["data"]["files"][0]["name"], model, read_display(index["display"])


def write_data(files: SavedFiles, parts: Parts) -> dict[str, Any]:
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


def read_data(entry: dict[str, Any], parts: Parts) -> SavedFiles:
    model = Model.load(entry["model"].encode())
    tables = [
        noted(parts.table(file["table"]), *read_notices(file["notices"], Scope(model)), **file["origin"])
        for file in entry["files"]
    ]
    return SavedFiles(tables, [file["name"] for file in entry["files"]], model, entry["edition"], entry["synthetic"])


def write_settings(settings: Settings) -> dict[str, Any]:
    return {"method": settings.method, "seed": settings.seed, "imputations": settings.imputations}


def read_settings(entry: dict[str, Any]) -> Settings:
    return Settings(entry["method"], entry["seed"], entry["imputations"])


def write_display(display: Display) -> dict[str, Any]:
    return {
        "labels": dict(display.labels),
        "units": dict(display.units),
        "events": write_events(display.events),
        "hide_identifier": display.hide_identifier,
        "study_days": display.study_days,
        "higher_is": display.higher_is,
    }


def read_display(entry: dict[str, Any]) -> Display:
    events = read_events(entry["events"])
    return Display(
        entry["labels"], entry["units"], events, entry["hide_identifier"], entry["study_days"], entry.get("higher_is")
    )
