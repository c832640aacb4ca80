"""Cuts each file down to one participant's rows and the columns in use, so that names and addresses are not saved."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.members import Members
from ssmimpute.analyses.cohort.traits import traits_of
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.participants import one_participant
from ssmimpute.data.preparation import prepare_from
from ssmimpute.data.repeats import row_keys
from ssmimpute.data.sources import Source, sources_of
from ssmimpute.data.time_choice import is_sleep
from ssmimpute.model.choices import BY_COLUMN, COLUMN_LISTS
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.columns import (
    clock_column,
    is_wave_name,
    matching_name,
    participant_column,
    prompt_column,
    time_columns,
)
from ssmimpute.reading.origin import has_first_rules, is_for, noted, notices_of, origin

_ROW = "row in the file"


def slim_members(members: Members, model: Model, also: Sequence[str] = ()) -> Members:
    """Returns a cohort's members with their tables cut down for saving.

    Besides the columns of `model`, it keeps each participant's traits, which may serve as moderators, and the columns
    that `also` names.
    """
    traits, slim = traits_of(members, model.data), {}
    for name, member in members.by_name.items():
        own, known = member.own(model), {column: [values[name]] for column, values in traits.items() if name in values}
        try:
            tables = [] if member.refusal else slim_tables(Catalogue(member.tables, own.data), own, also=also)
            slim[name] = replace(member, tables=tuple(tables), about=(pd.DataFrame(known),) if known else ())
        except SSMImputeError:
            slim[name] = replace(member, tables=tuple(_named_columns(table, own) for table in member.tables))
    return Members(slim, members.notices)


def _named_columns(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Keeps the time columns and those that the model names, for a participant whose data cannot be prepared yet."""
    names = [*model.columns, *(name for own in model.data.derived for name in own.of), *model.data.items]
    names += filter(None, [model.time, origin(table).get("person"), *model.data.splitting_columns])
    names += [part for name in time_columns(table) for part in (name, *name.split("-"))]
    slim = table[[name for name in table if folded(name) in map(folded, names)]]
    return slim.astype({name: "str" for name in slim if slim[name].dtype == object})


def slim_tables(catalogue: Catalogue, model: Model, *, also: Sequence[str] = ()) -> list[pd.DataFrame]:
    """Returns each table with only the participant's rows, and the columns that the model needs or `also` names."""
    data, tables, who = model.data, [], model.data.participant
    named = [name for key in (*BY_COLUMN, *COLUMN_LISTS) for name in getattr(data, key)]
    named += [name for rule in data.missing_when for name in (rule.column, *rule.affects)]
    in_use = catalogue.in_use(
        [*model.columns, *named, *filter(catalogue.has, also), *(column.name for column in data.derived)]
    )
    questions = []
    with suppress(SSMImputeError):  # The rows may be readable even so, as where words still need their scores.
        questions = prepare_from(catalogue, model).questions
    for file, (table, source) in enumerate(zip(catalogue.tables, sources_of(catalogue, model, []), strict=True)):
        rule, time = data.of_file(file), str(source.cells.name)
        person = rule.participant_column or (participant_column(table) if data.participant else None)
        times = [time] if matching_name(time, table) else time.split("-")
        wanted = [
            person,
            *times,
            rule.clock or clock_column(table, time),
            *rule.splitting_columns,
            data.prompt_number or prompt_column(source.table, source.days),
            *(name for name in table if is_wave_name(name)),
            *(raw.column for raw in in_use if raw.file == file),
            # The columns that an open question is about stay, so that it is asked again. So do those that were saved
            # before.
            *(name for own in questions for name in (own.values.get("column"), *own.values.get("others", ()))),
            *(name for own in questions for name in own.values.get("shown_by", ())),
            *origin(table).get("kept", table if origin(table).get("arranged") else ()),
        ]
        if file and not any(
            raw.file == file for raw in in_use
        ):  # A joined file with no column in use keeps its numeric columns, which the user may still choose.
            wanted += [catalogue.raw[name].column for name in catalogue.numeric if catalogue.raw[name].file == file]
        # The columns of the logs stay only if one is in use, and then all do: any call or text shows that the phone was
        # on.
        uses_logs = not {*wanted}.isdisjoint(source.logs)
        wanted += source.logs * uses_logs
        columns = [name for name in table if folded(name) in map(folded, filter(None, wanted))]
        rows, found = one_participant(table, rule.participant_column, who, [])
        who = who or found
        is_summed = {"sum", "count"} & {*data.combine.values(), *source.combine.values()} and not source.logs
        if (rule.repeats_once or is_summed) and row_keys(rows[columns]).nunique() < (keys := row_keys(rows)).nunique():
            rows = rows.assign(**{_ROW: keys})  # With fewer columns, more rows would look like repeats.
            columns = list(dict.fromkeys([*columns, _ROW]))
        if source.logs and not uses_logs and (is_survey := rows[source.logs].isna().all(axis=1)).any():
            rows = rows[is_survey]
        slim = rows[columns].astype({name: "str" for name in columns if rows[name].dtype == object})
        # A later file's column has a name like "steps (file 2)" only while an earlier file has "steps" too. An empty
        # column keeps that so.
        taken = [folded(raw.column) for raw in in_use if raw.file > file]
        slim = slim.assign(**{name: float("nan") for name in table if folded(name) in taken and name not in columns})
        tables.append(_with_own_origin(slim, table, source, person, found))
    return tables


def _with_own_origin(
    table: pd.DataFrame, whole: pd.DataFrame, source: Source, person: str | None, who: str | None
) -> pd.DataFrame:
    """Gives the cut-down `table` the metadata of the `whole` table that concern its columns and its participant."""
    facts = origin(whole) | {"combine": source.combine}
    kept: dict[str, Any] = {key: facts[key] for key in ("file", "sheet") if key in facts}
    kept |= {
        key: {name: fact for name, fact in facts.get(key, {}).items() if name in table}
        for key in ("labels", "orders", "markers", "combine", "no_answers")
    }
    kept |= {"logs": [name for name in source.logs if name in table]} | ({} if has_first_rules(whole) else {"rules": 2})
    kept |= {"export_end": source.export_end} if source.export_end > 0 else {}
    kept |= {"is_sleep": True} if is_sleep(whole) else {}
    notices = [notice for notice in notices_of(whole) if is_for(notice, who, table.columns)]
    table.attrs = {}
    jumps = None if "row_names" in facts else facts.get("jumps")
    return noted(table, *notices, **kept, jumps=jumps, arranged=True, person=person)
