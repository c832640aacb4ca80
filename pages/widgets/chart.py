"""A figure over time that is updated in place, and that reports clicks and drags on its rows.

`st.plotly_chart` would draw each new figure from scratch, twice, and lose the zoom.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.display import plot_config
from pages.widgets.state import current_visit
from ssmimpute.model.checks import Time
from ssmimpute.present.figures.thinning import as_json
from ssmimpute.reading.calendar import Calendar

_SCRIPT = (Path(__file__).parent / "chart.js").read_text(encoding="utf-8")


def show_chart(
    figure: go.Figure, key: str, calendar: Calendar, move: Callable[[str, Time | None, Time | None], None]
) -> None:
    """Draws the figure, and queues a call of `move` when the user clicks or drags on one of its rows.

    The figure's `layout.meta` lists its rows, each with its axis and the changes that can be dragged.

    `move` gets the row, the date of the change that was pressed or None, and the date where the pointer was released.
    That last date is None after a plain click on a change.
    """
    edits = current_visit().edits

    def moved() -> None:
        if found := st.session_state[key].get("moved"):  # Streamlit forgets this value when the run starts.
            old, new = (calendar.parse(found[end]) if found[end] else None for end in ("old", "new"))
            edits.append(partial(move, found.get("row"), old, new))

    st.components.v2.component("chart", js=_SCRIPT, isolate_styles=False)(
        key=key, data=as_json(figure, plot_config(key)), height=figure.layout.height, on_moved_change=moved
    )


def load_plotly() -> None:
    """Draws an invisible chart, so that Streamlit loads plotly.js, which `chart.js` then finds on the window."""
    st.container(key="invisible-plotly").plotly_chart({"data": [{}], "layout": {"template": {}}})
