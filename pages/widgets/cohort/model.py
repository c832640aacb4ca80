"""The choice of a cohort's files and of its model."""

from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, act, offer_job, offer_upload, queued, remembered, tied
from pages.widgets.cohort.follow_up import entries_of
from pages.widgets.data.columns import choose_columns
from pages.widgets.downloads import download_file
from pages.widgets.intake import offer_any_files
from pages.widgets.state import FITTING_EVERYONE, Visit
from pages.widgets.text import literal
from ssmimpute.analyses.cohort.fitting import can_borrow
from ssmimpute.analyses.cohort.questions import open_questions
from ssmimpute.basics.phrases import counted
from ssmimpute.parallel.runner import Runner
from ssmimpute.present.naming.display import with_readable_names
from ssmimpute.store.archive import ENDING
from ssmimpute.store.cohort_journal import resume_members
from ssmimpute.wording.description import METHODS_IN_WORDS, dynamics_in_words
from ssmimpute.workspace import answering, cohorts
from ssmimpute.workspace.open_cohort import OpenCohort
from ssmimpute.workspace.saving import saved_cohort_bytes
from ssmimpute.workspace.waiting import Kind


def offer_files(visit: Visit) -> None:
    label = "One long file, a file for each participant, a zip, or a saved cohort. Then events, or a table of groups."
    offer_any_files(visit, label, "cohort-files", Kind.COHORT)
    if visit.work.analysis and len(people := visit.work.analysis.survey.people) > 1:
        offer_as_cohort(visit, f"Use the {counted(len(people), 'participant')} of the open file")
    st.button("Open the synthetic demo cohort", on_click=queued(act(cohorts.open_demo)))


def offer_as_cohort(visit: Visit, label: str) -> None:
    """Draws a button that opens the long file on the Data page as a cohort."""

    def open_all() -> None:
        visit.do(cohorts.open_long_file)
        visit.destination = "cohort"

    st.button(label, on_click=queued(open_all))


def edit_model(visit: Visit, cohort: OpenCohort) -> None:
    *columns, other = st.columns([1.2, 3.0, 0.9], vertical_alignment="bottom")
    choose_columns(cohort.example, cohort.chosen, cohorts.edit_model, *columns, key="cohort-")
    with other.popover("Other data", icon=":material/upload:", width="stretch"):
        offer_files(visit)
    with st.container(horizontal=True, vertical_alignment="center"):
        _offer_fit(visit, cohort)
        with st.popover("Model and settings"):
            _settings(visit, cohort)
        save = partial(saved_cohort_bytes, visit.work)
        download_file("Save the cohort", f"cohort{ENDING}", save, help="With its fits, events, identifiers and dates.")
        how = "borrowing from the cohort" if cohorts.fit_inputs(visit.work).borrow else "each alone"
        st.caption(f"Method: {METHODS_IN_WORDS[visit.work.settings.method].name}, {how}.", width="stretch")


def _offer_fit(visit: Visit, cohort: OpenCohort) -> None:
    inputs, last = cohorts.fit_inputs(visit.work), visit.work.kept.get("cohort")
    journal = visit.choices.get("cohort-folder", "").strip() or cohort.finished
    waits = any(own.stops_all for own in open_questions(entries_of(visit, cohort)))
    offer_job(
        "Fit everyone",
        FITTING_EVERYONE,
        partial(resume_members, inputs, Runner(), journal, earlier=last.value if last else None),
        visit.keeping("cohort", inputs),
        type="primary",
        icon=":material/play_arrow:",
        disabled=waits,
        help="Answer the question below first." if waits else "After a cancel, it goes on where it stopped.",
    )


def _settings(visit: Visit, cohort: OpenCohort) -> None:
    names = with_readable_names(visit.work.display, cohort.model).names(cohort.model, units=False)
    st.markdown(literal(dynamics_in_words(cohort.model, names)))
    tied(
        st.toggle,
        "Borrow from the cohort",
        disabled=not can_borrow(cohort.model, visit.work.settings),
        help="Each participant's fit starts from what the others are like. Short series need that. Only the exact "
        "method can, and only by day.",
        to=Mirror("cohort-borrow", cohorts.fit_inputs(visit.work).borrow, act(cohorts.set_borrow)),
    )
    tied(
        st.toggle,
        "Let the data choose each participant's dynamics (slower)",
        to=Mirror("cohort-auto", cohort.auto, act(cohorts.set_auto)),
    )
    st.button(
        "Use the model from the Model page",
        disabled=not visit.work.analysis,
        on_click=queued(act(cohorts.share_model)),
    )
    st.caption("Open a participant to tune the model and the reading choices. The method and seed are set there too.")
    if answered := cohort.chosen.data.by_participant:
        st.button(
            f"Forget the answers for {counted(len(answered), 'participant')}",
            on_click=queued(act(answering.forget_own_answers)),
        )
    offer_upload("Or load a model file (.toml)", "cohort-model", act(cohorts.use_model_file))
    tied(
        st.text_input,
        "Save progress in a folder",
        placeholder="memory only",
        help="A cancelled run resumes where it stopped. A folder lets it resume after a restart too, and then holds "
        "the participants' data.",
        to=remembered("cohort-folder", ""),
    )
