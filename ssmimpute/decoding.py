"""From a file's bytes to text."""

import codecs
import re
from os import PathLike
from pathlib import Path

from charset_normalizer import from_bytes

from ssm_core import SSMImputeError
from ssmimpute.limits import check_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | PathLike[str]) -> bytes:
    try:
        check_bytes(Path(path).expanduser().stat().st_size, Path(path).name)
        return Path(path).expanduser().read_bytes()
    except OSError as error:
        advice = "Zip the folder, or name a file in it." if Path(path).is_dir() else "Check the file's name and folder."
        raise SSMImputeError(f"Cannot open '{path}': {error.strerror}. {advice}") from None


def decode(content: bytes, subject: str) -> str:
    """`subject` starts the sentence of a refusal."""
    if content.startswith(b"%PDF"):
        raise SSMImputeError(f"{subject} is a PDF, not a text file. Save the table as CSV, and open that.")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        raise SSMImputeError(f"{subject} is damaged or cut off. Export it again as UTF-8 text.") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text[:1_000_000]) or "\0" in text:
        raise SSMImputeError(f"{subject} is not a text file. Save the table as CSV, and open that.")
    if not text or text.isspace():
        raise SSMImputeError(f"{subject} is empty. Export it again.")
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset:2000:2].count(0) > 0.7 * len(content[offset:2000:2]):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has lone accented letters, too few for a detector. Other scripts have runs.
        match = from_bytes(content).best() if re.search(rb"[\x80-\xff]{3}", content) else None
        if match:
            return match.encoding
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    return "utf-8"
