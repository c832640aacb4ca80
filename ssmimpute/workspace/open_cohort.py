"""The cohort that is open, and the one model chosen for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import uuid4

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.entries import Entry, prepared_entry
from ssmimpute.analyses.cohort.members import Member, Members, members_of
from ssmimpute.analyses.cohort.references import with_shared_references
from ssmimpute.analyses.cohort.roster import last_day, with_export_end
from ssmimpute.data.guessing import guess_model
from ssmimpute.model import editing
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.spec import Model
from ssmimpute.reading.files import DataFile
from ssmimpute.reading.origin import origin
from ssmimpute.workspace.analysis import Analysis, analysis_of
from ssmimpute.workspace.survey import Survey


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenCohort:
    """A cohort's members and model. `cohort_of` and `with_model` create it, and keep its fields consistent."""

    name: str
    files: tuple[DataFile, ...]  # Empty if the cohort was opened from a save, or merged from several exports.
    members: Members
    example: Survey  # The survey of the participant with the most data, whose columns the pages offer.
    chosen: Model
    shared: Model  # `chosen`, with one reference level for everyone in each categorical predictor.
    study: str
    edition: int = 0  # How often a longer export has replaced the files.
    synthetic: bool = False
    auto: bool = False  # Lets the data choose every term's dynamics, for each participant.
    borrow: bool = True  # Whether participants borrow from each other, if the method allows that.
    moderators: tuple[str, ...] = ()  # The traits on which the summary regresses the participants' averages.
    # Caches, which an interrupted job resumes from. What they hold follows from the fields above.
    finished: dict[str, Any] = field(default_factory=dict)
    _entries: dict[str, Entry] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return editing.with_all_dynamics(self.shared, "auto") if self.auto else self.shared

    def entries(self) -> dict[str, Entry]:
        """Returns every participant's prepared data, without fitting anything."""
        for name, member in self.members.by_name.items():
            if name not in self._entries:
                self._entries[name] = prepared_entry(member, self.chosen)
        return with_export_end(self._entries)

    def study_of(self, name: str) -> str:
        return f"{self.study} {name}"

    def member_analysis(self, name: str, model: Model) -> Analysis:
        member = self.members.by_name[name]
        files = _files_of(name, member, self.name if self.synthetic else None)
        return analysis_of(
            files,
            member.own(model),
            study=self.study_of(name),
            edition=self.edition,
            synthetic=self.synthetic,
            export_end=last_day(self.entries()),
        )


def cohort_of(
    files: Sequence[DataFile],
    model: Model | None = None,
    *,
    column: str | None = None,
    name: str = "",
    synthetic: bool = False,
) -> OpenCohort:
    """Reads the files as a cohort.

    If no `model` is given, one is guessed, and `column` may name the participant column.
    """
    members = members_of(list(files), model.data if model else DataChoices(participant_column=column))
    name = name or (files[0].name if len(files) == 1 else f"{len(files)} files")
    adopted = _adopted(members, model or editing.with_data_choices(_guessed(members), participant_column=column))
    return OpenCohort(name=name, files=tuple(files), study=uuid4().hex, synthetic=synthetic, **adopted)


def restored(members: Members, model: Model, **about: Any) -> OpenCohort:
    return OpenCohort(files=(), **about, **_adopted(members, model))


def with_members(cohort: OpenCohort, members: Members, files: Sequence[DataFile] = (), *, is_new: bool) -> OpenCohort:
    """Returns the cohort with other members.

    `files` are the files that hold all of its data, if any do. `is_new` says that the members have days that the cohort
    did not have, which starts a new edition.
    """
    return replace(
        cohort, **_adopted(members, cohort.chosen), files=tuple(files), edition=cohort.edition + is_new, _entries={}
    )


def with_model(cohort: OpenCohort, model: Model) -> OpenCohort:
    """Returns the cohort with another model. Refuses a model whose columns the cohort lacks."""
    members = cohort.members
    if _splitting(model) != _splitting(cohort.chosen):
        if not cohort.files:
            raise SSMImputeError("That model tells participants apart in another way. Open the original files for it.")
        members = members_of(list(cohort.files), model.data)
    return replace(cohort, **_adopted(members, model), _entries={})


def _adopted(members: Members, model: Model) -> dict[str, Any]:
    def size(item: tuple[str, Member]) -> tuple[int, int]:
        return len(item[1].tables), sum(map(len, item[1].tables))

    chosen = editing.with_data_choices(model, participant=None)
    example = Survey.of(_files_of(*max(reversed(members.by_name.items()), key=size), None), chosen.data)
    example.catalogue(chosen).in_use(chosen.columns)
    return {"members": members, "example": example, "chosen": chosen, "shared": with_shared_references(chosen, members)}


def _files_of(name: str, member: Member, title: str | None) -> tuple[DataFile, ...]:
    if member.refusal:
        raise SSMImputeError(member.refusal)
    # A member of a zip, or a sheet, has no name of its own but the participant's.
    titles = [
        title or (name if facts.get("sheet") and not member.identifier else facts.get("file", name))
        for facts in map(origin, member.tables)
    ]
    return tuple(map(DataFile.holding, member.tables, titles))


def _splitting(model: Model) -> object:
    return model.data.sheet, [rule.participant_column for rule in (model.data, *model.data.join)]


def _guessed(members: Members) -> Model:
    """Guesses a model in which only the intercept varies, so that the first fit is quick."""
    model = editing.with_all_dynamics(guess_model(members.example), "constant")
    return editing.with_dynamics(model, {0: "random-walk"})
