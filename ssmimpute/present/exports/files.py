"""Results as CSV and JSON files."""

import io
import json
import math
import zipfile
from collections.abc import Mapping

import pandas as pd

from ssmimpute.fitting.result import Result
from ssmimpute.version import __version__

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def to_csv(table: pd.DataFrame) -> str:
    """Returns the table as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(table.dtypes):
        if pd.api.types.is_string_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(_as_text).to_numpy())
    return safe.to_csv(index=False, lineterminator="\n")


def for_excel(name: str, content: str | bytes) -> str | bytes:
    """Adds a byte order mark to a CSV file, without which Excel garbles its minus signs.

    `mice.csv` gets none, because R would read the mark as part of the first column's name.
    """
    is_for_people = name.endswith(".csv") and name != "mice.csv" and isinstance(content, str)
    return f"\ufeff{content!s}" if is_for_people else content


def zipped_for_excel(files: Mapping[str, str | bytes]) -> bytes:
    return zipped({name: for_excel(name, content) for name, content in files.items()})


def summary_json(result: Result) -> str:
    summary = {
        "converged": result.converged,
        "warnings": result.warnings,
        "log": result.log,
        "method": result.method,
        "family": result.family,
        "seed": result.seed,
        "level": result.level,
        "log_likelihood": None if math.isnan(result.log_likelihood) else result.log_likelihood,
        "fingerprint": result.fingerprint,
        "version": __version__,
    }
    return json.dumps(summary, indent=2, ensure_ascii=False) + "\n"


def zipped(files: Mapping[str, str | bytes]) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
