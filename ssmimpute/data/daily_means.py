"""Turns prompts back into days, for the questions that are asked in days."""

from dataclasses import replace

import numpy as np

from ssmimpute.data.preparation import Prepared
from ssmimpute.model.editing import with_data_choices
from ssmimpute.reading.prompt_calendar import PromptCalendar


def daily_means(data: Prepared) -> Prepared:
    """Returns each day's mean of each column. Data that are by day already come back as they are."""
    if not isinstance(data.calendar, PromptCalendar):
        return data
    calendar, day = data.calendar.by_day, data.calendar.clock.days
    table, inputs = (data.calendar.means_by_day(own) if len(own) else own for own in (data.table, data.inputs))
    return replace(
        data,
        table=table.set_axis(calendar.index.rename(data.table.index.name)),
        calendar=calendar,
        model=with_data_choices(data.model, step=None),
        notices=tuple(own for own in data.notices if not own.days),
        answers=np.maximum(np.bincount(day, data.table.iloc[:, 0].notna()), 1.0),
        inputs=inputs,
        unshown=data.unshown and daily_means(data.unshown),
    )
