"""Figures of a cohort: its gaps, its participants side by side, and their change points."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssmimpute.analyses.cohort.entries import Entry
from ssmimpute.analyses.cohort.result import Cohort
from ssmimpute.basics.phrases import shortened
from ssmimpute.fitting.guards import takes_a
from ssmimpute.fitting.result import Result
from ssmimpute.model.checks import some_of
from ssmimpute.model.spec import INTERCEPT
from ssmimpute.present.figures.results import mark_changes, path_traces
from ssmimpute.present.figures.story import answer_dots
from ssmimpute.present.figures.style import (
    NEUTRAL,
    Figure,
    colour_of,
    escaped,
    padded_range,
    panels,
    rgba,
    with_legend,
    zero_lines,
)
from ssmimpute.reading.calendar import Calendar

SIDE_BY_SIDE = 4
_MAP_COLUMNS = 750
_CLICK_POINTS = 40
_ROW = 13  # Pixels for each participant.
ANSWERED, _MISSING = (0, 114, 178), (222, 226, 231)


@takes_a(Cohort, "cohort")
def cohort_gaps(cohort: Cohort) -> go.Figure:
    """Plots each participant's answered and missing days, counted from the start of their follow-up."""
    return gap_map(cohort._entries)


def gap_map(entries: Mapping[str, Entry], *, clickable: bool = False) -> go.Figure:
    """Plots a row of answered and missing days for each entry.

    If `clickable` is true, it adds invisible points to click on, whose `y` is the participant's position.
    """
    found = [entry.prepared for entry in entries.values()]
    longest = max((data.calendar.size for data in found if data), default=1)
    width = -(-longest // _MAP_COLUMNS)
    shares = np.full((len(found), -(-longest // width)), np.nan, dtype=np.float32)
    for row, data in enumerate(found):
        if data:
            cells = np.arange(data.calendar.size) // width
            shares[row, : cells[-1] + 1] = np.bincount(cells, data.table.iloc[:, 0].isna()) / np.bincount(cells)
    figure = by_participant(list(entries), _unit([data.calendar for data in found if data]), row_height=10)
    look = {"colorscale": [[0, rgba(ANSWERED)], [1, rgba(_MISSING)]], "zmin": 0, "zmax": 1, "showscale": False}
    figure.add_heatmap(z=shares, x0=(width + 1) / 2, dx=width, ygap=1, hoverinfo="skip", **look)
    for name, colour in (("answered", ANSWERED), ("missing", _MISSING)):
        marker = {"symbol": "square", "size": 11, "color": rgba(colour)}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=name)
    if clickable:  # Plotly can select markers, but not the cells of a heatmap.
        figure.add_scatter(
            x=np.tile(np.linspace(1, longest, _CLICK_POINTS), len(found)),
            y=np.arange(len(found)).repeat(_CLICK_POINTS),
            text=np.repeat([escaped(name) for name in entries], _CLICK_POINTS),
            mode="markers",
            marker={"opacity": 0, "size": 6},
            selected={"marker": {"opacity": 0}},
            hovertemplate="Open %{text}<extra></extra>",
            showlegend=False,
        )
    return figure.update_xaxes(range=(0.5, longest + 0.5)).update_layout(dragmode=False)


@takes_a(Cohort, "cohort")
def cohort_changes(cohort: Cohort, *, dates: bool = False) -> go.Figure:
    """Plots each change point with its plausible range, on a line that spans its participant's follow-up.

    Every follow-up starts at day 1, unless `dates` is true and all of them are dated.
    """
    changed = {name: result for name, result in cohort.results.items() if len(result.record.summary.change_points)}
    calendars = [result.data.calendar for result in changed.values()]
    dates = dates and all(calendar.dated for calendar in calendars)
    names = [name + ("" if result.converged else " (not converged)") for name, result in changed.items()]
    figure = by_participant(names, "" if dates else _unit(calendars))
    spans, parts = [], []
    for row, (name, result) in enumerate(changed.items()):
        index, table = result.data.calendar.index, result.change_points
        axis = index if dates else pd.RangeIndex(1, index.size + 1)
        spans.append((row, axis[0], axis[-1]))
        moved = {key: axis[index.get_indexer(table[key])] for key in ("time", "earliest", "latest")}
        parts.append(table.assign(row=row, text=escaped(name) + ", " + table["time"].astype(str), **moved))
    figure.add_trace(_segments(spans, rgba(NEUTRAL, 0.3), 2))
    for term, own in pd.concat(parts).groupby("term", sort=False) if parts else ():
        colour, lagged = cohort_colour(cohort, own["column"].iloc[0]), own["lag"].iloc[0] > 0
        figure.add_trace(_segments(own[["row", "earliest", "latest"]].to_numpy().tolist(), rgba(colour, 0.45), 7))
        marker = {"color": rgba(colour), "size": 8, "symbol": "diamond" if lagged else "circle"}
        figure.add_scatter(
            x=own["time"],
            y=own["row"],
            text=own["text"],
            mode="markers",
            marker=marker,
            name=escaped(cohort._term_name(str(term))),
            hoverinfo="text+name",
        )
    return figure


@takes_a(Cohort, "cohort")
def cohort_trajectories(
    cohort: Cohort, participants: Sequence[str], terms: Sequence[str] | None = None, *, outcome: bool = False
) -> go.Figure:
    """Plots the coefficients over time, with a column for each participant and a row for each term.

    A term has the same scale for everyone. With more than four participants, each term takes several rows. If `outcome`
    is true, the participants' answers come first.
    """
    results = {name: cohort.results[name] for name in some_of(participants, list(cohort.results), "participant")}
    known = list(dict.fromkeys(term.label for result in results.values() for term in result.model.all_terms))
    terms, columns = some_of(known if terms is None else terms, known, "term"), min(len(results), SIDE_BY_SIDE)
    answers = next(iter(results.values())).model.outcome
    # The outcome's name cannot clash with a term's, since the labels of its lags include the lag.
    terms = [answers] * outcome + list(terms)
    cells = [(term, name) for term in terms for name in [*results, *[None] * (-len(results) % columns)]]
    titles = [
        ""
        if name is None
        else f"<b>{escaped(shortened(name, 14))}</b> · {escaped(cohort._term_name(term), 24)}"
        + ("" if results[name].converged else "  <b>not converged</b>")
        for term, name in cells
    ]
    figure = panels(titles, panel_height=95, columns=columns, shared_time=False)
    paths = {name: dict(list(result.trajectories.groupby("term"))) for name, result in results.items()}
    for number, (term, name) in enumerate(cells, start=1):
        if name is not None and term == answers:
            _draw_answers(figure, number, results[name], results.values())
        if name is None or term not in paths[name]:
            continue
        result, path, axis = results[name], paths[name][term], number if number > 1 else ""
        (own,) = (own for own in result.record.fitted_model.all_terms if own.label == term)
        colour = cohort_colour(cohort, own.column)
        traces = path_traces(path, colour, stepped=own.dynamics == "periodic-stable")
        figure.add_traces([trace.update(xaxis=f"x{axis}", yaxis=f"y{axis}") for trace in traces])
        changes = result.change_points[result.change_points["term"] == term]
        mark_changes(figure, result, changes, number, colour, ranges=True)
        limits = np.concatenate([each[term][["lower", "upper"]].to_numpy() for each in paths.values() if term in each])
        extent = padded_range(limits if own.column == INTERCEPT else np.append(limits, 0.0), headroom=3.5)
        figure.layout[f"yaxis{axis}"].update(range=extent, zeroline=False, nticks=4)
        figure.layout[f"xaxis{axis}"].update(_own_days(result.data.calendar))
    zero_lines(figure, [number for number, (term, name) in enumerate(cells, start=1) if name and term != answers])
    return figure


def _draw_answers(figure: go.Figure, number: int, result: Result, everyone: Iterable[Result]) -> None:
    axis, extent = number if number > 1 else "", padded_range(pd.concat(own.data.table.iloc[:, 0] for own in everyone))
    figure.add_trace(answer_dots(result, 3).update(xaxis=f"x{axis}", yaxis=f"y{axis}"))
    figure.layout[f"yaxis{axis}"].update(range=extent, zeroline=False, nticks=5)
    figure.layout[f"xaxis{axis}"].update(_own_days(result.data.calendar))


def _own_days(calendar: Calendar) -> dict[str, object]:
    """Returns one participant's time axis. Its dates take one line, as a second would run into the title below."""
    ends = calendar.index[[0, -1]]
    dates = {"tickformat": "%b %Y" if (ends[1] - ends[0]).days > 150 else "%-d %b"} if calendar.dated else {}
    return {"range": ends.tolist(), "nticks": 4, "tickangle": 0, **dates}


def by_participant(names: Sequence[str], axis_title: str, *, row_height: int = _ROW) -> go.Figure:
    """Returns an empty figure with a row for each name, from the top down.

    The x axis is at the top, where it shows without scrolling.
    """
    height = max(row_height, min(26, 340 // max(len(names), 1)))
    ticks = {"tickvals": list(range(len(names))), "ticktext": [escaped(shortened(name, 32)) for name in names]}
    figure = Figure(layout={"height": height * len(names) + 70, "margin": {"l": 10, "r": 15, "b": 10}})
    figure.update_yaxes(range=(len(names) - 0.5, -0.7), showgrid=False, zeroline=False, automargin=True, **ticks)
    figure.update_yaxes(tickfont_size=min(height - 1, 13))
    figure.update_xaxes(side="top", showgrid=True, title={"text": axis_title, "standoff": 4, "font": {"size": 13}})
    return with_legend(figure).update_layout(hovermode="closest")


def _segments(spans: Sequence[Sequence[object]], colour: str, width: int) -> go.Scatter:
    """Returns one trace of horizontal lines. Each item of `spans` is a line's row, start and end."""
    x, y = [end for _, *ends in spans for end in (*ends, None)], [row for row, *_ in spans for _ in range(3)]
    return go.Scatter(
        x=x, y=y, mode="lines", line={"color": colour, "width": width}, hoverinfo="skip", showlegend=False
    )


def _unit(calendars: Sequence[Calendar]) -> str:
    units = {calendar.unit for calendar in calendars}
    return f"{units.pop() if len(units) == 1 else 'step'} of follow-up"


def cohort_colour(cohort: Cohort, column: str) -> tuple[int, int, int]:
    columns = dict.fromkeys(name for result in cohort.results.values() for name in result.model.columns)
    return colour_of(column, list(columns))
