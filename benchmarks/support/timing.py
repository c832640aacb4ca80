"""Measures time and memory on a shared machine, whose speed drifts from one second to the next."""

import resource
import sys
import time
import tracemalloc
from collections.abc import Callable

import numpy as np

from ssm_core.arrays import FloatArray


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def megabytes(work: Callable[[], object]) -> float:
    """Runs the work, and returns the peak of the memory that it allocated, in megabytes."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def in_turns(*works: Callable[[], object], rounds: int) -> FloatArray:
    """Times each work in every round, and returns the seconds with the shape (works, rounds).

    Taking turns gives each work the same share of the machine's slow moments.
    """
    times = np.empty((len(works), rounds))
    for turn in range(rounds):
        for row, work in enumerate(works):
            start = time.perf_counter()
            work()
            times[row, turn] = time.perf_counter() - start
    return times
