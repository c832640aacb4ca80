"""Typing, uploading and testing clinical events."""

from functools import partial
from typing import Any

import streamlit as st

import ssmimpute
from pages.widgets.binding import act, offer_job, queued, stable_key
from pages.widgets.display import on_screen, plain
from pages.widgets.findings.questions import offer_event_effects
from pages.widgets.intake import offer_any_files
from pages.widgets.state import Visit, current_visit
from pages.widgets.text import literal
from ssmimpute import Result
from ssmimpute.analyses.events import Event, with_step_at
from ssmimpute.present.findings.verdicts import event_verdict
from ssmimpute.present.tables.analyses import changes_with_events
from ssmimpute.reading.calendar import Calendar
from ssmimpute.workspace import choosing, showing
from ssmimpute.workspace.waiting import Kind
from ssmimpute.workspace.work import Run


def offer_event_form(calendar: Calendar) -> None:
    visit, keys = current_visit(), [f"event-{key}" for key in ("label", "start", "end")]

    def add(event: Event | None = None) -> None:
        """Adds the typed event. One outside the series waits in the form until its date is corrected or confirmed."""
        typed = event or showing.typed_event(visit.work.opened, *(st.session_state[key] for key in keys))
        visit.choices["doubted-event"] = None if event or typed.span(calendar) else typed
        if not visit.choices["doubted-event"]:
            visit.do(showing.add_events, [typed])
            st.session_state.update(dict.fromkeys(keys, ""))

    with st.form("event", border=False, width=460):
        st.text_input("What happened", placeholder="Lithium started", key="event-label")
        cells = st.columns([3, 3, 1.5], vertical_alignment="bottom")
        cells[0].text_input("Date", placeholder=calendar.name(calendar.size // 2), key="event-start")
        cells[1].text_input("Until", help="For a period, such as an admission.", key="event-end")
        cells[2].form_submit_button("Add", type="primary", on_click=queued(add))
    if doubted := visit.choices.get("doubted-event"):
        days = f"{calendar.name(0)} to {calendar.name(calendar.size - 1)}"
        st.warning(f"{calendar.written(doubted.start)} lies outside the data, {days}. Is the date right?", width=460)
        st.button("Yes, add it", on_click=queued(partial(add, doubted)))
    label = "Or upload a table: date, event, end. It may list everyone's."
    offer_any_files(visit, label, "events-file", Kind.EVENTS)


def show_events(visit: Visit, run: Run) -> None:
    result, events = plain(visit, run.result), visit.work.display_of(run.analysis).events
    calendar = result.data.calendar
    if not events:
        st.info("There is no event yet. **Add an event** is above the picture.")
        return
    offer_event_effects(visit, run)
    with st.container(horizontal=True, gap="small"):
        for event in events:
            when = " to ".join(map(calendar.written, filter(None, [event.start, event.end])))
            when += " (outside the series)" if not event.span(calendar) else ""
            st.button(
                literal(f"{event.label}, {when}"),
                icon=":material/close:",
                key=f"remove-event-{stable_key(event)}",
                help="Remove",
                on_click=queued(act(showing.remove_event, event)),
            )
    if not result.change_points.empty:
        st.dataframe(changes_with_events(result, on_screen(visit).events), hide_index=True, height="content")
        st.caption("An event inside a change's plausible range happened at about that time. It need not be the cause.")
    _test_event(visit, run, result)


def _test_event(visit: Visit, run: Run, named: Result) -> None:
    events, calendar = on_screen(visit).events, named.data.calendar
    dates = {f"{event.label}, {calendar.written(event.start)}": event.start for event in events}
    dates |= {
        f"The end of {own.label}, {calendar.written(own.end)}": own.after for own in events if own.end and own.after
    }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        time = dates[st.selectbox("Event", list(dates), key="tested-event", width=480)]
        identity, work = (run.result.fingerprint, time), partial(ssmimpute.evidence_at, run.result, time)
        offer_job("Test it as a change point", "Testing", work, visit.keeping("event", identity), type="primary")
    if (evidence := visit.work.computed("event", identity)) is None:
        return
    if not run.result.converged:
        st.error("The fit did not converge, so this test cannot be trusted.")
    labels = dict(
        zip(
            (named.record.term_name(own.label) for own in (*named.model.all_terms, named.model.noise)),
            evidence["term"],
            strict=True,
        )
    )
    evidence = evidence.assign(term=list(labels))
    st.markdown(f"**{literal(event_verdict(evidence, time, calendar))}**")
    table, action = st.columns(2)
    columns: dict[str, Any] = {
        "term": "A step in",
        "step": st.column_config.NumberColumn("Size", format="%+.3f", help="For the noise, its relative change."),
        "evidence": st.column_config.NumberColumn("Evidence", format="%.1f", help="Twice the log likelihood ratio."),
        "p_value": st.column_config.TextColumn("p", help="Corrected for testing every row."),
    }
    p_values = evidence["p_value"].map(lambda p: "< 0.001" if p < 0.001 else f"{p:.2g}", na_action="ignore")
    table.dataframe(
        evidence.assign(p_value=p_values)[list(columns)],
        column_config=columns,
        hide_index=True,
        height="content",
        row_height=28,
    )
    action.caption("The test holds for a date that was known beforehand, not for one picked from these plots.")
    if terms := list(evidence.dropna().sort_values("evidence", ascending=False)["term"]):
        term = action.selectbox("Give a change point on this date to", terms)

        adopt = act(choosing.set_model, with_step_at(run.result, labels[term], time))
        action.button("Add it and refit", disabled=not visit.work.is_current(run), on_click=queued(adopt))
