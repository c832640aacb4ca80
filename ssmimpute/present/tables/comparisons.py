"""Comparisons of models and of methods, for people to read."""

from collections.abc import Callable, Mapping
from operator import attrgetter

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.comparison.models import compare_models
from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.basics.phrases import capitalised, counted, listed, shortened
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display, plainly
from ssmimpute.present.tables.fit import with_errors
from ssmimpute.wording.description import FAMILIES_IN_WORDS, SHORT_DYNAMICS, term_in_words

_SWITCHED = {True: "on", False: "off", "auto": "auto"}
_RUN_NAME = 11  # The number of letters of a term's name that fit in a run's name.


def model_verdict(comparison: pd.DataFrame) -> str:
    best, others = comparison.iloc[0], comparison.iloc[1:]
    close = others[others["criterion_behind"] <= (2 * others["criterion_behind_se"]).clip(lower=2)]["run"]
    verdict = (
        f"The data cannot tell it from {listed(close)}: of these, keep the simplest."
        if len(close)
        else "It is clearly ahead of the others."
    )
    return f"On the {best['days']:,} days that every run can predict, '{best['run']}' has the best criterion. {verdict}"


def step_verdict(result: Result, previous: Result, name: str) -> tuple[int, str]:
    """Compares `result` with the `previous` run, which is called `name`, and returns a sign and a sentence.

    The sign is 1 if `result` predicts better, −1 if it predicts worse, and 0 if the two are close or cannot be ranked.
    """
    if not (result.converged and previous.converged):
        return 0, f"Dashed is {name}. A fit that did not converge cannot be ranked"
    try:
        best, other = compare_models({"new": result, "old": previous}).itertuples()
    except SSMImputeError:
        return 0, f"Dashed is {name}"
    if other.criterion_behind <= max(2 * other.criterion_behind_se, 2):
        return 0, f"Predicts about as well as {name} (dashed)"
    return (
        (1, f"Predicts better than {name} (dashed)")
        if best.run == "new"
        else (-1, f"Predicts worse than {name} (dashed)")
    )


def differences(result: Result, other: Result) -> list[str]:
    """Lists the ways in which `result` was fitted differently from `other`, such as "Texts: Steps".

    Specifying the dynamics that `auto` chose in `other` does not count as a difference.
    """
    new, old, found = result.record.fitted_model, other.record.fitted_model, []
    if not result.data.table.iloc[:, 0].equals(other.data.table.iloc[:, 0]):
        found.append("other data")
    if result.data.prior != other.data.prior and result.method == other.method:
        found.append("borrowing" if result.data.prior else "alone")

    def name(model: Model, position: int) -> str:
        return shortened(term_in_words(model, position, result.data.calendar.unit), 28)

    before, now = ({model.term(own).label: own for own in range(-1, len(model.all_terms))} for model in (old, new))
    found += [f"without {name(old, position)}" for label, position in before.items() if label not in now]
    for label, position in now.items():
        term, was = result.model.term(position), other.model.term(before.get(label, 0))
        if label not in before:
            found.append(f"with {name(new, position)}")
        elif term.dynamics not in (
            was.dynamics,
            *(own.term(before[label]).dynamics for own in (old, other.chosen_model)),
        ):
            found.append(f"{name(new, position)}: {SHORT_DYNAMICS[term.dynamics]}")
        elif term.given_times != was.given_times:
            found.append(f"{name(new, position)} on other dates")
        elif term.dynamics == was.dynamics and term != was:
            found.append(f"{name(new, position)} in other details")
    settings: dict[str, Callable[[Result], object]] = {
        "method": lambda own: own.method,
        "answers as": lambda own: FAMILIES_IN_WORDS[own.family].name.lower(),
        "measurement error": lambda own: _SWITCHED[own.chosen_model.measurement_error],
        "feedback": lambda own: str(own.model.feedback).lower(),
        "auxiliary columns": lambda own: listed(own.model.auxiliary) if own.model.auxiliary else "none",
        "shortest period": lambda own: own.model.min_period or "auto",
        **{key: attrgetter(key) for key in ("seed", "imputations")},
    }
    return found + [f"{key} {value(result)}" for key, value in settings.items() if value(result) != value(other)]


