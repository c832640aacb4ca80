"""Writes each output file whole or not at all, and never writes a result over a file of the user.

A folder of results has a manifest, which lists the digest of each file that the last run wrote. It lets a later run
tell the results that it may replace or delete from the user's files.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from boltons.fileutils import atomic_save

MANIFEST = "ssmimpute-manifest.json"
JOURNAL = "journal.jsonl"
OWNER_ONLY = 0o600  # For saved analyses and journals, which hold identifiers and dates.
Files = Mapping[str, str | bytes]


def write_files(folder: Path, files: Files) -> None:
    """Writes the files into `folder`, which is created if needed. Existing files of those names are replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.is_file, (folder / name for name in files)):
            path.open("r+b").close()  # A file that is locked or read-only must stop the work before any is replaced.
        for name, content in files.items():
            _write_whole(folder / name, _as_bytes(content))
    except OSError as error:
        from ssm_core import SSMImputeError  # Not at the top, or `ssmimpute --help` would wait for SciPy.

        raise SSMImputeError(
            f"Cannot write in '{folder}': {error.strerror}. Close any of its files, or choose another place."
        ) from None


def write_results(folder: Path, files: Files, inputs: Iterable[Path]) -> dict[str, str]:
    """Writes a run's results into `folder`, and deletes those of the earlier run that are no longer produced.

    A result gets another name if its name is taken by one of the `inputs`, by a file that no run wrote, or by an
    earlier result that was edited. The returned dict maps the intended name of each such result to the name used. An
    earlier run's file is deleted only if the manifest lists it, and nobody has changed it since.
    """
    inputs, earlier = list(inputs), _manifest(folder)

    def is_taken(name: str) -> bool:
        return (folder / name).exists() and not _is_earlier_result(folder / name, earlier, inputs)

    moved = {name: _free_name(name, is_taken) for name in files if is_taken(name)}
    files = {moved.get(name, name): content for name, content in files.items()}
    digests = {name: _digest(_as_bytes(content)) for name, content in files.items()}
    # The manifest first lists both the old and the new digests. If this run is killed halfway, the next one then still
    # recognises every file as a result.
    either = {name: f"{earlier.get(name, '')} {digest}".strip() for name, digest in digests.items()}
    write_files(folder, {MANIFEST: _manifest_text(earlier | either), **files})
    for name in earlier.keys() - files.keys():
        if _is_earlier_result(folder / name, earlier, inputs):
            with suppress(OSError):
                (folder / name).unlink()
    write_files(folder, {MANIFEST: _manifest_text(digests)})
    return moved


def write_page(path: Path, page: str) -> Path:
    """Writes an HTML page and returns its path, which differs from `path` if a file of the user is there.

    The page ends in a comment with its digest. By that, a later run recognises an unedited page that it may replace.
    """

    def is_taken(name: str) -> bool:
        if not path.with_name(name).is_file():
            return False
        with suppress(OSError):
            body, _, seal = path.with_name(name).read_bytes().rpartition(b"\n<!-- ssmimpute ")
            return seal != f"{_digest(body)} -->\n".encode()
        return True

    name = _free_name(path.name, is_taken)
    write_files(path.parent, {name: f"{page}\n<!-- ssmimpute {_digest(page.encode())} -->\n"})
    return path.with_name(name)


def without_results(paths: Iterable[Path]) -> list[Path]:
    """Leaves out the files that their folder's manifest lists as the results of an earlier run."""
    manifest = cache(_manifest)
    return [path for path in paths if path.name not in manifest(path.parent)]


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether `path` is the same file as one of the `others`, even under another name or through a link."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _is_earlier_result(path: Path, manifest: Mapping[str, str], inputs: list[Path]) -> bool:
    try:
        return _digest(path.read_bytes()) in manifest.get(path.name, "") and not is_among(path, inputs)
    except OSError:
        return False


def _free_name(name: str, is_taken: Callable[[str], bool]) -> str:
    while is_taken(name):
        name = f"{Path(name).stem}-results{Path(name).suffix}"
    return name


def _manifest(folder: Path) -> dict[str, str]:
    try:
        files = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        return {name: digest for name, digest in files.items() if Path(name).name == name != JOURNAL}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}


def _manifest_text(digests: Mapping[str, str]) -> str:
    return json.dumps({"version": 1, "files": digests}, indent=2) + "\n"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _write_whole(path: Path, content: bytes) -> None:
    """Writes to a temporary file and then renames it, so that a crash or a full disk leaves the old file whole.

    If the process is killed, the temporary file, whose name ends in ".unfinished", stays until the next save.
    """
    mode = OWNER_ONLY if path.suffix == ".ssmimpute" and not path.exists() else None
    draft = path.with_name(f"{path.name}.unfinished")
    try:
        with atomic_save(str(path), part_file=draft.name, overwrite_part=True, file_perms=mode) as file:
            file.write(content)
    finally:
        draft.unlink(missing_ok=True)
