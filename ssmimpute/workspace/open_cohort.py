"""The cohort that is open, and the one model chosen for it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import IO, Any
from uuid import uuid4

from ssm_core import SSMImputeError
from ssmimpute.analyses.cohort.entries import Entry, prepared_entry
from ssmimpute.analyses.cohort.members import Member, Members, members_of
from ssmimpute.analyses.cohort.references import with_shared_references
from ssmimpute.analyses.cohort.roster import with_export_end
from ssmimpute.data.guessing import guess_model
from ssmimpute.model import editing
from ssmimpute.model.choices import DataChoices
from ssmimpute.model.spec import Model
from ssmimpute.reading.cells.origin import origin
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis, analysis_of
from ssmimpute.workspace.survey import Survey

_SAME = 0.8  # Of someone's answers, and of the people. A few may have been corrected since.


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenCohort:
    """Made by `cohort_of` and `with_model`, which keep its parts in step."""

    name: str
    files: tuple[DataFile | IO[bytes], ...]  # Empty if it was saved.
    members: Members
    example: Survey  # Of the participant with the most rows, whose columns are on offer.
    chosen: Model
    shared: Model  # The same, with one reference level for everyone.
    study: str
    edition: int = 0  # How often a longer export has replaced the files.
    synthetic: bool = False
    auto: bool = False  # Lets the data choose every term's dynamics, for each participant.
    borrow: bool = True  # If the method can.
    # Caches, which an interrupted job resumes from. What they hold follows from the fields above.
    finished: dict[str, Any] = field(default_factory=dict)
    _entries: dict[str, Entry] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return editing.with_all_dynamics(self.shared, "auto") if self.auto else self.shared

    def entries(self) -> dict[str, Entry]:
        """Everyone's days, before any fit."""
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
            files, member.own(model), study=self.study_of(name), edition=self.edition, synthetic=self.synthetic
        )


def cohort_of(
    files: Sequence[DataFile | IO[bytes]], model: Model | None = None, *, name: str = "", synthetic: bool = False
) -> OpenCohort:
    members = members_of(list(files), model.data if model else DataChoices())
    name = name or (files[0].name if len(files) == 1 else f"{len(files)} files")
    adopted = _adopted(members, model or _guessed(members))
    return OpenCohort(name=name, files=tuple(files), study=uuid4().hex, synthetic=synthetic, **adopted)


def restored(members: Members, model: Model, **about: Any) -> OpenCohort:
    return OpenCohort(files=(), **about, **_adopted(members, model))


def updated(cohort: OpenCohort, files: Sequence[DataFile | IO[bytes]]) -> OpenCohort | None:
    """With a longer export of the same people. Another study may have the same identifiers, but not their answers."""
    try:
        new = cohort_of(files, cohort.chosen)
    except SSMImputeError:
        return None
    answers = [
        {name: own.prepared.table.iloc[:, 0].dropna() for name, own in each.entries().items() if own.prepared}
        for each in (cohort, new)
    ]
    shared = [name for name, own in answers[0].items() if own.size and name in answers[1]]
    alike = sum(
        answers[1][name].reindex(answers[0][name].index).eq(answers[0][name]).mean() >= _SAME for name in shared
    )
    if not shared or alike < _SAME * len(shared):
        return None
    people = {name: _with_traits_of(cohort.members.by_name.get(name), own) for name, own in new.members.by_name.items()}
    members = replace(new.members, by_name=people)
    return replace(
        new, members=members, study=cohort.study, edition=cohort.edition + 1, auto=cohort.auto, borrow=cohort.borrow
    )


def _with_traits_of(old: Member | None, new: Member) -> Member:
    """A table of people does not come again with each export."""
    known = [column for table in (*new.tables, *new.about) for column in table]
    kept = (table.drop(columns=known, errors="ignore") for table in (old.about if old else ()))
    return replace(new, about=(*new.about, *(table for table in kept if table.size)))


def with_model(cohort: OpenCohort, model: Model) -> OpenCohort:
    """Refuses a model whose columns the cohort lacks."""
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
    """A first look should be quick, so only the baseline varies."""
    model = editing.with_all_dynamics(guess_model(members.example), "constant")
    return editing.with_dynamics(model, {0: "random-walk"})
