"""Runs independent tasks on all cores, or on a cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import scipy.linalg  # noqa: F401  It has a BLAS of its own, which `_libraries` must find.
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from ssm_core import Progress, SSMImputeError
from ssmimpute.model.checks import whole_number
from ssmimpute.parallel.cluster import on_cluster

# joblib has one pool of workers per process, and a cancelled run shuts it down under any other.
_POOL = threading.Lock()
# The limit on BLAS threads holds for a whole process, so two tasks in one would undo each other's.
_TASK = threading.Lock()


class Passing(NamedTuple):
    """Wraps a task's provisional value, which another try may improve, as after a lack of memory.

    The task is not recorded as done, so the next run tries it again.
    """

    value: Any


@dataclass(frozen=True)
class Runner:
    """Runs tasks on `workers` local cores, by default all, or on the Dask cluster at the address `scheduler`."""

    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number(self.workers, "The number of workers", 1, 1024)
            if self.scheduler is not None:
                raise SSMImputeError("A cluster has its own workers. Give their number or a scheduler, not both.")

    def run(
        self, tasks: Mapping[str, Callable[[], Any]], done: MutableMapping[str, Any], progress: Progress, plural: str
    ) -> dict[str, Any]:
        """Runs each task whose key is not in `done`, and stores its value there.

        Values wrapped in `Passing` are returned by key instead of stored. A key must determine its task's value, since
        a stored value is reused. `plural` names the tasks in progress messages.
        """

        def report() -> None:
            progress(finished / len(tasks), f"{finished:,} of {len(tasks):,} {plural}")

        finished, passing = sum(key in done for key in tasks), {}
        report()
        with _turn(partial(progress, finished / len(tasks), "Waiting for another run to stop")):
            waiting = {key: task for key, task in tasks.items() if key not in done}
            finished = len(tasks) - len(waiting)
            with self._values(waiting) as values:
                for key, value in values:
                    if isinstance(value, Passing):
                        passing[key] = value.value
                    else:
                        done[key] = value
                    finished += 1
                    report()
        return passing

    @contextmanager
    def _values(self, tasks: Mapping[str, Callable[[], Any]]) -> Iterator[Iterator[tuple[str, Any]]]:
        with on_cluster(self.scheduler) if tasks and self.scheduler is not None else _local_workers():
            jobs = (self.workers or -1) if tasks else 1
            parallel = Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
            values = parallel(delayed(_run)(key, task) for key, task in tasks.items())
            try:
                yield values
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that a cancel drops.
                    values.close()


@contextmanager
def _local_workers() -> Iterator[None]:
    try:
        with parallel_config("loky", initializer=_start_worker, initargs=(os.getpid(),)):
            yield
    except (BrokenProcessPool, MemoryError) as error:
        raise SSMImputeError(
            "A worker process was stopped, most often for lack of memory. Run this again with fewer workers: with a "
            "folder to resume from, what was finished is kept."
        ) from error


def _start_worker(parent: int) -> None:
    """Makes a worker exit when the process `parent` ends, since a killed parent cannot stop its workers.

    On Windows this does nothing, and the worker exits once it has been idle for long.
    """

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _turn(check_in: Callable[[], None]) -> Iterator[None]:
    """Holds the lock on the pool of workers. While waiting, it calls `check_in`, which may raise to cancel."""
    while not _POOL.acquire(timeout=0.2):
        check_in()
    try:
        yield
    finally:
        _POOL.release()


@cache
def _libraries() -> ThreadpoolController:
    """Returns the controller of the BLAS thread pools. Finding them takes a tenth of a fit's time, so it is cached."""
    return ThreadpoolController()


def _run(key: str, task: Callable[[], Any]) -> tuple[str, Any]:
    # With one BLAS thread, sums round the same way whatever the number of workers.
    with _TASK, _libraries().limit(limits=1):
        return key, task()
