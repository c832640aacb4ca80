"""What may be wrong with the days of participants, with the answers that settle it for all."""

from collections.abc import Iterator
from typing import Any

import streamlit as st

from pages.widgets.binding import act, stable_key
from pages.widgets.cohort.follow_up import entries_of
from pages.widgets.display import on_screen
from pages.widgets.fields import with_field_names
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.data.preparation import Notice
from ssmimpute.model import editing
from ssmimpute.model.choices import DataChoices, Rule
from ssmimpute.phrases import listed
from ssmimpute.present.cohort import doubts_in_common, shown_entries
from ssmimpute.workspace import cohorts, runs
from ssmimpute.workspace.open_cohort import OpenCohort

_MENDABLE = ("suspected-codes", "device-not-worn")


def ask_about_doubts(visit: Visit, cohort: OpenCohort) -> None:
    if (doubts := visit.work.computed("doubts", inputs := (cohort.members, cohort.chosen, on_screen(visit)))) is None:
        doubts = doubts_in_common(shown_entries(entries_of(visit, cohort), inputs[2]), codes=_MENDABLE)
        visit.amend(runs.keep_computed, "doubts", inputs, doubts)
    for notice, text in doubts:
        with st.container(gap="xxsmall"):
            st.warning(literal(with_field_names(text)))
            with st.container(horizontal=True, gap="xsmall"):
                for label, choices in _answers(notice, cohort.chosen.data):
                    mend = act(cohorts.edit_model, lambda model, own=choices: editing.with_data_choices(model, **own))
                    st.button(
                        literal(f"{label}, for all"), f"mend-{stable_key(text, label)}", on_click=mend, size="small"
                    )


def _answers(notice: Notice, choices: DataChoices) -> Iterator[tuple[str, dict[str, Any]]]:
    """Those that need no dates, which differ between people."""
    values = notice.values
    if notice.code == "suspected-codes":
        for code in values["codes"]:
            for key, label in (("missing", "means missing"), ("valid", "is a real value")):
                so_far, column = getattr(choices, key), values["column"]
                yield f"{code:g} {label}", {key: {**so_far, column: [*so_far.get(column, ()), code]}}
    elif notice.code == "device-not-worn":
        rule = Rule(**values["rule"])
        yield f"Make {listed(rule.affects)} missing there", {"missing_when": [*choices.missing_when, rule]}
