"""The saved analysis: a zip of one JSON file, with arrays as .npy and tables as Parquet. Opening it runs no code."""

import io
import json
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.data.catalogue import Catalogue, Tables
from ssmimpute.data.preparation import prepare_from
from ssmimpute.decoding import read_bytes
from ssmimpute.fitting.result import TABLES, Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.limits import check_bytes
from ssmimpute.model.spec import Model
from ssmimpute.present.display import Display
from ssmimpute.present.files import zipped
from ssmimpute.reading.cells.origin import origin
from ssmimpute.store import format1
from ssmimpute.store.contents import CohortContents, Contents, SavedFiles, SavedRun
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema import analysis, cohort
from ssmimpute.store.slimming import slim_tables
from ssmimpute.version import __version__
from ssmimpute.writing import write_files

ENDING = ".ssmimpute"
_INDEX = "analysis.json"
_FORMAT, _COHORT_FORMAT = "ssmimpute-analysis", "ssmimpute-cohort"
_READERS: dict[str, dict[int, Callable[[Any, Parts], Contents | CohortContents]]] = {
    _FORMAT: {1: format1.read, 2: analysis.read, 3: analysis.read},
    _COHORT_FORMAT: {1: cohort.read, 2: cohort.read},
}


@dataclass(frozen=True)
class Saved:
    """What `load` returns. `fit(tables, model)` repeats the analysis that was open."""

    tables: list[pd.DataFrame]
    model: Model
    runs: dict[str, Result]
    display: Display


def save(path: str | PathLike[str], table: Tables, runs: Mapping[str, Result], display: Display | None = None) -> None:
    """Writes a saved analysis, which `load` and the app open.

    Args:
        path: The file to write. It is replaced whole or not at all.
        table: The table, or the tables, that the runs were fitted to.
        runs: Results, by name.
        display: Labels, units, events, and what to hide.

    Example:
        >>> save(folder / "p01.ssmimpute", table, {"first fit": result})
    """
    if not isinstance(runs, Mapping) or not runs or not all(isinstance(result, Result) for result in runs.values()):
        raise SSMImputeError(
            "Give the runs to save as a dict from names to what `fit` returned. Only the app saves a cohort: "
            "in Python, `fit_cohort` keeps its fits in the folder given as `resume`."
        )
    saved = {}
    for name, result in runs.items():
        catalogue = Catalogue(table, result.model.data)
        if not prepare_from(catalogue, result.model).table.equals(result.data.table):
            raise SSMImputeError(f"'{name}' was fitted to other data. Give the table that it came from.")
        names = [origin(own).get("file", "data") for own in catalogue.tables]
        files = SavedFiles(slim_tables(catalogue, result.model), names, result.model)
        saved[str(name)] = SavedRun(result, files, Settings(result.method, result.seed, max(result.imputations, 2)))
    if len({result.model.data.participant for result in runs.values()}) > 1:
        raise SSMImputeError("A saved analysis holds one participant. Save each in a file of their own.")
    name, last = saved.popitem()
    contents = Contents(uuid4().hex, last.files, last.settings, display or Display(), saved | {name: last}, name)
    write_files(Path(path).parent, {Path(path).name: to_bytes(contents)})


def load(path: str | PathLike[str]) -> Saved:
    """Opens a saved analysis of any release up to this one, as its `tables`, `model`, `runs` and `display`.

    Args:
        path: A file that `save` or the app wrote.

    Example:
        >>> save(folder / "p01.ssmimpute", table, {"first fit": result})
        >>> list(load(folder / "p01.ssmimpute").runs)
        ['first fit']
    """
    contents = from_bytes(read_bytes(path), Path(path).name)
    if isinstance(contents, CohortContents):
        raise SSMImputeError(f"'{Path(path).name}' holds a cohort. Drop it on the app's Start page.")
    runs = {name: run.result for name, run in contents.runs.items()}
    return Saved(contents.files.tables, contents.files.model, runs, contents.display)


def is_saved_analysis(name: str, content: bytes) -> bool:
    return name.lower().endswith(ENDING) or content[30:].startswith(_INDEX.encode())


def title_of(path: Path, *, anonymous: bool) -> str:
    """What it is about, without opening it whole. Only for a file that this release wrote."""
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
        who, model, display = (analysis if index["format"] == _FORMAT else cohort).glance(index)
    except Exception:  # Opening it will say what is wrong.
        return "An analysis"
    outcome = display.labels.get(model.outcome, model.outcome)
    return outcome if index["format"] == _FORMAT and (anonymous or display.hide_identifier) else f"{who}: {outcome}"


def to_bytes(contents: Contents | CohortContents) -> bytes:
    parts = Parts()
    if isinstance(contents, Contents):
        kind, own = _FORMAT, analysis.write(contents, parts)
    else:
        kind, own = _COHORT_FORMAT, cohort.write(contents, parts)
    index = {"format": kind, "version": max(_READERS[kind]), "written_by": __version__, **own}
    return zipped({_INDEX: json.dumps(index, allow_nan=False), **parts.contents})


def from_bytes(content: bytes, name: str) -> Contents | CohortContents:
    damaged = SSMImputeError(f"'{name}' is damaged, or is no saved analysis. Open another copy, or the original data.")
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_bytes(sum(member.file_size for member in archive.infolist()), name, unpacked=True)
        members = {member: archive.read(member) for member in archive.namelist()}
        index = json.loads(members.pop(_INDEX))
        readers = _READERS[index["format"]]
        newer = index["version"] > max(readers) or _release(index.get("written_by", "")) > _release(__version__)
    except SSMImputeError:
        raise
    except Exception as error:  # Damage can surface in the zip or in the JSON, as any kind of error.
        raise damaged from error
    try:
        return _checked(readers[index["version"]](index, Parts(members)))
    except Exception as error:
        if not newer:
            raise damaged from error
        # The zip's checksums hold, so the file is whole: it has something that this release does not know.
        raise SSMImputeError(
            f"'{name}' was saved by a newer SSMimpute, and this is {__version__}. Update SSMimpute to open it."
        ) from error


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _checked(contents: Contents | CohortContents) -> Contents | CohortContents:
    """What cannot give its tables must fail here, and not on a page. A table that needs a refit can wait."""
    if isinstance(contents, Contents):
        runs = list(contents.runs.values())
        Catalogue(contents.files.tables, contents.files.model.data)
    else:
        runs = [run for _, run in contents.runs.values()]
        _ = contents.fit and contents.fit.summary
    for run in runs:
        Catalogue(run.files.tables, run.files.model.data)
        for table in {*TABLES, "notices"} - {"typical_level"} if run.result._is_outdated else (*TABLES, "notices"):
            getattr(run.result, table)
    return contents
