"""Sensitivity to values missing not at random: shifts the imputed outcomes, and refits the coefficients."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ssm_core import Progress, SSMImputeError, no_progress, shifted_by_prompt, shifted_coefficients
from ssmimpute.analyses.cohort.averages import TYPICAL_LEVEL
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.selection import USUAL_ODDS, over_odds
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.guards import takes_a
from ssmimpute.fitting.result import Result
from ssmimpute.model.checks import number


@takes_a(Result, "result", Cohort)
def sensitivity(
    result: Result | Cohort,
    deltas: Sequence[float] | None = None,
    *,
    odds: Sequence[float] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Returns each coefficient as it would be if every missing outcome lay `delta` above its imputation.

    With `odds`, it refits under each value of the model's `skip_odds` instead. The table then has the column `odds`,
    and rows for the typical level and the recent change. For a cohort, it has the means of the summary.

    Args:
        result: What `fit` returned, or `fit_cohort`.
        deltas: In the outcome's units, by default up to two standard deviations either way. Zero is always included.
        odds: Of skipping, for each standard deviation of the outcome. 1 is always included. For a cohort, the default
            is from 1/4 to 4.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> shifted = sensitivity(result, [-1.0, 1.0])
    """
    if odds is not None or isinstance(result, Cohort):
        if deltas is not None:
            raise SSMImputeError("Give either `deltas` or `odds`. A cohort takes only `odds`.")
        return over_odds(result, USUAL_ODDS if odds is None else odds, progress or no_progress)
    observed, summary = result.imputed["observed"], result.record.summary
    if observed.notna().all():
        raise SSMImputeError("No outcome is missing, so there is nothing to shift.")
    if not result.converged or not result.imputations or np.isnan(summary.draws).any():
        raise SSMImputeError("This needs a converged fit with imputations. Use the exact method, or a simpler model.")
    grid = (
        observed.std() * np.linspace(-2, 2, 17)
        if deltas is None
        else [number(delta, "Each delta") for delta in np.ravel(deltas).tolist()]
    )
    grid = np.unique([0.0, *grid])
    tables, converged = (shifted_by_prompt if summary.within_day else shifted_coefficients)(
        result.record.fit, design_of(result.data, result.settled_model), grid, progress or no_progress
    )
    base, parts = result.coefficients, []
    for delta, table in zip(grid, tables, strict=True):
        numbers = pd.DataFrame(
            [(c.estimate, *c.limits(result.level)) for c in table], columns=["estimate", "lower", "upper"]
        )
        parts.append(
            base[["term", "column", "lag", "start", "end"]].assign(delta=delta).join(numbers)[base["estimate"].notna()]
        )
    return pd.concat(parts, ignore_index=True).assign(converged=converged)


def tipping_points(table: pd.DataFrame) -> pd.DataFrame:
    """Returns the deltas below and above zero at which each slope's or ρ's interval first reaches zero.

    A delta is NaN if the interval excludes zero over that whole side of the range, or if there was no `clear` evidence
    to begin with. For a table over `odds`, it returns the odds below and above 1.

    Args:
        table: What `sensitivity` returned.

    Example:
        >>> limits = tipping_points(sensitivity(result, [-1.0, 1.0]))
    """
    if "odds" in table:
        found = tipping_points(table.assign(delta=np.log(table["odds"])).drop(columns="odds"))
        return found.assign(**{side: np.exp(found[side].astype(float)) for side in ("lost_below", "lost_above")})
    rows, findings = [], table[~table["term"].isin(["intercept", TYPICAL_LEVEL])]
    for (term, start), own in findings.groupby(["term", "start"], sort=False, dropna=False):
        unshifted = own[own["delta"] == 0].iloc[0]
        margin = own["lower"] if unshifted["estimate"] > 0 else -own["upper"]
        clear = bool(unshifted["lower"] * unshifted["upper"] > 0)
        sides = (own["delta"] <= 0, own["delta"] >= 0)
        lost = [_first_crossing(own["delta"][side], margin[side]) if clear else np.nan for side in sides]
        rows.append((term, start, unshifted["end"], clear, *lost))
    return pd.DataFrame(rows, columns=["term", "start", "end", "clear", "lost_below", "lost_above"])


def _first_crossing(deltas: pd.Series, margins: pd.Series) -> float:
    order = np.argsort(deltas.abs().to_numpy())
    delta, margin = deltas.to_numpy()[order], margins.to_numpy()[order]
    if (margin > 0).all():
        return np.nan
    after = int((margin <= 0).argmax())
    return float(np.interp(0.0, margin[[after, after - 1]], delta[[after, after - 1]]))
