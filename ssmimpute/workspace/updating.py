"""Brings in a further export of a participant. Their earlier days, runs and events stay with them."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ssm_core import logged
from ssmimpute.model.editing import with_data_choices, with_file_choices
from ssmimpute.reading.beiwe.download import CODINGS
from ssmimpute.reading.calendar import as_number
from ssmimpute.reading.cells.questions import OpenQuestion, UnscoredWords
from ssmimpute.reading.files import DataFile
from ssmimpute.workspace.analysis import Analysis, analysis_of
from ssmimpute.workspace.arrivals import sheet_for
from ssmimpute.workspace.runs import show_current
from ssmimpute.workspace.waiting import Arrival, Kind
from ssmimpute.workspace.work import Workspace


def update(work: Workspace, arrival: Arrival) -> Workspace:
    """Brings a further export into the participant's analysis.

    The new file replaces the earlier one if it has all its rows, and otherwise the two are merged. An older export only
    reopens the participant's analysis.
    """
    old, found, file = arrival.analysis, arrival.match, arrival.drop.files[0]
    assert old and found
    if arrival.kind == Kind.OLDER_EXPORT:
        return show_current(replace(work, analysis=old, news=logged("work-is-back")))
    sheet = sheet_for(file, old.model.data.of_file(arrival.position).sheet)
    if found.lost:
        file = DataFile.holding(found.merged, file.name)
    newer = _with_file(old, arrival.position, file, sheet, is_new=bool(found.added) or found.agreement < 1)
    news = "updated-past-the-end" if old.model.data.end != newer.model.data.end else "updated"
    return show_current(replace(work, analysis=newer, news=logged(news if old is work.analysis else "work-is-back")))


def _with_file(old: Analysis, position: int, file: DataFile, sheet: str | None, *, is_new: bool) -> Analysis:
    """Returns the analysis with `file` in place of the one at `position`.

    The model's end date is removed if the new export has later days than the old one, since it would exclude them.
    """
    files, model = (*old.files[:position], file, *old.files[position + 1 :]), old.model
    model = (
        with_file_choices(model, position, sheet=sheet)
        if sheet and model.data.of_file(position).sheet not in CODINGS
        else model
    )
    next_edition = partial(
        analysis_of, study=old.study, edition=old.edition + is_new, synthetic=old.synthetic, awaited=old.awaited
    )
    newer = next_edition(files, model)
    if model.data.end is not None:
        before, now = (
            next_edition(own, with_data_choices(its, end=None)) for own, its in ((old.files, old.model), (files, model))
        )
        newer = now if _last_day(now) > _last_day(before) else newer
    if old.days:  # A file that cannot be read must not take the place of one that can.
        with suppress(OpenQuestion, UnscoredWords):
            newer.prepared()
    return newer


def _last_day(analysis: Analysis) -> float:
    return as_number(calendar.time(calendar.size - 1)) if (calendar := analysis.calendar) else -np.inf
