"""Runs every speed benchmark here and at an earlier commit. Exits with 1 if one has become 10% slower.

python -m benchmarks.against COMMIT [--rounds 3] [--parts peer speed cohort reading pages]

Each side runs its own benchmarks in its own process, and they take turns at every timed piece of work.
"""

import argparse
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.support.commits import ROOT, checked_out
from benchmarks.support.targets import Figure, mean, show

PARTS = {"peer": ["--series", "5"], "speed": [], "cohort": ["--parts", "speed"], "reading": [], "pages": []}
_TURN = "your turn"
_IN_TURNS = f"""
import runpy, sys
import numpy as np
from benchmarks.support import timing

def give_way():
    print("{_TURN}", flush=True)
    input()

def in_turns(*works, rounds, timed=timing.in_turns):
    def one(work):
        give_way()
        return timed(work, rounds=1).item()

    return np.array([[one(work) for work in works] for _ in range(rounds)]).T

timing.in_turns = in_turns
give_way()
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""
_SECONDS = re.compile(r"\| ((?!.*statsmodels).*, m?s) \| ([\d.]+) \|")


def times_in_turns(folders: list[Path], part: str) -> list[dict[str, float]]:
    """Runs one benchmark in each folder, taking turns, and returns the times that each prints, by name."""
    command = [sys.executable, "-c", _IN_TURNS, f"benchmarks.{part}", *PARTS[part]]
    sides = [
        # Set PYTHONPATH, so that its workers and its server also import this checkout, and not the installed one.
        subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for folder in folders
    ]
    printed: list[list[str]] = [[] for _ in sides]

    def until_its_turn_ends(side: int) -> bool:
        for line in sides[side].stdout or ():
            if line.strip() == _TURN:
                return True
            printed[side].append(line)
        return False

    waiting = list(filter(until_its_turn_ends, range(len(sides))))
    while waiting:
        print(file=sides[side := waiting.pop(0)].stdin, flush=True)
        if until_its_turn_ends(side):
            waiting.append(side)
    return [_times(lines) for lines in printed]


def _times(lines: list[str]) -> dict[str, float]:
    times, title = {}, ""
    for line in lines:
        title = line[4:].strip() if line.startswith("### ") else title
        if row := _SECONDS.match(line):
            times[f"{title}: {row[1].rpartition(', ')[0]}"] = float(row[2])
    return times


def compared(earlier: Path, part: str, rounds: int) -> list[Figure]:
    ratios = defaultdict[str, list[float]](list)
    for turn in range(rounds):
        order = -1 if turn % 2 else 1
        before, after = times_in_turns([earlier, ROOT][::order], part)[::order]
        if not before or list(before) != list(after):
            sys.exit(f"benchmarks.{part} did not give the same figures on both sides.")
        for name, seconds in after.items():
            ratios[name].append(seconds / before[name])
    return [mean(name, np.array(own), highest=1.1) for name, own in ratios.items()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    options = parser.parse_args()
    with checked_out(options.commit) as folder:
        passed = [
            show(f"benchmarks.{part}: time now over time then", compared(folder, part, options.rounds))
            for part in options.parts
        ]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
