"""Words the course of an illness: episodes, early warnings, next week and skipped days."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import compared_days
from ssmimpute.analyses.course.early_warnings import known_days
from ssmimpute.analyses.course.episodes import LEVEL, Episodes
from ssmimpute.analyses.course.questions import Asked, Course
from ssmimpute.analyses.effects import is_indicator
from ssmimpute.basics.phrases import capitalised, counted, joined, readable, share
from ssmimpute.data.daily_means import daily_means
from ssmimpute.fitting.result import Result
from ssmimpute.present.findings.periods import between
from ssmimpute.present.findings.story import Story
from ssmimpute.present.naming.display import Display

COURSE_KEY = (
    "Orange stretches are episodes, and green ones good spells. A bar at the end is next week's mean, and the dotted "
    "line your threshold. Bands are plausible ranges (95%). Swings and carry-over are signs under study, and no alarm."
)


class Card(NamedTuple):
    heading: str
    text: str
    is_notable: bool = False  # Only these go into the report and the slides.


@dataclass(frozen=True)
class CourseStory:
    story: Story
    asked: Asked  # With `before` on the calendar of the story, which may count study days.

    @classmethod
    def of(cls, result: Result, display: Display | None, asked: Asked) -> "CourseStory":
        story = Story.of(result, display)
        if asked.before is not None:
            asked = asked._replace(before=story.result.data.calendar.by_day.time(known_days(result, asked.before) - 1))
        return cls(story, asked)

    @cached_property
    def course(self) -> Course:
        return Course.of(self.story.result, self.asked)

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """The spells outside the usual state, with how far their `level` lies from that state's. It may be empty."""
        found = self.course.episodes
        if not (isinstance(found, Episodes) and found.found):
            return pd.DataFrame(columns=["state", "start", "end", "level"])
        levels = found.states[found.states["term"] == LEVEL].set_index("state")["estimate"]
        lengths = (found.spells["end"] - found.spells["start"]).groupby(found.spells["state"]).sum()
        usual, better = lengths.idxmax(), {"worse": 1, "better": 2}.get(self.story.measure.higher_is or "")
        if levels.size == 2 and better and 3 * lengths[better] > lengths.sum():  # Even if it is the shorter.
            usual = better
        spells = found.spells.assign(level=found.spells["state"].map(levels) - levels[usual], usual=usual)
        # Getting better for good is no episode.
        is_once, is_last = ~spells["state"].duplicated(keep=False), spells.index == spells.index[-1]
        is_recovery = is_once & is_last & (spells["level"].map(self.story.measure.direction) == "better")
        return spells[(spells["state"] != usual) & ~is_recovery]

    @cached_property
    def cards(self) -> list[Card]:
        return [self._episodes(), self._warnings(), self._next_week(), self._skipping()]

    def _episodes(self) -> Card:
        found, spells = self.course.episodes, self.episodes
        if isinstance(found, str):
            return Card("Episodes", found)
        if spells.empty:
            return Card("No clear episodes", "A drift, or a single step, explains the answers about as well or better.")
        kinds = [self._kind(found, own, is_alone=len(own) == len(spells)) for _, own in spells.groupby("state")]
        return Card(counted(len(spells), "episode"), " ".join(kinds[::-1]), is_notable=True)

    def _kind(self, found: Episodes, spells: pd.DataFrame, *, is_alone: bool) -> str:
        """Words the episodes of one state."""
        calendar, count = self.story.result.data.calendar.by_day, len(spells)
        starts, ends = (calendar.index.get_indexer(spells[side]) for side in ("start", "end"))
        length = round(float(np.mean(ends - starts + 1)))
        is_long = calendar.unit == "day" and length > 13
        lasting = counted(round(length / 7), "week") if is_long else counted(length, calendar.unit)
        is_ongoing = spells.index[-1] == found.spells.index[-1]
        last = (
            f"began around {calendar.name(starts[-1])}, and held at the last answer"
            if is_ongoing
            else f"ended around {calendar.name(ends[-1])}"
        )
        opening = "About" if is_alone else "One lasted about" if count == 1 else f"There were {count} of about"
        return (
            f"{opening} {lasting}{' each' * (count > 1)}, {self.story.measure.effect(spells['level'].iloc[0])}. "
            f"{'The last' if count > 1 else 'It'} {last}. {self._links(found, *spells[['state', 'usual']].iloc[0])}"
        ).strip()

    def _links(self, found: Episodes, state: int, usual: int) -> str:
        """Names a link only if it is clear in that state, and clearly differs from that of the usual one."""
        slopes, texts = found.states[found.states["term"] != LEVEL].set_index(["term", "state"]), []
        result = self.story.result
        for term in slopes.index.unique("term"):
            own, other = slopes.loc[(term, state)], slopes.loc[(term, usual)]
            differs = abs(own["estimate"] - other["estimate"]) > np.hypot(
                *(row["upper"] - row["estimate"] for row in (own, other))
            )
            if differs and own["lower"] * own["upper"] > 0:
                way, name = self.story.measure.direction(own["estimate"]), result.record.term_name(term)
                column = result.model.term(result.model.position_of(term)).column
                more = "" if is_indicator(result.data.table[column]) else "more "
                when = "unlike its usual link" if other["lower"] * other["upper"] > 0 else "and not at other times"
                texts.append(f"{self.story.outcome} is then clearly {way} with {more}{name}, {when}.")
        return " ".join(texts[:2])

    def _warnings(self) -> Card:
        found, days = self.course.warnings, daily_means(self.story.result.data)
        is_cut = self.asked.before is not None
        if isinstance(found, str):
            return Card("Early warnings", found, is_cut)
        size, flags = known_days(self.story.result, self.asked.before), found.summary.set_index("quantity")["flag"]
        earlier, recent = compared_days(days.table.iloc[:size, 0].to_numpy(float))
        paths = {name: own["estimate"].to_numpy() for name, own in found.daily.groupby("quantity")}
        level, spread, kept = ([paths[name][own].mean() for own in (earlier, recent)] for name in flags.index)
        measure, swings = self.story.measure, f"the swings are {readable(spread[1] / spread[0])} times as large"
        changes = {
            "spread": swings,
            "carry-over": f"the answers' carry-over has gone from {share(kept[0])} to {share(kept[1])}",
            "level": f"the level is {measure.effect(level[1] - level[0])}",
        }
        said = [text for name, text in changes.items() if flags[name] != "steady"]
        then = between(days.calendar, *np.flatnonzero(earlier)[[0, -1]])
        now = between(days.calendar, *np.flatnonzero(recent)[[0, -1]])
        text = f"{capitalised(now)}, against the time {then}: {joined(said or ['nothing is clearly different'])}."
        text += f" That is as known on {days.calendar.name(size - 1)}." * is_cut
        signs = [
            words
            for name, words in (("spread", "swings are growing"), ("carry-over", "moods last longer"))
            if flags[name] == "rising"
        ]
        return Card(capitalised(joined(signs or ["no growing swings or carry-over"])), text, bool(signs) or is_cut)

    def _next_week(self) -> Card:
        found, unit = self.course.risk, self.story.result.data.calendar.by_day.unit
        heading, stretch = ("Next week", "weeks") if unit == "day" else (f"The next 7 {unit}s", "stretches")
        if self.asked.before is not None:  # This card does not go back in time with the one before it.
            heading += f", after {(days := self.story.result.data.calendar.by_day).name(days.size - 1)}"
        if not isinstance(found, pd.DataFrame):
            return Card(heading, found or "", is_notable=bool(found))
        side = f"under {self.asked.below:g}" if self.asked.above is None else f"over {self.asked.above:g}"
        # Draws cannot show that something is certain or impossible, so the chance is never worded as 0% or 100%.
        chance, before = share(np.clip(found["probability"][0], 1e-3, 1 - 1e-3)), share(found["base_rate"][0])
        return Card(
            heading, f"The chance of averaging {side} is {chance}. That happened in {before} of past {stretch}.", True
        )

    def _skipping(self) -> Card:
        if isinstance(self.course.skipping, str):
            return Card("Skipped surveys", self.course.skipping)
        found, answering, days = (
            self.course.skipping.iloc[0],
            self.story.lately.answering,
            self.story.lately.data.calendar,
        )
        stretch = counted(answering.steps, days.unit)
        text = (
            f"{capitalised(share(found['recent']))} answered in the last {stretch}, against "
            f"{share(found['usual'])} before."
        )
        if is_linked := found["lower"] > 1 or found["upper"] < 1:
            text += f" Skipping is likelier after a {self.story.measure.direction(found['odds'] - 1)} answer."
        heading = "Fewer answers lately" if answering.has_fallen else "No clear fall in answering"
        return Card(heading, text, bool(answering.has_fallen or is_linked))
