"""Writes files whole or not at all, never over an input, and clears what an earlier run left in the same folder."""

import glob
import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

MANIFEST = "ssmimpute-manifest.json"
JOURNAL = "journal.jsonl"
Files = Mapping[str, str | bytes]


def write_files(folder: Path, files: Files) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            _write_whole(folder / name, _as_bytes(content))
    except OSError as error:
        from ssm_core import SSMImputeError  # Not at the top, or `ssmimpute --help` would wait for SciPy.

        raise SSMImputeError(f"Cannot write in '{folder}': {error.strerror}. Choose another place.") from None


def write_results(folder: Path, files: Files, inputs: Iterable[Path]) -> dict[str, str]:
    """A result whose name an input has takes another, and those are returned.

    An earlier run's file goes only if the manifest lists it, and nobody has changed it since.
    """
    inputs, earlier = list(inputs), _manifest(folder)
    moved = {name: _free_name(folder, name, inputs) for name in files if is_among(folder / name, inputs)}
    files = {moved.get(name, name): content for name, content in files.items()}
    digests = {name: _digest(_as_bytes(content)) for name, content in files.items()}
    # Listed first, so that a run that is killed leaves nothing unlisted.
    write_files(folder, {MANIFEST: _manifest_text(earlier | digests), **files})
    for name in earlier.keys() - files.keys():
        with suppress(OSError):
            if not is_among(folder / name, inputs) and _digest((folder / name).read_bytes()) == earlier[name]:
                (folder / name).unlink()
    write_files(folder, {MANIFEST: _manifest_text(digests)})
    return moved


def without_results(paths: Iterable[Path], top: Path) -> list[Path]:
    """Of the files under `top`: not those that a manifest lists, nor those in a folder below it with a journal."""
    listed: dict[Path, dict[str, str]] = {}
    return [
        path
        for path in paths
        if path.name not in (listed.get(path.parent) or listed.setdefault(path.parent, _manifest(path.parent)))
        and (path.parent == top or listed[path.parent] or not _holds_older_results(path.parent))
    ]


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Under any name or link."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def _holds_older_results(folder: Path) -> bool:
    """From before there was a manifest."""
    return (folder / "summary.json").exists() and any(
        (folder / name).exists() for name in (JOURNAL, "coefficients.csv")
    )


def _free_name(folder: Path, name: str, inputs: list[Path]) -> str:
    while is_among(folder / name, inputs):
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
    """A crash or a full disk leaves the old file whole.

    The draft has no name until it is complete, where the system allows that. Elsewhere a kill leaves it in plain
    sight, until the next save removes it.
    """
    draft = path.with_name(f"{path.name}.{os.getpid()}.unfinished")
    for pattern in (f"{glob.escape(path.name)}.*.unfinished", f".{glob.escape(path.name)}.*.tmp"):
        for left_over in path.parent.glob(pattern):
            left_over.unlink(missing_ok=True)
    try:
        try:
            _write_unnamed(draft, content)
        except (AttributeError, NotImplementedError, OSError):
            with draft.open("wb") as file:
                _write_to_disk(file, content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write_unnamed(path: Path, content: bytes) -> None:
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        with os.fdopen(os.open(".", os.O_TMPFILE | os.O_WRONLY, 0o666, dir_fd=folder), "wb") as file:
            _write_to_disk(file, content)
            os.link(f"/proc/self/fd/{file.fileno()}", path.name, dst_dir_fd=folder, follow_symlinks=True)
    finally:
        os.close(folder)


def _write_to_disk(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())
