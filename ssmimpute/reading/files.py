"""Detects a file's format from its content, and reads its tables."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd
import pyarrow as pa

from ssm_core import SSMImputeError, logged
from ssmimpute.basics.decoding import read_bytes
from ssmimpute.basics.limits import MAX_BYTES, MAX_MEMBERS, check_bytes
from ssmimpute.basics.phrases import listed, nearest
from ssmimpute.reading import statistical
from ssmimpute.reading.beiwe import download
from ssmimpute.reading.cells.questions import OpenQuestion
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.columns import time_columns
from ssmimpute.reading.delimited import text_sheets
from ssmimpute.reading.grid import Sheets
from ssmimpute.reading.layouts import understood
from ssmimpute.reading.origin import noted, origin

FileSource: TypeAlias = str | PathLike[str] | IO[Any]

_PEEKED_ROWS = 200
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"(\xb5/\xfd": partial(pa.CompressedInputStream, compression="zstd"),
}
_CHUNK = 1 << 16
_KINDS = {
    "an Excel file": (".xlsx", ".xlsm", ".xls"),
    "an SPSS file": (".sav", ".zsav"),
    "a Stata file": (".dta",),
    "an R file": (".rds", ".rda", ".rdata"),
    "a Parquet file": (".parquet",),
    "a zip archive": (".zip",),
}
TABLE_ENDINGS = (".csv", ".tsv", ".txt", *(end for ends in _KINDS.values() for end in ends if end != ".zip"))


def read(source: FileSource, *, sheet: str | None = None) -> pd.DataFrame:
    """Parses a data file.

    Columns of numbers become numeric. Dates, words and numbers that can be read in two ways stay
    as they are until `prepare`, where the model's `[data]` choices apply.

    Args:
        source: A path or an open file, or the folder of an unzipped Beiwe download.
        sheet: Picks a table where the file holds several.

    Example:
        >>> table = read("demo_data/focal.csv")
    """
    return DataFile(source).table(sheet)


class DataFile:
    """A data file, with one table for each of its sheets. Each table is parsed on first use, and then kept."""

    refusal = ""  # The error message, if the file could not be read.

    def __init__(self, source: FileSource) -> None:
        self._tables: dict[str, pd.DataFrame] = {}
        if isinstance(source, str | PathLike) and is_beiwe_folder(source):
            self.name, self._sheets = Path(source).resolve().name, _folder_sheets(Path(source).resolve())
            return
        if isinstance(source, str | PathLike):
            self.name, content = Path(source).name, read_bytes(source)
        elif hasattr(source, "read"):
            self.name, content = Path(str(getattr(source, "name", "data"))).name, source.read(MAX_BYTES + 1)
        else:
            raise SSMImputeError(f"read() takes a path or an open file, not {type(source).__name__}.")
        check_bytes(len(content), self.name)
        with _damage_as_refusal(self.name):
            self._sheets = _sheets(content.encode() if isinstance(content, str) else content, self.name)
        if not self._sheets:
            raise SSMImputeError(f"'{self.name}' holds no table. Put a CSV file, a workbook or Beiwe's surveys in it.")

    @classmethod
    def or_its_refusal(cls, source: IO[Any]) -> "DataFile":
        """Opens one of a cohort's files. If it cannot be read, the error is kept in `refusal` instead of raised."""
        try:
            file = cls(source)
            file.table(file.likely_sheets[0])
        except SSMImputeError as error:
            file = cls.holding(pd.DataFrame(), Path(source.name).name)
            file.refusal = str(error)
        return file

    @classmethod
    def holding(cls, table: pd.DataFrame, name: str | None = None) -> "DataFile":
        """Wraps a table that has already been read, so that it can be used in place of its file."""
        file = cls.__new__(cls)
        file.name = name or origin(table).get("file", "data")
        file._sheets = {"": lambda _: table}
        file._tables = {"": table}
        return file

    @property
    def sheets(self) -> list[str]:
        return [sheet for sheet in self._sheets if sheet not in download.CODINGS]

    @cached_property
    def likely_sheets(self) -> list[str]:
        """The sheets that look like dated data, and not like notes. If none does, the first readable sheet."""
        if len(self.sheets) == 1:
            return self.sheets
        peeks = {sheet: table for sheet in self.sheets if (table := self._peek(sheet)) is not None}
        dated = [sheet for sheet, table in peeks.items() if len(table) > 2 and time_columns(table)]
        return dated or [*peeks, *self.sheets][:1]

    def table(self, sheet: str | None = None) -> pd.DataFrame:
        if self.refusal:
            raise SSMImputeError(self.refusal)
        sheet = self._chosen(sheet)
        if sheet not in self._tables:
            with _damage_as_refusal(self.name):
                table = self._sheets[sheet](None)
            log = [logged("read-sheet", sheet=sheet, sheets=len(self.sheets), file=self.name)] * (len(self.sheets) > 1)
            self._tables[sheet] = noted(understood(table, self.name), *log, file=self.name, sheet=sheet)
        return self._tables[sheet]

    def _peek(self, sheet: str) -> pd.DataFrame | None:
        try:
            with _damage_as_refusal(self.name):
                return self.table(sheet) if sheet == download.SHEET else self._sheets[sheet](_PEEKED_ROWS)
        except SSMImputeError:
            return None

    def _chosen(self, sheet: str | None) -> str:
        if sheet is None or self.sheets == [""]:
            if len(self.likely_sheets) > 1:
                question = f"'{self.name}' holds several tables: {listed(self.likely_sheets)}. Choose one sheet."
                raise OpenQuestion(question, "sheet", self.likely_sheets)
            return self.likely_sheets[0]
        for name in sorted(self._sheets, key=lambda name: name != sheet):
            if folded(name) == folded(sheet):
                return name
        raise SSMImputeError(f"'{self.name}' has no sheet '{sheet}'. {nearest(sheet, self.sheets)}")


