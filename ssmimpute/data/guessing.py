"""Proposes a first model for a table that has just been opened, by guessing or by adapting the previous model."""

import re
from collections.abc import Container
from dataclasses import replace
from typing import Any

import pandas as pd

from ssm_core import SSMImputeError
from ssmimpute.data.catalogue import Catalogue
from ssmimpute.data.time_choice import choose_time
from ssmimpute.model.choices import BY_COLUMN, COLUMN_LISTS, DataChoices, FileChoices
from ssmimpute.model.editing import with_columns_renamed, with_data_choices, with_predictors, without_own_dates
from ssmimpute.model.spec import INTERCEPT, Model
from ssmimpute.reading.columns import find_column, is_counter, is_row_counter, named, time_columns
from ssmimpute.reading.origin import origin

_OUTCOMES = (
    r"negative mood",
    r"mood (down|sad|low|neg)",
    r"mood",
    r"^(y|outcome|value)$",
    r"depress|phq|affect|anxi|happy|sad|symptom",
    r"stress|score",
    r"^q(uestion)? ?\d",
)
_PREDICTORS = r"call|text|sleep|step|activ|temp"
_BOOKKEEPING = (
    r"^(year|month|day|hour|time|survey|status|progress|finished|duration|level|type|weekday)$"
    r"|duration in seconds|survey duration|latitude|longitude|redcap|complete$|beep|resptime|timezone|deltautc|metadata"
)
_CONTACTS = ("people_called", "people_texted")  # The paper's exposures.
_GUESSED_PREDICTORS = 4


def guess_model(table: pd.DataFrame, choices: DataChoices | None = None) -> Model:
    """Returns the default model with the columns that are most likely the time, the outcome and the predictors."""
    choices = choices or DataChoices()
    catalogue = Catalogue(table, choices)
    table = catalogue.tables[0]
    times = time_columns(table)
    time = times[0] if times else next((str(name) for name in table), "")
    offered = [name for name in (*catalogue.numeric, *catalogue.worded) if name not in (time, INTERCEPT)]
    if not offered:
        raise SSMImputeError(
            "The data have no column of numbers or of fixed answers besides the time. "
            "Add the outcome, and open the file again."
        )
    measured = [
        name
        for name in offered
        if name not in times and not is_bookkeeping(name) and table[name].nunique() > 1 and not is_counter(table[name])
    ] or offered[:1]
    measured = [name for name in measured if not _is_lag_of_another(table, name, measured)]
    measured = [name for name in measured if name not in origin(table).get("logs", ())] or measured
    numeric = [name for name in measured if pd.api.types.is_numeric_dtype(table[name])]
    # Among equally likely names, the fullest column is the one asked most often.
    fullest = sorted(measured, key=lambda name: -round(5 * table[name].count() / len(table)))
    hinted = [name for pattern in _OUTCOMES for name in fullest if named(catalogue.label(name), pattern)]
    outcome = hinted[0] if hinted else max(numeric or measured, key=lambda name: table[name].isna().sum())
    seen = table[table[outcome].notna()]
    others = [name for name in numeric if seen[name].count() > len(seen) / 2 and not seen[name].equals(seen[outcome])]
    likely = {name for name in others if named(name, _PREDICTORS)}
    shortest = sorted(likely, key=lambda name: (len(name), name))[:_GUESSED_PREDICTORS]  # 'steps' before 'step_goal'.
    predictors = [name for name in others if name in shortest] or others
    predictors = [name for name in _CONTACTS if name in origin(table).get("logs", ()) and name != outcome] or predictors
    sure = sure_time(table, [outcome, *predictors], choices) if times else time
    return replace(Model.default(outcome, predictors[:_GUESSED_PREDICTORS], time=sure), data=choices)


def is_bookkeeping(name: str) -> bool:
    """Whether the name is that of a column about the export, and not about the person."""
    return bool(named(name, _BOOKKEEPING) or is_row_counter(name))


def sure_time(table: pd.DataFrame, used: list[str], rule: FileChoices) -> str | None:
    """Returns the name of the likeliest time column, or None if the candidates put the rows on different days.

    The model then names no time column, and the user is asked.
    """
    try:
        choice = choose_time(table, used, rule)
    except SSMImputeError:
        return next(iter(time_columns(table)), None)
    return None if choice.is_doubtful else choice.name


def carried_over(model: Model, catalogue: Catalogue) -> Model:
    """Returns the model without the predictors, auxiliary columns and choices whose column the catalogue lacks."""
    data, has = model.data, catalogue.has
    if not has(model.outcome):
        raise SSMImputeError(f"The outcome '{model.outcome}' would be lost. Choose another outcome first.")
    kept: dict[str, Any] = {
        key: {name: entry for name, entry in getattr(data, key).items() if has(name)} for key in BY_COLUMN
    }
    kept |= {key: list(filter(has, getattr(data, key))) for key in COLUMN_LISTS}
    kept["derived"] = [column for column in data.derived if has(column.name)]
    rules = [(rule, tuple(filter(has, rule.affects))) for rule in data.missing_when if has(rule.column)]
    kept["missing_when"] = [replace(rule, affects=affects) for rule, affects in rules if affects or not rule.affects]
    model = replace(model, auxiliary=tuple(filter(has, model.auxiliary)))
    return with_data_choices(with_predictors(model, list(filter(has, model.predictors))), **kept)


def for_next_participant(model: Model, table: pd.DataFrame, sheet: str | None, joined: Container[str]) -> Model | None:
    """Adapts the model to another participant's table, dropping the settings that held only for the previous file.

    Returns None if the table lacks one of the model's columns. It may lack the predictors and auxiliary columns in
    `joined`, which came from joined files that are still to be opened.
    """
    own = ("participant", "date_order", "decimal", "first_date")
    model = with_data_choices(without_own_dates(model), **dict.fromkeys(own), sheet=sheet, join=())
    try:
        catalogue = Catalogue(table, model.data)
        model = with_columns_renamed(model, catalogue.base_name)
        model = replace(
            model, auxiliary=tuple(name for name in model.auxiliary if catalogue.has(name) or name in joined)
        )
        catalogue.in_use([name for name in model.columns if name == model.outcome or name not in joined])
        for name in filter(
            None, (model.time, model.data.participant_column, model.data.clock, *model.data.splitting_columns)
        ):
            find_column(catalogue.tables[0], name)
    except SSMImputeError:
        return None
    return model if not all(map(catalogue.has, model.columns)) else carried_over(model, catalogue)


def has_likely_outcome(table: pd.DataFrame) -> bool:
    return any(named(name, pattern) for name in table for pattern in _OUTCOMES[:5])


def _is_lag_of_another(table: pd.DataFrame, name: str, names: list[str]) -> bool:
    """Whether the column is a ready-made lag of one of the `names`, such as y_1 beside y. The model makes its own."""
    stem = re.sub(r"[_. ]?(lag)?[_. ]?\d$", "", name)
    return stem != name and stem in names and table[name].iloc[1:].equals(table[stem].shift(1).iloc[1:])
