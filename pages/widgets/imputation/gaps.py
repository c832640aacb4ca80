"""What the missing days were probably like, and what follows if they were worse."""

from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import offer_job, remembered, tied
from pages.widgets.display import plain, show_figure
from pages.widgets.downloads import download_table
from pages.widgets.frame import choose_level
from pages.widgets.needs import require_run, show_cautions
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import Result, figures
from ssmimpute.analyses.selection import USUAL_ODDS
from ssmimpute.present.findings.verdicts import as_shown, sensitivity_sentences
from ssmimpute.present.tables import fit as tables
from ssmimpute.present.tables.text import scale_sentence
from ssmimpute.workspace import runs


def show_imputed(visit: Visit) -> None:
    run = require_run(visit)
    show_cautions(plain(visit, run.result))
    picture = st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        result = run.result.at_level(choose_level("imputation-level", 0.9))
        named = plain(visit, result)
        column, gappy = named.model.outcome, list(named.imputed_predictors["column"].unique())
        if gappy:
            choice = remembered("imputed-column", column, among=[column, *gappy])
            column = tied(st.selectbox, "Series", [column, *gappy], width=300, to=choice)
        st.space("stretch")
        if tables.completes(result):
            _offer_completed(result)
    with picture:
        show_figure(figures.imputation(named, column), "imputation", over_time=run.analysis)
        if named.data.table[column].notna().all():
            st.caption("No outcome is missing, so there is nothing to impute.")
        else:
            scale = scale_sentence(named, result.model.columns[named.model.columns.index(column)])
            st.caption(f"{literal(scale)} Drag across the plot to zoom in, and double-click to zoom out.")


def _offer_completed(result: Result) -> None:
    download_table(
        "Completed series",
        "completed",
        lambda: tables.completed_series(result),
        result,
        help="Each gap at its best estimate, with its band. For plots: analysing it as if observed overstates "
        "certainty.",
    )
    download_table(
        f"{result.imputations} imputations",
        "imputations",
        lambda: tables.multiple_imputations(result),
        result,
        help="Plausible completed series. Analyse each one, and pool by Rubin's rules.",
    )


def show_sensitivity(visit: Visit) -> None:
    run = require_run(visit)
    show_cautions(named := plain(visit, run.result))
    st.markdown(
        "By default, a fit takes a skipped survey to say nothing about that day. If people skip their worst "
        "days, it is wrong. "
        "See which findings survive if every missing day is shifted, or if bad days are likelier to be skipped.",
        help="Statisticians call such days missing not at random. The data cannot tell the true shift: judge it "
        "clinically.",
    )
    ways = {"sensitivity": "By a shift", "odds": "By the odds of skipping"}
    choice = remembered("sensitivity-way", "sensitivity")
    way = tied(
        st.radio, "How", list(ways), format_func=ways.get, horizontal=True, label_visibility="collapsed", to=choice
    )
    if way == "odds":
        st.caption("The odds are for a day that is one standard deviation higher. **Course**, on Findings, sets them.")
    if (table := run.extras.get(way)) is None:
        work = partial(ssmimpute.sensitivity, run.result, odds=USUAL_ODDS if way == "odds" else None)
        keep = partial(visit.amend, runs.add_extra, run.result, way)
        offer_job(
            "Try other odds" if way == "odds" else "Shift the missing days",
            "Shifting the missing days",
            work,
            keep,
            type="primary",
        )
        return
    shown = as_shown(table, named)
    st.markdown("\n".join(f"- {literal(sentence)}" for sentence in sensitivity_sentences(shown, named)))
    show_figure(figures.sensitivity(shown, named), "sensitivity")
    st.caption("Each link with its 95% band. A finding is lost where the band reaches the dotted zero line.")
    download_table("Sensitivity table", "sensitivity", lambda: table, run.result)
