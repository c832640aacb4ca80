"""A fit's tables."""

import streamlit as st

from pages.widgets.display import labelled, on_screen
from pages.widgets.downloads import download_table
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import Result
from ssmimpute.model.spec import INTERCEPT
from ssmimpute.present.tables import fit as tables
from ssmimpute.present.tables.analyses import changes_with_events


def show_tables(visit: Visit, result: Result, suggested: Result | None) -> None:
    named = labelled(visit, result)
    st.dataframe(tables.coefficient_table(named), hide_index=True, height="content", key="coefficient-table")
    changes, variances = st.columns([3, 1])
    changes.caption("Change points")
    if result.change_points.empty:
        changes.text("None.")
    else:
        changes.dataframe(changes_with_events(named, on_screen(visit).events), hide_index=True)
    variances.caption(
        "Variances", help="Of the noise, and of each drifting coefficient's step from one day to the next."
    )
    variances.dataframe(tables.variance_table(named), hide_index=True)
    chosen = labelled(visit, suggested) if suggested else named
    # The exact method lets a baseline on Auto drift, whichever kind fits best.
    of_links = (chosen.dynamics["term"] != INTERCEPT) | (chosen.method != "exact")
    if of_links.any():
        sentences, scores = st.columns([4, 5])
        sentences.caption("  \n".join(map(literal, chosen.dynamics["evidence"][of_links])))
        scores.dataframe(tables.dynamics_table(chosen)[of_links], hide_index=True, height="content", row_height=28)
        scores.caption(
            "Each number is how much worse that kind fits, in penalised likelihood. Under 4 is a close call."
        )
    with st.container(horizontal=True):
        download_table("Coefficients", "coefficients", lambda: result.coefficients, result)
        download_table("Change points", "change_points", lambda: result.change_points, result)
        download_table("Trajectories", "trajectories", lambda: result.trajectories, result)
        download_table("Filtered trajectories", "filtered", lambda: result.filtered, result)
        download_table("Variances", "variances", lambda: result.variances, result)
