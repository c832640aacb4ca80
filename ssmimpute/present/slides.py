"""The story as slides, in one file that opens offline. The arrow keys step through it, and it prints in landscape."""

from collections.abc import Iterator
from typing import NamedTuple

import plotly.graph_objects as go

from ssmimpute.fitting.result import Result
from ssmimpute.phrases import counted
from ssmimpute.present.display import Display
from ssmimpute.present.figures import story as pictures
from ssmimpute.present.figures.analyses import with_events
from ssmimpute.present.figures.questions import curves
from ssmimpute.present.figures.results import drawn_terms, imputation, trajectories
from ssmimpute.present.findings import caveat
from ssmimpute.present.html import document, drawn, element
from ssmimpute.present.story import Story

_WIDTH, _HEIGHT, _FONT = 1180, 400, 24
_RECENT_STEPS = 90
_STYLE = """
html, body { margin: 0; background: #fff; color: #1f2933; font: 30px/1.3 system-ui, sans-serif }
section { box-sizing: border-box; width: 1280px; height: 720px; padding: 30px 50px; overflow: hidden }
section { position: relative }
h1 { font-size: 42px; margin: 0 0 8px; white-space: nowrap; overflow: hidden; text-overflow: ellipsis }
p { margin: 12px 0 0 }
.note { font-size: 18px; color: #52606d; margin: 0 }
.warning { font-size: 24px; background: #fff6dd; border-left: 6px solid #e69f00; padding: 6px 16px }
footer { position: absolute; left: 50px; right: 50px; bottom: 14px; display: flex; justify-content: space-between }
footer .alert { font-size: 18px; color: #b35c00; font-weight: 600; margin: 0 }
@media screen {
  body { overflow: hidden; height: 100vh }
  section { position: absolute; left: 50%; top: 50%; margin: -360px 0 0 -640px; scale: var(--fit); visibility: hidden }
  section.shown { visibility: visible }
}
@page { size: 1280px 720px; margin: 0 }
@media print { section:not(:last-of-type) { break-after: page } }
"""
_SCRIPT = """<script>
const slides = [...document.querySelectorAll("section")];
let place = 0;
function show(next) {
  place = Math.max(0, Math.min(slides.length - 1, next));
  slides.forEach((slide, number) => slide.classList.toggle("shown", number === place));
}
function fit() { document.body.style.setProperty("--fit", Math.min(innerWidth / 1280, innerHeight / 720)); }
const steps = {ArrowRight: 1, ArrowDown: 1, PageDown: 1, " ": 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1};
addEventListener("keydown", event => {
  if (event.key in steps) { event.preventDefault(); show(place + steps[event.key]); }
  if (event.key === "f") document.documentElement.requestFullscreen();
  if (event.key === "Escape") parent.postMessage("end-of-slides", "*");
});
addEventListener("click", event => show(place + (event.clientX < innerWidth / 4 ? -1 : 1)));
addEventListener("resize", fit);
fit(); show(0); focus();
</script>"""


class _Slide(NamedTuple):
    title: str
    figure: go.Figure | None
    text: str
    key: str = ""  # How to read the figure.


def slides(result: Result, display: Display, *, name: str = "", synthetic: bool = False) -> str:
    story = Story.of(result, display)
    cautions = story.first_cautions("in the report")
    about = [name * (not display.hide_identifier), "Synthetic data" * synthetic]
    bodies = [
        element("h1", title)
        + (drawn(figure, _WIDTH, staticPlot=True) if figure else "")
        + element("p", key, "note")
        + element("p", text)
        for title, figure, text, key in _slides(story)
    ]
    bodies.append(
        element("h1", "How far this can be trusted")
        + "".join(element("p", text, "warning") for text in cautions)
        + element("p", caveat(result))
        + element(
            "p", "We assume that skipped days were like the others. If they were the worst ones, this is too rosy."
        )
    )
    alert = "Read with the warnings on the last slide" if cautions else ""
    alert = alert if result.converged else "The fit did not converge: do not trust these numbers"
    footer = element("p", " · ".join(filter(None, about)), "note") + element("p", alert, "alert")
    sections = (
        f"<section>{body}<footer>{footer}{element('p', f'← {number} of {len(bodies)} →', 'note')}</footer></section>"
        for number, body in enumerate(bodies, start=1)
    )
    return document(story.title, _STYLE, "".join(sections) + _SCRIPT)


def _slides(story: Story) -> Iterator[_Slide]:
    result, calendar = story.result, story.result.data.calendar
    course, lately, linked = story.sentences.values()
    yield _Slide(story.title, pictures.course(story, height=_HEIGHT, font=_FONT), course, pictures.COURSE_KEY)
    if calendar.size > 1.5 * _RECENT_STEPS:
        figure = pictures.course(story, height=_HEIGHT, font=_FONT).update_annotations(
            visible=False, selector={"showarrow": False}
        )
        yield _Slide(
            "Lately", figure.update_xaxes(range=calendar.index[[-_RECENT_STEPS, -1]]), lately, pictures.COURSE_KEY
        )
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
            yield _Slide(f"The link with {result._term_name(term.label)}, over time", figure, text, key)
    if missing := int(result.imputed["observed"].isna().sum()):
        figure = _enlarged(imputation(result.at_level(0.9)), story)
        yield _Slide(
            f"The missing {calendar.unit}s",
            figure,
            f"Of {counted(calendar.size, calendar.unit)}, {missing:,} have no answer.",
            "Orange is what they were probably like.",
        )


def _enlarged(figure: go.Figure, story: Story) -> go.Figure:
    """Without its panel's title, which the slide has."""
    figure.layout.annotations = figure.layout.annotations[1:]
    figure.update_annotations(font_size=_FONT - 4)
    figure.update_layout(height=_HEIGHT, font_size=_FONT, showlegend=False, margin={"l": 80, "t": 12, "b": 48})
    return with_events(figure, story.display.events, story.result.data.calendar, font=_FONT)
