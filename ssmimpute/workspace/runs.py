"""Actions that store, rename and return to runs, and that store the results of other jobs."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.course.questions import Asked
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.spec import DRIFTING
from ssmimpute.present.tables.comparisons import run_name
from ssmimpute.workspace.analysis import Analysis, revised
from ssmimpute.workspace.work import Computed, Run, Workspace

ASKED = "course"  # The key, among a run's extras, of what was asked about the course.
_QUICK_SIZE = 40_000  # Days times terms.


def keep(work: Workspace, run: Run, name: str | None = None, *, show: bool = False) -> Workspace:
    """Adds the run under a free name, unless the same fit is there already."""
    fits = {(own.result.fingerprint, own.analysis.person): known for known, own in work.runs.items()}
    if (kept := fits.get((run.result.fingerprint, run.analysis.person))) is None:
        names = (name if name and number == 1 else f"{name or 'Run'} {number}" for number in count(1))
        kept = next(free for free in names if free not in work.runs)
        work = replace(work, runs={**work.runs, kept: run})
    return _showing(work, kept) if show else work


def _showing(work: Workspace, name: str) -> Workspace:
    return work if name == work.shown_name else replace(work, shown_name=name, previous_name=work.shown_name)


def show_current(work: Workspace) -> Workspace:
    """Shows the run that matches the open data, model and settings, if there is one."""
    if work.analysis is None or (work.shown and work.is_current(work.shown)):
        return work
    name = next((name for name, run in reversed(work.own_runs().items()) if work.is_current(run)), None)
    return _showing(work, name) if name else work


def follows_by_itself(work: Workspace) -> bool:
    """Returns whether the open model is quick enough to be fitted automatically, without a click on Run."""
    model, days = work.opened.model, work.opened.prepared().calendar.size
    is_sampled = any(term.column == model.outcome and term.dynamics in DRIFTING for term in model.terms)
    return work.settings.method == "exact" and not is_sampled and days * len(model.all_terms) <= _QUICK_SIZE


def add_fit(work: Workspace, analysis: Analysis, settings: Settings, result: Result) -> Workspace:
    """Stores a finished fit as a run, and shows it if its participant is still open.

    `analysis` and `settings` are those with which the fit started. The user may have edited the workspace since.
    """
    name = f"{len(work.runs) + 1} {run_name(result, work.shown.result) if work.shown else 'First fit'}"
    is_open = work.analysis is not None and analysis.person == work.analysis.person
    return keep(work, Run(result, analysis, settings), name, show=is_open)


def add_variants(work: Workspace, name: str, source: Run, tried: Mapping[str, Result]) -> Workspace:
    """Keeps what `try_more_lags` gave for the run `source`, under names that start with `name`."""
    for variant, result in tried.items():
        run = Run(result, revised(source.analysis, result.model), source.settings)
        work = keep(work, run, f"{name}, {'as it was' if variant == 'original' else variant}")
    return work


def add_extra(work: Workspace, result: Result, kind: str, table: pd.DataFrame) -> Workspace:
    """Attaches a sensitivity analysis or a forecast to the run of `result`."""
    own = {name: run for name, run in work.runs.items() if run.result is result}
    extended = {name: replace(run, extras={**run.extras, kind: table}) for name, run in own.items()}
    return replace(work, runs={**work.runs, **extended})


def asked_of(work: Workspace, run: Run) -> Asked:
    """Returns what was asked about the course: of this run, or else of the participant's last one of that outcome."""
    alike = [own for own in work.own_runs().values() if own.result.model.outcome == run.result.model.outcome]
    tables = [own.extras[ASKED] for own in (*alike, run) if ASKED in own.extras]
    asked = Asked.from_table(tables[-1] if tables else None)
    return asked._replace(before=None) if isinstance(asked.before, int) == run.result.data.calendar.dated else asked


def add_effect(work: Workspace, result: Result, effect: Effect) -> Workspace:
    """Attaches an effect to the run of `result`, in place of an earlier what-if or effect of the same events."""
    changed = {
        name: replace(run, effects=(*(own for own in run.effects if own._events != effect._events), effect))
        for name, run in work.runs.items()
        if run.result is result
    }
    return replace(work, runs={**work.runs, **changed})


def keep_computed(work: Workspace, kind: str, inputs: object, value: Any) -> Workspace:
    return replace(work, kept={**work.kept, kind: Computed(inputs, value)})


def rename(work: Workspace, old: str, new: str) -> Workspace:
    if not (new := new.strip()) or (new != old and new in work.runs):
        raise SSMImputeError("Each run needs a name of its own.")
    runs = {new if name == old else name: run for name, run in work.runs.items()}
    shown, previous = (new if name == old else name for name in (work.shown_name, work.previous_name))
    return replace(work, runs=runs, shown_name=shown, previous_name=previous)


def go_back(work: Workspace, name: str) -> Workspace:
    """Restores a run's data, model and settings, and shows its result."""
    run = work.runs[name]
    return _showing(replace(work, analysis=run.analysis, settings=run.settings), name)
