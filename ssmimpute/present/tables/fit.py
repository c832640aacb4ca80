"""Tables for people to read, and the completed series for later analysis."""

import numpy as np
import pandas as pd

from ssm_core import ChangePoint
from ssmimpute.analyses.changes import is_sure
from ssmimpute.basics.phrases import share
from ssmimpute.fitting.result import Result
from ssmimpute.wording.description import SHORT_DYNAMICS

_SUMMARISED_BY = {"random-walk": " (average)", "autoregressive": " (level)"}


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def coefficient_table(result: Result) -> pd.DataFrame:
    """Returns the coefficients as text. Each row shows as many digits as its standard error makes meaningful."""
    table = result.coefficients
    fitted = result.record.fitted_model  # Unlike the chosen model, it has the drift of an `auto` baseline.
    kinds = [fitted.term(fitted.position_of(label)).dynamics for label in table["term"]]
    numbers = table[["estimate", "se", "lower", "upper"]].to_numpy()
    estimate, se, lower, upper = zip(*([rounded(value, row[1]) for value in row] for row in numbers), strict=True)
    return pd.DataFrame(
        {
            "Term": table["term"].map(result.record.term_name),
            "Dynamics": [_kind(result, own) + _SUMMARISED_BY.get(own, "") for own in kinds],
            "From": table["start"].map(result.data.calendar.name_of),
            "To": table["end"].map(result.data.calendar.name_of),
            "Estimate": [text or "no estimate" for text in estimate],
            "Std. error": se,
            f"{percent(result.level)} interval": [
                low and f"{low} to {high}" for low, high in zip(lower, upper, strict=True)
            ],
        }
    )


def _kind(result: Result, dynamics: str) -> str:
    return SHORT_DYNAMICS[dynamics] if result.data.audience.plain else dynamics


def change_verdict(result: Result, change: ChangePoint) -> str:
    """Returns a short verdict on a change point, such as "Possibly changed (62%)"."""
    if np.isnan(change.threshold):
        return "Date given"
    verdict, probability = "Changed" if is_sure(result, change) else "Possibly changed", how_sure(result, change)
    return f"{verdict} ({probability})" if probability else verdict


def how_sure(result: Result, change: ChangePoint) -> str:
    """Returns the probability of a learned change as text, or "" if it has none.

    If another term may have changed instead, it returns "or something else" and withholds the probability.
    """
    probability = result.record.summary.change_probability(change, result.level)
    return "or something else" if change.contested else share(probability) if probability >= 0 else ""


def change_point_table(result: Result) -> pd.DataFrame:
    table = result.change_points
    given = table["threshold"].isna()
    days = {key: table[key].map(result.data.calendar.name_of).astype("str") for key in ("time", "earliest", "latest")}
    ranges = days["earliest"] + " to " + days["latest"]
    return pd.DataFrame(
        {
            "Term": table["term"].map(result.record.term_name).astype("str"),
            "New period starts": days["time"],
            f"Plausible range ({percent(result.level)})": ranges.mask(given, "given"),
            "Verdict": pd.Series(
                [change_verdict(result, own) for own in result.record.summary.change_points], dtype="str"
            ),
        }
    )


def variance_table(result: Result) -> pd.DataFrame:
    table = result.variances
    numbers = table.drop(columns=["term", "start", "end"]).rename(columns={"estimate": "Variance"})
    text = numbers.map(lambda value: "" if np.isnan(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.3g}")
    names = [own if own == "measurement error" else result.record.term_name(own) for own in table["term"]]
    since = (" from " + table["start"].map(result.data.calendar.name_of).astype(str)).where(
        table["term"].duplicated(keep=False), ""
    )
    return pd.concat([(names + since).rename("Term"), text], axis=1)


def dynamics_table(result: Result) -> pd.DataFrame:
    """Returns, as text, how far each kind of dynamics lies behind the chosen kind in penalised score, by term."""
    table = result.dynamics
    kinds = table.drop(columns=["term", "column", "lag", "chosen", "evidence"]).astype(float)
    text = {
        _kind(result, str(kind)): gaps.map("{:.1f}".format).mask(table["chosen"] == kind, "chosen")
        for kind, gaps in kinds.items()
    }
    return pd.DataFrame({"Term": table["term"].map(result.record.term_name), **text}).replace("nan", "")


def with_errors(values: pd.Series, errors: pd.Series) -> list[str]:
    """Formats each value with its standard error, such as "0.61 (0.04)"."""
    pairs = zip(values, errors, strict=True)
    return [f"{rounded(value, se)} ({rounded(se, se)})" if np.isfinite(value) else "" for value, se in pairs]


def completes(result: Result) -> bool:
    """Returns whether the fit has imputations that fill every gap. A complete-case fit does not."""
    return result.imputations > 0 and not np.isnan(result.record.summary.draws).any()


def completed_series(result: Result) -> pd.DataFrame:
    """Returns one row per day: the outcome, its band, the predictors, and the band's probability.

    Each missing value is replaced by its point estimate.
    """
    outcome, imputed = result.model.outcome, result.imputed
    band = {f"{outcome}_{side}": imputed[side].to_numpy() for side in ("lower", "upper")}
    estimates = pd.concat([imputed, result.imputed_predictors]).groupby("column")["estimate"]
    table = _with_columns(result, {str(column): own.to_numpy() for column, own in estimates}, band)
    table.insert(table.shape[1], "band_level", result.level, allow_duplicates=True)
    return table


def multiple_imputations(result: Result) -> pd.DataFrame:
    """Returns the completed series of all imputations, stacked. The predictors' gaps hold draws too."""
    tables = [(0, _with_columns(result, {}, {}).iloc[:0])]
    for number, draws in result.draws.groupby("imputation") if completes(result) else ():
        completed = {column: own["value"].to_numpy() for column, own in draws.groupby("column")}
        tables.append((number, _with_columns(result, completed, {})))
    for number, table in tables:
        table.insert(0, "imputation", number, allow_duplicates=True)
    return pd.concat([table for _, table in tables[1:] or tables], ignore_index=True)


def _with_columns(result: Result, completed: dict[str, np.ndarray], more: dict[str, np.ndarray]) -> pd.DataFrame:
    """Returns the daily table with the `completed` columns in place of the observed ones.

    Its columns are the time, the outcome, a flag for an imputed outcome, those in `more`, and the predictors.
    """
    outcome, table = result.model.outcome, result.data.table.copy()
    flag = {f"{outcome}_imputed": table[outcome].isna().astype(int)}
    for column, values in completed.items():
        table[column] = values
    parts = [table[[outcome]], pd.DataFrame(flag | more, index=table.index), table.drop(columns=outcome)]
    return pd.concat(parts, axis=1).reset_index(allow_duplicates=True)


def rounded(value: float, se: float) -> str:
    if np.isnan(value):
        return ""
    decimals = 1 - int(np.floor(np.log10(se))) if se > 0 else 3
    return f"{value:,.{max(decimals, 2)}f}" if decimals <= 7 else f"{value:.3g}"
