"""Tables for people to read, and the completed series for later analysis."""

import numpy as np
import pandas as pd

from ssmimpute.result import Result


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def coefficient_table(result: Result) -> pd.DataFrame:
    """All text. Each row shows as many digits as its standard error makes meaningful."""
    table = result.coefficients
    numbers = table[["estimate", "se", "lower", "upper"]].to_numpy()
    estimate, se, lower, upper = zip(*([_rounded(value, row[1]) for value in row] for row in numbers), strict=True)
    return pd.DataFrame(
        {
            "Term": table["term"],
            "Dynamics": table["dynamics"].replace(
                {"random-walk": "random-walk (average)", "autoregressive": "autoregressive (level)"}
            ),
            "From": table["start"].astype(str),
            "To": table["end"].astype(str),
            "Estimate": estimate,
            "Std. error": se,
            f"{percent(result.level)} interval": [f"{low} to {high}" for low, high in zip(lower, upper, strict=True)],
        }
    )


def change_point_table(result: Result) -> pd.DataFrame:
    table = result.change_points
    given = table["threshold"].isna()
    ranges = table["earliest"].astype(str) + " to " + table["latest"].astype(str)
    evidence = [f"{found:.1f} ({needed:.1f} needed)" for found, needed in table[["evidence", "threshold"]].to_numpy()]
    return pd.DataFrame(
        {
            "Term": table["term"],
            "New period starts": table["time"].astype(str),
            f"Plausible range ({percent(result.level)})": ranges.mask(given, "given"),
            "Evidence": pd.Series(evidence, dtype="str").mask(given, ""),
        }
    )


def variance_table(result: Result) -> pd.DataFrame:
    table = result.variances.drop(columns=["start", "end"]).set_index("term")
    text = table.map(lambda value: "" if np.isnan(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.3g}")
    return text.reset_index().rename(columns={"term": "Term", "estimate": "Variance"})


def completed_series(result: Result) -> pd.DataFrame:
    """One row per day: the outcome with each gap at its best estimate, its band, and the predictors as given."""
    outcome, imputed = result.model.outcome, result.imputed
    band = {f"{outcome}_{side}": imputed[side].to_numpy() for side in ("lower", "upper")}
    return _with_outcome(result, imputed["estimate"], band)


def multiple_imputations(result: Result) -> pd.DataFrame:
    """The completed series of each imputation, stacked."""
    tables = []
    for number, draw in result.draws.groupby("imputation"):
        tables.append(_with_outcome(result, draw["value"], {}))
        tables[-1].insert(0, "imputation", number, allow_duplicates=True)
    return pd.concat(tables, ignore_index=True)


def _with_outcome(result: Result, values: pd.Series, more: dict[str, np.ndarray]) -> pd.DataFrame:
    table, outcome = result.data.table, result.model.outcome
    completed = {outcome: values.to_numpy(), f"{outcome}_imputed": table[outcome].isna().astype(int), **more}
    parts = [pd.DataFrame(completed, index=table.index), table.drop(columns=outcome)]
    return pd.concat(parts, axis=1).reset_index(allow_duplicates=True)


def _rounded(value: float, se: float) -> str:
    decimals = 1 - int(np.floor(np.log10(se))) if se > 0 else 3
    return f"{value:,.{max(decimals, 2)}f}" if decimals <= 7 else f"{value:.3g}"
