"""What is known of each participant, with or without a fit, and the table of their follow-up."""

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
    """What a borrowing participant's own data say of a coefficient's average."""

    estimate: float
    se: float
    widening: float = 1.0  # A factor on the error of a mean of such estimates, for the doubts that they all share.
    spread: float = 0.0  # Between people, as the priors have it.


@dataclass(frozen=True)
class Entry:
    data: Prepared | None = None  # Unless the result holds it.
    result: Result | None = None
    refusal: Notice | None = None
    usual_step: bool = True  # A lag of a week cannot be averaged with lags of a day.
    audience: Audience = field(default_factory=Audience)  # Of the refusal.
    traits: Mapping[str, float | str] = field(default_factory=dict)  # By column.
    own: Mapping[int, Own] = field(default_factory=dict)  # By term.

    @property
    def prepared(self) -> Prepared | None:
        return self.result.data if self.result else self.data

    @property
    def answers(self) -> Prepared | None:
        """Their days, if the outcome could be read and no question about it is open."""
        return None if (data := self.prepared) is None or data.outcome_is_in_doubt else data

    @property
    def reason(self) -> str:
        """For the refusal, if there is one."""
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
    """Where only a predictor cannot be read, the outcome's gaps can still be shown."""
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
    """`days` counts the steps of each one's calendar, and the missing rates are shares of those."""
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
