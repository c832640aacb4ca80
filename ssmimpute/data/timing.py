"""Applies one file's time rule: its zone, the hour at which a day starts, and its shift."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ssm_core import Notice, SSMImputeError, logged, question
from ssmimpute.model.choices import FileChoices
from ssmimpute.reading.cells.times import DAY, Times, parse_clock
from ssmimpute.reading.columns import clock_column, find_column, named

_HOUR = 3600
# The hour in UTC of midnight in eastern Australia. Times from 21:00 on are left to the question on times near midnight.
_EASTMOST = 13
_NEAR_MIDNIGHT = 0.2  # The share of times from which a missing zone is worth a question.
_LATEST = 9e9  # The furthest time from 1970, in seconds, that can be converted to every zone.


class Timing(NamedTuple):
    days: pd.Series
    in_time: np.ndarray  # The rows' positions, in order of time.
    clock: str | None  # The column of clock times, if the dates hold none.
    local_seconds: pd.Series  # Since the midnight of the day that each row counts toward.


def days_and_order(table: pd.DataFrame, name: str, times: Times, rule: FileChoices, notices: list[Notice]) -> Timing:
    clock = None
    day, seconds, offset = (times.stamps[part] for part in ("day", "seconds", "offset"))
    if not seconds.any() and (clock := rule.clock or clock_column(table, name)):
        seconds = parse_clock(find_column(table, clock))
        notices.append(logged("clock-column", column=clock))
    order = day.to_numpy() * DAY + np.nan_to_num(seconds.to_numpy()) - np.nan_to_num(offset.to_numpy())
    if seconds.any() and times.dated:
        notices += _unsaid_zone(table, name, seconds, offset, rule)
        wall = _wall_clock(day * DAY + seconds, offset, name, rule, notices)
        day, seconds = (wall // DAY).fillna(day), wall % DAY + rule.day_starts_at * _HOUR
    elif rule.time_zone or rule.day_starts_at:
        notices.append(logged("no-time-of-day", column=name))
    if rule.shift:
        notices.append(logged("shifted-rows", steps=rule.shift, unit="day" if times.dated else "step"))
    # Rows at one time keep the file's order, or its reverse if the file starts with the newest.
    direction = -1 if (np.diff(order) < 0).sum() > (np.diff(order) > 0).sum() else 1
    in_time = np.arange(order.size)[::direction][order[::direction].argsort(kind="stable")]
    return Timing(day + rule.shift if rule.shift else day, in_time, clock, seconds)


def _unsaid_zone(
    table: pd.DataFrame, name: str, seconds: pd.Series, offset: pd.Series, rule: FileChoices
) -> list[Notice]:
    """Returns a question if the times seem to be in UTC without saying so, or to be the midnights of another zone."""
    if offset.count():
        is_unix = name in table and pd.api.types.is_numeric_dtype(table[name])
        is_midnight = seconds.nunique() <= 2 and not (seconds % 1800).any() and _EASTMOST <= seconds.min() / _HOUR < 21
        return [question("foreign-midnights", column=name)] * bool(is_unix and is_midnight and not rule.time_zone)
    beside = [own for own in table if named(own, "offset") and table[own].astype("str").str.match(r"UTC[-+]").any()]
    return [question("unsaid-utc", column=name, has_zone=bool(rule.time_zone), shown_by=beside)] * bool(
        (named(name, r"\b(utc|gmt)\b") or beside) and not rule.recorded_in
    )


def _wall_clock(wall: pd.Series, offset: pd.Series, name: str, rule: FileChoices, notices: list[Notice]) -> pd.Series:
    """Returns the seconds since 1970 on the participant's own clock, less the hour at which a day starts.

    Days are counted on that clock, so that a change of the clocks neither adds nor loses one.
    """
    if rule.time_zone:
        utc = wall - offset
        if rule.recorded_in:
            summer = np.ones(len(wall), dtype=bool)
            local = _moments(wall).dt.tz_localize(rule.recorded_in, ambiguous=summer, nonexistent="shift_forward")
            utc = utc.fillna(_seconds(local.dt.tz_convert(None)))
        converted = _seconds(_moments(utc).dt.tz_localize("UTC").dt.tz_convert(rule.time_zone).dt.tz_localize(None))
        moved = int((converted // DAY - wall // DAY).abs().gt(0).sum())
        if utc.notna().any():
            notices.append(logged("converted-zone", column=name, zone=rule.time_zone, rows=moved))
        else:
            notices.append(logged("already-local", column=name))
        wall = converted.fillna(wall)
    elif offset.count() and not offset.fillna(0).any():
        notices.append(logged("days-in-utc", column=name))
        if (near := ((wall.dropna() + 3 * _HOUR) % DAY < 7 * _HOUR).mean()) > _NEAR_MIDNIGHT:
            notices.append(question("near-utc-midnight", column=name, share=near))
    if rule.day_starts_at and (wall % DAY).fillna(0).any():
        early = int((wall % DAY < rule.day_starts_at * _HOUR).sum())
        notices.append(logged("early-rows", rows=early, hour=rule.day_starts_at))
        wall = wall - rule.day_starts_at * _HOUR
    if (wall.abs() > 1e15).any():
        raise SSMImputeError(f"'{name}' holds numbers too large to be times. Choose another time column.")
    return wall


def _moments(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds.where(seconds.abs() < _LATEST) // 1, unit="s")


def _seconds(moments: pd.Series) -> pd.Series:
    return (moments - pd.Timestamp(0)).dt.total_seconds()
