"""Fits one model to each participant of a cohort."""

import logging
from collections.abc import Callable, MutableMapping
from dataclasses import astuple, dataclass, replace
from statistics import mode
from typing import Any, NamedTuple

import pandas as pd

from ssm_core.errors import SSMImputeError
from ssm_core.notices import critical, warning
from ssm_core.progress import Progress, no_progress
from ssmimpute.analyses.cohort.entries import Entry, notice_of, prepared_entry
from ssmimpute.analyses.cohort.family import shared_family
from ssmimpute.analyses.cohort.members import Member, Members
from ssmimpute.analyses.cohort.references import with_shared_references
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.cohort.roster import with_export_end
from ssmimpute.analyses.cohort.traits import traits_of
from ssmimpute.fitting.fingerprint import fingerprint, key_of
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import Model
from ssmimpute.parallel.runner import Passing, Runner
from ssmimpute.reading.cells.columns import matching_name
from ssmimpute.reading.cells.origin import origin


class Codec(NamedTuple):
    """How a finished entry is kept."""

    pack: Callable[[Entry], Any]
    unpack: Callable[[Any], Entry]


def _as_it_is(entry: Entry) -> Entry:
    return entry


IN_MEMORY = Codec(_as_it_is, _as_it_is)


def fit_members(
    members: Members,
    model: Model,
    settings: Settings,
    runner: Runner,
    done: MutableMapping[str, Any],
    codec: Codec,
    progress: Progress,
    earlier: Cohort | None = None,
) -> Cohort:
    """Fits those whose entries are not yet in `done`, and adds them there. An `earlier` fit of the same days serves."""
    model = with_shared_references(with_data_choices(model, participant=None), members)
    family = shared_family(model, members, settings.method)
    fitted = replace(model, family=family.name)
    known = earlier.results if earlier else {}
    tasks = {
        name: _Task(member, fitted, family.ends, settings, codec.pack, known.get(name))
        for name, member in members.by_name.items()
    }
    keys = {name: task.key(name) for name, task in tasks.items()}
    # The longest first, so that no core is left alone with one at the end.
    order = sorted(tasks, key=lambda name: -sum(map(len, members.by_name[name].tables)))
    passing = runner.run({keys[name]: tasks[name] for name in order}, done, progress, "participants")
    entries = {}
    for name, key in keys.items():
        try:
            entries[name] = codec.unpack(passing[key] if key in passing else done[key])
        except Exception:  # Damaged on the disk.
            if not isinstance(value := tasks[name](), Passing):
                done[key] = value
            entries[name] = codec.unpack(value.value if isinstance(value, Passing) else value)
    steps = {name: entry.result.data.calendar.step for name, entry in entries.items() if entry.result}
    usual = mode(steps.values()) if steps else None
    traits = traits_of(members, model.data)
    for name, entry in entries.items():
        own = {column: values[name] for column, values in traits.items() if name in values}
        entries[name] = replace(entry, usual_step=steps.get(name, usual) == usual, traits=own)
    notices = [*members.notices, *family.notices]
    if fixed := [name for name in model.predictors if matching_name(name, traits)]:
        notices.append(warning("trait-as-predictor", traits=fixed))
    return Cohort(model, settings.method, settings.seed, 0.95, with_export_end(entries), tuple(notices))


@dataclass(frozen=True)
class _Task:
    member: Member
    model: Model
    ends: tuple[float, float] | None  # Of the outcome's scale.
    settings: Settings
    pack: Callable[[Entry], Any]
    earlier: Result | None

    def __call__(self) -> Any:
        entry = Entry()
        try:
            entry = prepared_entry(self.member, self.model)
            if entry.data and not entry.refusal:
                data = replace(
                    entry.data, bounds=({self.model.outcome: self.ends} if self.ends else {}) | entry.data.bounds
                )
                if self.earlier and self.earlier.fingerprint == fingerprint(data, data.model, self.settings):
                    entry = Entry(result=replace(self.earlier, data=data, _known={}))
                else:
                    entry = Entry(result=fit_prepared(data, data.model, self.settings, no_progress))
        except SSMImputeError as error:
            entry = Entry(entry.data, refusal=notice_of(error))
        except Exception as error:  # Whatever one participant's data provoke, the others go on.
            logging.getLogger(__name__).debug("A participant's fit failed", exc_info=True)
            return Passing(self.pack(Entry(entry.data, refusal=critical("internal-error", kind=type(error).__name__))))
        return self.pack(entry)

    def key(self, name: str) -> str:
        member = self.member
        facts = [(list(table), list(map(str, table.dtypes)), origin(table)) for table in member.tables]
        parts = [
            name,
            member.identifier,
            member.refusal,
            facts,
            self.model.to_toml(),
            self.ends,
            astuple(self.settings),
        ]
        cells = (pd.util.hash_pandas_object(table, categorize=False).to_numpy() for table in member.tables)
        return key_of(parts, *cells)[:24]
