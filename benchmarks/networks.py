"""Measures fits by prompt, and networks, against their targets. Exits with 1 on a miss.

python -m benchmarks.networks [--parts symptoms prompted group speed strangers hidden] [--series 100] [--real FOLDER]

`strangers` and `hidden` need the folder of real diaries.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from statsmodels.tsa.statespace.varmax import VARMAX

import ssmimpute
from benchmarks.diaries import real_diaries
from benchmarks.support import symptoms as worlds
from benchmarks.support.parts import run_parts
from benchmarks.support.targets import Figure, mean, rmse
from benchmarks.support.timing import in_turns, megabytes

_BY_PROMPT = {"step": "prompt"}
_ITEMS = ("mood_down", "mood_irritat", "mood_cheerf")


def _rows(work: Callable[[np.random.Generator], dict[str, float]], seeds: Iterable[int]) -> pd.DataFrame:
    return pd.DataFrame(Parallel(-1)(delayed(work)(np.random.default_rng([26, seed])) for seed in seeds))


def _lagged(found: ssmimpute.Network, column: str) -> np.ndarray:
    """Returns a column of the lagged edges as a matrix of targets by sources."""
    return found.edges.query("kind == 'temporal'")[column].to_numpy().reshape(len(found.columns), -1).T


def _prompt_fit(table: pd.DataFrame, outcome: str, *predictors: str) -> ssmimpute.Result:
    terms = [{"column": outcome, "lag": 1}, *({"column": name} for name in predictors)]
    return ssmimpute.fit(table, {"outcome": outcome, "terms": terms, "data": _BY_PROMPT}, level=0.9)


def _symptoms(rng: np.random.Generator) -> dict[str, float]:
    found = ssmimpute.network(worlds.symptoms(rng), worlds.NAMES)
    clear, is_true = _lagged(found, "clear"), (worlds.LINKS != 0) & ~np.eye(4, dtype=bool)
    bias = _lagged(found, "estimate").diagonal().mean() - 0.4
    return {
        "false": clear[worlds.LINKS == 0].mean(),
        "true": clear[is_true].mean(),
        "bias": bias,
        "done": found.converged,
    }


def symptoms(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(_symptoms, range(options.series))
    return [
        mean("false lagged links that are clear", rows["false"], highest=0.07),
        mean("true ones found", rows["true"], lowest=0.78),
        mean("bias of the carry-overs", rows["bias"]),
        mean("converged", rows["done"]),
    ]


def _prompted(rng: np.random.Generator) -> dict[str, float]:
    result = _prompt_fit(worlds.prompted(rng), "mood", "stress")
    lower, upper = result.within_day.set_index("quantity").loc["half_life", ["lower", "upper"]]
    slope = result.coefficients.set_index("term").loc["stress", "estimate"]
    return {"error": slope - worlds.STRESS, "covered": lower <= worlds.HALF_LIFE <= upper, "done": result.converged}


def prompted(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(_prompted, range(options.series))
    return [
        rmse("RMSE of the slope", rows["error"], highest=0.07),
        mean("90% coverage of the half-life", rows["covered"], lowest=0.83),
        mean("converged", rows["done"]),
    ]


def _group(rng: np.random.Generator) -> dict[str, float]:
    found = ssmimpute.network(worlds.group(rng), worlds.NAMES, data=_BY_PROMPT, level=0.9, workers=1)
    truth = np.mean([worlds.standardised(worlds.own_links(rng)) for _ in range(2000)], axis=0)
    covered = (_lagged(found, "lower") <= truth) & (truth <= _lagged(found, "upper"))
    bias = (_lagged(found, "estimate") - truth).diagonal().mean()
    return {"bias": bias, "covered": covered.mean(), "tau": _lagged(found, "tau").mean(), "done": found.converged}


def group(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(_group, range(max(options.series // 8, 2)))
    return [
        mean("bias of the group's carry-overs", rows["bias"], -0.04, 0.04),
        mean("90% coverage of its lagged links", rows["covered"], lowest=0.85),
        mean("tau, which is truly about 0.08", rows["tau"]),
        mean("converged", rows["done"]),
    ]


def _varmax(table: pd.DataFrame) -> None:
    with warnings.catch_warnings(action="ignore"):
        VARMAX(table[worlds.NAMES].to_numpy(), order=(1, 0)).fit(disp=False, maxiter=500)


def speed(options: argparse.Namespace) -> list[Figure]:
    rng, network = np.random.default_rng(26), partial(ssmimpute.network, columns=worlds.NAMES, workers=1)
    tables = [worlds.symptoms(rng) for _ in range(6)]
    pairs_of_times = (in_turns(partial(network, own), partial(_varmax, own), rounds=2) for own in tables)
    ours, theirs = np.array([own.min(axis=1) for own in pairs_of_times]).T
    figures = [mean("four series, s", ours), mean("times faster than VARMAX", theirs / ours, lowest=3.0)]
    pairs: dict[str, list[Callable[[], object]]] = {
        "prompts of a fit": [partial(_prompt_fit, worlds.prompted(rng, days), "mood", "stress") for days in (60, 600)],
        "days of a network": [partial(network, worlds.symptoms(rng, days)) for days in (365, 3650)],
        "people": [partial(network, worlds.group(rng, people), data=_BY_PROMPT) for people in (8, 80)],
    }
    for name, works in pairs.items():
        (short,), (long,) = in_turns(*works, rounds=1)
        small, large = map(megabytes, works)
        figures += [
            Figure(f"ten times the {name}: {what}", ratio, 0.0, highest=13.0)
            for what, ratio in (("time", long / short), ("memory", large / small))
        ]
    return figures


def _strangers(people: list[list[pd.Series]], rng: np.random.Generator) -> dict[str, float]:
    chosen = [people[row][rng.integers(len(people[row]))].to_numpy() for row in rng.permutation(len(people))[:4]]
    chosen = [own[np.isfinite(own).argmax() :] for own in chosen]
    table = pd.DataFrame(dict(zip(worlds.NAMES, map(pd.Series, chosen), strict=True))).assign(
        day=lambda own: own.index + 1
    )
    try:
        edges = ssmimpute.network(table, worlds.NAMES, time="day").edges.query("source != target")
    except ssmimpute.SSMImputeError:
        return {"clear": np.nan}
    return {"clear": edges["clear"].mean()}


def strangers(options: argparse.Namespace) -> list[Figure]:
    diaries = [own.values for own in real_diaries(options.real)]
    by_person = {own.index[0]: [] for own in diaries if own.name != "resting_hr"}  # type: ignore[var-annotated]
    for row, own in enumerate(diaries):
        by_person.setdefault(row if own.name == "resting_hr" else own.index[0], []).append(own)
    rows = _rows(partial(_strangers, list(by_person.values())), range(options.series))["clear"]
    return [mean("clear links between strangers", rows.dropna(), highest=0.08), mean("refused", rows.isna())]


def _hidden(table: pd.DataFrame, rng: np.random.Generator) -> dict[str, float]:
    ratios = {}
    for item in _ITEMS:
        truth = ssmimpute.prepare(table, {"outcome": item, "data": _BY_PROMPT}).table[item]
        guess = _prompt_fit(table.assign(**{item: table[item].mask(rng.random(len(table)) < 0.2)}), item).imputed
        guess = guess.set_index("time")
        days = guess["observed"].groupby(guess.index.date).transform("mean").fillna(guess["observed"].mean())
        was_hidden = truth.notna() & guess["observed"].isna()
        ours, theirs = (((own - truth)[was_hidden] ** 2).mean() for own in (guess["estimate"], days))
        ratios[item] = ours / theirs
    return ratios


def hidden(options: argparse.Namespace) -> list[Figure]:
    rows = _rows(partial(_hidden, ssmimpute.read(options.real / "kossakowski_ESMdata.xlsx")), range(6))
    return [
        *(mean(item, rows[item]) for item in _ITEMS),
        mean("squared error over the day mean's", rows.mean(axis=1), highest=0.9),
    ]


if __name__ == "__main__":
    sys.exit(
        run_parts(__doc__, (symptoms, prompted, group, speed, strangers, hidden), need_real=["strangers", "hidden"])
    )
