"""Summarises a fit in a few sentences: how the participant has been, and what goes with the outcome.

Each sentence claims only what an interval supports.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ssmimpute.analyses.changes import is_sure, weak_change
from ssmimpute.analyses.course.spells import Spell, spells
from ssmimpute.analyses.effects import is_indicator, mostly_borrowed
from ssmimpute.analyses.links import Link, headlines, links
from ssmimpute.analyses.recent import Lately, lately
from ssmimpute.basics.phrases import amount_of, capitalised, counted, shortened
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.present.findings.lately import sentence
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.findings.periods import during, period
from ssmimpute.present.findings.sentences import MOSTLY_BORROWED
from ssmimpute.present.naming.display import Display, plainly
from ssmimpute.present.tables.text import gravest_first

_NAME = 36


class Row(NamedTuple):
    """A link with the texts and the colour that the figure of links gives it."""

    link: Link
    term: str  # The model's column whose colour it has.
    label: str  # Such as "Texts: 1 more, since May 2017".
    verdict: str


@dataclass(frozen=True)
class Story:
    """The short summary of one fit, with 95% intervals, for the Findings page, the report and the slides."""

    result: Result  # Converted to readable names and dates, as are the events of `display`.
    display: Display

    @classmethod
    def of(cls, result: Result, display: Display | None) -> "Story":
        return cls(*plainly(result.at_level(0.95), display))

    @cached_property
    def measure(self) -> Measure:
        return Measure.of(self.result, self.display)

    @cached_property
    def spells(self) -> list[Spell]:
        return spells(self.result)

    @cached_property
    def lately(self) -> Lately:
        return lately(self.result.data)

    @property
    def outcome(self) -> str:
        return shortened(self.result.model.outcome, 48)

    @property
    def title(self) -> str:
        size, unit = (days := self.result.data.calendar.by_day).size, days.unit
        months = round(size / 30.44) if unit == "day" else 0
        return f"{self.outcome} over {counted(months, 'month') if months > 3 else counted(size, unit)}"

    @property
    def subtitle(self) -> str:
        answers, unit = self.result.imputed["observed"], self.result.data.calendar.unit
        meaning = f"; higher is {self.display.higher_is}" if self.display.higher_is else ""
        return f"{answers.count():,} of {counted(answers.size, unit)} answered{meaning}"

    def first_cautions(self, where: str) -> list[str]:
        """Returns the warnings that make the numbers untrustworthy.

        If there are more than three, it returns two, and a line that says `where` the rest are.
        """
        grave = gravest_first(self.result.record.notices, self.result.record.scope).grave
        return grave if len(grave) <= 3 else [*grave[:2], f"{len(grave) - 2} more warnings are {where}."]

    @cached_property
    def sentences(self) -> dict[str, str]:
        """Three short texts by their headings: on the course, on the recent days, and on the links."""
        if not self.result.converged:
            unknown = "The fit did not converge, so this cannot be told."
            return {"Course": unknown, "Lately": self._lately(), "What goes with it": unknown}
        heading, text = self._changed() or ("What goes with it", self._strongest())
        return {"Course": self._course(), "Lately": self._lately(), heading: text}

    @cached_property
    def links(self) -> list[Link]:
        """One link for each predictor and period. Clear links come before unclear ones, and larger before smaller."""
        found = headlines(links(self.result)) if self.result.converged else []
        return sorted(found, key=lambda link: (not link.is_clear, -abs(link.estimate)))

    @property
    def rows(self) -> list[Row]:
        return list(map(self._row, self.links))

    @cached_property
    def _levers(self) -> Levers:
        return Levers(self.result.data)

    @property
    def has_curves(self) -> bool:
        return self.result.converged and bool(self._levers.curves)

    def level(self, value: float) -> str:
        """Formats a spell's level, with enough digits to distinguish it from those of the other spells."""
        return self.measure.value(value, beside=[own.level for own in self.spells])

    def _course(self) -> str:
        found, measure, value = self.spells, self.measure, self.level
        if not found:
            return "The data cannot support a typical level."
        if len(found) == 1:
            text = f"{self.outcome} was typically about {value(found[0].level)}, with no clear lasting change."
            learned = (own for own in self.result.record.summary.change_points if own.term == 0 and own.threshold > 0)
            doubtful = next(learned, None) or weak_change(self.result, 0)
            return text + (
                f" There possibly was one around {self.result.data.calendar.name(doubtful.day)}." if doubtful else ""
            )
        last = found[-1]
        if len(found) == 2:
            return (
                f"{self.outcome} has been {measure.direction(last.level - found[0].level)} {self._span(*last[:2])}: "
                f"about {value(last.level)}, after {value(found[0].level)} before."
            )
        low, high = min(found, key=lambda own: own.level), max(found, key=lambda own: own.level)
        reported = sorted(
            {low, high} if last in (low, high) else {high if measure.higher_is != "better" else low, last}
        )
        parts = [
            f"{'has been' if own == last else 'was'} "
            + (
                f"at its {measure.extreme(1 if own == high else -1)} {self._span(*own[:2])} (about {value(own.level)})"
                if own in (low, high)
                else f"about {value(own.level)} {self._span(*own[:2])}"
            )
            for own in reported
        ]
        return f"{self.outcome} {', and '.join(parts)}."

    def _lately(self) -> str:
        return sentence(self.lately, self.measure)

    def _changed(self) -> tuple[str, str] | None:
        """Returns a heading and a text on a link that has changed, or None if none has.

        It reports the latest learned change in a link that is clear on at least one side of it, and prefers a certain
        change to a possible one. Failing that, it reports a drift.
        """
        result, in_time = self.result, sorted(self.links, key=lambda link: (link.column, link.start))
        pairs = [(old, new) for old, new in pairwise(in_time) if old.column == new.column and old.start < new.start]
        pairs = [(old, new) for old, new in pairs if old.is_clear or new.is_clear]
        for change in sorted(result.record.summary.change_points, key=lambda own: (not is_sure(result, own), -own.day)):
            for old, new in pairs if change.term > 0 and not np.isnan(change.threshold) else ():
                if (new.column, new.start) == (result.model.term(change.term).column, change.day):
                    verb = "changed" if is_sure(result, change) else "possibly changed"
                    return "What changed", (
                        f"The link with {shortened(new.column, _NAME)} {verb} around "
                        f"{result.data.calendar.name(change.day)}. Afterward, {self._way(new, self.outcome)}. "
                        f"Before, {self._way(old, self.outcome)}."
                    )
        if drifted := next((new.column for _, new in pairs if new.is_average), None):
            periods = [link for link in in_time if link.column == drifted]
            subjects = [self.outcome, *["it"] * (len(periods) - 1)]
            parts = (
                f"{capitalised(self._span(link.start, link.end))}, {self._way(link, subject)}."
                for link, subject in zip(periods, subjects, strict=True)
            )
            return "What changed", f"The link with {shortened(drifted, _NAME)} has drifted. {' '.join(parts)}"
        return None

    def _way(self, link: Link, subject: str) -> str:
        return (
            f"{subject} was {self._direction(link)} {self._occasion(link)}"
            if link.is_clear
            else "there was no clear link"
        )

    def _direction(self, link: Link) -> str:
        return "slightly " * link.is_small + self.measure.direction(link.estimate)

    def _occasion(self, link: Link) -> str:
        """Words when the link shows, such as "on days with more Texts"."""
        unit = self.result.data.calendar.unit
        rise = "more " * (not self._is_yes_or_no(link)) + shortened(link.column, _NAME)
        if link.lag == 0:
            return f"{during(unit)} {unit}s with {rise}"
        later = f"over the {unit}s" if link.lag is None else f"the {unit}" if link.lag == 1 else counted(link.lag, unit)
        return f"{later} after {rise}"

    def _strongest(self) -> str:
        """Returns a sentence on the most notable clear link.

        A curve is preferred to any other link. Otherwise it prefers a link that does not come mostly from the cohort,
        then one that still holds, and then the largest in standard units.
        """
        if not self.result.model.predictors:
            return "The model has no predictor."
        if not (clear := [link for link in self.links if link.is_clear]):
            return "No predictor shows a clear link. A small one may still be there."
        if bends := [link for link in clear if link.usual is not None]:
            name, usual = bends[0].column, bends[0].usual or 0.0
            ways = {own.amount > usual: self._direction(own) for own in bends if own.column == name}
            sides = [f"{way} with {'more' if more else 'less'}" for more, way in ways.items()]
            sides = [f"{ways[True]} with both less and more"] if ways.get(True) == ways.get(False) else sides
            return (
                f"Against {shortened(name, _NAME)} of about {usual:,.8g}, {self.outcome} tends to be "
                f"{', and '.join(sides)}."
            )
        borrowed, last = mostly_borrowed(self.result), self.result.data.calendar.size - 1

        def rank(link: Link) -> tuple[bool, bool, float]:
            size = abs(link.estimate) * self._levers.observed(link.column).std() / link.amount
            return link.column not in borrowed, link.end == last, size

        link = max(clear, key=rank)
        text = (
            f"{self.outcome} {'tends' if link.end == last else 'tended'} to be {self._direction(link)} "
            f"{self._occasion(link)}"
        )
        text = ", ".join(filter(None, [self._span(link.start, link.end), text]))
        return f"{capitalised(text)}." + f" {MOSTLY_BORROWED}" * (link.column in borrowed)

    def _row(self, link: Link) -> Row:
        name, term = shortened(link.column, _NAME), link.column
        if link.usual is not None:
            name += f": {link.amount:,.8g} rather than {link.usual:,.8g}"
            term = next(iter(self._levers.curves[link.column]))
        elif not self._is_yes_or_no(link):
            name += f": {amount_of(link.amount, self.display.units.get(link.column, ''))} more"
        elif reference := self.result.data.references.get(link.column):
            name += f" (against {shortened(' or '.join(reference), 20)})"
        borrowed = "mostly from the cohort" * (link.column in mostly_borrowed(self.result))
        when = self._span(link.start, link.end) or "on average" * link.is_average
        unit = self.result.data.calendar.unit
        timing = f"{counted(link.lag, unit)} later" if link.lag else f"that {unit}"
        verdict = f"{self.measure.difference(link.estimate)} {f'over the next {unit}s' if link.lag is None else timing}"
        label = capitalised(", ".join(filter(None, [name, when, borrowed])))
        return Row(link, term, label, verdict + " (small)" * link.is_small if link.is_clear else "no clear link")

    def _is_yes_or_no(self, link: Link) -> bool:
        return is_indicator(self._levers.observed(link.column))

    def _span(self, start: int, end: int) -> str:
        return period(self.result.data.calendar, start, end)
