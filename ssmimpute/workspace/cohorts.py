"""Actions on the open cohort."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import IO, Any

from ssm_core import SSMImputeError, logged, remark
from ssmimpute.analyses.cohort.fitting import Plan, can_borrow
from ssmimpute.analyses.cohort.members import describe
from ssmimpute.analyses.cohort.merging import Merger
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.analyses.events import person_column
from ssmimpute.data.participants import loosely, participants
from ssmimpute.model.editing import with_data_choices, without_given_dates, without_own_dates
from ssmimpute.model.spec import Model
from ssmimpute.present.cohort.summary import aliases
from ssmimpute.reading.files import DataFile
from ssmimpute.store.contents import Person
from ssmimpute.workspace import open_cohort
from ssmimpute.workspace.analysis import Analysis, lent_to, revised
from ssmimpute.workspace.demos import DEMO_DISPLAY, demo_cohort
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.runs import keep, show_current
from ssmimpute.workspace.showing import add_events, events_of, set_direction
from ssmimpute.workspace.work import Run, Workspace


def open_files(work: Workspace, files: Sequence[DataFile], column: str | None = None) -> Workspace:
    """Opens the files as a new cohort. `column` names the participant column, if that is not found by its name."""
    return _opened(work, open_cohort.cohort_of(files, column=column))


def merge(work: Workspace, merger: Merger, files: Sequence[DataFile]) -> Workspace:
    """Merges new files into the open cohort, which keeps its model and everyone's days, events and runs."""
    cohort = open_cohort.with_members(_cohort(work), merger.members, files if merger.replaces_all else (), is_new=True)
    work = replace(work, cohort=cohort, news=logged("cohort-updated"))
    name = open_name(work)
    return open_member(work, name) if name and not cohort.members.by_name[name].refusal else work


def add_groups(work: Workspace, file: DataFile) -> Workspace:
    """Adds traits, such as the study arm, from a table that has one row for each participant.

    If no cohort is open, the long file on the Data page is first opened as one.
    """
    work = work if work.cohort else open_long_file(work)
    cohort = _cohort(work)
    people, days = dict(cohort.members.by_name), cohort.example.catalogue(cohort.chosen).tables[0]
    if (strangers := describe(people, file.table(file.likely_sheets[0]), days, cohort.chosen.data)) is None:
        raise SSMImputeError(
            "That table has one row for each participant, but not for those of the cohort. Check its identifiers."
        )
    notices = (
        *cohort.members.notices,
        *[remark("rows-of-strangers", rows=strangers, file=file.name)] * bool(strangers),
    )
    cohort = open_cohort.with_members(cohort, replace(cohort.members, by_name=people, notices=notices), is_new=False)
    return replace(work, cohort=cohort, news=logged("groups-read"))


def read_events(work: Workspace, file: DataFile) -> Workspace:
    """Gives each participant their events from the file, or gives everyone all of them if it names nobody."""
    work = work if work.cohort else open_long_file(work)
    cohort, table, count = _cohort(work), file.table(), 0
    column = person_column(table, is_known=True)
    listed = {*map(loosely, participants(table, column))} if column else None
    for name, member in cohort.members.by_name.items():
        if listed is None or loosely(name) in listed:
            events = events_of(table, name if column else None, cohort.chosen.data.date_order)
            work, count = (
                add_events(work, events, Person(cohort.study_of(name), member.identifier)),
                count + len(events),
            )
    return replace(work, news=logged("events-read", count=count))


def open_long_file(work: Workspace) -> Workspace:
    """Opens the long file on the Data page as a cohort, with the choices that were made there."""
    cohort = open_cohort.cohort_of(work.opened.files, without_given_dates(_for_everyone(work.opened)))
    return set_direction(_opened(work, cohort), cohort, work.display_of(work.opened).higher_is)


def open_demo(work: Workspace) -> Workspace:
    demo = demo_cohort()
    cohort = open_cohort.cohort_of([DataFile(demo.data)], Model.load(demo.model), name="Synthetic demo", synthetic=True)
    return set_direction(_opened(work, cohort), cohort, DEMO_DISPLAY.higher_is)


def edit_model(work: Workspace, edit: Callable[..., Model], *arguments: Any) -> Workspace:
    return replace(work, cohort=open_cohort.with_model(_cohort(work), edit(_cohort(work).chosen, *arguments)))


def use_model(work: Workspace, model: Model) -> Workspace:
    """Gives the cohort this model with the dynamics that it specifies, and so turns the cohort's `auto` off.

    Earlier answers for individual participants stay, unless the new model has such answers.
    """
    model = with_data_choices(
        model, by_participant=model.data.by_participant or _cohort(work).chosen.data.by_participant
    )
    return replace(work, cohort=replace(open_cohort.with_model(_cohort(work), model), auto=False))


def use_model_file(work: Workspace, upload: IO[bytes]) -> Workspace:
    return use_model(work, Model.load(upload.read()))


