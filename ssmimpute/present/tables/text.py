"""A result as plain text."""

from collections.abc import Iterable
from itertools import filterfalse
from typing import NamedTuple

from ssm_core import Notice, Severity
from ssmimpute.analyses.preview import DayCounts
from ssmimpute.basics.phrases import counted
from ssmimpute.fitting.result import Result
from ssmimpute.present.tables.fit import change_point_table, coefficient_table, variance_table
from ssmimpute.wording.scope import Scope

# These notices concern when a term changed, or which term did. They are not grave, because the findings already state
# that uncertainty.
_ON_CHANGES = (
    *("possible-change", "date-forced", "no-room-for-change"),
    *("change-belongs-elsewhere", "change-may-belong-elsewhere", "given-change-may-belong-elsewhere"),
)


class Said(NamedTuple):
    """A fit's notices as text, split by how serious they are."""

    grave: list[str]  # Warnings that make the numbers untrustworthy as a whole.
    notes: list[str]  # Doubts about one change, and remarks.


def gravest_first(notices: Iterable[Notice], scope: Scope) -> Said:
    ranked = sorted(notices, key=lambda notice: list(Severity).index(notice.severity))
    return Said(scope.warnings(filter(is_grave, ranked)), scope.warnings(filterfalse(is_grave, ranked)))


def is_grave(notice: Notice) -> bool:
    return notice.severity in (Severity.CRITICAL, Severity.WARNING) and notice.code not in _ON_CHANGES


def scale_sentence(result: Result, column: str) -> str:
    """Returns a sentence on the scale on which a column was imputed, or "". `column` is its name in the data."""
    own = (
        notice
        for notice in result.record.summary.notices
        if notice.code == "scale" and notice.values["column"] == column
    )
    return " ".join(map(result.record.scope.word, own))


def mixing(result: Result) -> str:
    r_hat, draws = result.diagnostics["r_hat"].max(), result.diagnostics["effective_draws"].min()
    return f"The sampler's highest R-hat is {r_hat:.3f}, with at least {draws:.0f} effective draws."


def summary(result: Result) -> str:
    """Returns the result as plain text for the command line.

    The warnings go to standard error, so the text mentions that there are some, in case it is saved without them.
    """
    outcome = result.imputed["observed"]
    lines = [
        *result.log,
        f"'{result.model.outcome}' is missing on {outcome.isna().sum():,} of {outcome.size:,}.",
    ]
    if not result.converged:
        lines.append("THE FIT DID NOT CONVERGE: do not trust these numbers.")
    elif doubts := sum(notice.severity != Severity.REMARK for notice in result.record.notices):
        lines.append(f"Read these numbers with the warnings ({doubts}).")
    tables = (coefficient_table(result), change_point_table(result), variance_table(result))
    lines += result.dynamics["evidence"].tolist()
    if not result.diagnostics.empty:
        lines.append(mixing(result))
    return "\n\n".join(["\n".join(lines), *(table.to_string(index=False) for table in tables if not table.empty)])


def cost_of_lags(days: DayCounts, unit: str) -> str:
    """Returns sentences on how many days a complete-case analysis would lose to the lags and the predictors' gaps."""
    by_predictors = days.observed - days.same_day_complete
    return (
        f"Of the {counted(days.observed, unit)} with an outcome, a complete-case analysis would keep "
        f"{days.complete:,}: these lags cost it {days.same_day_complete - days.complete:,}"
        + (f", and gaps in predictors {by_predictors:,}" if by_predictors else "")
        + f". SSMimpute fits {days.fitted:,}."
    )
