"""What may be wrong with the days of participants, with the answers that settle it for all."""

from functools import partial

import streamlit as st

from pages.widgets.binding import act, stable_key
from pages.widgets.cohort.follow_up import entries_of
from pages.widgets.data.questions import UNDATED, undated_answers
from pages.widgets.display import on_screen
from pages.widgets.fields import with_field_names
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.model import editing
from ssmimpute.present.cohort import doubts_in_common, shown_entries
from ssmimpute.workspace import cohorts, runs
from ssmimpute.workspace.open_cohort import OpenCohort


def ask_about_doubts(visit: Visit, cohort: OpenCohort) -> None:
    if (doubts := visit.work.computed("doubts", inputs := (cohort.members, cohort.chosen, on_screen(visit)))) is None:
        doubts = doubts_in_common(shown_entries(entries_of(visit, cohort), inputs[2]), codes=UNDATED)
        visit.amend(runs.keep_computed, "doubts", inputs, doubts)
    for notice, text in doubts:
        with st.container(gap="xxsmall"):
            st.warning(literal(with_field_names(text)))
            with st.container(horizontal=True, gap="xsmall"):
                for label, key, value in undated_answers(notice, cohort.chosen.data):
                    mend = act(cohorts.edit_model, partial(editing.with_data_choices, **{key: value}))
                    st.button(
                        literal(f"{label}, for all"), f"mend-{stable_key(text, label)}", on_click=mend, size="small"
                    )
