"""Raises questions about ambiguous data, and remarks on settings that had no effect. It changes no value."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ssm_core import Notice, question, remark, warning
from ssmimpute.data.catalogue import Catalogue, Raw
from ssmimpute.data.coverage import idle_days, is_sensed, suspected_rules, unworn_limit
from ssmimpute.data.daily import Daily
from ssmimpute.data.false_values import codes_in, strays_in, zero_may_be_false
from ssmimpute.data.mending import is_valid, may_be_clock_numbers
from ssmimpute.data.repeats import stacked_diaries
from ssmimpute.data.splitting import splitting_notices
from ssmimpute.model.choices import DataChoices, Rule
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.units import unit_change, wraps_at_midnight
from ssmimpute.reading.cells.values import idle_codes, setting
from ssmimpute.reading.columns import find_column

_BY_THE_HOUR = 24  # With this many rows per day or more, only a device can have written them.
# The least usual daily amount at which low days are suspect. Below it, a rating or a quiet week can fall to a tenth.
_LEAST_AMOUNT = 50
_NEGLIGIBLE = 0.05  # If non-wear affects at most this share of the values, it gets a remark instead of a question.


def doubts(catalogue: Catalogue, daily: Daily, model: Model) -> Iterator[Notice]:
    """Yields the questions, remarks and warnings about the columns that the model uses."""
    in_use, answered = catalogue.in_use(model.columns), set(catalogue.in_use([model.outcome]))
    for file, source in enumerate(daily.sources):
        if own := [raw for raw in in_use if raw.file == file]:
            # Mixed rows of several people would raise false questions about the values, so those questions are put off.
            if mixed := list(map(source.own, _mixed_rows(daily, model, own, answered))):
                yield from mixed
                continue
            for raw in filter(daily.is_measured, (raw for raw in own if raw in daily.numbered)):
                yield from _false_values(raw, daily, model.data) or _false_days(raw, daily, model.data)
            yield from _wear_time_notices(catalogue, daily, model, own)
            yield from _silent_logs(daily, model, own)
    for raw in in_use:
        yield from idle_codes(catalogue.tables[raw.file], raw.column, raw.name, model.data)
    for unused in (rule for rule in model.data.missing_when if rule not in daily.rules_at_work):
        yield remark("idle-rule", rule=asdict(unused))
    for term in model.terms:
        if term.lag == 0 and (shared := answered & set(catalogue.in_use([term.column]))):
            yield warning("circular-predictor", column=term.column, shared=sorted(raw.name for raw in shared))


def _mixed_rows(daily: Daily, model: Model, own: list[Raw], answered: set[Raw]) -> list[Notice]:
    """Returns a question if a file's rows seem to mix people, devices or diaries.

    `own` holds that file's columns in use, and `answered` the columns that the outcome is computed from.
    """
    file = own[0].file
    source, rule = daily.sources[file], model.data.of_file(file)
    if not (used := [raw.column for raw in own if raw.column not in source.logs]):
        return []
    skipped = [str(source.cells.name), *(raw.column for raw in answered if raw.file == file), *source.logs]
    found = splitting_notices(source.table, source.days, used, skipped + used * (len(used) == 1), rule)
    if found and found[0].code == "mixed-people":
        items = [found[0].values["column"], *used] if len(used) == 1 and not rule.items else None
        found = [found[0].with_values(items=items, is_summed=any(daily.how(raw) == "sum" for raw in own))]
    if not (found or daily.is_single[file] or source.logs or model.data.accepts("stacked-diaries", f"file {file + 1}")):
        explained = [str(find_column(source.table, name).name) for name in rule.splitting_columns]
        explained = [name for name in (*explained, "survey") if name in source.table]
        found = list(stacked_diaries(source.table, source.days, source.hours, used[0], explained))
    return found


def _false_values(raw: Raw, daily: Daily, choices: DataChoices) -> list[Notice]:
    """Returns questions about a column's values: times of day, missing codes, a change of unit, or typing errors.

    Only the first of those kinds that is found is reported, since one false value can make the others look odd.
    """
    rows = daily.numbered[raw].to_numpy()
    if left_out := daily.steps_of(setting(choices.missing_days, raw.name, ())):
        rows = rows[~daily.positions[raw.file].isin(left_out).to_numpy()]
    rows = rows[~np.isnan(rows)]
    if rows.size == 0:
        return []
    # Times of day cross midnight again and again, or mostly lie before it. A relapse from 1 to 23 does neither.
    is_late = rows > rows.max() / 2
    is_like_a_clock = wraps_at_midnight(rows) and (np.count_nonzero(np.diff(is_late)) > 6 or is_late.mean() > 0.85)
    if is_like_a_clock and may_be_clock_numbers(raw, daily.sources[raw.file], choices):
        return [question("clock-numbers", column=raw.name)]
    is_of_days = daily.is_single[raw.file] or daily.how(raw) != "sum"  # One long call among short ones is data.
    suspected = codes_in(rows).suspected
    if is_of_days and rows.size < _BY_THE_HOUR * daily.calendar.size:
        has_gaps = rows.size < max(len(daily.numbered[raw]), daily.calendar.size)
        suspected += [0.0] * zero_may_be_false(rows, raw.column, is_sensed=is_sensed(raw.column), has_gaps=has_gaps)
    if codes := [code for code in suspected if not is_valid(code, raw.name, choices)]:
        return [question("suspected-codes", column=raw.name, codes=[code]) for code in codes]
    values = daily.array(raw)
    seen = np.flatnonzero(~np.isnan(values))
    if change := unit_change(values[seen]):
        days, time = seen[change.start : change.end], daily.calendar.time
        ends: dict[str, Any] = {
            "start": time(days[0]),
            "back": time(seen[change.end]) if change.end < seen.size else None,
        }
        return [
            question("unit-change", days=days, column=raw.name, **ends, factor=change.factor, is_known=change.is_known)
        ]
    strays = [own for own in strays_in(rows) if not is_valid(own, raw.name, choices)] if is_of_days else []
    if not strays:
        return []
    rest = rows[~np.isin(rows, strays)]
    return [question("stray-values", column=raw.name, codes=strays, lowest=rest.min(), highest=rest.max())]


def _false_days(raw: Raw, daily: Daily, choices: DataChoices) -> list[Notice]:
    """Returns a question about the days on which a device seems to have recorded little or nothing."""
    how, is_single, sensed = daily.how(raw), daily.is_single[raw.file], is_sensed(raw.column)
    if daily.calendar.step != 1 or how not in ("mean", "sum") or setting(choices.absent_is_zero, raw.name):
        return []
    values = daily.array(raw).copy()
    values[[day for day in daily.confirmed(raw) if 0 <= day < values.size]] = np.nan
    if 0 in setting(choices.valid, raw.name, ()):
        values[values == 0] = np.nan
    seen = np.flatnonzero(~np.isnan(values))
    if seen.size == 0:
        return []
    usual = np.sort(values[seen])[3 * seen.size // 4]
    if (sensed and usual >= _LEAST_AMOUNT) or len(daily.numbered[raw]) >= _BY_THE_HOUR * seen.size:
        idle = seen[idle_days(values[seen])]
    else:
        idle = seen[:0]
    limit = (
        unworn_limit(values[seen], is_sensed=sensed) if usual >= _LEAST_AMOUNT and (is_single or how == "sum") else 0
    )
    if (unworn := seen[values[seen] < limit] if limit else seen[:0]).size > 2 * idle.size:
        if not choices.accepts("unworn-days", raw.name):
            rule = Rule(raw.name, below=limit, affects=(raw.name,))
            return [question("unworn-days", days=unworn, column=raw.name, usual=usual, rule=asdict(rule))]
        return []
    return [daily.about_days("idle-days", idle, [raw.name])] if idle.size else []


def _silent_logs(daily: Daily, model: Model, own: list[Raw]) -> Iterator[Notice]:
    """Yields a question about long runs of days without any call or text.

    Someone may stop calling. But if nothing comes in either, the phone was probably off.
    """
    source, positions = daily.sources[own[0].file], daily.positions[own[0].file]
    if not (used := [raw for raw in own if raw.column in source.logs]):
        return
    seen = np.flatnonzero(~np.isnan(daily.array(used[0])))
    has_rows = np.isin(seen, positions[source.table[source.logs].notna().any(axis=1)])
    if (idle := np.setdiff1d(seen[idle_days(has_rows.astype(float))], daily.confirmed(used[0]))).size:
        yield daily.about_days("silent-logs", idle, [raw.name for raw in used])


def _wear_time_notices(catalogue: Catalogue, daily: Daily, model: Model, own: list[Raw]) -> Iterator[Notice]:
    """Yields a notice where a column of wear or sedentary time shows that the device was barely worn on some days."""
    file = own[0].file
    rows = {raw.name: daily.numbered[raw] for raw in own if raw in daily.numbered and is_sensed(raw.column)}
    for rule, share in suspected_rules(daily.sources[file].table, rows):
        (name,) = (name for name, raw in catalogue.raw.items() if (raw.file, raw.column) == (file, rule.column))
        if all(given.column != name for given in model.data.missing_when):
            kind = question if share > _NEGLIGIBLE else remark
            yield kind("device-not-worn", column=name, columns=rule.affects, rule=asdict(replace(rule, column=name)))
