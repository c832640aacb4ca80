"""The work on one participant that a runner is given, and how its values are kept."""

import logging
from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import pandas as pd

from ssm_core import Prior, Progress, SSMImputeError, critical, no_progress
from ssmimpute.analyses.cohort.averages import shared_labels
from ssmimpute.analyses.cohort.entries import Entry, notice_of, prepared_entry
from ssmimpute.analyses.cohort.members import Member
from ssmimpute.fitting.fingerprint import fingerprint, key_of
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.result import Result, with_record
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import Model
from ssmimpute.parallel.runner import Passing, Runner
from ssmimpute.reading.origin import origin

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Case:
    """A participant under the cohort's model."""

    name: str
    member: Member
    model: Model
    ends: tuple[float, float] | None  # Of the outcome's scale.

    def entry(self, prior: Prior | None) -> Entry:
        """Their days, or the reason why there are none. `prior` names the terms as the cohort does."""
        entry = prepared_entry(self.member, self.model)
        if entry.data is None or entry.refusal:
            return entry
        data, ends = entry.data, {self.model.outcome: self.ends} if self.ends else {}
        if prior:
            prior = prior.renamed({label: data.model.term(row).label for row, label in shared_labels(data).items()})
        return Entry(replace(data, bounds=ends | data.bounds, prior=prior))

    @cached_property
    def key(self) -> str:
        member = self.member
        facts = [(list(table), list(map(str, table.dtypes)), origin(table)) for table in member.tables]
        cells = (pd.util.hash_pandas_object(table, categorize=False).to_numpy() for table in member.tables)
        return key_of(
            [self.name, member.identifier, member.refusal, facts, member.own(self.model).to_toml(), self.ends], *cells
        )


class Task(Protocol):
    @property
    def case(self) -> Case: ...

    @property
    def facts(self) -> list[Any]:
        """What fixes its value, beside the case."""

    def __call__(self) -> Any: ...


class Work(NamedTuple):
    """Where tasks run, and where their values are kept."""

    runner: Runner
    done: MutableMapping[str, Any]

    def values(
        self, tasks: Mapping[str, Task], unpack: Callable[[Any], _Value], progress: Progress, plural: str
    ) -> dict[str, _Value]:
        """Runs those that are not yet done."""
        keys = {name: key_of([task.case.key, *task.facts])[:24] for name, task in tasks.items()}
        # The longest first, so that no core is left alone with one at the end.
        order = sorted(tasks, key=lambda name: -sum(map(len, tasks[name].case.member.tables)))
        passing = self.runner.run({keys[name]: tasks[name] for name in order}, self.done, progress, plural)
        found = {}
        for name, key in keys.items():
            try:
                found[name] = unpack(passing[key] if key in passing else self.done[key])
            except Exception:  # Damaged on the disk.
                if not isinstance(value := tasks[name](), Passing):
                    self.done[key] = value
                found[name] = unpack(value.value if isinstance(value, Passing) else value)
        return found


@dataclass(frozen=True)
class FitTask:
    case: Case
    prior: Prior | None
    settings: Settings
    pack: Callable[[Entry], Any]
    earlier: Result | None  # It serves if it is of the same days.

    @property
    def facts(self) -> list[Any]:
        return [astuple(self.settings), self.prior and self.prior.to_json()]

    def __call__(self) -> Any:
        entry = Entry()
        try:
            entry = self.case.entry(self.prior)
            if (data := entry.data) and not entry.refusal:
                if self.earlier and self.earlier.fingerprint == fingerprint(data, data.model, self.settings):
                    entry = Entry(result=with_record(self.earlier, data=data, cache={}))
                else:
                    entry = Entry(result=fit_prepared(data, data.model, self.settings, no_progress))
        except SSMImputeError as error:
            entry = Entry(entry.data, refusal=notice_of(error))
        except Exception as error:  # Whatever one participant's data provoke, the others go on.
            logging.getLogger(__name__).debug("A participant's fit failed", exc_info=True)
            return Passing(self.pack(Entry(entry.data, refusal=critical("internal-error", kind=type(error).__name__))))
        return self.pack(entry)
