"""Figures of the data before any fit."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ssmimpute.data.evidence import IN_QUESTION, Evidence
from ssmimpute.data.levers import Levers
from ssmimpute.data.missingness import Gaps
from ssmimpute.data.preparation import Prepared
from ssmimpute.model.checks import some_of
from ssmimpute.present.figures.style import (
    NEUTRAL,
    colour_of,
    escaped,
    missing_days,
    on_calendar,
    padded_range,
    panels,
    rgba,
)
from ssmimpute.present.naming.display import Display

_GAP_CLASSES = {1: "1", 2: "2", 3: "3", 4: "4–7", 8: "8–14", 15: "15–30", 31: "31+"}
_MOST_STRETCHES = 36
_MOST_GROUPS, _MOST_DOTS = 8, 2000
_ALERT = "#d55e00"


def series(data: Prepared, columns: Sequence[str] | None = None, *, display: Display | None = None) -> go.Figure:
    """Plots each column over time, with its missing days in grey. A curve is shown as the column it is made from."""
    levers, names = Levers(data), (display or Display()).names(data.model, units=True)
    table = data.table.assign(**{name: levers.observed(name).to_numpy() for name in levers.curves})
    columns = some_of(levers.names(tuple(data.table)) if columns is None else columns, list(table), "column")
    titles = [f"<b>{escaped(names.get(name, name))}</b>  {table[name].isna().mean():.0%} missing" for name in columns]
    figure = panels(titles, panel_height=115 if len(columns) > 1 else 280)
    for row, name in enumerate(columns, start=1):
        extent, colour = padded_range(table[name]), rgba(colour_of(name, list(table)))
        values, hover = table[name], "%{y:.4~g}<extra></extra>"
        line = go.Scatter(
            x=table.index, y=values, mode="lines", line={"color": colour, "width": 1.3}, hovertemplate=hover
        )
        # A line would not show a value between two gaps.
        alone = values[values.shift().isna() & values.shift(-1).isna()].dropna()
        dots = go.Scatter(x=alone.index, y=alone, mode="markers", marker={"color": colour, "size": 4}, hoverinfo="skip")
        figure.add_traces([missing_days(values, extent), line, dots], rows=row, cols=1)
        figure.update_yaxes(range=extent, row=row)
    return on_calendar(figure, data.calendar)


def evidence(found: Evidence) -> go.Figure:
    """Plots the rows that a question about the data concerns, as dots coloured by the group of each row."""
    points, figure = found.points, panels([f"<b>{escaped(found.name)}</b>"], panel_height=190)
    groups = list(points["group"].unique()[:_MOST_GROUPS])
    for group in sorted(groups, key=lambda own: own == IN_QUESTION):
        own = points[points["group"] == group]
        own = own[:: 1 + len(own) // _MOST_DOTS]
        colour = {"": rgba(NEUTRAL, 0.7), IN_QUESTION: _ALERT}.get(group) or rgba(colour_of(group, groups), 0.8)
        figure.add_scatter(
            x=found.calendar.index[own["day"].astype(int)],
            y=own["value"],
            mode="markers",
            marker={"color": colour, "size": 8 if group == IN_QUESTION else 5},
            name=escaped(group),
            showlegend=bool(group),
            hovertemplate="%{y:.4~g}<extra></extra>",
        )
    return on_calendar(figure.update_layout(showlegend=True), found.calendar)


def gaps(data: Prepared) -> go.Figure:
    """Plots when the outcome is missing, and how long its gaps are."""
    outcome, unit = data.table.iloc[:, 0], data.calendar.unit
    stretch = max(7, -(-outcome.size // _MOST_STRETCHES))
    titles = [
        f"<b>Share missing</b>  in each {stretch} {unit}s",
        f"<b>Number of gaps</b>  by length in {unit}s",
    ]
    figure = panels(titles, panel_height=200, columns=2, shared_time=False)

    shares = outcome.isna().groupby(np.arange(outcome.size) // stretch).mean()
    classes = np.searchsorted(list(_GAP_CLASSES), Gaps.of(outcome).lengths, side="right") - 1
    counts = np.bincount(classes, minlength=len(_GAP_CLASSES))
    look = {"marker_color": rgba(NEUTRAL, 0.7), "hovertemplate": "%{y}<extra></extra>"}
    figure.add_bar(x=outcome.index[::stretch], y=shares, offset=0, row=1, col=1, **look)
    figure.add_bar(x=list(_GAP_CLASSES.values()), y=counts, row=1, col=2, **look)
    figure.update_yaxes(range=(0, 1), tickformat=".0%", col=1).update_yaxes(rangemode="nonnegative", col=2)
    return figure.update_xaxes(type="category", col=2)
