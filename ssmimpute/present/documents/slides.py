"""Writes a fit's `Story` as slides, in one HTML file that opens offline.

The arrow keys step through the slides, and they print in landscape.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import plotly.graph_objects as go

from ssmimpute.analyses.course.questions import Asked
from ssmimpute.analyses.networks.result import Network
from ssmimpute.basics.phrases import counted
from ssmimpute.fitting.result import Result
from ssmimpute.present.documents.html import render
from ssmimpute.present.documents.views import View, fit_views, network_views
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.figures.analyses import with_events
from ssmimpute.present.figures.questions import curves
from ssmimpute.present.figures.results import drawn_terms, imputation, trajectories
from ssmimpute.present.findings.sentences import caveat
from ssmimpute.present.findings.story import Story
from ssmimpute.present.naming.display import Display

_WIDTH, _HEIGHT, _FONT = 1180, 400, 24
_RECENT_STEPS = 90


class _Slide(NamedTuple):
    title: str
    figure: go.Figure | None
    text: str
    key: str = ""  # How to read the figure.


def slides(
    result: Result,
    display: Display,
    *,
    name: str = "",
    synthetic: bool = False,
    network: Network | None = None,
    asked: Asked | None = None,
) -> str:
    story = Story.of(result, display)
    return render(
        "slides.html",
        title=story.title,
        slides=[
            *_slides(story),
            *_of_views([*fit_views(result, display, asked or Asked()), *network_views(network, display)]),
        ],
        width=_WIDTH,
        about=[name * (not display.hide_identifier), "Synthetic data" * synthetic],
        cautions=story.first_cautions("in the report"),
        caveat=caveat(result),
        converged=result.converged,
        is_at_random=result.model.skip_odds == 1,
    )


def _slides(story: Story) -> Iterator[_Slide]:
    result, calendar = story.result, story.result.data.calendar
    course, lately, linked = story.sentences.values()
    yield _Slide(story.title, pictures.course(story, height=_HEIGHT, font=_FONT), course, pictures.COURSE_KEY)
    calendar = calendar.by_day
    if calendar.size > 1.5 * _RECENT_STEPS:
        figure = pictures.course(story, height=_HEIGHT, font=_FONT).update_annotations(
            visible=False, selector={"showarrow": False}
        )
        found, key = (
            story.lately,
            "Dots are answers. The dashed line is the usual level, and the recent days are shaded.",
        )
        if (start := found.as_of - found.steps + 1) < calendar.size:
            figure.add_vrect(
                calendar.time(start), calendar.time(calendar.size - 1), fillcolor="#888", opacity=0.15, line_width=0
            )
        if math.isfinite(found.found.usual):
            figure.add_hline(found.found.usual, line={"color": "#52606d", "dash": "dash"})
        yield _Slide("Lately", figure.update_xaxes(range=calendar.index[[-_RECENT_STEPS, -1]]), lately, key)
    else:
        yield _Slide("Lately", None, lately)
    if story.links:
        figure = pictures.links(story, row=min(70, _HEIGHT // len(story.links[: pictures.MOST_LINKS])), font=_FONT - 2)
        yield _Slide(f"What goes with {story.outcome}", figure, linked, pictures.links_key(story))
    if story.has_curves:
        figure = curves(result).update_annotations(font_size=_FONT).update_layout(height=_HEIGHT, font_size=_FONT - 4)
        yield _Slide(
            "Links that bend",
            figure,
            "",
            "The shading is the plausible range (95%). Ticks show the values that occurred.",
        )
    for term in drawn_terms(result) if result.converged else ():
        if term.column in result.model.predictors and term.dynamics != "constant":
            text = (
                f"Where the line is below zero, {story.outcome} is {story.measure.direction(-1)} with more of this. "
                f"Above zero, it is {story.measure.direction(1)}."
            )
            figure = _enlarged(trajectories(result, terms=[term.label]), story)
            key = "The shading is the plausible range (95%). A dashed line marks a change."
            yield _Slide(f"The link with {result.record.term_name(term.label)}, over time", figure, text, key)
    if missing := int(result.imputed["observed"].isna().sum()):
        figure = _enlarged(imputation(result.at_level(0.9)), story)
        yield _Slide(
            f"The missing {(calendar := result.data.calendar).unit}s",
            figure,
            f"There is no answer on {missing:,} of {counted(calendar.size, calendar.unit)}.",
            "Orange is what they were probably like.",
        )


def _of_views(views: list[View]) -> Iterator[_Slide]:
    """Gives each card a slide of its own, under its view's figure."""
    for view in views:
        figure = view.figure.update_annotations(font_size=_FONT - 8).update_layout(height=_HEIGHT, font_size=_FONT - 10)
        for heading, text in view.cards.items():
            yield _Slide(
                f"{view.title}: {heading[0].lower()}{heading[1:]}",
                figure,
                text,
                " ".join([*view.warnings[:1], view.key]),
            )


def _enlarged(figure: go.Figure, story: Story) -> go.Figure:
    """Restyles a figure for a slide, and removes its panel's title, since the slide has a title."""
    figure.layout.annotations = figure.layout.annotations[1:]
    figure.update_annotations(font_size=_FONT - 4)
    figure.update_layout(height=_HEIGHT, font_size=_FONT, showlegend=False, margin={"l": 80, "t": 12, "b": 48})
    return with_events(figure, story.display.events, story.result.data.calendar, font=_FONT)
