"""The Model page's figure. It is updated in place, and a click or a drag on a path edits that term's dates.

`st.plotly_chart` would draw each new figure from scratch, twice, and lose the zoom.
"""

from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
import streamlit as st
from plotly.io.json import to_json_plotly

from pages.widgets.binding import do, guarded
from pages.widgets.display import plot_config
from ssmimpute.data.calendar import Calendar
from ssmimpute.workspace import tuning

KEY = "trajectories"
_SCRIPT = (Path(__file__).parent / "chart.js").read_text(encoding="utf-8")


def show_chart(figure: go.Figure, calendar: Calendar) -> None:
    def moved() -> None:
        if move := st.session_state[KEY].get("moved"):
            old, new = (calendar.parse(move[key]) if move[key] else None for key in ("old", "new"))
            do(tuning.move_date, move["row"], old, new)

    parts = figure.to_dict()
    spec = {"data": list(map(_with_short_dates, parts["data"])), "layout": parts["layout"], "config": plot_config(KEY)}
    st.components.v2.component("chart", js=_SCRIPT, isolate_styles=False)(
        key=KEY,
        data=to_json_plotly(spec),
        height=figure.layout.height,
        on_moved_change=guarded(moved),
    )


def load_plotly() -> None:
    """Streamlit fetches the library with its first chart, and the script then finds it on the window."""
    st.container(key="invisible-plotly").plotly_chart({"data": [{}], "layout": {"template": {}}})


def _with_short_dates(trace: dict[str, Any]) -> dict[str, Any]:
    """Reading dates is much of the browser's work, so even steps go as a start and a step."""
    if (x := np.asarray(trace.get("x"))).dtype.kind != "M":
        return trace
    steps = np.unique(np.diff(x)) / np.timedelta64(1, "ms")
    if steps.size != 1:
        return trace | {"x": np.datetime_as_string(x, "auto").tolist()}
    return trace | {"x": None, "x0": np.datetime_as_string(x[0], "auto"), "dx": steps[0]}
