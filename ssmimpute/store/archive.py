"""The saved analysis: a zip of one JSON file, with arrays as .npy and tables as Parquet. Opening it runs no code."""

import io
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ssm_core import SSMImputeError
from ssmimpute.basics.limits import check_bytes
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.fitting.result import TABLES
from ssmimpute.present.exports.files import zipped
from ssmimpute.store import format1
from ssmimpute.store.contents import CohortContents, Contents
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema import analysis, cohort
from ssmimpute.version import __version__

ENDING = ".ssmimpute"
_INDEX = "analysis.json"
_FORMAT, _COHORT_FORMAT = "ssmimpute-analysis", "ssmimpute-cohort"
_READERS: dict[str, dict[int, Callable[[Any, Parts], Contents | CohortContents]]] = {
    _FORMAT: {1: format1.read, 2: analysis.read, 3: analysis.read},
    _COHORT_FORMAT: {1: cohort.read, 2: cohort.read},
}


def is_saved_analysis(name: str, content: bytes) -> bool:
    return name.lower().endswith(ENDING) or content[30:].startswith(_INDEX.encode())


def title_of(path: Path, *, anonymous: bool) -> str:
    """Returns a title for a saved file from its JSON alone. It is meant only for files that this release wrote."""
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
        # The zip's checksums are valid, so the file is not damaged. It holds something that this release does not know.
        raise SSMImputeError(
            f"'{name}' was saved by a newer SSMimpute, and this is {__version__}. Update SSMimpute to open it."
        ) from error


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _checked(contents: Contents | CohortContents) -> Contents | CohortContents:
    """Builds every run's tables once and returns the contents, so that a broken file fails here and not on a page.

    `typical_level` is skipped for a run that was saved without a usable posterior, since it would need a refit.
    """
    if isinstance(contents, Contents):
        runs = list(contents.runs.values())
        Catalogue(contents.files.tables, contents.files.model.data)
    else:
        runs = [run for _, run in contents.runs.values()]
        _ = contents.fit and contents.fit.summary
    for run in runs:
        Catalogue(run.files.tables, run.files.model.data)
        for table in (
            {*TABLES, "notices"} - {"typical_level"} if run.result.record.is_outdated else (*TABLES, "notices")
        ):
            getattr(run.result, table)
    return contents
