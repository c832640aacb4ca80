"""Runs independent tasks on all cores, and keeps what is done so that a run can resume."""

import json
import threading
from collections.abc import Callable, Mapping, MutableMapping
from contextlib import closing
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ssm_core.arrays import Progress
from ssm_core.errors import SSMImputeError

# joblib has one pool of workers per process, and a cancelled run shuts it down under any other.
_POOL = threading.Lock()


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
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            raise SSMImputeError(f"Cannot write '{self._path}': {error.strerror}. Choose another folder.") from None


def run_tasks(
    tasks: Mapping[str, Callable[[], Any]], done: MutableMapping[str, Any], workers: int | None, progress: Progress
) -> None:
    """Adds the value of each task that `done` lacks. A task's key must fix its value."""

    def report() -> None:
        progress(finished / len(tasks), f"{finished:,} of {len(tasks):,} series")

    finished = sum(key in done for key in tasks)
    report()
    while not _POOL.acquire(timeout=0.2):
        progress(finished / len(tasks), "Waiting for another study to stop")
    try:
        waiting = [key for key in tasks if key not in done]
        finished = len(tasks) - len(waiting)
        parallel = Parallel(n_jobs=(workers or -1) if waiting else 1, return_as="generator_unordered", batch_size=1)
        with closing(parallel(delayed(_run)(key, tasks[key]) for key in waiting)) as values:
            for key, value in values:
                done[key] = value
                finished += 1
                report()
    finally:
        _POOL.release()


def _run(key: str, task: Callable[[], Any]) -> tuple[str, Any]:
    with threadpool_limits(1):  # Sums then round the same way, whatever the number of workers.
        return key, task()