def share_model(work: Workspace) -> Workspace:
    """Gives the cohort the open participant's model, without the dates that apply only to that participant."""
    own = _for_everyone(work.opened)
    model = without_own_dates(own)
    return replace(
        use_model(work, model), news=logged("model-shared" if model == own else "model-shared-without-dates")
    )


def set_auto(work: Workspace, on: bool) -> Workspace:
    return replace(work, cohort=replace(_cohort(work), auto=on))


def set_moderators(work: Workspace, columns: Sequence[str]) -> Workspace:
    return replace(work, cohort=replace(_cohort(work), moderators=tuple(columns)))


def set_borrow(work: Workspace, on: bool) -> Workspace:
    return replace(work, cohort=replace(_cohort(work), borrow=on))


def fit_inputs(work: Workspace) -> Plan:
    """Returns the inputs of the cohort's fit. They are stored with the fit, to show whether it is up to date."""
    cohort = _cohort(work)
    borrows = cohort.borrow and can_borrow(cohort.model, work.settings)
    return Plan(cohort.members, cohort.model, work.settings, borrows)


def last_fit(work: Workspace) -> tuple[Cohort | None, bool]:
    """Returns the cohort's last fit, and whether it is up to date.

    The fit is None if there is none, or if it was of other files.
    """
    plan = fit_inputs(work)
    if (fit := work.kept.get("cohort")) is None or fit.inputs.members is not plan.members:
        return None, False
    return fit.value, fit.inputs[1:] == plan[1:]


def open_member(work: Workspace, name: str) -> Workspace:
    """Opens one participant of the cohort, and restores any edits that the user made to their model.

    If the cohort's fit is up to date, their result is shown, and their analysis takes its family and priors.
    """
    cohort, (fitted, current) = _cohort(work), last_fit(work)
    if cohort.members.by_name[name].refusal and work.display.hide_identifier:  # The reason names their file.
        raise SSMImputeError("This participant's file cannot be read. Show the identifiers to see why.")
    result = fitted.results.get(name) if fitted and current else None
    model = replace(cohort.model, family=result.model.family) if result else cohort.model
    analysis = lent_to(cohort.member_analysis(name, model), result.data if result else None)
    analysis, edited = replace(analysis, opened_with=(cohort.model, analysis.model)), edited_members(work).get(name)
    work = replace(
        work, analysis=lent_to(edited, analysis.lent, borrows=edited.borrows) if edited else analysis, shown_name=None
    )
    if result:
        work = keep(work, Run(result, revised(analysis, result.model), work.settings), show=True)
    return show_current(work) if edited else work


def open_in_turn(work: Workspace, order: Sequence[str], position: int) -> Workspace:
    """Opens one of a list of participants. Next and Previous then follow that list."""
    return replace(open_member(work, order[position]), order=tuple(order))


def edited_members(work: Workspace) -> dict[str, Analysis]:
    """Returns the members whose model the user has edited since the cohort's model and files last changed."""
    cohort = _cohort(work)
    names = {cohort.study_of(name): name for name in cohort.members.by_name}
    return {
        names[own.study]: own
        for own in work.earlier.values()
        if own.study in names and own.edition == cohort.edition and own.opened_with
        if own.opened_with[0] == cohort.model and own.opened_with[1] != own.model
    }


def set_own_borrow(work: Workspace, on: bool) -> Workspace:
    """Turns borrowing from the cohort on or off for the open participant alone."""
    return replace(work, analysis=lent_to(work.opened, work.opened.lent, borrows=on))


def neighbours(work: Workspace) -> tuple[str | None, str | None] | None:
    """Returns the participants before and after the open one, in the order on screen.

    Returns None if the open participant does not belong to the cohort.
    """
    if (name := open_name(work)) is None:
        return None
    members = _cohort(work).members.by_name
    order = work.order if {*work.order} == {*members} else aliases(list(members), work.display)
    around = [
        None,
        *(own for own in order if own == name or not members[own].refusal),
        None,
    ]
    return around[around.index(name) - 1], around[around.index(name) + 1]


def open_name(work: Workspace) -> str | None:
    """Returns the open participant's name in the cohort, or None if they do not belong to it."""
    if work.cohort is None or work.analysis is None:
        return None
    return next((own for own in work.cohort.members.by_name if work.cohort.study_of(own) == work.analysis.study), None)


def _cohort(work: Workspace) -> OpenCohort:
    if work.cohort is None:
        raise SSMImputeError("No cohort is open. Upload its files, or open the demo cohort.")
    return work.cohort


def _opened(work: Workspace, cohort: OpenCohort) -> Workspace:
    return replace(work, cohort=cohort, kept={kind: own for kind, own in work.kept.items() if kind != "cohort"})


def _for_everyone(analysis: Analysis) -> Model:
    """Returns the analysis's model without its participant, and with categorical predictors in place of indicators."""
    return with_data_choices(analysis.portable_model, participant=None)
