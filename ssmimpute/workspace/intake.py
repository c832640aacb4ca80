"""Takes uploaded files in turn. A file whose kind is proven is used at once, and for any other the user is asked."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, TypeAlias

from ssm_core import SSMImputeError, logged
from ssmimpute.data.guessing import has_likely_outcome
from ssmimpute.model.spec import Model
from ssmimpute.reading.files import DataFile
from ssmimpute.store import archive
from ssmimpute.workspace import cohorts, opening, showing, updating
from ssmimpute.workspace.arrivals import hold_a_cohort, identify, lists_events, lists_people
from ssmimpute.workspace.saving import open_saved
from ssmimpute.workspace.waiting import Arrival, Drop, Kind
from ssmimpute.workspace.work import Workspace

Action: TypeAlias = Callable[[Workspace], Workspace]
_OLDER = "That export ends earlier than the open one, or lacks some of its rows, and adds nothing to it."


def take_files(work: Workspace, uploads: Sequence[IO[bytes]], *, expected: Kind | None = None) -> Workspace:
    """Takes the uploads in order, and stops at the first one about which the user must be asked.

    Saved work opens first. Then come the data, tables of groups, a model file, and tables of events.
    """
    models, files, unread, before = list[Model](), list[DataFile](), list[DataFile](), work.cohort
    for upload in uploads:
        content = upload.read()
        upload.seek(0)
        if archive.is_saved_analysis(upload.name, content):
            work = open_saved(work, archive.from_bytes(content, upload.name))
        elif upload.name.lower().endswith(".toml"):
            models.append(Model.load(content))
        else:
            file = DataFile.or_its_refusal(upload) if len(uploads) > 1 else DataFile(upload)
            (unread if file.refusal else files).append(file)
    events = [file for file in files if expected == Kind.EVENTS or lists_events(file)]
    groups = [file for file in files if file not in events and lists_people(file)]
    data = [file for file in files if file not in (*events, *groups)]
    if data and (expected == Kind.COHORT or work.cohort is not before or groups or hold_a_cohort(data)):
        drops = [Drop((*data, *unread), Kind.COHORT)]  # An unreadable file does not stop the other participants.
    elif unread:
        raise SSMImputeError(unread[0].refusal)
    else:
        data.sort(key=lambda file: not has_likely_outcome(file.table(file.likely_sheets[0])))
        drops = [Drop((file,), expected if expected == Kind.MORE_COLUMNS else None) for file in data]
    is_for_cohort = (
        expected == Kind.COHORT or work.cohort is not before or any(own.expected == Kind.COHORT for own in drops)
    )
    uses = [partial(_use_model, model=model, is_for_cohort=is_for_cohort) for model in models]
    waiting: tuple[Drop | Action, ...] = (
        *drops,
        *(Drop((file,)) for file in groups),
        *uses,
        *(Drop((file,), Kind.EVENTS) for file in events),
    )
    work = replace(work, asked=None, waiting=waiting)
    while work.waiting and not work.asked:
        work = _next(work)
    return work


def answers_to(arrival: Arrival) -> dict[str, Action]:
    """Returns the actions that the file allows, by the label of each one's button.

    If the file's kind is proven, the first action is applied without asking.
    """
    drop, kind, analysis = arrival.drop, arrival.kind, arrival.analysis
    file = drop.files[0]
    if kind == Kind.UNNAMED_PEOPLE:
        return {f"'{name}'": partial(_first, drop=replace(drop, participant_column=name)) for name in arrival.columns}
    if kind == Kind.GROUPS:
        return {"Use it": partial(cohorts.add_groups, file=file)}
    if kind == Kind.EVENTS:
        return {"Yes, add the events": partial(showing.read_events if analysis else cohorts.read_events, file=file)}
    another_cohort: dict[str, Action] = {
        "Open as another cohort": partial(cohorts.open_files, files=drop.files, column=drop.participant_column)
    }
    if arrival.merger:
        words = {Kind.MORE_PEOPLE: "Add these participants", Kind.OTHER_ANSWERS: "Use the new answers"}
        merge = partial(cohorts.merge, merger=arrival.merger, files=drop.files)
        return {words.get(kind, "Add these days to the earlier ones"): merge} | another_cohort
    if kind == Kind.COHORT:
        return another_cohort
    another: dict[str, Action] = {"No, open as another participant": partial(opening.open_file, file=file)}
    if kind == Kind.PARTICIPANT:
        return {"Open as another participant": partial(opening.open_file, file=file)}
    if kind == Kind.MORE_COLUMNS:
        return {"Yes, join it on the day": partial(opening.join_file, file=file)} | another
    update = partial(updating.update, arrival=arrival)
    if arrival.is_theirs:
        return {"Add these days to the earlier ones": update}
    if kind == Kind.OTHER_ANSWERS:
        return (another if arrival.position == 0 else {}) | {"Yes, use its answers instead": update}
    return {"Yes, add these days to the earlier ones": update} | (another if arrival.position == 0 else {})


def answer(work: Workspace, label: str | None) -> Workspace:
    """Applies the user's answer about the waiting file, and then goes on to the next files.

    `label` is a key of `answers_to`, or None to leave that file out.
    """
    if (asked := work.asked) is None:
        return work
    work = replace(work, asked=None)
    work = work if label is None else answers_to(asked)[label](work)
    while work.waiting and not work.asked:
        try:
            work = _next(work)
        except SSMImputeError as error:  # A later file's refusal must not take this answer back.
            work = replace(work, waiting=work.waiting[1:], news=logged("left-out", message=str(error)))
    return work


def _next(work: Workspace) -> Workspace:
    first, work = work.waiting[0], replace(work, waiting=work.waiting[1:])
    if not isinstance(first, Drop):
        return first(work)
    arrival = identify(work, first)
    if arrival.kind == Kind.OLDER_EXPORT and arrival.analysis in (None, work.analysis):
        raise SSMImputeError(_OLDER)
    return next(iter(answers_to(arrival).values()))(work) if arrival.is_proven else replace(work, asked=arrival)


def _first(work: Workspace, drop: Drop) -> Workspace:
    return replace(work, waiting=(drop, *work.waiting))


def _use_model(work: Workspace, model: Model, *, is_for_cohort: bool) -> Workspace:
    if work.cohort and (is_for_cohort or work.analysis is None):
        return cohorts.use_model(work, model)
    if work.analysis is None:
        raise SSMImputeError("That is a model file. Open the participant's data first, or upload both at once.")
    return opening.use_model(work, model)
