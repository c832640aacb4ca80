"""Converts a workspace to a saved analysis or a saved cohort, and back."""

from collections.abc import Sequence
from dataclasses import replace

from ssm_core import logged
from ssmimpute.analyses.cohort.fitting import Plan
from ssmimpute.reading.files import DataFile
from ssmimpute.store import archive
from ssmimpute.store.contents import CohortContents, Contents, FitPlan, SavedFiles, SavedRun
from ssmimpute.store.slimming import slim_members, slim_tables
from ssmimpute.workspace.analysis import Analysis, analysis_of, lent_to
from ssmimpute.workspace.cohorts import edited_members, fit_inputs, last_fit
from ssmimpute.workspace.networks import keep_network, network_of
from ssmimpute.workspace.open_cohort import restored
from ssmimpute.workspace.runs import keep, keep_computed
from ssmimpute.workspace.showing import add_events, set_direction
from ssmimpute.workspace.work import Run, Workspace


def saved_bytes(work: Workspace) -> bytes:
    """Returns the saved file of the open participant's analysis and runs. Other participants are left out."""
    analysis, runs = work.opened, {name: _saved_run(run) for name, run in work.own_runs().items()}
    shown = work.shown_name if work.shown_name in runs else None
    network = network_of(work, analysis)
    files = _saved_files(analysis, network.columns if network else ())
    return archive.to_bytes(
        Contents(analysis.study, files, work.settings, work.display_of(analysis), runs, shown, network)
    )


def saved_cohort_bytes(work: Workspace) -> bytes:
    """Returns the saved file of the open cohort, with its last fit and its members' events, runs and edits."""
    assert work.cohort
    cohort, (fit, is_current) = work.cohort, last_fit(work)
    studies = set(map(cohort.study_of, cohort.members.by_name))
    network = network_of(work, cohort)
    also = [*(fit.model.columns if fit else ()), *(network.columns if network else ())]
    contents = CohortContents(
        name=cohort.name,
        study=cohort.study,
        edition=cohort.edition,
        synthetic=cohort.synthetic,
        members=slim_members(cohort.members, cohort.chosen, also),
        network=network,
        model=cohort.chosen,
        auto=cohort.auto,
        borrow=cohort.borrow,
        settings=work.settings,
        moderators=cohort.moderators,
        display=work.display_of(cohort),
        fit=fit,
        fitted_with=FitPlan(*work.kept["cohort"].inputs[1:4]) if fit and not is_current else None,
        edits={name: _saved_files(own) for name, own in edited_members(work).items() if own.days},
        events={person: events for person, events in work.events.items() if person.study in studies},
        runs={
            name: (run.analysis.study, _saved_run(run))
            for name, run in work.runs.items()
            if run.analysis.study in studies
        },
    )
    return archive.to_bytes(contents)


def open_saved(work: Workspace, saved: Contents | CohortContents) -> Workspace:
    """Opens a saved analysis or cohort in the workspace.

    Runs and events that the workspace already has are kept, and so are its data if they come from a later export.
    """
    display = replace(
        saved.display,
        labels={**work.display.labels, **saved.display.labels},
        units={**work.display.units, **saved.display.units},
        events=(),
        higher_is=None,
        hide_identifier=work.display.hide_identifier or saved.display.hide_identifier,
    )
    opened = replace(work, settings=saved.settings, display=display)
    opened = _with_analysis(opened, saved) if isinstance(saved, Contents) else _with_cohort(opened, saved)
    owner = opened.analysis if isinstance(saved, Contents) else opened.cohort
    return set_direction(opened, owner, saved.display.higher_is) if owner and saved.display.higher_is else opened


def _with_analysis(work: Workspace, saved: Contents) -> Workspace:
    shown = saved.shown if saved.shown in saved.runs else next(reversed(list(saved.runs)), None)
    borrowed = {name: run.result.data for name, run in saved.runs.items() if run.result.data.prior}
    lent = borrowed.get(shown or "") or next(reversed(borrowed.values()), None)
    analysis = lent_to(_analysis(saved.files, saved.study), lent, borrows=shown in borrowed)
    known = work.earlier.get(analysis.person)
    opened = replace(
        work,
        analysis=known if known and known.edition > analysis.edition else analysis,
        runs={name: _run(run, saved.study) for name, run in saved.runs.items()},
        shown_name=shown,
        previous_name=None,
        news=logged("analysis-opened"),
    )
    for name, run in work.runs.items():
        opened = keep(opened, run, name)
    opened = keep_network(opened, analysis, saved.network) if opened.analysis is analysis else opened
    return add_events(opened, saved.display.events)


def _with_cohort(work: Workspace, saved: CohortContents) -> Workspace:
    about = {
        key: getattr(saved, key) for key in ("name", "study", "edition", "synthetic", "auto", "borrow", "moderators")
    }
    events = {who: tuple(dict.fromkeys([*work.events.get(who, ()), *own])) for who, own in saved.events.items()}
    cohort = restored(saved.members, saved.model, **about)
    edits = [
        replace(_analysis(files, cohort.study_of(name)), opened_with=(cohort.model, None))
        for name, files in saved.edits.items()
    ]
    is_older = work.cohort and work.cohort.study == cohort.study and work.cohort.edition > cohort.edition
    work = replace(work, events={**work.events, **events}, news=logged("cohort-opened"))
    for name, (study, run) in saved.runs.items():
        work = keep(work, _run(run, study), name)
    if is_older:
        return work
    work = replace(work, cohort=cohort, earlier={**work.earlier, **{own.person: own for own in edits}})
    work = keep_network(work, cohort, saved.network)
    plan = Plan(cohort.members, *saved.fitted_with) if saved.fitted_with else fit_inputs(work)
    return keep_computed(work, "cohort", plan, saved.fit) if saved.fit else work


def _analysis(saved: SavedFiles, study: str) -> Analysis:
    files = tuple(map(DataFile.holding, saved.tables, saved.names))
    return analysis_of(files, saved.model, study=study, edition=saved.edition, synthetic=saved.synthetic)


def _run(saved: SavedRun, study: str) -> Run:
    return Run(
        saved.result,
        lent_to(_analysis(saved.files, study), saved.result.data),
        saved.settings,
        saved.extras,
        saved.effects,
    )


def _saved_run(run: Run) -> SavedRun:
    return SavedRun(run.result, _saved_files(run.analysis), run.settings, run.extras, run.effects)


def _saved_files(analysis: Analysis, also: Sequence[str] = ()) -> SavedFiles:
    tables, names = slim_tables(analysis.catalogue, analysis.model, also=also), [file.name for file in analysis.files]
    return SavedFiles(tables, names, analysis.model, analysis.edition, analysis.synthetic)
