"""How figures are shown, on every page alike."""

from dataclasses import replace
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from pages.widgets.binding import Mirror, act, remembered, tied
from pages.widgets.state import Visit, current_visit
from ssmimpute import Display, Result, figures
from ssmimpute.present.figures.style import PLOT_CONFIG
from ssmimpute.present.figures.thinning import THINNED, thin
from ssmimpute.present.naming.display import plainly
from ssmimpute.workspace import showing
from ssmimpute.workspace.analysis import Analysis
from ssmimpute.workspace.open_cohort import OpenCohort

_LARGE = """<style>
[data-testid=stMain] :is(p, li, td, th) { font-size: 1.3rem }
[data-testid=stMain] button p { font-size: 1.05rem }
</style>"""


def offer_display_options(visit: Visit) -> None:
    analysis = visit.work.analysis
    with st.popover("Display", icon=":material/visibility:", type="tertiary", key="display"):
        if tied(
            st.toggle,
            "Large text, for a projector",
            to=Mirror("large", visit.work.large_text, act(showing.set_large_text)),
        ):
            st.html(_LARGE)
        tied(st.toggle, "Hide the participant's identifier", to=display_option(visit, "hide_identifier", "hidden"))
        tied(st.radio, "The camera on a figure saves", ("PNG", "SVG"), horizontal=True, to=remembered("picture", "PNG"))
        if analysis and (calendar := analysis.calendar) and calendar.size > 2:
            ends: Any = (calendar.time(0), calendar.time(calendar.size - 1))
            zoom = visit.work.zoom[1] if visit.work.zoom and visit.work.zoom[0] == calendar else ends
            tied(
                st.slider,
                "Zoom every time plot",
                *ends,
                width=380,
                to=Mirror("zoom", zoom, act(showing.zoom_to, calendar)),
            )
        st.caption("Light and dark are in the ⋮ menu, at the top right.")


def display_option(visit: Visit, name: str, key: str) -> Mirror:
    return Mirror(key, getattr(visit.work.display, name), act(showing.set_display, name))


def labelled(visit: Visit, result: Result) -> Result:
    """Returns the result in a clinician's words, with the unit after each column's name."""
    return plainly(result, on_screen(visit), units=True)[0]


def plain(visit: Visit, result: Result) -> Result:
    """Returns the result in a clinician's words, without units in the names."""
    return plainly(result, on_screen(visit))[0]


def on_screen(visit: Visit) -> Display:
    """Returns the `Display` for the current page, with the open participant's events unless the page is Cohort.

    Study days are turned off, because they are for the report only.
    """
    return replace(visit.work.on_screen(in_view(visit)), study_days=False)


def in_view(visit: Visit) -> Analysis | OpenCohort | None:
    return visit.work.cohort if visit.page == "cohort" else visit.work.analysis


def show_figure(
    figure: go.Figure, key: str, *, over_time: Analysis | None = None, has_events: bool = False, **options: Any
) -> None:
    thinned = fit_to_screen(figure, over_time, has_events=has_events)
    st.plotly_chart(figure, config=plot_config(key), key=key, height=figure.layout.height, **options)
    if thinned:
        st.caption(thinned)


def fit_to_screen(figure: go.Figure, over_time: Analysis | None, *, has_events: bool) -> str:
    """Adapts a figure to the viewing options in place, and returns a caption if it had to be thinned, or else "".

    If `over_time` is given, the figure gets the current zoom, and that participant's events unless it `has_events`
    already.
    """
    work, window = current_visit().work, None
    if over_time and (calendar := over_time.calendar):
        if not has_events:
            figures.with_events(figure, work.on_screen(over_time).events, calendar)
        ends = (calendar.time(0), calendar.time(calendar.size - 1))
        if work.zoom and work.zoom[0] == calendar and work.zoom[1] != ends:
            figure.update_xaxes(range=(window := work.zoom[1])).update_layout(uirevision=str(window))
    if work.large_text:
        figure.update_annotations(font_size=16, selector=lambda note: (note.font.size or 0) < 16)
        figure.update_xaxes(tickfont_size=14).update_yaxes(tickfont_size=15)
        figure.update_layout(legend_font_size=16)
    if not thin(figure, window):
        return ""
    return THINNED + (" To see every day, zoom in under **Display**." if over_time else "")


def plot_config(name: str) -> dict[str, Any]:
    kind = current_visit().choices.get("picture", "PNG").lower()
    return PLOT_CONFIG | {"toImageButtonOptions": {"format": kind, "filename": name, "scale": 2}}
