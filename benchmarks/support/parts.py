"""The command line of a benchmark that has several parts."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.support.targets import Figure, show


def run_parts(
    description: str, parts: Sequence[Callable[[argparse.Namespace], list[Figure]]], need_real: list[str]
) -> int:
    """Runs the chosen parts, and returns 1 on a miss. By default, those that `need_real` run only with `--real`."""
    parser, by_name = argparse.ArgumentParser(description=description), {part.__name__: part for part in parts}
    parser.add_argument("--parts", nargs="+", choices=list(by_name))
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--real", type=Path)
    options = parser.parse_args()
    names = options.parts or [name for name in by_name if options.real or name not in need_real]
    with threadpool_limits(1):
        passed = [show(name, by_name[name](options)) for name in names]
    return 0 if all(passed) else 1
