"""Points joblib at the user's own Dask cluster. Dask is optional, and nothing connects unless given an address."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from joblib import parallel_config

from ssm_core import SSMImputeError
from ssmimpute import version
from ssmimpute.fitting import fingerprint

_PATIENCE = 10  # Seconds, for the scheduler and then for a first worker.


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    with _without_dasks_tracebacks(), _connected(address) as client:
        _check_workers(client, address)
        try:
            with parallel_config(backend="dask", client=client) as config:
                # If the cluster reported a single thread, joblib would do the work on this machine instead.
                threads = config["backend"].effective_n_jobs
                config["backend"].effective_n_jobs = lambda jobs: max(threads(jobs), 2)
                yield
        except SSMImputeError:
            raise
        except Exception as error:
            if client.status == "running" and not type(error).__module__.startswith("distributed"):
                raise
            raise SSMImputeError(
                f"The cluster at '{address}' stopped, or kept losing its workers. Check it, and run this again."
            ) from error


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """Silences logging up to the level ERROR.

    Each of Dask's background tasks logs a traceback when a connection drops, and our error already reports that.
    """
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)


def _connected(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise SSMImputeError("Give the scheduler's address, as in tcp://127.0.0.1:8786.")
    try:
        from distributed import Client
    except ImportError:
        raise SSMImputeError(
            "A scheduler needs Dask, which is an optional extra. In SSMimpute's folder, run: pip install '.[dask]'"
        ) from None
    try:
        return Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise SSMImputeError(
            f"No Dask scheduler answers at '{address}'. Check that it runs, and write its address as in "
            "tcp://127.0.0.1:8786."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    """Checks, before any data are sent, that the cluster has a worker and runs the same code as this machine.

    Another version would give other numbers.
    """
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise SSMImputeError(f"The cluster at '{address}' has no workers. Start some: dask worker {address}") from None
    try:
        found = {client.run_on_scheduler(_revision), *client.run(_revision).values()}
    except Exception:  # Without SSMimpute installed, the cluster cannot even unpickle `_revision`.
        found = set()
    if found != {_revision()}:
        raise SSMImputeError(
            f"The cluster at '{address}' does not run SSMimpute {version.__version__} throughout, as this machine "
            "has it. Install that version, with the same NumPy and SciPy, on its scheduler and on every worker."
        )


def _revision() -> str:
    return fingerprint.revision()
