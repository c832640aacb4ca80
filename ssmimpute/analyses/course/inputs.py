"""What the questions about the course take from a fit: its daily series, and a fit of only the earlier days."""

from dataclasses import replace

import pandas as pd

from ssm_core import NOISE, FloatArray, Progress, SSMImputeError
from ssmimpute.data.daily_means import daily_means
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.design import design_of
from ssmimpute.fitting.fit import fit_prepared
from ssmimpute.fitting.result import Result
from ssmimpute.fitting.settings import Settings
from ssmimpute.model.editing import with_given_times

_ROOM_AFTER_A_DATE = 7  # A given change point needs this many steps before the cut, or else it is dropped.


def filled_predictors(result: Result) -> pd.DataFrame:
    """Returns each predictor term that varies, by day, with its gaps at their imputed means."""
    data, bands = result.data, result.record.summary.imputed_predictors
    series = pd.DataFrame(data.series | {name: band.estimate for name, band in bands.items()})
    terms = [own for own in result.model.terms if own.column != result.model.outcome]
    table = pd.DataFrame({own.label: series[own.column].shift(own.lag) for own in terms}, series.index)
    table = data.calendar.means_by_day(table)
    table = table.loc[:, table.std() > 0]
    return table.fillna(table.mean())


def daily_answers(result: Result) -> FloatArray:
    """Returns the outcome by day. Under `skip_odds`, the answers are first freed of what the selection did to them."""
    answers, calendar = result.data.table.iloc[:, 0], result.data.calendar
    if result.model.skip_odds != 1 and (selection := design_of(result.data, result.model).selection):
        answers = answers - answers.std(ddof=0) * selection.outcome
    return calendar.means_by_day(answers).to_numpy(float)


def check_answers(data: Prepared, needed: int, subject: str) -> None:
    """Raises unless `needed` days have an answer. `subject` starts the message, as in "Episodes need"."""
    days = daily_means(data)
    if (count := days.table.iloc[:, 0].count()) < needed:
        raise SSMImputeError(f"{subject} answers on at least {needed} {days.calendar.unit}s, and there are {count}.")


def fitted_until(result: Result, size: int, progress: Progress) -> Result:
    """Fits the model as it was asked for to the first `size` days. Nothing that was learned from later days is kept."""
    data = _first_days(daily_means(replace(result.data, model=result.model)), size)
    model = data.model
    for position in range(NOISE, len(model.all_terms)):
        times = model.term(position).given_times
        kept = [own for own in times if data.calendar.step_of(own) <= size - _ROOM_AFTER_A_DATE]
        model = with_given_times(model, position, kept) if len(kept) < len(times) else model
    still = {name for name in model.predictors if data.table[name].nunique() < 2}
    model = replace(model, terms=tuple(own for own in model.terms if own.column not in still))
    return fit_prepared(replace(data, model=model), model, Settings(seed=result.seed, imputations=2), progress)


def _first_days(data: Prepared, size: int) -> Prepared:
    return replace(
        data,
        table=data.table.iloc[:size],
        calendar=replace(data.calendar, size=size),
        answers=data.answers[:size],
        inputs=data.inputs.iloc[:size],
        notices=(),
        prior=None,
        unshown=data.unshown and _first_days(data.unshown, size),
    )
