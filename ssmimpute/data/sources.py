"""Selects one participant's rows from each file, and assigns each row to a day."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssm_core import Notice, Severity, SSMImputeError, logged, question, remark
from ssmimpute.basics.phrases import file_title, shortened
from ssmimpute.data.catalogue import Catalogue, Raw
from ssmimpute.data.export_end import export_end
from ssmimpute.data.participants import TOTALS, one_participant
from ssmimpute.data.repeats import one_part, repeat_notice, row_keys
from ssmimpute.data.splitting import kept_rows
from ssmimpute.data.time_choice import choose_time, nights_go_by_their_start, sleep_totals
from ssmimpute.data.timing import days_and_order
from ssmimpute.model.choices import AS_WRITTEN, DataChoices, Join
from ssmimpute.model.spec import Model
from ssmimpute.reading.calendar import as_number, numbers_as_dates
from ssmimpute.reading.cells.numbers import present_text
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.cells.times import parse_times, written_times
from ssmimpute.reading.cells.values import setting
from ssmimpute.reading.columns import find_column, wave_column
from ssmimpute.reading.origin import is_for, notices_of, origin, row_name, row_of

_BETWEEN_WAVES = 30  # Days. The files do not say, and nothing but the level depends on it.


@dataclass(frozen=True)
class Source:
    """One participant's rows of one file, with the day that each counts toward."""

    table: pd.DataFrame  # The rows, in order of time.
    cells: pd.Series  # The times as written.
    days: pd.Series  # Each row's day, in days since 1970 if `dated`.
    dated: bool
    heading: tuple[int, str | None] | None  # The file's number from 1 and its name, if there are several files.
    combine: dict[str, str]  # By column, where the file's kind calls for another combination than the mean.
    hours: pd.Series  # Each row's time of day as it is written, if it has one.
    is_zoned: bool  # Whether its times are in UTC, or have an offset.
    clock: str | None  # The column of clock times, if the dates hold none.
    local_seconds: pd.Series  # Since the midnight of each row's day, on the participant's own clock.
    is_in_utc: bool  # Whether those are UTC's, because the model gives no time zone.
    export_end: float = -np.inf  # The last day of anyone in its file, where that holds others too.
    participant: str | None = None  # The participant's name in the file, if it has one.

    @property
    def logs(self) -> list[str]:
        return [name for name in origin(self.table).get("logs", ()) if name in self.table]

    def days_of(self, columns: list[str]) -> pd.Series:
        """Returns the rows' days. In a table of surveys and logs, only rows of the same kind as `columns` count."""
        if not self.logs:
            return self.days
        own = (
            self.table[columns].notna().any(axis=1)
            if {*columns} <= {*self.logs}
            else self.table[self.logs].isna().all(axis=1)
        )
        return self.days[own] if own.any() else self.days

    @property
    def title(self) -> str:
        return _title(self.heading)

    def own(self, notice: Notice) -> Notice:
        """Returns the notice marked as being about this file, if there are several files."""
        return notice.with_values(source=self.heading) if self.heading else notice


def _title(heading: tuple[int, str | None] | None) -> str:
    return file_title(*heading) if heading else ""


def sources_of(catalogue: Catalogue, model: Model, notices: list[Notice]) -> list[Source]:
    sources, who, named = [], model.data.participant, False
    for file, table in enumerate(catalogue.tables):
        heading = (file + 1, origin(table).get("file")) if len(catalogue.tables) > 1 else None
        own, rule = list[Notice](), model.data.of_file(file)
        raws = [raw for raw in catalogue.in_use(model.columns) if raw.file == file]
        used = [raw.column for raw in raws]
        with about_file(file, _title(heading)):
            rows, found = one_participant(table, rule.participant_column, who, own)
            who, named = who or found, named or bool(found)
            source = _timed(kept_rows(rows, rule, own), file, heading, used, model, own)
            end = export_end(table, rows.index, str(source.cells.name), rule)
            sources.append(replace(_counted_once(source, raws, model.data, own), export_end=end, participant=found))
        read = [notice for notice in notices_of(table) if is_for(notice, found, used)]
        notices += map(sources[-1].own, [*read, *own])
    notices += _zone_notices(sources, model.data)
    if who and not named:
        raise SSMImputeError(
            f"The model asks for participant '{who}', but no column of participants was found. "
            "Name it as participant_column under [data], or remove the participant."
        )
    if len({source.dated for source in sources}) > 1:
        raise SSMImputeError(
            "One file has dates and another only numbers, so they cannot be joined. Choose dates in each."
        )
    return sources


@contextmanager
def about_file(file: int, title: str) -> Iterator[None]:
    """Puts `title` before the message of an error from the block, so that it says which file it is about.

    An `OpenQuestion` also gets the position `file`. `UnscoredWords` passes unchanged.
    """
    try:
        yield
    except OpenQuestion as asked:
        raise OpenQuestion(
            title + asked.question, asked.key, asked.answers, file * (asked.key != "participant")
        ) from None
    except UnscoredWords:
        raise
    except SSMImputeError as error:
        raise SSMImputeError(title + str(error)) from None


