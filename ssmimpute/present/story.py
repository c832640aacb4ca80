"""How the participant has been, and what goes with it, in a few sentences. Each claims only what a band supports."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ssmimpute.analyses.changes import is_sure, weak_change
from ssmimpute.analyses.course import Spell, spells
from ssmimpute.analyses.curves import Contrast, contrasts
from ssmimpute.analyses.effects import effects, is_indicator, mostly_borrowed
from ssmimpute.analyses.recent import lately
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.model.spec import DRIFTING
from ssmimpute.phrases import capitalised, counted, readable, shortened
from ssmimpute.present.display import Display, plainly
from ssmimpute.present.findings import MOSTLY_BORROWED
from ssmimpute.present.lately import sentence
from ssmimpute.present.measure import Measure
from ssmimpute.present.text import gravest_first

_BY_MONTH_FROM = 180  # Days of follow-up. A longer one is told in months.
_NAME = 36


class Link(NamedTuple):
    """A predictor's first effect in one stretch."""

    column: str
    label: str  # Such as "Texts: 1 more, since May 2017".
    verdict: str
    estimate: float
    lower: float
    upper: float
    is_clear: bool


@dataclass(frozen=True)
class Story:
    result: Result  # In plain names and dates, as are the events of `display`.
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

    @property
    def outcome(self) -> str:
        return shortened(self.result.model.outcome, 48)

    @property
    def title(self) -> str:
        size, unit = self.result.data.calendar.size, self.result.data.calendar.unit
        months = round(size / 30.44) if unit == "day" else 0
        return f"{self.outcome} over {counted(months, 'month') if months > 3 else counted(size, unit)}"

    @property
    def subtitle(self) -> str:
        answers, unit = self.result.imputed["observed"], self.result.data.calendar.unit
        meaning = f"; higher is {self.display.higher_is}" if self.display.higher_is else ""
        return f"{answers.count():,} of {counted(answers.size, unit)} answered{meaning}"

    def first_cautions(self, where: str) -> list[str]:
        """What makes these numbers untrustworthy. Of many, it says `where` the rest are."""
        grave = gravest_first(self.result._notices, self.result._scope).grave
        return grave if len(grave) <= 3 else [*grave[:2], f"{len(grave) - 2} more warnings are {where}."]

    @cached_property
    def sentences(self) -> dict[str, str]:
        """Three, by their headings."""
        if not self.result.converged:
            unknown = "The fit did not converge, so this cannot be told."
            return {"Course": unknown, "Lately": self._lately(), "What goes with it": unknown}
        heading, text = self._changed() or ("What goes with it", self._strongest())
        return {"Course": self._course(), "Lately": self._lately(), heading: text}

    @cached_property
    def links(self) -> list[Link]:
        """The clear ones come first, each kind by its size."""
        if not self.result.converged:
            return []
        links = [self._link(row) for row in self._effects.itertuples() if np.isfinite(row.estimate)]
        links += [self._contrast(name, own) for name, found in self._contrasts.items() for own in found]
        return sorted(links, key=lambda link: (not link.is_clear, -abs(link.estimate)))

    @cached_property
    def _effects(self) -> Any:
        """Of straight lines. A product is part of its factors' links."""
        table, levers = effects(self.result), self._levers
        return table[~table["column"].isin([*levers.curves, *levers.interactions(self.result.model.predictors)])]

    @cached_property
    def _levers(self) -> Levers:
        return Levers(self.result.data)

    @cached_property
    def _contrasts(self) -> dict[str, list[Contrast]]:
        return {name: contrasts(self.result, self._levers, name) for name in self._levers.curves}

    @property
    def has_curves(self) -> bool:
        return self.result.converged and bool(self._levers.curves)

    def _course(self) -> str:
        found, measure = self.spells, self.measure
        value = partial(measure.value, beside=[own.level for own in found])
        if not found:
            return "The data cannot support a typical level."
        if len(found) == 1:
            text = f"{self.outcome} was typically about {value(found[0].level)}, with no clear lasting change."
            learned = (own for own in self.result._summary.change_points if own.term == 0 and own.threshold > 0)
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
        told = sorted({low, high} if last in (low, high) else {high if measure.higher_is != "better" else low, last})
        parts = [
            f"{'has been' if own == last else 'was'} "
            + (
                f"at its {measure.extreme(1 if own == high else -1)} {self._span(*own[:2])} (about {value(own.level)})"
                if own in (low, high)
                else f"about {value(own.level)} {self._span(*own[:2])}"
            )
            for own in told
        ]
        return f"{self.outcome} {', and '.join(parts)}."

    def _lately(self) -> str:
        return sentence(lately(self.result.data), self.measure)

    def _changed(self) -> tuple[str, str] | None:
        """The latest learned change in a link that is clear on one side of it."""
        model, index = self.result.model, self.result.data.calendar.index
        for change in sorted(
            self.result._summary.change_points, key=lambda own: (not is_sure(self.result, own), -own.day)
        ):
            own = self._effects[self._effects["column"] == model.term(change.term).column] if change.term > 0 else None
            if own is None or not (own["start"] == index[change.day]).any() or np.isnan(change.threshold):
                continue
            before, after = own[own["start"] <= index[change.day]].tail(2).itertuples()
            if _is_clear(before) or _is_clear(after):
                when = f"around {self.result.data.calendar.name(change.day)}"
                verb = "changed" if is_sure(self.result, change) and not change.contested else "possibly changed"
                return "What changed", (
                    f"The link with {shortened(after.column, _NAME)} {verb} {when}. "
                    f"Afterward, {self._way(after)}. Before, {self._way(before)}."
                )
        return None

    def _way(self, row: Any) -> str:
        if not _is_clear(row):
            return "there was no clear link"
        what = f"{self.result.data.calendar.unit}s" if self.measure.higher_is else "answers"
        cause = "it" if self._is_indicator(row.column) else "more"
        return f"{cause} went with {self.measure.direction(row.estimate)} {what}"

    def _strongest(self) -> str:
        if not self.result.model.predictors:
            return "The model has no predictor."
        table = self.result.data.table
        clear = [row for row in self._effects.itertuples() if _is_clear(row)]
        for name, found in self._contrasts.items():  # A bend is the news, where there is one.
            if bends := list(filter(_is_clear, found)):
                ways = {own.value > own.usual: self.measure.direction(own.estimate) for own in bends}
                sides = [f"{way} with {'more' if more else 'less'}" for more, way in ways.items()]
                sides = [f"{ways[True]} with both less and more"] if ways.get(True) == ways.get(False) else sides
                usual = f"{shortened(name, _NAME)} of about {found[0].usual:,.8g}"
                return f"Against {usual}, {self.outcome} tends to be {', and '.join(sides)}."
        if not clear:
            return "No predictor shows a clear link. A small one may still be there."
        borrowed = mostly_borrowed(self.result)
        clear = [row for row in clear if row.column not in borrowed] or clear
        row = max(clear, key=lambda own: abs(own.estimate) * table[own.column].std() / own.amount)
        more = "" if self._is_indicator(row.column) else "more "
        stretch = f", {self._stretch(row)}" if self._stretch(row) else ""
        return (
            f"With {more}{shortened(row.column, _NAME)}, {self.outcome} tends to be "
            f"{self.measure.direction(row.estimate)} {self._timing(row)}{stretch}."
            + (f" {MOSTLY_BORROWED}" if row.column in borrowed else "")
        )

    def _link(self, row: Any) -> Link:
        name, unit = shortened(row.column, _NAME), self.display.units.get(row.column)
        if not self._is_indicator(row.column):
            name += f": {readable(row.amount)} {_counting(unit, row.amount)}more"
        elif reference := self.result.data.references.get(row.column):
            name += f" (against {shortened(' or '.join(reference), 20)})"
        drifts = any(t.column == row.column and t.dynamics in DRIFTING for t in self.result.chosen_model.terms)
        borrowed = "mostly from the cohort" if row.column in mostly_borrowed(self.result) else ""
        label = ", ".join(filter(None, [name, self._stretch(row), "on average" if drifts else "", borrowed]))
        verdict = f"{self.measure.difference(row.estimate)} {self._timing(row)}" if _is_clear(row) else "no clear link"
        return Link(row.column, capitalised(label), verdict, row.estimate, row.lower, row.upper, _is_clear(row))

    def _contrast(self, name: str, own: Contrast) -> Link:
        label = f"{shortened(name, _NAME)}: {own.value:,.8g} rather than {own.usual:,.8g}"
        verdict = f"{self.measure.difference(own.estimate)} {self._timing(own)}" if _is_clear(own) else "no clear link"
        return Link(
            next(iter(self._levers.curves[name])), label, verdict, own.estimate, own.lower, own.upper, _is_clear(own)
        )

    def _is_indicator(self, column: str) -> bool:
        return is_indicator(self.result.data.table[column])

    def _timing(self, row: Any) -> str:
        unit = self.result.data.calendar.unit
        return f"{counted(row.lag, unit)} later" if row.lag else f"that {unit}"

    def _stretch(self, row: Any) -> str:
        index = self.result.data.calendar.index
        return self._span(index.get_loc(row.start), index.get_loc(row.end))

    def _span(self, start: int, end: int) -> str:
        """Empty for the whole follow-up."""
        calendar = self.result.data.calendar
        first, last = calendar.name(start), calendar.name(end)
        if calendar.dated and (calendar.index[-1] - calendar.index[0]).days >= _BY_MONTH_FROM:
            first, last = (f"{calendar.index[day]:%B %Y}" for day in (start, end))
        if start == 0:
            return "" if end == calendar.size - 1 else f"until {last}"
        if end == calendar.size - 1:
            return f"since {first}"
        if calendar.dated and calendar.index[start].year == calendar.index[end].year and first != last:
            first = first.rpartition(" ")[0]
        return f"in {last}" if first == last else f"from {first} to {last}"


def _is_clear(row: Any) -> bool:
    return bool(row.lower * row.upper > 0)


def _counting(unit: str | None, amount: float) -> str:
    """The unit and a space, as in "1 hour "."""
    return f"{unit.removesuffix('s') if amount == 1 and unit.islower() and len(unit) > 3 else unit} " if unit else ""
