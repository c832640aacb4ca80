"""Measures the bias, coverage and cost of borrowing across a cohort. Exits with 1 if a target is missed.

python -m benchmarks.borrowing [--parts study worlds speed] [--cohorts 100] [--auto] [--worlds binary] [--digibp FILE]

FILE is the digiBP study's longitudinal_analysis_data.xlsx, which is public.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import ssmimpute
from benchmarks.support.targets import Figure, mean, show
from benchmarks.support.timing import in_turns
from benchmarks.support.worlds import FAMILIES, STUDY_RHO, STUDY_SLOPE, gaps, study
from ssmimpute import Cohort, Model, Term
from ssmimpute.workspace.demos import demo_cohort

ARM_EFFECT = -0.2
PARTS = ["study", "worlds", "rho", "speed"]
NAMED = Model("mood", (Term("mood", 1), Term("texts")))
_COVERAGE = 0.85, 0.95
_THIN, _ANSWERS = 4, 10  # In `one_world`, _THIN participants keep only _ANSWERS answers each.
_fit = partial(ssmimpute.fit_cohort, level=0.9, imputations=2, workers=1, borrow=False)


def _is_unsettled(cohort: ssmimpute.Cohort) -> bool:
    return any(notice.code == "priors-unsettled" for notice in cohort._reading_notices)


def _slope_errors(cohort: Cohort, table: pd.DataFrame) -> pd.DataFrame:
    slopes = cohort.averages.query("term == 'texts'").set_index("participant")
    truth = table.groupby("participant")["slope"].first()[slopes.index]
    return pd.DataFrame(
        {"square": (slopes["estimate"] - truth) ** 2, "covered": truth.between(slopes["lower"], slopes["upper"])}
    )


def one_study(seed: int, model: Model) -> dict[str, float]:
    """Simulates and scores one study of two arms, which differ in the slope and in nothing else."""
    table = study(np.random.default_rng([301, seed]), ARM_EFFECT)
    alone, cohort = _fit(table, model), _fit(table, model, borrow=True, moderators=["arm"])
    means = zip(cohort.summary.itertuples(), (10.0, STUDY_RHO, STUDY_SLOPE + ARM_EFFECT / 2), strict=True)
    *_, arm = cohort.moderators.itertuples()
    *nulls, _ = cohort.at_level(0.95).moderators.itertuples()
    errors = _slope_errors(cohort, table)
    return {
        **{f"mean {row.Index}": row.lower <= truth <= row.upper for row, truth in means},
        "bias": cohort.summary["estimate"][1] - STUDY_RHO,
        "bias alone": alone.summary["estimate"][1] - STUDY_RHO,
        "arm": arm.lower <= ARM_EFFECT <= arm.upper,
        "clear": np.mean([own.lower * own.upper > 0 for own in nulls]),
        "covered": errors["covered"].mean(),
        "square": errors["square"].mean(),
        "square alone": _slope_errors(alone, table)["square"].mean(),
        "unsettled": _is_unsettled(cohort),
    }


def studies(cohorts: int, model: Model) -> list[Figure]:
    found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(one_study)(seed, model) for seed in range(cohorts)))
    return [
        mean("bias of the mean ρ", found["bias"], -0.025, 0.025),
        mean("the same, each fitted alone", found["bias alone"]),
        *(
            mean(f"coverage of the mean {name}", found[f"mean {row}"], *_COVERAGE)
            for row, name in enumerate(("level", "ρ", "slope"))
        ),
        mean("coverage of the arm's effect on the slope", found["arm"], *_COVERAGE),
        mean("coverage of each person's slope", found["covered"], *_COVERAGE),
        mean("its RMSE, over that of a fit alone", np.sqrt(found["square"] / found["square alone"]), highest=0.7),
        mean("the arm is called clear for the level or ρ, at 95%", found["clear"], highest=0.08),
        mean("the priors did not settle", found["unsettled"]),
    ]


def _gaps_scored(cohort: Cohort, truth: pd.Series) -> pd.DataFrame:
    """Returns the squared error and the coverage on each missing day that `truth` has, by participant and day."""
    imputed = pd.concat({name: result.imputed.set_index("time") for name, result in cohort.results.items()})
    imputed = imputed[imputed["observed"].isna()]
    known = pd.Series(truth.reindex(imputed.index).to_numpy(), imputed.index)
    scores = {
        "square": (imputed["estimate"] - known) ** 2,
        "covered": known.between(imputed["lower"], imputed["upper"]),
    }
    return pd.DataFrame(scores)[known.notna()]


def one_world(seed: int, world: str) -> dict[str, float]:
    table = study(rng := np.random.default_rng([302, seed]), ARM_EFFECT, world)
    thin = [f"P{person}" for person in range(_THIN)]
    for name in thin:
        table.loc[rng.permutation(table.dropna().index[table.dropna()["participant"] == name])[_ANSWERS:], "mood"] = (
            np.nan
        )
    truth = table.set_index(["participant", "day"])
    alone, cohort = _fit(table, NAMED), _fit(table, NAMED, borrow=True)
    ours, theirs = (_gaps_scored(own, truth["answer"]) for own in (cohort, alone))
    rho, of_thin = cohort.summary.iloc[1], ours[ours.index.get_level_values(0).isin(thin)]
    return {
        "bias of the mean ρ": rho["estimate"] - STUDY_RHO,
        "the same, each fitted alone": alone.summary["estimate"][1] - STUDY_RHO,
        "its coverage": rho["lower"] <= STUDY_RHO <= rho["upper"],
        "missing days, squared error over fits alone": ours["square"].reindex(theirs.index).mean()
        / theirs["square"].mean(),
        "ten answers: fitted": np.mean([name in cohort.results and cohort.results[name].converged for name in thin]),
        "ten answers: coverage of the missing days": of_thin["covered"].mean(),
        "the priors did not settle": _is_unsettled(cohort),
    }


def worlds(cohorts: int, world: str) -> list[Figure]:
    found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(one_world)(seed, world) for seed in range(cohorts)))
    return [mean(name, found[name].dropna(), _COVERAGE[0] if name == "its coverage" else -np.inf) for name in found]


def _mean_rho(seed: int, world: str) -> dict[str, float]:
    table = study(np.random.default_rng([304, seed]), ARM_EFFECT, world)
    rho = _fit(table, Model.default("mood", ["texts"]) if world == "clean" else NAMED, borrow=True).summary.iloc[1]
    return {
        "bias": rho["estimate"] - STUDY_RHO,
        "covered": rho["lower"] <= STUDY_RHO <= rho["upper"],
        "width": rho["upper"] - rho["lower"],
    }


def mean_rho(cohorts: int, world: str) -> list[Figure]:
    """Measures the bias, coverage and width of the cohort's mean ρ. In the `clean` world, every term is `auto`."""
    found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(_mean_rho)(seed, world) for seed in range(cohorts)))
    return [
        mean("bias of the mean ρ", found["bias"]),
        mean("its coverage", found["covered"], _COVERAGE[0]),
        mean("its width", found["width"]),
    ]


