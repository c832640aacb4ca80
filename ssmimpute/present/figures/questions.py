"""Figures of counterfactuals, and of predictors that have a curve."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ssmimpute.analyses.counterfactuals.effect import Effect
from ssmimpute.analyses.curves import curves as curve_table
from ssmimpute.analyses.events import Event
from ssmimpute.data.levers import Levers
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.present.figures.analyses import with_events
from ssmimpute.present.figures.results import flagged, path_traces
from ssmimpute.present.figures.story import answer_dots
from ssmimpute.present.figures.style import (
    NEUTRAL,
    band_traces,
    colour_of,
    escaped,
    on_calendar,
    panels,
    rgba,
    with_legend,
)

_OTHER = (213, 94, 0)
# In steps: the longest running mean, and the least margin shown around the days concerned.
_SMOOTHING, _AROUND = 14, 45
_MOST_TICKS = 400


@takes_a_result
def effect(effect: Effect, result: Result) -> go.Figure:
    """Plots the outcome's course as it was, beside its course under a `what_if` or without an event."""
    return two_courses(effect, result, effect._events)


def two_courses(effect: Effect, result: Result, events: Sequence[Event]) -> go.Figure:
    """Plots the factual and the counterfactual course.

    Both share each day's noise, which would hide their difference. So the course without the change or the event is
    drawn as a running mean, and the effect is added to it to give the other.
    """
    calendar, days, daily = result.data.calendar, np.flatnonzero(effect._days), effect.daily
    window, sign = min(_SMOOTHING, max(days.size // 4, 1)), -1 if effect._events else 1
    untouched = daily["counterfactual" if effect._events else "factual"]
    factual = daily["factual"] - untouched + untouched.rolling(window, center=True, min_periods=1).mean()
    table = factual.to_frame("factual").assign(**{name: factual + sign * daily[name] for name in ("lower", "upper")})
    other = factual + daily["counterfactual"] - daily["factual"]
    table = table.assign(time=calendar.index, counterfactual=other, estimate=other)
    lines = ["factual", "counterfactual", "estimate", "lower", "upper"]
    table[lines] = table[lines].clip(*_scale_of(result))
    moved = table[max(days[0] - 1, 0) :]
    smoothed = f"  lines are means of {window} {calendar.unit}s" * (window > 1)
    figure = panels([f"<b>{escaped(result.model.outcome)}</b>{smoothed}"], panel_height=230)
    figure.add_traces(
        [*band_traces(moved, _OTHER, opacity=0.18), answer_dots(result).update(showlegend=False, opacity=0.5)]
    )
    for own, column, name, line in (
        (table, "factual", "as it was", {"color": rgba(colour_of(result.model.outcome, result.model.columns))}),
        (
            moved,
            "counterfactual",
            "expected without the event" if effect._events else "with the change",
            {"color": rgba(_OTHER), "dash": "dash"},
        ),
    ):
        figure.add_scatter(
            x=own["time"], y=own[column], name=name, mode="lines", line=line | {"width": 2.5}, hovertemplate="%{y:.3~g}"
        )
    around = max(_AROUND, int(days[-1] - days[0]))
    ends = calendar.index[[max(days[0] - around, 0), min(days[-1] + around, calendar.size - 1)]]
    figure = on_calendar(with_events(with_legend(figure), events, calendar), calendar).update_xaxes(range=ends)
    if not events:
        figure.add_vrect(
            calendar.time(days[0]), calendar.time(days[-1]), fillcolor=rgba(NEUTRAL, 0.1), line_width=0, layer="below"
        )
    return figure


def _scale_of(result: Result) -> tuple[float, float]:
    """Returns the ends of the outcome's scale.

    A fit reports them only if it has imputed something. Otherwise they come from the given bounds or the family.
    """
    data, answers = result.data.unshown or result.data, result.imputed["observed"]
    outcome = data.model.outcome
    for own in (own.values for own in result.record.summary.notices if own.code == "scale"):
        if own["column"] == outcome:
            return float(own.get("lowest", -np.inf)), float(own.get("highest", np.inf))
    if result.family in ("gaussian", "student"):
        return data.bounds.get(outcome, (-np.inf, np.inf))
    return data.bounds.get(outcome, (answers.min(), np.inf if result.family == "count" else answers.max()))


@takes_a_result
def curves(result: Result) -> go.Figure:
    """Plots each curve with its band, over the observed range of its column. Ticks mark the observed values."""
    table, levers = curve_table(result).rename(columns={"value": "time"}), Levers(result.data)
    outcome = escaped(result.model.outcome, 30)
    titles = [f"<b>{escaped(name, 30)}</b>  {outcome}, against an average day" for name in levers.curves] or [
        "No curve"
    ]
    figure = panels(titles, panel_height=190, columns=min(len(titles), 2), shared_time=False)
    for number, (name, own) in enumerate(table.groupby("column", sort=False)):
        place = {"rows": 1 + number // 2, "cols": 1 + number % 2}
        colour = colour_of(next(iter(levers.curves[str(name)])), result.model.columns)
        values = np.unique(levers.observed(str(name)).dropna())
        values = values[:: 1 + values.size // _MOST_TICKS]
        tick = {"symbol": "line-ns-open", "size": 7, "color": rgba(NEUTRAL, 0.6)}
        rug = go.Scatter(
            x=values, y=np.full(values.size, own["lower"].min()), mode="markers", marker=tick, hoverinfo="skip"
        )
        figure.add_traces([*path_traces(own, colour, stepped=False), rug], **place)
    return flagged(figure, result)
