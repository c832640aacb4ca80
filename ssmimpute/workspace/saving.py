"""From a workspace to a saved analysis or cohort, and back."""

from dataclasses import replace

from ssm_core import logged
from ssmimpute.reading.files import DataFile
from ssmimpute.store import archive
from ssmimpute.store.contents import CohortContents, Contents, SavedFiles, SavedRun
from ssmimpute.store.slimming import slim_members, slim_tables
from ssmimpute.workspace.analysis import Analysis, analysis_of, lent_to
from ssmimpute.workspace.cohorts import fit_inputs, last_fit
from ssmimpute.workspace.open_cohort import restored
from ssmimpute.workspace.runs import keep, keep_computed
from ssmimpute.workspace.showing import add_events
from ssmimpute.workspace.work import Run, Workspace


def saved_bytes(work: Workspace) -> bytes:
    """Only the participant who is open is saved."""
    analysis, runs = work.opened, {name: _saved_run(run) for name, run in work.own_runs().items()}
    shown = work.shown_name if work.shown_name in runs else None
    return archive.to_bytes(
        Contents(analysis.study, _saved_files(analysis), work.settings, work.display_of(analysis), runs, shown)
    )


def saved_cohort_bytes(work: Workspace) -> bytes:
    """With its fit if that is up to date, and with its members' own events and runs."""
    assert work.cohort
    cohort, (fit, is_current) = work.cohort, last_fit(work)
    studies = set(map(cohort.study_of, cohort.members.by_name))
    contents = CohortContents(
        name=cohort.name,
        study=cohort.study,
        edition=cohort.edition,
        synthetic=cohort.synthetic,
        members=slim_members(cohort.members, cohort.chosen),
        model=cohort.chosen,
        auto=cohort.auto,
        borrow=cohort.borrow,
        settings=work.settings,
        display=work.display,
        fit=fit if is_current else None,
        events={person: events for person, events in work.events.items() if person.study in studies},
        runs={
            name: (run.analysis.study, _saved_run(run))
            for name, run in work.runs.items()
            if run.analysis.study in studies
        },
    )
    return archive.to_bytes(contents)


def open_saved(work: Workspace, saved: Contents | CohortContents) -> Workspace:
    """Runs and events that were open already stay."""
    display = replace(
        saved.display,
        labels={**work.display.labels, **saved.display.labels},
        units={**work.display.units, **saved.display.units},
        events=(),
        hide_identifier=work.display.hide_identifier or saved.display.hide_identifier,
    )
    opened = replace(work, settings=saved.settings, display=display, sequel=None)
    return _with_analysis(opened, saved) if isinstance(saved, Contents) else _with_cohort(opened, saved)


def _with_analysis(work: Workspace, saved: Contents) -> Workspace:
    shown = saved.shown if saved.shown in saved.runs else next(reversed(list(saved.runs)), None)
    borrowed = {name: run.result.data for name, run in saved.runs.items() if run.result.data.prior}
    lent = borrowed.get(shown or "") or next(reversed(borrowed.values()), None)
    opened = replace(
        work,
        analysis=lent_to(_analysis(saved.files, saved.study), lent, borrows=shown in borrowed),
        runs={name: _run(run, saved.study) for name, run in saved.runs.items()},
        shown_name=shown,
        previous_name=None,
        news=logged("analysis-opened"),
    )
    for name, run in work.runs.items():
        opened = keep(opened, run, name)
    return add_events(opened, saved.display.events)


def _with_cohort(work: Workspace, saved: CohortContents) -> Workspace:
    about = {key: getattr(saved, key) for key in ("name", "study", "edition", "synthetic", "auto", "borrow")}
    events = {who: tuple(dict.fromkeys([*work.events.get(who, ()), *own])) for who, own in saved.events.items()}
    cohort = restored(saved.members, saved.model, **about)
    work = replace(work, cohort=cohort, events={**work.events, **events}, news=logged("cohort-opened"))
    for name, (study, run) in saved.runs.items():
        work = keep(work, _run(run, study), name)
    return keep_computed(work, "cohort", fit_inputs(work), saved.fit) if saved.fit else work


def _analysis(saved: SavedFiles, study: str) -> Analysis:
    files = tuple(map(DataFile.holding, saved.tables, saved.names))
    return analysis_of(files, saved.model, study=study, edition=saved.edition, synthetic=saved.synthetic)


def _run(saved: SavedRun, study: str) -> Run:
    return Run(saved.result, lent_to(_analysis(saved.files, study), saved.result.data), saved.settings, saved.extras)


def _saved_run(run: Run) -> SavedRun:
    return SavedRun(run.result, _saved_files(run.analysis), run.settings, run.extras)


def _saved_files(analysis: Analysis) -> SavedFiles:
    tables, names = slim_tables(analysis.catalogue, analysis.model), [file.name for file in analysis.files]
    return SavedFiles(tables, names, analysis.model, analysis.edition, analysis.synthetic)
