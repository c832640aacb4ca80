"""Results as CSV and JSON files."""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.result import TABLES, Result
from ssmimpute.version import __version__

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n")


def result_files(result: Result) -> dict[str, str]:
    """The text of each table and of the summary, by file name."""
    summary = {
        "converged": result.converged,
        "warnings": result.warnings,
        "log": result.log,
        "method": result.method,
        "seed": result.seed,
        "level": result.level,
        "log_likelihood": None if math.isnan(result.log_likelihood) else result.log_likelihood,
        "fingerprint": result.fingerprint,
        "version": __version__,
    }
    files = {f"{name}.csv": to_csv(getattr(result, name)) for name in TABLES}
    return files | {"summary.json": json.dumps(summary, indent=2, ensure_ascii=False) + "\n"}


def write_files(folder: Path, files: Mapping[str, str]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise SSMImputeError(
            f"Cannot write '{error.filename}': {error.strerror}. Choose another place for --out."
        ) from None


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
