"""Reads a file's bytes, and decodes them as text."""

import re
from os import PathLike
from pathlib import Path

from charset_normalizer import from_bytes

from ssm_core import SSMImputeError
from ssmimpute.basics.limits import check_bytes

# With more candidates, the detector garbles Western text, which has too few accented letters to identify its encoding.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def read_bytes(path: str | PathLike[str]) -> bytes:
    try:
        check_bytes(Path(path).expanduser().stat().st_size, Path(path).name)
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        advice = "Zip the folder, or name a file in it." if Path(path).is_dir() else "Check the file's name and folder."
        raise SSMImputeError(f"Cannot open '{path}': {error.strerror}. {advice}") from None


def decode(content: bytes, subject: str) -> str:
    """Returns the content as text, or raises `SSMImputeError` if it is empty or is not Unicode or Windows-1252.

    `subject` names the file at the start of the error message, as in "The model file".
    """
    if content.startswith(b"%PDF"):
        raise SSMImputeError(f"{subject} is a PDF, not a text file. Save the table as CSV, and open that.")
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=1.0)
    # UTF-8 is preferred, since text in another encoding is hardly ever valid UTF-8 by accident.
    match = next((own for own in matches if own.encoding == "utf_8"), matches.best())
    text = str(match).lstrip("\ufeff").rstrip("\x1a\x00")
    if match is None or re.search(r"[\x00-\x08]", text[:1_000_000]) or "\0" in text:
        raise SSMImputeError(
            f"{subject} is not a text file in Unicode or Windows-1252. Save the table as CSV in UTF-8, and open that."
        )
    if not text or text.isspace():
        raise SSMImputeError(f"{subject} is empty. Export it again.")
    return text
