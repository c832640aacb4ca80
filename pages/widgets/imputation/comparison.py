"""Compares other methods of imputation on the open model."""

from dataclasses import replace
from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import offer_job, remembered, tied
from pages.widgets.display import on_screen, plain, show_figure
from pages.widgets.downloads import download_table
from pages.widgets.methods import choose_methods
from pages.widgets.needs import require_data, show_warnings
from pages.widgets.state import Visit
from pages.widgets.text import discreet
from ssmimpute import figures
from ssmimpute.analyses.comparison.methods import HIDDEN_SHARE, USUAL_METHODS
from ssmimpute.analyses.comparison.runs import Runs
from ssmimpute.present.tables.comparisons import hold_out_table, method_cautions, side_by_side_table
from ssmimpute.workspace.analysis import Analysis

_VIEWS = ("Imputations", "Table", "Forest plot", "Hold-out test")


def compare_methods(visit: Visit) -> None:
    analysis, settings = require_data(visit)[0], visit.work.settings
    methods = choose_methods("compared-methods", USUAL_METHODS)
    inputs, identity = (analysis.tables, analysis.model, methods, settings.seed), (analysis.identity(settings), methods)

    def offer(label: str, kind: str, work: partial) -> None:
        if kind in visit.work.kept and "Comparing" not in visit.jobs:
            st.caption("The last one is out of date: the data, the model or the methods have changed.")
        offer_job(label, "Comparing", work, visit.keeping(kind, identity), type="primary", disabled=not methods)

    view = tied(
        st.pills, "View", _VIEWS, required=True, label_visibility="collapsed", to=remembered("method-view", _VIEWS[0])
    )
    if view == "Hold-out test":
        st.caption(
            f"Hides {HIDDEN_SHARE:.0%} of the observed days, three times over, in runs as long as the real gaps. Each "
            "method then guesses them. This cannot tell whether the days that are really missing were different."
        )
        if (scores := visit.work.computed("hold-out", identity)) is None:
            offer("Run the hold-out test", "hold-out", partial(ssmimpute.hold_out, *inputs))
            return
        st.dataframe(hold_out_table(scores).map(discreet), hide_index=True, height="content", key="hold-out")
        st.caption(
            "Each way of filling the gaps has one row. Complete cases have none, since they fill nothing. "
            "Only the exact method allows for the kind of answers, a drifting noise and measurement error."
        )
        download_table("Hold-out scores", "hold-out", lambda: scores)
    elif (runs := visit.work.computed("methods", identity)) is None:
        st.caption("Fits the current model with each method.")
        offer("Compare", "methods", partial(ssmimpute.compare_methods, *inputs, settings.imputations))
    else:
        _show_runs(visit, analysis, runs, view)


def _show_runs(visit: Visit, analysis: Analysis, runs: Runs, view: str) -> None:
    show_warnings(method_cautions(runs, on_screen(visit)))
    if next(iter(runs.values())).model != analysis.prepared().model:
        st.caption(
            "Every method fits the same plain model here, so they differ only in how they treat the gaps. "
            "Your own fit also has what Auto gives the exact method, so its numbers may differ."
        )
    named = replace(runs, _results={name: plain(visit, result) for name, result in runs.items()})
    if view == "Table":
        st.dataframe(side_by_side_table(named), hide_index=True, height="content")
        st.caption(
            "Estimates with standard errors. The periods are the first method's; the others are read at each "
            "one's middle."
        )
        download_table("Side-by-side table", "methods", runs.wide, *runs.values())
    elif view == "Forest plot":
        st.caption("Estimates with 95% intervals.")
        show_figure(figures.forest(named), "forest")
    else:
        show_figure(figures.imputations(named), "imputations", over_time=analysis)
        st.caption("Drag to zoom in, and click a name to hide it. Complete cases impute nothing.")
