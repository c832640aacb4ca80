"""The Findings page's counterfactuals: the effect of an event, and the what-if for other values of a predictor."""

from collections.abc import Callable
from functools import partial

import streamlit as st

import ssmimpute
from pages.widgets.binding import offer_job, remembered, stable_key, tied
from pages.widgets.display import on_screen, plain, show_figure
from pages.widgets.needs import show_warnings
from pages.widgets.state import Visit
from pages.widgets.text import discreet, literal
from ssmimpute import Effect, Result, SSMImputeError
from ssmimpute.analyses.effects import readable_amount
from ssmimpute.analyses.events import by_label
from ssmimpute.basics.phrases import counted
from ssmimpute.data.levers import Levers
from ssmimpute.present.findings.counterfactuals import Told
from ssmimpute.workspace import runs
from ssmimpute.workspace.typed import typed_time
from ssmimpute.workspace.work import Run

_DEFAULT_STEPS = 60


def effects_on(visit: Visit, run: Run) -> list[Effect]:
    """Returns the effects that were computed for this run, except those of events that have since been removed."""
    return [own for own in run.effects if {*own._events} <= {*visit.work.display_of(run.analysis).events}]


def offer_earlier_effects(visit: Visit, run: Run) -> None:
    """Offers to recompute, for this run, the effects that only the participant's other runs have.

    An effect belongs to one fit, so it must be computed again after a newer export or a change of model.
    """
    own = [other for other in visit.work.own_runs().values() if other.result.model.outcome == run.result.model.outcome]
    earlier = {effect._events: (other.result, effect) for other in own for effect in effects_on(visit, other)}
    if lacking := [asked for events, asked in earlier.items() if all(own._events != events for own in run.effects)]:

        def keep(effects: list[Effect]) -> None:
            for effect in effects:
                visit.amend(runs.add_effect, run.result, effect)

        st.warning(f"The report lacks {counted(len(lacking), 'effect')} that you asked of an earlier fit.")
        offer_job("Ask again of this fit", "Asking again", partial(_asked_again, run.result, lacking), keep)


def _asked_again(
    result: Result, earlier: list[tuple[Result, Effect]], progress: Callable[[float, str], None]
) -> list[Effect]:
    return [
        ssmimpute.event_effect(result, effect._events, shape=effect._shape, progress=progress)
        if effect._events
        else ssmimpute.what_if(
            result, effect._changes, *map(old.data.calendar.time, effect._days.nonzero()[0][[0, -1]])
        )
        for old, effect in earlier
    ]


def offer_event_effects(visit: Visit, run: Run) -> None:
    """Draws buttons that estimate each event's effect as a step or a ramp, and shows the effects found so far."""
    for label, events in by_label(visit.work.display_of(run.analysis).events, run.result.data.calendar).items():
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            st.markdown(f"What followed **{literal(discreet(label))}**? Fit it as", width="content")
            periods = sum(bool(event.end) for event in events)
            shapes = {"step": "on and off" if periods else "a step"} | (
                {} if periods > 1 else {"ramp": "a ramp that stays"}
            )
            for shape, words in shapes.items():
                work = partial(ssmimpute.event_effect, run.result, events, shape=shape)
                keep = partial(visit.amend, runs.add_effect, run.result)
                offer_job(
                    words, "Fitting the event", work, keep, key=f"effect-{shape}-{stable_key(label)}", size="small"
                )
    for number, effect in enumerate(own for own in reversed(effects_on(visit, run)) if own._events):
        _show(visit, run, effect, "event-effect" + f"-{number}" * bool(number))


def show_what_if(visit: Visit, run: Run) -> None:
    levers, calendar = Levers(run.result.data), run.result.data.calendar
    if not (offered := levers.offered):
        st.info("This model has no predictor.")
        return
    names, whose = plain(visit, run.result).data.audience.names, stable_key(run.analysis.person)
    last = next((own for own in run.effects if not own._events), None)  # It may come from a saved analysis.
    asked = {name: amount for name, amount in last._changes.items() if name in offered} if last else {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choice = remembered(f"what-if-{stable_key(offered)}", list(asked) or offered[:1], among=offered)
        columns = tied(
            st.multiselect, "What if", offered, format_func=lambda own: names.get(own, own), width=330, to=choice
        )
        changes = {
            column: tied(
                st.number_input,
                literal(f"{names.get(column, column)} had been higher by"),
                step=(amount := readable_amount(levers.observed(column))),
                format="%g",
                width=200,
                to=remembered(f"what-if-amount-{stable_key(column)}", asked.get(column, amount)),
            )
            for column in columns
        }
        ends = {"From": max(calendar.size - _DEFAULT_STEPS, 0), "To": calendar.size - 1}
        if last:
            ends = {"From": int(last._days.argmax()), "To": calendar.size - 1 - int(last._days[::-1].argmax())}
        texts = [
            tied(
                st.text_input,
                label,
                placeholder=calendar.name(day),
                width=140,
                to=remembered(f"what-if-{label}-{whose}", ""),
            )
            or calendar.name(day)
            for label, day in ends.items()
        ]
    try:
        if changes := {name: amount for name, amount in changes.items() if amount}:
            times = [typed_time(run.analysis, text) for text in texts]
            if last is None or (changes, list(map(calendar.step_of, times))) != (asked, list(ends.values())):
                last = ssmimpute.what_if(run.result, changes, *times)
                visit.amend(runs.add_effect, run.result, last)
            _show(visit, run, last, "what-if")
    except SSMImputeError as error:
        st.error(literal(str(error)))


def _show(visit: Visit, run: Run, effect: Effect, key: str) -> None:
    told = Told.of(effect, run.result, on_screen(visit))
    show_warnings(told.warnings)
    st.markdown(f"**{literal(told.verdict)}**")
    show_figure(told.figure, key)
    st.caption(literal(f"{told.assumptions} The report will have this picture."))
