"""The Model page's figure: the outcome above each varying coefficient, on one time axis.

The page places each coefficient's controls beside its row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from ssm_core import NOISE
from ssmimpute.analyses.events import Event
from ssmimpute.data.preparation import Prepared
from ssmimpute.fitting.result import Result
from ssmimpute.present.figures.analyses import event_marks
from ssmimpute.present.figures.results import IMPUTED, chance_marks, flagged, path_traces
from ssmimpute.present.figures.story import answer_dots, level_line
from ssmimpute.present.figures.style import (
    NEUTRAL,
    band_traces,
    colour_of,
    padded_range,
    rgba,
    time_axis,
    without_flat_stretches,
)
from ssmimpute.present.tables.fit import how_sure

OUTCOME_HEIGHT, PATH_HEIGHT = 170, 92
_GAP, _AXIS = 8, 24
_PATH = ["time", "estimate", "lower", "upper"]
_PROPOSED = (142, 104, 190)


class Views(NamedTuple):
    """The fits and paths that the rows show. A fit may be of another model, so its terms are found by label."""

    result: Result | None
    previous: Result | None = None  # The previous run, which is drawn dashed.
    proposed: pd.DataFrame | None = None  # Explored or suggested paths, in the layout of `trajectories`.
    filtered: bool = False
    ranges: bool = True


def workbench(data: Prepared, positions: Sequence[int], views: Views, events: Sequence[Event]) -> go.Figure:
    """Plots the outcome, and a row for the term at each of the `positions` in the data's model.

    `layout.meta` lists each row's term and change dates, for the page's script.
    """
    rows = [_Row(data, views, position, number) for number, position in enumerate(positions, start=2)]
    heights = [OUTCOME_HEIGHT, *[PATH_HEIGHT] * len(rows)]
    edges = 1 - np.cumsum([0, *heights]) / sum(heights)
    extents = [padded_range(data.table[data.model.outcome]), *(row.extent for row in rows)]
    layout: dict[str, Any] = {
        f"yaxis{number if number > 1 else ''}": {
            "domain": [max(bottom + _GAP / sum(heights), 0.0), top],
            "range": extent,
            "anchor": "x",
            "nticks": 4,
            "zeroline": False,
            "fixedrange": True,
            "automargin": False,
        }
        for number, (top, bottom, extent) in enumerate(zip(edges[:-1], edges[1:], extents, strict=True), start=1)
    }
    traces, (shapes, notes, room) = _outcome_traces(data, views.result), event_marks(events, data.calendar)
    for row in rows:
        own, marks, texts = row.parts()
        for trace in own:
            trace.yaxis = row.axis
        traces, shapes, notes = traces + own, shapes + marks, notes + texts
    top = room + (4 if not views.result or views.result.converged else 44)
    layout |= {
        "height": sum(heights) + top + _AXIS,
        "margin": {"l": 46, "r": 6, "t": top, "b": _AXIS},
        "xaxis": time_axis(data.calendar) | {"anchor": "free", "position": 0, "showgrid": True, "automargin": False},
        "shapes": shapes,
        "annotations": notes,
        "showlegend": False,
        "template": {},  # The page gives it the theme's look.
        "hovermode": "x",
        "uirevision": str(data.calendar),  # A zoom is kept while this stays the same.
        "meta": [
            {"axis": row.axis, "row": row.label * (row.position != NOISE), "changes": row.handles} for row in rows
        ],
    }
    figure = go.Figure(traces, layout)
    return flagged(figure, views.result) if views.result else figure


def _outcome_traces(data: Prepared, result: Result | None) -> list[go.Scatter]:
    if result is None:
        dots = {"color": rgba(colour_of(data.model.outcome, data.model.columns), 0.6), "size": 4}
        return [go.Scatter(x=data.table.index, y=data.table[data.model.outcome], mode="markers", marker=dots)]
    table = result.imputed
    gaps = table["observed"].isna().to_numpy()
    table = table[np.convolve(gaps, [1, 1, 1], "same") > 0]
    # One area for all gaps: on an answered day it has no height.
    edge = {"x": table["time"], "mode": "lines", "line": {"width": 0, "shape": "hvh"}, "hoverinfo": "skip"}
    upper, lower = (table[side].fillna(data.table.iloc[:, 0].mean()) for side in ("upper", "lower"))
    band = [go.Scatter(y=upper, **edge), go.Scatter(y=lower, fill="tonexty", fillcolor=rgba(IMPUTED, 0.4), **edge)]
    return [*band, answer_dots(result, 3.5), level_line(result, 2)]


def _path(result: Result | None, position: int, label: str, *, filtered: bool) -> pd.DataFrame | None:
    """Returns a term's path in a fit, or None if the fit lacks it. The noise's path is its standard deviation."""
    if result is None:
        return None
    if position == NOISE:
        return result.noise
    return _own(result.filtered if filtered and result.record.summary.filtered.value else result.trajectories, label)


def _own(paths: pd.DataFrame | None, label: str) -> pd.DataFrame | None:
    return None if paths is None or (own := paths.loc[paths["term"] == label, _PATH]).empty else own


class _Change(NamedTuple):
    time: Any
    text: str
    plausible: tuple[Any, Any] | None  # The plausible range of dates, or None for a date that the user gave.


@dataclass
class _Row:
    data: Prepared
    views: Views
    position: int
    number: int

    def __post_init__(self) -> None:
        term, views = self.data.model.term(self.position), self.views
        self.axis, self.label = f"y{self.number}", term.label
        self._colour = colour_of(term.column, self.data.model.columns)
        self._now, self._before = (_path(own, self.position, self.label, filtered=views.filtered) for own in views[:2])
        self._proposed = _own(views.proposed, self.label) if self.position != NOISE else None
        self._changes = self._found_changes()
        self.handles = [{"time": str(own.time)} for own in self._changes]
        self.extent = self._extent()

    def _extent(self) -> tuple[float, float]:
        values = [np.zeros(int(self.position != 0))]  # Zero means no link. For the baseline it would waste room.
        values += [own[["lower", "upper"]].to_numpy().ravel() for own in (self._now, self._proposed) if own is not None]
        if self._before is not None:
            values.append(self._before["estimate"].quantile([0.02, 0.98]).to_numpy())
        return padded_range(np.concatenate(values), headroom=4.0 if self._changes else 1.0)

    def _found_changes(self) -> list[_Change]:
        calendar, result = self.data.calendar, self.views.result

        def name(time: Any) -> str:
            return f"{time.day} {time:%b %Y}" if calendar.dated else str(time)

        given = self.data.model.term(self.position).given_times
        changes = [_Change(time, f"{name(time)}, your date", None) for time in given]
        for own, found in (
            zip(result.change_points.itertuples(), result.record.summary.change_points, strict=True) if result else ()
        ):
            if result and own.term == self.label and not np.isnan(own.threshold):
                text = ", ".join(filter(None, [name(own.time), how_sure(result, found)]))
                changes.append(_Change(calendar.parse(own.time), text, (own.earliest, own.latest)))
        return sorted(changes, key=lambda change: change.time)

    def parts(self) -> tuple[list[go.Scatter], list[dict[str, Any]], list[dict[str, Any]]]:
        """Returns the row's traces, shapes and annotations."""
        traces, shapes, notes, result = [], [], [], self.views.result
        line = {"mode": "lines", "hoverinfo": "skip"}
        if self.position > 0:
            zero = {"color": rgba(NEUTRAL, 0.7), "width": 1}
            shapes.append(
                {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": self.axis, "y0": 0, "y1": 0, "line": zero}
            )
        if (own := self._before) is not None:
            dashed = {"color": rgba(NEUTRAL), "width": 1.3, "dash": "dash"}
            own = without_flat_stretches(own, 1)
            traces.append(go.Scatter(x=own["time"], y=own["estimate"], line=dashed, name="before", **line))
        if self._now is not None and result:
            traces += path_traces(self._now, self._colour, stepped=False)
            if self.views.ranges:
                hill, possibly = chance_marks(result, result.model.position_of(self.label), self.extent)
                traces, notes = traces + hill, [note | {"yref": self.axis} for note in possibly]
        if (own := self._proposed) is not None:
            dotted = {"color": rgba(_PROPOSED), "width": 2.5, "dash": "dot"}
            traces += band_traces(own, _PROPOSED, opacity=0.15)
            traces.append(go.Scatter(x=own["time"], y=own["estimate"], line=dotted, name="proposed", **line))
        across = {"xref": "x", "yref": f"{self.axis} domain", "y0": 0, "y1": 1}
        for number, (time, text, plausible) in enumerate(self._changes):
            if plausible and self.views.ranges:
                shade = {"fillcolor": rgba(self._colour, 0.15), "line": {"width": 0}, "layer": "below"}
                shapes.append(across | shade | {"type": "rect", "x0": plausible[0], "x1": plausible[1]})
            stroke = {"color": rgba(self._colour), "width": 2, "dash": "dot" if plausible else "solid"}
            shapes.append(across | {"type": "line", "x0": time, "x1": time, "line": stroke})
            notes.append(
                {"text": text, "x": time, "xref": "x", "y": 1, "yref": across["yref"], "showarrow": False}
                | {"xanchor": "right" if self._is_crowded(number) else "left", "yanchor": "top", "font": {"size": 12}}
            )
        return traces, shapes, notes

    def _is_crowded(self, number: int) -> bool:
        """Returns whether a change's label should go on its left, because there is too little room on its right."""
        calendar = self.data.calendar
        days = [0, *(calendar.step_of(change.time) for change in self._changes), calendar.size]
        left, right = np.diff(days[number : number + 3])
        return bool(right < 0.17 * calendar.size and left > right)