def hidden_days(seed: int, table: pd.DataFrame, model: Model) -> dict[str, float]:
    """Hides about a fifth of the answers in runs, and compares their imputations with and without borrowing."""
    truth = table.assign(user_name=table["user_name"].astype(int).astype(str)).set_index(["user_name", "day"])[
        model.outcome
    ]
    table = table.assign(
        **{model.outcome: table[model.outcome].mask(gaps(len(table), 0.2, np.random.default_rng(seed)))}
    )
    ours, theirs = (_gaps_scored(_fit(table, model, borrow=borrow), truth) for borrow in (True, False))
    both = ours.index.intersection(theirs.index)
    return {"ratio": ours["square"][both].mean() / theirs["square"][both].mean(), "covered": ours["covered"].mean()}


def digibp(path: Path, draws: int, auto: bool) -> list[Figure]:
    table, figures = ssmimpute.read(path), []
    for outcome in "dm":
        model = Model.default(outcome, ["sleep"]) if auto else Model(outcome, (Term(outcome, 1), Term("sleep")))
        found = pd.DataFrame(Parallel(n_jobs=-1)(delayed(hidden_days)(seed, table, model) for seed in range(draws)))
        figures.append(mean(f"{outcome}: squared error over fits alone", found["ratio"], highest=1.0))
        figures.append(mean(f"{outcome}: coverage of the 90% bands", found["covered"]))
    return figures


def speed(model: Model) -> list[Figure]:
    few, many = (study(np.random.default_rng(303), ARM_EFFECT, people=people) for people in (40, 400))
    _fit(few[:200], model)  # The first fit loads libraries.
    works = partial(_fit, few, model), partial(_fit, few, model, borrow=True), partial(_fit, many, model, borrow=True)
    alone, borrowing, tenfold = in_turns(*works, rounds=2)
    demo = partial(_fit, demo_cohort().data, demo_cohort().model)
    demo_alone, demo_borrowing = in_turns(demo, partial(demo, borrow=True), rounds=2)
    return [
        mean("40 people, each alone, s", alone),
        mean("borrowing, over that", borrowing / alone, highest=4.0),
        mean("400 people, over 40", tenfold / borrowing, highest=13.0),
        mean("the demo cohort, each alone, s", demo_alone),
        mean("borrowing, over that", demo_borrowing / demo_alone, highest=4.0),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--cohorts", type=int, default=100, help="a tenth as many serve each world, and digiBP")
    parser.add_argument("--auto", action="store_true", help="with the default model, which chooses the dynamics")
    parser.add_argument("--worlds", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    parser.add_argument("--digibp", type=Path, metavar="FILE")
    options = parser.parse_args()
    model, few, passed = Model.default("mood", ["texts"]) if options.auto else NAMED, options.cohorts // 10, []
    if "study" in options.parts:
        passed.append(show(f"{options.cohorts} studies of 40 people and 45 days", studies(options.cohorts, model)))
    for world in options.worlds if "worlds" in options.parts else ():
        passed.append(show(f"{few} studies in the {world} world", worlds(few, world)))
    for world in options.worlds if "rho" in options.parts else ():
        passed.append(show(f"The mean ρ of {few} studies in the {world} world", mean_rho(few, world)))
    if options.digibp:
        passed.append(show(f"Hidden days of digiBP, {few} draws", digibp(options.digibp, few, options.auto)))
    if "speed" in options.parts:
        passed.append(show("Speed on one core", speed(model)))
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