def _timed(
    table: pd.DataFrame,
    file: int,
    heading: tuple[int, str | None] | None,
    used: list[str],
    model: Model,
    notices: list[Notice],
) -> Source:
    rule = model.data.of_file(file)
    if not (name := rule.time if isinstance(rule, Join) else model.time):
        name, doubts = choose_time(table, used, rule)
        notices += doubts
    cells = find_column(table, name)
    times = parse_times(cells, rule.date_order)
    notices += times.log
    if nights_go_by_their_start(table, name, times.stamps, rule):
        rule = replace(rule, day_starts_at=12, shift=1)
        notices.append(logged("nights-to-morning", column=name))
    (days, in_time, clock, seconds), dated = days_and_order(table, str(cells.name), times, rule, notices), times.dated
    if model.data.step == "prompt" and not dated and (name := wave_column(table, days) or ""):
        waves = table[name].rank(method="dense").fillna(1) - 1
        days = days + waves * (days.max() - days.min() + _BETWEEN_WAVES)
        in_time = in_time[days.to_numpy()[in_time].argsort(kind="stable")]
        notices.append(remark("waves-in-turn", column=name, apart=_BETWEEN_WAVES))
    if days.hasnans:
        in_time = in_time[_timed_rows(days.notna(), cells, table[used], notices).to_numpy()[in_time]]
    days = one_part(days.take(in_time), rule.part, notices) if rule.part else days.take(in_time)
    if isinstance(model.data.first_date, datetime.date) and not dated:
        days, dated = numbers_as_dates(days, model.data.first_date, model.data.step), True
        notices.append(logged("dated-numbers", column=cells.name, first=model.data.first_date))
    days = _within_range(days, dated, model.data, notices)
    combine = dict.fromkeys(sleep_totals(table, name, rule), "sum") | origin(table).get("combine", {})
    hours = times.stamps["seconds"] / 3600
    is_zoned = bool(hours.any() and times.stamps["offset"].count())
    if is_zoned and not rule.time_zone and {*used} & {*origin(table).get("logs", ())}:
        notices[:] = [*(own for own in notices if own.code != "near-utc-midnight"), question("logs-in-utc")]
    is_in_utc = is_zoned and not rule.time_zone and not times.stamps["offset"].any()
    table = table if days.index.equals(table.index) else table.loc[days.index]
    return Source(table, cells, days, dated, heading, combine, hours, is_zoned, clock, seconds, is_in_utc)


def _counted_once(source: Source, own: list[Raw], choices: DataChoices, notices: list[Notice]) -> Source:
    """Drops rows that are clearly duplicates, and adds a notice about doubtful ones.

    Duplicates matter only if one of the columns in use, `own`, is summed or counted.
    """
    hows = (
        setting(choices.combine, raw.name) or source.combine.get(raw.column)
        for raw in own
        if raw.column not in source.logs
    )
    if {"sum", "count"}.isdisjoint(hows) or choices.accepts("repeated-rows", f"file {own[0].file + 1}"):
        return source
    if (notice := repeat_notice(source.table, source.days, has_clock=bool(source.hours.any()))) is None:
        return source
    notices.append(notice)
    if notice.severity != Severity.LOG:
        return source
    is_first = ~row_keys(source.table).duplicated()
    return replace(source, table=source.table[is_first], days=source.days[is_first])


def _zone_notices(sources: list[Source], choices: DataChoices) -> list[Notice]:
    """Returns a remark on each file whose days are counted in another time zone than the others'."""
    zones = [choices.of_file(file).time_zone for file in range(len(sources))]
    usual = next((zone for zone in zones if zone not in (None, AS_WRITTEN)), None)
    return [
        source.own(remark("zones-differ", zone=zone, usual=usual))
        for source, zone in zip(sources, zones, strict=True)
        if usual and source.is_zoned and zone not in (usual, AS_WRITTEN)
    ]


def _timed_rows(timed: pd.Series, cells: pd.Series, used: pd.DataFrame, notices: list[Notice]) -> pd.Series:
    """Returns the mask `timed` of the rows to keep, after checking that the others may be dropped.

    They may if they have no time, or are notes under the table. Any other unreadable time raises `SSMImputeError`.
    """
    footer = ~timed[::-1].cummax()[::-1] & timed.any()
    unread = written_times(cells[~timed])
    unread = unread[~footer[unread.index] | unread.str.match(r"\d")]
    if len(unread):
        raise SSMImputeError(
            f"'{shortened(unread.iloc[0])}' in {row_name(cells, unread.index[0])} of '{cells.name}' is not a valid "
            "date. Write it like 2024-03-31, or choose another time column."
        )
    if not timed.any():
        raise SSMImputeError(f"The time column '{cells.name}' is empty. Choose another one.")
    if dropped := int((~timed).sum()):
        totals = cells.astype("str").str.fullmatch(TOTALS, case=False)
        lost = any(len(present_text(column[~timed & ~totals])) for _, column in used.items())
        notice = remark("untimed-data") if lost else logged("untimed-rows")
        notices.append(notice.with_values(rows=dropped, first=row_of(cells, timed.idxmin())))
    return timed


def _within_range(days: pd.Series, dated: bool, choices: DataChoices, notices: list[Notice]) -> pd.Series:
    if choices.start is None and choices.end is None and np.isfinite(days.to_numpy()).all():
        return days
    ends = {-np.inf: choices.start, np.inf: choices.end}
    if any(end is not None and isinstance(end, int) == dated for end in ends.values()):
        raise SSMImputeError(
            f"Give the range's start and end as {'dates' if dated else 'numbers'}, like the time column."
        )
    inside = days.between(*(default if end is None else as_number(end) for default, end in ends.items()))
    span = f"from {choices.start or 'the start'} to {choices.end or 'the end'}"
    if not inside.any():
        raise SSMImputeError(f"No row lies in the range {span}. Widen the range, or remove it.")
    if not inside.all():
        notices.append(logged("outside-range", rows=(~inside).sum(), start=choices.start, end=choices.end))
    return days[inside]
