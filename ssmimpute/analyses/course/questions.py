"""Asks all the questions about the course at once, and keeps the reason for each that has no answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.course.early_warnings import EarlyWarnings, early_warnings, known_days
from ssmimpute.analyses.course.episodes import Episodes, episodes
from ssmimpute.analyses.course.risk import risk
from ssmimpute.analyses.course.skipping import skipping
from ssmimpute.fitting.result import Result
from ssmimpute.model.checks import Time, time_value


class Asked(NamedTuple):
    """What the user sets: the last day for the early warnings, and the threshold of a bad week."""

    before: Time | str | None = None
    above: float | None = None
    below: float | None = None

    @property
    def has_threshold(self) -> bool:
        return self.above is not None or self.below is not None

    def as_table(self) -> pd.DataFrame:
        return pd.DataFrame([self._replace(before=None if self.before is None else str(self.before))])

    @classmethod
    def from_table(cls, table: pd.DataFrame | None) -> "Asked":
        row: dict[str, Any] = {} if table is None else table.iloc[0].dropna().to_dict()
        if text := row.pop("before", None):
            row["before"] = time_value(int(text) if text.lstrip("-").isdecimal() else text, "The day")
        return cls(**row)


@dataclass(frozen=True, eq=False)
class Course:
    """Each answer, or else the sentence that says why there is none. Without a threshold, `risk` is None."""

    episodes: Episodes | str
    warnings: EarlyWarnings | str
    risk: pd.DataFrame | str | None
    skipping: pd.DataFrame | str

    @classmethod
    def of(cls, result: Result, asked: Asked) -> "Course":
        known_days(result, asked.before)  # A mistyped day is the user's to correct, and not a lack of data.
        found = _tried(early_warnings, result, before=asked.before)
        return cls(
            _tried(episodes, result),
            found.warnings[0] if isinstance(found, EarlyWarnings) and found.warnings else found,
            _tried(risk, result, above=asked.above, below=asked.below) if asked.has_threshold else None,
            _tried(skipping, result),
        )

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        found = {"risk": self.risk, "skipping": self.skipping}
        if isinstance(own := self.episodes, Episodes):
            found |= {"episodes_daily": own.daily, "episodes_spells": own.spells, "episodes_states": own.states}
        if isinstance(self.warnings, EarlyWarnings):
            found |= {"early_warnings": self.warnings.summary, "early_warnings_daily": self.warnings.daily}
        return {name: table for name, table in found.items() if isinstance(table, pd.DataFrame)}


def _tried(question: Callable[..., Any], result: Result, **options: Any) -> Any:
    try:
        return question(result, **options)
    except SSMImputeError as error:
        return str(error)
