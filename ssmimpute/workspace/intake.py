"""Works out what any uploaded files are, and does with each what its kind calls for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO

from ssm_core import FEWEST_DAYS, SSMImputeError, logged
from ssmimpute.analyses.events import MAX_EVENTS
from ssmimpute.data.guessing import guess_model, has_likely_outcome
from ssmimpute.reading.cells.columns import named, participant_column, time_columns
from ssmimpute.reading.files import DataFile
from ssmimpute.store import archive
from ssmimpute.workspace import cohorts, opening, showing, updating
from ssmimpute.workspace.analysis import analysis_of
from ssmimpute.workspace.saving import open_saved
from ssmimpute.workspace.work import Workspace

_DESCRIBES = r"^(clinical |life )?(events?|label|description|what)\b"
_NO_MEASURE = r"\b(id|participant|subject|patient|day|date|start|end|from|to|until)\b"


def take_files(work: Workspace, uploads: Sequence[IO[bytes]]) -> Workspace:
    """Saved work opens first. Then come the data, a model file, and tables of events."""
    models, files, before = [], list[tuple[IO[bytes], DataFile]](), work.cohort
    for upload in uploads:
        content = upload.read()
        upload.seek(0)
        if archive.is_saved_analysis(upload.name, content):
            work = open_saved(work, archive.from_bytes(content, upload.name))
        elif upload.name.lower().endswith(".toml"):
            models.append(upload)
        else:
            files.append((upload, DataFile(upload)))
            upload.seek(0)
    events = [file for _, file in files if _lists_events(file)]
    data = [(upload, file) for upload, file in files if file not in events]
    if (data and work.cohort is not before) or _is_cohort([file for _, file in data]):
        work = cohorts.open_files(work, [upload for upload, _ in data])
        return cohorts.use_model_file(work, models[0]) if models else work
    work = _with_data(work, [file for _, file in data])
    if (models or events) and work.analysis is None:
        kind = "a model file" if models else "a table of events"
        raise SSMImputeError(f"That is {kind}. Open the participant's data first, or upload both at once.")
    for upload in models:
        work = opening.open_model(work, upload)
    for file in events:
        work = showing.read_events(work, file)
    return work


def take_cohort_files(work: Workspace, uploads: Sequence[IO[bytes]]) -> Workspace:
    """Where a cohort is asked for, one long file is taken as that too."""
    is_saved = any(upload.name.lower().endswith(archive.ENDING) for upload in uploads)
    return (take_files if is_saved else cohorts.open_files)(work, uploads)


def _with_data(work: Workspace, files: list[DataFile]) -> Workspace:
    """The file with the outcome comes first. Each of the others updates an open file, or else joins them."""
    files = sorted(files, key=lambda file: not has_likely_outcome(file.table(file.likely_sheets[0])))
    for number, file in enumerate(files):
        table, news = file.table(file.likely_sheets[0]), work.news
        if (position := updating.updated_position(work, file)) is not None:
            work = updating.update_file(work, position, file)
        elif number or _is_further_file(work, file):
            work = replace(opening.join_file(work, file), news=news if number else logged("joined"))
        elif work.analysis and work.analysis.days and not time_columns(table):
            raise SSMImputeError(
                "That file has no column of dates or days, so it may be a codebook. To open it anyway, first close "
                "this analysis on the Report page."
            )
        else:
            work = opening.open_file(work, file)
    return work


def _is_further_file(work: Workspace, file: DataFile) -> bool:
    """It has no outcome, and is either awaited or covers the open participant's days."""
    table, old = file.table(file.likely_sheets[0]), work.analysis
    if old is None or old.demo or old.model.outcome in table or all(map(old.catalogue.has, table)):
        return False
    if old.awaited:
        return True
    if has_likely_outcome(table) or not (old.calendar and old.calendar.dated):
        return False
    with suppress(SSMImputeError):
        if (own := analysis_of((file,), guess_model(table)).calendar) and own.dated:
            return bool(own.index.isin(old.calendar.index).mean() > 0.5)
    return False


def _lists_events(file: DataFile) -> bool:
    """A short table with a column that describes them. Any numbers in it, such as a dose, go with few rows."""
    if len(file.sheets) > 1 or len(table := file.table()) > 50 * MAX_EVENTS:
        return False
    numbers = [name for name in table.select_dtypes("number").dropna(axis=1, how="all") if not named(name, _NO_MEASURE)]
    texts = [name for name in table.select_dtypes(exclude="number") if named(name, _DESCRIBES)]
    if not (texts and numbers):
        return bool(texts)
    return not has_likely_outcome(table) and (len(table) < FEWEST_DAYS or table[texts[0]].nunique() > len(table) / 2)


def _is_cohort(files: list[DataFile]) -> bool:
    """Several files with the same columns, loose or in a zip. Or one with days, and a table of its people."""
    zipped = [(file, file.likely_sheets[:12] if file.name.lower().endswith(".zip") else []) for file in files]
    tables = [file.table(sheet) for file, sheets in zipped for sheet in sheets or file.likely_sheets[:1]]
    lists_people = (
        len(own) > 1 and participant_column(own, repeating=False) and not time_columns(own) for own in tables
    )
    return len({tuple(table) for table in tables}) < len(tables) or (len(files) > 1 and any(lists_people))
