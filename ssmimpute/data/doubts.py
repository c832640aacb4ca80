"""All that may be wrong with days that have been read, and settings that did nothing. None of it changes a value."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from ssm_core import Notice, logged, warning
from ssmimpute.data.catalogue import Catalogue, Raw
from ssmimpute.data.cell_values import idle_codes, setting
from ssmimpute.data.coverage import idle_days, thin_days
from ssmimpute.data.daily import Daily
from ssmimpute.data.splitting import repeated_rows, splitting_notices
from ssmimpute.data.suspicions import is_sensed, is_split_at_midnight, suspected_codes, suspected_rules
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.columns import called
from ssmimpute.reading.cells.origin import origin

_BY_THE_HOUR = 24  # Rows on a usual day, from which only a device can have written them.
_LEAST_AMOUNT = 50  # On a usual day. Below it, a tenth is within the reach of a scale or of a quiet week.


def doubts(catalogue: Catalogue, daily: Daily, model: Model) -> Iterator[Notice]:
    in_use, answered = catalogue.in_use(model.columns), set(catalogue.in_use([model.outcome]))
    for raw in daily.numbered:
        yield from _odd_values(raw, daily, model)
    for file, source in enumerate(daily.sources):
        if own := [raw for raw in in_use if raw.file == file]:
            yield from _unworn_by_its_own_word(catalogue, daily, model, own)
            yield from _silent_logs(daily, model, own)
            used = [raw.column for raw in own if raw.column not in source.logs]
            skipped = [str(source.cells.name), *(raw.column for raw in answered if raw.file == file), *source.logs]
            skipped += used * (len(used) == 1)
            rule = model.data.of_file(file)
            yield from map(
                source.own, splitting_notices(source.table, source.days, used, skipped, rule) if used else ()
            )
            yield from map(source.own, _counted_twice(daily, own))
    for raw in in_use:
        yield from idle_codes(catalogue.tables[raw.file], raw.column, raw.name, model.data)
    for unused in (rule for rule in model.data.missing_when if rule not in daily.rules_at_work):
        yield warning("idle-rule", rule=asdict(unused))
    for term in model.terms:
        if term.lag == 0 and (shared := answered & set(catalogue.in_use([term.column]))):
            yield warning("circular-predictor", column=term.column, shared=sorted(raw.name for raw in shared))


def _odd_values(raw: Raw, daily: Daily, model: Model) -> Iterator[Notice]:
    rows, source = called(daily.numbered[raw], raw.name), daily.sources[raw.file]
    is_log, valid = raw.column in source.logs, setting(model.data.valid, raw.name, ())
    labelled = origin(source.table).get("no_answers", {}).get(raw.column, ())
    found = [*suspected_codes(rows), *(code for code in labelled if rows.eq(code).any())]
    codes = [] if is_log else [code for code in dict.fromkeys(found) if code not in valid]
    if is_split_at_midnight(rows):
        yield warning("bedtime-in-numbers", column=raw.name)
    if codes:
        yield warning("suspected-codes", column=raw.name, codes=codes)
    if not is_log and daily.calendar.step == 1:
        yield from _poorly_covered(raw, daily, model, zero_is_settled=0 in (*codes, *valid))


def _poorly_covered(raw: Raw, daily: Daily, model: Model, *, zero_is_settled: bool) -> Iterator[Notice]:
    how, is_single = daily.how(raw), daily.is_single[raw.file]
    if (
        how not in ("mean", "sum")
        or setting(model.data.absent_is_zero, raw.name)
        or (is_single and not is_sensed(raw.column))
    ):
        return
    values = daily.values(raw)
    rows = daily.numbered[raw].groupby(daily.positions[raw.file]).count().reindex(values.dropna().index)
    if (thin := _unconfirmed(thin_days(rows, summed=how == "sum"), raw, daily, model)).size:
        yield warning("thin-days", days=thin, columns=[raw.name], most=rows[thin].max(), usual=rows.median())
    if rows.median() >= _BY_THE_HOUR or (is_sensed(raw.column) and values.quantile(0.75) >= _LEAST_AMOUNT):
        idle = _unconfirmed(idle_days(values), raw, daily, model)
        if idle.size and (values[idle].any() or not zero_is_settled):
            yield warning("idle-days", days=idle, columns=[raw.name])


def _silent_logs(daily: Daily, model: Model, own: list[Raw]) -> Iterator[Notice]:
    """Someone may stop calling. If nothing comes in either, the phone was probably off."""
    source, positions = daily.sources[own[0].file], daily.positions[own[0].file]
    if not (used := [raw for raw in own if raw.column in source.logs]):
        return
    rows = positions[source.table[source.logs].notna().any(axis=1)].value_counts()
    counts = rows.reindex(daily.values(used[0]).dropna().index, fill_value=0)
    if (idle := _unconfirmed(idle_days(counts.clip(upper=1)), used[0], daily, model)).size:
        yield warning("silent-logs", days=idle, columns=[raw.name for raw in used])


def _counted_twice(daily: Daily, own: list[Raw]) -> Iterator[Notice]:
    """As where exports overlap. Without a time of day, two equal rows may well be two events."""
    source = daily.sources[own[0].file]
    if source.has_clock and any(daily.how(raw) in ("sum", "count") and raw.column not in source.logs for raw in own):
        same_time = source.cells[source.days.index].duplicated(keep=False)
        if count := repeated_rows(source.table, same_time.index[same_time]):
            yield warning("repeated-rows", rows=count)


def _unconfirmed(days: np.ndarray, raw: Raw, daily: Daily, model: Model) -> np.ndarray:
    return np.setdiff1d(days, daily.steps_of(setting(model.data.valid_days, raw.name, ())))


def _unworn_by_its_own_word(catalogue: Catalogue, daily: Daily, model: Model, own: list[Raw]) -> Iterator[Notice]:
    file = own[0].file
    for rule in suspected_rules(daily.sources[file].table, {raw.column: raw.name for raw in own}):
        (name,) = (name for name, raw in catalogue.raw.items() if (raw.file, raw.column) == (file, rule.column))
        if all(given.column != name for given in model.data.missing_when):
            yield logged("device-not-worn", rule=asdict(replace(rule, column=name)))
