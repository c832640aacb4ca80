"""A cohort's fits as tables, and their random-effects summary."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ssm_core.cohort.averages import Average, time_average
from ssm_core.cohort.random_effects import FEWEST, RandomEffects, random_effects
from ssm_core.notices import Notice, remark, warning
from ssmimpute.analyses.cohort.entries import NOT_CONVERGED, NOT_FITTED, Entry, follow_up
from ssmimpute.analyses.cohort.roster import roster
from ssmimpute.analyses.recent import recent_table
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.levers import Levers
from ssmimpute.data.scope import Scope
from ssmimpute.fitting.copies import handed_out
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import check_level
from ssmimpute.model.spec import Model

COHORT_TABLES = ("participants", "summary", "averages", "coefficients", "change_points", "recent")
_IDENTITY = ["term", "column", "lag"]
_SHRUNKEN = ["shrunken", "shrunken_lower", "shrunken_upper"]
_SUMMARY = [
    *("estimate", "se", "lower", "upper", "prediction_lower", "prediction_upper"),
    *("tau", "tau_lower", "tau_upper", "i_squared", "q", "q_p_value"),
]
_FEW = 10
_AGAINST = ", against "
# Scripts may count on the places of the columns before these.
_AFTER_CONVERGED = ("standardised", "standardised_lower", "standardised_upper", "probability")


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """What `fit_cohort` returns. Every interval in its tables holds the probability `level`."""

    model: Model
    method: str
    seed: int
    level: float
    _entries: Mapping[str, Entry]
    _reading_notices: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        return f"<Cohort for {self.model.outcome!r}: {len(self.results)} of {len(self._entries)} participants fitted>"

    def at_level(self, level: float) -> "Cohort":
        check_level(level)
        return self if level == self.level else replace(self, level=level)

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
        """Each one's `recent_change` on the export's last day, and whether their follow-up has `finished`."""
        people = roster(self._entries, level=self.level)
        table = recent_table(list(people.values())).assign(finished=[own.is_finished for own in people.values()])
        return pd.concat([pd.Series(list(people), name="participant", dtype="str"), table], axis=1)

    @handed_out
    def averages(self) -> pd.DataFrame:
        """Each coefficient's average over each participant's follow-up, alone and shrunken toward the cohort's."""
        table = self._own_averages.assign(**dict.fromkeys(["weight", *_SHRUNKEN], np.nan))
        for rows, found in self._pooled.values():
            if found:
                table.loc[rows, ["weight", *_SHRUNKEN]] = np.column_stack([found.weights, *found.shrunken])
        return table

    @handed_out
    def summary(self) -> pd.DataFrame:
        """Empty for a coefficient that fewer than three participants inform."""
        rows = []
        for identity, (own, found) in self._pooled.items():
            numbers = [np.nan] * len(_SUMMARY)
            if found:
                numbers = [found.mean, found.se, *found.interval, *found.prediction, found.tau, *found.tau_interval]
                numbers += [found.i_squared, found.q, found.q_p_value]
            rows.append((*identity, len(own), *numbers))
        return pd.DataFrame(rows, columns=[*_IDENTITY, "participants", *_SUMMARY])

    @handed_out
    def warnings(self) -> list[str]:
        """Of the cohort as a whole. Each participant's own are in `participants`."""
        return Scope().warnings([*self._reading_notices, *self._notices_on_people(), *self._notices_on_terms()])

    def _term_name(self, label: str) -> str:
        """As its audience knows it."""
        own, _, against = label.partition(_AGAINST)
        for result in self.results.values():
            if result.data.audience.plain and result.model.find(own) is not None:
                return result._term_name(own) + (against and _AGAINST + against)
        return label

    def _notices_on_people(self) -> Iterator[Notice]:
        entries, results = self._entries, self.results
        left_out = {
            "people-not-fitted": [name for name, entry in entries.items() if entry.status == NOT_FITTED],
            "people-not-converged": [name for name, entry in entries.items() if entry.status == NOT_CONVERGED],
            "people-on-other-steps": [name for name, entry in entries.items() if not entry.usual_step],
        }
        yield from (warning(code, people=people) for code, people in left_out.items() if people)
        references = {
            (name.partition(LEVEL)[0], *levels)
            for result in results.values()
            for name, levels in result.data.references.items()
            if levels
        }
        if mixed := [base for base, count in Counter(base for base, *_ in references).items() if count > 1]:
            yield warning("mixed-references", columns=sorted(mixed))
        if coded := [name for name, result in results.items() if result.data.suspected_codes]:
            yield warning("people-with-codes", people=coded)
        if warned := sum(bool(result._notices) for result in results.values()):
            yield remark("fits-with-warnings", fits=warned)

    def _notices_on_terms(self) -> Iterator[Notice]:
        counts = self.summary.set_index("term")["participants"].rename(self._term_name)
        if none := list(counts.index[counts < FEWEST]):
            yield warning("too-few-people", limit=FEWEST, terms=none)
        if few := list(counts.index[counts.between(FEWEST, _FEW - 1)]):
            yield warning("few-people", limit=_FEW, terms=few)

    @cached_property
    def _own_averages(self) -> pd.DataFrame:
        rows = []
        for name, result in self.results.items():
            counts = result.converged and self._entries[name].usual_step
            bent = {
                part for parts in Levers(result.data).curves.values() for part in parts
            }  # Each has their own knots.
            for position, term in (
                own for own in enumerate(result.chosen_model.all_terms) if own[1].column not in bent
            ):
                average = time_average(result._summary, position, self.level)
                known = (name, _label(result, position), term.column, term.lag, term.dynamics, *average)
                rows.append((*known, result.converged, counts and bool(0 < average.se < np.inf)))
        return pd.DataFrame(
            rows, columns=["participant", *_IDENTITY, "dynamics", *Average._fields, "converged", "pooled"]
        )

    @cached_property
    def _pooled(self) -> dict[tuple[str, str, int], tuple[pd.Index, RandomEffects | None]]:
        pooled = {}
        for identity, own in self._own_averages.groupby(_IDENTITY, sort=False):
            own = own[own["pooled"]]
            numbers = own["estimate"].to_numpy(), own["se"].to_numpy()
            pooled[identity] = own.index, random_effects(*numbers, self.level) if len(own) >= FEWEST else None
        return pooled

    def _stacked(self, name: str) -> pd.DataFrame:
        tables = {who: getattr(result, name).assign(converged=result.converged) for who, result in self.results.items()}
        if not tables:
            return pd.DataFrame(columns=["participant", *_IDENTITY])
        filled = {who: table for who, table in tables.items() if len(table)} or tables
        table = pd.concat(filled, names=["participant"]).reset_index(0).reset_index(drop=True)
        return table[sorted(table, key=lambda column: column in _AFTER_CONVERGED)]


def _label(result: Result, position: int) -> str:
    """An indicator means something else against another reference, so its name includes that."""
    term = result.model.term(position)
    references = result.data.references.get(term.column)
    return term.label + _AGAINST + " or ".join(sorted(references)) if references else term.label
