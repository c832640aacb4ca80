"""Chooses the column that dates the rows, by comparing the dates of the candidates as well as their names."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, question, remark
from ssmimpute.basics.phrases import listed
from ssmimpute.model.choices import FileChoices
from ssmimpute.reading.cells.times import DAY, parse_times
from ssmimpute.reading.columns import find_column, is_row_counter, named, time_columns
from ssmimpute.reading.origin import origin

_HOUR = 3600
_SAMPLE, _MOST_ALTERNATIVES = 3000, 6
_LATEST_ENTRY = 2  # The most days by which an entry may be made after the day that it is about.
_DISAGREEING = 0.1  # Two columns disagree if they put more than this share of the rows on different days.
_BOOKKEEPING = r"\b(updated?|created?|modif|export|sync|upload|download|import|insert|receiv)|birth|^dob$"
_SLEEP = r"sleep|\bbed|\b(a?wake|woke|nap|rem)\b"
_BEGINS, _ENDS = r"start|onset|begin|\bbed|\bfrom\b", r"(\b|time|sleep|date)(end|stop)|wake|woke|\bto\b|\bup\b|offset"
_ADDS_UP = (
    r"(minutes|mins?|hours|time|duration|total|number).*(sleep|awake|bed)|(sleep|awake|bed).*(duration|minutes|hours)"
    r"|^(light|deep|rem|awake)( sleep)? (s|sec|seconds|min|minutes|h|hours|duration)$"
)


class TimeChoice(NamedTuple):
    name: str
    notices: list[Notice]

    @property
    def is_doubtful(self) -> bool:
        return any(notice.code == "times-disagree" for notice in self.notices)


class _Candidate:
    def __init__(self, table: pd.DataFrame, name: str, rule: FileChoices) -> None:
        times = parse_times(find_column(table, name), rule.date_order)
        self.name, self.dated, self.stamps = name, times.dated, times.stamps
        self.days, self.has_clock = self.stamps["day"], bool(self.stamps["seconds"].any())
        self.is_zoned = bool(self.stamps["offset"].count())

    @cached_property
    def hours(self) -> pd.Series:
        """Each row's time in hours since 1970, as written and without any conversion of its zone."""
        return (self.days * DAY + self.stamps["seconds"].fillna(0)) / _HOUR

    def ends_a_sleep_from(self, start: "_Candidate") -> bool:
        lengths = self.hours - start.hours
        is_named = named(self.name, _ENDS) and not named(start.name, _ENDS) and start.has_clock
        return is_named and lengths.between(0, 18).mean() > 0.8 and lengths.median() >= 3

    def disagreement(self, other: "_Candidate") -> float:
        """Returns the share of the rows that the two columns put on different days.

        It is no disagreement if `other` holds a neighbouring row's time, or may be the same moment in another zone.
        """
        if any(other.hours.eq(self.hours.shift(rows)).mean() > 0.8 for rows in (-1, 1)):
            return 0.0
        differs = (self.days - other.days).abs()
        if self.is_zoned != other.is_zoned or (
            self.is_zoned and not self.stamps["offset"].equals(other.stamps["offset"])
        ):
            differs = differs.mask(differs <= 1, 0)
        if other.has_clock and not self.has_clock:  # A day's entry is often made on one of the next.
            differs = differs.mask((other.days - self.days).between(0, _LATEST_ENTRY), 0)
        return float(differs.gt(0).mean())


def likeliest_times(table: pd.DataFrame, columns: list[str]) -> list[str]:
    """Returns the possible time columns for the data in `columns`, the likeliest first by name and type.

    Only the rows with data are considered, since each form in REDCap has its own rows and its own date column.
    """
    return [name for name in time_columns(_filled(table, columns)) or time_columns(table) if name not in columns]


