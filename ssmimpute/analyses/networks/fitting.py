"""The public `network`: it reads the columns as a fit does, for one participant or for several."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mode
from typing import Any

from ssm_core import (
    Notice,
    Progress,
    Series,
    Severity,
    SSMImputeError,
    check_network,
    critical,
    no_progress,
    usual_gap,
    warning,
)
from ssmimpute.analyses.cohort.entries import prepared_entry
from ssmimpute.analyses.cohort.files import by_kind, tables_in
from ssmimpute.analyses.cohort.members import CohortSource, Members, members_of
from ssmimpute.analyses.cohort.questions import check_answered
from ssmimpute.analyses.cohort.references import with_shared_references
from ssmimpute.analyses.cohort.tasks import Work
from ssmimpute.analyses.networks.chains import estimates_of
from ssmimpute.analyses.networks.result import Network, tables_of
from ssmimpute.basics.phrases import listed
from ssmimpute.data.catalogue import LEVEL
from ssmimpute.data.participants import participants
from ssmimpute.data.preparation import Prepared, prepare
from ssmimpute.fitting.settings import Settings, check_level
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import Model, Term
from ssmimpute.parallel.journal import Resume, finished_tasks
from ssmimpute.parallel.runner import Runner
from ssmimpute.reading.columns import participant_column

MOST_COLUMNS = 12
_FEWEST_ANSWERS = 5  # A participant of a group with fewer answered steps adds nothing.
_FEWEST_PEOPLE = 3  # With fewer, how much people differ cannot be learned.


def network(
    table: CohortSource,
    columns: Sequence[str],
    *,
    data: Mapping[str, Any] | DataChoices | None = None,
    seed: int = 0,
    level: float = 0.95,
    imputations: int = 20,
    progress: Progress | None = None,
    time: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: Resume = None,
) -> Network:
    """Returns the lagged links between several series, and their partial correlations at the same time.

    Each series has its own drifting level, and all gaps are imputed together. Data of several participants give the
    group's mean network, and each participant's own, which borrows from the others.

    Args:
        table: One participant's table or tables, as for `fit`. Or those of several, as for `fit_cohort`.
        columns: From 2 to 12 names.
        data: A model file's `[data]` table, such as `{"step": "prompt"}`.
        seed: Fixes every random draw.
        level: The probability that each interval holds.
        imputations: How many completed series to draw.
        progress: Called often with a fraction and a message. It may raise to stop the work.
        time: The column of dates or day numbers. By default, it is found.
        workers: For a group, how many processes to use.
        scheduler: For a group, the address of a Dask cluster to use instead. Any data are sent there.
        resume: For a group, a folder or a dict in which finished rounds are kept, and found again by a later call.

    Example:
        >>> links = network(table, ["negative_mood", "texts", "activity"]).edges.query("clear")
    """
    check_level(level)
    settings, progress = Settings(seed=seed, imputations=imputations), progress or no_progress
    choices = data if isinstance(data, DataChoices) else Model.load({"outcome": "y", "data": data or {}}).data
    model = network_model(columns, choices, time)
    if not isinstance(table, Mapping):
        tables, unread, _ = tables_in(table if isinstance(table, list | tuple) else [table], choices)
        if choices.participant or not _has_several_people(tables, choices):
            if unread:
                raise SSMImputeError(next(iter(unread.values())))
            return own_network(prepare(list(tables.values()), model), settings, level, progress)
    work = Work(Runner(workers, scheduler), finished_tasks(resume))
    return group_network(members_of(table, choices), model, settings, work, level, progress)


def network_model(columns: Sequence[str], choices: DataChoices, time: str | None) -> Model:
    """Returns a model that has just these columns, which says how to read them."""
    if isinstance(columns, str) or not 2 <= len(set(columns)) <= MOST_COLUMNS:
        raise SSMImputeError(f"A network needs a list of 2 to {MOST_COLUMNS} different columns.")
    first, *others = dict.fromkeys(columns)
    return Model(first, tuple(Term(name, 1) for name in others), time=time, data=choices)


def own_network(data: Prepared, settings: Settings, level: float = 0.95, progress: Progress = no_progress) -> Network:
    data.check_answered()
    return _fitted({data.identifier or "": data}, settings, None, level, progress)


def group_network(
    members: Members,
    model: Model,
    settings: Settings,
    work: Work,
    level: float = 0.95,
    progress: Progress = no_progress,
) -> Network:
    model, entries = with_shared_references(with_data_choices(model, participant=None), members), {}
    for done, (name, member) in enumerate(members.by_name.items()):
        progress(0.0, f"Reading {done + 1:,} of {len(members.by_name):,} participants")
        entries[name] = prepared_entry(member, model)
    check_answered(entries)
    refusals = {name: entry.reason for name, entry in entries.items() if entry.refusal}
    people = {name: entry.data for name, entry in entries.items() if entry.data and name not in refusals}
    usual = mode(map(_layout, people.values())) if people else None
    for name, data in people.items():
        if _layout(data) != usual:
            refusals[name] = "Their time steps, or their categories, differ from those of the others."
        elif data.table.notna().any(axis=1).sum() < _FEWEST_ANSWERS:
            refusals[name] = f"They answered fewer than {_FEWEST_ANSWERS} times."
    people = {name: data for name, data in people.items() if name not in refusals}
    if len(people) < _FEWEST_PEOPLE:
        reason = f" The commonest reason: {mode(refusals.values())}" if refusals else " Choose one participant."
        raise SSMImputeError(
            f"A group's network needs {_FEWEST_PEOPLE} participants, and {len(people)} can be used.{reason}"
        )
    found = _fitted(people, settings, work, level, progress)
    left_out = [warning("network-left-out", count=len(refusals))] * bool(refusals)
    return replace(found, refusals=refusals, notices=(*found.notices, *left_out))


def _layout(data: Prepared) -> object:
    return data.calendar.step, data.calendar.dated, data.model.columns


def _has_several_people(tables: Mapping[str, Any], choices: DataChoices) -> bool:
    column = choices.participant_column
    first = list(tables.values())[:1]
    return any(len(kind) > 1 for kind in by_kind(tables, column)) or any(
        participants(table, column or participant_column(table)).nunique() > 1 for table in first
    )


def _fitted(
    people: Mapping[str, Prepared], settings: Settings, work: Work | None, level: float, progress: Progress
) -> Network:
    fullest = max(people.values(), key=lambda data: data.table.count().sum())
    bases = Counter(name.partition(LEVEL)[0] for name in fullest.references)
    if unordered := [name for name, count in bases.items() if count > 1]:
        raise SSMImputeError(f"The answers in {listed(unordered)} have no order. Give them scores, or leave that out.")
    series = [Series(data.table.to_numpy(float), data.calendar.clock) for data in people.values()]
    with fullest.scope.wording_refusals():
        check_network(series, fullest.model.columns)
    found = estimates_of(series, settings, work, progress)
    doubt = [critical("network-not-converged", r_hat=found.mixing.r_hat)] * (not found.mixing.is_good)
    return Network(
        **tables_of(found, people, level, settings.imputations),
        converged=found.mixing.is_good,
        level=level,
        seed=settings.seed,
        hours=usual_gap(series),
        data=fullest,
        notices=(*doubt, *_shared_notices(people, fullest)),
    )


def _shared_notices(people: Mapping[str, Prepared], fullest: Prepared) -> list[Notice]:
    """Returns the warnings on the data that most participants have, as they are worded for the fullest."""
    counts = Counter(code for data in people.values() for code in {notice.code for notice in data.notices})
    return [own for own in fullest.notices if own.severity != Severity.LOG and 2 * counts[own.code] > len(people)]
