"""The tabs of a fitted cohort."""

import zlib
from dataclasses import replace

import streamlit as st

import ssmimpute
from pages.widgets.binding import Mirror, act, remembered, tied
from pages.widgets.display import display_option, on_screen, show_figure
from pages.widgets.downloads import download_file
from pages.widgets.needs import show_warnings
from pages.widgets.state import current_visit
from pages.widgets.text import literal
from ssmimpute import Cohort, SSMImputeError, figures
from ssmimpute.analyses.cohort.traits import check_codes
from ssmimpute.present.cohort import summary as wording
from ssmimpute.present.cohort.summary import shown_cohort
from ssmimpute.present.documents.cohort_report import cohort_files, most_observed
from ssmimpute.present.exports.files import to_csv, zipped_for_excel
from ssmimpute.workspace import cohorts
from ssmimpute.workspace.networks import network_of

_MOST_COMPARED = 12
_POOLED = (
    "Grey is each participant's own average over time. Colour is that estimate drawn toward the cohort's: the less "
    "data they have, the further."
)
_NO_GROUPS = (
    "To see who differs, go to Participants, and give **Other data** a table with one row for each participant and a "
    "column such as their treatment arm or age."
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
            "Spread between people": st.column_config.Column(
                help="The standard deviation of the participants' true values (τ)."
            ),
            "Not due to chance": st.column_config.Column(
                help="The share of the estimates' variation that is real, and not noise (I²)."
            ),
        },
    )
    words, plot = st.columns([1, 1.5], gap="medium")
    slopes = [row for row, lag in enumerate(cohort.summary["lag"]) if row and not lag]
    choice = remembered("cohort-term", terms[next(iter(slopes), 0)], among=terms)
    term = tied(words.selectbox, "Coefficient", terms, format_func=cohort._average_name, to=choice)
    opened, traits = current_visit().work.cohort, list(cohort._traits)
    chosen = Mirror("cohort-trait", opened.moderators if opened else (), act(cohorts.set_moderators))
    hint = "Compare by…" if traits else "It needs a table of groups"
    trait = tied(words.multiselect, "Who differs?", traits, placeholder=hint, disabled=not traits, to=chosen)
    if not traits:
        words.caption(_NO_GROUPS)
    words.markdown(
        literal(
            wording.sentences(cohort, on_screen(current_visit()).higher_is).get(
                term, "Too few participants inform this coefficient."
            )
        )
    )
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
    """Returns the cohort with the moderators that are chosen under "Who differs?", and an empty text.

    If their values raise a question, it returns the unchanged cohort and that question.
    """
    opened = current_visit().work.cohort
    if not (opened and (names := tuple(own for own in opened.moderators if own in cohort._traits))):
        return cohort, ""
    try:
        for name in names:
            check_codes(name, list(cohort._traits[name].dropna()), opened.chosen.data)
    except SSMImputeError as error:
        return cohort, str(error)
    return replace(cohort, _moderators=names), ""


def show_side_by_side(cohort: Cohort) -> None:
    people, coefficients = st.columns(2)
    names = tied(
        people.multiselect,
        "Participants",
        list(cohort.results),
        max_selections=_MOST_COMPARED,
        to=remembered(f"compared-{zlib.crc32(repr(list(cohort.results)).encode())}", list(most_observed(cohort))),
    )
    known = list(dict.fromkeys(term.label for name in names for term in cohort.results[name].model.all_terms))
    moving = {
        term.label
        for name in names
        for term in cohort.results[name].chosen_model.all_terms
        if term.dynamics != "constant"
    }
    terms = tied(
        coefficients.multiselect,
        "Coefficients",
        known,
        format_func=cohort._term_name,
        placeholder="those that vary",
        to=remembered("compared-terms", [], among=known),
    )
    if names:
        terms = terms or [term for term in known if term in moving] or known
        show_figure(figures.cohort_trajectories(cohort, names, terms, outcome=True), "cohort-trajectories")


def show_changes(cohort: Cohort) -> None:
    if cohort.change_points.empty:
        st.caption("No change points were found. Only coefficients that may change in steps are searched for them.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        dates = tied(st.toggle, "On the calendar", to=remembered("cohort-dates", False))
        st.caption(
            f"{cohort.change_points['participant'].nunique()} of {len(cohort.results)} fitted participants have a "
            "change point. The bar around each is its plausible range. A short follow-up can hide a change."
        )
    show_figure(figures.cohort_changes(cohort, dates=dates), "cohort-changes")


def show_downloads(cohort: Cohort) -> None:
    visit = current_visit()
    opened, fitted = visit.work.cohort, visit.work.kept["cohort"].value
    assert opened
    display, fitted = visit.work.display_of(opened), _by_moderator(fitted)[0]
    st.write("The report is one web page with the findings, figures, participants and methods. It opens offline.")
    tied(
        st.checkbox,
        "Hide the participants' identifiers",
        to=display_option(visit, "hide_identifier", "cohort-anonymous"),
    )
    tied(
        st.checkbox,
        "Show study days in the report, in place of dates",
        to=display_option(visit, "study_days", "cohort-study-days"),
    )
    with st.container(horizontal=True):
        download_file(
            "Download the report",
            "cohort-report.html",
            lambda: ssmimpute.report(
                fitted, display, name=opened.name, synthetic=opened.synthetic, network=network_of(visit.work, opened)
            ),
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
