"""Runs slow work in a thread, where a click or a change of page cannot interrupt it."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from ssmimpute import SSMImputeError

_UNEXPECTED = "This stopped on an internal error, which is shown in the terminal. Your data and model are unchanged."


class _Cancelled(Exception):
    pass


class Job:
    """Runs `work(progress=…)` in a new thread. The page's thread later passes the returned value to `finish`."""

    def __init__(self, work: Callable[..., Any], finish: Callable[[Any], None]) -> None:
        self.finish = finish
        self.fraction, self.message = 0.0, "Starting"
        self.value: Any = None
        self.error: str | None = None
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def cancel(self) -> None:
        self._cancelled.set()

    def _report(self, fraction: float, message: str) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
        self.fraction, self.message = fraction, message

    def _run(self, work: Callable[..., Any]) -> None:
        try:
            self.value = work(progress=self._report)
        except _Cancelled:
            pass
        except SSMImputeError as error:
            self.error = str(error)
        except Exception:
            logging.getLogger(__name__).exception("A job failed.")
            self.error = _UNEXPECTED
