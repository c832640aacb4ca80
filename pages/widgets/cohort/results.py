"""The tabs of a fitted cohort."""

import zlib
from dataclasses import replace

import streamlit as st

import ssmimpute
from pages.widgets.binding import act, mirror, remembered
from pages.widgets.display import display_option, on_screen, show_figure
from pages.widgets.downloads import download_file
from pages.widgets.needs import show_warnings
from pages.widgets.state import current_visit
from pages.widgets.text import literal
from ssmimpute import Cohort, SSMImputeError, figures
from ssmimpute.analyses.cohort.traits import check_codes
from ssmimpute.present import cohort as wording
from ssmimpute.present.cohort import shown_cohort
from ssmimpute.present.cohort_report import cohort_files, most_observed
from ssmimpute.present.files import to_csv, zipped_for_excel
from ssmimpute.workspace import cohorts

_MOST_COMPARED = 12
_POOLED = (
    "Grey is each participant's own average over time. Colour is that estimate drawn toward the cohort's: the less "
    "data they have, the further."
)
_GROUPED = "Each group's mean is on top. Under them is each participant's own average over time."


def show_summary(cohort: Cohort) -> None:
    terms = list(cohort.summary["term"])
    st.dataframe(
        wording.summary_table(cohort),
        hide_index=True,
        height="content",
        row_height=25,
        column_config={
            "A new participant": st.column_config.Column(help="Where another participant's true value probably lies."),
            "Spread τ": st.column_config.Column(help="The standard deviation of the participants' true values."),
            "I²": st.column_config.Column(help="The share of the estimates' variation that is real, and not noise."),
        },
    )
    words, plot = st.columns([1, 1.5], gap="medium")
    slopes = [row for row, lag in enumerate(cohort.summary["lag"]) if row and not lag]
    choice = remembered("cohort-term", terms[next(iter(slopes), 0)], among=terms)
    term = words.selectbox("Coefficient", terms, format_func=cohort._average_name, **choice)
    opened, traits = current_visit().work.cohort, list(cohort._traits)
    trait = opened.moderator if opened and opened.moderator in traits else None
    if traits:
        choice = mirror("cohort-trait", trait, act(cohorts.set_moderator), clearable=True)
        words.selectbox("Who differs?", traits, index=None, placeholder="Compare by…", **choice)
    words.markdown(literal(wording.sentences(cohort).get(term, "Too few participants inform this coefficient.")))
    before, (cohort, asked) = cohort.warnings, _by_moderator(cohort)
    with words:
        if asked:
            st.warning(literal(asked))
        elif trait:
            st.markdown(literal(wording.who_differs(cohort, term)))
            show_warnings([own for own in cohort.warnings if own not in before])
    words.caption(f"{_GROUPED if trait else _POOLED} {wording.CAVEAT}")
    with plot:
        show_figure(figures.cohort_forest(cohort, term), "cohort-forest")


def _by_moderator(cohort: Cohort) -> tuple[Cohort, str]:
    """With the column that is chosen under "Who differs?", or else with the question that its values raise."""
    opened = current_visit().work.cohort
    if not (opened and opened.moderator and opened.moderator in cohort._traits):
        return cohort, ""
    try:
        check_codes(opened.moderator, list(cohort._traits[opened.moderator].dropna()), opened.chosen.data)
    except SSMImputeError as error:
        return cohort, str(error)
    return replace(cohort, _moderators=(opened.moderator,)), ""


def show_side_by_side(cohort: Cohort) -> None:
    people, coefficients = st.columns(2)
    names = people.multiselect(
        "Participants",
        list(cohort.results),
        max_selections=_MOST_COMPARED,
        **remembered(f"compared-{zlib.crc32(repr(list(cohort.results)).encode())}", list(most_observed(cohort))),
    )
    known = list(dict.fromkeys(term.label for name in names for term in cohort.results[name].model.all_terms))
    moving = {
        term.label
        for name in names
        for term in cohort.results[name].chosen_model.all_terms
        if term.dynamics != "constant"
    }
    terms = coefficients.multiselect(
        "Coefficients",
        known,
        format_func=cohort._term_name,
        placeholder="those that vary",
        **remembered("compared-terms", [], among=known),
    )
    if names:
        terms = terms or [term for term in known if term in moving] or known
        show_figure(figures.cohort_trajectories(cohort, names, terms, outcome=True), "cohort-trajectories")


def show_changes(cohort: Cohort) -> None:
    if cohort.change_points.empty:
        st.caption("No change points were found. Only coefficients that may change in steps are searched for them.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        dates = st.toggle("On the calendar", **remembered("cohort-dates", False))
        st.caption(
            f"{cohort.change_points['participant'].nunique()} of {len(cohort.results)} fitted participants have a "
            "change point. The bar around each is its plausible range. A short follow-up can hide a change."
        )
    show_figure(figures.cohort_changes(cohort, dates=dates), "cohort-changes")


def show_downloads(cohort: Cohort) -> None:
    visit = current_visit()
    opened, (_, fitted) = visit.work.cohort, visit.work.kept["cohort"]
    assert opened
    display, fitted = visit.work.display_of(opened), _by_moderator(fitted)[0]
    st.write("The report is one web page with the findings, figures, participants and methods. It opens offline.")
    st.checkbox("Hide the participants' identifiers", **display_option(visit, "hide_identifier", "cohort-anonymous"))
    st.checkbox(
        "Show study days in the report, in place of dates", **display_option(visit, "study_days", "cohort-study-days")
    )
    with st.container(horizontal=True):
        download_file(
            "Download the report",
            "cohort-report.html",
            lambda: ssmimpute.report(fitted, display, name=opened.name, synthetic=opened.synthetic),
            primary=True,
        )
        download_file(
            "All tables as CSV",
            "cohort-tables.zip",
            lambda: zipped_for_excel(cohort_files(shown_cohort(fitted, on_screen(visit)))),
        )
        download_file(
            "Imputations for R's mice",
            "cohort-mice.csv",
            lambda: to_csv(ssmimpute.mice_table(shown_cohort(fitted, on_screen(visit)))),
            help='In R: mice::as.mids(read.csv(file, colClasses = c(participant = "factor"))).',
        )
        download_file("The model", "model.toml", fitted.model.to_toml)


RESULT_TABS = {
    "Summary": show_summary,
    "Side by side": show_side_by_side,
    "Change points": show_changes,
    "Download": show_downloads,
}
