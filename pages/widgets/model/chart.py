"""The Model page's figure. It is updated in place, and a click or a drag on a path edits that term's dates.

`st.plotly_chart` would draw each new figure from scratch, twice, and lose the zoom.
"""

from pathlib import Path

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.binding import do, guarded
from pages.widgets.display import plot_config
from ssmimpute.data.calendar import Calendar
from ssmimpute.present.figures.thinning import as_json
from ssmimpute.workspace import tuning

KEY = "trajectories"
_SCRIPT = (Path(__file__).parent / "chart.js").read_text(encoding="utf-8")


def show_chart(figure: go.Figure, calendar: Calendar) -> None:
    def moved() -> None:
        if move := st.session_state[KEY].get("moved"):
            old, new = (calendar.parse(move[key]) if move[key] else None for key in ("old", "new"))
            do(tuning.move_date, move["row"], old, new)

    st.components.v2.component("chart", js=_SCRIPT, isolate_styles=False)(
        key=KEY,
        data=as_json(figure, plot_config(KEY)),
        height=figure.layout.height,
        on_moved_change=guarded(moved),
    )


def load_plotly() -> None:
    """Streamlit fetches the library with its first chart, and the script then finds it on the window."""
    st.container(key="invisible-plotly").plotly_chart({"data": [{}], "layout": {"template": {}}})
