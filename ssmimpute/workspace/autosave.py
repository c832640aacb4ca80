"""Saves each participant's analysis, and each cohort, to a folder as it changes, if the user turns that on."""

import datetime
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple
from uuid import uuid4

from ssm_core import SSMImputeError
from ssmimpute.basics.decoding import read_bytes
from ssmimpute.basics.writing import write_files
from ssmimpute.store import archive
from ssmimpute.store.contents import Contents
from ssmimpute.workspace.cohorts import edited_members, last_fit
from ssmimpute.workspace.saving import open_saved, saved_bytes, saved_cohort_bytes
from ssmimpute.workspace.work import Workspace

_WRITING = threading.Lock()
_PREFIX = "autosave-"
_USER = os.getuid() if hasattr(os, "getuid") else 0  # Windows gives every file the user 0.
_PAUSE = 1.0  # Seconds from a change to its save, so that the page is drawn first and quick changes are saved once.
# The pause grows to _REST times the last save's duration, up to _LONGEST_PAUSE seconds, so that a large cohort does not
# slow every click.
_REST, _LONGEST_PAUSE = 3, 10.0


class Kept(NamedTuple):
    path: Path
    time: datetime.datetime


class Autosave:
    """Saves one visitor's work in the background. Neither another tab nor an older copy can overwrite that work."""

    # A folder given on the command line, which turns autosave on for every visitor.
    given_folder: ClassVar[Path | None] = None

    def __init__(self) -> None:
        self.is_on = self.given_folder is not None
        self.folder = self.given_folder or Path.home() / "SSMimpute autosave"
        # These dicts are keyed by a `Person`, or by a cohort's study.
        self._failures: dict[object, str] = {}
        self._files: dict[object, tuple[Path, object]] = {}  # Each file's path, and its `_stamp` when last seen.
        self._waiting: dict[object, Callable[[], bytes]] = {}
        self._last: dict[object, tuple[object, ...]] = {}
        self._flushing, self._pause = threading.Lock(), _PAUSE
        self._timer: threading.Timer | None = None

    @property
    def failure(self) -> str | None:
        """The message of a failed save, or None. It stays until that same file has been written."""
        return next(iter(list(self._failures.values())), None)

    def switch(self, on: bool, work: Workspace) -> None:
        self.is_on, self._failures, self._last = on, {}, {}
        self._waiting.clear()
        self.follow(work)

    def follow(self, work: Workspace) -> None:
        """Schedules a save of each part of the workspace that has changed."""
        for whose, held, content in _parts_of(work) if self.is_on else ():
            if held != self._last.get(whose, ())[: len(held)]:
                self._last[whose], self._waiting[whose] = held, content
                if self._timer is None:
                    self._timer = timer = threading.Timer(self._pause, self.flush)
                    timer.daemon = False  # So that stopping the app waits for it.
                    timer.start()

    def flush(self) -> None:
        with self._flushing:
            self._timer, start = None, time.monotonic()
            for whose in list(self._waiting):
                try:
                    if content := self._waiting.pop(whose, None):
                        self._write(whose, content())
                        self._failures.pop(whose, None)
                except Exception as error:  # An error raised in this thread would go unnoticed.
                    reason = error if isinstance(error, SSMImputeError) else "Try to download it."
                    self._failures[whose], self._last = f"Your work is not being saved. {reason}", {}
            self._pause = min(max(_PAUSE, _REST * (time.monotonic() - start)), _LONGEST_PAUSE)

    def _write(self, whose: object, content: bytes) -> None:
        """Writes one save. If another tab has changed the file in the meantime, it writes a new file and keeps both."""
        with _WRITING:
            path, stamp = self._files.get(whose, (None, None))
            if path is None or _stamp(path) != stamp:
                path = self.folder / f"{_PREFIX}{uuid4().hex[:12]}{archive.ENDING}"
            with suppress(OSError):  # If this fails, `write_files` reports the problem.
                self.folder.mkdir(mode=0o700, parents=True)
            write_files(self.folder, {path.name: content})
            self._files[whose] = path, _stamp(path)

    def kept(self) -> list[Kept]:
        """Returns the autosaved files, latest first. In a folder that users share, it returns only this user's."""
        try:
            found = {path: path.stat() for path in self.folder.glob(f"{_PREFIX}*{archive.ENDING}")}
            times = {path: own.st_mtime for path, own in found.items() if own.st_uid == _USER}
        except OSError:
            return []
        return [
            Kept(path, datetime.datetime.fromtimestamp(times[path]))
            for path in sorted(times, key=lambda own: -times[own])
        ]

    def resumed(self, work: Workspace, path: Path) -> Workspace:
        """Opens an autosaved file in the workspace, and saves further changes to that same file."""
        work = open_saved(work, saved := archive.from_bytes(read_bytes(path), path.name))
        self._files[work.opened.person if isinstance(saved, Contents) else saved.study] = path, _stamp(path)
        self.is_on = True
        self._last |= {whose: held for whose, held, _ in _parts_of(work) if self._files.get(whose, [None])[0] == path}
        return work


def _parts_of(work: Workspace) -> Iterator[tuple[object, tuple[object, ...], Callable[[], bytes]]]:
    """Yields, for each file to save, its key, the values that show whether it changed, and a function for its bytes.

    A cohort's file includes its members' work. An analysis whose data cannot be read is skipped, so that its last save
    stays as it is.
    """
    # A fit may end after its participant has been left, so everyone who has been open counts.
    for person, analysis in work.earlier.items():
        if (
            analysis.days
            and not (work.cohort and person.study.startswith(work.cohort.study))
            and (analysis is work.analysis or not analysis.opened_with)
        ):
            own = work if analysis is work.analysis else replace(work, analysis=analysis)
            held = (
                analysis,
                work.display_of(analysis),
                own.own_runs(),
                *((work.settings, work.shown_name) if own is work else ()),
            )
            yield person, held, partial(saved_bytes, own)
    # A cohort is slow to save. Viewing a member's fit adds a run that the file already holds, so such runs do not count
    # as a change.
    if cohort := work.cohort:
        fit, _ = last_fit(work)
        known = {own.fingerprint for own in fit.results.values()} if fit and work.runs else ()
        tuned = {
            name: run
            for name, run in work.runs.items()
            if run.result.fingerprint not in known or run.effects or run.extras
        }
        shared = (cohort, fit, work.settings, work.display_of(cohort), dict(work.events), tuned, edited_members(work))
        yield cohort.study, shared, partial(saved_cohort_bytes, work)


def _stamp(path: Path) -> object:
    return path.exists() and (path.stat().st_ino, path.stat().st_mtime_ns)
