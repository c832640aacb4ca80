"""The public `save` and `load`, with which a script writes and opens the same files as the app."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from uuid import uuid4

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.entries import prepared_entry
from ssmimpute.analyses.cohort.members import CohortSource, members_of
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.events import check_whose
from ssmimpute.analyses.networks.result import Network
from ssmimpute.basics.decoding import read_bytes
from ssmimpute.basics.writing import write_files
from ssmimpute.data.catalogue import Catalogue, Tables
from ssmimpute.data.preparation import prepare_from
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display
from ssmimpute.reading.origin import origin
from ssmimpute.store.archive import from_bytes, to_bytes
from ssmimpute.store.contents import CohortContents, Contents, SavedFiles, SavedRun
from ssmimpute.store.slimming import slim_members, slim_tables


@dataclass(frozen=True)
class Saved:
    """What `load` returns. `fit(tables, model)` repeats the analysis that was open, and `fit_cohort` a cohort's."""

    tables: list[pd.DataFrame] | dict[str, list[pd.DataFrame]]  # For a cohort, the tables are keyed by participant.
    model: Model
    runs: dict[str, Result]
    display: Display
    cohort: Cohort | None = None  # The fit of a saved cohort, if it has one.
    effects: dict[str, tuple[Effect, ...]] = field(default_factory=dict)  # By the name of their run.
    network: Network | None = None


def save(
    path: str | PathLike[str],
    table: Tables | CohortSource,
    runs: Mapping[str, Result] | Cohort,
    display: Display | None = None,
    *,
    effects: Sequence[Effect] = (),
    network: Network | None = None,
) -> None:
    """Writes a saved analysis or cohort, which `load` and the app open.

    Args:
        path: The file to write. It is replaced whole or not at all.
        table: The table, or the tables, that the runs were fitted to. For a cohort, what `fit_cohort` was given.
        runs: Results, by name. Or what `fit_cohort` returned.
        display: Labels, units, events, and what to hide.
        effects: What `event_effect` and `what_if` returned for these runs.
        network: What `network` returned for the same data.

    Example:
        >>> save(folder / "p01.ssmimpute", table, {"first fit": result})
    """
    if isinstance(runs, Cohort):
        contents: Contents | CohortContents = _of_a_cohort(table, runs, display or Display(), Path(path).stem, network)
    elif isinstance(runs, Mapping) and runs and all(isinstance(result, Result) for result in runs.values()):
        contents = _of_one_participant(table, runs, display or Display(), effects, network)
    else:
        raise SSMImputeError("Give the runs to save as a dict from names to what `fit` returned, or give a cohort.")
    write_files(Path(path).parent, {Path(path).name: to_bytes(contents)})


def load(path: str | PathLike[str]) -> Saved:
    """Opens a saved analysis or cohort of any release up to this one.

    It has `tables`, `model`, `runs`, `display`, `effects` and `network`. A saved cohort's fit is its `cohort`.

    Args:
        path: A file that `save` or the app wrote.

    Example:
        >>> save(folder / "p01.ssmimpute", table, {"first fit": result})
        >>> list(load(folder / "p01.ssmimpute").runs)
        ['first fit']
    """
    contents = from_bytes(read_bytes(path), Path(path).name)
    runs = contents.runs if isinstance(contents, Contents) else {name: run for name, (_, run) in contents.runs.items()}
    results, effects = (
        {name: run.result for name, run in runs.items()},
        {name: run.effects for name, run in runs.items()},
    )
    if isinstance(contents, Contents):
        return Saved(
            contents.files.tables, contents.files.model, results, contents.display, None, effects, contents.network
        )
    tables = {name: [*member.tables] for name, member in contents.members.by_name.items() if member.tables}
    fit = contents.fit
    if fit and not fit._moderators:
        fit = replace(fit, _moderators=tuple(own for own in contents.moderators if own in fit._traits))
    return Saved(tables, contents.model, results, contents.display, fit, effects, contents.network)


def _of_one_participant(
    table: Tables, runs: Mapping[str, Result], display: Display, effects: Sequence[Effect], network: Network | None
) -> Contents:
    if not all(
        isinstance(own, Effect) and own._fingerprint in (run.fingerprint for run in runs.values()) for own in effects
    ):
        raise SSMImputeError("Give as effects only what `event_effect` and `what_if` returned for the runs to save.")
    saved = {}
    for name, result in runs.items():
        catalogue = Catalogue(table, result.model.data)
        if not prepare_from(catalogue, result.model).table.equals(result.data.table):
            raise SSMImputeError(f"'{name}' was fitted to other data. Give the table that it came from.")
        check_whose(display.events, result.data)
        if network and not _is_of(network, table):
            raise SSMImputeError("That network was found in other data. Give the table that it came from.")
        names = [origin(own).get("file", "data") for own in catalogue.tables]
        files = SavedFiles(
            slim_tables(catalogue, result.model, also=network.columns if network else ()), names, result.model
        )
        own = tuple(effect for effect in effects if effect._fingerprint == result.fingerprint)
        saved[str(name)] = SavedRun(result, files, _settings_of(result), effects=own)
    if len({result.model.data.participant for result in runs.values()}) > 1:
        raise SSMImputeError("A saved analysis holds one participant. Save each in a file of their own.")
    name, last = saved.popitem()
    return Contents(uuid4().hex, last.files, last.settings, display, saved | {name: last}, name, network)


def _of_a_cohort(
    source: CohortSource, cohort: Cohort, display: Display, name: str, network: Network | None
) -> CohortContents:
    if network and not (network.is_group and {*network.people["participant"]} <= cohort._entries.keys()):
        raise SSMImputeError("That is not this cohort's network. Find it in the same files.")
    if display.events:
        raise SSMImputeError("Events belong to one participant. Save the cohort without them, and add them in the app.")
    members, results = members_of(source, cohort.model.data), cohort.results
    days = (prepared_entry(members.by_name[who], cohort.model).data for who in results)
    if members.by_name.keys() != cohort._entries.keys() or not all(
        own and own.table.equals(result.data.table) for own, result in zip(days, results.values(), strict=True)
    ):
        raise SSMImputeError("That cohort was fitted to other data. Give the files or the table that it came from.")
    settings = _settings_of(next(iter(results.values()))) if results else Settings(cohort.method, cohort.seed)
    return CohortContents(
        name=name,
        study=uuid4().hex,
        members=slim_members(members, cohort.model, network.columns if network else ()),
        model=cohort.model,
        borrow=cohort.borrowed,
        moderators=tuple(cohort._moderators),
        settings=settings,
        display=display,
        fit=cohort,
        network=network,
    )


def _is_of(network: Network, table: Tables) -> bool:
    model = network.data.model
    return not network.is_group and prepare_from(Catalogue(table, model.data), model).table.equals(network.data.table)


def _settings_of(result: Result) -> Settings:
    return Settings(result.method, result.seed, max(result.imputations, 2))
