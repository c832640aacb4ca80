"""The columns that could inform the outcome's missing days, and how much each would."""

from functools import partial

import streamlit as st

from pages.widgets.binding import Mirror, edit, offer_job, stable_key, tied
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.analyses.auxiliary import Proposal, propose_auxiliary
from ssmimpute.basics.phrases import counted
from ssmimpute.data.preparation import Prepared
from ssmimpute.model.editing import with_auxiliary
from ssmimpute.workspace.analysis import Analysis

_KIND = "auxiliary"
_WORTHWHILE = 0.02  # A smaller narrowing is what an unrelated column can reach by chance.


def offer_auxiliary(visit: Visit, analysis: Analysis, data: Prepared) -> None:
    if data.calendar.clock:
        st.info("By prompt, the other answers of the same day inform a missed one. Other columns help only by day.")
        return
    model, label = analysis.model, analysis.catalogue.label
    outcome = literal(label(model.outcome))
    missing = counted(int(data.table[model.outcome].isna().sum()), f"missing {data.calendar.unit}")
    if (proposals := _proposals(visit, analysis)) is None:
        return
    st.markdown(
        f"Ticked columns help to impute the {missing} of {outcome}. They do not become predictors."
        if proposals
        else f"No other column has values on the {missing} of {outcome}, so none can help there."
    )
    by_column = {proposal.column: proposal for proposal in proposals}
    for column in dict.fromkeys([*by_column, *model.auxiliary]):
        tick, bar, words = st.columns([3, 2, 5], vertical_alignment="center")
        ticked = Mirror(f"auxiliary-{stable_key(column)}", column in model.auxiliary, edit(with_auxiliary, column))
        tied(tick.checkbox, literal(label(column)), to=ticked)
        if found := by_column.get(column):
            bar.progress(found.narrowing)
            gain = f"by **{found.narrowing:.0%}**" if found.narrowing >= _WORTHWHILE else "hardly at all"
            words.markdown(f"Narrows the band {gain}. :gray[It has a value on {found.days:,} of the {missing}.]")
    if len(proposals) > 1:
        st.caption("Each figure is for that column alone. Columns that say the same thing add less together.")


def _proposals(visit: Visit, analysis: Analysis) -> list[Proposal] | None:
    """Returns the proposed auxiliary columns, or None if they have not been computed yet.

    The job that computes them starts automatically only once for the same inputs, so that it stays cancelled if the
    user cancels it.
    """
    model = analysis.model
    inputs = (analysis.files, model.outcome, [term.label for term in model.terms], model.time, model.data)
    if (found := visit.work.computed(_KIND, inputs)) is None:
        work = partial(propose_auxiliary, analysis.catalogue, model)
        job = ("Trying the other columns", work, visit.keeping(_KIND, inputs))
        if visit.choices.get(_KIND) != inputs:
            visit.choices[_KIND] = inputs
            visit.start(*job)
            st.rerun()
        offer_job("Find columns that help", *job, type="primary")
    return found
