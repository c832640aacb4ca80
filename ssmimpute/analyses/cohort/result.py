"""A cohort's fits as tables, and their random-effects summary."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ssm_core import Notice, RandomEffects, Severity
from ssmimpute.analyses.cohort.averages import (
    AGAINST,
    FOR_POOLING,
    IDENTITY,
    OWN,
    TYPICAL_LEVEL,
    own_averages,
    pooled,
    usual_amounts,
)
from ssmimpute.analyses.cohort.cautions import Pooling, cautions
from ssmimpute.analyses.cohort.entries import Entry, follow_up
from ssmimpute.analyses.cohort.moderation import moderation, moderation_notices
from ssmimpute.analyses.cohort.roster import roster
from ssmimpute.analyses.recent import recent_table
from ssmimpute.basics.phrases import capitalised, readable
from ssmimpute.fitting.copies import handed_out
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import check_level
from ssmimpute.model.spec import Model
from ssmimpute.wording.scope import Scope

COHORT_TABLES = ("participants", "summary", "averages", "coefficients", "change_points", "recent")
_SHRUNKEN = ["shrunken", "shrunken_lower", "shrunken_upper"]
_SUMMARY = [
    *("estimate", "se", "lower", "upper", "prediction_lower", "prediction_upper"),
    *("tau", "tau_lower", "tau_upper", "i_squared", "q", "q_p_value"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """What `fit_cohort` returns. Every interval in its tables holds the probability `level`."""

    model: Model
    method: str
    seed: int
    level: float
    _entries: Mapping[str, Entry]
    _reading_notices: tuple[Notice, ...] = ()
    _moderators: tuple[str, ...] = ()
    _without_intercept: bool = False

    def __repr__(self) -> str:
        return f"<Cohort for {self.model.outcome!r}: {len(self.results)} of {len(self._entries)} participants fitted>"

    def at_level(self, level: float) -> "Cohort":
        check_level(level)
        return self if level == self.level else replace(self, level=level)

    @property
    def borrowed(self) -> bool:
        """Whether the fits took their priors from the cohort."""
        return any(entry.result.data.prior for entry in self._entries.values() if entry.result)

    @handed_out
    def results(self) -> dict[str, Result]:
        return {name: entry.result.at_level(self.level) for name, entry in self._entries.items() if entry.result}

    @property
    def refusals(self) -> dict[str, str]:
        return {name: entry.reason for name, entry in self._entries.items() if entry.result is None}

    @handed_out
    def participants(self) -> pd.DataFrame:
        entries = self._entries.values()
        return follow_up(self._entries).assign(
            status=[entry.status for entry in entries],
            reason=[entry.reason for entry in entries],
            warnings=[entry.notes if entry.result else "" for entry in entries],
        )

    @handed_out
    def coefficients(self) -> pd.DataFrame:
        return self._stacked("coefficients")

    @handed_out
    def change_points(self) -> pd.DataFrame:
        return self._stacked("change_points")

    @handed_out
    def recent(self) -> pd.DataFrame:
        """Each participant's `recent_change` on the export's last day, and whether their follow-up has `finished`."""
        people = roster(self._entries, level=self.level)
        table = recent_table(list(people.values())).assign(finished=[own.is_finished for own in people.values()])
        table = pd.concat([pd.Series(list(people), name="participant", dtype="str"), table], axis=1)
        if asked := [name for name, entry in self._entries.items() if entry.prepared and not entry.answers]:
            waiting = pd.DataFrame({"participant": asked, "flag": "open question", "finished": False})
            return pd.concat([table, waiting], ignore_index=True)
        return table

    @handed_out
    def averages(self) -> pd.DataFrame:
        """Each coefficient's average over each participant's follow-up, as fitted and shrunken toward the mean."""
        table = self._own_averages.assign(**dict.fromkeys(["weight", *_SHRUNKEN], np.nan))
        for rows, found in self._pooled.values():
            if found:
                table.loc[rows, ["weight", *_SHRUNKEN]] = np.column_stack([found.weights, *found.shrunken])
        levels, limits = table["term"] == TYPICAL_LEVEL, ["lower", "upper", *_SHRUNKEN[1:]]
        if levels.any():
            table.loc[levels, limits] = table.loc[levels, limits].clip(*self._answered_range)
        return table[[*table.columns.drop([*OWN, *FOR_POOLING]), *(OWN if self.borrowed else ())]]

    @handed_out
    def summary(self) -> pd.DataFrame:
        """The random-effects summary of each coefficient.

        Its numbers are NaN for a coefficient that fewer than three participants inform.
        """
        rows = []
        for identity, (own, found) in self._pooled.items():
            numbers = [np.nan] * len(_SUMMARY)
            if found:
                numbers = [found.mean, found.se, *found.interval, *found.prediction, found.tau, *found.tau_interval]
                if identity[0] == TYPICAL_LEVEL:
                    numbers[2:6] = np.clip(numbers[2:6], *self._answered_range)
                numbers += [found.i_squared, found.q, found.q_p_value]
            rows.append((*identity, len(own), *numbers))
        return pd.DataFrame(rows, columns=[*IDENTITY, "participants", *_SUMMARY])

    @handed_out
    def moderators(self) -> pd.DataFrame:
        """How the typical level and each coefficient differ with the moderators. Empty if none was named."""
        averages = self._own_averages
        if not self._has_levels:
            averages = own_averages(self._entries, self.level, typical=True, amounts={})
        return moderation(averages, self._moderating, self.model.data, self.level)

    @handed_out
    def warnings(self) -> list[str]:
        """The warnings about the cohort as a whole. Each participant's warnings are in `participants`."""
        pooling = Pooling(
            self._entries, self.results, self._own_averages, self._pooled, self.level, self.borrowed, self._average_name
        )
        notices = [*self._reading_notices, *cautions(pooling)]
        notices += moderation_notices(self.moderators, self._moderating) if self._moderators else []
        # The app folds away all but the first warning, so there the remarks come last.
        return Scope().warnings(sorted(notices, key=lambda own: self._is_plain and own.severity == Severity.REMARK))

    def _term_name(self, label: str) -> str:
        """Returns the term's readable name if the fits are shown in plain words, and otherwise its label."""
        own, _, against = label.partition(AGAINST)
        for result in self.results.values():
            if result.data.audience.plain and result.model.find(own) is not None:
                return result.record.term_name(own) + (against and AGAINST + against)
        return label

    def _average_name(self, label: str) -> str:
        """Returns the name of a row of the summary, with the rise in the predictor that its slope refers to."""
        if label == TYPICAL_LEVEL:
            return capitalised(label)
        columns = self._own_averages["column"][self._own_averages["term"] == label]
        amount = self._amounts.get(columns.iloc[0], 1.0)
        return self._term_name(label) + ("" if amount == 1 else f", per {readable(amount)}")

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the cohort is shown to clinicians, who are given typical levels and slopes per readable amount."""
        return any(result.data.audience.plain for result in self.results.values())

    @property
    def _has_levels(self) -> bool:
        """Whether the tables report the typical level in place of the intercept.

        A cohort that borrows always does, because its priors are on the level and not on the intercept.
        """
        return self._without_intercept or self._is_plain or self.borrowed

    @cached_property
    def _answered_range(self) -> tuple[float, float]:
        """The lowest and the highest answer in the cohort, to which intervals of the typical level are clipped.

        Levels can crowd toward the floor of a scale, where a normal interval would extend past it.
        """
        answers = pd.concat(result.data.table.iloc[:, 0] for result in self.results.values())
        return answers.min(), answers.max()

    @cached_property
    def _amounts(self) -> dict[str, float]:
        return usual_amounts(self.results.values()) if self._is_plain else {}

    @cached_property
    def _own_averages(self) -> pd.DataFrame:
        return own_averages(self._entries, self.level, typical=self._has_levels, amounts=self._amounts)

    @cached_property
    def _traits(self) -> pd.DataFrame:
        """The traits of the fitted participants, with one row for each participant."""
        names = list(self.results)
        return pd.DataFrame([self._entries[name].traits for name in names], index=names)

    @property
    def _moderating(self) -> pd.DataFrame:
        return self._traits.reindex(columns=list(self._moderators))

    @cached_property
    def _pooled(self) -> dict[tuple[str, str, int], tuple[pd.Index, RandomEffects | None]]:
        terms = {identity: own[own["pooled"]] for identity, own in self._own_averages.groupby(IDENTITY, sort=False)}
        return {identity: (own.index, pooled(own, self.level)) for identity, own in terms.items()}

    def _stacked(self, name: str) -> pd.DataFrame:
        tables = {who: getattr(result, name).assign(converged=result.converged) for who, result in self.results.items()}
        if not tables:
            return pd.DataFrame(columns=["participant", *IDENTITY])
        filled = {who: table for who, table in tables.items() if len(table)} or tables
        return pd.concat(filled, names=["participant"]).reset_index(0).reset_index(drop=True)
