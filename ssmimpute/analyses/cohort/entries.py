"""The record of each participant in a cohort, with or without a fit, and the table of their follow-up."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pandas as pd

from ssm_core import Notice, Refusal, SSMImputeError, critical
from ssmimpute.analyses.cohort.members import Member
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.missingness import Gaps
from ssmimpute.data.preparation import Prepared, prepare_from
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.wording.scope import Scope
from ssmimpute.wording.words import Audience

FITTED, NOT_CONVERGED, NOT_FITTED = "fitted", "not converged", "not fitted"
_FOLLOW_UP = ["participant", "start", "end", "days", "observed", "missing", "longest_gap", "predictors_missing"]


class Own(NamedTuple):
    """The unpooled estimate of a coefficient's average, for a participant who borrows from the cohort."""

    estimate: float
    se: float
    # Multiplies the standard error of the pooled mean, to allow for uncertainty that all participants share.
    widening: float = 1.0
    spread: float = 0.0  # The coefficient's standard deviation between participants, according to the priors.


@dataclass(frozen=True)
class Entry:
    """One participant's state in a cohort: their prepared data, and their fit or the reason why there is none."""

    data: Prepared | None = None  # None if `result` holds the data, or if they could not be prepared.
    result: Result | None = None
    refusal: Notice | None = None
    # Whether the time step is the cohort's commonest. A lag of a week cannot be averaged with lags of a day.
    usual_step: bool = True
    audience: Audience = field(default_factory=Audience)  # Determines how the refusal is worded.
    traits: Mapping[str, float | str] = field(default_factory=dict)  # By column.
    own: Mapping[int, Own] = field(default_factory=dict)  # The unpooled estimates, by the term's position.

    @property
    def prepared(self) -> Prepared | None:
        return self.result.data if self.result else self.data

    @property
    def answers(self) -> Prepared | None:
        """The prepared data, or None if the outcome could not be read or a question about it is still open."""
        return None if (data := self.prepared) is None or data.outcome_is_in_doubt else data

    @property
    def reason(self) -> str:
        """The refusal as text, or an empty string if there is none."""
        scope = self.data.scope if self.data else Scope()
        return replace(scope, audience=self.audience).word(self.refusal) if self.refusal else ""

    @property
    def notes(self) -> str:
        """The reason for a refusal, or else the warnings."""
        source = self.result or self.data
        return self.reason or " ".join(source.warnings if source else ())

    @property
    def status(self) -> str:
        if self.result is None:
            return NOT_FITTED
        return FITTED if self.result.converged else NOT_CONVERGED


def notice_of(error: SSMImputeError) -> Notice:
    if isinstance(error, Refusal):
        return error.notice
    asks = isinstance(error, OpenQuestion | UnscoredWords)
    return critical("unanswered-question" if asks else "unreadable", message=str(error))


def prepared_entry(member: Member, model: Model) -> Entry:
    """Prepares one participant's data for the model, and records any refusal in the entry.

    If only a predictor cannot be read, the entry still holds the outcome, so that its gaps can be shown.
    """
    if member.refusal:
        return Entry(refusal=critical("unreadable", message=member.refusal))
    own = member.own(model)
    try:
        data = prepare_from(Catalogue(member.tables, own.data), own)
    except SSMImputeError as error:
        with suppress(SSMImputeError):
            return Entry(
                prepare_from(Catalogue(member.tables, own.data), replace(own, terms=())), refusal=notice_of(error)
            )
        return Entry(refusal=notice_of(error))
    asked = critical("open-questions", questions=[notice.to_json() for notice in data.questions], only_for=member.name)
    return Entry(data, refusal=asked if data.questions else None)


def follow_up(entries: Mapping[str, Entry]) -> pd.DataFrame:
    """Returns a table of each participant's follow-up and missing data.

    `days` counts the steps of the participant's calendar, and the missing rates are shares of those steps.
    """
    rows: list[tuple[object, ...]] = []
    for name, entry in entries.items():
        if (data := entry.prepared) is None:
            rows.append((name, *[None] * (len(_FOLLOW_UP) - 1)))
            continue
        gaps, days, predictors = Gaps.of(data.table.iloc[:, 0]), data.calendar.size, data.table.iloc[:, 1:].isna()
        span = data.calendar.time(0), data.calendar.time(days - 1)
        share = predictors.to_numpy().mean() if predictors.size else None
        rows.append((name, *span, days, days - gaps.days, gaps.days / days, gaps.longest, share))
    table = pd.DataFrame(rows, columns=_FOLLOW_UP, dtype=object)
    kinds = (
        {"participant": "str"}
        | dict.fromkeys(("days", "observed", "longest_gap"), "Int64")
        | {"missing": float, "predictors_missing": float}
    )
    return table.astype(kinds)
