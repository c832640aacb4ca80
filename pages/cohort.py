import streamlit as st

from pages.widgets.cohort.follow_up import entries_of, show_follow_up
from pages.widgets.cohort.model import edit_model, offer_files
from pages.widgets.cohort.results import RESULT_TABS
from pages.widgets.cohort.roster import show_roster
from pages.widgets.data.days import offer_step
from pages.widgets.display import on_screen
from pages.widgets.frame import open_page
from pages.widgets.needs import show_warnings
from pages.widgets.network import show_network
from pages.widgets.questions import ask_cohorts_first_question
from ssmimpute.present.cohort.summary import shown_cohort
from ssmimpute.wording.scope import Scope
from ssmimpute.workspace.cohorts import edit_model as edit_cohort
from ssmimpute.workspace.cohorts import last_fit

visit = open_page("cohort")
if (cohort := visit.work.cohort) is None:
    st.subheader("Cohort", anchor=False)
    st.write("See who has changed lately, and fit one model to everyone to see what they have in common.")
    offer_files(visit)
    st.caption(
        "A long file needs a column such as 'participant' or 'id'. If yours has another name, open the file on the "
        "Data page and choose that column under **How the file was read**."
    )
    st.stop()

fitted, current = last_fit(visit.work)
if fitted and visit.choices.get("cohort-seen") is not fitted:  # A fit has just ended.
    visit.choices["cohort-seen"] = fitted
    st.session_state["cohort-tab"] = "Summary" if fitted.results and current else "Participants"
fitted = fitted and shown_cohort(fitted, on_screen(visit), plain=True)
with st.container():
    if fitted and not current:
        st.warning("**Out of date.** The results are from another model or other settings. Fit everyone again.")
    if fitted:
        show_warnings(fitted.warnings)
    elif not visit.work.display.hide_identifier:
        show_warnings(Scope().warnings(cohort.members.notices))

titles = ["Roster", "Participants", *(RESULT_TABS if fitted and fitted.results else ()), "Symptoms together"]
tabs = dict(zip(titles, st.tabs(titles, key="cohort-tab", on_change="rerun"), strict=True))
title = next((title for title, tab in tabs.items() if tab.open), titles[0])
with tabs[title]:
    if fitted and title in RESULT_TABS:
        RESULT_TABS[title](fitted)
    elif title == "Symptoms together":
        offer_step(
            cohort.chosen,
            next(filter(None, (own.prepared for own in entries_of(visit, cohort).values())), None),
            edit_cohort,
        )
        show_network(visit, cohort)
    else:
        edit_model(visit, cohort)
        ask_cohorts_first_question(visit, cohort, entries_of(visit, cohort), only_if_all_wait=title == "Roster")
        (show_roster if title == "Roster" else show_follow_up)(visit, cohort)
