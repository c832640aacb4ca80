"""Writes files whole or not at all, never a result over a file of the user, and clears what an earlier run left."""

import glob
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from stat import S_IMODE
from typing import BinaryIO

MANIFEST = "ssmimpute-manifest.json"
JOURNAL = "journal.jsonl"
OWNER_ONLY = 0o600  # For saved analyses and journals, which hold identifiers and dates.
Files = Mapping[str, str | bytes]


def write_files(folder: Path, files: Files) -> None:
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
    """A result takes another name if an input has its own, or a file that no run wrote as it stands. It returns those.

    An earlier run's file goes only if the manifest lists it, and nobody has changed it since.
    """
    inputs, earlier = list(inputs), _manifest(folder)

    def is_taken(name: str) -> bool:
        return (folder / name).exists() and not _is_earlier_result(folder / name, earlier, inputs)

    moved = {name: _free_name(name, is_taken) for name in files if is_taken(name)}
    files = {moved.get(name, name): content for name, content in files.items()}
    digests = {name: _digest(_as_bytes(content)) for name, content in files.items()}
    # Both versions are listed first, so that a run that is killed leaves nothing that would pass for the user's.
    either = {name: f"{earlier.get(name, '')} {digest}".strip() for name, digest in digests.items()}
    write_files(folder, {MANIFEST: _manifest_text(earlier | either), **files})
    for name in earlier.keys() - files.keys():
        if _is_earlier_result(folder / name, earlier, inputs):
            with suppress(OSError):
                (folder / name).unlink()
    write_files(folder, {MANIFEST: _manifest_text(digests)})
    return moved


def write_page(path: Path, page: str) -> Path:
    """It ends in its own digest, by which a later run knows that it may replace it. It returns where it went."""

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
    """A crash or a full disk leaves the old file whole.

    The draft has no name until it is complete, where the system allows that. Elsewhere a kill leaves it in plain
    sight, until the next save removes it.
    """
    draft = path.with_name(f"{path.name}.{os.getpid()}.unfinished")
    for pattern in (f"{glob.escape(path.name)}.*.unfinished", f".{glob.escape(path.name)}.*.tmp"):
        for left_over in path.parent.glob(pattern):
            left_over.unlink(missing_ok=True)
    mode = S_IMODE(path.stat().st_mode) if path.exists() else OWNER_ONLY if path.suffix == ".ssmimpute" else 0o666
    try:
        try:
            _write_unnamed(draft, content, mode)
        except (AttributeError, NotImplementedError, OSError):
            with open(draft, "wb", opener=partial(os.open, mode=mode)) as file:
                _write_to_disk(file, content)
        if path.exists():  # A new file's mode passes through the umask, and a replaced one's must not.
            draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _write_unnamed(path: Path, content: bytes, mode: int) -> None:
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        with os.fdopen(os.open(".", os.O_TMPFILE | os.O_WRONLY, mode, dir_fd=folder), "wb") as file:
            _write_to_disk(file, content)
            os.link(f"/proc/self/fd/{file.fileno()}", path.name, dst_dir_fd=folder, follow_symlinks=True)
    finally:
        os.close(folder)


def _write_to_disk(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())
