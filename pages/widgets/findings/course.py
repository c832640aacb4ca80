"""The Findings page's view of the course: episodes, early warnings, next week and skipped days."""

from dataclasses import replace
from typing import Any

import streamlit as st

from pages.widgets.binding import Mirror, do, tied
from pages.widgets.display import on_screen, show_figure
from pages.widgets.needs import require_run, show_cautions
from pages.widgets.state import Visit
from pages.widgets.text import literal
from ssmimpute.analyses.course.risk import high_mean
from ssmimpute.present.figures.course import course_panels
from ssmimpute.present.findings.course import COURSE_KEY, CourseStory
from ssmimpute.workspace import choosing, runs
from ssmimpute.workspace.typed import typed_time

_ODDS = (1, 2, 4)


def show_course(visit: Visit) -> None:
    run, display = require_run(visit), on_screen(visit)
    asked, is_low_bad = runs.asked_of(visit.work, run), display.higher_is == "better"
    side = "below" if (asked.below is not None if asked.has_threshold else is_low_bad) else "above"
    threshold = getattr(asked, side) if asked.has_threshold else high_mean(run.result, is_low=is_low_bad)
    told = CourseStory.of(
        run.result, display, asked._replace(above=threshold) if side == "above" else asked._replace(below=threshold)
    )
    show_cautions(told.story.result)
    plot, cards = st.columns([2.3, 1], gap="small")
    with plot, st.spinner("Looking for episodes and early warnings"):
        show_figure(course_panels(told), "course-panels", over_time=run.analysis, has_events=True)
        st.caption(COURSE_KEY)

    def ask(**changes: Any) -> None:
        do(runs.add_extra, run.result, runs.ASKED, asked._replace(**changes).as_table())

    with cards.container(key="cards", gap="xsmall"):
        _, warnings, week, skipped = places = [st.container(border=True, gap="xsmall") for _ in told.cards]
    for place, card in zip(places, told.cards, strict=True):
        place.markdown(f"**{literal(card.heading)}**  \n{literal(card.text)}")
    days = run.result.data.calendar.by_day
    before = Mirror(
        "before",
        str(asked.before or ""),
        lambda text: ask(before=typed_time(run.analysis, text) if text.strip() else None),
    )
    _beside(warnings, "As known on", "text_input", placeholder=days.name(days.size - 1), width=130, to=before)
    level = Mirror("threshold", float(threshold), lambda value: ask(**{side: value}))
    _beside(week, f"A bad stretch averages {side}", "number_input", format="%g", step=1.0, width=130, to=level)

    power, odds = -1 if is_low_bad else 1, visit.work.opened.model.skip_odds
    choice = Mirror("skip-odds", odds, lambda new: do(choosing.edit_model, lambda model: replace(model, skip_odds=new)))
    _beside(
        skipped,
        f"Odds of skipping a {'bad' if display.higher_is else 'high'} day",
        "segmented_control",
        list(dict.fromkeys([*(float(own) ** power for own in _ODDS), odds])),
        format_func=lambda own: f"{own**power:.2g}×",
        required=True,
        size="small",
        to=choice,
    )


def _beside(card: Any, label: str, widget: str, *arguments: Any, **look: Any) -> None:
    """Draws a control with its label on the same line, since four cards must fit on a screen."""
    row = card.container(horizontal=True, vertical_alignment="center", gap="xsmall")
    row.caption(label, width="stretch")
    tied(getattr(row, widget), label, *arguments, label_visibility="collapsed", **look)
