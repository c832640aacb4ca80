"""Checks that data errors in a diary are mended or asked about, and that correct diaries raise no question."""

import argparse
import sys

import numpy as np
import pandas as pd

import ssmimpute
from benchmarks.support.slips import ODD_BUT_TRUE, SLIPS
from benchmarks.support.targets import mean, show
from benchmarks.support.worlds import WORLDS, diary


def _is_asked(table: pd.DataFrame, predictors: list[str]) -> bool:
    try:
        ssmimpute.prepare(table, ssmimpute.Model.default("mood", predictors))
    except ssmimpute.SSMImputeError:
        return True
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, series, slips, clean = np.random.default_rng(options.seed), range(options.series), [], []
    for name, twins in SLIPS.items():
        verdicts = np.array([twins(rng).verdict() for _ in series])
        slips += [
            mean(f"{name}: wrong", verdicts == "wrong", highest=0.0),
            mean(f"{name}: mended", verdicts == "mended"),
        ]
        clean.append(mean(f"the clean twin of: {name}", verdicts == "nagged", highest=0.01))
    for world in WORLDS:
        asked = [_is_asked(diary(world, rng), ["texts", "temperature", "calls"]) for _ in series]
        clean.append(mean(world, asked, highest=0.01))
    for name, values in ODD_BUT_TRUE.items():
        tables = (
            pd.DataFrame({"day": range(size), "mood": values(rng, size)}) for size in rng.integers(90, 500, len(series))
        )
        clean.append(mean(name, [_is_asked(table, []) for table in tables], highest=0.01))
    return int(not show("Diaries with a slip", slips) & show("True diaries that raise a question", clean))


if __name__ == "__main__":
    sys.exit(main())
