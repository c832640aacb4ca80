"""The switch that turns autosave on, and the buttons that reopen autosaved work."""

import datetime
from functools import partial
from pathlib import Path

import streamlit as st

from pages.widgets.binding import Mirror, queued, tied
from pages.widgets.state import Visit
from pages.widgets.text import literal
from pages.widgets.visitors import is_the_owner
from ssmimpute.store.archive import title_of

_MOST_OFFERED, _MOST_LISTED = 3, 100


def offer_autosave(visit: Visit) -> None:
    autosave = visit.autosave
    switch = Mirror("autosave", autosave.is_on, lambda on: autosave.switch(on, visit.work))
    tied(
        st.toggle,
        "Save as I work",
        help=literal(f"In {autosave.folder}. It then holds identifiers and dates."),
        to=switch,
    )


def offer_kept_work(visit: Visit) -> None:
    if not (kept := visit.autosave.kept()):
        return
    if not is_the_owner():
        st.caption("Saved work is offered only while nobody but the user who started the app is connected.")
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.markdown("**Go on with**", width="content")
        for path, time in kept[:_MOST_OFFERED]:
            resume = queued(partial(_resume, visit, path))
            st.button(literal(_title(visit, path, time)), path.name, on_click=resume, icon=":material/history:")
        if older := dict(kept[_MOST_OFFERED:_MOST_LISTED]):
            tied(
                st.selectbox,
                "Older ones",
                older,
                format_func=lambda path: _title(visit, path, older[path]),
                placeholder="Older ones…",
                label_visibility="collapsed",
                width=300,
                to=Mirror("older-autosave", None, partial(_resume, visit)),
            )


def _title(visit: Visit, path: Path, time: datetime.datetime) -> str:
    return f"{title_of(path, anonymous=visit.work.display.hide_identifier)}, {time.day} {time:%b, %H:%M}"


def _resume(visit: Visit, path: Path) -> None:
    cohort = visit.work.cohort
    visit.do(visit.autosave.resumed, path)
    visit.destination = "cohort" if visit.work.cohort is not cohort else "findings" if visit.work.shown else "data"


@st.fragment(run_every=2.0)
def watch_autosave(visit: Visit) -> None:
    """Shows an autosave failure, checking every two seconds.

    Saving happens after the page is drawn, so a failure would otherwise show only at the next click.
    """
    if failure := visit.autosave.failure:
        st.error(literal(failure))
