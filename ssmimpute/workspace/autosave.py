"""Keeps each participant's analysis in a folder as it changes, for those who ask for that."""

import datetime
import threading
from pathlib import Path
from typing import ClassVar, NamedTuple
from uuid import uuid4

from ssm_core.errors import SSMImputeError
from ssmimpute.decoding import read_bytes
from ssmimpute.store import archive
from ssmimpute.workspace.saving import open_saved, saved_bytes
from ssmimpute.workspace.work import Workspace
from ssmimpute.writing import write_files

_PREFIX = "autosave-"
_PAUSE = 1.0  # Seconds after a change. The page is drawn first, and quick changes are saved once.


class Kept(NamedTuple):
    path: Path
    time: datetime.datetime


class Autosave:
    """One visitor's. Their files are their own, so neither another tab nor an older copy can replace newer work."""

    given_folder: ClassVar[Path | None] = None  # On the command line, which turns it on for everyone.

    def __init__(self) -> None:
        self.is_on = self.given_folder is not None
        self.folder = self.given_folder or Path.home() / "SSMimpute autosave"
        self.failure: str | None = None
        self._names: dict[object, str] = {}  # By person, as is the next.
        self._waiting: dict[object, Workspace] = {}
        self._last: tuple[object, ...] = ()
        self._writing = threading.Lock()

    def switch(self, on: bool, work: Workspace) -> None:
        self.is_on, self.failure, self._last = on, None, ()
        self._waiting.clear()
        self.follow(work)

    def follow(self, work: Workspace) -> None:
        """Days that cannot be read leave the last save as it is."""
        if not (self.is_on and work.analysis and work.analysis.days):
            return
        saved = (work.analysis, work.settings, work.display_of(work.analysis), work.own_runs(), work.shown_name)
        if saved != self._last:
            self._last, self._waiting[work.analysis.person] = saved, work
            timer = threading.Timer(_PAUSE, self.flush)
            timer.daemon = False  # So that stopping the app waits for it.
            timer.start()

    def flush(self) -> None:
        with self._writing:
            for person in list(self._waiting):
                if (work := self._waiting.pop(person, None)) is None:
                    continue
                name = self._names.setdefault(person, f"{_PREFIX}{uuid4().hex[:12]}{archive.ENDING}")
                try:
                    write_files(self.folder, {name: saved_bytes(work)})
                    self.failure = None
                except Exception as error:  # In this thread nobody would hear of it.
                    reason = error if isinstance(error, SSMImputeError) else "Save it on the Report page."
                    self.failure, self._last = f"Your work is not being saved. {reason}", ()

    def kept(self) -> list[Kept]:
        """The latest first."""
        try:
            times = {path: path.stat().st_mtime for path in self.folder.glob(f"{_PREFIX}*{archive.ENDING}")}
        except OSError:
            return []
        return [
            Kept(path, datetime.datetime.fromtimestamp(times[path]))
            for path in sorted(times, key=lambda own: -times[own])
        ]

    def resumed(self, work: Workspace, path: Path) -> Workspace:
        """Further changes go to the same file."""
        work = open_saved(work, archive.from_bytes(read_bytes(path), path.name))
        self.is_on, self._names[work.opened.person] = True, path.name
        return work
