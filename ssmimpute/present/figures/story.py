"""The two pictures that a meeting opens with: the course of the outcome, and what goes with it."""

import numpy as np
import plotly.graph_objects as go

from ssmimpute.basics.phrases import counted
from ssmimpute.fitting.result import Result
from ssmimpute.present.figures.analyses import with_events
from ssmimpute.present.figures.results import flagged
from ssmimpute.present.figures.style import (
    NEUTRAL,
    Figure,
    band_traces,
    colour_of,
    escaped,
    on_calendar,
    padded_range,
    rgba,
)
from ssmimpute.present.findings.story import Story

MOST_LINKS = 10
COURSE_KEY = "Dots are answers. The line is the typical level, which very probably (95%) lies in the grey band."
_LEVEL = (96, 110, 128)  # This colour is visible on light and on dark backgrounds.


def answer_dots(result: Result, size: float = 4) -> go.Scatter:
    answers = result.imputed.dropna(subset="observed")
    marker = {"color": rgba(colour_of(result.model.outcome, result.model.columns), 0.75), "size": size}
    hover = "answered %{y:.4~g}<extra></extra>"
    return go.Scatter(x=answers["time"], y=answers["observed"], mode="markers", marker=marker, hovertemplate=hover)


def level_line(result: Result, width: float = 3) -> go.Scatter:
    level, line = result.typical_level, {"color": rgba(_LEVEL), "width": width}
    hover = "typically %{y:.3~g}<extra></extra>"
    return go.Scatter(x=level["time"], y=level["estimate"], mode="lines", line=line, hovertemplate=hover)


def course(story: Story, *, height: int = 290, font: int = 14) -> go.Figure:
    """Plots the answers, the typical level with its band, the level of each spell as a number, and the events."""
    result, calendar = story.result, story.result.data.calendar
    answers = result.imputed["observed"]
    traces = [
        *band_traces(result.typical_level, NEUTRAL),
        answer_dots(result, font / 3.5),
        level_line(result, font / 5),
    ]
    extent = padded_range(answers, headroom=2.5)
    numbers = [
        {
            "text": f"<b>{'' if number else 'about '}{story.level(spell.level)}</b>",
            "x": calendar.index[(spell.start + spell.end) // 2],
            "y": max(np.nanmax([answers[spell.start : spell.end + 1].quantile(0.98), spell.level]), extent[0]),
            "yanchor": "bottom",
            "yshift": 3,
            "showarrow": False,
            "font": {"size": font + 4},
        }
        for number, spell in enumerate(story.spells)
    ]
    layout = {
        "height": height,
        "margin": {"l": 3 * font, "r": 10, "t": 26 * (not result.converged) + 12, "b": 2 * font},
        "showlegend": False,
        "hovermode": "x",
        "annotations": numbers,
        "xaxis": {"tickfont": {"size": font - 1}},
        "yaxis": {"range": extent, "nticks": 5, "zeroline": False, "tickfont": {"size": font - 1}},
    }
    figure = on_calendar(Figure(traces, layout), calendar)
    if story.measure.is_chance:
        figure.update_yaxes(tickvals=[0, 0.5, 1], ticktext=["no", "50%", "yes"])
    return flagged(with_events(figure, story.display.events, calendar, font=font), result)


def links_key(story: Story) -> str:
    left_out = len(story.links) - MOST_LINKS
    return "Lines are plausible ranges (95%)." + (
        f" {counted(left_out, 'weaker link')} left out." if left_out > 0 else ""
    )


def links(story: Story, *, row: int = 27, font: int = 14) -> go.Figure:
    """Plots each link's estimate and interval, with its label on the left and its verdict on the right.

    A hollow dot marks a link whose interval includes zero.
    """
    shown, traces = story.rows[:MOST_LINKS], []
    for place, (link, term, *_) in enumerate(shown):
        colour = rgba(colour_of(term, story.result.model.columns), 1.0 if link.is_clear else 0.55)
        line = {"color": colour, "width": font / 4.5}
        dot = {"color": colour, "size": font - 1, "symbol": "circle" if link.is_clear else "circle-open", "line": line}
        hover = f"%{{x:.2~g}} (95%: {link.lower:.2g} to {link.upper:.2g})<extra></extra>"
        traces += [
            go.Scatter(x=[link.lower, link.upper], y=[place] * 2, mode="lines", line=line, hoverinfo="skip"),
            go.Scatter(x=[link.estimate], y=[place], mode="markers", marker=dot, hovertemplate=hover, yaxis="y2"),
        ]
    limits = np.array([(own.link.lower, own.link.upper) for own in shown]).ravel()
    reach = 0.3 * np.abs(limits).max(initial=0.0)
    rows = {"tickvals": list(range(len(shown))), "range": [len(shown) - 0.5, -0.5], "tickfont": {"size": font}}
    rows |= {"showgrid": False, "zeroline": False, "fixedrange": True, "automargin": True}
    sides = {"right": f"← {story.measure.direction(-1)} ", "left": f" {story.measure.direction(1)} →"}
    heading = {"x": 0, "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False, "font": {"size": font - 1}}
    layout = {
        "height": row * len(shown) + 2 * font + 8,
        "margin": {"l": 10, "r": 10, "t": 2 * font, "b": 8},
        "showlegend": False,
        "xaxis": {"range": padded_range([*limits, -reach, reach]), "visible": False, "fixedrange": True},
        "yaxis": rows | {"ticktext": [escaped(own.label, 80) + "  " for own in shown]},
        "yaxis2": rows
        | {"ticktext": ["  " + escaped(own.verdict) for own in shown], "overlaying": "y", "side": "right"},
        "shapes": [
            {
                "type": "line",
                "x0": 0,
                "x1": 0,
                "y0": 0,
                "y1": 1,
                "yref": "paper",
                "line": {"color": rgba(NEUTRAL), "width": 1},
            }
        ],
        "annotations": [heading | {"text": text, "xanchor": side} for side, text in sides.items()],
    }
    return Figure(traces, layout)
