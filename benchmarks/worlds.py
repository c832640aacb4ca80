"""The default model on simulated diaries that break it as real ones do. Exits with 1 if a target is missed.

python -m benchmarks.worlds [--series 200] [--rows NAME ...]
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns
from benchmarks.support.worlds import (
    RHO,
    SLOPE,
    WORLDS,
    diary,
    has_clear_link,
    said_to_vary,
    typical_answers,
    unsettled,
)
from ssm_core.cohort.averages import time_average
from ssmimpute.analyses.changes import weak_change
from ssmimpute.model.editing import with_all_dynamics

DEFAULT = ssmimpute.Model.default("mood", ["texts", "temperature", "calls"])
_ALONE = ssmimpute.Model.default("mood")
FAMILIES = {"clean": "gaussian", "five-point": "ordinal", "binary": "binary", "floor": "censored", "counts": "count"}
_Found = dict[str, float]


def _fit(table: pd.DataFrame, model: ssmimpute.Model = DEFAULT) -> ssmimpute.Result:
    return ssmimpute.fit(table, model, level=0.9, imputations=2)


def _each(measure: Callable[[np.random.Generator], _Found], row: str, series: int) -> pd.DataFrame:
    rngs = (np.random.default_rng([seed, list(ROWS).index(row)]) for seed in range(series))
    return pd.DataFrame(Parallel(n_jobs=-1)(delayed(measure)(rng) for rng in rngs))


def _in_world(world: str, rng: np.random.Generator) -> _Found:
    table = diary(world, rng)
    result = _fit(table)
    rho, slope = time_average(result.record.summary, 1, 0.9), result.coefficients.query("column == 'texts'")
    found = {
        "link": has_clear_link(result, "temperature"),
        "varies": said_to_vary(result),
        "possibly": any(weak_change(result, term) for term in range(1, len(DEFAULT.all_terms))),
        "bias": rho.estimate - RHO,
        "rho": rho.lower <= RHO <= rho.upper,
        "slope": slope.eval("standardised_lower <= @SLOPE <= standardised_upper", local_dict={"SLOPE": SLOPE}).mean(),
        "named": result.family == FAMILIES.get(world),
        "count": result.family == "count",
        "converged": result.converged,
        "step": not result.change_points.empty,
        "noise": result.chosen_model.noise.dynamics != "constant",
    }
    if world == "clean":
        plain = _fit(table, replace(with_all_dynamics(DEFAULT, "constant"), family="gaussian", measurement_error=False))
        for name, own in (("error", result), ("plain error", plain)):
            found[name] = time_average(own.record.summary, 2, 0.9).estimate - SLOPE
    return found


def in_world(world: str, series: int) -> list[Figure]:
    found = _each(partial(_in_world, world), world, series)
    covering = (0.8, np.inf) if world == "short" else (0.85, 0.95)
    figures = [
        mean("a clear link for temperature", found["link"], highest=0.08),
        mean("a slope or the carry-over said to vary", found["varies"], highest=0.05),
        mean("one of those four possibly changed", found["possibly"]),
        mean("bias of ρ", found["bias"]),
        mean("coverage of ρ", found["rho"], covering[0]),
        mean("coverage of the standardised slope", found["slope"], *covering),
        mean("converged", found["converged"]),
        mean("a change point is listed", found["step"], highest=0.15),
        mean("the noise is said to drift", found["noise"]),
    ]
    if world in FAMILIES:
        figures.append(mean("auto names the family", found["named"], lowest=0.95))
    if world == "item-sum":
        figures.append(mean("taken for a count", found["count"], highest=0.0))
    if world == "clean":  # Compare with the true, constant model, which is the best that any selection could choose.
        ours, plain = found["error"] ** 2, found["plain error"] ** 2
        ratio, error = np.sqrt(ours.mean() / plain.mean()), (ours - plain).sem() / plain.mean() / 2
        figures.append(Figure("RMSE of the slope, over the constant model's", ratio, error, highest=1.05))
    return figures


def _with_long_gaps(rng: np.random.Generator) -> _Found:
    table = diary("feedback", rng, missing=0.6)
    fits = {"default": _fit(table), "given": _fit(table, replace(DEFAULT, feedback=False))}
    return {name: time_average(own.record.summary, 2, 0.9).estimate - SLOPE for name, own in fits.items()}


def with_long_gaps(series: int) -> list[Figure]:
    found = _each(_with_long_gaps, "feedback-60", series)
    return [mean("bias of the slope", found["default"], -0.03, 0.03), mean("without feedback", found["given"])]


def _worsened(rng: np.random.Generator) -> _Found:
    result = _fit(diary("clean", rng, missing=0.25, level=1.5 * (np.arange(200) >= 186)))
    changes, calendar = result.change_points, result.data.calendar
    recent = changes["time"] >= calendar.index[-28]
    return {"baseline": (recent & (changes["term"] == "intercept")).any(), "other": said_to_vary(result)}


def worsened(series: int) -> list[Figure]:
    found = _each(_worsened, "worsened", series)
    return [
        mean("a change in the baseline, in the last four weeks", found["baseline"], lowest=0.7),
        mean("a change in another term", found["other"], highest=0.03),
    ]


def _unsettled(rng: np.random.Generator) -> _Found:
    truth, is_missing = unsettled(rng)
    result = _fit(pd.DataFrame({"day": range(truth.size), "mood": np.where(is_missing, np.nan, truth)}), _ALONE)
    covered = pd.Series(truth).between(result.imputed["lower"], result.imputed["upper"])[is_missing]
    found = {"calm": covered.loc[:89].mean(), "unsettled": covered.loc[240:].mean()}
    return found | {"said": result.chosen_model.noise.dynamics != "constant"}


def growing_noise(series: int) -> list[Figure]:
    found = _each(_unsettled, "unsettled", series)
    return [
        mean("coverage of the 90% band in the first 90 days", found["calm"], 0.85, 0.95),
        mean("in the last 60", found["unsettled"], 0.85, 0.95),
        mean("the noise is said to drift", found["said"]),
    ]


def _maybe_stepped(term: str, rng: np.random.Generator) -> _Found:
    """Simulates a diary that may have a step in `term`, and returns whether it does and the fitted probability.

    Half of the diaries have one, on a random day, of up to 1.5 for the baseline and up to 0.8 for the slope.
    """
    real, step = rng.random() < 0.5, rng.uniform(-1, 1) * (np.arange(365) >= rng.integers(30, 335))
    step = {"intercept": 1.5, "texts": 0.8}[term] * real * step
    table = diary("clean", rng, level=step) if term == "intercept" else diary("clean", rng, slope=step)
    probabilities = _fit(table).change_probability.groupby("term")["probability"].sum()
    return {"real": real, "probability": min(probabilities[term], 1.0)}


def calibration(term: str, series: int) -> list[Figure]:
    found, figures = _each(partial(_maybe_stepped, term), f"steps-{term}", 2 * series), []
    for lowest, highest in ((0.3, 0.7), (0.9, 1.0)):
        own = found[found["probability"].between(lowest, highest)]
        name = f"{len(own)} changes given {lowest:.0%} to {highest:.0%}: the share that is real, less that"
        figures.append(mean(name, own["real"] - own["probability"], -0.15, 0.15))
    return figures


def _level_covered(world: str, rng: np.random.Generator) -> _Found:
    table = diary(world, rng)
    level = _fit(table).typical_level
    return {"covered": typical_answers(world, table).between(level["lower"], level["upper"]).mean()}


def typical_level(series: int) -> list[Figure]:
    found = {
        own: _each(partial(_level_covered, own), "typical-level", series) for own in ("clean", "drift", "five-point")
    }
    return [mean(f"{world}: coverage of its 90% band", own["covered"], lowest=0.85) for world, own in found.items()]


def speed(series: int) -> list[Figure]:
    """Measures each family's fitting time, relative to that of the Gaussian fit of the same model and data."""

    def ratio(world: str, family: str, model: ssmimpute.Model, seed: int) -> float:
        table = diary(world, np.random.default_rng(seed))
        fits = (partial(ssmimpute.fit, table, replace(model, family=own)) for own in (family, "gaussian"))
        ours, gaussian = in_turns(*fits, rounds=1)
        return (ours / gaussian).item()

    models = {"default": DEFAULT, "constant": with_all_dynamics(DEFAULT, "constant")}
    return [
        mean(
            f"{family}, {label}", [ratio(world, family, model, seed) for seed in range(max(series // 40, 2))], highest=5
        )
        for world, family in {**FAMILIES, "heavy-tails": "student"}.items()
        for label, model in models.items()
        if family != "gaussian"
    ]


ROWS: dict[str, Callable[[int], list[Figure]]] = {
    **{world: partial(in_world, world) for world in WORLDS},
    "feedback-60": with_long_gaps,
    "worsened": worsened,
    **{f"steps-{term}": partial(calibration, term) for term in ("intercept", "texts")},
    "speed": speed,
    "typical-level": typical_level,
    "unsettled": growing_noise,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    options = parser.parse_args()
    passed = [show(row, ROWS[row](options.series)) for row in options.rows]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
