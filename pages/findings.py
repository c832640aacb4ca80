import streamlit as st

from pages.widgets.display import on_screen, show_figure
from pages.widgets.findings.course import show_course
from pages.widgets.findings.details import FADING, SECTIONS, UPDATE, ask_for_direction
from pages.widgets.findings.events import offer_event_form
from pages.widgets.findings.presenting import present
from pages.widgets.findings.within_day import show_within_day
from pages.widgets.frame import choose_section, open_page
from pages.widgets.needs import offer_notes, require_data, require_run, show_cautions
from pages.widgets.network import show_network
from pages.widgets.text import literal
from ssmimpute import figures
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.findings.sentences import caveat
from ssmimpute.present.findings.story import Story
from ssmimpute.present.tables.text import gravest_first

visit = open_page("findings", needs_fit=True)
data = require_data(visit, answered=False)[1]
views = {"Course": show_course, "Symptoms together": lambda visit: show_network(visit, require_data(visit)[0])}
views |= {"Within the day": show_within_day} if data.has_prompts else {}
if view := views.get(choose_section("findings-view", ["Story", *views]) or ""):
    view(visit)
    st.stop()
run = require_run(visit)
story = Story.of(run.result, on_screen(visit))
show_cautions(story.result)

with st.container(gap="xsmall"):
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.subheader(literal(story.title), anchor=False, width="content")
        st.caption(story.subtitle, width="content", help=pictures.COURSE_KEY)
        st.space("stretch")
        if visit.work.display_of(run.analysis).higher_is is None:
            ask_for_direction(visit, label_visibility="collapsed")
        offer_notes(gravest_first(story.result.record.notices, story.result.record.scope).notes)
        with st.popover("Add an event", size="small"):
            offer_event_form(story.result.data.calendar)
        presenting = st.button("Present", type="primary", size="small", icon=":material/slideshow:")
    show_figure(pictures.course(story), "course", over_time=run.analysis, has_events=True)
    cards = st.container(key="cards").columns(3, border=True, gap="xsmall")
    for card, (heading, text) in zip(cards, story.sentences.items(), strict=True):
        card.caption(heading)
        card.markdown(literal(text))
    if story.links:
        st.markdown(f"**What goes with {literal(story.outcome)}** :gray[:small[{pictures.links_key(story)}]]")
        show_figure(pictures.links(story), "links")
    if story.has_curves:
        show_figure(figures.curves(story.result), "curves")

st.caption(caveat(story.result))
absent = {UPDATE: not visit.work.before_update(run), FADING: bool(run.result.record.summary.within_day)}
titles = [title for title in SECTIONS if not absent.get(title)]
if section := choose_section("findings-section", titles, folded=True):
    SECTIONS[section](visit, run)
if presenting:
    present(visit, run)
