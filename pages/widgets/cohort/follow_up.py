"""A cohort's map of gaps and table of follow-up. A click on either opens that participant."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from pages.widgets.binding import queued
from pages.widgets.display import on_screen, show_figure
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.analyses.cohort.entries import Entry, follow_up
from ssmimpute.basics.phrases import counted
from ssmimpute.present.cohort.summary import aliases, fitted_share, grouped_refusals, shown_entries
from ssmimpute.present.figures.cohort import gap_map
from ssmimpute.workspace.cohorts import last_fit, open_in_turn
from ssmimpute.workspace.open_cohort import OpenCohort

_COLUMNS: dict[str, Any] = {
    "participant": st.column_config.TextColumn("Participant", pinned=True),
    "days": st.column_config.NumberColumn("Length", help="From the first row to the last."),
    "missing": st.column_config.ProgressColumn(
        "Missing", format="%.0f%%", min_value=0, max_value=100, color="gray", width=110
    ),
    "longest_gap": st.column_config.NumberColumn("Longest gap"),
    "status": st.column_config.TextColumn("Fit", width=100),
    "notes": st.column_config.TextColumn(
        "Reason or warnings", help="Double-click a cell to read it all.", width="medium"
    ),
    "predictors_missing": st.column_config.NumberColumn("Predictors missing", format="%.0f%%"),
    "start": "From",
    "end": "To",
}


def entries_of(visit: Visit, cohort: OpenCohort) -> dict[str, Entry]:
    fitted, current = last_fit(visit.work)
    with st.spinner("Reading everyone's days"):
        return dict(fitted._entries) if fitted and current else cohort.entries()


def open_shown(visit: Visit, entries: dict[str, Entry], order: Sequence[int], rows: Sequence[float]) -> None:
    """Opens the participant in the first of the clicked `rows`. `order` gives each row's position among the entries."""
    if rows:
        names = list(aliases(list(entries), visit.work.display))
        visit.do(open_in_turn, [names[position] for position in order], round(rows[0]))
        visit.destination = "findings" if visit.work.opened.days else "data"


def clicked_rows(key: str) -> list[int]:
    """Returns a list of the table row whose button was clicked, if any. Streamlit forgets it at the next click."""
    click = st.session_state.get(key)
    return [click.row] if click else []


def show_follow_up(visit: Visit, cohort: OpenCohort) -> None:
    (fitted, current), own = last_fit(visit.work), entries_of(visit, cohort)
    entries, open_clicked = shown_entries(own, on_screen(visit)), partial(open_shown, visit, own, range(len(own)))

    source = "" if visit.work.display.hide_identifier else f"{cohort.name}: "
    count = fitted_share(fitted) if fitted and current else counted(len(entries), "participant")
    st.caption(literal(f"{source}{count}. To open one, click their row of the map, or Open in the table."))
    if refused := sum(bool(entry.refusal) for entry in entries.values()):
        trouble = "could not be fitted" if fitted and current else "cannot be read"
        with st.expander(f"Why {counted(refused, 'participant')} {trouble}"):
            st.markdown("\n".join(f"- {literal(line)}" for line in grouped_refusals(entries)))
    (picture, listing), figure = st.columns([1, 1.1]), gap_map(entries, clickable=True)
    with picture:
        clicked = queued(lambda: open_clicked([point["y"] for point in st.session_state["gap-map"].selection.points]))
        show_figure(figure, "gap-map", on_select=clicked, selection_mode="points")
    table = follow_up(entries)
    table = table.assign(
        **{
            share: 100 * table[share].mask(table[share] > 0, table[share].clip(0.01))
            for share in ("missing", "predictors_missing")
        },
        status=[entry.status if entry.result or entry.refusal else "" for entry in entries.values()],
        notes=[entry.notes for entry in entries.values()],
    )
    opening = queued(lambda: open_clicked(clicked_rows("open-row")))
    button = st.column_config.ButtonColumn("", type="tertiary", pinned=True, width=60, key="open-row", on_click=opening)
    listing.dataframe(
        table.astype({"start": "string", "end": "string"}).assign(open="Open"),
        column_order=["open", *_COLUMNS],
        column_config={"open": button, **_COLUMNS},
        hide_index=True,
        height=min(figure.layout.height, 28 * len(table) + 38),
        row_height=28,
        placeholder="",
    )
