"""The Findings page's view of the hours within a day."""

import streamlit as st

from pages.widgets.binding import act, queued
from pages.widgets.display import on_screen, show_figure
from pages.widgets.needs import require_run, show_cautions
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute import figures
from ssmimpute.present.findings.story import Story
from ssmimpute.present.findings.within_day import WITHIN_DAY_KEY, within_day_cards
from ssmimpute.workspace import choosing


def show_within_day(visit: Visit) -> None:
    story = Story.of(require_run(visit).result, on_screen(visit))
    if not story.result.data.calendar.clock:
        st.info("This fit averages each day's answers. To see what happens within the day, fit each at its own time.")
        st.button("Fit each prompt", type="primary", on_click=queued(act(choosing.choose, "step", "prompt")))
        return
    if not story.result.record.summary.within_day:
        st.info("Only the exact method fits the hours within a day. Choose it on the Model page.")
        return
    show_cautions(story.result)
    plot, cards = st.columns([2.7, 1], gap="small")
    with plot:
        show_figure(figures.daily_rhythm(story.result), "rhythm")
        st.caption(WITHIN_DAY_KEY)
    for heading, text in within_day_cards(story.result, story.measure).items():
        cards.container(border=True).markdown(f"**{heading}**  \n{literal(text)}")
