"""Presents the `Effect` of a what-if or of an event, in sentences and in a figure."""

from dataclasses import dataclass, replace

import numpy as np
import plotly.graph_objects as go

from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.effects import is_indicator
from ssmimpute.basics.phrases import amount_of, capitalised, counted, readable, shortened
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result
from ssmimpute.present.figures.questions import two_courses
from ssmimpute.present.findings.measure import Measure
from ssmimpute.present.naming.display import Display, plainly
from ssmimpute.present.tables.fit import percent


@dataclass(frozen=True)
class Told:
    """The title, sentences and figure that present one `Effect`."""

    effect: Effect
    result: Result  # Converted to readable names and dates, as are the events of `display`.
    display: Display

    @classmethod
    def of(cls, effect: Effect, result: Result, display: Display | None) -> "Told":
        return cls(effect, *plainly(result, replace(display or Display(), events=effect._events)))

    @property
    def title(self) -> str:
        return f"What followed '{self._label}'" if self.effect._events else f"What if {self._changes}"

    @property
    def verdict(self) -> str:
        estimate, lower, upper = self.effect.average.iloc[0]
        measure, outcome = Measure.of(self.result, self.display), self.result.model.outcome
        factor = 100 if measure.is_chance else 1
        limits = " to ".join(readable(factor * own, sign=True) for own in (lower, upper))
        size = f"{measure.difference(estimate)} on average ({percent(self.effect.level)} interval {limits})"
        if self.effect._events:
            text = f"{self._when}, {outcome} was {size} than expected without '{self._label}'."
        else:
            text = f"{self._when}, {outcome} would have been {size}."
        if lower == upper:
            return capitalised(f"{self._when}, {outcome} would have been the same.")
        way = f"That is clearly {measure.direction(estimate)}." if lower * upper > 0 else "That is no clear difference."
        return f"{capitalised(text)} {way}"

    @property
    def assumptions(self) -> str:
        if not self.effect._events:
            feedback = " Predictors that follow the outcome move with it." * self.effect._has_feedback
            carried = f" It includes what carries over to later {self.result.data.calendar.unit}s."
            carried *= not self.result.record.summary.within_day
            return f"This takes the links to be causes, which the data cannot show.{carried}{feedback}"
        way = "grew evenly and then stayed" if self.effect._shape == "ramp" else "began at once"
        return (
            f"This assumes that the effect {way}, that it did not begin before the event, that nothing else happened "
            f"then, and that the baseline otherwise only "
            f"drifts.{' The predictors are held as they were.' * bool(self.result.model.predictors)}"
        )

    @property
    def warnings(self) -> list[str]:
        return self.result.record.scope.warnings(self.effect._notices)

    @property
    def figure(self) -> go.Figure:
        return two_courses(self.effect, self.result, self.display.events)

    @property
    def _label(self) -> str:
        return shortened(self.display.events[0].label if self.display.events else "the event", 40)

    @property
    def _changes(self) -> str:
        names, levers = self.result.data.audience.names, Levers(self.result.data)

        def worded(name: str, amount: float) -> str:
            if abs(amount) >= 1 and is_indicator(levers.observed(name)):
                return f"'{name}' had {'always' if amount > 0 else 'never'} held"
            return (
                f"{name} had been {amount_of(abs(amount), self.display.units.get(name, ''))} "
                f"{'higher' if amount > 0 else 'lower'}"
            )

        return " and ".join(worded(names.get(name, name), amount) for name, amount in self.effect._changes.items())

    @property
    def _when(self) -> str:
        calendar, days = self.result.data.calendar, np.flatnonzero(self.effect._days)
        if days.size <= days[-1] - days[0]:
            return f"on the {counted(days.size, calendar.unit)} concerned"
        return f"from {calendar.name(days[0])} to {calendar.name(days[-1])}"
