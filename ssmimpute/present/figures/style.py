"""What all figures share: colours, panels, bands and the shading of missing days."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import plotly.io as pio
from plotly.subplots import make_subplots

from ssm_core import runs
from ssmimpute.basics.phrases import shortened
from ssmimpute.data.missingness import Gaps
from ssmimpute.reading.calendar import Calendar

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ((0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233))
NEUTRAL = (112, 122, 135)
PLOT_CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d"],
}
MISSING_DAYS = "missing days"  # The `meta` of the trace that shades missing days. It has five points for each gap.
_ROOM = 56  # Pixels between panels, for the dates of one and the title of the next.

Colour = tuple[int, int, int]


class Figure(go.Figure):
    """A plotly figure that never has the button that sends its data to plotly's cloud, however it is shown."""

    def show(self, *arguments: Any, **options: Any) -> Any:
        return super().show(*arguments, **_privately(options))

    def to_html(self, config: dict[str, Any] | None = None, *arguments: Any, **options: Any) -> Any:
        return super().to_html(PLOT_CONFIG | (config or {}), *arguments, **options)

    def write_html(self, *arguments: Any, **options: Any) -> Any:
        return super().write_html(*arguments, **(options if len(arguments) > 1 else _privately(options)))

    def _ipython_display_(self) -> None:
        if pio.renderers.render_on_display and pio.renderers.default:
            self.show()
        else:
            super()._ipython_display_()

    def _repr_mimebundle_(self, *arguments: Any, **options: Any) -> Any:
        return super()._repr_mimebundle_(*arguments, **_privately(options))


def _privately(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"config": PLOT_CONFIG | (options.get("config") or {})}


def colour_of(column: str, columns: Sequence[str]) -> Colour:
    """Returns the column's colour, which is the same in every figure. The intercept gets the neutral colour."""
    return _PALETTE[list(columns).index(column) % len(_PALETTE)] if column in columns else NEUTRAL


def rgba(colour: Colour, opacity: float = 1.0) -> str:
    return f"rgba({colour[0]},{colour[1]},{colour[2]},{opacity})"


