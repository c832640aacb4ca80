"""The slowest kinds of fit, against the first release on the same files. Exits with 1 if a target is missed.

python -m benchmarks.first_release [--series 4]
"""

import argparse
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.dynamics import drifting
from benchmarks.support.commits import ROOT, checked_out
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns
from ssmimpute import Model, Term

FIRST_RELEASE = "5062a6c"
_SERVER = """
import json, sys, ssmimpute
for line in sys.stdin:
    function, data, model, *more = json.loads(line)
    getattr(ssmimpute, function)(ssmimpute.read(data), model, *more)
    print(flush=True)
"""


def _started(folder: Path) -> subprocess.Popen[str]:
    settings = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=folder,
        env=settings,
        text=True,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )


def _ask(side: subprocess.Popen[str], *call: object) -> None:
    print(json.dumps(call, default=str), file=side.stdin, flush=True)
    if not (side.stdout and side.stdout.readline()):
        sys.exit("That fit failed.")


def _drifting(folder: Path, days: int, seed: int) -> tuple[str, Path, Path]:
    design = drifting("random-walk ρ", np.random.default_rng([304, seed])).design
    data, model = folder / f"{days}-{seed}.csv", folder / "drifting.toml"
    pd.DataFrame({"day": np.arange(design.days), **design.series})[:days].to_csv(data, index=False)
    terms = tuple(Term(str(own.column), own.lag, own.dynamics.name) for own in design.terms[1:])
    model.write_text(
        Model(
            design.outcome,
            terms,
            Term("intercept"),
            "day",
            noise=Term("noise"),
            family="gaussian",
            measurement_error=False,
        ).to_toml(),
        encoding="utf-8",
    )
    return "fit", data, model


def figures(folder: Path, series: int) -> list[Figure]:
    focal = folder / "demo_data/focal.csv", folder / "demo_data/focal.toml"
    cases: dict[str, tuple[float, list[tuple[object, ...]]]] = {
        **{
            f"a drifting carry-over, {days} days": (3.0, [_drifting(folder, days, seed) for seed in range(series)])
            for days in (700, 90)
        },
        "the focal demo, ssmimpute": (2.0, [("fit", *focal, "ssmimpute")] * series),
        "the focal demo, explore": (2.0, [("explore", *focal)] * series),
    }
    found = []
    with _started(folder) as then, _started(ROOT) as now:
        for side in (then, now):
            _ask(side, "fit", *focal)  # The first fit loads libraries.
        for name, (lowest, calls) in cases.items():
            before, after = np.hstack(
                [in_turns(partial(_ask, then, *call), partial(_ask, now, *call), rounds=1) for call in calls]
            )
            found += [mean(f"{name}: then, s", before), mean(f"{name}: now, s", after)]
            found.append(mean(f"{name}: times faster", before / after, lowest))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=4)
    series = parser.parse_args().series
    with checked_out(FIRST_RELEASE) as folder:
        return 0 if show(f"Against commit {FIRST_RELEASE}", figures(folder, series)) else 1


if __name__ == "__main__":
    sys.exit(main())
