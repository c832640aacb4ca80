"""Actions on the model, the reading choices and the settings."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

from ssm_core import SSMImputeError
from ssmimpute.basics.phrases import listed
from ssmimpute.data.guessing import carried_over
from ssmimpute.model import editing
from ssmimpute.model.choices import AS_WRITTEN, CALENDAR_KINDS, Derived
from ssmimpute.model.spec import Model
from ssmimpute.reading.beiwe.download import CODINGS, SHEET
from ssmimpute.reading.cells.words import folded
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import revised
from ssmimpute.workspace.survey import Survey
from ssmimpute.workspace.typed import typed_time
from ssmimpute.workspace.work import Workspace

# Choices after which a categorical predictor may have other levels, or none.
_LEVEL_CHOICES = {"participant", "start", "end", "categories", "scores", "missing"}


def set_model(work: Workspace, model: Model) -> Workspace:
    return replace(work, analysis=revised(work.opened, model))


def edit_model(work: Workspace, edit: Callable[..., Model], *arguments: Any, **keywords: Any) -> Workspace:
    """Replaces the open model by `edit(model, ...)`, where `edit` is a function like those in `model.editing`."""
    return set_model(work, edit(work.opened.model, *arguments, **keywords))


def set_setting(work: Workspace, name: str, value: Any) -> Workspace:
    return replace(work, settings=replace(work.settings, **{name: value}))


def choose(work: Workspace, key: str, value: Any) -> Workspace:
    """Sets one key of the model's `[data]` table."""
    old = work.opened.model
    model = editing.with_data_choices(old, **{key: value})
    # The model's dates belonged to the previous participant.
    if old.data.participant not in (None, model.data.participant):
        model = editing.without_own_dates(model)
        model = editing.with_data_choices(model, sheet=SHEET) if model.data.sheet in CODINGS else model
    if key in _LEVEL_CHOICES:
        model = editing.with_columns_renamed(model, work.opened.catalogue.base_name)
    return set_model(work, model)


def choose_time(work: Workspace, key: str, text: str) -> Workspace:
    """Sets the start, the end or the first date from typed text. An empty text removes that choice."""
    time = typed_time(work.opened, text, like_own=key != "first_date") if text.strip() else None
    return choose(work, key, time)


def choose_for_column(work: Workspace, key: str, column: str, value: Any) -> Workspace:
    """Sets one column's entry under `key` in the model's `[data]` table, or removes it if `value` is None.

    If `key` holds a list of columns, `value` says whether the column belongs in it.
    """
    return choose(work, key, editing.with_entry(getattr(work.opened.model.data, key), column, value))


def choose_for_file(work: Workspace, position: int, **choices: Any) -> Workspace:
    return with_columns_gone(work, editing.with_file_choices(work.opened.model, position, **choices))


def choose_zone(work: Workspace, zone: str | None) -> Workspace:
    """Sets the time zone of every file, except a joined file whose times are taken as written."""
    model, old = work.opened.model, work.opened.model.data
    joins = [
        own
        if own.time_zone == AS_WRITTEN != old.time_zone
        else replace(own, time_zone=None, recorded_in=zone and own.recorded_in)
        for own in old.join
    ]
    return set_model(
        work, editing.with_data_choices(model, time_zone=zone, recorded_in=zone and old.recorded_in, join=joins)
    )


def take_as_written(work: Workspace, position: int, is_local: bool) -> Workspace:
    return choose_for_file(work, position, time_zone=AS_WRITTEN if is_local else None, recorded_in=None)


def choose_participant_column(work: Workspace, position: int, column: str | None) -> Workspace:
    """Sets a file's participant column. The chosen participant stays only if they are still one of several."""
    work = choose_for_file(work, position, participant_column=column)
    people = work.opened.survey.people
    return (
        work if len(people) > 1 and work.opened.model.data.participant in people else choose(work, "participant", None)
    )


def confirm_scores(work: Workspace, column: str, scores: Mapping[str, float | None]) -> Workspace:
    """Sets the scores of a column's worded answers.

    Other columns that have no scores yet get the same ones if those cover all their answers, as for the items of one
    questionnaire.
    """
    model = editing.with_scores(work.opened.model, column, scores)
    for name in work.opened.catalogue.sharing_words(list(scores)):
        if name not in model.data.scores:
            model = editing.with_scores(model, name, scores)
    return set_model(work, model)


def add_derived(work: Workspace, column: Derived, role: Literal["outcome", "predictor"] | None) -> Workspace:
    if column.name in work.opened.catalogue.raw and column.kind not in CALENDAR_KINDS:
        raise SSMImputeError(f"The data already have a column '{column.name}'. Give the new one another name.")
    model = editing.with_data_choices(work.opened.model, derived=[*work.opened.model.data.derived, column])
    if role == "outcome":
        model = editing.with_predictors(model, [name for name in model.predictors if name not in column.of])
        model = editing.with_outcome(model, column.name)
    elif role == "predictor":
        model = editing.with_predictors(model, [*model.predictors, column.name])
    return set_model(work, model)


def remove_derived(work: Workspace, name: str) -> Workspace:
    others = [column for column in work.opened.model.data.derived if column.name != name]
    base_name = work.opened.catalogue.base_name
    if built := [column.name for column in others if folded(name) in map(folded, map(base_name, column.of))]:
        raise SSMImputeError(f"{listed(built)} is made of '{name}', and would go with it. Remove that first.")
    return with_columns_gone(work, editing.with_data_choices(work.opened.model, derived=others))


def with_columns_gone(work: Workspace, model: Model, files: tuple[DataFile, ...] | None = None) -> Workspace:
    """Applies a change of model or files that may remove columns, and drops whatever refers to those columns."""
    analysis = work.opened
    survey = Survey.of(files or analysis.files, model.data, analysis.survey)
    old, new = analysis.catalogue.raw, survey.catalogue(model)
    # A name such as 'stress (file 2)' must not pass to another file's column.
    moved = {
        name
        for name, raw in new.raw.items()
        if name in old and analysis.files[old[name].file] is not survey.files[raw.file]
    }
    return replace(work, analysis=revised(analysis, carried_over(model, new.without(moved)), survey))
