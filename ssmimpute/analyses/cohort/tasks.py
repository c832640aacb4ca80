"""The tasks that a runner executes for each participant, and the cache of their results."""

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
    ends: tuple[float, float] | None  # The lowest and the highest value of the outcome's scale.

    def entry(self, prior: Prior | None) -> Entry:
        """Returns the participant's prepared data with `prior` attached, or the reason why there are none.

        `prior` names its terms by the cohort's shared labels.
        """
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
        """The inputs other than the case that determine the task's result. They are part of its cache key."""

    def __call__(self) -> Any: ...


class Work(NamedTuple):
    """The runner that executes tasks, and the cache (`done`) that keeps their results."""

    runner: Runner
    done: MutableMapping[str, Any]

    def values(
        self, tasks: Mapping[str, Task], unpack: Callable[[Any], _Value], progress: Progress, plural: str
    ) -> dict[str, _Value]:
        """Runs the tasks that are not in the cache, and returns every task's unpacked result by participant."""
        keys = {name: key_of([task.case.key, *task.facts])[:24] for name, task in tasks.items()}
        # Start the longest tasks first, so that no core is left running a long one alone at the end.
        order = sorted(tasks, key=lambda name: -sum(map(len, tasks[name].case.member.tables)))
        passing = self.runner.run({keys[name]: tasks[name] for name in order}, self.done, progress, plural)
        found = {}
        for name, key in keys.items():
            try:
                found[name] = unpack(passing[key] if key in passing else self.done[key])
            except Exception:  # The stored result is damaged, so compute it again.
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
    earlier: Result | None  # Reused in place of a new fit if its fingerprint matches.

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
        except Exception as error:  # An error in one participant's data must not stop the others.
            logging.getLogger(__name__).debug("A participant's fit failed", exc_info=True)
            return Passing(self.pack(Entry(entry.data, refusal=critical("internal-error", kind=type(error).__name__))))
        return self.pack(entry)