def run_name(result: Result, other: Result) -> str:
    """Names the edit from the `other` run to this one in a few letters, as in "Texts: Steps"."""
    new, old = (plainly(own, None)[0].model for own in (result, other))
    before, now = ({model.term(own).label: own for own in range(-1, len(model.all_terms))} for model in (old, new))

    def name(model: Model, position: int) -> str:
        term = model.term(position)
        lag = f" −{term.lag}" * (term.lag > (term.column == model.outcome))
        whole = term.column if position > 0 and term.column != model.outcome else term_in_words(model, position, "")
        return shortened(whole.partition(" after ")[0], _RUN_NAME) + lag

    edits = [f"No {name(old, position)}" for label, position in before.items() if label not in now]
    for label, position in now.items():
        term, was = new.term(position), old.term(before.get(label, 0))
        if label not in before:
            edits.append(f"With {name(new, position)}")
        elif term.given_times != was.given_times and (term.given_times or term.dynamics == was.dynamics):
            edits.append(f"{name(new, position)}: {counted(len(term.given_times), 'date')}")
        elif term != was:
            edits.append(
                f"{name(new, position)}: "
                f"{SHORT_DYNAMICS[term.dynamics] if term.dynamics != was.dynamics else 'details'}"
            )
    if new.outcome != old.outcome:
        return shortened(new.outcome, 2 * _RUN_NAME)
    if edits:
        return "Several rows" if edits[1:] else edits[0]
    if result.family != other.family:
        return FAMILIES_IN_WORDS[result.family].name
    return capitalised(next(iter(differences(result, other)), "other settings"))


def model_table(comparison: pd.DataFrame, results: Mapping[str, Result]) -> pd.DataFrame:
    """Returns the table from `compare_models` as text, and describes each run against the first of `results`."""
    first = next(iter(results))
    table = {"Run": comparison["run"] + comparison["converged"].map({True: "", False: " (not converged)"})}
    table["Unlike the run on show"] = [
        "(on show)"
        if name == first
        else "; ".join(differences(results[name], results[first])) or "the data were read differently"
        for name in comparison["run"]
    ]
    for column, title in (("criterion", "Criterion"), ("squared_error", "Squared error")):
        gaps, errors = comparison[f"{column}_behind"], comparison[f"{column}_behind_se"]
        table[title] = comparison[column].map(("{:,.1f}" if comparison[column].abs().min() > 10 else "{:.3g}").format)
        table[f"{title}, behind"] = [
            text if gap else "best" for gap, text in zip(gaps, with_errors(gaps, errors), strict=True)
        ]
    table["Varies"] = [_varying(results[name]) for name in comparison["run"]]
    return pd.DataFrame(table)


def side_by_side_table(runs: Runs) -> pd.DataFrame:
    """Returns the estimates as text in the paper's layout: a row for each term and period, a column per method."""
    table = runs.side_by_side()
    table = table.assign(cell=with_errors(table["estimate"], table["se"]))
    wide = table.pivot(index="period", columns="run", values="cell").reindex(table["period"].unique())
    names = {name: name if result.converged else f"{name} (not converged)" for name, result in runs.items()}
    return wide.reindex(columns=list(runs)).rename(columns=names).rename_axis(index="Term", columns=None).reset_index()


def method_cautions(runs: Runs, display: Display) -> list[str]:
    """Returns sentences on the methods that were refused or did not converge, and the warnings that all share."""
    sentences = [f"{name} could not be fitted. {why}" for name, why in runs.refusals.items()]
    sentences += [f"{name} did not converge." for name, result in runs.items() if not result.converged]
    first, *others = runs.values()
    shared = [notice for notice in first.record.notices if all(notice in other.record.notices for other in others)]
    return sentences + plainly(first, display)[0].record.scope.warnings(shared)


def hold_out_table(scores: pd.DataFrame) -> pd.DataFrame:
    def written(column: str, form: str) -> pd.Series:
        return scores[column].map(form.format, na_action="ignore").fillna("no band")

    fitted = scores["refusal"].isna()
    table = {
        "Method": scores["method"],
        "Typical error (RMSE, with s.e.)": with_errors(scores["rmse"], scores["rmse_se"]),
        "Bias": written("bias", "{:+#.2g}").where(fitted, ""),
        "Inside the 90% band": written("coverage", "{:.0%}").where(fitted, ""),
        "Band width": written("band_width", "{:.3g}").where(fitted, ""),
        "Note": scores["refusal"].where(
            ~fitted, scores["converged"].map({True: "", False: "Did not always converge."})
        ),
    }
    return pd.DataFrame(table)


def _varying(result: Result) -> str:
    model = result.record.fitted_model
    terms = [term for term in (*model.all_terms, model.noise) if term.dynamics != "constant"]
    return (
        ", ".join(f"{result.record.term_name(term.label)}: {SHORT_DYNAMICS[term.dynamics]}" for term in terms)
        or "nothing"
    )
