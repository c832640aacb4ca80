"""Reads the tables in a cohort's files and folders, and groups them by the kind of data that they hold."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.basics.writing import without_results
from ssmimpute.data.catalogue import with_plain_rows
from ssmimpute.model.choices import DataChoices
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.columns import is_identifier, participant_column, time_columns
from ssmimpute.reading.files import TABLE_ENDINGS, DataFile, is_beiwe_folder
from ssmimpute.reading.origin import origin

Kind: TypeAlias = dict[str, pd.DataFrame]  # Tables that have mostly the same columns, by path.


def tables_in(sources: Iterable[Any], choices: DataChoices) -> tuple[Kind, dict[str, str], Kind]:
    """Reads every source, and returns three dicts by path.

    They hold the tables, the reasons why other files could not be read, and the workbook sheets that were not chosen as
    data. An unreadable file does not stop the others from being read.
    """
    tables, unread, aside = dict[str, pd.DataFrame](), dict[str, str](), dict[str, pd.DataFrame]()
    for number, source in enumerate(expanded(sources), start=1):
        if isinstance(source, pd.DataFrame):
            path = origin(source).get("file", f"table {number}")
            tables[f"{number}/{path}" if path in tables else path] = with_plain_rows(source)
            continue
        path = Path(source).as_posix() if isinstance(source, str | PathLike) else str(getattr(source, "name", number))
        path = f"{number}/{path}" if path in tables and not isinstance(source, str | PathLike) else path
        try:
            if hasattr(source, "seekable") and source.seekable():  # It is read again when the choices change.
                source.seek(0)
            file = source if isinstance(source, DataFile) else DataFile(source)
        except SSMImputeError as error:
            if isinstance(source, str | PathLike) and not Path(source).exists():
                raise
            unread[path] = str(error)
            continue
        packed = [sheet for sheet in file.sheets if sheet.lower().endswith(TABLE_ENDINGS)]
        sheets = file.sheets if packed else [choices.sheet] if choices.sheet else file.likely_sheets
        for sheet in sheets:
            own = f"{path}/{sheet}" if packed or len(sheets) > 1 else path
            try:
                tables[own] = file.table(sheet)
            except OpenQuestion:
                raise
            except SSMImputeError as error:
                unread[own] = str(error)
        for sheet in (own for own in file.sheets if own not in sheets and not path.lower().endswith(".zip")):
            with suppress(SSMImputeError):
                aside[f"{path}/{sheet}"] = file.table(sheet)
    return tables, unread, aside


def expanded(sources: Iterable[Any]) -> Iterable[Any]:
    """Yields the sources, with each folder replaced by the table files in it.

    Results that SSMimpute wrote are skipped. The folder of a Beiwe download is not expanded, because it is read as one
    table.
    """
    for source in sources:
        if isinstance(source, str | PathLike) and Path(source).is_dir() and not is_beiwe_folder(source):
            found = (path for path in Path(source).rglob("*") if not path.name.startswith((".", "~$")))
            tables = sorted(path for path in found if path.name.lower().endswith(TABLE_ENDINGS))
            yield from without_results(tables)
        else:
            yield source


def by_kind(tables: Mapping[str, pd.DataFrame], person: str | None) -> list[Kind]:
    """Groups the tables into kinds. Two tables are of one kind if they share most of their measured columns."""
    kinds: list[tuple[set[str], Kind]] = []
    for path, table in tables.items():
        times = time_columns(table.head(200))
        own = {folded(name) for name in table if name not in (*times, person) and not is_identifier(name)}
        kind = next((kind for seen, kind in kinds if 2 * len(seen & own) > min(len(seen), len(own))), None)
        if kind is None:
            kinds.append((own, kind := {}))
        kind[path] = table
    return [kind for _, kind in kinds]


def without_notes(kinds: list[Kind], column: str | None) -> tuple[list[Kind], list[str]]:
    """Returns the kinds that hold daily data, and the paths of all other files.

    A kind is set aside if it has no time column, or if it is a single file that names no participant. If that would
    leave nothing, every kind is kept.
    """

    def is_data(kind: Kind) -> bool:
        named = len(kind) > 1 or any(column in table or participant_column(table) for table in kind.values())
        return named and any(time_columns(table) for table in kind.values())

    kept = list(filter(is_data, kinds)) or kinds
    return kept, [path for kind in kinds if not any(kind is own for own in kept) for path in kind]
