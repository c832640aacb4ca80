"""Actions that open, join and remove files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse
from typing import IO

from ssm_core import logged
from ssmimpute.analyses.events import events_in
from ssmimpute.data.guessing import for_next_participant, guess_model, sure_time
from ssmimpute.model.choices import DataChoices, Join
from ssmimpute.model.editing import with_data_choices
from ssmimpute.model.spec import Model
from ssmimpute.present.naming.display import Display
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.files import DataFile, read
from ssmimpute.workspace.analysis import Analysis, analysis_of, revised
from ssmimpute.workspace.choosing import choose_for_file, with_columns_gone
from ssmimpute.workspace.demos import DEMO_DISPLAY, Demo
from ssmimpute.workspace.showing import add_events, set_direction
from ssmimpute.workspace.survey import Survey
from ssmimpute.workspace.work import Workspace

_WHOSE_AND_WHERE = ("sheet", "participant", "participant_column", "time_zone", "keep", "join")


def open_file(work: Workspace, file: DataFile) -> Workspace:
    last = work.analysis.model.data.sheet if work.analysis else None
    if len(file.sheets) == 1:
        return open_sheet(work, file, None)
    return open_sheet(work, file, last if last in file.sheets else file.likely_sheets[0])


def open_sheet(work: Workspace, file: DataFile, sheet: str | None, items: Sequence[str] = ()) -> Workspace:
    """Opens one table of a file as a new analysis.

    The open model is kept if the table has its columns, as for the next participant of a study. Otherwise a model is
    guessed.
    """
    table, old, model = file.table(sheet), work.analysis, None
    if old and not old.demo and not (old.files[0] is file and old.model.data.sheet == sheet):
        has, joined = old.catalogue.has, _joined_columns(old)
        model = for_next_participant(old.model, table, sheet, [*joined, *filterfalse(has, old.model.columns)])
    if not (old and model):
        model = guess_model(table, DataChoices(sheet=sheet, items=tuple(items)))
        return replace(work, analysis=analysis_of((file,), model), display=_without_a_demos_units(work))
    analysis = analysis_of((file,), model)
    if not all(map(analysis.catalogue.has, model.columns)):
        analysis = replace(analysis, awaited=(*old.model.data.join, *old.awaited))
    people = analysis.survey.people
    if old.model.data.participant and people and people != [old.model.data.participant]:
        # Stay in the same study: the identifiers keep each participant's events and runs apart, and bring them back
        # when that participant is opened again.
        analysis = replace(analysis, study=old.study, edition=old.edition + 1)
    work = set_direction(work, analysis, work.display_of(old).higher_is)
    return replace(work, analysis=analysis, news=logged("model-kept"))


def _joined_columns(analysis: Analysis) -> list[str]:
    """Returns the model's columns that need a joined file, and the categorical columns behind such indicators."""
    catalogue = analysis.catalogue
    names = [name for name in analysis.model.columns if catalogue.has(name)]
    names = [name for name in names if any(raw.file for raw in catalogue.in_use([name]))]
    return [*names, *map(catalogue.base_name, names)]


def _without_a_demos_units(work: Workspace) -> Display:
    units = {column: unit for column, unit in work.display.units.items() if DEMO_DISPLAY.units.get(column) != unit}
    return replace(work.display, units=units) if work.analysis and work.analysis.demo else work.display


def open_demo(work: Workspace, demo: Demo) -> Workspace:
    analysis = analysis_of((DataFile(demo.data),), Model.load(demo.model), demo=demo, synthetic=True)
    display = replace(work.display, units={**work.display.units, **DEMO_DISPLAY.units})
    work = set_direction(replace(work, analysis=analysis, display=display), analysis, DEMO_DISPLAY.higher_is)
    return add_events(work, events_in(read(demo.events))) if demo.events.exists() else work


def open_model(work: Workspace, upload: IO[bytes]) -> Workspace:
    return use_model(work, Model.load(upload.read()))


def use_model(work: Workspace, model: Model) -> Workspace:
    """Applies a model to the open data.

    The current choices about reading the data stay if the model makes none. The participant, the sheet, the joins and
    the time column each stay unless the model sets them.
    """
    old = work.opened.model
    data = old.data if model.data == DataChoices() else model.data
    kept = {key: getattr(data, key) or getattr(old.data, key) for key in ("participant", "sheet", "join")}
    loaded = revised(work.opened, replace(model, time=model.time or old.time, data=replace(data, **kept)))
    with suppress(OpenQuestion, UnscoredWords):  # The Data page asks these questions.
        loaded.prepared()
    return replace(work, analysis=loaded, news=logged("model-loaded"))


def join_file(work: Workspace, file: DataFile) -> Workspace:
    """Joins a file to the open data on the day.

    If the previous participant had such a file, and it is still awaited, its join rule is reused.
    """
    old, sheet = work.opened, file.likely_sheets[0] if len(file.sheets) > 1 else None
    columns = list(file.table(sheet))
    join = Join(sheet=sheet, time=sure_time(file.table(sheet), [], Join()))
    if rule := next((rule for rule in old.awaited if rule.time in columns), None):
        join = replace(rule, sheet=rule.sheet if rule.sheet in file.sheets else sheet)
    model, files = with_data_choices(old.model, join=[*old.model.data.join, join]), (*old.files, file)
    if not old.awaited:
        return replace(with_columns_gone(work, model, files), news=logged("joined"))
    joined = revised(old, model, Survey.of(files, model.data))
    awaited = (
        () if all(map(joined.catalogue.has, model.columns)) else tuple(own for own in old.awaited if own is not rule)
    )
    return replace(work, analysis=replace(joined, awaited=awaited))


def spread_items(work: Workspace, position: int, items: tuple[str, str]) -> Workspace:
    """Reshapes a file from long to wide: each value of column `items[0]` becomes a column of `items[1]`'s answers."""
    if position:
        return choose_for_file(work, position, items=items)
    old = work.opened
    choices = replace(DataChoices(), **{key: getattr(old.model.data, key) for key in _WHOSE_AND_WHERE}, items=items)
    return replace(
        work, analysis=revised(old, replace(guess_model(old.tables[0], replace(choices, join=())), data=choices))
    )


def remove_file(work: Workspace, position: int) -> Workspace:
    model, files = work.opened.model, work.opened.files
    model = with_data_choices(model, join=model.data.join[: position - 1] + model.data.join[position:])
    return with_columns_gone(work, model, files[:position] + files[position + 1 :])
