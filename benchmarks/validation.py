"""Runs the paper's grid and the clinical scenarios, rewrites docs/validation.csv, and prints further tables.

python -m benchmarks.validation [--series 100] [--resume FOLDER]

Exits with 1 if a target is missed.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ssmimpute
from ssm_core.simulation.series import MECHANISMS
from ssmimpute.analyses.simulation.study import CELL, STUDY_TABLES
from ssmimpute.fitting.methods import COMPARATORS

DOCS = Path(__file__).parents[1] / "docs"
PAPER = ["stationary", "non-stationary"]
GRIDS = (([*PAPER, "clinical"], [0.25, 0.5, 0.75]), (["clinical-break"], [0.5]))
COVERING = 0.85
TARGETS = (
    "under MCAR and MAR, the 90% intervals of exact cover 0.85 to 0.95, within two Monte Carlo errors",
    f"no baseline whose own coverage, over all terms, is at least {COVERING} has a clearly lower RMSE",
    "the published estimators converge in 98% of the paper's grid",
)


def markdown(table: pd.DataFrame) -> str:
    if table.empty:
        return "None.\n"
    rows = [list(table), ["---"] * table.shape[1], *table.fillna("").to_numpy().tolist()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def by_cell(table: pd.DataFrame, rows: list[str], text: list[str]) -> str:
    """A column for each mechanism and rate."""
    cells = [f"{mechanism.upper()} {missing:.0%}" for mechanism, missing in table[["mechanism", "missing"]].to_numpy()]
    wide = table.assign(cell=cells, text=text).pivot_table("text", rows, "cell", aggfunc="first", sort=False)
    return markdown(wide.reset_index())


def coverage(summary: pd.DataFrame) -> tuple[str, bool]:
    exact = summary.query("method == 'exact'")
    judged = exact.query("mechanism != 'mnar'")
    # Use the standard error of a rate at the target's edge, since an observed rate's error shrinks as it nears 1.
    low, high = (
        edge + sign * 2 * np.sqrt(edge * (1 - edge) / judged["series"]) for edge, sign in ((0.85, -1), (0.95, 1))
    )
    missed = judged[~judged["coverage"].between(low, high)]
    text = (
        f"### Coverage of `exact`\n\nOver the {len(judged)} terms and cells under MCAR and MAR, 90% intervals cover "
        f"{judged['coverage'].mean():.3f} on average. {judged['coverage'].between(0.85, 0.95).sum()} lie within "
        "0.85 to "
        f"0.95, and {len(missed)} lie more than two Monte Carlo errors outside.\n\n"
    )
    return text + by_cell(exact, ["scenario", "term"], [f"{value:.2f}" for value in exact["coverage"]]), missed.empty


def better_baselines(estimates: pd.DataFrame) -> tuple[str, bool]:
    """Finds where a comparator has a clearly lower RMSE than `exact`, and returns a report and a pass or fail.

    The comparisons are paired on the same series. There are about a thousand of them, so "clearly" means by three Monte
    Carlo errors.

    Shrinking every slope toward zero lowers the RMSE of a weak slope, while the intervals of the others miss. So a
    comparator's coverage is judged over all its intervals in the cell. Its coverage of the one term is shown too.
    """
    table = estimates.query("mechanism != 'mnar'").eval("square = (estimate - truth) ** 2")
    exact = table.query("method == 'exact'")[[*CELL, "series", "term", "square"]]
    paired = table[table["method"].isin(COMPARATORS)].merge(
        exact, on=[*CELL, "series", "term"], suffixes=("", "_exact")
    )
    paired = paired.assign(gain=paired.eval("square_exact - square"), covered=paired.eval("lower <= truth <= upper"))
    groups = paired.groupby([*CELL, "term", "method"], sort=False)
    found = groups.agg(
        gain=("gain", "mean"),
        error=("gain", "sem"),
        rival=("square", "mean"),
        exact=("square_exact", "mean"),
        coverage=("covered", "mean"),
    )
    found["own_coverage"] = found.groupby([*CELL, "method"])["coverage"].transform("mean")
    better = found.query("gain > 3 * error").reset_index().sort_values("rival", kind="stable")
    rows = better.groupby([*CELL, "term"]).agg(
        rivals=("method", "size"),
        best=("method", "first"),
        rival=("rival", "first"),
        exact=("exact", "first"),
        own_coverage=("own_coverage", "max"),
        coverage=("coverage", "max"),
    )
    rows[["rival", "exact"]] = rows[["rival", "exact"]].astype(float).map(lambda square: f"{square**0.5:.3f}")
    rows[["own_coverage", "coverage"]] = rows[["own_coverage", "coverage"]].map("{:.2f}".format)
    names = {"rivals": "rivals ahead", "rival": "its RMSE", "exact": "RMSE of exact"}
    names |= {"own_coverage": "their best coverage of all terms", "coverage": "of this term"}
    covering, covering_the_term = (better[["own_coverage", "coverage"]] >= COVERING).sum()
    text = f"### Where a rival has a clearly lower RMSE\n\nOf {len(found):,} paired comparisons under MCAR and MAR, "
    text += f"the rival leads by more than three Monte Carlo errors in {len(better)}. "
    text += f"Its own 90% intervals reach a coverage of {COVERING} over all terms in {covering} of those, "
    text += f"and for that one term in {covering_the_term}.\n\n"
    return text + markdown(rows.rename(columns=names).reset_index()), covering == 0


def published(fits: pd.DataFrame, summary: pd.DataFrame) -> tuple[str, bool]:
    fits = fits.query("method in ['ssmimpute', 'ssmmp']")
    rates = fits.groupby([*CELL, "method"], sort=False)[["converged", "held"]].mean().reset_index()
    one, other = (summary[summary["method"] == name].set_index([*CELL, "term"]) for name in ("ssmimpute", "ssmmp"))
    apart = ((one["bias"] - other["bias"]).abs() > 2 * np.hypot(one["bias_mcse"], other["bias_mcse"])).loc[PAPER]
    overall = fits.query("scenario in @PAPER").groupby("method")["converged"].mean()
    text = (
        f"### The published estimators\n\nOn the paper's grid, `ssmimpute` converges in {overall['ssmimpute']:.1%} "
        "of series "
        f"and `ssmmp` in {overall['ssmmp']:.1%}. Their mean estimates differ by more than two Monte Carlo errors for "
        f"{apart.sum()} of {apart.size} terms and cells. Below: the share that converged, and in brackets the share "
        "that needed its variance ratios held.\n\n"
    )
    cells = [f"{done:.2f} ({held:.2f})" for done, held in rates[["converged", "held"]].to_numpy()]
    return text + by_cell(rates, ["scenario", "method"], cells), bool(overall.min() >= 0.98)


def change_points(changes: pd.DataFrame) -> str:
    parts = []
    for scenario, rows in changes.groupby("scenario", sort=False):
        cells = [f"{r.right_number:.2f} / {r.within_2_days:.2f}" for r in rows.itertuples()]
        title = "right number of change points / true ones found within 2 days"
        parts.append(f"### {scenario}: {title}\n\n{by_cell(rows, ['method'], cells)}")
    return "\n".join(parts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--resume", type=Path, default=Path("results", "validation"))
    options = parser.parse_args()
    studies = [
        ssmimpute.simulate(
            scenarios,
            mechanisms=MECHANISMS,
            missing=rates,
            methods="all",
            series=options.series,
            resume=options.resume,
            progress=lambda fraction, message: print(f"\r{message}", end="", file=sys.stderr),
        )
        for scenarios, rates in GRIDS
    ]
    tables = {name: pd.concat([getattr(study, name) for study in studies], ignore_index=True) for name in STUDY_TABLES}
    summary = tables["summary"]
    fits = tables["fits"].assign(
        held=[held for study in studies for held in study._have_notice("variance-ratios-held")]
    )
    checks = [coverage(summary), better_baselines(tables["estimates"]), published(fits, summary)]
    judged = "\n".join(text for text, _ in checks)

    summary.to_csv(DOCS / "validation.csv", index=False, float_format="%.3g", lineterminator="\n")
    print(f"\n{judged}\n{change_points(tables['change_summary'])}")
    for target, (_, passed) in zip(TARGETS, checks, strict=True):
        print(f"{'met' if passed else 'MISSED'}: {target}")
    return 0 if all(passed for _, passed in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
