"""Keeps finished tasks in a folder, so that a run can resume."""

import json
import os
from collections.abc import MutableMapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ssm_core import SSMImputeError
from ssmimpute.basics.writing import JOURNAL, OWNER_ONLY

Resume: TypeAlias = str | PathLike[str] | MutableMapping[str, Any] | None


def finished_tasks(resume: Resume) -> MutableMapping[str, Any]:
    """Returns the mapping that keeps finished tasks: a `Journal` for a folder, the given dict, or a new dict."""
    if isinstance(resume, str | PathLike):
        return Journal(Path(resume, JOURNAL).expanduser())
    if resume is not None and not isinstance(resume, MutableMapping):
        raise SSMImputeError(f"Give 'resume' as a folder or a dict, not {resume!r}.")
    return {} if resume is None else resume


class Journal(dict[str, Any]):
    """Finished tasks, each appended to a file as one line of JSON."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self._append("")
        for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
            try:
                key, value = json.loads(line)
            except (ValueError, TypeError):  # Cut off by an interruption, so that task runs again.
                continue
            super().__setitem__(key, value)

    def __setitem__(self, key: str, value: Any) -> None:
        # The line break comes first, to end any line that was cut off.
        self._append("\n" + json.dumps([key, value]))
        super().__setitem__(key, value)

    def _append(self, text: str) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with open(self._path, "a", encoding="utf-8", opener=partial(os.open, mode=OWNER_ONLY)) as file:
                file.write(text)
        except OSError as error:
            raise SSMImputeError(f"Cannot write '{self._path}': {error.strerror}. Choose another folder.") from None
