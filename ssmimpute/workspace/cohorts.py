"""Actions on the open cohort."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import IO, Any

from ssm_core import SSMImputeError, logged
from ssmimpute.analyses.cohort.fitting import Plan
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.model.editing import with_data_choices, without_given_dates, without_own_dates
from ssmimpute.model.spec import Model
from ssmimpute.present.cohort import aliases
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace import open_cohort
from ssmimpute.workspace.analysis import Analysis, lent_to, revised
from ssmimpute.workspace.demos import DEMO_DISPLAY, demo_cohort
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.runs import keep
from ssmimpute.workspace.work import Run, Workspace


def open_files(work: Workspace, uploads: Sequence[IO[bytes]]) -> Workspace:
    """A longer export of the open cohort keeps its model, and everyone's events and runs."""
    if not uploads:
        return work
    if not (work.cohort and (longer := open_cohort.updated(work.cohort, uploads))):
        other = open_cohort.cohort_of(uploads)
        looks_alike = work.cohort and work.cohort.members.by_name.keys() & other.members.by_name.keys()
        return replace(_opened(work, other), news=logged("other-cohort") if looks_alike else None)
    work = replace(work, cohort=longer, news=logged("cohort-updated"))
    name = open_name(work)
    return open_member(work, name) if name and not longer.members.by_name[name].refusal else work


def open_long_file(work: Workspace) -> Workspace:
    """The one on the Data page, with the choices made there."""
    return _opened(work, open_cohort.cohort_of(work.opened.files, without_given_dates(_for_everyone(work.opened))))


def open_demo(work: Workspace) -> Workspace:
    demo = demo_cohort()
    model, work = Model.load(demo.model), replace(work, display=replace(work.display, higher_is=DEMO_DISPLAY.higher_is))
    return _opened(work, open_cohort.cohort_of([DataFile(demo.data)], model, name="Synthetic demo", synthetic=True))


def edit_model(work: Workspace, edit: Callable[..., Model], *arguments: Any) -> Workspace:
    return replace(work, cohort=open_cohort.with_model(_cohort(work), edit(_cohort(work).chosen, *arguments)))


def use_model(work: Workspace, model: Model) -> Workspace:
    """With its own dynamics."""
    return replace(work, cohort=replace(open_cohort.with_model(_cohort(work), model), auto=False))


def use_model_file(work: Workspace, upload: IO[bytes]) -> Workspace:
    return use_model(work, Model.load(upload.read()))


def share_model(work: Workspace) -> Workspace:
    """Gives the cohort the open participant's model, without their own dates."""
    own = _for_everyone(work.opened)
    model = without_own_dates(own)
    return replace(
        use_model(work, model), news=logged("model-shared" if model == own else "model-shared-without-dates")
    )


def set_auto(work: Workspace, on: bool) -> Workspace:
    return replace(work, cohort=replace(_cohort(work), auto=on))


def set_borrow(work: Workspace, on: bool) -> Workspace:
    return replace(work, cohort=replace(_cohort(work), borrow=on))


def fit_inputs(work: Workspace) -> Plan:
    """What a fit of everyone is computed from, and kept under."""
    cohort = _cohort(work)
    return Plan(cohort.members, cohort.model, work.settings, cohort.borrow and work.settings.method == "exact")


def last_fit(work: Workspace) -> tuple[Cohort | None, bool]:
    """And whether it is up to date. A fit of other files is never shown."""
    plan = fit_inputs(work)
    if (fit := work.kept.get("cohort")) is None or fit.inputs.members is not plan.members:
        return None, False
    return fit.value, fit.inputs[1:] == plan[1:]


def open_member(work: Workspace, name: str) -> Workspace:
    """With their fit on show, and its family and priors, if they have one that is up to date."""
    cohort, (fitted, current) = _cohort(work), last_fit(work)
    if cohort.members.by_name[name].refusal and work.display.hide_identifier:  # The reason names their file.
        raise SSMImputeError("This participant's file cannot be read. Show the identifiers to see why.")
    result = fitted.results.get(name) if fitted and current else None
    model = replace(cohort.model, family=result.model.family) if result else cohort.model
    analysis = lent_to(cohort.member_analysis(name, model), result.data if result else None)
    work = replace(work.with_analysis(analysis), shown_name=None)
    return keep(work, Run(result, revised(work.opened, result.model), work.settings), show=True) if result else work


def set_own_borrow(work: Workspace, on: bool) -> Workspace:
    """For the open participant alone."""
    return work.with_analysis(lent_to(work.opened, work.opened.lent, borrows=on))


def neighbours(work: Workspace) -> tuple[str | None, str | None] | None:
    """Who comes before and after the open participant, in the order on show. None unless they are of the cohort."""
    if (name := open_name(work)) is None:
        return None
    members = _cohort(work).members.by_name
    around = [
        None,
        *(own for own in aliases(list(members), work.display) if own == name or not members[own].refusal),
        None,
    ]
    return around[around.index(name) - 1], around[around.index(name) + 1]


def open_name(work: Workspace) -> str | None:
    """Of the open participant, if they are of the cohort."""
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
    """Without the participant, and with a categorical predictor in place of that participant's indicators."""
    return with_data_choices(analysis.portable_model, participant=None)
