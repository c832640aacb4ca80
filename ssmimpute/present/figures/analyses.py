"""Figures for a meeting: fading effects, checks, sensitivity, the forecast, and events on any time plot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.special import ndtri

from ssmimpute.analyses import checks, effects
from ssmimpute.analyses.events import Event
from ssmimpute.basics.phrases import capitalised, readable, shortened
from ssmimpute.data.daily_means import daily_means
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.present.figures.results import flagged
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
from ssmimpute.present.findings.verdicts import row_name
from ssmimpute.present.tables.fit import percent
from ssmimpute.reading.calendar import Calendar

_EVENT = (142, 104, 190)
_EVENT_LINES = 3
_COLUMNS = 3
_ZERO = {"color": rgba(NEUTRAL), "width": 1, "dash": "dot"}
_RECENT_STEPS = 60


def with_events(figure: go.Figure, events: Sequence[Event], calendar: Calendar, *, font: int = 13) -> go.Figure:
    """Marks each event across all panels of a time plot, and names it above them."""
    layout = figure.layout
    has_title = any(own.yref == "y domain" and own.yanchor == "bottom" for own in layout.annotations)
    shapes, notes, room = event_marks(events, calendar, font=font, lift=18 * has_title)
    if shapes:  # `update_layout` would merge the new shapes into the old ones, which is slow.
        layout.shapes, layout.annotations = (*layout.shapes, *shapes), (*layout.annotations, *notes)
        layout.height, layout.margin.t = layout.height + room, layout.margin.t + room
    return figure


def event_marks(
    events: Sequence[Event], calendar: Calendar, *, font: int = 13, lift: int = 0
) -> tuple[list[dict], list[dict], int]:
    """Returns the shapes and annotations that mark the events, and the pixels that they need above the plot."""
    spans = sorted(((event, span) for event in events if (span := event.span(calendar))), key=lambda own: own[1])
    shapes, notes, taken = [], [], list[float]()  # How far the names in each line reach, as shares of the width.
    for event, span in spans:
        start, end = (calendar.time(position) for position in np.clip(span, 0, calendar.size - 1))
        across = {"xref": "x", "yref": "paper", "x0": start, "x1": end, "y0": 0, "y1": 1, "layer": "below"}
        if start == end:
            shapes.append(across | {"type": "line", "line": {"color": rgba(_EVENT, 0.8), "width": 1.5}})
        else:
            shapes.append(across | {"type": "rect", "fillcolor": rgba(_EVENT, 0.15), "line": {"width": 0}})
        text, place = shortened(event.label, 28), max(span[0], 0) / calendar.size
        width = len(text) * font / 1500
        left = place - width if place + width > 1 else place
        line = next((line for line, reach in enumerate(taken) if reach < left), None)
        if line is None:
            line = len(taken) if len(taken) < _EVENT_LINES else int(np.argmin(taken))
        taken[line : line + 1] = [left + width]
        notes.append(
            {"text": escaped(text), "x": start, "xref": "x", "y": 1, "yref": "paper", "ax": 0}
            | {"ay": -1 - lift - (font + 3) * line, "arrowcolor": rgba(_EVENT, 0.5), "arrowwidth": 1, "arrowhead": 0}
            | {"xanchor": "left" if left == place else "right", "yanchor": "bottom"}
            | {"font": {"color": rgba(_EVENT), "size": font}, "hovertext": escaped(event.label)}
        )
    return shapes, notes, (font + 3) * len(taken)


@takes_a_result
def fading(result: Result) -> go.Figure:
    """Plots the effect on the outcome on each day after a one-day rise in each predictor."""
    table, unit = effects.fading(result), result.data.calendar.unit
    titles = {
        key: f"<b>{escaped(shortened(key[0], 24))}</b> +{readable(own['amount'].iloc[0])}"
        + _since(result, table, "column", key)
        for key, own in table.groupby(["column", "start"], sort=False)
    }
    return _small_multiples(result, table.rename(columns={"step": "time"}), "column", titles, f"{unit}s later")


@takes_a_result
def sensitivity(table: pd.DataFrame, result: Result) -> go.Figure:
    """Plots each slope and carry-over against the shift of the missing days, from the `sensitivity` table."""
    table = table[(table["term"] != "intercept") | (table["term"].nunique() == 1)]
    keys = table[["term", "start"]].drop_duplicates().itertuples(index=False, name=None)
    titles = {
        key: f"<b>{escaped(capitalised(row_name(result, key[0])), 30)}</b>{_since(result, table, 'term', key)}"
        for key in keys
    }
    axis = "odds of skipping" if "odds" in table else "shift of the missing days"
    figure = _small_multiples(result, table.rename(columns={"delta": "time", "odds": "time"}), "term", titles, axis)
    return figure.update_xaxes(type="log", tickvals=table["odds"].unique()) if "odds" in table else figure


@takes_a_result
def residuals(result: Result) -> go.Figure:
    """Plots the one-step errors over time, with outliers marked."""
    errors, far = checks.residuals(result), checks.outliers(result)
    figure = panels(["<b>One-step errors</b>  in standard deviations"], panel_height=150)
    colour = rgba(colour_of(result.model.outcome, result.model.columns))
    figure.add_scatter(x=errors.index, y=errors, mode="markers", marker={"size": 4, "color": colour}, hoverinfo="x+y")
    ring = {"size": 11, "symbol": "circle-open", "color": "#D55E00"}
    figure.add_scatter(x=far.index, y=far, mode="markers", marker=ring, hoverinfo="skip").add_hline(0, line=_ZERO)
    return flagged(on_calendar(figure, result.data.calendar), result)


@takes_a_result
def residual_checks(result: Result) -> go.Figure:
    """Plots the errors' autocorrelation and Q-Q plot, and each coefficient's fraction of missing information."""
    table, errors = checks.autocorrelation(result), np.sort(checks.residuals(result).dropna())
    shares = result.coefficients.groupby("term", sort=False)["missing_information"].max()
    titles = ["<b>Autocorrelation</b>  by lag", "<b>Q-Q plot</b>  against a bell curve", "<b>Missing information</b>"]
    figure = panels(titles, panel_height=max(180, 22 * len(shares)), columns=3, shared_time=False)
    colour = rgba(colour_of(result.model.outcome, result.model.columns))
    figure.add_bar(x=table["lag"], y=table["correlation"], marker_color=colour, hoverinfo="x+y", row=1, col=1)
    for sign in (-1, 1):
        figure.add_scatter(
            x=table["lag"], y=sign * table["limit"], mode="lines", line=_ZERO, hoverinfo="skip", row=1, col=1
        )
    scores = ndtri((np.arange(errors.size) + 0.5) / max(errors.size, 1))
    figure.add_scatter(
        x=scores, y=errors, mode="markers", marker={"size": 4, "color": colour}, hoverinfo="y", row=1, col=2
    )
    figure.add_scatter(x=[-3, 3], y=[-3, 3], mode="lines", line=_ZERO, hoverinfo="skip", row=1, col=2)
    names = [f"{escaped(term)}: {share:.0%}" for term, share in shares.fillna(0).items()]
    bars = {"orientation": "h", "marker_color": rgba(NEUTRAL, 0.35), "hoverinfo": "skip"}
    figure.add_bar(x=shares, y=names, row=1, col=3, **bars)
    figure.add_scatter(
        x=[0.01] * len(names),
        y=names,
        text=names,
        mode="text",
        textposition="middle right",
        hoverinfo="skip",
        row=1,
        col=3,
    )
    figure.update_xaxes(range=(0, 1), tickformat=".0%", col=3).update_yaxes(visible=False, autorange="reversed", col=3)
    return flagged(figure.update_layout(hovermode="closest"), result)


@takes_a_result
def forecast(table: pd.DataFrame, result: Result, events: Sequence[Event] = ()) -> go.Figure:
    """Plots the last weeks of the outcome, and then the forecast with its band."""
    days, outcome = daily_means(result.data), result.model.outcome
    recent = pd.DataFrame({"time": days.calendar.index, "observed": days.series[outcome]}).tail(_RECENT_STEPS)
    figure, colour = panels([f"<b>{escaped(outcome)}</b>"], panel_height=240), colour_of(outcome, result.model.columns)
    figure.add_traces(band_traces(table, colour, name=f"{percent(result.level)} band"))
    figure.add_scatter(
        x=table["time"],
        y=table["estimate"],
        mode="lines+markers",
        name="forecast",
        line={"color": rgba(colour), "dash": "dash"},
        marker={"size": 3},
    )
    figure.add_scatter(
        x=recent["time"],
        y=recent["observed"],
        mode="markers",
        name="observed",
        marker={"color": rgba(colour), "size": 6},
    )
    figure = on_calendar(figure, days.calendar).update_xaxes(range=[recent["time"].iloc[0], table["time"].iloc[-1]])
    calendar = replace(days.calendar, size=days.calendar.size + len(table))
    recent_events = [
        event
        for event in events
        if (span := event.span(calendar)) and span[1] >= calendar.size - len(table) - len(recent)
    ]
    return with_events(with_legend(figure.update_traces(yhoverformat=".3~g")), recent_events, calendar)


def _since(result: Result, table: pd.DataFrame, by: str, key: tuple) -> str:
    calendar, several = result.data.calendar, table["start"][table[by] == key[0]].nunique() > 1
    return f"  from {calendar.name_of(key[1])}" if several else ""


def _small_multiples(result: Result, table: pd.DataFrame, by: str, titles: dict[tuple, str], axis: str) -> go.Figure:
    figure = panels(list(titles.values()) or ["No predictor"], panel_height=115, columns=_COLUMNS)
    for index, (name, start) in enumerate(titles):
        own = table[(table[by] == name) & (table["start"] == start)]
        place = (index // _COLUMNS + 1, index % _COLUMNS + 1)
        colour = colour_of(own["column"].iloc[0], result.model.columns)
        line = go.Scatter(
            x=own["time"],
            y=own["estimate"],
            mode="lines",
            line={"color": rgba(colour)},
            hovertemplate="%{y:.3~g}<extra></extra>",
        )
        zero = go.Scatter(x=own["time"].iloc[[0, -1]], y=[0, 0], mode="lines", line=_ZERO, hoverinfo="skip")
        figure.add_traces([*band_traces(own, colour), line, zero], rows=place[0], cols=place[1])
        if index >= len(titles) - _COLUMNS:
            figure.update_xaxes(title={"text": axis, "standoff": 4}, row=place[0], col=place[1])
    return flagged(figure.update_yaxes(nticks=4, zeroline=False).update_layout(margin_b=45), result)
