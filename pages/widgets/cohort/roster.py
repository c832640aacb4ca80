"""The Cohort page's Roster tab, which lists first the participants who need a look."""

from base64 import b64encode
from functools import partial

import streamlit as st

from pages.widgets.binding import queued, remembered, tied
from pages.widgets.cohort.follow_up import clicked_rows, entries_of, open_shown
from pages.widgets.display import on_screen
from pages.widgets.downloads import download_file
from pages.widgets.findings.details import ask_for_direction
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import SSMImputeError
from ssmimpute.model.checks import time_value
from ssmimpute.present.cohort.roster import COLOURS, KEY, review_page, roster_of
from ssmimpute.present.cohort.summary import shared_doubts, shown_entries
from ssmimpute.workspace import runs
from ssmimpute.workspace.open_cohort import OpenCohort

_ROW_HEIGHT, _MOST_IN_VIEW = 46, 9


def show_roster(visit: Visit, cohort: OpenCohort) -> None:
    entries, display, key = entries_of(visit, cohort), on_screen(visit), f"as-of-{cohort.study}"
    text = (visit.choices.get(key) or "").strip()
    with st.container(horizontal=True, vertical_alignment="center", gap="small"):
        heading = st.empty()
        st.space("stretch")
        ask_for_direction(visit, label_visibility="collapsed")
        tied(
            st.text_input,
            "As of",
            placeholder="As of another date…",
            label_visibility="collapsed",
            width=170,
            to=remembered(key, ""),
        )
        tools = st.container(width="content")
    try:
        if (found := visit.work.computed("roster", inputs := (cohort.members, cohort.chosen, display, text))) is None:
            found = roster_of(entries, display, time_value(text, f"'{text}'") if text else None)
            visit.amend(runs.keep_computed, "roster", inputs, found)
    except SSMImputeError as error:
        st.error(literal(str(error)))
        return
    heading.markdown(f"**{literal(found.title)}**  \n{literal(found.tally)}", width=690)
    with tools:
        page = partial(review_page, found, synthetic=cohort.synthetic)
        download_file(
            "One page", "review.html", lambda: page(shared_doubts(shown_entries(entries, display, plain=True)))
        )
    plots = found.table["Recent months"].map(
        lambda svg: svg and f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"
    )
    opening = queued(lambda: open_shown(visit, entries, list(found.table.index), clicked_rows("open-flagged")))
    table = found.table.assign(**{"Recent months": plots, "open": "Open"}).reset_index(drop=True)
    st.dataframe(
        table.style.map(lambda flag: f"color: {COLOURS[flag]}; font-weight: 600", subset="Flag"),
        column_order=["open", *found.table],
        column_config={
            "open": st.column_config.ButtonColumn(
                "", type="tertiary", width=60, pinned=True, key="open-flagged", on_click=opening
            ),
            "Open question": st.column_config.TextColumn(width="large"),
            "Recent months": st.column_config.ImageColumn(width=340, help=KEY),
        },
        hide_index=True,
        height=_ROW_HEIGHT * min(len(table), _MOST_IN_VIEW) + 38,
        row_height=_ROW_HEIGHT,
        key="roster",
    )
    st.caption(found.notes)
