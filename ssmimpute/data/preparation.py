"""Puts one participant on a regular calendar, and logs what was done."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssm_core.errors import SSMImputeError
from ssmimpute.data.calendar import Calendar
from ssmimpute.data.columns import find_column, is_row_counter, participant_column, time_columns
from ssmimpute.data.numbers import present_text, suspected_codes, to_numbers
from ssmimpute.data.origin import reading_log, row_name
from ssmimpute.data.questions import OpenQuestion
from ssmimpute.data.times import Times, parse_times
from ssmimpute.model.spec import DataChoices, Model, ModelSource
from ssmimpute.wording import counted, listed, nearest, shortened


@dataclass(frozen=True, eq=False)
class Prepared:
    table: pd.DataFrame  # The outcome, then the predictors; indexed by every day of the calendar.
    calendar: Calendar
    log: tuple[str, ...]
    warnings: tuple[str, ...]
    suspected_codes: dict[str, list[float]]
    suspected_participants: str | None  # A column that may mark different people.


def prepare(table: pd.DataFrame, model: ModelSource) -> Prepared:
    """A day without a row becomes a missing day, and several rows on one day are averaged."""
    model = Model.load(model)
    if not isinstance(table, pd.DataFrame):
        raise SSMImputeError(
            f"The data must be a DataFrame, not {type(table).__name__}. Open a file with ssmimpute.read()."
        )
    if table.empty:
        raise SSMImputeError("The data have no rows. Check the file, or the selection of rows.")
    log, warnings = list(reading_log(table)), list[str]()
    table = _one_participant(_with_plain_index(table), model.data, log)

    cells = find_column(table, model.time or _guess_time(table, model, warnings))
    times = parse_times(cells, model.data.date_order)
    columns = [find_column(table, name) for name in model.columns]
    timed = _timed_rows(times, cells, columns, log, warnings)
    calendar = Calendar.spanning(times, cells)

    values, suspected = {}, {}
    for column in columns:
        name, numbers = str(column.name), to_numbers(column[timed], model.data.decimal)
        if (coded := numbers.isin(model.data.missing.get(name, ()))).any():
            log.append(f"Read {counted(coded.sum(), 'cell')} of '{name}' with a missing code as missing.")
        values[name] = numbers.mask(coded)
        if codes := suspected_codes(values[name]):
            suspected[name] = codes
            warnings.append(
                f"'{name}' holds {' and '.join(f'{code:g}' for code in codes)}, far outside its other values. If that "
                "is a code for a missing answer, the results are wrong until you mark it as missing."
            )

    positions = (times.steps[timed] - calendar.start).astype(int)
    daily = pd.DataFrame(values).groupby(positions).mean().reindex(range(calendar.size))
    log += [*times.log, *_calendar_log(calendar, positions, str(cells.name))]
    warnings += _longer_steps(calendar, positions)
    if mixed := _interleaving_column(table[timed], positions, model):
        warnings.append(
            f"Rows that share a day were averaged, but '{mixed}' tells them apart. "
            "If it marks different people, make it the participant column."
        )
    return Prepared(
        daily.set_axis(calendar.index.rename(cells.name)), calendar, tuple(log), tuple(warnings), suspected, mixed
    )


def participants(table: pd.DataFrame, choices: DataChoices) -> pd.Series:
    """Each row's participant as text; empty if the table has no such column."""
    name = choices.participant_column or participant_column(table)
    if name is None:
        return pd.Series([], dtype="str")
    with_data = table.count(axis=1) > 1  # A footer is nobody.
    return present_text(find_column(table, name)[with_data]).str.removesuffix(".0")


def _with_plain_index(table: pd.DataFrame) -> pd.DataFrame:
    """Times kept in the index become a column, and every row gets a label of its own."""
    index = table.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and index.name is None:
        table = table.rename_axis("date")
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    elif not (index.is_unique and pd.api.types.is_integer_dtype(index)):
        table = table.reset_index(drop=True)
    if not table.columns.is_unique:
        raise SSMImputeError(
            f"Several columns are named '{table.columns[table.columns.duplicated()][0]}'. Rename all but one."
        )
    return table


