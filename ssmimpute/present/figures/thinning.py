"""Cuts a long series' figure down to what a screen can show, so that the browser stays responsive."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

from ssmimpute.present.figures.style import MISSING_DAYS

THINNED = "There are more points than pixels, so only the highest and lowest in each place are drawn."
_COLUMNS = 1000  # The time axis is cut into this many columns, about one for each pixel.
_MOST_POINTS = 4 * _COLUMNS


def thin(figure: go.Figure, window: tuple[Any, Any] | None = None) -> bool:
    """Thins each long trace in place, to its lowest and highest point in each pixel column of the time `window`.

    Returns whether any point inside the window was dropped.
    """
    lost = False
    for trace in figure.select_traces(lambda trace: trace.type == "scatter" and trace.x is not None):
        if len(trace.x) > _MOST_POINTS and (x := _numbers(trace.x)) is not None and (np.diff(x) >= 0).all():
            ends = _numbers(pd.to_datetime(list(window)) if _is_dated(trace.x) else window) if window else None
            start, stop = (0, x.size) if ends is None else np.searchsorted(x, ends) + np.array([-5, 6])
            rows = np.arange(max(start, 0), min(stop, x.size))
            if trace.meta == MISSING_DAYS:
                rows = np.arange(rows[0] // 5 * 5, -(-(rows[-1] + 1) // 5) * 5)
            lost |= rows.size > _MOST_POINTS
            if rows.size > _MOST_POINTS and trace.meta == MISSING_DAYS:
                _merge_gaps(trace, x[rows])
            else:
                _keep(
                    trace,
                    rows[_extremes(x[rows], np.asarray(trace.y, float)[rows])] if rows.size > _MOST_POINTS else rows,
                )
    return lost


def _is_dated(values: Any) -> bool:
    return np.asarray(values).dtype.kind == "M"


def _numbers(values: Any) -> np.ndarray | None:
    values = np.asarray(values)
    if _is_dated(values):
        return values.astype("datetime64[s]").astype(float)
    return values.astype(float) if values.dtype.kind in "iuf" else None


def _extremes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Returns the indices of the lowest and the highest point in each pixel column, and of both ends.

    A column that has only NaN keeps one such point, so that a line still breaks there.
    """
    columns = np.searchsorted(np.linspace(x[0], x[-1], _COLUMNS), x)
    lowest, highest = (np.lexsort((sign * y, columns)) for sign in (1, -1))  # NaN sorts last.
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    return np.unique(np.concatenate([lowest[firsts], highest[firsts], [0, x.size - 1]]))


def _keep(trace: go.Scatter, rows: np.ndarray) -> None:
    for key in ("x", "y", "customdata"):
        if trace[key] is not None:
            trace[key] = np.asarray(trace[key])[rows]


def _merge_gaps(trace: go.Scatter, x: np.ndarray) -> None:
    """Replaces the shaded gaps in each narrow column of the plot by one gap of their total width."""
    lengths, edges = x[2::5] - x[::5], np.linspace(x[0], x[-1], _COLUMNS // 2 + 1)
    so_far = np.column_stack([lengths.cumsum() - lengths, lengths.cumsum()]).ravel()
    widths = np.diff(np.interp(edges, np.column_stack([x[::5], x[2::5]]).ravel(), so_far))
    left, right = edges[:-1], edges[:-1] + widths
    corners = np.column_stack([left, left, right, right, right]).ravel()
    trace.x = corners.astype("int64").astype("datetime64[s]") if _is_dated(trace.x) else corners
    trace.y = np.tile(trace.y[:5], widths.size)


def as_json(figure: go.Figure, config: dict[str, Any]) -> str:
    parts = figure.to_dict()
    return to_json_plotly(
        {"data": list(map(_with_short_dates, parts["data"])), "layout": parts["layout"], "config": config}
    )


def _with_short_dates(trace: dict[str, Any]) -> dict[str, Any]:
    """Rewrites a trace's evenly spaced dates as a start and a step, since parsing dates is slow in the browser."""
    if (x := np.asarray(trace.get("x"))).dtype.kind != "M":
        return trace
    steps = np.unique(np.diff(x)) / np.timedelta64(1, "ms")
    if steps.size != 1:
        return trace | {"x": np.datetime_as_string(x, "auto").tolist()}
    return trace | {"x": None, "x0": np.datetime_as_string(x[0], "auto"), "dx": steps[0]}