def escaped(text: str, length: int = 60) -> str:
    """Shortens users' text, and escapes it so that plotly does not read it as markup, a template or TeX."""
    return html.escape(shortened(text, length), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def panels(titles: Sequence[str], *, panel_height: int, columns: int = 1, shared_time: bool = True) -> go.Figure:
    """Returns a grid of empty panels with left-aligned titles. Users' text in the titles must already be escaped."""
    rows = -(-len(titles) // columns)
    inner = rows * panel_height + (rows - 1) * _ROOM
    figure = make_subplots(
        rows, columns, vertical_spacing=_ROOM / inner if rows > 1 else 0, horizontal_spacing=0.07, figure=Figure()
    )
    look = {"x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom", "showarrow": False, "font": {"size": 14}}
    axes = [number if number > 1 else "" for number in range(1, len(titles) + 1)]
    figure.layout.annotations = [
        {"text": title, "xref": f"x{axis} domain", "yref": f"y{axis} domain", **look}
        for title, axis in zip(titles, axes, strict=True)
    ]
    if shared_time:
        figure.update_xaxes(matches="x", showgrid=True)
    margin = {"l": 55, "r": 15, "t": 40, "b": 35}
    return figure.update_layout(height=inner + 75, margin=margin, showlegend=False, hovermode="x")


def on_calendar(figure: go.Figure, calendar: Calendar) -> go.Figure:
    return figure.update_xaxes(time_axis(calendar))


def time_axis(calendar: Calendar) -> dict[str, Any]:
    """Returns an x axis that spans the calendar, with dates on one line so that they clear the next panel's title."""
    axis: dict[str, Any] = {"range": calendar.index[[0, -1]]}
    if calendar.dated:
        stops = [
            {"dtickrange": [None, 28 * 86_400_000], "value": "%-d %b %Y"},
            {"dtickrange": ["M1", None], "value": "%b %Y"},
        ]
        return axis | {"type": "date", "tickformatstops": stops, "hoverformat": "%a %-d %b %Y"}
    return axis | ({"tickprefix": f"{calendar.counts} "} if calendar.counts else {})


def with_legend(figure: go.Figure) -> go.Figure:
    legend = {"orientation": "h", "yref": "container", "y": 1, "yanchor": "top", "x": 0, "traceorder": "normal"}
    return figure.update_layout(showlegend=True, legend=legend, height=figure.layout.height + 30, margin_t=70)


def zero_lines(figure: go.Figure, rows: Iterable[int]) -> None:
    """Draws a zero line in each of these panels.

    They are added all at once, because plotly checks every shape again for each one that is added.
    """
    look = {
        "type": "line",
        "x0": 0,
        "x1": 1,
        "y0": 0,
        "y1": 0,
        "line": {"color": rgba(NEUTRAL), "width": 1, "dash": "dot"},
    }
    axes = [row if row > 1 else "" for row in rows]
    figure.layout.shapes += tuple({"xref": f"x{axis} domain", "yref": f"y{axis}", **look} for axis in axes)


def without_flat_stretches(table: pd.DataFrame, points: int) -> pd.DataFrame:
    """Drops the rows inside flat stretches, so that the path looks the same but draws faster.

    About `points` evenly spaced rows are always kept, to hover over.
    """
    values = np.array([table[name].to_numpy() for name in ("estimate", "lower", "upper")])
    moves = np.pad((np.diff(values) != 0).any(axis=0), 1, constant_values=True)
    kept = (moves[:-1] | moves[1:])[: len(table)] | (np.arange(len(table)) % max(len(table) // points, 1) == 0)
    return table if kept.all() else table[kept]


def as_arrays(table: pd.DataFrame, *columns: str) -> dict[str, np.ndarray]:
    """Returns the columns as NumPy arrays, which plotly takes several times faster than pandas Series."""
    return {name: table[name].to_numpy() for name in columns}


def band_traces(
    table: pd.DataFrame, colour: Colour, *, stepped: bool = False, name: str = "", opacity: float = 0.3
) -> list[go.Scatter]:
    """Returns the traces that fill the area between a table's `lower` and `upper` columns."""
    edge = {
        "mode": "lines",
        "line": {"width": 0, "shape": "hv" if stepped else "linear"},
        "hoverinfo": "skip",
    }
    traces: list[go.Scatter] = []
    # One fill would bridge the days that have no estimate, so each stretch gets a separate one.
    for start, end in runs(table["lower"].notna().to_numpy()):
        own = as_arrays(without_flat_stretches(table.iloc[start:end], 1), "time", "lower", "upper")
        fill = {"fill": "tonexty", "fillcolor": rgba(colour, opacity)}
        traces += [
            go.Scatter(x=own["time"], y=own["upper"], showlegend=False, **edge),
            go.Scatter(x=own["time"], y=own["lower"], name=name, showlegend=bool(name) and not traces, **fill, **edge),
        ]
    return traces


def padded_range(values: Any, *, headroom: float = 1.0) -> tuple[float, float]:
    numbers = np.asarray(values, dtype=float)
    if not np.isfinite(numbers).any():
        return 0.0, 1.0
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    margin = 0.08 * (high - low) or 0.5
    return float(low - margin), float(high + headroom * margin)


def missing_days(values: pd.Series, extent: tuple[float, float]) -> go.Scatter:
    """Returns one trace that shades every gap grey. That draws hundreds of gaps far faster than shapes would."""
    gaps, index = Gaps.of(values), values.index
    half = (index[-1] - index[0]) / max(2 * (index.size - 1), 1)
    left, right = (index[gaps.starts] - half).to_numpy(), (index[gaps.starts + gaps.lengths - 1] + half).to_numpy()
    x = np.column_stack([left, left, right, right, right]).ravel()
    y = np.tile([extent[0], extent[1], extent[1], extent[0], np.nan], gaps.starts.size)
    return go.Scatter(
        x=x,
        y=y,
        mode="none",
        fill="toself",
        fillcolor=rgba(NEUTRAL, 0.22),
        hoverinfo="skip",
        name="missing",
        meta=MISSING_DAYS,
    )