def _one_participant(table: pd.DataFrame, choices: DataChoices, log: list[str]) -> pd.DataFrame:
    people = participants(table, choices)
    names = list(people.unique())
    if choices.participant is None:
        if len(names) > 1:
            question = f"'{people.name}' holds {len(names)} participants: {listed(names)}. Choose one participant."
            raise OpenQuestion(question, "participant", names)
        return table
    if not names:
        raise SSMImputeError(
            f"The model asks for participant '{choices.participant}', but no column of participants was found. "
            "Name it as participant_column under [data], or remove the participant."
        )
    if choices.participant not in names:
        raise SSMImputeError(
            f"'{people.name}' has no participant '{choices.participant}'. {nearest(choices.participant, names)}"
        )
    own = people.index[people == choices.participant]
    log.append(f"Kept the {counted(len(own), 'row')} of participant '{choices.participant}'.")
    return table.loc[own]


def _guess_time(table: pd.DataFrame, model: Model, warnings: list[str]) -> str:
    found = [name for name in time_columns(table) if name not in model.columns]
    if not found:
        raise SSMImputeError(
            f"No column of dates or day numbers was found among {listed(table)}. Name the time column, or add one."
        )
    if is_row_counter(found[0]):
        warnings.append(
            f"No dates were found, so the row numbers in '{found[0]}' serve as time. "
            "If the file skips some days, add a date column."
        )
    return found[0]


def _timed_rows(
    times: Times, cells: pd.Series, columns: list[pd.Series], log: list[str], warnings: list[str]
) -> pd.Series:
    """Marks the rows with a time. Others are dropped only if they have none, or are notes under the table."""
    timed, written = times.steps.notna(), present_text(cells)
    footer = ~timed[::-1].cummax()[::-1] & timed.any()
    unread = written[~timed[written.index]]
    unread = unread[~footer[unread.index] | unread.str.match(r"\d")]
    if len(unread):
        raise SSMImputeError(
            f"'{shortened(unread.iloc[0])}' in {row_name(cells, unread.index[0])} of '{cells.name}' is not a valid "
            "date. "
            "Write it like 2024-03-31, or choose another time column."
        )
    if not timed.any():
        raise SSMImputeError(f"The time column '{cells.name}' is empty. Choose another one.")
    if dropped := int((~timed).sum()):
        sentence = f"Left out {counted(dropped, 'row')} without a time, first {row_name(cells, timed.idxmin())}."
        lost = any(len(present_text(column[~timed])) for column in columns)
        (warnings if lost else log).append(sentence + " If it holds a day's data, give it its date." * lost)
    return timed


def _calendar_log(calendar: Calendar, positions: pd.Series, time: str) -> list[str]:
    unit = calendar.unit
    log = [
        f"'{time}' runs from {calendar.time(0)} to {calendar.time(calendar.size - 1)}: {counted(calendar.size, unit)}."
    ]
    rows = np.bincount(positions)
    if repeated := int((rows > 1).sum()):
        log.append(f"Averaged the rows of {counted(repeated, unit)} with more than one.")
    if absent := int((rows == 0).sum()):
        log.append(f"Added {counted(absent, unit)} without a row, as missing.")
    return log


def _longer_steps(calendar: Calendar, positions: pd.Series) -> list[str]:
    steps = np.diff(np.unique(positions))
    if not calendar.dated or steps.size < 8 or np.quantile(steps, 0.1) < 6:
        return []
    return [
        f"The rows are about {np.median(steps):.0f} days apart, but a lag of 1 means one day. For weekly or monthly "
        "data, add a column that numbers the weeks or months, and choose it as the time."
    ]


def _interleaving_column(table: pd.DataFrame, positions: pd.Series, model: Model) -> str | None:
    """A column that tells the rows of each day apart, as a participant's code would."""
    if positions.duplicated().mean() < 0.2:
        return None
    for name in table:
        few = 1 < table[name].nunique() <= len(table) / 10 and name not in model.columns
        if few and not pd.DataFrame({"day": positions, "group": table[name]}).duplicated().any():
            return str(name)
    return None
