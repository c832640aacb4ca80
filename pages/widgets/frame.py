"""What surrounds every page: whose data are open, undo, messages and progress."""

from functools import partial
from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from pages.widgets.autosave import watch_autosave
from pages.widgets.binding import act, queued, remembered, tied
from pages.widgets.display import offer_display_options
from pages.widgets.fields import with_field_names
from pages.widgets.intake import ask_about_new_file
from pages.widgets.memory import remember
from pages.widgets.state import FITTING, Visit, current_visit
from pages.widgets.text import literal
from ssmimpute.workspace import cohorts, runs

_LOOK = f"<style>{(Path(__file__).parent / 'look.css').read_text(encoding='utf-8')}</style>"
_TICK = 0.05
_PATIENCE = 3.0  # Seconds for which a page waits for its fit, so that it need be drawn only once.

# The browser changes the page. After st.switch_page, a tick of a fragment still on its way would blank it.
_FOLLOW_THE_LINK = """<script>
(function follow(tries) {
  const link = document.querySelector(".st-key-onward a");
  if (link) link.click(); else if (tries) setTimeout(follow, 50, tries - 1);
})(100);
</script>"""
_SCROLL = """<script>
setTimeout(() => document.querySelector("[class*=st-key-KEY--]")?.scrollIntoView({behavior: "smooth"}), 400);
</script>"""


def open_page(page: str, title: str | None = None, *, needs_fit: bool = False) -> Visit:
    """Starts a page: applies the queued edits, draws the frame, and returns the visit.

    If `needs_fit` is true and the open model is quick to fit, its fit starts automatically.
    """
    visit = current_visit()
    visit.do_edits()
    if visit.page != page:
        visit.page, visit.failure = page, None
    visit.collect()
    st.html(_LOOK)
    # One container, so that a message coming or going does not shift the page's other elements.
    with st.container(key="frame"):
        lending = _offer_tools(visit)
        work = visit.work
        remember(
            holds_data=any((work.analysis, work.cohort, work.kept, visit.jobs, visit.choices, visit.simulated_series))
        )
        with st.container(key="progress"):
            bar = st.empty()
            if needs_fit:
                _follow_the_model(visit, bar)
            if visit.jobs:
                _progress(visit)
        _say_if_borrowed(visit, lending)
        if error := visit.error or visit.failure:
            st.error(literal(with_field_names(error)))
        if visit.autosave.is_on:
            watch_autosave(visit)
        ask_about_new_file(visit)
        if visit.news:
            st.toast(literal(visit.news))
        visit.error = visit.news = None
    destination, visit.destination = visit.destination, None
    if destination and destination != page:
        with st.container(key="onward"):
            st.page_link(
                f"pages/{destination}.py", label=f"Go to {destination.title()}", icon=":material/arrow_forward:"
            )
            st.html(_FOLLOW_THE_LINK, unsafe_allow_javascript=True)
        st.stop()
    if title:
        st.subheader(title, anchor=False)
    return visit


def _offer_tools(visit: Visit) -> DeltaGenerator:
    """Draws the toolbar, and returns an empty placeholder beside the participant's name."""
    analysis, hidden = visit.work.analysis, visit.work.display.hide_identifier
    with st.container(horizontal=True, vertical_alignment="center", key="tools", wrap=False):
        if analysis and not hidden and visit.page != "cohort":
            who = analysis.model.data.participant
            st.caption(literal(f"Participant {who}" if who else analysis.name), width="content")
        elif hidden:
            st.caption("Identifier hidden", width="content")
        place = st.empty()
        if visit.page != "cohort" and (around := cohorts.neighbours(visit.work)):
            for way, icon, other in zip(("Previous", "Next"), ("chevron_left", "chevron_right"), around, strict=True):
                step, look = queued(act(cohorts.open_member, other)), f":material/{icon}:"
                st.button(
                    "", f"{way}-participant", f"{way} participant", step, type="tertiary", icon=look, disabled=not other
                )
        for name, steps, move in (("undo", visit.history.past, visit.undo), ("redo", visit.history.future, visit.redo)):
            icon = f":material/{name}:"
            st.button("", name, name.title(), queued(move), type="tertiary", icon=icon, disabled=not steps)
        offer_display_options(visit)
    return place


def _say_if_borrowed(visit: Visit, place: DeltaGenerator) -> None:
    if visit.work.analysis and visit.work.analysis.lent and visit.page != "cohort" and (run := visit.work.shown):
        text = "· Borrows from the cohort" if run.result.data.prior else "· Fitted alone"
        place.caption(text, width="content", help="With few answers, a fit that borrows mostly shows the others.")


def _follow_the_model(visit: Visit, place: DeltaGenerator) -> None:
    visit.amend(runs.show_current)
    work = visit.work
    if not (work.analysis and work.analysis.days) or (work.shown and work.is_current(work.shown)):
        return
    if work.analysis.days.questions or not runs.follows_by_itself(work) or visit.unfitted is not None or visit.fit:
        return
    visit.run()
    for tick in range(1, round(_PATIENCE / _TICK)):
        if (job := visit.fit) is None or job.has_ended():
            break
        job.wait(_TICK)
        # Reading the session state lets a newer click interrupt the page. Drawing would allow that too, but would slow
        # the browser.
        st.session_state.get("visit")
        if tick >= 20 and tick % 10 == 0:
            place.progress(min(job.fraction, 1.0), literal(f"{FITTING}: {job.message}"))
    place.empty()
    visit.collect()


@st.fragment(run_every=0.3)
def _progress(visit: Visit) -> None:
    jobs = dict(visit.jobs)
    if not jobs or any(job.has_ended() for job in jobs.values()):
        st.rerun()
    for title, job in jobs.items():
        with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
            st.progress(min(job.fraction, 1.0), literal(f"{title}: {job.message}"))
            st.button("Cancel", f"cancel-{title}", on_click=partial(visit.cancel, title))


def choose_section(key: str, titles: list[str], *, folded: bool = False) -> str | None:
    """Draws a selector of sections and returns the chosen title, so that the page draws only that section.

    If `folded` is true, no section is chosen at first, and a newly chosen one scrolls into view.
    """
    choice = remembered(key, None if folded else titles[0], among=titles)
    chosen = tied(st.segmented_control, "Show", titles, required=not folded, label_visibility="collapsed", to=choice)
    with st.container(key=f"invisible-{key}"):
        if folded and chosen and st.session_state.get(f"seen-{key}") != chosen:
            st.html(_SCROLL.replace("KEY", key), unsafe_allow_javascript=True)
    st.session_state[f"seen-{key}"] = chosen
    return chosen


def choose_level(key: str, default: float) -> float:
    return tied(
        st.segmented_control,
        "Band",
        (0.8, 0.9, 0.95, 0.99),
        format_func="{:.0%}".format,
        required=True,
        to=remembered(key, default),
        help="The chance, under the model, that a band or an interval holds the true value.",
    )
