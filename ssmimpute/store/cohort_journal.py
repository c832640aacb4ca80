"""`fit_cohort`, which can resume from a folder whose journal holds one line for each finished fit."""

import base64
from collections.abc import Sequence
from typing import Any

from ssm_core import Progress, no_progress
from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.fitting import IN_MEMORY, Codec, Plan, fit_members
from ssmimpute.analyses.cohort.members import CohortSource, members_of
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.cohort.tasks import Work
from ssmimpute.fitting.settings import Settings, check_level
from ssmimpute.model.spec import Model, ModelSource
from ssmimpute.parallel.journal import Journal, Resume, finished_tasks
from ssmimpute.parallel.runner import Runner
from ssmimpute.store.parts import Parts
from ssmimpute.store.schema.cohort import read_entry, write_entry


def fit_cohort(
    source: CohortSource,
    model: ModelSource,
    method: str = "exact",
    seed: int = 0,
    level: float = 0.95,
    imputations: int = 20,
    *,
    borrow: bool = True,
    moderators: Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: Resume = None,
    progress: Progress | None = None,
) -> Cohort:
    """Gives each participant a result, or the reason why there is none, and summarises them.

    Args:
        source: A long table or file, a list of tables or files, a zip, a folder, or a dict from names to tables.
        model: A `Model`, a dict with a model file's keys, or the path of such a file.
        method: "exact", "ssmimpute", "ssmmp", or a baseline such as "mice+ssm".
        seed: Fixes every random draw.
        level: The probability that each interval holds.
        imputations: How many completed series to draw.
        borrow: Gives each fit by "exact" its priors from the others. If false, each is what `fit` would give.
        moderators: Columns with one value for each participant, such as an arm, that may explain how they differ.
        workers: How many processes to use. By default, one for each core.
        scheduler: The address of a Dask cluster to use instead. Any data are sent there.
        resume: A folder, or a dict, in which finished fits are kept, and found again by a later call.
        progress: Called often with a fraction and a message. It may raise to stop the work.

    Example:
        >>> summary = fit_cohort("demo_data/cohort.csv", "demo_data/cohort.toml").summary
    """
    model, settings, runner = Model.load(model), Settings(method, seed, imputations), Runner(workers, scheduler)
    check_level(level)
    plan = Plan(members_of(source, model.data), model, settings, bool(borrow), moderators)
    return resume_members(plan, runner, resume, progress or no_progress).at_level(level)


def resume_members(
    plan: Plan, runner: Runner, resume: Resume, progress: Progress, earlier: Cohort | None = None
) -> Cohort:
    done = finished_tasks(resume)
    codec = Codec(_pack, _unpack) if isinstance(done, Journal) else IN_MEMORY
    return fit_members(plan, Work(runner, done), codec, progress, earlier)


def _pack(entry: Entry) -> dict[str, Any]:
    """Encodes an entry for the journal in the layout of a saved cohort, with its arrays and tables inline as base64."""
    line = write_entry(entry, parts := Parts())
    return line | {"parts": {name: base64.b64encode(content).decode() for name, content in parts.contents.items()}}


def _unpack(line: dict[str, Any]) -> Entry:
    return read_entry(line, Parts({name: base64.b64decode(text) for name, text in line["parts"].items()}))
