"""A server that loads the libraries once for all workers. This module loads none before it has started it."""

import sys
from contextlib import suppress


def start_server(*modules: str) -> None:
    """It loads those while the caller goes on. Workers then import `__main__`, so only a program may call this."""
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["ssmimpute.parallel.paused", *modules, "ssmimpute.parallel.frozen"])
        with suppress(OSError):  # It needs a temporary folder. Without it, each worker loads its own.
            forkserver.ensure_running()
            from joblib.externals.loky.backend.context import set_start_method

            set_start_method("forkserver", force=True)
