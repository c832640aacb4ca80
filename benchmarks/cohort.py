"""How long the demo cohort takes, and whether a cohort's intervals cover. Exits with 1 if a target is missed.

python -m benchmarks.cohort [--parts speed coverage] [--cohorts 40]
"""

import argparse
import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import ssmimpute
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns
from demo_data.make import CARRY_OVER, COHORT_EFFECTS, OUTCOME, make_cohort
from ssmimpute.workspace.demos import demo_cohort

SIZE = 16
PARTS = ["speed", "coverage"]
TRUE_EFFECTS = {f"{OUTCOME} (lag 1)": CARRY_OVER, **COHORT_EFFECTS}


def speed() -> list[Figure]:
    """Times the demo cohort on one core and on two, both through `fit_cohort` and as a whole command.

    The two differ because the app keeps its workers between runs, while a command must start Python and then its
    workers.
    """
    demo, figures = demo_cohort(), []
    table = ssmimpute.read(demo.data)
    ssmimpute.fit_cohort(table[table["participant"] < "S05"], demo.model, borrow=False, workers=2)
    command = [sys.executable, "-m", "ssmimpute", "cohort", str(demo.data), "--model", str(demo.model)]
    command += ["--no-borrow", "--workers"]
    ways: dict[str, list[Callable[[], object]]] = {
        "fit_cohort, workers running": [
            partial(ssmimpute.fit_cohort, table, demo.model, borrow=False, workers=n) for n in (1, 2)
        ],
        "the whole command": [partial(subprocess.run, [*command, n], capture_output=True, check=True) for n in "12"],
    }
    for name, works in ways.items():
        one, two = in_turns(*works, rounds=4)
        figures += [mean(f"{name}: one core, s", one), mean(f"{name}: two cores, s", two, highest=45.0)]
        figures.append(mean(f"{name}: times faster", one / two, 1.5 if "command" in name else 1.7))
    return figures


def measure(seed: int) -> dict[str, float]:
    rng = np.random.default_rng([300, seed])
    table, truth, model = make_cohort(rng, SIZE)
    cohort, found = ssmimpute.fit_cohort(table, model, level=0.9, imputations=2, borrow=False), dict[str, float]()
    summary, averages = cohort.summary.set_index("term"), cohort.averages.merge(truth)
    for term, (centre, spread) in TRUE_EFFECTS.items():
        row, own, new = summary.loc[term], averages[averages["term"] == term], rng.normal(centre, spread, 1000)
        errors = (own[["estimate", "shrunken"]].sub(own["average"], axis=0) ** 2).mean() ** 0.5
        found |= {
            f"{term}: bias of the mean": row["estimate"] - centre,
            f"{term}: coverage of the mean": row["lower"] <= centre <= row["upper"],
            f"{term}: coverage of a new participant": np.mean(
                (row["prediction_lower"] <= new) & (new <= row["prediction_upper"])
            ),
            f"{term}: coverage of own averages": own["average"].between(own["lower"], own["upper"]).mean(),
            f"{term}: coverage of shrunken ones": own["average"]
            .between(own["shrunken_lower"], own["shrunken_upper"])
            .mean(),
            f"{term}: RMSE, shrunken over own": errors["shrunken"] / errors["estimate"],
        }
    return found


def coverage(cohorts: int) -> list[Figure]:
    results = pd.DataFrame(map(measure, range(cohorts)))
    return [mean(name, results[name]) for name in results]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--cohorts", type=int, default=40)
    options = parser.parse_args()
    passed = "speed" not in options.parts or show("The demo cohort of 74", speed())
    if "coverage" in options.parts:
        show(f"{options.cohorts} cohorts of {SIZE}, 90% intervals", coverage(options.cohorts))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
