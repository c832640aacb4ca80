"""Values of the outcome, and differences between them, in words."""

from collections.abc import Iterable
from typing import NamedTuple

from ssmimpute.analyses.effects import is_indicator
from ssmimpute.basics.phrases import amount_of, readable, share
from ssmimpute.fitting.result import Result
from ssmimpute.present.naming.display import Display


class Measure(NamedTuple):
    """The outcome's unit and direction, with methods that word its values and differences."""

    unit: str
    is_chance: bool  # Whether the outcome is yes/no, so that its values are probabilities of a yes.
    higher_is: str | None

    @classmethod
    def of(cls, result: Result, display: Display) -> "Measure":
        outcome = result.model.outcome
        unit = display.units.get(outcome, "" if result.family == "count" else "points")
        return cls(unit, result.family == "binary" and is_indicator(result.data.table[outcome]), display.higher_is)

    def value(self, value: float, *, beside: Iterable[float] = ()) -> str:
        """Formats a value with two digits, or with three if it would otherwise look like one of those `beside` it."""
        is_alike = any(
            readable(other) == readable(value) and readable(other, digits=3) != readable(value, digits=3)
            for other in beside
        )
        return share(value) if self.is_chance else readable(value, digits=2 + is_alike)

    def amount(self, value: float) -> str:
        return amount_of(value, self.unit)

    def difference(self, value: float) -> str:
        """Words a difference in the outcome, such as "1.4 points lower"."""
        if self.is_chance:
            return f"{readable(100 * abs(value))} percentage points {'more' if value > 0 else 'less'} likely"
        return f"{self.amount(abs(value))} {'higher' if value > 0 else 'lower'}"

    def effect(self, value: float) -> str:
        """Words a difference with its meaning if that is known, such as "1.4 points lower (better)"."""
        return self.difference(value) + f" ({self.direction(value)})" * bool(self.higher_is)

    def direction(self, value: float) -> str:
        """Returns "worse" or "better" for a difference if that is known, and otherwise "higher" or "lower"."""
        if self.higher_is is None:
            return "higher" if value > 0 else "lower"
        return "worse" if (value > 0) == (self.higher_is == "worse") else "better"

    def extreme(self, value: float) -> str:
        return {"higher": "highest", "lower": "lowest", "worse": "worst", "better": "best"}[self.direction(value)]
