"""What followed an event, and what if a predictor had been other than it was."""

from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import remembered, stable_key
from pages.widgets.display import on_screen, plain, show_figure
from pages.widgets.needs import show_warnings
from pages.widgets.state import Visit
from pages.widgets.text import discreet, literal
from ssmimpute import Effect, SSMImputeError
from ssmimpute.analyses.effects import readable_amount
from ssmimpute.analyses.events import by_label
from ssmimpute.data.levers import Levers
from ssmimpute.present.counterfactuals import Told
from ssmimpute.workspace import runs
from ssmimpute.workspace.typed import typed_time
from ssmimpute.workspace.work import Run

_DEFAULT_STEPS = 60


def effects_on(visit: Visit, run: Run) -> list[Effect]:
    """The last one of each kind that was asked of this run."""
    return [own for kind in ("event effect", "what if") if (own := visit.work.computed(kind, run.result.fingerprint))]


def offer_event_effects(visit: Visit, run: Run) -> None:
    """One click makes an event a term."""
    for label, events in by_label(visit.work.display_of(run.analysis).events, run.result.data.calendar).items():
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.markdown(f"What followed **{literal(discreet(label))}**? Fit it as", width="content")
            periods = sum(bool(event.end) for event in events)
            shapes = {"step": "on and off" if periods else "a step"} | (
                {} if periods > 1 else {"ramp": "a ramp that stays"}
            )
            for shape, words in shapes.items():
                work = partial(ssmimpute.event_effect, run.result, events, shape=shape)
                start = ("event effect", run.result.fingerprint, "Fitting the event", work)
                key = f"effect-{shape}-{stable_key(label)}"
                st.button(words, key, on_click=visit.compute, args=start, size="small", disabled=bool(visit.job))
    effect = visit.work.computed("event effect", run.result.fingerprint)
    if effect and {*effect._events} <= {*visit.work.display_of(run.analysis).events}:
        _show(visit, run, effect, "event-effect")


def show_what_if(visit: Visit, run: Run) -> None:
    levers, calendar = Levers(run.result.data), run.result.data.calendar
    if not (offered := levers.offered):
        st.info("This model has no predictor.")
        return
    names, whose = plain(visit, run.result).data.audience.names, stable_key(run.analysis.person)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice = remembered(f"what-if-{stable_key(offered)}", offered[:1], among=offered)
        columns = st.multiselect("What if", offered, format_func=lambda own: names.get(own, own), width=330, **choice)
        changes = {
            column: st.number_input(
                literal(f"{names.get(column, column)} had been higher by"),
                step=(amount := readable_amount(levers.observed(column))),
                format="%g",
                width=200,
                **remembered(f"what-if-amount-{stable_key(column)}", amount),
            )
            for column in columns
        }
        ends = {"From": max(calendar.size - _DEFAULT_STEPS, 0), "To": calendar.size - 1}
        texts = [
            st.text_input(
                label, placeholder=calendar.name(day), width=140, **remembered(f"what-if-{label}-{whose}", "")
            )
            or calendar.name(day)
            for label, day in ends.items()
        ]
    try:
        if changes := {name: amount for name, amount in changes.items() if amount}:
            effect = ssmimpute.what_if(run.result, changes, *(typed_time(run.analysis, text) for text in texts))
            visit.amend(runs.keep_computed, "what if", run.result.fingerprint, effect)
            _show(visit, run, effect, "what-if")
    except SSMImputeError as error:
        st.error(literal(str(error)))


def _show(visit: Visit, run: Run, effect: Effect, key: str) -> None:
    told = Told.of(effect, run.result, on_screen(visit))
    show_warnings(told.warnings)
    st.markdown(f"**{literal(told.verdict)}**")
    show_figure(told.figure, key)
    st.caption(literal(f"{told.assumptions} The report will have this picture."))
