"""Draws the course of an illness: answers and episodes, the swings, the carry-over, and the share answered."""

import numpy as np
import plotly.graph_objects as go

from ssmimpute.analyses.course.early_warnings import EarlyWarnings
from ssmimpute.analyses.course.questions import Asked
from ssmimpute.analyses.course.risk import mean_draws
from ssmimpute.analyses.course.skipping import share_answered
from ssmimpute.fitting.result import Result, takes_a_result
from ssmimpute.model.checks import Time
from ssmimpute.present.figures.analyses import with_events
from ssmimpute.present.figures.results import flagged
from ssmimpute.present.figures.story import answer_dots, level_line
from ssmimpute.present.figures.style import (
    NEUTRAL,
    band_traces,
    colour_of,
    escaped,
    on_calendar,
    padded_range,
    panels,
    rgba,
)
from ssmimpute.present.findings.course import CourseStory
from ssmimpute.present.naming.display import Display

_EPISODE, _BETTER = (213, 94, 0), (0, 158, 115)
_DOMAINS = ((0.59, 1.0), (0.39, 0.52), (0.19, 0.32), (0.0, 0.12))


@takes_a_result
def course(result: Result, display: Display | None = None, *, before: Time | str | None = None) -> go.Figure:
    """Plots the answers and any episodes, above the paths of `early_warnings` and the share that was answered."""
    return course_panels(CourseStory.of(result, display, Asked(before)))


def course_panels(told: CourseStory) -> go.Figure:
    story, result, found = told.story, told.story.result, told.course.warnings
    calendar, colour = result.data.calendar, colour_of(result.model.outcome, result.model.columns)
    titles = [
        escaped(story.outcome),
        f"Swings from {calendar.by_day.unit} to {calendar.by_day.unit}",
        "Carry-over of the answers",
        "Answered",
    ]
    figure = panels([f"<b>{own}</b>" for own in titles], panel_height=90)
    figure.add_traces([answer_dots(result), level_line(result)])
    paths = {4: share_answered(result)}
    if isinstance(found, EarlyWarnings):
        paths |= {row: found.daily[found.daily["quantity"] == name] for row, name in ((2, "spread"), (3, "carry-over"))}
    for row, path in paths.items():
        line = go.Scatter(
            x=path["time"], y=path["estimate"], line_color=rgba(colour), hovertemplate="%{y}<extra></extra>"
        )
        figure.add_traces([*(band_traces(path, colour, opacity=0.2) if "lower" in path else ()), line], row, 1)
    for spell in told.episodes.itertuples():
        shade = _BETTER if story.measure.direction(spell.level) == "better" else _EPISODE
        figure.add_vrect(spell.start, spell.end, fillcolor=rgba(shade, 0.18), line_width=0, layer="below", row=1, col=1)

    figure = on_calendar(figure, calendar).update_yaxes(nticks=4, zeroline=False, hoverformat=".2~g")
    if told.course.risk is not None and not isinstance(told.course.risk, str):
        _add_next_week(figure, told)
    for row, domain in enumerate(_DOMAINS, start=1):
        figure.update_yaxes(domain=domain, row=row).update_xaxes(showticklabels=row == len(_DOMAINS), row=row)
    figure.update_yaxes(tickformat=".0%", hoverformat=".0%", row=3).update_yaxes(rangemode="tozero", row=2)
    figure.update_yaxes(tickformat=".0%", hoverformat=".0%", range=[-0.05, 1.05], tickvals=[0, 0.5, 1], row=4)
    figure.update_layout(yaxis_range=padded_range(result.imputed["observed"]), height=580, margin={"t": 26, "b": 26})
    return flagged(with_events(figure, story.display.events, calendar), result)


def _add_next_week(figure: go.Figure, told: CourseStory) -> None:
    """Draws the range of the next days' mean as a bar after the last day, and the threshold as a dotted line."""
    days, limits = (
        told.story.result.data.calendar.by_day,
        np.quantile(mean_draws(told.story.result, 7)[0], [0.025, 0.975]),
    )
    ahead, line = days.time(days.size + 3 + days.size // 100), {"color": rgba(_EPISODE, 0.45), "width": 9}
    figure.add_scatter(x=[ahead] * 2, y=limits, mode="lines", line=line, hovertemplate="next mean: %{y}<extra></extra>")
    threshold = told.asked.below if told.asked.above is None else told.asked.above
    figure.add_hline(threshold, line={"color": rgba(NEUTRAL), "dash": "dot", "width": 1}, row=1, col=1)
    figure.update_xaxes(range=[days.time(0), days.time(days.size + 7 + days.size // 50)])