def choose_time(table: pd.DataFrame, used: list[str], rule: FileChoices) -> TimeChoice:
    if not (found := likeliest_times(table, used)):
        raise SSMImputeError(
            f"No column of dates or day numbers was found among {listed(table)}. Name the time column, or add one."
        )
    if is_row_counter(found[0]):
        return TimeChoice(found[0], [remark("row-numbers-as-time", column=found[0])])
    candidates = _candidates(_filled(table, used), found, rule) if found[1:] else []
    if len(candidates) < 2 or candidates[0].name != found[0]:
        return TimeChoice(found[0], [])
    # A given shift or start of the day is meant for the column that ranks first by name, so that column is kept.
    best, of_sleeps = candidates[0] if rule.shift or rule.day_starts_at else _likeliest(candidates), is_sleep(table)
    waking = [own for own in candidates if of_sleeps and own.ends_a_sleep_from(best)]
    if waking and not (rule.shift or rule.day_starts_at):
        best = waking[0]
    if of_sleeps and (waking or any(map(best.ends_a_sleep_from, candidates))):
        return TimeChoice(best.name, [logged("dated-by-waking", column=best.name)] * named(best.name, _ENDS))
    shares = {
        own.name: share
        for own in candidates
        if (named(best.name, _BOOKKEEPING) or not named(own.name, _BOOKKEEPING))
        and (share := best.disagreement(own)) > _DISAGREEING
    }
    if shares:
        return TimeChoice(
            best.name, [question("times-disagree", column=best.name, others=list(shares), share=max(shares.values()))]
        )
    return TimeChoice(best.name, [logged("chose-time", column=best.name)])


def nights_go_by_their_start(table: pd.DataFrame, name: str, stamps: pd.DataFrame, rule: FileChoices) -> bool:
    """Whether the table is one of sleeps that are dated by their start, and the `rule` does not correct for that.

    Such a night falls on one date or the next, depending on whether it began before midnight.
    """
    if rule.day_starts_at or rule.shift not in (0, 1) or not named(name, _BEGINS) or not is_sleep(table):
        return False
    hours = stamps["seconds"].dropna() / _HOUR
    late, early = (hours >= 19).mean(), (hours < 5).mean()
    return bool(late + early > 0.7 and late > 0)


def sleep_totals(table: pd.DataFrame, name: str, rule: FileChoices) -> list[str]:
    """Returns the columns to sum by day, so that a nap adds to the night, if `name` holds the ends of sleeps."""
    if not named(name, _ENDS) or not (totals := [own for own in table if named(own, _ADDS_UP)]):
        return []
    found = _candidates(table, [name, *(own for own in time_columns(table) if own != name)], rule)
    is_episodes = any(
        end.name == name and end.hours.dropna().is_unique and end.ends_a_sleep_from(start)
        for end in found
        for start in found
    )
    return [own for own in totals if is_episodes and not named(own, "latency|to fall|need|debt|goal|average|avg")]


def _filled(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return table[table[columns[0]].notna()] if columns and table[columns[0]].count() > 2 else table


def _candidates(table: pd.DataFrame, names: list[str], rule: FileChoices) -> list[_Candidate]:
    """Parses the named columns, and returns those that date most rows and have more than two distinct days."""
    found = []
    for name in names[: _MOST_ALTERNATIVES + 1]:
        with suppress(SSMImputeError):
            found.append(_Candidate(table.head(_SAMPLE), name, rule))
    most = max((own.days.count() for own in found if own.dated), default=0)
    return [own for own in found if own.dated and own.days.count() >= 0.8 * most and own.days.nunique() > 2]


def _likeliest(candidates: list[_Candidate]) -> _Candidate:
    """Returns the best candidate, avoiding those that record when a row was stored or that have far fewer days."""
    own = [candidate for candidate in candidates if not named(candidate.name, _BOOKKEEPING)] or candidates
    most = max(candidate.days.nunique() for candidate in own)
    best = next(candidate for candidate in own if candidate.days.nunique() > 0.5 * most)
    # A 'datetime' is worked out from the device's 'timestamp', and mindLAMP's cortex gets that wrong.
    stamp = next((candidate for candidate in own if named(candidate.name, "^timestamp$") and candidate.is_zoned), None)
    return stamp if stamp and named(best.name, "^date ?time$") and best.disagreement(stamp) > _DISAGREEING else best


def is_sleep(table: pd.DataFrame) -> bool:
    """Whether the table is one of sleeps, judged by the names of its columns, its file and its sheet.

    A saved table may have lost those columns, so its metadata records the answer.
    """
    facts = origin(table)
    names = (*table, facts.get("file", ""), facts.get("sheet", ""))
    return bool(facts.get("is_sleep")) or any(named(name, _SLEEP) for name in names)