@contextmanager
def _damage_as_refusal(name: str) -> Iterator[None]:
    """Turns any error into an `SSMImputeError`. The readers of binary formats raise all kinds on a broken file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except SSMImputeError:
        raise
    except Exception as error:
        kind = _claimed_kind(name)
        raise SSMImputeError(
            f"'{name}' is {f'not {kind} that can be read: it may be ' if kind else ''}damaged, cut off or protected by "
            "a password. Export it again, or save it as CSV."
        ) from error


def _claimed_kind(name: str) -> str | None:
    return next((kind for kind, endings in _KINDS.items() if name.lower().endswith(endings)), None)


def _unpacked(content: bytes, name: str) -> bytes:
    for signature, unpack in _PACKED.items():
        if content.startswith(signature):
            stream, whole = unpack(io.BytesIO(content)), bytearray()
            while chunk := stream.read(_CHUNK):
                whole += chunk
                check_bytes(len(whole), name, unpacked=True)
            content = bytes(whole)
    return content


def _sheets(content: bytes, name: str) -> Sheets:
    content = _unpacked(content, name)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_sheets(content, name)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        from ssmimpute.reading.workbooks import xls_sheets

        return xls_sheets(content, name)
    if content.startswith(b"PAR1"):
        return statistical.parquet_sheets(content, name)
    if content.startswith((b"$FL2", b"$FL3")):
        return statistical.labelled_sheets("read_sav", content, name)
    if content.startswith(b"<stata_dta>") or (content[:1] in b"nopqrs" and content[1:3] in (b"\x01\x01", b"\x02\x01")):
        return statistical.labelled_sheets("read_dta", content, name)
    if content.startswith((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0", b"A\n2\n", b"A\n3\n")):
        from ssmimpute.reading.r_files import r_sheets

        return r_sheets(content, name)
    if content and (kind := _claimed_kind(name)):
        raise SSMImputeError(f"'{name}' is not {kind}, despite its name. If it is a CSV, rename it to end in .csv.")
    return text_sheets(content, name)


def is_beiwe_folder(path: str | PathLike[str]) -> bool:
    streams = ("survey_answers", "survey_timings", "calls", "texts")
    folders = (own for stream in streams for own in Path(path).rglob(stream)) if Path(path).is_dir() else ()
    return any(download.raw_files(own.as_posix() for own in folder.rglob("*")) for folder in folders)


def _folder_sheets(folder: Path) -> Sheets:
    """Returns the sheets of an unzipped Beiwe download.

    The paths include the folder's own name, because that may be the participant's.
    """

    def contents(paths: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        return ((path, _unpacked(read_bytes(folder.parent / path), path)) for path in paths)

    paths = (
        own.relative_to(folder.parent).as_posix() for own in folder.rglob("*.csv*") if not own.name.startswith(".")
    )
    raw = {path: place for path, place in download.raw_files(paths).items() if place["log"] or place["kind"]}
    return download.download_sheets(raw, contents, lambda _: b"", folder.name)


def _archive_sheets(content: bytes, name: str) -> Sheets:
    archive = zipfile.ZipFile(io.BytesIO(content))
    paths = [path for path in archive.namelist() if not path.rpartition("/")[2].startswith((".", "~$"))]
    if "mimetype" in paths or "word/document.xml" in paths:
        raise SSMImputeError(f"'{name}' is an OpenDocument or Word file. Save the table as .xlsx or CSV.")
    if "xl/workbook.xml" in paths:
        from ssmimpute.reading.workbooks import xlsx_sheets

        check_bytes(sum(member.file_size for member in archive.infolist()), name, unpacked=True)
        return xlsx_sheets(content, name)
    if len(paths) > MAX_MEMBERS:
        raise SSMImputeError(f"'{name}' holds more than {MAX_MEMBERS:,} files, which is the limit. Zip fewer of them.")

    def unpacked(chosen: Iterable[str]) -> Iterator[tuple[str, bytes]]:
        size = 0
        for path in chosen:
            check_bytes(size + archive.getinfo(path).file_size, name, unpacked=True)
            size += len(inner := _unpacked(archive.read(path), name))
            check_bytes(size, name, unpacked=True)
            yield path, inner

    def first_bytes(path: str) -> bytes:
        return next(unpacked([path]))[1][:60] if path.endswith(".zst") else archive.open(path).read(60)

    def member(path: str, most_rows: int | None) -> pd.DataFrame:
        sheets = _sheets(next(unpacked([path]))[1], path)
        if len(sheets.keys() - download.CODINGS) != 1:
            raise SSMImputeError(f"'{path}' in '{name}' holds several tables. Unpack it, and open it on its own.")
        return next(iter(sheets.values()))(most_rows)

    raw = download.raw_files(paths)
    tables = (path for path in paths if path not in raw and path.lower().removesuffix(".zst").endswith(TABLE_ENDINGS))
    return download.download_sheets(raw, unpacked, first_bytes, name) | {path: partial(member, path) for path in tables}
